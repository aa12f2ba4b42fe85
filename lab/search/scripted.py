"""Searching the interleavings of a schedule's sessions."""

from __future__ import annotations

import re
import time
from collections import deque
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import ceil, log

from skewdb.lab.playing.player import Performance, Theatre
from skewdb.lab.results.findings import FAILED_CHECK, Finding, Report, findings_of
from skewdb.lab.results.timeline import Timeline
from skewdb.lab.schedules.schedule import Schedule, ScheduleError, Step, options_comment
from skewdb.lab.search.interleavings import Budget, Diverged, Move, Progress, Search
from skewdb.storage.schema import DialectName
from skewdb.txn.profiles import Level

SHARES_PER_JOB = 8  # shares differ much in size
SECONDS_PER_LEVEL = 2  # to learn if another level cures a finding, beyond the search's own time

_NAMED_LEVEL = re.compile(
    r"""(ISOLATION[ _]LEVEL[\s=]+|_isolation\s*(?:=|TO)\s*['"])"""
    r"(READ[\s-]+(?:UN)?COMMITTED|REPEATABLE[\s-]+READ|SERIALIZABLE)",
    re.IGNORECASE,
)


class ScriptedRun:
    """A session that is refused rolls back and stops, as an application would before a retry.

    The checks expect its work, so they are then left out.
    """

    def __init__(self, theatre: Theatre) -> None:
        self._schedule = schedule = theatre.schedule
        self._names = schedule.sessions
        self._performance = Performance(theatre, self._names)
        self._stage = self._performance.stage
        self._scripts = [deque(s for s in schedule.steps if s.session == n) for n in self._names]
        self._present = list(range(len(self._names)))

    def ready(self) -> list[int]:
        blocked = self._performance.is_blocked
        if ready := [actor for actor in self._present if not blocked(self._names[actor])]:
            return ready
        return [self._names.index(event.session) for event in self._stage.waits.values()][:1]

    def move(self, actor: int) -> Move:
        stage = self._stage
        stage.finished.clear()
        while True:
            self.step(actor)
            footprint = stage.survey.take()
            if footprint or actor not in self._present:
                return Move(actor, footprint, frozenset(map(self._names.index, stage.finished)))

    def step(self, actor: int) -> None:
        performance, name, script = self._performance, self._names[actor], self._scripts[actor]
        if performance.is_blocked(name):
            performance.time_out()
        elif script and name not in self._stage.refused:
            performance.send(script.popleft())
        else:
            performance.leave(name)
            self._present.remove(actor)
        for other in list(self._present):
            name = self._names[other]
            done = not self._scripts[other] or name in self._stage.refused
            if done and not performance.has_anything_left(name):
                self._present.remove(other)

    def judge(self) -> tuple[Timeline, list[Finding]]:
        stage = self._stage
        timeline = self._performance.end(checked=not stage.refused, traced=False)
        findings = findings_of(timeline)
        for finding in findings:
            finding.steps = tuple(stage.steps)
        return timeline, findings

    def abandon(self) -> None:
        self._performance.abandon()


@dataclass(frozen=True)
class Share:
    """A part of a search, that another process can run."""

    schedule: Schedule
    profile: str
    level: Level | None
    dialect: DialectName
    prefix: tuple[int, ...]
    schedules: int
    deadline: float  # by the wall clock, which machines share


def search_share(share: Share) -> Report:
    if (seconds := share.deadline - time.time()) <= 0:
        return Report()
    theatre = Theatre(share.schedule, share.profile, share.level, share.dialect)
    return _search(theatre, Budget(share.schedules, seconds), None, share.prefix)


def explore(
    schedule: Schedule,
    profile: str = "mysql",
    level: Level | None = None,
    dialect: DialectName | None = None,
    *,
    budget: Budget = Budget(),  # noqa: B008 (it is frozen)
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    compare_levels: bool = True,
) -> Report:
    """Each session's steps keep their order; the order between sessions is what is searched."""
    started = time.monotonic()
    theatre = Theatre(schedule, profile, level, dialect)
    if mistake := theatre.play(schedule.steps).first_mistake():
        raise mistake  # a step that can never run would make every schedule look harmless
    if executor or jobs > 1:
        with nullcontext(executor) if executor else ProcessPoolExecutor(jobs) as pool:
            report = _search_in_shares(theatre, level, budget, pool, max(jobs, 2), progress)
    else:
        report = _search(theatre, budget, progress)
    seconds = min(budget.seconds, SECONDS_PER_LEVEL + time.monotonic() - started)
    report.findings = [_shortened(theatre, finding) for finding in report.findings]
    if report.findings and compare_levels:
        _try_other_levels(theatre, report.findings, replace(budget, seconds=seconds))
    report.seconds = time.monotonic() - started
    return report


def _search(
    theatre: Theatre, budget: Budget, progress: Progress | None, prefix: tuple[int, ...] = ()
) -> Report:
    search = Search(lambda: ScriptedRun(theatre), prefix)
    try:
        return search.run(budget, lambda r: progress and progress(r.schedules, len(r.findings)))
    except Diverged:
        raise ScheduleError(
            "the same order of steps gave two outcomes; is a step random?"
        ) from None


def _search_in_shares(
    theatre: Theatre,
    level: Level | None,
    budget: Budget,
    executor: Executor,
    jobs: int,
    progress: Progress | None,
) -> Report:
    sessions = len(theatre.schedule.sessions)
    depth = ceil(log(jobs * SHARES_PER_JOB, sessions)) if sessions > 1 else 0
    prefixes = list(product(range(sessions), repeat=depth))
    task = theatre.schedule, theatre.profile.name, level, theatre.dialect
    deadline, report = time.time() + budget.seconds, Report(complete=True)
    futures = [
        executor.submit(search_share, Share(*task, prefix, budget.schedules, deadline))
        for prefix in prefixes
    ]
    try:
        for future in futures:  # in order, so that the report does not depend on timing
            if report.schedules >= budget.schedules:
                report.complete = False
                break
            part = future.result()
            report.schedules += part.schedules
            report.serialization_errors += part.serialization_errors
            report.complete &= part.complete
            for finding in part.findings:
                report.add(finding)
            if progress:
                progress(report.schedules, len(report.findings))
    finally:
        for future in futures:
            future.cancel()
    report.out_of_budget = not report.complete
    return report


def _shortened(theatre: Theatre, finding: Finding) -> Finding:
    """Without the sessions that it does not need, as `play` shows it."""
    schedule, steps = theatre.schedule, finding.steps

    def shown_by(steps: tuple[Step, ...]) -> Finding | None:
        return next((f for f in findings_of(theatre.play(steps)) if f.key == finding.key), None)

    if finding.kind != FAILED_CHECK:
        for session in reversed(schedule.sessions):
            fewer = tuple(step for step in steps if step.session != session)
            steps = fewer if shown_by(fewer) else steps
    shown = shown_by(steps) or finding
    whole = steps == finding.steps and not any(event.error for event in shown.timeline.events)
    if not whole and finding.kind != FAILED_CHECK:  # checks expect every session to do its work
        shown.timeline.checks, schedule = [], replace(schedule, checks=())
    heading = options_comment(theatre.profile.name, theatre.level.value)
    shown.schedule = heading + str(replace(schedule, steps=steps))
    shown.steps, shown.order = steps, finding.order
    return shown


def _try_other_levels(theatre: Theatre, findings: list[Finding], budget: Budget) -> None:
    """The stronger ones; and for a deadlock the weaker too, which take fewer locks."""
    schedule, profile, levels = theatre.schedule, theatre.profile, list(Level)
    named = {
        Level(" ".join(re.split(r"[\s-]+", match[2].upper())))
        for step in schedule.steps
        if (match := _NAMED_LEVEL.search(step.sql))
    }
    weakest = min(map(levels.index, named or {theatre.level}))
    deadlocks = [finding for finding in findings if finding.deadlock]
    for rank, level in enumerate(levels):
        curable = findings if rank > weakest else deadlocks
        if rank == weakest or level is Level.READ_UNCOMMITTED:
            continue
        if level not in profile.levels or not curable:
            continue
        steps = tuple(step._replace(sql=_at_level(step.sql, level)) for step in schedule.steps)
        other = Theatre(replace(schedule, steps=steps), profile.name, level, theatre.dialect)
        report = Search(partial(ScriptedRun, other)).run(budget, partial(_has_all, curable))
        for finding in curable:
            finding.other_levels[level.value] = _fate(finding, report)
            if report.complete and all(other.key != finding.key for other in report.findings):
                finding.gone_at.append(level.value)


def _has_all(findings: list[Finding], report: Report) -> bool:
    return {finding.key for finding in findings} <= {finding.key for finding in report.findings}


def _at_level(sql: str, level: Level) -> str:
    def renamed(match: re.Match[str]) -> str:
        hyphens = match[1][-1] in "'\"" and "default_" not in sql.lower()
        return match[1] + (level.value.replace(" ", "-") if hyphens else level.value)

    return _NAMED_LEVEL.sub(renamed, sql)


def _fate(finding: Finding, report: Report) -> str:
    if any(other.key == finding.key for other in report.findings):
        return "remains"
    if not report.complete:
        return f"was not found in {report.schedules:,} schedules, but the search was cut short"
    if kinds := dict.fromkeys(other.kind for other in report.findings):
        return f"goes away, but there is: {', '.join(kinds)}"
    return "goes away" + (", if you retry serialization errors" * bool(report.serialization_errors))
