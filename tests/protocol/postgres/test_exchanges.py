"""PostgreSQL's protocol, message for message."""

import ast
import contextlib

import pytest

from skewdb.sqlengine.postgres.types.binary import binary_writer
from skewdb.sqlengine.postgres.types.builtin import TYPES
from tests.protocol.postgres.exchanges import EXCHANGES, VALUES, recorded, transcript
from tests.support import pg_wire as pg
from tests.support.postgres import real_postgres
from tests.support.server import running_server


@pytest.fixture(scope="module")
def port():
    with running_server() as server:
        yield server.pg_port


@pytest.mark.parametrize("name", EXCHANGES)
def test_the_answers_are_postgresqls(port, name):
    assert transcript(port, name) == recorded()[name]


@pytest.mark.postgres
def test_the_record_is_true():
    with real_postgres() as port:
        assert {name: transcript(port, name) for name in EXCHANGES} == recorded()


def test_every_type_has_a_binary_format():
    assert all(callable(binary_writer(entry.type)) for entry in TYPES.values())


@pytest.mark.parametrize("type", VALUES)
def test_postgresqls_binary_values_are_read_as_it_meant_them(port, type):
    with contextlib.closing(pg.PgWire(port)) as wire:
        wire.log_in()
        for line in recorded()[f"values of {type}"]:
            text, binary = ast.literal_eval(line.split(" | ")[3].removeprefix("D "))
            request = pg.extended(f"SELECT $1::{type}", binary, formats=[1]) + pg.SYNC
            assert wire.ask(request)[3] == f"D {[text]}"
