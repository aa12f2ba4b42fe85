"""What the history makes of a run: the name, Adya's class, and the locks."""

import pytest

from skewdb.lab.playing.player import play
from skewdb.lab.schedules.parser import parse_schedule
from skewdb.txn.profiles import Level

RU, RC, RR, SERIALIZABLE = Level
SETUP = """
setup: CREATE TABLE t (id INT PRIMARY KEY, v INT)
setup: INSERT INTO t VALUES (1, 10), (2, 20)
"""
READ_1, READ_2 = "SELECT v FROM t WHERE id = 1", "SELECT v FROM t WHERE id = 2"
SET_1, SET_2 = "UPDATE t SET v = 11 WHERE id = 1", "UPDATE t SET v = 21 WHERE id = 2"
BIG = "SELECT id FROM t WHERE v > 25"
NEXT = "SELECT id FROM t WHERE v < 99 ORDER BY v LIMIT 1 FOR UPDATE SKIP LOCKED"


def played(steps, profile="mysql", level=RC, setup=SETUP):
    lines = ["A: BEGIN", "B: BEGIN", *steps.split(" / "), "A: COMMIT", "B: COMMIT"]
    return play(parse_schedule(setup + "\n".join(lines)), profile, level)


# fmt: off
ANOMALIES = [
    ("dirty read", "G1a", RU, f"A: {SET_1} / B: {READ_1} / A: ROLLBACK"),
    ("dirty read", "G1a", RU, f"A: SAVEPOINT s / A: {SET_1} / B: {READ_1} / A: ROLLBACK TO s"),
    ("dirty read", "G1b", RU, f"A: {SET_1} / B: {READ_1} / A: UPDATE t SET v = 12 WHERE id = 1"),
    ("dirty read", "G1c", RU, f"A: {SET_1} / B: {SET_2} / A: {READ_2} / B: {READ_1}"),
    ("lost update", "G-single", RR, f"A: {READ_1} / B: {READ_1} / A: {SET_1} / B: {SET_1}"),
    ("non-repeatable read", "G-single", RC, f"A: {READ_1} / B: {SET_1} / B: COMMIT / A: {READ_1}"),
    ("non-repeatable read", "G-single", RC,
     f"A: {READ_1} / B: {SET_1} / B: COMMIT / A: {READ_1} / A: UPDATE t SET v = 12 WHERE id = 1"),
    ("read skew", "G-single", RC,
     f"A: {READ_2} / B: {SET_1} / B: {READ_1} / B: {SET_2} / B: COMMIT / "
     "A: UPDATE t SET v = 12 WHERE id = 1"),
    ("read skew", "G-single", RC,
     f"A: {READ_1} / B: {SET_1} / B: {SET_2} / B: COMMIT / A: {READ_2} / A: ROLLBACK"),
    ("phantom", "G-single", RC,
     f"A: {BIG} / B: INSERT INTO t VALUES (3, 30) / B: COMMIT / A: {BIG}"),
    ("phantom", "G-single", RC,
     "A: SELECT id FROM t / B: DELETE FROM t WHERE id = 2 / B: COMMIT / A: SELECT id FROM t"),
    ("write skew", "G2-item", RR, f"A: {READ_1} / B: {READ_2} / A: {SET_2} / B: {SET_1}"),
    ("write skew", "G2", RR,
     f"A: {BIG} / B: {BIG} / A: INSERT INTO t VALUES (3, 30) / B: INSERT INTO t VALUES (4, 40)"),
    ("write skew", "G2-item", RR,
     f"A: {READ_1} / B: {READ_2} / C: BEGIN / C: SELECT * FROM t WHERE id >= 1 / C: COMMIT / "
     f"A: {SET_2} / B: {SET_1}"),
]
HARMLESS = {
    "rows that match neither predicate":
        f"A: {BIG} / B: {BIG} / A: {SET_1} / B: {SET_2}",
    "rows past a LIMIT":
        f"A: SELECT v FROM t ORDER BY id LIMIT 1 / B: {READ_1} / B: {SET_2} / A: {SET_1}",
    "a write undone to a savepoint":
        f"A: {READ_1} / B: {READ_2} / A: SAVEPOINT s / A: {SET_2} / A: ROLLBACK TO s / B: {SET_1}",
    "a writer that waits and then sees the newer row":
        "A: UPDATE t SET v = v + 1 / B: UPDATE t SET v = v * 2",
    "rows that are only locked":
        f"A: {READ_1} / B: {READ_2} / A: {READ_2} FOR UPDATE / B: {READ_1} FOR UPDATE",
    "a compare-and-set that fails and rolls back":
        f"A: {READ_1} / B: {SET_1} / B: COMMIT / A: {SET_1} AND v = 10 / A: ROLLBACK",
    "the other side of a join":
        "A: SELECT 1 FROM t x JOIN t y ON y.id = x.id WHERE x.id = 1 / "
        f"B: {READ_1} / B: {SET_2} / A: {SET_1}",
}
# fmt: on


@pytest.mark.parametrize(("kind", "adya", "level", "steps"), ANOMALIES)
def test_each_anomaly_has_its_name(kind, adya, level, steps):
    assert [(a.kind, a.adya) for a in played(steps, level=level).anomalies] == [(kind, adya)]


@pytest.mark.parametrize("profile", ["mysql", "postgres", "oracle", "oceanbase"])
@pytest.mark.parametrize("case", HARMLESS)
def test_no_false_alarm(case, profile):
    timeline = played(HARMLESS[case], profile)
    assert not timeline.anomalies and not any(event.error for event in timeline.events)


def test_skipped_rows_were_not_read():
    assert not played(f"A: {NEXT} / B: {NEXT} / A: {SET_1} / B: {SET_2}", "postgres").anomalies


def test_a_cycle_names_its_rows_and_statements():
    (anomaly,) = played(f"A: {READ_1} / B: {READ_2} / A: {SET_2} / B: {SET_1}").anomalies
    assert [(e.source, e.kind, e.row, e.first.sql, e.second.sql) for e in anomaly.edges] == [
        ("A", "rw", "t(id=1)", READ_1, SET_1),
        ("B", "rw", "t(id=2)", READ_2, SET_2),
    ]
    assert anomaly.edges[0].text == "A read t(id=1) [3], which B changed [6] (v 10 -> 11)"


def traces(level):
    """The example of MySQL's manual for READ COMMITTED."""
    setup = """
setup: CREATE TABLE t (a INT NOT NULL, b INT)
setup: INSERT INTO t VALUES (1,2),(2,3),(3,2)
"""
    steps = "A: UPDATE t SET b = 5 WHERE b = 3 / B: UPDATE t SET b = 4 WHERE b = 2"
    return [event.trace for event in played(steps, level=level, setup=setup).events if event.trace]


def test_the_semi_consistent_read_can_be_watched():
    assert traces(RC) == [
        [
            "x-lock(1,2); unlock(1,2)",
            "x-lock(2,3); update(2,3) to (2,5); retain x-lock",
            "x-lock(3,2); unlock(3,2)",
        ],
        [
            "x-lock(1,2); update(1,2) to (1,4); retain x-lock",
            "x-lock(2,3); unlock(2,3)",
            "x-lock(3,2); update(3,2) to (3,4); retain x-lock",
        ],
    ]


def test_repeatable_read_retains_and_blocks():
    first, second = traces(RR)
    assert first[0] == "x-next-key-lock(1,2); retain x-next-key-lock"
    assert second[0].startswith("x-next-key-lock(1,2); block and wait; update(1,2) to (1,4)")
