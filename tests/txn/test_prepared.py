"""A prepared branch keeps its changes and its locks, without its session and after a crash."""

import random

import pytest

from skewdb.storage.errors.disk import NOT_STORED
from skewdb.txn.profiles import PROFILES
from tests.storage.disk.simulation import Machine, SimulatedFolder
from tests.support.core import Core, Failure


def machine_with_table(profile="mysql"):
    machine = Machine(SimulatedFolder())
    machine.connect().run(f"CREATE DATABASE d PROFILE = '{profile}'")
    run = machine.connect("d").run
    run("CREATE TABLE t (id INT PRIMARY KEY, name VARCHAR(9), n INT, UNIQUE (name), KEY (n))")
    run("INSERT INTO t VALUES " + ", ".join(f"({i}0, 'Name{i}0', {i}0)" for i in range(1, 7)))
    return machine


def prepare(session, *statements, xid="'x'"):
    for sql in (f"XA START {xid}", *statements, f"XA END {xid}", f"XA PREPARE {xid}"):
        session.run(sql)


def blocks(machine, sql):
    session = machine.connect("d")
    session.run("BEGIN")
    session.send(sql)
    blocked = session.blocked
    session.close()
    return blocked


PROBES = [
    probe
    for key in range(5, 75, 5)
    for probe in (
        f"INSERT INTO t VALUES ({key}, NULL, NULL)",
        f"INSERT INTO t VALUES (1, 'NAME{key}', NULL)",
        f"INSERT INTO t VALUES (1, NULL, {key})",
        f"UPDATE t SET n = n WHERE id = {key}",
        f"SELECT * FROM t WHERE n = {key} LOCK IN SHARE MODE",
    )
]
WORK = [
    "UPDATE t SET n = n + 5 WHERE id = {0}0",
    "UPDATE t SET name = 'name{0}5', id = id + 5 WHERE id = {0}0",
    "UPDATE t SET name = UPPER(name) WHERE n = {0}0",
    "DELETE FROM t WHERE name = 'name{0}0'",
    "INSERT IGNORE INTO t VALUES ({0}5, 'other{0}', {0}5)",
    "SELECT * FROM t WHERE id = {0}5 FOR UPDATE",
    "SELECT * FROM t WHERE n BETWEEN {0}0 AND {0}9 FOR UPDATE",
    "SELECT * FROM t WHERE name >= 'name6' FOR UPDATE",
    "SELECT * FROM t WHERE id = {0}0 LOCK IN SHARE MODE",
]


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("seed", range(4))
def test_the_same_statements_block_before_and_after_a_crash(profile, seed):
    rng, machine = random.Random(f"{profile}{seed}"), machine_with_table(profile)
    session = machine.connect("d")
    session.run("SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE")
    prepare(session, *[sql.format(rng.randint(1, 6)) for sql in rng.sample(WORK, 4)])
    session.close()
    if seed % 2:
        machine.checkpoint()
    restarted = machine.restarted()
    blocked = [sql for sql in PROBES if blocks(machine, sql)]
    assert blocked
    assert [sql for sql in PROBES if blocks(restarted, sql)] == blocked

    for server in (machine, restarted):
        server.connect().run("XA COMMIT 'x'" if seed else "XA ROLLBACK 'x'")
    assert restarted.state() == machine.state() == restarted.restarted().state()
    assert not restarted.engine.transactions.locks.queues
    tables = [server.engine.catalog.find("d", "t") for server in (machine, restarted)]
    live, recovered = ([list(index.entries) for index in table.indexes] for table in tables)
    assert recovered == live


@pytest.mark.parametrize(
    "other", ["INSERT INTO t VALUES (18, 'z', 0)", "DELETE FROM t WHERE id=20"]
)
def test_a_gap_stays_locked_when_the_entry_that_names_it_is_gone(other):
    machine = machine_with_table()
    reader, writer = machine.connect("d"), machine.connect("d")
    reader.run("START TRANSACTION WITH CONSISTENT SNAPSHOT")  # keeps a deleted entry there
    writer.run("BEGIN" if "INSERT" in other else "SELECT 1")
    writer.run(other)
    prepare(machine.connect("d"), "SELECT * FROM t WHERE id = 15 FOR UPDATE")
    restarted = machine.restarted()
    assert blocks(restarted, "INSERT INTO t VALUES (15, NULL, NULL)")
    assert not blocks(restarted, "INSERT INTO t VALUES (35, NULL, NULL)")


def test_ddl_waits_for_a_recovered_branch():
    machine = machine_with_table()
    prepare(machine.connect("d"), "DELETE FROM t WHERE id = 10")
    restarted = machine.restarted()
    dropper = restarted.connect("d")
    assert dropper.send("DROP TABLE t") is None
    waits = restarted.connect().rows("SELECT blocking_session, kind FROM skewdb.lock_waits")
    assert waits == [(None, "metadata")]
    restarted.connect().run("XA COMMIT 'x'")
    assert not dropper.blocked
    assert restarted.restarted().engine.catalog.tables() == []


def test_a_prepared_insert_keeps_its_counters():
    machine = Machine(SimulatedFolder())
    session = machine.connect()
    session.run("CREATE TABLE c (n INT AUTO_INCREMENT, KEY (n))")
    prepare(session, "INSERT INTO c VALUES (NULL)")
    session = machine.restarted().connect()
    session.run("INSERT INTO c VALUES (NULL)")
    session.run("XA COMMIT 'x'")
    assert session.rows("SELECT n FROM c") == [(1,), (2,)]


def test_without_a_data_folder_a_branch_outlives_its_session_only_if_prepared():
    core = Core()
    first, second, third = core.connect(), core.connect(), core.connect()
    first.run("CREATE TABLE t (id INT PRIMARY KEY)")
    prepare(first, "INSERT INTO t VALUES (1)", xid="'ab', 'c'")
    second.run("XA START 'y'")
    second.run("INSERT INTO t VALUES (2)")
    first.close()
    second.close()
    assert third.rows("XA RECOVER CONVERT XID") == [(1, 2, 1, "0x616263")]
    assert not core.engine.transactions.snapshots
    third.run("XA COMMIT 'ab', 'c'")
    third.run("XA START 'y'")
    assert third.rows("SELECT * FROM t") == [(1,)]


class HeldJournal:
    def __init__(self):
        self.waiting = []

    def commit(self, changes, done):
        self.waiting.append(done)


def session_that_prepares():
    core = Core(journal=(journal := HeldJournal()))
    session = core.connect()
    session.run("XA START 'x'")
    session.run("XA END 'x'")
    assert session.send("XA PREPARE 'x'") is None
    return core, session, journal.waiting


@pytest.mark.parametrize("error", [None, NOT_STORED(problem="full")])
def test_a_disconnect_while_prepare_is_being_flushed(error):
    core, session, flushes = session_that_prepares()
    session.close()
    assert core.connect().rows("XA RECOVER") == []
    flushes.pop()(error)
    assert len(core.connect().rows("XA RECOVER")) == (error is None)
    assert len(core.engine.transactions.open) == (error is None)


def test_one_session_at_a_time_decides_and_a_failed_decision_leaves_the_branch_prepared():
    core, session, flushes = session_that_prepares()
    flushes.pop()(None)
    session.close()
    first, second = core.connect(), core.connect()
    assert first.send("XA COMMIT 'x'") is None
    with pytest.raises(Failure, match="XAER_NOTA"):
        second.run("XA ROLLBACK 'x'")
    flushes.pop()(NOT_STORED(problem="full"))
    core.settle()
    assert first.outcome.number == 1026
    assert second.send("XA ROLLBACK 'x'") is None
    flushes.pop()(None)
    assert first.rows("XA RECOVER") == []
