"""Small random programs, and two slow but plain ways to judge them."""

import itertools

from skewdb.lab.playing.player import Theatre
from skewdb.lab.schedules.schedule import Schedule, Step
from skewdb.lab.search.interleavings import Budget, Search
from skewdb.lab.search.scripted import ScriptedRun
from skewdb.txn.profiles import PROFILES

SETUP = (
    "CREATE TABLE t (id INT PRIMARY KEY, k INT, u INT UNIQUE, v BIGINT, KEY (k))",
    "INSERT INTO t VALUES (10, 1, 1, 1), (20, 2, 2, 2), (30, 2, 3, 3)",
    "CREATE TABLE c (id INT AUTO_INCREMENT PRIMARY KEY, p INT, FOREIGN KEY (p) REFERENCES t (id))",
)
STATE = ("SELECT * FROM t ORDER BY id", "SELECT * FROM c ORDER BY id")
SETTINGS = [(name, level) for name, profile in PROFILES.items() for level in profile.levels]


def condition(rng):
    key = rng.choice((10, 10, 20, 20, 30, 15))
    ranges = (f"id > {key}", f"id <= {key}", f"k = {rng.choice((1, 2, 3))}", "v < 3", "u = 2")
    return f"id = {key}" if rng.random() < 0.55 else rng.choice(ranges)


def any_statement(rng, mark):
    where, key, k = condition(rng), rng.choice((15, 15, 20, 25, 40)), rng.choice((1, 2, 3))
    return rng.choice(
        (
            f"SELECT * FROM t WHERE {where}",
            f"SELECT * FROM t WHERE {where}",
            f"SELECT * FROM t WHERE {where} FOR UPDATE",
            f"SELECT * FROM t WHERE {where} LOCK IN SHARE MODE",
            f"SELECT * FROM t WHERE {where} ORDER BY id LIMIT 1",
            f"UPDATE t SET v = v * 10 + {mark} WHERE {where}",
            f"UPDATE t SET v = v * 10 + {mark} WHERE {where}",
            f"UPDATE t SET k = {k} WHERE {where}",
            f"DELETE FROM t WHERE {where}",
            f"INSERT INTO t VALUES ({key}, {k}, {rng.choice((2, 7, 8))}, {mark})",
            f"INSERT INTO c (p) VALUES ({key})",
        )
    )


def telling_statement(rng, mark):
    """Each version differs from all others and shows its past, so no anomaly can hide."""
    where = rng.choice(("id = 10", "id = 20", "id <= 20", "k = 2", "k = 3"))
    return rng.choice(
        (
            f"SELECT * FROM t WHERE {where}",
            f"SELECT * FROM t WHERE {where}",
            f"UPDATE t SET v = v * 10 + {mark} WHERE id = {rng.choice((10, 20))}",
            f"INSERT INTO t VALUES ({100 + mark}, {rng.choice((2, 3))}, NULL, 0)",
        )
    )


def program(rng, lengths, statement=any_statement):
    """A length is that of a transaction's body; 0 is one statement that autocommits."""
    steps, marks = [], itertools.count(1)
    for name, length in zip("ABC", lengths, strict=False):
        body = [statement(rng, next(marks)) for _ in range(length or 1)]
        ending = "ROLLBACK" if rng.random() < 0.15 else "COMMIT"
        steps += [Step(name, sql) for sql in (["BEGIN", *body, ending] if length else body)]
    return Schedule(
        tuple(Step("setup", sql) for sql in SETUP),
        tuple(steps),
        tuple(Step("check", sql) for sql in STATE),
    )


def stage(schedule, profile, level):
    return Theatre(schedule, profile, level, "mysql")


def answers(timeline, session):
    """No statement here asks for an order of several rows, and PostgreSQL's is that of writing."""
    return tuple(
        (event.sql, event.error and event.error.number, frozenset(event.rows), event.affected)
        for event in timeline.events
        if event.session == session and not event.wait
    )


class ObservedRun(ScriptedRun):
    """Notes all that the sessions were told, the final rows, and whether there was an anomaly."""

    def __init__(self, theatre, outcomes):
        super().__init__(theatre)
        self.outcomes = outcomes

    def judge(self):
        timeline = self._performance.end(checked=True, traced=False)
        told = tuple(answers(timeline, session) for session in timeline.sessions)
        state = tuple(check.outcome for check in timeline.checks)
        self.outcomes[told, state, bool(timeline.anomalies)] = timeline
        return timeline, []


def searched(theatre, prefixes=((),)):
    outcomes = {}
    for prefix in prefixes:
        assert Search(lambda: ObservedRun(theatre, outcomes), prefix).run(Budget()).complete
    return outcomes


def brute_force(theatre):
    """Every interleaving, statement by statement."""
    outcomes, pending = {}, [[]]
    while pending:
        order, run = pending.pop(), ObservedRun(theatre, outcomes)
        for actor in order:
            run.step(actor)
            run._stage.survey.take()
        while ready := run.ready():
            pending += [[*order, actor] for actor in ready[1:]]
            order = [*order, ready[0]]
            run.step(ready[0])
            run._stage.survey.take()
        run.judge()
    return outcomes


def is_serializable(theatre, timeline):
    """Whether the sessions that count, one after another, are told the same and leave the same."""
    told = {session: answers(timeline, session) for session in timeline.sessions}
    if any(error for said in told.values() for _, error, _, _ in said):
        return None
    undone = [session for session, said in told.items() if said[-1][0] == "ROLLBACK"]
    kept = [s for s in told if s not in undone or not any(changed for *_, changed in told[s])]
    if any(
        not sql.startswith(("BEGIN", "SELECT", "ROLL"))
        for s in undone
        if s in kept
        for sql, *_ in told[s]
    ):
        return None
    for order in itertools.permutations(kept):
        serial = theatre.play(tuple(Step(s, sql) for s in order for sql, *_ in told[s]))
        if serial.checks == timeline.checks and all(answers(serial, s) == told[s] for s in kept):
            return True
    return False
