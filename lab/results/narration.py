"""The words for a timeline, shared by the terminal and the page. They are not escaped yet."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

from skewdb.client.text import counted
from skewdb.lab.results.timeline import CheckResult, Deadlock, Event, Timeline
from skewdb.storage.errors import ErrorReport

Tone: TypeAlias = Literal["sql", "result", "wait", "wake", "error", "trace"]

_MOST_ROWS = 10


class Line(NamedTuple):
    tone: Tone
    text: str


def setting(timeline: Timeline) -> str:
    return f"{timeline.profile} at {timeline.level}"


def setting_used(timeline: Timeline) -> str:
    """By the levels that its transactions chose, whatever the default was."""
    return f"{timeline.profile} at {' and '.join(timeline.levels_used) or timeline.level}"


def told(event: Event, *, trace: bool = False) -> Iterator[Line]:
    """What a session's column says for one event."""
    if not event.resumed:
        yield from (Line("sql", line) for line in event.sql.expandtabs(4).split("\n"))
    elif event.woken_by:
        yield Line("wake", f"woken by {event.woken_by}")
    else:
        yield Line("wake", "waited too long")
    if event.wait:
        holders = ", ".join(event.wait.sessions) or "a lock"
        yield Line("wait", f"BLOCKED by {holders}" + (event.wait.lock and f": {event.wait.lock}"))
    elif event.error:
        yield Line("error", error_text(event.error))
    else:
        yield from (Line("result", f"=> {text}") for text in results(event))
    if trace and event.trace:
        yield Line("trace", "; ".join(event.trace))


def error_text(error: ErrorReport) -> str:
    code = f"{error.number} ({error.sqlstate})" if error.number else error.sqlstate
    return f"ERROR {code}: {error.message}"


def results(event: Event) -> list[str]:
    if event.columns is None:
        return [] if event.affected is None else [f"{counted(event.affected, 'row')} affected"]
    shown = [
        ", ".join("NULL" if cell is None else cell for cell in row)
        for row in event.rows[:_MOST_ROWS]
    ]
    if len(event.rows) > _MOST_ROWS:
        shown.append(f"... {counted(len(event.rows), 'row')} in all")
    return shown or ["no rows"]


def check_text(check: CheckResult) -> str:
    sql = " ".join(check.text.split())
    return f"Check passed: {sql}" if check.passed else f"Check FAILED: {sql} ({check.outcome})"


def deadlock_text(deadlock: Deadlock) -> str:
    if deadlock.detected:
        return f"{deadlock.victim} was chosen as the victim"
    return f"only the timeout of {deadlock.victim} ends it"


def wait_text(event: Event) -> str:
    assert event.wait is not None
    holders = ", ".join(event.wait.sessions)
    return f"{event.session} [{event.number}] waits for {holders}: {event.wait.lock}"
