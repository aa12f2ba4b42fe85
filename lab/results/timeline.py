"""What happened in one run, as plain data in the order it happened."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from skewdb.lab.schedules.schedule import ScheduleError, Step
from skewdb.storage.errors import ErrorReport
from skewdb.txn.history.anomalies import Anomaly

_FALSE = re.compile(r"f|false|-?0*\.?0*", re.IGNORECASE)


def is_mistake(error: ErrorReport) -> bool:
    """Whether its statement is misspelled, is not supported, or names what is not there."""
    lost_savepoint = "SAVEPOINT" in error.message  # a deadlock takes them away
    return error.sqlstate.startswith(("42", "0A", "3D")) and not lost_savepoint


@dataclass(frozen=True)
class Wait:
    sessions: tuple[str, ...]  # who is in the way
    lock: str  # such as "X record lock on accounts (1)"


@dataclass
class Event:
    """A statement starts, or goes on after a wait; either way it then ends or waits."""

    session: str
    sql: str
    number: int  # of the statement in the run, from 1; an Anomaly refers to it
    line: int = 0  # in the schedule file
    source: str = ""  # the application's line that sent it, and its callers
    resumed: bool = False
    woken_by: str | None = None  # None if it resumed because its time ran out
    wait: Wait | None = None
    error: ErrorReport | None = None
    columns: tuple[str, ...] | None = None  # None if it gives no rows
    rows: list[tuple[str | None, ...]] = field(default_factory=list)
    affected: int | None = None  # None unless it is a write
    trace: list[str] = field(default_factory=list)  # its locks, once it has ended


@dataclass(frozen=True)
class Deadlock:
    """Each of `waits` is blocked by the next one's session, and the last by the first one's."""

    waits: tuple[Event, ...]
    victim: str
    tables: tuple[str, ...]
    detected: bool = True  # otherwise only a timeout ends it


@dataclass(frozen=True)
class CheckResult:
    text: str
    passed: bool
    outcome: str  # what it gave
    line: int = 0

    @staticmethod
    def of_rows(check: Step, rows: Sequence[Sequence[str | None]]) -> CheckResult:
        passed = bool(rows) and not any(_FALSE.fullmatch(c or "") for row in rows for c in row)
        shown = "; ".join(", ".join("NULL" if c is None else c for c in row) for row in rows[:5])
        return CheckResult(check.sql, passed, f"gave {shown or 'no rows'}", check.line)

    @staticmethod
    def of_error(check: Step, error: ErrorReport) -> CheckResult:
        """A race can make a sound check fail, as when its subquery finds two rows."""
        if is_mistake(error):
            raise ScheduleError(f"check failed: {error.message}", check.line)
        return CheckResult(check.sql, False, f"raised: {error.message}", check.line)


@dataclass
class Timeline:
    profile: str
    level: str  # the sessions' default, such as "REPEATABLE READ"
    sessions: list[str]
    events: list[Event] = field(default_factory=list)
    anomalies: list[Anomaly] = field(default_factory=list)
    deadlocks: list[Deadlock] = field(default_factory=list)
    checks: list[CheckResult] = field(default_factory=list)
    serialization_errors: int = 0
    levels_used: list[str] = field(default_factory=list)  # by its transactions, which may choose

    def first_mistake(self) -> ScheduleError | None:
        for event in self.events:
            if event.error and is_mistake(event.error):
                return ScheduleError(f"{event.session} failed: {event.error.message}", event.line)
        return None
