"""The public API, with real drivers over real sockets."""

import itertools
import threading
import uuid
from contextlib import closing
from functools import partial

import aiomysql
import pytest

from skewdb.lab.playing.player import play
from skewdb.lab.schedules.parser import parse_schedule
from tests.lab.application.bank import bank, connect, kinds, not_overdrawn, run, transfer, withdraw


@pytest.fixture(params=["mysql", "postgres"])
def db(running, request):
    return bank(running, request.param)


def test_a_race_fails_the_check_and_is_explained(db):
    report = db.explore([lambda: withdraw(db)] * 2, check=lambda: not_overdrawn(db))
    assert (report.ok, report.complete) == (False, True)
    assert kinds(report) == ["lost update", "failed check"]
    assert "balance - 100 WHERE id = 1" in str(report)
    line = withdraw.__code__.co_firstlineno + 4
    assert f"bank.py:{line} in withdraw" in str(report)


def test_the_fix_passes_a_complete_search(db):
    report = db.explore([partial(withdraw, lock="FOR UPDATE")] * 3, check=not_overdrawn)
    assert report.ok and report.complete, report


def test_a_cycle_counts_when_each_statement_autocommits(db):
    assert kinds(db.explore([partial(withdraw, autocommit=True)] * 2)) == ["lost update"]


def test_a_check_that_passes_makes_cycles_harmless(db):
    assert db.explore([withdraw, withdraw], check=lambda: None).ok


def test_a_finding_replays_exactly(db):
    finding = db.explore([withdraw, withdraw]).findings[0]
    again = finding.replay()
    assert again.schedules == 1
    assert again.findings[0].timeline.events == finding.timeline.events


def test_a_finding_becomes_a_schedule_file(db):
    text = db.schedule_file(db.explore([withdraw, withdraw]).findings[0])
    assert [a.kind for a in play(parse_schedule(text), db.profile).anomalies] == ["lost update"]


@pytest.mark.parametrize("check", [None, not_overdrawn])
def test_a_deadlock_is_one_finding(db, check):
    workers = [partial(transfer, db, 1, 2), partial(transfer, db, 2, 1)]
    report = db.explore(workers, check)
    assert kinds(report) == ["deadlock"]
    assert "waits for" in str(report)


def test_a_serialization_error_is_counted_and_is_no_finding(running):
    db = bank(running, "postgres")
    report = db.explore([partial(withdraw, level="REPEATABLE READ")] * 2, not_overdrawn)
    assert report.ok and report.serialization_errors > 0, report


def test_rows_counters_and_tables_are_put_back(db):
    def scribble():
        run(db, "INSERT INTO log (note) VALUES ('x')", "DELETE FROM accounts WHERE id = 2")

    def reshape():
        run(db, "CREATE TABLE extra (a INT)", "ALTER TABLE accounts ADD COLUMN b INT")

    assert db.explore([scribble, scribble], lambda: run(db, "DELETE FROM accounts")).schedules > 1
    assert db.explore([reshape, scribble], lambda: True).ok
    assert run(db, "SELECT * FROM accounts ORDER BY id") == [(1, 100), (2, 100)]
    assert run(db, "INSERT INTO log (note) VALUES ('y')", "SELECT id FROM log") == [(1,)]


def test_chatter_and_unrelated_rows_add_no_schedules(db):
    def chatty(account):
        run(
            db,
            "SELECT 1",
            "SELECT version()",
            f"UPDATE accounts SET balance = 0 WHERE id = {account}",
        )

    report = db.explore([partial(chatty, 1), partial(chatty, 2)])
    assert (report.schedules, report.complete) == (1, True)


def test_a_worker_that_raises_is_reported_with_its_line(db):
    def register():
        if not run(db, "SELECT 1 FROM accounts WHERE id = 3"):
            run(db, "INSERT INTO accounts VALUES (3, 0)")

    report = db.explore([register, register])
    assert "worker error" in kinds(report)
    assert "uplicate" in report.findings[-1].summary
    assert "in register" in report.findings[-1].details[0]


def test_a_worker_that_hangs_is_reported_and_the_database_survives(db):
    never = threading.Event()

    def stall():
        with closing(connect(db)) as connection:
            connection.cursor().execute("DELETE FROM accounts")
            never.wait()

    report = db.explore([stall, withdraw], timeout=1)
    assert (kinds(report), report.complete) == (["hang"], False)
    assert "in stall" in str(report)
    assert run(db, "UPDATE accounts SET balance = 1", "SELECT count(*) FROM accounts") == [(2,)]
    never.set()


def test_a_worker_that_differs_on_replay_is_reported(db):
    numbers = itertools.count()
    report = db.explore([lambda: run(db, f"UPDATE accounts SET balance = {next(numbers)}")] * 2)
    assert (kinds(report), report.complete) == (["nondeterminism"], False)
    assert "Before, it sent: UPDATE accounts SET balance = 0" in str(report)


def test_fresh_tokens_are_no_difference(db):
    def note():
        run(db, f"INSERT INTO log (note) VALUES ('{uuid.uuid4()}')", "DELETE FROM accounts")

    assert db.explore([note, note], lambda: True).complete


def test_a_worker_that_polls_for_ever_is_reported(db, monkeypatch):
    def poll():
        while not run(db, "SELECT 1 FROM accounts WHERE balance = 0"):
            pass

    monkeypatch.setattr("skewdb.lab.application.race.MOST_STATEMENTS", 20)
    assert "A has not returned after 20 statements" in str(db.explore([poll, withdraw]))


@pytest.mark.drivers
@pytest.mark.parametrize("level", ["REPEATABLE READ", "SERIALIZABLE"])
def test_a_pool_may_make_its_first_connection_during_the_search(db, level):
    import sqlalchemy

    engine = sqlalchemy.create_engine(db.url, isolation_level=level, pool_pre_ping=True)

    def add_one():
        with engine.begin() as connection:
            connection.exec_driver_sql("UPDATE accounts SET balance = balance + 1")

    report = db.explore([add_one, add_one])
    engine.dispose()
    assert report.ok and report.complete, report


def test_a_worker_that_waits_for_itself_is_a_deadlock(db):
    def nested():
        with closing(connect(db)) as connection:
            connection.cursor().execute("DELETE FROM accounts")
            run(db, "DELETE FROM accounts")

    assert "nothing can wake A" in str(db.explore([nested]))


def test_a_budget_cuts_the_search(db):
    report = db.explore([withdraw] * 3, lambda: True, max_schedules=2)
    assert (report.schedules, report.complete) == (2, False)
    assert "NOT complete" in str(report)


def test_uncommitted_set_up_is_refused(db):
    with closing(connect(db)) as connection:
        connection.cursor().execute("DELETE FROM accounts")
        with pytest.raises(RuntimeError, match="Commit before exploring"):
            db.explore([withdraw])


async def withdraw_from(pool):
    async with pool.acquire() as connection, connection.cursor() as cursor:
        await cursor.execute("SELECT balance FROM accounts WHERE id = 1")
        (balance,) = await cursor.fetchone()
        await cursor.execute("UPDATE accounts SET balance = %s WHERE id = 1", [balance - 10])
        await connection.commit()


def new_pool(db):
    return aiomysql.create_pool(host=db.host, port=db.port, user="root", db=db.name)


async def test_coroutines_share_the_callers_pool(running):
    db = bank(running)
    async with new_pool(db) as pool:
        report = await db.explore_async([partial(withdraw_from, pool)] * 2)
    assert kinds(report) == ["lost update"]
    assert f":{withdraw_from.__code__.co_firstlineno + 2} in withdraw_from" in str(report)


def test_coroutines_run_from_plain_code(running):
    async def worker(db):
        async with new_pool(db) as pool:
            await withdraw_from(pool)

    assert kinds(bank(running).explore([worker, worker])) == ["lost update"]


def test_a_clone_is_its_own(running, db):
    clone = running.database(template=db)
    run(clone, "DELETE FROM accounts WHERE id = 1")
    assert (clone.profile, clone.port) == (db.profile, db.port)
    assert [run(each, "SELECT count(*) FROM accounts") for each in (db, clone)] == [[(2,)], [(1,)]]


def test_any_profile_works_over_either_protocol(running):
    db = bank(running, "oracle", protocol="postgres")
    assert db.url == f"postgresql://root@127.0.0.1:{running.pg_port}/{db.name}"
    assert kinds(db.explore([withdraw, withdraw])) == ["lost update"]


def test_misuse_is_named(running):
    with pytest.raises(ValueError, match="no profile 'sqlite'"):
        running.database("sqlite")
    with pytest.raises(ValueError, match="nowhere"):
        running.database(template="nowhere")
    with pytest.raises(TypeError, match=r"functools\.partial"):
        running.database().explore([transfer])
