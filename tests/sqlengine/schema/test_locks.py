"""DDL among transactions: the implicit commit, metadata locks, and older snapshots."""

import pytest

from skewdb.sqlengine.session.results import Result
from skewdb.txn.steps import TURN
from tests.sqlengine.schema.schedules import SNAPSHOTS, TABLES, WAITS
from tests.support.core import Core, Failure


@pytest.fixture
def core():
    core = Core()
    session = core.connect()
    for sql in TABLES:
        session.run(sql)
    return core


def error_of(session, sql):
    with pytest.raises(Failure) as failure:
        session.run(sql)
    return failure.value.number


@pytest.mark.parametrize(("held", "ddl", "waits"), WAITS)
def test_ddl_waits_for_the_transactions_that_use_its_tables(core, held, ddl, waits):
    a, b = core.connect(), core.connect()
    a.run("BEGIN")
    a.run(held)
    b.send(ddl)
    assert b.blocked == waits
    a.run("COMMIT")
    assert isinstance(b.outcome, Result)


@pytest.mark.parametrize(("ddl", "table", "error"), SNAPSHOTS)
def test_an_older_snapshot_cannot_read_what_was_built_after_it(core, ddl, table, error):
    a, b = core.connect(), core.connect()
    a.run("START TRANSACTION WITH CONSISTENT SNAPSHOT")
    b.run(ddl)
    assert getattr(a.send(f"SELECT * FROM {table}"), "number", 0) == error
    a.run("COMMIT")
    assert isinstance(a.send(f"SELECT * FROM {table}"), Result)


def test_a_copy_never_shows_an_older_snapshot_newer_rows(core):
    a, b = core.connect(), core.connect()
    a.run("START TRANSACTION WITH CONSISTENT SNAPSHOT")
    b.run("UPDATE p SET v = 2")
    b.run("ALTER TABLE p ADD z INT")
    assert a.rows("SELECT * FROM p") == [(1, 1, None)]


def test_readers_queue_behind_a_waiting_alter_and_see_its_result(core):
    a, b, c = core.connect(), core.connect(), core.connect()
    a.run("BEGIN")
    a.run("SELECT * FROM p")
    assert b.send("ALTER TABLE p ADD z INT DEFAULT 9") is None
    assert c.send("SELECT * FROM p") is None
    a.run("COMMIT")
    assert c.outcome.rows == [(1, 1, 9)]


def test_names_are_looked_up_after_the_wait(core):
    a, b, c = core.connect(), core.connect(), core.connect()
    a.run("BEGIN")
    a.run("SELECT * FROM o")
    b.send("DROP TABLE o")
    c.send("ALTER TABLE o ADD z INT")
    a.run("COMMIT")
    assert c.outcome.number == 1146


def test_a_wait_can_be_limited(core):
    a, b = core.connect(), core.connect()
    a.run("BEGIN")
    a.run("SELECT * FROM o")
    assert error_of(b, "ALTER TABLE o NOWAIT ADD z INT") == 1205
    assert b.send("TRUNCATE o WAIT 5") is None
    b.advance()
    assert b.outcome.number == 1205
    assert b.rows("SELECT * FROM o") == [(1, 1)]


def test_a_reader_that_goes_on_to_write_deadlocks_with_a_waiting_alter(core):
    a, b = core.connect(), core.connect()
    a.run("BEGIN")
    a.run("SELECT * FROM o")
    b.send("ALTER TABLE o ADD z INT")
    assert error_of(a, "UPDATE o SET v = 2") == 1213
    assert isinstance(b.outcome, Result)


def test_a_new_child_waits_for_a_delete_that_is_under_way(core):
    a, b, c = core.connect(), core.connect(), core.connect()
    a.run("BEGIN")
    a.run("SELECT * FROM o FOR UPDATE")
    assert b.send("DELETE FROM o") is None
    assert c.send("CREATE TABLE n (x INT REFERENCES o (id))") is None
    a.run("COMMIT")
    assert error_of(c, "INSERT INTO n VALUES (1)") == 1452


@pytest.mark.parametrize("ddl", ["CREATE TABLE n (a INT)", "DROP TABLE nope"])
def test_ddl_commits_the_open_transaction_even_if_it_fails(core, ddl):
    a = core.connect()
    a.run("BEGIN")
    a.run("DELETE FROM o")
    a.send(ddl)
    a.run("ROLLBACK")
    assert a.rows("SELECT * FROM o") == []


def test_a_syntax_error_commits_nothing(core):
    a = core.connect()
    a.run("BEGIN")
    a.run("DELETE FROM o")
    assert error_of(a, "CREATE TABLE n (") == 1064
    a.run("ROLLBACK")
    assert a.rows("SELECT * FROM o") == [(1, 1)]


def test_a_read_only_session_may_not_run_ddl(core):
    a = core.connect()
    a.run("SET SESSION TRANSACTION READ ONLY")
    assert error_of(a, "DROP TABLE o") == 1792


def test_under_lock_tables_only_write_locked_tables_change(core):
    a, b = core.connect(), core.connect()
    a.run("LOCK TABLES o WRITE, p READ")
    assert error_of(a, "ALTER TABLE p ADD z INT") == 1099
    assert error_of(a, "CREATE TABLE n (a INT)") == 1100
    assert error_of(a, "RENAME TABLE o TO n") == 1192
    a.run("ALTER TABLE o ADD z INT")
    assert b.send("SELECT * FROM o") is None
    a.run("DROP TABLE o")
    assert b.outcome.number == 1146


def test_a_long_rebuild_gives_turns_and_can_be_interrupted(core):
    a = core.connect()
    a.run("INSERT INTO o VALUES " + ",".join(f"({n},{n})" for n in range(2, 5000)))
    execution = a.dispatcher.execute("ALTER TABLE o MODIFY v BIGINT, ADD z INT")
    assert next(execution) is TURN
    a.session.interrupt()
    a.execution = execution
    a.advance()
    assert a.outcome.number == 1317
    assert a.rows("SELECT * FROM o WHERE id = 7") == [(7, 7)]
