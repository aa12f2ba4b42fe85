"""Seeded random schedules on the core, without sockets, checked against what each level promises.

With EFFORT=50 in the environment, each test tries fifty times as many.
"""

import os
from itertools import permutations
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from skewdb.storage.index import Version
from skewdb.txn import ssi, ssi_reads
from skewdb.txn.profiles import PROFILES
from tests.differential.schedule_generator import random_schedule
from tests.differential.schedule_players import Skewdb, play
from tests.support.core import Core, Failure

EFFORT = int(os.environ.get("EFFORT", "1"))
SEEDED = settings(
    max_examples=60 * EFFORT,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
ABORTS = {1213, 60, 6235, 8177}
SETUP = [
    "CREATE TABLE t (id INT PRIMARY KEY, k INT NOT NULL, v INT NOT NULL, KEY k (k))",
    "INSERT INTO t VALUES (1, 1, 0), (3, 2, 0), (5, 2, 0)",
]
STATEMENTS = [
    "SELECT v FROM t WHERE id = {a}",
    "SELECT SUM(v), COUNT(*) FROM t WHERE k = {k}",
    "SELECT id, v FROM t WHERE id > {a} ORDER BY id DESC LIMIT 1",
    "SELECT COUNT(*) FROM t WHERE v > 0",
    "UPDATE t SET v = v * 2 + {a} WHERE id = {a}",
    "UPDATE t SET v = v * 3 + 1 WHERE k = {k}",
    "UPDATE t SET k = {k} WHERE id = {a}",
    "DELETE FROM t WHERE id = {a}",
    "INSERT INTO t VALUES ({a}, {k}, 1)",
]
statements = st.builds(
    lambda sql, a, k: sql.format(a=a, k=k),
    st.sampled_from(STATEMENTS),
    st.integers(1, 5),
    st.integers(1, 3),
)
programs = st.lists(st.lists(statements, min_size=2, max_size=3), min_size=3, max_size=3)


def new_core(profile):
    core = Core(profile)
    admin = core.connect()
    for sql in SETUP:
        admin.run(sql)
    return core, admin


def interleave(core, level, transactions, rng):
    """Each committed transaction's statements with their answers. An error rolls one back."""
    sessions = [core.connect() for _ in transactions]
    scripts = [["BEGIN", *transaction, "COMMIT"] for transaction in transactions]
    answers = [[] for _ in transactions]
    failed = set()
    for session in sessions:
        session.run(f"SET SESSION TRANSACTION ISOLATION LEVEL {level}")
    while ready := [
        n for n, s in enumerate(sessions) if not s.blocked and (scripts[n] or s.outcome)
    ]:
        n = rng.choice(ready)
        session = sessions[n]
        outcome, session.outcome = session.outcome, None
        if isinstance(outcome, Failure):
            assert outcome.number in {*ABORTS, 1062, 1}
            failed.add(n)
            scripts[n] = ["ROLLBACK"]
        elif outcome:
            answers[n].append((outcome.rows, outcome.affected))
        if scripts[n]:
            session.send(scripts[n].pop(0))
    assert not any(session.blocked for session in sessions)
    return [(transactions[n], answers[n][2:-1]) for n in range(len(sessions)) if n not in failed]


def explains(order, final):
    _, session = new_core("mysql")
    for transaction, answers in order:
        for sql, answer in zip(transaction, answers, strict=True):
            result = session.send(sql)
            if isinstance(result, Failure) or result.rows != answer[0]:
                return False
    return session.rows("SELECT * FROM t ORDER BY id") == final


def is_serializable(profile, level, transactions, rng):
    core, admin = new_core(profile)
    committed = interleave(core, level, transactions, rng)
    final = admin.rows("SELECT * FROM t ORDER BY id")
    return any(explains(order, final) for order in permutations(committed))


@pytest.mark.parametrize("profile", ["mysql", "mariadb", "locking", "postgres"])
@SEEDED
@given(programs, st.randoms(use_true_random=True))
def test_every_serializable_history_equals_a_serial_order(profile, transactions, rng):
    assert is_serializable(profile, "SERIALIZABLE", transactions, rng)


@pytest.mark.parametrize(
    ("module", "bound", "value"),
    [
        (ssi_reads, "ENTRIES_PER_PAGE", 0),
        (ssi, "MOST_ROW_MARKS", 0),
        (ssi, "MOST_GAP_MARKS", 1),
        (ssi, "MOST_COMMITTED", 1),
    ],
)
@settings(SEEDED, max_examples=30 * EFFORT)
@given(programs, st.randoms(use_true_random=True))
def test_ssi_is_sound_with_the_marks_of_large_tables(module, bound, value, transactions, rng):
    with patch.object(ssi_reads, "ENTRIES_PER_PAGE", 0), patch.object(module, bound, value):
        assert is_serializable("postgres", "SERIALIZABLE", transactions, rng)


def test_an_idle_transaction_keeps_few_marks_alive_and_still_fails():
    core, session = new_core("postgres")
    idle = core.connect()
    for each in (session, idle):
        each.run("SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE")
    idle.run("BEGIN")
    idle.run("SELECT v FROM t WHERE id = 1")
    for sql in (
        "BEGIN",
        "SELECT v FROM t WHERE id = 3",
        "UPDATE t SET v = 1 WHERE id = 1",
        "COMMIT",
    ):
        session.run(sql)
    for _ in range(ssi.MOST_COMMITTED + 50):
        session.run("SELECT v FROM t WHERE id = 5")
    assert len(core.engine.transactions.conflicts.committed) == ssi.MOST_COMMITTED
    assert idle.send("UPDATE t SET v = 1 WHERE id = 3").sqlstate == "40001"


def test_the_check_finds_the_write_skew_of_snapshot_isolation():
    class Alternating:
        turn = 0

        def choice(self, ready):
            self.turn += 1
            return ready[self.turn % len(ready)]

    skew = [
        ["SELECT v FROM t WHERE id = 1", "UPDATE t SET v = 1 WHERE id = 3"],
        ["SELECT v FROM t WHERE id = 3", "UPDATE t SET v = 1 WHERE id = 1"],
    ]
    assert not is_serializable("oracle", "SERIALIZABLE", skew, Alternating())


@pytest.mark.parametrize(
    ("profile", "level"),
    [
        (profile.name, level.value)
        for profile in PROFILES.values()
        for level, rules in profile.levels.items()
        if rules.first_committer_wins
    ],
)
@settings(SEEDED, max_examples=20 * EFFORT)
@given(st.lists(st.sampled_from([1, 3]), min_size=2, max_size=4), st.randoms(use_true_random=True))
def test_snapshot_levels_never_lose_an_update(profile, level, keys, rng):
    core, admin = new_core(profile)
    increments = [
        [f"SELECT v INTO @v FROM t WHERE id = {key}", f"UPDATE t SET v = @v + 1 WHERE id = {key}"]
        for key in keys
    ]
    committed = interleave(core, level, increments, rng)
    assert committed
    assert admin.rows("SELECT SUM(v) FROM t") == [(len(committed),)]


def assert_indexes_agree(table):
    rows = [row for batch in table.committed_rows() for row in batch]
    for index in table.indexes:
        assert list(index.entries) == sorted(map(index.key_of, rows))
        values = [index.rivals(key) for key in index.entries if index.rivals(key)]
        assert len(set(values)) == len(values)
    assert not any(isinstance(slot, Version) for slot in table.primary.slots.values())
    assert not any(index.slots for index in table.secondaries)


def assert_at_rest(engine):
    manager = engine.transactions
    assert not (manager.open or manager.snapshots or manager.unsettled)
    assert not (manager.locks.queues or manager.locks.claimants or manager.locks.waking)
    assert not (manager.conflicts.open or manager.conflicts.committed)
    for table in engine.catalog.tables():
        assert_indexes_agree(table)


@pytest.mark.parametrize("profile", PROFILES)
def test_nothing_outlives_the_last_transaction_and_indexes_agree(profile):
    levels = [level.value for level in PROFILES[profile].levels]
    for seed in range(30 * EFFORT):
        print("seed", seed)
        schedule, player = random_schedule(seed, profile, levels), Skewdb(profile)
        list(play(player, schedule))
        assert_at_rest(player.core.engine)
        if "FOREIGN KEY" in schedule.setup[2]:
            orphans = "SELECT * FROM t WHERE k NOT IN (SELECT id FROM p)"
            assert player.admin.rows(orphans) == [], seed
