"""Which anomaly each profile and level allows, found by playing a schedule for each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from skewdb.lab.playing.player import play
from skewdb.lab.results.timeline import Timeline
from skewdb.lab.schedules.parser import parse_schedule
from skewdb.lab.schedules.schedule import Schedule
from skewdb.txn.profiles import PROFILES, Level

ALLOWED = "ALLOWED"
LEGEND = (
    f"{ALLOWED}: it happened. Otherwise, what stopped it: a snapshot, a wait for a lock,\n"
    "a deadlock, or an abort with a serialization error. * marks a profile's default level."
)

_OPENING = """
    setup: CREATE TABLE t (id INT PRIMARY KEY, n INT)
    setup: INSERT INTO t VALUES (1, 10), (2, 20)
    A: BEGIN
    B: BEGIN
"""
_STEPS = {
    "dirty read": """
        A: UPDATE t SET n = 11 WHERE id = 1
        B: SELECT n FROM t WHERE id = 1
        A: ROLLBACK
        B: COMMIT
    """,
    "non-repeatable read": """
        A: SELECT n FROM t WHERE id = 1
        B: UPDATE t SET n = 11 WHERE id = 1; COMMIT
        A: SELECT n FROM t WHERE id = 1; COMMIT
    """,
    "read skew": """
        A: SELECT n FROM t WHERE id = 1
        B: UPDATE t SET n = 5 WHERE id = 1; UPDATE t SET n = 25 WHERE id = 2; COMMIT
        A: SELECT n FROM t WHERE id = 2; COMMIT
    """,
    "phantom": """
        A: SELECT id FROM t WHERE n > 25
        B: INSERT INTO t VALUES (3, 30); COMMIT
        A: SELECT id FROM t WHERE n > 25; COMMIT
    """,
    "phantom in a write": """
        A: SELECT id FROM t WHERE n > 25
        B: INSERT INTO t VALUES (3, 30); COMMIT
        A: DELETE FROM t WHERE n > 25; COMMIT
    """,
    "lost update": """
        A: SELECT n FROM t WHERE id = 1
        B: SELECT n FROM t WHERE id = 1
        A: UPDATE t SET n = 11 WHERE id = 1
        B: UPDATE t SET n = 12 WHERE id = 1
        A: COMMIT
        B: COMMIT
    """,
    "write skew": """
        A: SELECT SUM(n) FROM t
        B: SELECT SUM(n) FROM t
        A: UPDATE t SET n = -20 WHERE id = 1
        B: UPDATE t SET n = -10 WHERE id = 2
        A: COMMIT
        B: COMMIT
    """,
    "write skew by inserts": """
        A: SELECT COUNT(*) FROM t WHERE n = 30
        B: SELECT COUNT(*) FROM t WHERE n = 30
        A: INSERT INTO t VALUES (3, 30)
        B: INSERT INTO t VALUES (4, 30)
        A: COMMIT
        B: COMMIT
    """,
}
SCHEDULES: dict[str, Schedule] = {
    name: parse_schedule(_OPENING + steps) for name, steps in _STEPS.items()
}


@dataclass(frozen=True)
class MatrixRow:
    profile: str
    level: str
    default: bool
    outcomes: dict[str, str]  # by anomaly


def _outcome(timeline: Timeline) -> str:
    if timeline.anomalies:
        return ALLOWED
    if timeline.deadlocks:
        return "deadlock"
    if timeline.serialization_errors:
        return "abort"
    return "wait" if any(event.wait for event in timeline.events) else "snapshot"


def matrix_rows(profiles: Sequence[str], levels: Sequence[Level]) -> Iterator[MatrixRow]:
    for profile in map(PROFILES.__getitem__, profiles):
        for level in levels:
            if level in profile.levels:
                outcomes = {
                    anomaly: _outcome(play(schedule, profile.name, level, "mysql"))
                    for anomaly, schedule in SCHEDULES.items()
                }
                yield MatrixRow(profile.name, level.value, level is profile.default_level, outcomes)


def as_table(rows: Sequence[MatrixRow]) -> list[list[str]]:
    return [
        ["profile", "level", *SCHEDULES],
        *([row.profile, row.level + " *" * row.default, *row.outcomes.values()] for row in rows),
    ]


def as_markdown(rows: Sequence[MatrixRow]) -> str:
    heading, *body = as_table(rows)
    lines = [heading, ["---"] * len(heading), *body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines).replace(ALLOWED, "**allowed**")
