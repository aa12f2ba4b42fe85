"""The short cuts give what the general path gives: answers, locks, waits and snapshots."""

import random
from collections import Counter
from contextlib import suppress

import pytest

from skewdb.sqlengine import dispatcher
from skewdb.sqlengine.execution.plan_cache import PlanCache
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query import ranges, sargs
from skewdb.sqlengine.query.pipeline import Pipeline
from skewdb.sqlengine.writes.sources import ValuesSource
from skewdb.storage.errors import SqlError
from skewdb.txn.profiles import PROFILES
from tests.differential.schedule_generator import (
    NUMBERS,
    SHAPES,
    PostgresStatements,
    Shape,
    Statements,
)
from tests.sqlengine.query.generator import Queries, tables
from tests.support.core import Core, Failure
from tests.support.seeds import seeds

COUNTED = Shape(
    {"id": ("INT AUTO_INCREMENT", [*NUMBERS, "NULL", "NULL", "0"]), "v": ("TINYINT", ["1", "127"])},
    {"PRIMARY": ("id",), "k": ("v",)},
)


@pytest.fixture
def compare(monkeypatch):
    """Plays something both ways, and gives how often each short cut was taken."""
    taken = Counter()
    find_text = PlanCache.find_text

    def plan_and_find(plans, session, sql):
        """Only a statement that already has a plan takes a short cut."""
        if sql.startswith(("SELECT", "INSERT", "UPDATE", "DELETE")):
            with suppress(SqlError):
                plans.plan_text(session, sql, Planning(session))
        return find_text(plans, session, sql)

    def counting(short_cut):
        def count(*arguments):
            outcome = short_cut(*arguments)
            taken[short_cut.__name__] += outcome is not None
            return outcome

        return count

    def run(play, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(PlanCache, "find_text", plan_and_find)
            for name in ("glance", "start_write"):
                patch.setattr(dispatcher, name, counting(getattr(dispatcher, name)))
            short = list(play(*arguments))
        with monkeypatch.context() as patch:
            for owner, name in (Pipeline, "point"), (Pipeline, "glance"):
                patch.setattr(owner, name, lambda _: None)
            patch.setattr(ValuesSource, "only_row", lambda _: None)
            patch.setattr(sargs, ranges.End.__name__, lambda *_: None)
            for one, other in zip(short, play(*arguments), strict=True):
                assert one == other, arguments
        return taken

    return run


def seen_by(client):
    outcome, session = client.outcome, client.session
    if outcome is None or isinstance(outcome, Failure):
        return outcome and outcome.args
    counts = session.row_count, session.found_rows, session.last_insert_id, session.warning_count
    return outcome.rows, outcome.affected, outcome.insert_id, outcome.info, counts


def state_of(client):
    txn = client.session.transactions.current
    if txn is None:
        return None
    held = [lock for lock in txn.locks if lock.state.name in ("GRANTED", "WAITING")]
    locks = [(lock.mode.name, lock.state, lock.key) for lock in held if is_plain(lock.key)]
    claims = [(realm, name, mode.name) for realm, name, mode in txn.claims]
    return locks, claims, txn.lock_objects, txn.snapshot, txn.touched, len(txn.changes)


def is_plain(key):
    return not any(hasattr(part, "client") for part in key)


def by_key(rng, statements):
    """What the short cuts are for, which the general generator seldom writes."""
    shape = statements.shape
    key = shape.indexes.get("PRIMARY", ("id",))
    where = " AND ".join(f"{name} = {statements.value(name)}" for name in key)
    column = rng.choice([*shape.columns, "v"])
    return rng.choice(
        [
            f"SELECT * FROM t WHERE {where}",
            f"SELECT v FROM t WHERE {where} LIMIT {rng.choice([0, 1])}",
            f"SELECT SUM(v), COUNT(*) FROM t WHERE {statements.comparison(column)}",
            f"UPDATE t SET v = v + 1 WHERE {where}",
            f"UPDATE t SET {column} = {statements.value(column)} WHERE {where}",
            f"DELETE FROM t WHERE {where}",
            f"INSERT INTO t VALUES {statements.row()}",
        ]
    )


def play_schedule(profile, seed):
    rng, core = random.Random(seed), Core(profile)
    is_postgres = profile.startswith("postgres") and rng.random() < 0.8
    dialect = "postgres" if is_postgres else "mysql"
    shape = rng.choice([*SHAPES.values(), *[COUNTED] * 3 * (not is_postgres)])
    statements = (PostgresStatements if is_postgres else Statements)(rng, shape)
    clients = [core.connect(dialect=dialect) for _ in range(3)]
    for sql in statements.setup():
        clients[0].run(sql)
    for client in clients:
        client.run(f"{statements.set_level} {rng.choice(list(PROFILES[profile].levels)).value}")
        if not is_postgres and rng.random() < 0.3:
            client.run("SET autocommit = 0")
    control = ["BEGIN", "BEGIN", "COMMIT", "COMMIT", "ROLLBACK", "SAVEPOINT s", "ROLLBACK TO s"]
    for _ in range(60):
        choices = [rng.choice(control), statements.any(), by_key(rng, statements)]
        client, sql = rng.choice(clients), rng.choices(choices, [3, 1, 7])[0]
        if not client.blocked:
            client.send(sql)
            yield sql, [(seen_by(each), state_of(each)) for each in clients]
    for client in clients:
        client.close()
    assert not core.engine.transactions.snapshots
    yield core.connect().rows("SELECT * FROM t")


def play_queries(seed, is_postgres):
    client = Core("postgres" if is_postgres else "mysql").connect(
        dialect="postgres" if is_postgres else "mysql"
    )
    for sql in tables(seed, postgres=is_postgres):
        client.run(sql)
    queries = Queries(seed, is_postgres)
    for sql in (queries.query() for _ in range(150)):
        client.send(sql)
        yield sql, seen_by(client)


@pytest.mark.parametrize("profile", PROFILES)
def test_schedules(compare, profile):
    for seed in seeds(15):
        taken = compare(play_schedule, profile, seed)
    assert taken["glance"] or profile == "locking"
    assert taken["start_write"] or profile in ("oracle", "oceanbase")


@pytest.mark.parametrize("is_postgres", [False, True])
def test_queries(compare, is_postgres):
    for seed in seeds(2):
        taken = compare(play_queries, seed, is_postgres)
    assert taken["glance"] > 10
