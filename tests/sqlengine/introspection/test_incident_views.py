"""The system views that explain failures and anomalies."""

import pytest

from skewdb.sqlengine.session.incidents import FAILURES_KEPT
from skewdb.txn.history import records
from tests.support.core import Core

SET = "UPDATE t SET v = v + 1 WHERE id = {}".format


def sessions(profile="mysql", level=None):
    core = Core(profile)
    a, b, observer = (core.connect() for _ in range(3))
    observer.run("CREATE TABLE t (id INT PRIMARY KEY, v INT)")
    observer.run("INSERT INTO t VALUES (1, 10), (2, 20)")
    for session in (a, b) if level else ():
        session.run(f"SET SESSION TRANSACTION ISOLATION LEVEL {level}")
    return a, b, observer


def deadlock(a, b):
    for session, sql in ((a, "BEGIN"), (b, "BEGIN"), (a, SET(1)), (b, SET(2)), (a, SET(2))):
        session.send(sql)
    b.send(SET(1))
    a.run("ROLLBACK")


def lose_an_update(a, b):
    a.run("BEGIN")
    a.run("SELECT v FROM t WHERE id = 1")
    b.run(SET(1))
    a.send("UPDATE t SET v = 50 WHERE id = 1")
    a.run("COMMIT")


def test_a_deadlock_shows_both_sides():
    a, b, observer = sessions()
    deadlock(a, b)
    columns = "session, victim, statement, waits_for_session, table_name, lock_key"
    assert observer.rows(f"SELECT {columns} FROM skewdb.deadlocks ORDER BY session") == [
        (a.session.id, 0, SET(2), b.session.id, "t", "2"),
        (b.session.id, 1, SET(1), a.session.id, "t", "1"),
    ]


def test_only_the_latest_deadlocks_are_kept():
    a, b, observer = sessions()
    for _ in range(FAILURES_KEPT + 2):
        deadlock(a, b)
    latest = observer.rows("SELECT min(deadlock), max(deadlock) FROM skewdb.deadlocks")
    assert latest == [(3, FAILURES_KEPT + 2)]


@pytest.mark.parametrize("profile", ["oracle", "oceanbase", "postgres"])
def test_a_serialization_failure_shows_both_sides(profile):
    a, b, observer = sessions(profile, "SERIALIZABLE")
    lose_an_update(a, b)
    columns = "session, statement, other_session, other_statement"
    assert observer.rows(f"SELECT {columns} FROM skewdb.serialization_failures") == [
        (a.session.id, "UPDATE t SET v = 50 WHERE id = 1", b.session.id, SET(1))
    ]


def test_anomalies_are_recorded_only_while_the_history_is_on():
    a, b, observer = sessions()
    query = "SELECT kind, dependency, row_name, from_session FROM skewdb.anomalies"
    lose_an_update(a, b)
    assert observer.rows(query) == []
    observer.run("SET GLOBAL skewdb_history = ON")
    lose_an_update(a, b)
    observer.run("SET GLOBAL skewdb_history = OFF")
    assert a.session.client.observer is None
    lose_an_update(a, b)
    assert observer.rows(query) == [
        ("lost update", "rw", "t(id=1)", a.session.id),
        ("lost update", "ww", "t(id=1)", b.session.id),
    ]


def test_the_history_is_bounded(monkeypatch):
    monkeypatch.setattr(records.History.__init__, "__defaults__", (30,))
    a, b, observer = sessions()
    observer.run("SET GLOBAL skewdb_history = ON")
    lose_an_update(a, b)
    b.run("INSERT INTO t VALUES " + ", ".join(f"({n}, 0)" for n in range(3, 100)))
    assert observer.rows("SELECT count(*) FROM skewdb.anomalies") == [(2,)]
    for _ in range(30):
        b.run(SET(2))
    assert observer.rows("SELECT count(*) FROM skewdb.anomalies") == [(0,)]
    assert len(a.session.engine.incidents.history.works) <= 30


def test_the_lock_trace_is_read_over_a_socket(db):
    db.run("CREATE TABLE t (a INT PRIMARY KEY, b INT)")
    db.run("INSERT INTO t VALUES (1, 2), (2, 3)")
    db.run("SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED")
    db.run("SET GLOBAL skewdb_history = ON")
    db.run("UPDATE t SET b = 5 WHERE b = 3")
    db.run("SET GLOBAL skewdb_history = OFF")
    trace = db.rows("SELECT trace FROM skewdb.lock_trace WHERE session = CONNECTION_ID()")
    assert [line for (line,) in trace] == [
        "x-lock(1,2); unlock(1,2)",
        "x-lock(2,3); update(2,3) to (2,5); retain x-lock",
    ]
