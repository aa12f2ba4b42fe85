"""PREPARE TRANSACTION. The same transcript is checked on skewdb and on the real PostgreSQL."""

import psycopg
import pytest

from tests.storage.disk.simulation import Machine, SimulatedFolder
from tests.support.core import Failure
from tests.support.postgres import real_postgres
from tests.support.server import running_server

TRANSCRIPT = [
    ("a", "CREATE DATABASE other", "CREATE DATABASE"),
    ("a", "CREATE TABLE t (id int PRIMARY KEY, v int)", "CREATE TABLE"),
    ("a", "CREATE TABLE c (id int REFERENCES t DEFERRABLE INITIALLY DEFERRED)", "CREATE TABLE"),
    ("a", "INSERT INTO t VALUES (1, 1), (2, 2)", "INSERT 0 2"),
    ("a", "PREPARE TRANSACTION 'x'", "ROLLBACK"),
    ("a", "COMMIT PREPARED 'x'", "42704"),
    ("a", "COMMIT PREPARED x", "42601"),
    # It leaves its session at once, and keeps its locks.
    ("a", "BEGIN", "BEGIN"),
    ("a", "UPDATE t SET v = 5 WHERE id = 1", "UPDATE 1"),
    ("a", "SELECT pg_try_advisory_xact_lock(7)", [(True,)]),
    ("a", "PREPARE TRANSACTION 'x'", "PREPARE TRANSACTION"),
    ("a", "SELECT v FROM t WHERE id = 1", [(1,)]),
    ("a", "SELECT v FROM t WHERE id = 1 FOR UPDATE NOWAIT", "55P03"),
    ("a", "SELECT pg_try_advisory_xact_lock(7)", [(False,)]),
    ("a", "SELECT gid, database FROM pg_prepared_xacts", [("x", "postgres")]),
    # A failure rolls back, and ends the block.
    ("b", "BEGIN", "BEGIN"),
    ("b", "DELETE FROM t WHERE id = 2", "DELETE 1"),
    ("b", "PREPARE TRANSACTION 'x'", "42710"),
    ("b", "BEGIN", "BEGIN"),
    ("b", f"PREPARE TRANSACTION '{'x' * 200}'", "22023"),
    ("b", "BEGIN", "BEGIN"),
    ("b", "INSERT INTO c VALUES (9)", "INSERT 0 1"),
    ("b", "PREPARE TRANSACTION 'y'", "23503"),
    ("b", "BEGIN", "BEGIN"),
    ("b", "COMMIT PREPARED 'x'", "25001"),
    ("b", "PREPARE TRANSACTION 'y'", "ROLLBACK"),
    ("other", "COMMIT PREPARED 'x'", "0A000"),
    ("b", "COMMIT PREPARED 'x'", "COMMIT PREPARED"),
    ("b", "SELECT * FROM t ORDER BY id", [(1, 5), (2, 2)]),
    # Of two that skew, the one that is not prepared fails.
    ("a", "BEGIN ISOLATION LEVEL SERIALIZABLE", "BEGIN"),
    ("b", "BEGIN ISOLATION LEVEL SERIALIZABLE", "BEGIN"),
    ("a", "UPDATE t SET v = (SELECT max(v) FROM t) WHERE id = 1", "UPDATE 1"),
    ("b", "UPDATE t SET v = (SELECT max(v) FROM t) WHERE id = 2", "UPDATE 1"),
    ("a", "PREPARE TRANSACTION ''", "PREPARE TRANSACTION"),
    ("b", "PREPARE TRANSACTION 'b'", "40001"),
    ("b", "ROLLBACK PREPARED ''", "ROLLBACK PREPARED"),
    ("b", "SELECT count(*) FROM pg_prepared_xacts", [(0,)]),
]


@pytest.fixture(params=["skewdb", pytest.param("real", marks=pytest.mark.postgres)])
def port(request, tmp_path):
    if request.param == "real":
        with real_postgres(max_prepared_transactions=5) as port:
            yield port
    else:
        with running_server(data=tmp_path, pg_port=0, profile="postgres") as server:
            yield server.pg_port


def test_tags_and_errors(port):
    connections = {}

    def answer(who, sql):
        if who not in connections:
            database = "other" if who == "other" else "postgres"
            options = {"user": "root", "dbname": database, "autocommit": True}
            connections[who] = psycopg.connect(host="127.0.0.1", port=port, **options)
        try:
            cursor = connections[who].execute(sql)
        except psycopg.Error as error:
            return error.sqlstate
        return cursor.fetchall() if cursor.description else cursor.statusmessage

    answers = [(who, sql, answer(who, sql)) for who, sql, _ in TRANSCRIPT]
    for connection in connections.values():
        connection.close()
    assert answers == TRANSCRIPT


def run(machine, *statements):
    """In a new session, which stays open; the rows of the last statement."""
    session = machine.connect("d", "postgres")
    return [session.rows(sql) for sql in statements][-1]


@pytest.fixture
def machine():
    machine = Machine(SimulatedFolder())
    machine.connect().run("CREATE DATABASE d PROFILE = 'postgres'")
    run(
        machine,
        "CREATE TABLE t (id serial PRIMARY KEY, v int)",
        "INSERT INTO t (v) VALUES (1), (2)",
    )
    return machine


def test_row_table_and_advisory_locks_and_sequences_survive_a_crash(machine):
    work = [
        "SELECT * FROM t WHERE id = 1 FOR KEY SHARE",
        "INSERT INTO t (v) VALUES (3)",
        "LOCK TABLE t IN SHARE UPDATE EXCLUSIVE MODE",
        "SELECT pg_advisory_xact_lock_shared(7)",
    ]
    run(machine, "BEGIN", *work, "PREPARE TRANSACTION 'x'")
    machine = machine.restarted()
    assert run(machine, "SELECT v FROM t WHERE id = 1 FOR NO KEY UPDATE NOWAIT") == [(1,)]
    for sql in ("SELECT * FROM t FOR UPDATE", "LOCK TABLE t IN SHARE UPDATE EXCLUSIVE MODE"):
        with pytest.raises(Failure, match=r"could not obtain lock|timeout"):
            run(machine, "BEGIN", f"{sql} NOWAIT")
    assert run(machine, "SELECT pg_try_advisory_xact_lock(7)") == [(0,)]
    run(machine, "INSERT INTO t (v) VALUES (4)", "COMMIT PREPARED 'x'")
    assert run(machine.restarted(), "SELECT id, v FROM t") == [(n, n) for n in (1, 2, 3, 4)]


def test_write_skew_with_a_recovered_transaction_is_refused(machine):
    begin, read = "BEGIN ISOLATION LEVEL SERIALIZABLE", "SELECT sum(v) FROM t"
    run(machine, begin, read, "UPDATE t SET v = 0 WHERE id = 1", "PREPARE TRANSACTION 'x'")
    machine = machine.restarted()
    with pytest.raises(Failure) as failure:
        run(machine, begin, read, "UPDATE t SET v = 0 WHERE id = 2", "COMMIT")
    assert failure.value.sqlstate == "40001"
    assert run(machine, "COMMIT PREPARED 'x'", begin, read) == [(2,)]


def test_a_transaction_that_ran_ddl_is_refused_by_name_and_rolled_back(machine):
    with pytest.raises(Failure, match="preparing a transaction that has run DDL"):
        run(machine, "BEGIN", "DROP TABLE t", "PREPARE TRANSACTION 'x'")
    assert run(machine, "SELECT count(*) FROM t") == [(2,)]


def test_an_error_aborts_an_active_xa_branch_but_not_a_prepared_one(machine):
    session = machine.connect("d")
    for sql in ("XA START 'x'", "DELETE FROM t", "XA END 'x'", "XA PREPARE 'x'"):
        session.run(sql)
    assert session.send("SELECT * FROM t").number == 1399
    session.run("XA COMMIT 'x'")
    assert run(machine.restarted(), "SELECT * FROM t") == session.rows("SELECT * FROM t") == []
    session.run("XA START 'y'")
    assert session.send("SELECT * FROM missing").number == 1146
    assert session.send("XA COMMIT 'y' ONE PHASE").number == 1402


@pytest.mark.parametrize("checkpoint", [False, True])
def test_a_sequence_goes_on_where_it_was(machine, checkpoint):
    run(machine, "CREATE SEQUENCE s INCREMENT 10", "SELECT nextval('s')", "SELECT setval('s', 50)")
    run(machine, "ALTER SEQUENCE s RENAME TO r", "SELECT nextval('r')")
    if checkpoint:
        machine.checkpoint()
    machine = machine.restarted()
    assert run(machine, "SELECT nextval('r')") == [(70,)]
    run(machine, "BEGIN", "SELECT nextval('r')", "ROLLBACK")
    machine.store.close()
    assert run(machine.restarted(), "SELECT nextval('r')") == [(90,)]


@pytest.mark.parametrize("ending", ["COMMIT", "ROLLBACK"])
def test_ddl_and_writes_in_one_transaction_with_a_checkpoint_in_between(machine, ending):
    session, before = machine.connect("d", "postgres"), machine.state()
    for sql in (
        "BEGIN",
        "INSERT INTO t (v) VALUES (3)",
        "ALTER TABLE t ADD COLUMN w text DEFAULT 'w'",
        "DELETE FROM t WHERE id = 1",
        "UPDATE t SET v = 20 WHERE id = 2",
        "ALTER TABLE t RENAME TO u",
        "CREATE TABLE t (n int)",
        "INSERT INTO t VALUES (1)",
        "CREATE INDEX ON t (n)",
        "TRUNCATE t",
        "INSERT INTO t VALUES (2)",
    ):
        session.run(sql)
    machine.checkpoint()
    assert machine.restarted().state() == before
    session.run(ending)
    assert machine.restarted().state() == machine.state()
    assert (machine.state() == before) == (ending == "ROLLBACK")
