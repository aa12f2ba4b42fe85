"""Watching an engine: its latest deadlocks and serialization failures, and its history.

The failures are always kept. The history costs nothing until it is switched on, since only then
do sessions get an observer and statements pass through `watch`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Protocol

from skewdb.sqlengine.introspection.lock_names import LockNames
from skewdb.sqlengine.session.incidents import DeadlockRecord, FailureRecord, Party
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.shared import Shared
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import Lexicon
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import transactions as errors
from skewdb.storage.values.types import Value
from skewdb.txn.history.recorder import Recorder
from skewdb.txn.history.records import History
from skewdb.txn.history.wording import literal
from skewdb.txn.locks import Holder, Lock
from skewdb.txn.steps import Pause
from skewdb.txn.transaction import Transaction

LONGEST_STATEMENT = 2000  # characters kept

SERIALIZATION_FAILURES = (errors.CANNOT_SERIALIZE, errors.DEPENDENCY_CYCLE)
REFUSALS = (
    *SERIALIZATION_FAILURES,
    *(errors.DEADLOCK, errors.LOCK_TIMEOUT, errors.LOCK_WAIT_EXPIRED, errors.LOCK_NOT_AVAILABLE),
    errors.ROW_NOT_AVAILABLE,
)


class Watcher(Protocol):
    """Takes charge of some sessions' statements, in place of the history."""

    def watch(self, session: Session, sql: str, execution: Execution) -> Execution | None: ...


class Monitor:
    def __init__(self, engine: Shared, sessions: Mapping[int, Session]) -> None:
        self._engine = engine
        self._sessions = sessions
        self._incidents = engine.incidents
        self.watchers: list[Watcher] = []
        self._deadlock_numbers, self._failure_numbers = count(1), count(1)
        self._recording = False
        engine.transactions.locks.on_deadlock = self._deadlocked

    def watch(
        self, session: Session, sql: str, values: Sequence[Value] | None, execution: Execution
    ) -> Execution:
        sql = _with_values(sql, values, session.dialect.lexicon) if values else sql
        for watcher in self.watchers:
            if watched := watcher.watch(session, sql, execution):
                return watched
        if not self._engine.settings.history:
            return execution
        if not self._recording:
            self._incidents.history, self._recording = History(), True
        return self._record(session, sql[:LONGEST_STATEMENT], execution)

    def _record(self, session: Session, sql: str, execution: Execution) -> Execution:
        recorder = session.client.observer
        if not (isinstance(recorder, Recorder) and recorder.history is self._incidents.history):
            recorder = session.client.observer = Recorder(self._incidents.history, str(session.id))
        try:
            return (yield from recorded(session, recorder, sql, execution))
        finally:
            if self._recording and not self._engine.settings.history:
                self._stop_recording()

    def _stop_recording(self) -> None:
        self._recording = False
        for session in self._sessions.values():
            recorder = session.client.observer
            if isinstance(recorder, Recorder) and recorder.history is self._incidents.history:
                session.client.observer = None

    def failed(self, session: Session, error: SqlError) -> None:
        if error.condition not in SERIALIZATION_FAILURES:
            return
        rival = error.details.pop("rival", None)  # so that the diagnostics do not keep it alive
        self._incidents.failures.append(
            FailureRecord(
                next(self._failure_numbers),
                self._engine.clock(),
                session.id,
                session.statement[:LONGEST_STATEMENT],
                session.report(error).message,
                rival.client.id if isinstance(rival, Transaction) else None,
                _last_write(rival) if isinstance(rival, Transaction) else None,
            )
        )

    def _deadlocked(self, cycle: list[Lock], victim: Lock) -> None:
        engine, parties = self._engine, []
        names = LockNames(engine.catalog)
        for request in cycle:
            holder = request.holder
            statement = self._sessions[holder.client.id].statement[:LONGEST_STATEMENT]
            wanted = request.mode.name, names.place(request)
            parties.append(
                Party(holder.client.id, statement, _last_write(holder), *wanted, request is victim)
            )
        self._incidents.deadlocks.append(
            DeadlockRecord(next(self._deadlock_numbers), engine.clock(), parties)
        )


def recorded(session: Session, recorder: Recorder, sql: str, execution: Execution) -> Execution:
    """A statement whose start, pauses and end are told to the session's recorder."""
    refused = False
    recorder.begin(sql)
    try:
        signal = next(execution)
        while True:
            recorder.pause(session.client.waiting if isinstance(signal, Pause) else None)
            try:
                yield signal
            except Exception as error:
                recorder.resume()
                signal = execution.throw(error)
            else:
                recorder.resume()
                signal = next(execution)
    except StopIteration as stop:
        result: Result = stop.value
        return result
    except SqlError as error:
        refused = error.condition in REFUSALS
        raise
    finally:
        execution.close()
        recorder.finish(refused)


def _last_write(holder: Holder) -> str:
    return holder.last_write[:LONGEST_STATEMENT] if isinstance(holder, Transaction) else ""


def _with_values(sql: str, values: Sequence[Value], lexicon: Lexicon) -> str:
    """A prepared statement as it would be written out."""
    pieces, end = [], 0
    for word, index in lexicon.placeholders(sql):
        if 0 <= index < len(values):
            pieces += [sql[end : word.start], literal(values[index])]
            end = word.start + len(word.text)
    return "".join([*pieces, sql[end:]])
