"""A long INSERT is planned once for each form of row, and stores what short ones would."""

import pytest

from skewdb.sqlengine.execution.plan_cache import LONGEST_CACHED
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.storage.schema import DIALECT_NAMES
from tests.support.core import Core, Failure

ROWS = {
    "mysql": [
        "(1, -0.5, 'it''s', NOW(), 2.5)",
        "( -2 , 1.255 , '),(\\\\' , DEFAULT , -0.0 )",
        "(5000000000,'7',1.50,'2020-01-02',TRUE)",
        "(2.5, NULL, DEFAULT, CURRENT_TIMESTAMP, '1e3')",
    ],
    "postgres": [
        "(1, -0.5, 'it''s', now(), 2.5)",
        "( -2147483648 , 1.255 , '),(\\' , DEFAULT , -0.0 )",
        "(5000000000,'7',1.50,'2020-01-02'::date,'4'::int4)",
        "(2.5, NULL, TRUE, CURRENT_TIMESTAMP, '1e3')",
        "('3', 0, '$1', '2020-01-02 03:04:05', 1)",
    ],
}


def connect(dialect):
    return Core(dialect).connect(dialect=dialect)


@pytest.mark.parametrize("dialect", DIALECT_NAMES)
def test_it_stores_what_single_inserts_would(dialect, monkeypatch):
    session, rows, parsed, parse = connect(dialect), ROWS[dialect], [], Planning.parse
    for name in ("single", "many"):
        columns = "i BIGINT, d DECIMAL(5, 2), s VARCHAR(9) DEFAULT 'x', t TIMESTAMP NULL, f FLOAT"
        session.run(f"CREATE TABLE {name} ({columns})")
    for row in rows:
        session.run(f"INSERT INTO single VALUES {row}")
    copies = LONGEST_CACHED // 100
    monkeypatch.setattr(Planning, "parse", lambda self, sql: parsed.append(sql) or parse(self, sql))
    result = session.run(f"INSERT INTO many VALUES {', '.join(rows * copies)} RETURNING i")
    monkeypatch.undo()
    assert result.affected == len(result.rows) == len(rows) * copies
    expected = session.rows("SELECT * FROM single") * copies
    assert repr(session.rows("SELECT * FROM many")) == repr(expected)
    assert [len(sql) < 500 for sql in parsed] == [True]


@pytest.mark.parametrize(
    "last, state",
    [("(1, 1)", "23505"), ("(-1, 'x')", "22P02"), ("(-1, TRUE)", "42804"), ("(-1)", "42601")],
)
def test_a_bad_row_in_postgres_undoes_all(last, state):
    session = connect("postgres")
    session.run("CREATE TABLE t (id int PRIMARY KEY, v int)")
    rows = ", ".join(f"({n}, {n})" for n in range(2000))
    with pytest.raises(Failure) as failure:
        session.run(f'INSERT INTO "t" VALUES {rows}, {last}')
    assert failure.value.sqlstate == state
    assert session.rows("SELECT count(*) FROM t") == [(0,)]


def test_postgres_keeps_its_clauses_and_defaults():
    session = connect("postgres")
    session.run("CREATE TABLE t (id int PRIMARY KEY, v int, n serial)")
    rows = ", ".join(f"({n}, {n})" for n in range(2000))
    for _ in range(2):
        session.run(f"INSERT INTO t VALUES {rows} ON CONFLICT (id) DO UPDATE SET v = -excluded.v")
    assert session.rows("SELECT * FROM t WHERE id = 7") == [(7, -7, 8)]


@pytest.mark.parametrize("dialect", DIALECT_NAMES)
def test_rows_after_a_comment_are_stored_too(dialect):
    session = connect(dialect)
    session.run("CREATE TABLE t (s TEXT)")
    rows = ", ".join([f"('{'x' * 500}')"] * 50)
    assert session.run(f"INSERT INTO t VALUES {rows} -- and\n, ('y')").affected == 51
