"""Seeded random schedules in which waits are killed, time out or lose their connection."""

import random
from graphlib import TopologicalSorter
from unittest.mock import Mock

import pytest

from skewdb.storage.schema import DIALECT_NAMES
from skewdb.txn import deadlocks
from skewdb.txn.locks import WAITING
from skewdb.txn.profiles import NEXT_KEY, PROFILES
from tests.differential.schedule_generator import SHAPES, PostgresStatements, Statements
from tests.support.core import Core
from tests.txn.test_properties import EFFORT, assert_at_rest

_ANYWHERE = ["CREATE INDEX extra ON p (v)", "ALTER TABLE t ADD CHECK (v > -1)", "TRUNCATE TABLE t"]
WIDER_LOCKS = {
    "mysql": [
        *_ANYWHERE,
        "LOCK TABLES t WRITE, p READ",
        "SELECT GET_LOCK('a', 9)",
        "SELECT GET_LOCK('b', 9)",
    ],
    "postgres": [
        *_ANYWHERE,
        "LOCK TABLE t IN SHARE MODE",
        "LOCK TABLE p",
        "SELECT pg_advisory_xact_lock(1)",
        "SELECT pg_advisory_lock_shared(1)",
    ],
}


def assert_no_wait_is_in_vain(core, sessions):
    """Each blocked session waits for somebody, and in no cycle that its engine would see."""
    locks = core.engine.transactions.locks
    requests = {lock for lock in locks.all_locks() if lock.state is WAITING}
    assert requests == {s.session.client.waiting for s in sessions if s.blocked}
    waits_for = {r.holder.client: [b.holder.client for b in locks.blockers(r)] for r in requests}
    assert all(waits_for.values())
    if core.engine.chosen_profile.mechanism is NEXT_KEY:
        assert not any(deadlocks.find_cycle(request, locks.blockers) for request in requests)
    else:
        TopologicalSorter(waits_for).prepare()


def play_with_mishaps(seed, profile, dialect):
    rng, core = random.Random(seed), Core(profile)
    kind = Statements if dialect == "mysql" else PostgresStatements
    statements = kind(rng, rng.choice(list(SHAPES.values())))
    admin = core.connect(dialect=dialect)
    for sql in statements.setup():
        admin.run(sql)
    scripts = {}
    for _ in range(5):
        script = statements.transaction(rng.choice(list(PROFILES[profile].levels)).value)
        if rng.random() < 0.4:
            script.insert(rng.randrange(2, len(script)), rng.choice(WIDER_LOCKS[dialect]))
        scripts[core.connect(dialect=dialect)] = script
    while scripts:
        session = rng.choice(list(scripts))
        if not session.blocked and scripts[session]:
            session.send(scripts[session].pop(0))
        elif not session.blocked or (mishap := rng.random()) < 0.05:
            session.close()
            del scripts[session]
        elif mishap < 0.1:
            session.advance()  # its time is up
            core.settle()
        elif mishap < 0.15:
            cancel = "KILL QUERY {}" if kind is Statements else "SELECT pg_cancel_backend({})"
            admin.run(cancel.format(session.session.client.id))
            assert not session.blocked
        assert_no_wait_is_in_vain(core, scripts)
    return core.engine


@pytest.mark.parametrize("dialect", DIALECT_NAMES)
@pytest.mark.parametrize("profile", PROFILES)
def test_nothing_hangs_or_is_left_behind(profile, dialect):
    for seed in range(8 * EFFORT):
        print("seed", seed)
        assert_at_rest(play_with_mishaps(seed, profile, dialect))


def test_a_long_queue_is_searched_for_deadlocks_once_for_each_wait(monkeypatch):
    core = Core("postgres")
    first, *others = [core.connect() for _ in range(30)]
    for sql in ("CREATE TABLE t (v INT)", "INSERT INTO t VALUES (0)", "BEGIN", "DELETE FROM t"):
        first.run(sql)
    locks = core.engine.transactions.locks
    monkeypatch.setattr(locks, "blockers", Mock(wraps=locks.blockers))
    assert not any(other.send("DELETE FROM t") for other in others)
    assert locks.blockers.call_count <= 2 * len(others)
