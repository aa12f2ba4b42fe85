"""Searching the interleavings of an application's own functions, through a running server."""

from __future__ import annotations

import asyncio
import re
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from string import ascii_uppercase
from typing import Any, TypeVar

from skewdb.lab.application.gate import BLOCKED, Gate, Ticket
from skewdb.lab.application.incidentals import without_incidentals
from skewdb.lab.application.workers import Returned, Worker
from skewdb.lab.playing.footprints import Footprint
from skewdb.lab.results.findings import ERROR, FAILED_CHECK, HANG, NONDETERMINISM, Finding, Report
from skewdb.lab.results.findings import findings_of as engine_findings
from skewdb.lab.results.timeline import Event, Timeline
from skewdb.lab.search.interleavings import Budget, Diverged, Move, Search
from skewdb.server.service import Service

T = TypeVar("T")

MOST_STATEMENTS = 1000  # in one run
PATIENCE = 200  # schedules tried after the latest new finding
SECONDS_TO_GIVE_UP = 1  # for the workers of a run that is called off

_WRITE = re.compile(r"\s*(INSERT|UPDATE|DELETE|REPLACE)\b", re.IGNORECASE)


class _Stuck(Exception):
    """The search cannot go on."""

    def __init__(self, kind: str, summary: str, *details: str) -> None:
        self.kind, self.summary, self.details = kind, summary, list(details)


class Application:
    def __init__(
        self,
        service: Service,
        database: str,
        functions: Sequence[Callable[[], object]],
        check: Callable[[], object] | None,
        loop: asyncio.AbstractEventLoop,
        timeout: float,
    ) -> None:
        self._service = service
        self.timeout = timeout
        self.signals: SimpleQueue[object] = SimpleQueue()
        self.gate = self.call(lambda: Gate(service.engine, database, self.signals))
        self.workers = [
            Worker(_letter(number), function, loop, self.signals)
            for number, function in enumerate(functions)
        ]
        self.checker = Worker("check", check, loop, self.signals) if check else None
        self._search = Search(self._start_run)
        self._everyone = [*self.workers, *filter(None, [self.checker])]

    def call(self, function: Callable[[], T]) -> T:
        """On the engine's thread."""

        async def called() -> T:
            return function()

        return self.await_(called())

    def await_(self, coroutine: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(coroutine, self._service.loop).result()

    def send(self, function: Callable[..., None], *arguments: object) -> None:
        self._service.loop.call_soon_threadsafe(function, *arguments)

    def explore(self, budget: Budget, order: Sequence[int] | None) -> Report:
        started = time.monotonic()
        try:
            if order is None:
                self._search_once_warm(budget)
            else:
                self._search.run_one(order)
        except (_Stuck, Diverged) as trouble:
            stuck = trouble if isinstance(trouble, _Stuck) else self._divergence(trouble)
            timeline = self.call(self.gate.stage.copy_of_timeline)
            finding = Finding(stuck.kind, stuck.summary, timeline, details=stuck.details)
            finding.order, finding.steps = self._search.order, tuple(self.gate.stage.steps)
            self._search.report.complete = False
            self._search.report.add(finding)
        finally:
            self._close()
        self._search.report.seconds = time.monotonic() - started
        return self._search.report

    def _start_run(self) -> _Run:
        self._run = _Run(self)
        return self._run

    def _search_once_warm(self, budget: Budget) -> None:
        """Drivers and ORMs cache what they first read, so one such difference starts it anew."""
        try:
            self._search_and_verify(budget)
        except Diverged as diverged:
            report, sent = self._search.report, diverged.expected and diverged.expected.statement
            if report.findings or _WRITE.match(sent or ""):
                raise
            self._run.abandon()
            self._search = Search(self._start_run)
            self._search_and_verify(budget)

    def _search_and_verify(self, budget: Budget) -> None:
        milestones: dict[int, int] = {}

        def has_found_enough(report: Report) -> bool:
            since = milestones.setdefault(len(report.findings), report.schedules)
            return bool(report.findings) and report.schedules - since >= PATIENCE

        report = self._search.run(budget, has_found_enough)
        if report.ok and report.complete:
            self._search.repeat_latest()

    def _divergence(self, diverged: Diverged) -> _Stuck:
        advice = (
            "A search needs workers that repeat themselves. Look for random numbers, counters,"
            " caches or other state that outlives a run; only the database is put back."
        )
        if diverged.expected is None or diverged.found is None:
            summary = "a worker behaved differently on replay: it returned or blocked elsewhere"
            return _Stuck(NONDETERMINISM, summary, advice)
        before, now = (
            move.statement or "nothing more" for move in (diverged.expected, diverged.found)
        )
        summary = f"{self.workers[diverged.found.actor].name} behaved differently on replay"
        return _Stuck(
            NONDETERMINISM, summary, f"Before, it sent: {before}", f"Now it sent: {now}", advice
        )

    def _close(self) -> None:
        try:
            self.await_(self.gate.refuse_all())
            deadline = time.monotonic() + SECONDS_TO_GIVE_UP
            with suppress(Empty):
                while any(worker.running for worker in self._everyone):
                    signal = self.signals.get(timeout=max(deadline - time.monotonic(), 0))
                    if isinstance(signal, Returned):
                        signal.worker.running = False
            self.await_(self.gate.end())
        finally:
            self.call(self.gate.remove)
            for worker in self._everyone:
                worker.retire()


class _Run:
    def __init__(self, application: Application) -> None:
        self._application = application
        self._gate = gate = application.gate
        self._workers = application.workers
        self._names = [worker.name for worker in self._workers]
        self._next: dict[int, tuple[Ticket, str]] = {}  # each held statement, with its source
        self._errors: list[Returned] = []
        application.call(lambda: gate.begin(self._names))
        self._stage = gate.stage
        # Each starts at its first turn, so that it can finish setting up what they share.
        self._unstarted = set(range(len(self._workers)))

    def ready(self) -> list[int]:
        blocked = [self._names.index(event.session) for event in self._stage.waits.values()]
        return sorted({*self._next, *self._unstarted}) or blocked[:1]

    def move(self, actor: int) -> Move:
        self._stage.finished.clear()
        while True:
            ticket = self._advance(actor)
            if ticket and ticket.idle and actor in self._next:
                continue
            footprint = self._deliver_answers()
            if footprint or actor not in self._next:
                woken = frozenset(map(self._names.index, self._stage.finished))
                sql = ticket.sql if ticket and footprint else ""
                return Move(actor, footprint, woken, without_incidentals(sql))

    def _advance(self, actor: int) -> Ticket | None:
        application, ticket = self._application, None
        if actor in self._unstarted:
            self._unstarted.remove(actor)
            self._workers[actor].start()
        elif actor in self._next:
            ticket, source = self._next.pop(actor)
            self._check_length(actor, source)
            event = Event(self._names[actor], ticket.sql, 0, source=source)
            application.send(self._gate.release, ticket, event)
        else:
            application.call(self._gate.time_out)
            return None
        self._follow(actor)
        return ticket

    def _check_length(self, actor: int, source: str) -> None:
        if self._stage.history.statement_count >= MOST_STATEMENTS:
            raise _Stuck(
                HANG,
                f"{self._names[actor]} has not returned after {MOST_STATEMENTS:,} statements",
                f"It is at {source}.",
                "A loop that polls until another worker acts needs a bound: in some schedule, the"
                " other never gets a turn.",
            )

    def _deliver_answers(self) -> Footprint:
        """Run the woken workers in turn, each up to its next statement."""
        application, gate = self._application, self._gate
        while isinstance(ticket := application.await_(self._settled()), Ticket):
            assert ticket.event is not None
            application.send(gate.release, ticket)
            self._follow(self._names.index(ticket.event.session))
        if not application.signals.empty():
            raise self._overlap()
        return ticket

    async def _settled(self) -> Ticket | Footprint:
        await self._gate.settle()
        return self._gate.answered.pop(0) if self._gate.answered else self._stage.survey.take()

    def _follow(self, actor: int) -> None:
        """Wait while a worker runs, until it sends a statement, is blocked, or returns."""
        worker = self._workers[actor]
        signal = self._signal(worker)
        if isinstance(signal, Ticket):
            self._next[actor] = signal, worker.source()
        elif isinstance(signal, Returned) and signal.worker is worker:
            self._application.send(self._gate.dismiss, worker.name)
            if signal.error:
                self._errors.append(signal)
        elif signal is not BLOCKED:
            raise self._overlap()

    def _signal(self, worker: Worker) -> object:
        timeout = self._application.timeout
        try:
            signal = self._application.signals.get(timeout=timeout)
        except Empty:
            raise _Stuck(
                HANG,
                f"{worker.name} hangs: it neither sent a statement nor returned in {timeout:g} s",
                f"It is at {worker.source() or 'no line of your code'}.",
                "One worker runs at a time, so it cannot wait for another outside the database,"
                " as on a lock or a pool with too few connections. If it is only slow, raise"
                " `timeout`.",
            ) from None
        if isinstance(signal, Returned):
            signal.worker.running = False
        return signal

    def _overlap(self) -> _Stuck:
        return _Stuck(
            NONDETERMINISM,
            "something used the database while it was no worker's turn",
            "A worker must wait for each statement's answer, and nothing else may use the database."
            " Make each concurrent task a worker of its own.",
        )

    def judge(self) -> tuple[Timeline, list[Finding]]:
        stage = self._stage
        timeline = self._application.call(lambda: stage.conclude(by_session=True))
        refused = {raised.worker.name for raised in self._errors if self._was_refused(raised)}
        faults = [
            Finding(
                ERROR,
                f"{raised.worker.name} raised {raised.error}: {_first_line(raised)}",
                timeline,
                (raised.error, raised.source),
                details=[f"It was raised at {raised.source}."] * bool(raised.source),
            )
            for raised in self._errors
            if not self._was_refused(raised)
        ]
        checker = self._application.checker
        failures = self._check(timeline)
        if not refused & stage.never_ran():
            faults += failures
        self._application.await_(self._gate.end())
        # A check says what counts as wrong. Cycles and deadlocks then only explain its failure.
        causes = [
            finding
            for finding in engine_findings(timeline)
            if not checker or faults or (finding.deadlock and finding.deadlock.victim in refused)
        ]
        for finding in causes + faults:
            finding.steps = tuple(stage.steps)
        return timeline, causes + faults

    def _was_refused(self, raised: Returned) -> bool:
        """Whether it merely passed on the engine's deadlock or serialization error."""
        messages = self._stage.refused.get(raised.worker.name, ())
        return any(message in text for message in messages for text in raised.messages)

    def _check(self, timeline: Timeline) -> list[Finding]:
        """After every run, judged or not, since it may also reset what the workers collect."""
        checker = self._application.checker
        if checker is None:
            return []
        self._gate.holding = False
        checker.start()
        returned = self._signal(checker)
        if not isinstance(returned, Returned):
            raise self._overlap()
        if returned.error:
            summary = f"the check raised {returned.error}: {_first_line(returned)}".rstrip(": ")
        elif returned.value is None or returned.value:
            return []
        else:
            summary = f"the check returned {returned.value!r}"
        details = [f"The check failed at {returned.source}."] * bool(returned.source)
        return [Finding(FAILED_CHECK, summary, timeline, details=details)]

    def abandon(self) -> None:
        while ready := self.ready():
            self.move(ready[0])
        self._check(self._stage.timeline)
        self._application.await_(self._gate.end())


def _letter(number: int) -> str:
    lap, letter = divmod(number, len(ascii_uppercase))
    return ascii_uppercase[letter] + (str(lap + 1) if lap else "")


def _first_line(raised: Returned) -> str:
    return raised.messages[0].strip().partition("\n")[0]
