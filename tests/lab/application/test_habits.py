"""Habits of real applications, which must neither raise a false alarm nor hide a race."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import psycopg
import pymysql
import pytest

from skewdb.lab.application.incidentals import without_incidentals
from tests.lab.application.bank import bank, connect, kinds, not_overdrawn, run, withdraw

BALANCE = "SELECT balance FROM accounts WHERE id = 1"
ADD = "UPDATE accounts SET balance = balance + 1 WHERE id = {}".format

each_protocol = pytest.mark.parametrize("profile", ["mysql", "postgres"])


def send(connection, *statements):
    with connection.cursor() as cursor:
        for sql in statements:
            cursor.execute(sql)
        return list(cursor.fetchall()) if cursor.description else cursor.rowcount


@each_protocol
def test_an_optimistic_attempt_that_rolls_back_is_no_anomaly(running, profile):
    def deposit(db):
        with closing(connect(db)) as connection:
            while True:
                [(balance,)] = send(connection, BALANCE)
                if send(connection, f"{ADD(1)} AND balance = {balance}"):
                    return connection.commit()
                connection.rollback()

    report = bank(running, profile).explore([deposit, deposit])
    assert report.ok and report.complete, report


@each_protocol
def test_a_duplicate_key_that_is_handled_is_no_anomaly(running, profile):
    def get_or_create(db):
        find = "SELECT 1 FROM accounts WHERE id = 3"
        with closing(connect(db)) as connection:
            try:
                if not send(connection, find):
                    send(connection, "INSERT INTO accounts VALUES (3, 0)", "COMMIT")
            except (pymysql.IntegrityError, psycopg.IntegrityError):
                connection.rollback()
                assert send(connection, find)

    report = bank(running, profile).explore([get_or_create, get_or_create])
    assert report.ok and report.complete, report


def test_a_connection_left_in_a_transaction_does_not_begin_to_autocommit(running):
    db = bank(running, "postgres")
    with closing(connect(db)) as one, closing(connect(db)) as other:
        send(one, BALANCE)  # from now on, psycopg sees no need for BEGIN
        workers = [
            partial(send, one, ADD(1), ADD(2), "COMMIT"),
            partial(send, other, ADD(2), ADD(1), "COMMIT"),
        ]
        assert kinds(db.explore(workers)) == ["deadlock"]


def test_a_read_that_is_cached_after_the_first_run_is_no_difference(running):
    cache = []

    def cached(db):
        cache[:] = cache or run(db, "SELECT count(*) FROM log")
        withdraw(db, "FOR UPDATE")

    report = bank(running).explore([cached, cached], not_overdrawn)
    assert report.ok and report.complete, report


@pytest.mark.parametrize("sql", ["UPDATE accounts SET balance = {}", f"{BALANCE} + {{}}"])
def test_a_difference_is_seen_even_where_the_search_replays_nothing(running, sql):
    numbers = itertools.count()

    def differ(db):
        with closing(connect(db, autocommit=True)) as connection:
            send(connection, sql.format(next(numbers)))

    assert kinds(bank(running).explore([differ, differ])) == ["nondeterminism"]


def test_the_check_follows_every_run_so_it_can_reset_what_workers_collect(running):
    done = []

    def work(db):
        run(db, BALANCE, ADD(1))
        done.append(1)

    def each_ran_once():
        runs, done[:] = len(done), []
        assert runs == 2

    db = bank(running)
    assert db.explore([work, work], each_ran_once).ok
    assert not done


def test_a_read_into_a_variable_is_a_step(running):
    def deposit(db):
        with closing(connect(db, autocommit=True)) as connection:
            send(connection, f"SET @b = ({BALANCE})", "UPDATE accounts SET balance = @b + 1")

    assert kinds(bank(running).explore([deposit, deposit])) == ["lost update"]


def test_a_connection_to_no_database_may_name_the_tables(running):
    def deposit(db):
        with pymysql.connect(host=db.host, port=db.port, user="root", ssl_disabled=True) as link:
            for sql in (BALANCE, ADD(1), "COMMIT"):
                send(link, sql.replace("accounts", f"`{db.name}`.accounts"))

    db = bank(running)
    assert kinds(db.explore([deposit, deposit])) == ["lost update"]
    assert run(db, BALANCE) == [(100,)]


def test_a_pools_reset_is_left_out_of_the_story(running):
    def pooled(db):
        withdraw(db, level="READ UNCOMMITTED")
        with closing(connect(db, autocommit=True)) as connection:
            send(connection, "SELECT pg_advisory_unlock_all(); CLOSE ALL; UNLISTEN *; RESET ALL;")

    report = str(bank(running, "postgres").explore([pooled, pooled]))
    assert "at READ UNCOMMITTED" in report and "unlock" not in report and "RESET" not in report


def test_workers_that_test_nothing_are_pointed_out(running):
    db, other = bank(running), bank(running)
    with pytest.warns(RuntimeWarning, match="nothing was tested"):
        db.explore([partial(withdraw, other)])
    with pytest.raises(TypeError, match="generator"):
        db.explore([lambda: (yield)])


def test_searches_of_two_databases_do_not_disturb_each_other(running):
    with ThreadPoolExecutor() as threads:
        reports = threads.map(lambda db: db.explore([withdraw] * 2), [bank(running), bank(running)])
        assert list(map(kinds, reports)) == [["lost update"]] * 2


async def test_a_failure_on_the_wrong_loop_names_the_right_call(running):
    async def broken():
        raise RuntimeError("attached to a different loop")

    assert "explore_async" in str(bank(running).explore([broken]))


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        ("1797645123.25e0", "1797645124.0625e0", True),
        ("'order-0a1b2c3d'", "'order-12345678'", True),
        ("'abcdefghijklmnop'", "'Zx9_-Qr8Lm2Np4Ks'", True),
        ("'2026-01-01 10:00:00.5'", "'2026-01-02 11:00:01'", True),
        ("_binary'\\'a'", "_binary'xyz'", True),
        ("12345678", "87654321", False),
        ("'approved'", "'rejected'", False),
        ("'user1'", "'user2'", False),
    ],
)
def test_which_values_may_differ_on_replay(one, other, alike):
    assert (without_incidentals(f"SELECT {one}") == without_incidentals(f"SELECT {other}")) == alike
