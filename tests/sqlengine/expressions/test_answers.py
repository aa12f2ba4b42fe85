"""Each line of a file of answers is an expression or a statement, and what the real engine says.

The marked tests keep the files honest. An expression is evaluated on two rows of the table `v`.
"""

import re
from pathlib import Path

import pytest

from skewdb.sqlengine.postgres.types.text import text_output
from tests.differential.sql_compare import MARIADB, POSTGRES, Answer
from tests.support.core import Core, Failure

STATEMENT = re.compile(r"(select|insert into|create|set|update|delete|with|values) ", re.IGNORECASE)


def as_statement(text):
    return text if STATEMENT.match(text) else f"SELECT {text} FROM v WHERE id < 3 ORDER BY id"


def shown(answer):
    rows = (
        ", ".join("NULL" if v is None else repr(bytes(v))[1:] for v in row) for row in answer.rows
    )
    return f"error {answer.error}" if answer.error else " / ".join(dict.fromkeys(rows)) or "nothing"


def assert_answers(engine, ask):
    lines = (
        (Path(__file__).parent / f"{engine.profile}_answers.txt").read_text("utf-8").splitlines()
    )
    asked = [line.rpartition("  =>  ")[0] for line in lines]
    assert [f"{text}  =>  {shown(ask(as_statement(text)))}" for text in asked] == lines


def test_mysql_dialect(server):
    with MARIADB.prepared(server.port, is_real=False) as ask:
        assert_answers(MARIADB, ask)


def test_postgres_dialect():
    link = Core("postgres").connect(dialect="postgres")

    def ask(sql):
        try:
            result = link.run(sql)
        except Failure as failure:
            return Answer(failure.sqlstate)
        zone = link.session.settings.time_zone
        outputs = (
            [text_output(c.type, zone) for c in result.heading.columns] if result.heading else []
        )
        rows = [
            tuple(
                v if v is None else show(v).encode() for show, v in zip(outputs, row, strict=True)
            )
            for row in result.rows
        ]
        return Answer(rows=rows if sql.endswith("ORDER BY id") else sorted(rows, key=repr))

    for sql in POSTGRES.statements.SETUP:
        link.run(sql)
    assert_answers(POSTGRES, ask)


@pytest.mark.parametrize(
    "engine",
    [
        pytest.param(MARIADB, marks=pytest.mark.mariadb),
        pytest.param(POSTGRES, marks=pytest.mark.postgres),
    ],
    ids=lambda engine: engine.profile,
)
def test_the_real_engine_agrees(engine):
    with engine.real() as port, engine.prepared(port, is_real=True) as ask:
        assert_answers(engine, ask)
