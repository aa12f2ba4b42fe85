import pytest

from skewdb.txn.profiles import PROFILES
from tests.support.core import Core


def three_sessions(profile="mysql"):
    core = Core(profile)
    sessions = [core.connect() for _ in range(3)]
    sessions[0].run("CREATE TABLE t (name VARCHAR(9) PRIMARY KEY, n INT, KEY by_n (n))")
    sessions[0].run("INSERT INTO t VALUES ('ann', 10), ('bob', 20)")
    sessions[0].run("BEGIN")
    return sessions


@pytest.mark.parametrize("profile", PROFILES)
def test_who_is_blocked_by_whom(profile):
    holder, waiter, watcher = three_sessions(profile)
    holder.run("UPDATE t SET n = 11 WHERE name = 'ANN'")
    waiter.send("DELETE FROM t WHERE name = 'Ann'")
    assert watcher.rows(
        "SELECT waiting_session, blocking_session, LEFT(waiting_statement, 6),"
        " LEFT(blocking_statement, 6), table_schema, table_name, index_name, lock_key"
        " FROM skewdb.lock_waits"
    ) == [(2, 1, "DELETE", "UPDATE", "test", "t", "PRIMARY", "'ann'")]
    assert watcher.rows("SELECT id, profile, in_transaction, state FROM skewdb.sessions") == [
        (1, profile, 1, "idle"),
        (2, profile, 0, "blocked"),
        (3, profile, 0, "running"),
    ]
    assert watcher.rows("SELECT session, state, rows_changed FROM skewdb.transactions") == [
        (1, "idle", 1),
        (2, "blocked", 0),
    ]
    innodb = "SELECT trx_mysql_thread_id, trx_state FROM information_schema.innodb_trx"
    assert watcher.rows(innodb) == [(1, "RUNNING"), (2, "LOCK WAIT")]
    holder.run("COMMIT")
    for view in ("lock_waits", "locks", "transactions"):
        assert watcher.rows(f"SELECT * FROM skewdb.{view}") == []


def test_locks_show_their_gaps_and_the_implicit_ones():
    holder, waiter, watcher = three_sessions()
    holder.run("SELECT * FROM t WHERE n = 20 FOR UPDATE")
    waiter.send("INSERT INTO t VALUES ('cy', 15)")
    rows = watcher.rows(
        "SELECT session, index_name, mode, status, lock_key, lock_range FROM skewdb.locks"
        " WHERE kind = 'row'"
    )
    assert set(rows) == {
        (1, "by_n", "X next-key", "granted", "20, 'bob'", "(10, 'ann' .. 20, 'bob']"),
        (1, "by_n", "X gap", "granted", "+inf", "(20, 'bob' .. +inf)"),
        (1, "PRIMARY", "X record", "granted", "'bob'", None),
        (2, "PRIMARY", "X record", "implicit", "'cy'", None),
        (2, "by_n", "insert intention", "waiting", "20, 'bob'", "(10, 'ann' .. 20, 'bob')"),
    }


@pytest.mark.parametrize(
    ("first", "second", "wait", "state"),
    [
        ("SELECT * FROM t", "DROP TABLE t", ("metadata", "t", None), "Waiting for table metadata"),
        ("DO GET_LOCK('job', 0)", "DO GET_LOCK('job', 9)", ("user lock", None, "job"), "User lock"),
    ],
)
def test_waits_for_things_other_than_rows(first, second, wait, state):
    holder, waiter, watcher = three_sessions()
    holder.run(first)
    waiter.send(second)
    assert watcher.rows("SELECT kind, table_name, lock_key FROM skewdb.lock_waits") == [wait]
    idle, blocked, _ = watcher.rows("SHOW PROCESSLIST")
    assert (idle[4], blocked[4], blocked[7]) == ("Sleep", "Query", second)
    assert blocked[6].startswith(state)


def test_profiles():
    levels = "SELECT isolation, is_default FROM skewdb.profiles WHERE profile = 'oracle'"
    assert Core().connect().rows(levels) == [("READ-COMMITTED", 1), ("SERIALIZABLE", 0)]
