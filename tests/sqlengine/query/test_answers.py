"""Queries whose outcomes were taken from the real engines."""

from functools import cache
from pathlib import Path

import pytest

from tests.sqlengine.query.engines import POSTGRES_SCHEMA, PostgresLink, RealLink, SkewLink, spelled
from tests.support.core import Core


def answers(engine):
    lines = Path(__file__).with_name(f"{engine}_answers.txt").read_text().splitlines()
    lines = [line.removeprefix("    ") for line in lines if line and not line.startswith("#")]
    return dict(zip(lines[::2], lines[1::2], strict=True))


ANSWERS = {engine: answers(engine) for engine in ("mariadb", "postgres")}


@cache
def link(engine):
    if engine == "mariadb":
        return SkewLink().load()
    return SkewLink(Core("postgres"), "postgres").load(POSTGRES_SCHEMA)


@pytest.mark.parametrize(("engine", "sql"), [(e, sql) for e in ANSWERS for sql in ANSWERS[e]])
def test_answer(engine, sql):
    planned, cached = (spelled(link(engine).outcome(sql), sql) for _ in range(2))
    assert planned == cached == ANSWERS[engine][sql]


@pytest.mark.mariadb
def test_the_answers_are_those_of_mariadb(mariadb_port):
    real, recorded = RealLink(mariadb_port).load(), ANSWERS["mariadb"]
    assert {sql: spelled(real.outcome(sql), sql) for sql in recorded} == recorded


@pytest.mark.postgres
def test_the_answers_are_those_of_postgres(postgres_port):
    real, recorded = PostgresLink(postgres_port).load(POSTGRES_SCHEMA), ANSWERS["postgres"]
    assert {sql: spelled(real.outcome(sql), sql) for sql in recorded} == recorded
