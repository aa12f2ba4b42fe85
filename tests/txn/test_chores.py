"""A long rollback, or release of locks, gives others turns, and is over before the answer."""

import pytest

from skewdb.storage.errors import SqlError
from skewdb.txn import lock_manager, transaction
from skewdb.txn.steps import TURN
from tests.support.core import Core

ROWS, PER_TURN = 200, 20
PROFILES = ["mysql", "postgres", "oracle", "locking"]


@pytest.fixture(autouse=True)
def short_turns(monkeypatch):
    for module in (lock_manager, transaction):
        monkeypatch.setattr(module, "ITEMS_PER_TURN", PER_TURN)


def begun(profile):
    core = Core(profile)
    one, other = core.connect(), core.connect()
    one.run("CREATE TABLE t (id INT PRIMARY KEY, v INT, KEY (v), CHECK (v <> -1000))")
    one.run("INSERT INTO t VALUES " + ",".join(f"({n}, {n})" for n in range(ROWS)))
    one.run("BEGIN")
    return core, one, other


def count_turns(session, sql):
    turns = 0
    try:
        for signal in session.dispatcher.execute(sql):
            turns += signal is TURN
    except SqlError:
        return turns, "failed"
    return turns, "ok"


def assert_untouched(other):
    assert other.rows("SELECT COUNT(*) FROM t WHERE v >= 0") == [(ROWS,)]
    assert len(other.rows("SELECT * FROM t FOR UPDATE NOWAIT")) == ROWS


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("ending", ["ROLLBACK", "ROLLBACK TO s", "ROLLBACK AND CHAIN"])
def test_a_rollback_takes_turns(profile, ending):
    _, one, other = begun(profile)
    one.run("SAVEPOINT s")
    one.run("UPDATE t SET v = -1 - v")
    turns, outcome = count_turns(one, ending)
    assert turns >= ROWS // PER_TURN and outcome == "ok"
    assert not one.session.client.chores
    if profile == "locking":  # which keeps its locks past ROLLBACK TO
        one.run("COMMIT")
    assert_untouched(other)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_failed_statement_is_undone_in_turns_before_its_error(profile):
    _, one, other = begun(profile)
    turns, outcome = count_turns(one, f"UPDATE t SET v = v - {999 + ROWS}")
    assert turns >= ROWS // PER_TURN and outcome == "failed"
    assert not one.session.transactions.current.changes
    one.run("ROLLBACK")
    assert_untouched(other)


@pytest.mark.parametrize("profile", PROFILES)
def test_the_background_rolls_back_for_a_client_that_has_gone(profile):
    core, one, other = begun(profile)
    one.run("UPDATE t SET v = -1 - v")
    assert other.send("UPDATE t SET v = v + 1 WHERE id = 0") is None
    one.session.close()
    manager, turns = core.engine.transactions, 0
    while manager.can_purge:
        manager.purge()
        turns += 1
    core.settle()
    assert turns >= ROWS // PER_TURN
    assert other.outcome.affected == 1
    assert_untouched(other)


@pytest.mark.parametrize("profile", PROFILES)
def test_others_see_whole_rows_during_a_rollback_which_no_kill_stops(profile):
    _, one, other = begun(profile)
    one.run("UPDATE t SET v = -1 - v")
    if profile in ("mysql", "locking"):
        other.run("SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED")
    other.core = Core()  # so that its statements do not finish the chore in the background
    for _ in one.dispatcher.execute("ROLLBACK"):
        one.session.interrupt()
        assert len(other.rows("SELECT id FROM t FORCE INDEX (v) WHERE v > -999")) == ROWS
    assert_untouched(other)


def test_a_commit_releases_many_locks_in_turns_and_wakes_their_waiters():
    core, one, other = begun("mysql")
    one.run("SELECT * FROM t FOR UPDATE")
    assert other.send("DELETE FROM t WHERE id = 100") is None
    assert count_turns(one, "COMMIT")[0] >= ROWS // PER_TURN - 1
    core.settle()
    assert other.outcome.affected == 1
    assert not core.engine.transactions.locks.queues
