"""Playing a schedule on an engine of its own, with no socket, thread or real time."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import partial

from skewdb.lab.playing.baseline import Baseline
from skewdb.lab.playing.stage import Stage, let_go, row_texts
from skewdb.lab.results.timeline import CheckResult, Event, Timeline
from skewdb.lab.schedules.schedule import SETUP, Schedule, ScheduleError, Step
from skewdb.sqlengine.dispatcher import Dispatcher
from skewdb.sqlengine.engine import Engine
from skewdb.sqlengine.session.results import Chunk, Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors import ErrorReport, SqlError
from skewdb.storage.errors.general import INTERRUPTED
from skewdb.storage.schema import DIALECT_NAMES, DialectName
from skewdb.storage.values.types import Row
from skewdb.txn.profiles import PROFILES, Level, Mechanism
from skewdb.txn.steps import Pause, Reason

DATABASE = "test"
START_OF_TIME = 1_767_225_600.0  # NOW() is the same in every run: 2026-01-01


def play(
    schedule: Schedule,
    profile: str = "mysql",
    level: Level | None = None,
    dialect: DialectName | None = None,
) -> Timeline:
    """Run the steps in order. A blocked session's further steps are put off until it wakes."""
    return Theatre(schedule, profile, level, dialect).play(schedule.steps)


class Theatre:
    """An engine on which a schedule's setup has run, for any number of performances."""

    def __init__(
        self, schedule: Schedule, profile: str, level: Level | None, dialect: DialectName | None
    ) -> None:
        if profile not in PROFILES:
            raise ScheduleError(f"there is no profile '{profile}'; choose {', '.join(PROFILES)}")
        self.schedule = schedule
        self.profile = PROFILES[profile]
        if level and level not in self.profile.levels:
            raise ScheduleError(f"the profile '{profile}' has no level {level.value}")
        self.now = START_OF_TIME
        self._set_up([dialect] if dialect else self._likely_dialects())
        self.settings = self.engine.settings
        self.settings.isolation = level or self.settings.isolation
        self.level = self.settings.isolation or self.profile.default_level
        self.baseline = Baseline(self.engine, self.database)

    def _likely_dialects(self) -> list[DialectName]:
        postgres_first = self.profile.mechanism is Mechanism.ROW_MODES
        return sorted(DIALECT_NAMES, key=lambda dialect: (dialect == "postgres") != postgres_first)

    def _set_up(self, dialects: list[DialectName]) -> None:
        """In the first dialect that runs the setup and reads the most steps."""
        attempts: list[tuple[int, DialectName, Engine, str]] = []
        failures: list[ScheduleError] = []
        for dialect in dialects:
            self.dialect, self.engine = dialect, Engine(lambda: self.now, profile=self.profile)
            self.database = DATABASE
            dispatcher = self.connect()
            session = dispatcher.session
            try:
                for step in (*self.schedule.setup, Step(SETUP, "COMMIT")):
                    if isinstance(outcome := _run_alone(dispatcher, step.sql), ErrorReport):
                        raise ScheduleError(f"setup failed: {outcome.message}", step.line)
            except ScheduleError as failure:
                failures.append(failure)
                continue
            if (used := session.database or "") not in self.engine.catalog.databases:
                raise ScheduleError("the setup leaves no database in use")
            attempts.append((self._unreadable(dispatcher), dialect, self.engine, used))
            session.close()
            if not attempts[-1][0]:
                break
        if not attempts:
            raise max(failures, key=lambda failure: failure.line)
        _, self.dialect, self.engine, self.database = min(attempts, key=lambda each: each[0])

    def _unreadable(self, dispatcher: Dispatcher) -> int:
        count = 0
        for step in (*self.schedule.steps, *self.schedule.checks):
            try:
                dispatcher.prepare(step.sql)
            except SqlError:
                count += 1
        return count

    def connect(self, wake: partial[None] | None = None) -> Dispatcher:
        dispatcher = self.engine.connect(
            "root", "localhost", wake or (lambda: None), lambda: None, self.dialect
        )
        dispatcher.session.use(self.database)
        return dispatcher

    def play(self, steps: tuple[Step, ...]) -> Timeline:
        performance = Performance(self, Schedule(steps=steps).sessions)
        pending = list(steps)
        while pending or performance.stage.waits:
            step = next((s for s in pending if not performance.is_blocked(s.session)), None)
            if step:
                pending.remove(step)
                performance.send(step)
            elif idle := performance.idle_holder():
                performance.leave(idle)
            else:
                performance.time_out()
        return performance.end(checked=True, traced=True)


def _run_alone(dispatcher: Dispatcher, sql: str) -> Result | ErrorReport:
    session, execution, rows = dispatcher.session, dispatcher.execute(sql), list[Row]()
    try:
        while True:
            if isinstance(signal := next(execution), Chunk):
                rows += signal.rows
            elif signal.reason is Reason.LOCK:
                session.client.interrupt(INTERRUPTED())  # nobody is left to end the wait
    except StopIteration as stop:
        result: Result = stop.value
        result.rows = [*rows, *result.rows]
        return result
    except SqlError as error:
        return session.report(error)


@dataclass(eq=False)
class _Actor:
    dispatcher: Dispatcher
    execution: Execution | None = None

    @property
    def session(self) -> Session:
        return self.dispatcher.session


class Performance:
    """One run. Each call returns once every statement has ended or is blocked."""

    def __init__(self, theatre: Theatre, names: list[str]) -> None:
        self._theatre = theatre
        theatre.now, theatre.engine.settings = START_OF_TIME, theatre.settings.copy()
        timeline = Timeline(theatre.profile.name, theatre.level.value, names)
        self.stage = Stage(theatre.engine, theatre.baseline, timeline)
        self._woken: deque[str] = deque()
        self._actors = {name: _Actor(theatre.connect(partial(self._wake, name))) for name in names}

    def is_blocked(self, name: str) -> bool:
        return self._actors[name].execution is not None

    def has_anything_left(self, name: str) -> bool:
        """A statement, a transaction or a lock, that its leaving would end."""
        actor = self._actors[name]
        return bool(actor.execution) or self.stage.holds_anything(actor.session)

    def idle_holder(self) -> str | None:
        """A session that is in a blocked one's way, and is not blocked itself."""
        locks = self._theatre.engine.transactions.locks
        requests = [s.client.waiting for s in self.stage.waits]
        holders = {lock.holder.client for r in requests if r for lock in locks.blockers(r)}
        idle = (name for name in self._actors if not self.is_blocked(name))
        return next((name for name in idle if self._actors[name].session.client in holders), None)

    def send(self, step: Step) -> None:
        actor = self._actors[step.session]
        event = Event(step.session, step.sql, 0, step.line)
        actor.execution = self.stage.enact(actor.session, event, actor.dispatcher.execute(step.sql))
        self._settle(step.session)

    def leave(self, name: str) -> None:
        """The session has no more to say: it rolls back, and gives up every lock."""
        session = self._actors[name].session
        if session.in_transaction:
            self.send(Step(name, "ROLLBACK"))
        let_go(session)
        self._settle()

    def time_out(self) -> None:
        session = self.stage.time_out()
        self._settle(next(name for name, actor in self._actors.items() if actor.session is session))

    def _wake(self, name: str) -> None:
        if name not in self._woken:
            self._woken.append(name)

    def _settle(self, first: str | None = None) -> None:
        manager = self._theatre.engine.transactions
        if first:
            self._advance(self._actors[first])
        while self._woken or manager.can_purge:
            if self._woken:
                self._advance(self._actors[self._woken.popleft()])
            else:
                manager.purge()

    def _advance(self, actor: _Actor) -> None:
        try:
            for signal in actor.execution or ():
                if isinstance(signal, Pause) and signal.reason is Reason.LOCK:
                    return
                if isinstance(signal, Pause):
                    self._theatre.now += signal.seconds or 0
        except SqlError:
            pass  # it is on the timeline
        actor.execution = None

    def end(self, *, checked: bool, traced: bool) -> Timeline:
        """Judge the run, and put the database back."""
        self._disconnect()
        timeline = self.stage.conclude(traced=traced)
        if checked and (checks := self._theatre.schedule.checks):
            dispatcher = self._theatre.connect()
            self.stage.track(dispatcher.session, "check")
            timeline.checks = [self._check(dispatcher, step) for step in checks]
            dispatcher.session.close()
        self._theatre.baseline.restore()
        return timeline

    def abandon(self) -> None:
        self._disconnect()
        self._theatre.baseline.restore()

    def _disconnect(self) -> None:
        for actor in self._actors.values():
            if actor.execution:
                actor.execution.close()
                actor.execution = None
        for actor in self._actors.values():
            actor.session.close()
        self._settle()
        if self._theatre.database not in self._theatre.engine.catalog.databases:
            raise ScheduleError("a step drops the database in which the schedule runs")

    def _check(self, dispatcher: Dispatcher, step: Step) -> CheckResult:
        result = _run_alone(dispatcher, step.sql)
        if isinstance(result, ErrorReport):
            return CheckResult.of_error(step, result)
        if result.heading is None:
            raise ScheduleError(
                "a check must be a query, such as SELECT count(*) = 1 ...", step.line
            )
        return CheckResult.of_rows(step, row_texts(dispatcher.session, result.heading, result.rows))
