"""Confirm a run on the user's own server.

The schedule is played here first. Its statements then go to the real server in the order they were
sent here, in a scratch database. After each, the server is asked who is waiting, so a slow
statement is never taken for a blocked one.
"""

from __future__ import annotations

import contextlib
import re
import secrets
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

from skewdb.lab.comparison.real_servers import Answer, Link, RealServer, real_server
from skewdb.lab.comparison.runs import differences
from skewdb.lab.playing.player import play
from skewdb.lab.playing.stage import MOST_ROWS
from skewdb.lab.results.narration import setting
from skewdb.lab.results.timeline import CheckResult, Event, Timeline, Wait
from skewdb.lab.schedules.schedule import Schedule, ScheduleError, Step
from skewdb.txn.profiles import Level

_WRITE = re.compile(r"\s*(INSERT|UPDATE|DELETE|REPLACE)\b", re.I)
_LEAVES_SCRATCH = re.compile(r"\s*(USE|(CREATE|DROP|ALTER)\s+(OR\s+REPLACE\s+)?DATABASE)\b", re.I)
_LOOKS = 2  # at a wait, before it is believed


@dataclass(frozen=True)
class Confirmation:
    ours: Timeline
    real: Timeline  # its profile is the server's version
    differences: list[tuple[str, str, str]]

    def summary(self) -> list[str]:
        if not self.differences:
            return [f"{self.real.profile} agrees with skewdb's {setting(self.ours)} at every step."]
        return [
            f"They DIFFER at {place}. skewdb: {ours}. {self.real.profile}: {real}."
            for place, ours, real in self.differences
        ]


def play_on_both(
    schedule: Schedule, url: str, profile: str | None, level: Level | None
) -> Confirmation:
    for step in (*schedule.setup, *schedule.steps):
        if _LEAVES_SCRATCH.match(step.sql):
            problem = "with --url a file runs in a scratch database, so it may not choose another"
            raise ScheduleError(problem, step.line)
    with real_server(url) as server:
        level = level or server.default_level()
        ours = play(schedule, profile or server.profile, level, server.dialect)
        real = Timeline(server.version, level.value, schedule.sessions)
        with _scratch_database(server) as database:
            with contextlib.closing(server.connect(database)) as link:
                for step in (*schedule.setup, Step("setup", "COMMIT")):
                    _set_up(link, step)
            with contextlib.closing(_Sessions(server, database, real)) as sessions:
                sessions.play([event for event in ours.events if not event.resumed])
            with contextlib.closing(server.connect(database)) as link:
                real.checks = [_check(link, step) for step in schedule.checks]
    found = differences(ours, real)
    if not found:  # the same reads and writes have the same dependencies
        real.anomalies, real.deadlocks = ours.anomalies, ours.deadlocks
        real.serialization_errors = ours.serialization_errors
    return Confirmation(ours, real, found)


@contextlib.contextmanager
def _scratch_database(server: RealServer) -> Iterator[str]:
    name = f"skewdb_play_{secrets.token_hex(6)}"
    server.admin.require(f"CREATE DATABASE {name}")
    try:
        yield name
    finally:
        server.drop_database(name)


def _set_up(link: Link, step: Step) -> None:
    if error := link.run(step.sql).error:
        raise ScheduleError(f"setup failed on the real server: {error.message}", step.line)


def _check(link: Link, step: Step) -> CheckResult:
    answer = link.run(step.sql)
    if answer.error:
        return CheckResult.of_error(step, answer.error)
    return CheckResult.of_rows(step, answer.rows)


class _Sessions:
    def __init__(self, server: RealServer, database: str, timeline: Timeline) -> None:
        self._server = server
        self._database = database
        self._timeline = timeline
        self._links: dict[str, Link] = {}
        self._running: dict[str, tuple[Event, Future[Answer]]] = {}
        self._threads = ThreadPoolExecutor(len(timeline.sessions))

    def play(self, statements: Sequence[Event]) -> None:
        """Stops at a statement whose session is still blocked, since the runs have parted."""
        for name in self._timeline.sessions:
            self._links[name] = self._server.connect(self._database)
            self._server.start_session(self._links[name], Level(self._timeline.level))
        for position, sent in enumerate(statements):
            if sent.session in self._running:
                self._dismiss_all_but({later.session for later in statements[position:]})
            if sent.session in self._running:
                return
            event = Event(sent.session, sent.sql, sent.number, sent.line)
            self._timeline.events.append(event)
            answer = self._threads.submit(self._links[sent.session].run, sent.sql)
            self._running[sent.session] = event, answer
            self._settle(sent.session)
        self._dismiss_all_but(set())

    def close(self) -> None:
        for name in self._running:
            self._server.end_session(self._links[name])
        self._threads.shutdown()
        for link in self._links.values():
            link.close()

    def _dismiss_all_but(self, needed: set[str]) -> None:
        """Sessions with no more to say leave, in case they hold a lock outside a transaction."""
        for name in list(self._links):
            if self._running and name not in needed and name not in self._running:
                self._links.pop(name).close()
                self._settle(name)

    def _settle(self, mover: str) -> None:
        """Return once every statement has ended or is blocked."""
        ended: dict[str, tuple[Event, Answer]] = {}
        waits: dict[str, Wait] = {}
        looks = 0
        while self._running and looks < _LOOKS:
            answers = [answer for _, answer in self._running.values()]
            if wait(answers, self._server.settle_seconds, FIRST_COMPLETED).done:
                for name, (event, answer) in list(self._running.items()):
                    if answer.done():
                        del self._running[name]
                        ended[name] = event, answer.result()
                looks = 0
            else:
                waits = self._waits()
                looks = looks + 1 if waits.keys() >= self._running.keys() else 0
        for name, (event, _) in self._running.items():
            event.wait = event.wait or waits[name]
        for event, outcome in ended.values():
            self._record(event, outcome, mover)

    def _waits(self) -> dict[str, Wait]:
        names = {link.id: name for name, link in self._links.items()}
        waits: dict[str, Wait] = {}
        for waiter, holder, lock in self._server.lock_waits():
            if name := names.get(waiter):
                known = waits.get(name, Wait((), lock))
                more = [names[holder]] if holder in names and holder != waiter else []
                waits[name] = Wait(tuple(dict.fromkeys([*known.sessions, *more])), known.lock)
        return waits

    def _record(self, event: Event, answer: Answer, mover: str) -> None:
        if event.wait:
            event = replace(event, resumed=True, woken_by=mover, wait=None)
            self._timeline.events.append(event)
        event.error, event.columns = answer.error, answer.columns
        event.rows = list(answer.rows[:MOST_ROWS])
        if not (answer.error or answer.columns) and (answer.affected or _WRITE.match(event.sql)):
            event.affected = answer.affected
