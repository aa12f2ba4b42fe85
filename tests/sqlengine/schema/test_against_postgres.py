"""DDL gives the real PostgreSQL's errors, command tags, names, definitions and rows."""

import pytest

from tests.sqlengine.schema.postgres_state import PARAGRAPHS, Ours, Real
from tests.support.postgres import real_postgres

pytestmark = pytest.mark.postgres


@pytest.fixture(scope="module")
def port():
    with real_postgres() as port:
        yield port


@pytest.fixture
def real(port):
    import psycopg

    with psycopg.connect(f"postgresql://root@127.0.0.1:{port}/postgres", autocommit=True) as link:
        link.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        yield Real(link)


@pytest.mark.parametrize("script", PARAGRAPHS)
def test_each_statement_has_the_same_outcome_and_effect(real, script):
    ours = Ours()
    for sql in PARAGRAPHS[script]:
        assert ours.outcome(sql) == real.outcome(sql), sql
        assert ours.state() == real.state(), sql
