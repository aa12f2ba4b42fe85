"""A cached plan must give what a fresh one would, whatever the literals."""

import gc
import weakref
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skewdb.sqlengine.execution.bulk import SHORTEST_BULK
from skewdb.sqlengine.execution.plan_cache import LONGEST_CACHED
from tests.support.core import Core, Failure

LITERALS = [
    *("0", "1", "2", "007", "4294967296", "9223372036854775808", "1.0", "1.50", "2e0", "NULL"),
    *("''", "'1'", "'a'", "'A '", "'%a'", "'a%'", r"'it\'s'", "'x''y'", "'2020-01-02'", '"a"'),
    *("'1 -- 2'", "'/* 1 */'", "/* 3 */ 1", "-1", "0x61"),
]
SHAPES = [
    "SELECT id FROM t WHERE id = {} OR s = {}",
    "SELECT id FROM t WHERE s LIKE {} AND id BETWEEN 0 AND {} + 1",
    "SELECT {}, id + {} FROM t",
    "SELECT id, s FROM t WHERE d > {} ORDER BY {}",
    "SELECT (SELECT COUNT(*) FROM t WHERE id > {}) FROM t LIMIT {}",
    "SELECT CAST(s AS CHAR({})) FROM t WHERE id IN (1, {})",
    "INSERT INTO t (id, s) VALUES ({} + 5, {}) RETURNING *",
    "UPDATE t SET s = {} WHERE id = -{} + 2 RETURNING *",
]


def outcome(session, sql):
    session.run("BEGIN")
    result = session.send(sql)
    session.run("ROLLBACK")
    if isinstance(result, Failure):
        return result.number
    return [(column.name, column.type) for column in result.heading.columns], result.rows


@pytest.fixture(scope="module")
def session():
    session = Core().connect()
    session.run("CREATE TABLE t (id BIGINT PRIMARY KEY, s VARCHAR(9), d DATE, KEY (s))")
    session.run("INSERT INTO t VALUES (1, 'a', '2020-01-01'), (2, '1', '2020-01-03')")
    return session


@settings(max_examples=400, derandomize=True, database=None, deadline=None)
@given(st.sampled_from(SHAPES), st.sampled_from(LITERALS), st.sampled_from(LITERALS))
def test_a_cached_plan_answers_like_an_uncached_one(session, shape, first, second):
    sql = shape.format(first, second)
    assert outcome(session, sql) == outcome(session, " " * LONGEST_CACHED + sql)


def test_plans_follow_the_schema_and_the_database(db, new_database):
    db.run("CREATE TABLE t (a INT)", "INSERT INTO t VALUES (1)")
    assert db.rows("SELECT * FROM t WHERE a = 1") == [(1,)]
    db.run("ALTER TABLE t ADD b INT DEFAULT 2")
    assert db.rows("SELECT * FROM t WHERE a = 1") == [(1, 2)]
    db.run(f"USE {new_database()}")
    assert db.error("SELECT * FROM t WHERE a = 1")[0] == 1146


def test_a_bulk_insert_stores_what_single_ones_would(db):
    rows = [
        "(1, -0.5, 'it''s', _binary'\\0\\'', 1e2)",
        "( 2 , 1.255 , 12, 'b', TRUE )",
        "(-3,'7','),(\\\\',null,-2.5e-1)",
    ]
    for name in ("single", "bulk"):
        db.run(f"CREATE TABLE {name} (i INT, d DECIMAL(5, 2), s TEXT, b BLOB, f DOUBLE)")
    db.run(*(f"INSERT INTO single VALUES {row}" for row in rows))
    copies = SHORTEST_BULK // 50
    assert db.run(f"INSERT INTO bulk VALUES {', '.join(rows * copies)}") == 3 * copies
    assert db.rows("SELECT * FROM bulk") == db.rows("SELECT * FROM single") * copies
    assert db.value("SELECT d FROM bulk WHERE i = 2 LIMIT 1") == Decimal("1.26")


def test_a_bulk_insert_names_its_bad_row_and_keeps_its_clauses(db):
    db.run("CREATE TABLE t (id INT PRIMARY KEY, v TINYINT)")
    rows = ", ".join(f"({n}, {n})" for n in range(200))
    assert db.error(f"INSERT INTO t VALUES {rows}") == (
        1264,
        "Out of range value for column 'v' at row 129",
    )
    rows = ", ".join(f"({n % 100}, 1)" for n in range(200))
    assert db.run(f"INSERT INTO t VALUES {rows} ON DUPLICATE KEY UPDATE v = v + VALUES(v)") == 300
    assert db.value("SELECT SUM(v) FROM t") == 200


def test_postgres_integers_of_each_size_have_their_own_plan():
    client = Core("postgres").connect(dialect="postgres")
    outcomes = [
        client.send(f"SELECT 1 WHERE {number} + 1 > 0")
        for number in (1, 2**31 - 1, 2**31, 2**63 - 1, 2**63, 1, 2**31)
    ]
    overflows = [isinstance(outcome, Failure) for outcome in outcomes]
    assert overflows == [False, True, False, True, False, False, False]


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM gone WHERE id = 1",
        "SELECT SUM(v) FROM gone",
        "UPDATE gone SET v = 2 WHERE id = 1",
        "UPDATE gone SET v = 2",
        "DELETE FROM gone WHERE id = 1",
        "INSERT INTO gone VALUES (5, 5)",
    ],
)
def test_a_dropped_table_is_freed_without_the_garbage_collector(sql):
    core = Core()
    client = core.connect()
    client.run("CREATE TABLE gone (id INT PRIMARY KEY, v INT)")
    table = weakref.ref(core.engine.catalog.relations["test"]["gone"])
    gc.disable()
    try:
        client.run(sql)
        client.run("DROP TABLE gone")
        assert table() is None
    finally:
        gc.enable()
