"""One schedule under several profiles and levels, or on two servers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from skewdb.lab.playing.player import play
from skewdb.lab.results.findings import findings_of
from skewdb.lab.results.narration import error_text, results
from skewdb.lab.results.timeline import Event, Timeline
from skewdb.lab.schedules.schedule import Schedule
from skewdb.storage.schema import DialectName
from skewdb.txn.profiles import PROFILES, Level

_ORDERED = re.compile(r"\bORDER\s+BY\b", re.I)


@dataclass(frozen=True)
class Run:
    profile: str
    level: Level
    timeline: Timeline | None  # None if the profile has no such level


def play_each(
    schedule: Schedule,
    profiles: Sequence[str],
    levels: Sequence[Level],
    dialect: DialectName | None,
) -> list[Run]:
    """Without `levels`, each profile runs at its default. A lone run may fail on its level."""
    settings = [
        (name, level) for name in profiles for level in levels or [PROFILES[name].default_level]
    ]
    has_rules = [level in PROFILES[name].levels for name, level in settings]
    return [
        Run(
            name,
            level,
            play(schedule, name, level, dialect) if runs or not any(has_rules) else None,
        )
        for (name, level), runs in zip(settings, has_rules, strict=True)
    ]


def verdict(timeline: Timeline) -> str:
    """A few words: what was found, or else what kept the sessions apart."""
    if kinds := dict.fromkeys(finding.kind for finding in findings_of(timeline)):
        return ", ".join(kinds)
    if timeline.serialization_errors:
        return "ok: aborts"
    if any(event.error for event in timeline.events):
        return "ok: error"
    return "ok: waits" if any(event.wait for event in timeline.events) else "ok"


def verdict_table(runs: Sequence[Run]) -> list[list[str]]:
    """A heading, then a row for each profile with a column for each level."""
    cells = {
        (run.profile, run.level): verdict(run.timeline) if run.timeline else "refused"
        for run in runs
    }
    levels = [level for level in Level if any(run.level is level for run in runs)]
    return [
        ["profile", *(level.value for level in levels)],
        *(
            [profile, *(cells.get((profile, level), "") for level in levels)]
            for profile in dict.fromkeys(run.profile for run in runs)
        ),
    ]


def alike(runs: Sequence[Run]) -> list[list[Timeline]]:
    """The timelines, in groups that a client could not tell apart."""
    groups: list[list[Timeline]] = []
    for timeline in filter(None, (run.timeline for run in runs)):
        for group in groups:
            if verdict(group[0]) == verdict(timeline) and not differences(group[0], timeline):
                group.append(timeline)
                break
        else:
            groups.append([timeline])
    return groups


class _Ending(NamedTuple):
    event: Event
    overtaken_by: int  # how many statements started while it waited

    def agrees_with(self, other: _Ending) -> bool:
        ours, theirs = self.event.error, other.event.error
        # PostgreSQL's errors have no number.
        if ours and theirs and ours.number and theirs.number and ours.number != theirs.number:
            return False
        return self._essence() == other._essence()

    def _essence(self) -> tuple[object, ...]:
        event = self.event
        rows = event.rows if _ORDERED.search(event.sql) else Counter(event.rows)
        sqlstate = event.error and event.error.sqlstate
        return event.sql, self.overtaken_by, event.wait is None, sqlstate, rows, event.affected

    def __str__(self) -> str:
        event = self.event
        if event.wait:
            return "still blocked"
        outcome = error_text(event.error) if event.error else "; ".join(results(event)) or "ok"
        started = event.number + self.overtaken_by
        return outcome + (f", after waiting until [{started}]" if self.overtaken_by else "")


def _endings(timeline: Timeline) -> dict[int, _Ending]:
    endings, latest = {}, 0
    for event in timeline.events:
        latest = max(latest, event.number)
        endings[event.number] = _Ending(event, latest - event.number)
    return endings


def differences(ours: Timeline, theirs: Timeline) -> list[tuple[str, str, str]]:
    """Where two runs part, and what each gave there. After a statement, the rest means nothing."""
    return list(_statement_differences(ours, theirs))[:1] or [
        (f"the check {one.text}", one.outcome, other.outcome)
        for one, other in zip(ours.checks, theirs.checks, strict=True)
        if one.passed != other.passed
    ]


def _statement_differences(ours: Timeline, theirs: Timeline) -> Iterator[tuple[str, str, str]]:
    one, other = _endings(ours), _endings(theirs)
    for number in sorted(one.keys() | other.keys()):
        left, right = one.get(number), other.get(number)
        if not (left and right and left.agrees_with(right)):
            event = (left or other[number]).event
            place = f"[{number}] {event.session}: {' '.join(event.sql.split())}"
            yield place, str(left or "not run"), str(right or "not run")
