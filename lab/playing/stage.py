"""One run on an engine. Whoever drives the statements, this writes down what they do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from skewdb.lab.playing.baseline import Baseline
from skewdb.lab.playing.footprints import Survey, Tracker
from skewdb.lab.results.timeline import Deadlock, Event, Timeline, Wait
from skewdb.lab.schedules.schedule import Step
from skewdb.sqlengine.engine import Engine
from skewdb.sqlengine.expressions.rules import ExpressionRules
from skewdb.sqlengine.introspection.lock_names import LockNames
from skewdb.sqlengine.introspection.monitor import SERIALIZATION_FAILURES, recorded
from skewdb.sqlengine.session.results import Chunk, Execution, Heading, Result
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.transactions import DEADLOCK
from skewdb.storage.values.types import Row
from skewdb.txn.history.anomalies import find_anomalies
from skewdb.txn.history.records import NEVER, History, Statement
from skewdb.txn.history.wording import lock_trace
from skewdb.txn.locks import Lock
from skewdb.txn.profiles import Level
from skewdb.txn.steps import Pause, Reason
from skewdb.txn.transaction import Transaction

MOST_ROWS = 1000  # kept of one result
EVENTS_OF_A_BROKEN_RUN = 30
_WRITES = ("INSERT", "UPDATE", "DELETE", "REPLAC")


class Stage:
    def __init__(self, engine: Engine, baseline: Baseline, timeline: Timeline) -> None:
        self.timeline = timeline
        self.steps: list[Step] = []  # that would repeat the run
        self.history = History(capacity=inf)
        self.survey = Survey(engine, baseline, len(timeline.sessions))
        self.waits: dict[Session, Event] = {}  # of the blocked sessions, the earliest first
        self.refused: dict[str, list[str]] = {}  # each one's deadlock and serialization errors
        self.finished: set[str] = set()  # whose statement has ended during this step
        self._engine = engine
        self._names: dict[int, str] = {}
        self._lock_names = LockNames(engine.catalog)
        self._wakers: dict[Session, str] = {}
        self._endings: list[tuple[Event, Statement]] = []
        self._deadlocks_seen = (
            engine.incidents.deadlocks[-1].number if engine.incidents.deadlocks else 0
        )

    def enact(self, session: Session, event: Event, execution: Execution) -> Execution:
        """A statement, as it adds its events to the timeline. Its waits have no time limit."""
        tracker = self.track(session, event.session)
        event.number = self.history.statement_count + 1
        self.timeline.events.append(event)
        self.steps.append(Step(event.session, event.sql, event.line))
        execution = recorded(session, tracker, event.sql, execution)
        rows: list[Row] = []
        try:
            while True:
                signal = next(execution)
                if isinstance(signal, Chunk):
                    rows += signal.rows[: MOST_ROWS - len(rows)]
                    yield signal
                elif request := session.client.waiting:
                    self._block(session, event, request)
                    yield Pause(Reason.LOCK, None)
                    event = self._resume(session, event)
                else:
                    yield signal
        except StopIteration as stop:
            result: Result = stop.value
            _describe(session, event, result, rows)
            return result
        except SqlError as error:
            self._fail(session, event, error)
            raise
        finally:
            execution.close()
            self.waits.pop(session, None)
            self._endings.append((event, tracker.statement))
            self.finished.add(event.session)
            self._after(event)

    def track(self, session: Session, name: str) -> Tracker:
        tracker = session.client.observer
        if not (
            isinstance(tracker, Tracker)
            and tracker.history is self.history
            and tracker.session == name
        ):
            tracker = session.client.observer = Tracker(self.history, name, self.survey)
            self._names[session.id] = name
        return tracker

    def _block(self, session: Session, event: Event, request: Lock) -> None:
        blockers = self._engine.transactions.locks.blockers(request)
        event.wait = self._wait(request, [lock.holder.client.id for lock in blockers])
        self.waits[session] = event
        self._after(event)

    def _wait(self, request: Lock, blockers: Sequence[int]) -> Wait:
        place = self._lock_names.place(request)
        return Wait(self._named(blockers), _lock_text(request.mode.name, *place))

    def _named(self, sessions: Sequence[int]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._names.get(id, f"connection {id}") for id in sessions))

    def _resume(self, session: Session, event: Event) -> Event:
        del self.waits[session]
        waker = self._wakers.pop(session, None)
        if waker is None and not session.client.waiting and event.wait:
            waker = next(iter(event.wait.sessions), None)  # it left, and sent no statement
        resumed = replace(event, resumed=True, woken_by=waker, wait=None, rows=[], trace=[])
        self.timeline.events.append(resumed)
        return resumed

    def _after(self, event: Event) -> None:
        """Note whom the statement has woken, and any deadlock that it has closed."""
        for session in self.waits:
            if not session.client.waiting:
                self._wakers.setdefault(session, event.session)
        records = self._engine.incidents.deadlocks
        if not records or records[-1].number == self._deadlocks_seen:
            return
        for number, _, parties in records:
            if number > self._deadlocks_seen and parties[0].session in self._names:
                latest = {event.session: event for event in self.timeline.events}
                waits = [
                    replace(
                        latest[self._names[party.session]],
                        wait=Wait(
                            self._named([after.session]), _lock_text(party.mode, *party.place)
                        ),
                    )
                    for party, after in zip(parties, [*parties[1:], parties[0]], strict=True)
                    if party.session in self._names
                ]
                victim = self._named([party.session for party in parties if party.victim])[0]
                tables = {party.place.table for party in parties if party.place.table}
                self.timeline.deadlocks.append(
                    Deadlock(tuple(waits), victim, tuple(sorted(tables)))
                )
        self._deadlocks_seen = records[-1].number

    def _fail(self, session: Session, event: Event, error: SqlError) -> None:
        event.error = session.report(error)
        if not session.dialect.sessions.shows_error_numbers:
            event.error = event.error._replace(number=0)
        if error.condition in SERIALIZATION_FAILURES:
            self.timeline.serialization_errors += 1
        if error.condition in (*SERIALIZATION_FAILURES, DEADLOCK):
            self.refused.setdefault(event.session, []).append(event.error.message)

    def time_out(self) -> Session:
        """Everyone left is blocked. Returns the session whose wait the driver is to end."""
        session, event = next(iter(self.waits.items()))
        self.timeline.deadlocks.append(
            Deadlock(tuple(self.waits.values()), event.session, (), detected=False)
        )
        self.survey.footprint.everything = True
        return session

    def holds_anything(self, session: Session) -> bool:
        return session.in_transaction or self.holds_session_locks(session)

    def holds_session_locks(self, session: Session) -> bool:
        return any(
            lock.holder.client is session.client and not isinstance(lock.holder, Transaction)
            for lock, _ in self.survey.locks
        )

    def never_ran(self) -> set[str]:
        """Who was refused before committing anything. A check cannot expect to see their work."""
        return self.refused.keys() - {
            work.session
            for work in self.history.works
            if work.committed_at != NEVER and work.writes
        }

    def copy_of_timeline(self) -> Timeline:
        """Its latest events so far, safe from whatever the sessions go on to do."""
        events = [replace(event) for event in self.timeline.events[-EVENTS_OF_A_BROKEN_RUN:]]
        return replace(self.timeline, events=events)

    def conclude(self, *, by_session: bool = False, traced: bool = True) -> Timeline:
        self.timeline.anomalies = find_anomalies(self.history.works, by_session=by_session)
        self.timeline.levels_used = [level.value for level in Level if level in self.survey.levels]
        for event, statement in self._endings if traced else ():
            event.trace = [line for _, _, line in lock_trace(statement)]
        return self.timeline


def let_go(session: Session) -> None:
    """End what a session's disconnection would end."""
    session.transactions.close()
    session.table_locks.release()
    session.write_gate.reopen()
    session.named_locks.release_all()


def _lock_text(mode: str, kind: str, _: str | None, *place: str | None) -> str:
    table, index, key, covered = place
    if kind != "row":
        return f"{mode} {kind.removesuffix(' lock')} lock on {table or key}"
    through = "" if index in ("PRIMARY", "GEN_CLUST_INDEX") else f".{index}"
    return f"{mode} lock on {table}{through} {covered or f'({key})'}"


def _describe(session: Session, event: Event, result: Result, rows: list[Row]) -> None:
    if result.heading:
        event.columns = tuple(column.name for column in result.heading.columns)
        rows += result.rows[: MOST_ROWS - len(rows)]
        event.rows = row_texts(session, result.heading, rows)
    elif result.affected or event.sql.lstrip()[:6].upper() in _WRITES:
        event.affected = result.affected


def row_texts(
    session: Session, heading: Heading, rows: Sequence[Row]
) -> list[tuple[str | None, ...]]:
    text_writer = session.dialect[ExpressionRules].text_writer
    writers = [text_writer(column.type, session.settings.notation) for column in heading.columns]
    return [
        tuple(
            None if value is None else write(value)
            for write, value in zip(writers, row, strict=False)
        )
        for row in rows
    ]
