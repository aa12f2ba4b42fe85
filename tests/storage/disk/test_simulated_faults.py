"""Whatever the disk does, recovery gives a prefix of the commits, with every acknowledged one."""

import contextlib
import itertools
import random

import pytest

from skewdb.sqlengine.session.results import Result
from tests.storage.disk.simulation import Machine, SimulatedFolder, disk_full
from tests.support.core import Failure

CHECKPOINT = "checkpoint"  # starts one, which then writes a record after each step
WORKLOAD = [
    "CREATE TABLE a (id INT PRIMARY KEY, v VARCHAR(20), KEY (v))",
    "CREATE TABLE b (n INT)",
    "INSERT INTO a VALUES (1, 'one'), (2, 'two'), (3, 'three')",
    "XA START 'x'; INSERT INTO a VALUES (9, 'nine'); XA END 'x'; XA PREPARE 'x'",
    CHECKPOINT,
    "BEGIN; UPDATE a SET v = 'uno' WHERE id = 1; INSERT INTO b VALUES (1), (1); COMMIT",
    "DELETE FROM a WHERE id = 2",
    "XA COMMIT 'x'",
    "UPDATE a SET id = 4 WHERE id = 3",
    "ALTER TABLE b ADD COLUMN m INT DEFAULT 7",
    "INSERT INTO b VALUES (2, 2)",
    "RENAME TABLE a TO c",
    "UPDATE c SET v = 'four' WHERE id = 4",
    "CREATE DATABASE o PROFILE = 'oracle'",
    CHECKPOINT,
    "TRUNCATE TABLE b",
    "INSERT INTO b VALUES (3, 3)",
    "CREATE VIEW w AS SELECT id FROM c",
    "DROP TABLE b",
    "DROP DATABASE o",
    "INSERT INTO c VALUES (5, 'five')",
    "DELETE FROM c WHERE id = 1",
    "INSERT INTO c VALUES (1, 'again')",
    "DROP VIEW w",
]


def run_step(machine, step):
    """True if it was acknowledged."""
    if step == CHECKPOINT:
        with contextlib.suppress(OSError):
            machine.start_checkpoint()
        return True
    with contextlib.closing(machine.connect()) as session:
        # DDL blocks if an earlier fault has left the branch prepared.
        return all(isinstance(session.send(sql), Result) for sql in step.split("; "))


def run_workload(machine, after_step):
    for step in WORKLOAD:
        after_step(run_step(machine, step))
        with contextlib.suppress(OSError):
            machine.advance_checkpoint()


def power_cuts(folder, seed):
    """What the disk may hold now: nothing unflushed, all of it, and some sectors of it."""
    rng = random.Random(seed)
    for share in (0, 1, 0.5, 0.9):
        yield folder.after_power_cut(lambda share=share: rng.random() < share)


class History:
    """A run without faults: the state after each step, and the disk before each change."""

    def __init__(self):
        folder = SimulatedFolder()
        self.states = [Machine(SimulatedFolder()).state()]
        self.kinds, self.cuts = [], []

        def record(kind):
            acknowledged = len(self.states) - 1
            self.kinds.append(kind)
            self.cuts += [(acknowledged, cut) for cut in power_cuts(folder, len(self.kinds))]

        def after_step(acknowledged):
            assert acknowledged, WORKLOAD[len(self.states) - 1]
            self.states.append(machine.state())

        folder.before_change = record
        machine = Machine(folder)
        run_workload(machine, after_step)
        machine.store.close()
        self.names = sorted(folder.names())

    def allowed(self, acknowledged):
        return self.states[acknowledged : acknowledged + 2]


@pytest.fixture(scope="module")
def history():
    return History()


def test_the_workload_covers_every_kind_of_change_and_drops_old_files(history):
    kinds = {"create", "write", "flush", "truncate", "rename", "remove", "flush folder"}
    assert set(history.kinds) == kinds
    assert history.names == ["checkpoint-00000003", "log-00000003"]


def test_a_power_cut_before_each_change(history):
    for acknowledged, cut in history.cuts:
        assert Machine(SimulatedFolder(cut.contents())).state() in history.allowed(acknowledged)


def test_a_second_power_cut_at_each_point_of_recovery(history):
    for seed, (acknowledged, cut) in enumerate(history.cuts[2::8]):
        folder, later = SimulatedFolder(cut.contents()), []
        folder.before_change = lambda _, f=folder, s=seed, cuts=later: cuts.extend(power_cuts(f, s))
        Machine(folder)
        assert later
        for second in later:
            assert Machine(second).state() in history.allowed(acknowledged)


class Killed(BaseException):
    pass


def folder_that_raises(error, when):
    folder, calls = SimulatedFolder(), itertools.count()

    def before_change(_):
        if when(next(calls)):
            raise error()

    folder.before_change = before_change
    return folder


def test_what_recovery_found_in_the_cache_survives_a_later_power_cut(history):
    for point in range(len(history.kinds)):
        folder = folder_that_raises(Killed, lambda call, point=point: call == point)
        with pytest.raises(Killed):
            machine = Machine(folder)
            run_workload(machine, lambda _: None)
            machine.store.close()
        machine = Machine(folder)
        assert run_step(machine, "CREATE TABLE later (n INT)")
        assert machine.restarted().state() == machine.state()


def test_each_change_fails_once_and_the_server_goes_on(history):
    refusals = 0
    for point in range(len(history.kinds)):
        folder = folder_that_raises(disk_full, lambda call, point=point: call == point)
        try:
            machine = Machine(folder)
        except OSError:
            machine = Machine(folder)
        outcomes = []

        def after_step(acknowledged, machine=machine, outcomes=outcomes, point=point):
            if not acknowledged and all(outcomes):
                assert machine.state() == history.states[len(outcomes)]
                for cut in power_cuts(machine.store.folder, point):
                    assert Machine(cut).state() == machine.state()
            outcomes.append(acknowledged)

        run_workload(machine, after_step)
        refusals += not all(outcomes)
        assert run_step(machine, "CREATE TABLE later (n INT)") or all(outcomes)
        assert machine.restarted().state() == machine.state()
    commits = len(WORKLOAD) - WORKLOAD.count(CHECKPOINT)
    assert refusals == 2 * commits  # each has one write and one flush


def test_the_disk_fails_for_good_at_each_change(history):
    for point in range(len(history.kinds)):
        folder = folder_that_raises(disk_full, lambda call, point=point: call >= point)
        outcomes, machine = [], None
        with contextlib.suppress(OSError):
            machine = Machine(folder)
            run_workload(machine, outcomes.append)
        acknowledged = [*outcomes, False].index(False)
        assert machine is None or machine.state() == history.states[acknowledged]
        for cut in power_cuts(folder, point):
            assert Machine(cut).state() in history.allowed(acknowledged)


def test_a_commit_that_could_not_be_cut_off_at_once_is_cut_off_before_the_next():
    machine = Machine(folder := SimulatedFolder())
    session = machine.connect()
    session.run("CREATE TABLE t (v TEXT)")

    def only_writes_work(kind):
        if kind != "write":
            raise disk_full()

    folder.before_change = only_writes_work
    with pytest.raises(Failure, match=r"1026.*No space left"):
        session.run("INSERT INTO t VALUES ('refused, and longer than the next')")
    assert session.rows("SELECT * FROM t") == []
    folder.before_change = lambda kind: None
    session.run("INSERT INTO t VALUES ('kept')")
    restarted = machine.restarted()
    assert restarted.store.torn_bytes == 0
    assert restarted.connect().rows("SELECT * FROM t") == [("kept",)]
