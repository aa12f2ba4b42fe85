"""Which rows a query leaves locked, as a second session finds by probing."""

import pytest

from tests.sqlengine.query.engines import RealLink, SkewLink
from tests.support.core import Core

IDS = (10, 20, 30, 40, 50)
# The filler makes the real optimizer prefer the indexes.
ROWS = [(id, id // 20, id, id // 10) for id in IDS] + [(n, n, n, 0) for n in range(1000, 1200)]
SCHEMA = [
    "CREATE TABLE t (id INT PRIMARY KEY, k INT, u INT, v INT, KEY k (k), UNIQUE KEY u (u))",
    f"INSERT INTO t VALUES {', '.join(map(str, ROWS))}",
    "CREATE TABLE s (id INT PRIMARY KEY, t INT)",
    "INSERT INTO s VALUES (1, 20), (2, 40), (3, 41)",
    "CREATE VIEW w AS SELECT id, v FROM t WHERE v > 0",
]
RR, RC = "REPEATABLE READ", "READ COMMITTED"
LOCKED = [
    (RR, "SELECT * FROM t WHERE id IN (40, 20, 21) FOR UPDATE", [20, 40]),
    (RR, "SELECT * FROM t WHERE id = 20 OR id = 40 FOR UPDATE", [20, 40]),
    (RR, "SELECT * FROM t WHERE id BETWEEN 30 AND 30 FOR UPDATE", [30]),
    (RR, "SELECT * FROM t WHERE id > 10 AND id < 25 FOR UPDATE", [20, 30]),
    (RR, "SELECT * FROM t WHERE id > 30 AND id < 20 FOR UPDATE", []),
    (RR, "SELECT * FROM t WHERE id = NULL FOR UPDATE", []),
    (RR, "SELECT * FROM t WHERE 1 = 0 FOR UPDATE", []),
    (RR, "SELECT * FROM t WHERE v = NULL FOR UPDATE", IDS),
    (RR, "SELECT * FROM t WHERE v IS NULL AND v > 3 FOR UPDATE", IDS),
    (RR, "SELECT * FROM t WHERE id = '20' FOR UPDATE", [20]),
    (RR, "SELECT * FROM t WHERE id > 0 AND u = 30 FOR UPDATE", [30]),
    (RR, "SELECT * FROM t WHERE id <> 20 AND k = 2 FOR UPDATE", [40, 50]),
    (RR, "SELECT * FROM t WHERE v = 3 FOR UPDATE", IDS),
    (RR, "SELECT * FROM t IGNORE INDEX (u) WHERE u = 30 FOR UPDATE", IDS),
    (RR, "SELECT * FROM t FORCE INDEX (k) WHERE k = 1 AND id < 100 AND v = 2 FOR UPDATE", [20, 30]),
    (RR, "SELECT * FROM t ORDER BY id LIMIT 1, 1 FOR UPDATE", [10, 20]),
    (RR, "SELECT * FROM t WHERE id < 45 ORDER BY id DESC LIMIT 1 FOR UPDATE", [40]),
    (RR, "SELECT * FROM t WHERE k = 1 ORDER BY id DESC LIMIT 1 FOR UPDATE", [30]),
    (RR, "SELECT * FROM t ORDER BY v DESC LIMIT 1 FOR UPDATE", IDS),
    (RR, "SELECT * FROM t LIMIT 0 FOR UPDATE", []),
    (RR, "SELECT MIN(id) FROM t FOR UPDATE", [10]),
    (RR, "SELECT MAX(id) FROM t WHERE id < 35 FOR UPDATE", [30]),
    (RR, "SELECT * FROM t FORCE INDEX (k) WHERE k = 1 AND id % 3 = 0 FOR UPDATE", [30]),
    (RR, "SELECT * FROM t WHERE k IN (1, 2) ORDER BY k DESC LIMIT 1 FOR UPDATE", [40]),
    (RR, "SELECT id FROM t WHERE k = 1 LOCK IN SHARE MODE", []),
    (RR, "SELECT v FROM t WHERE k = 1 LOCK IN SHARE MODE", [20, 30]),
    (RR, "SELECT * FROM t JOIN s ON t.id = s.t FOR UPDATE", [20, 40]),
    (RR, "SELECT * FROM s LEFT JOIN t ON t.u = s.t WHERE s.id = 2 FOR UPDATE", [40]),
    (RR, "SELECT * FROM t JOIN s ON t.v = s.t WHERE s.id = 9 FOR UPDATE", []),
    (RR, "SELECT * FROM s JOIN t ON t.id = s.t ORDER BY s.id LIMIT 1 FOR UPDATE", [20]),
    (RR, "SELECT * FROM s, t WHERE s.id = 1 AND t.id > s.t ORDER BY t.id LIMIT 1 FOR UPDATE", [30]),
    (RR, "SELECT * FROM t WHERE id IN (SELECT t FROM s) FOR UPDATE", [20, 40]),
    (RR, "SELECT * FROM t WHERE id = (SELECT MIN(t) FROM s) FOR UPDATE", [20]),
    (RR, "SELECT * FROM s WHERE EXISTS (SELECT 1 FROM t WHERE id = s.t) FOR UPDATE", []),
    (RR, "SELECT (SELECT v FROM t WHERE id = s.t FOR UPDATE) FROM s", [20, 40]),
    (RR, "SELECT * FROM s WHERE t IN (SELECT id FROM t FOR UPDATE)", [20, 40]),
    (RR, "SELECT * FROM (SELECT * FROM t WHERE id = 20) d FOR UPDATE", []),
    (RR, "SELECT * FROM w WHERE id = 20 FOR UPDATE", [20]),
    (RR, "SELECT id FROM t WHERE id = 10 UNION SELECT id FROM t WHERE id = 30 FOR UPDATE", [30]),
    (RR, "UPDATE t SET v = 9 WHERE id > 10 ORDER BY id LIMIT 2", [20, 30]),
    (RR, "UPDATE t JOIN s ON t.id = s.t SET v = 9", [20, 40]),
    (RR, "UPDATE s JOIN t ON t.id = s.t SET s.t = t.v", [20, 40]),
    (RR, "UPDATE s SET t = 0 WHERE t IN (SELECT id FROM t)", [20, 40]),
    (RR, "UPDATE t SET v = 9 WHERE id IN (SELECT t FROM s)", IDS),
    (RR, "UPDATE w SET v = 9 WHERE id = 30", [30]),
    (RR, "DELETE t FROM t JOIN s ON t.u = s.t WHERE s.id < 2", [20]),
    (RR, "DELETE FROM s WHERE NOT EXISTS (SELECT 1 FROM t WHERE t.id = s.t)", [20, 40]),
    (RR, "DELETE FROM s WHERE t NOT IN (SELECT id FROM t)", [20, 40]),
    (RR, "INSERT INTO s SELECT id, v FROM t ORDER BY id LIMIT 2", [10, 20]),
    (RC, "SELECT * FROM t WHERE v = 3 FOR UPDATE", [30]),
    (RC, "SELECT * FROM s STRAIGHT_JOIN t ON t.id = s.t AND t.v > s.id + 1 FOR UPDATE", [40]),
    (RC, "UPDATE s JOIN t ON t.id = s.t SET s.t = t.v", [20, 40]),
    (RC, "UPDATE s SET t = 0 WHERE t IN (SELECT id FROM t)", []),
]
# Here the real optimizer weighs costs, or has a kind of path that the rule has not.
BY_RULE = [
    (RR, "SELECT * FROM t ORDER BY u LIMIT 2 FOR UPDATE", [10, 20]),
    (RR, "SELECT * FROM t WHERE id = 10 OR u = 30 FOR UPDATE", IDS),
]


def locked_rows(link, statements):
    prober = link.another()
    link.load(statements)
    probe = "SELECT * FROM t WHERE id = {} FOR UPDATE NOWAIT"
    locked = [id for id in IDS if isinstance(prober.outcome(probe.format(id)), int)]
    link.rows("ROLLBACK")
    return locked


def at_level(level, sql):
    return [f"SET TRANSACTION ISOLATION LEVEL {level}", "BEGIN", sql]


@pytest.fixture(scope="module")
def link():
    return SkewLink().load(SCHEMA)


@pytest.mark.parametrize(("level", "sql", "expected"), LOCKED + BY_RULE)
def test_locked_rows(link, level, sql, expected):
    assert locked_rows(link, at_level(level, sql)) == list(expected)


@pytest.mark.mariadb
def test_mariadb_locks_the_same_rows(mariadb_port):
    real = RealLink(mariadb_port).load([*SCHEMA, "ANALYZE TABLE t, s"])
    found = [(level, sql, locked_rows(real, at_level(level, sql))) for level, sql, _ in LOCKED]
    assert found == [(level, sql, list(expected)) for level, sql, expected in LOCKED]


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("SELECT * FROM t WHERE v = 3 FOR UPDATE", [30]),
        ("SELECT * FROM t ORDER BY v DESC LIMIT 2 FOR UPDATE", [40, 50]),
        ("SELECT * FROM s JOIN t ON t.v = s.id WHERE s.t > 20 FOR UPDATE", [20, 30]),
        ("SELECT * FROM s LEFT JOIN t ON t.id = s.t FOR UPDATE", [20, 40]),
        ("SELECT * FROM s JOIN t ON t.id = s.t FOR UPDATE OF s", []),
        ("SELECT COUNT(*) FROM t WHERE v > 3 FOR UPDATE", [40, 50]),
        ("UPDATE t SET v = 0 WHERE v > 0 ORDER BY v DESC LIMIT 1", [50]),
    ],
)
def test_a_snapshot_profile_locks_only_the_rows_of_the_result(sql, expected):
    assert locked_rows(SkewLink(Core("oracle")).load(SCHEMA), ["BEGIN", sql]) == expected


@pytest.mark.parametrize(
    "profile", ["mysql", "mariadb", "oracle", "oceanbase", "locking", "postgres"]
)
def test_skip_locked_hands_each_worker_another_row(profile):
    first = SkewLink(Core(profile)).load(SCHEMA)
    claim = "SELECT id FROM t WHERE v > 1 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED"
    workers = [first, first.another(), first.another()]
    assert [w.load(["BEGIN"]).rows(claim) for w in workers] == [[(20,)], [(30,)], [(40,)]]


def test_a_row_whose_join_key_is_null_is_released():
    link = SkewLink().load([*SCHEMA, "UPDATE t SET v = NULL WHERE id = 20"])
    sql = "SELECT * FROM t STRAIGHT_JOIN s ON s.id = t.v FOR UPDATE"
    assert locked_rows(link, at_level(RC, sql)) == [10, 30, 40, 50]


def test_locking_clauses_must_name_each_table_once(link):
    assert link.outcome("SELECT * FROM t FOR UPDATE OF s") == 3568
    assert link.outcome("SELECT * FROM t FOR UPDATE OF t FOR SHARE OF t") == 3569


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("SELECT id, t + 1 FROM s ORDER BY t + 1 LIMIT 1 FOR UPDATE", [(1, 31)]),
        ("SELECT id FROM s WHERE t IN (20, 40) ORDER BY id LIMIT 1 FOR UPDATE", [(2,)]),
        ("SELECT s.id FROM s JOIN t ON t.id = s.t FOR UPDATE OF s", [(2,)]),
        (
            "SELECT s.t, t.id + 1 FROM s LEFT JOIN t ON t.id = s.t WHERE s.id = 1 FOR UPDATE OF s",
            [(30, None)],
        ),
    ],
)
def test_a_row_that_changed_during_the_wait_is_tested_again(sql, rows):
    writer = SkewLink(Core("postgres")).load([*SCHEMA, "BEGIN", "UPDATE s SET t = 30 WHERE id = 1"])
    reader = writer.another().session
    assert reader.send(sql) is None
    writer.rows("COMMIT")
    assert reader.outcome.rows == rows
