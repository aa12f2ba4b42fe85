"""Holding an application's statements inside the server until the scheduler lets each one run.

Only one worker runs at a time, so a statement that arrives is that worker's, whatever connection
it comes by. A statement that has waited for a lock is held a second time, with its answer, since
its worker may not run while the one that woke it does.

All of this runs on the engine's thread. The scheduler hears of it through `signals`.
"""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue

from skewdb.lab.playing.baseline import Baseline
from skewdb.lab.playing.stage import Stage, let_go
from skewdb.lab.results.timeline import Event, Timeline
from skewdb.lab.schedules.schedule import Step
from skewdb.sqlengine.engine import Engine
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.session.transaction_control import Traits
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import INTERRUPTED
from skewdb.txn.modes import INTENTIONS
from skewdb.txn.profiles import PROFILES
from skewdb.txn.steps import Pause, Reason, Steps

HOLD = Pause(Reason.SLEEP, None)
BLOCKED = "the statement waits for a lock"
TURNS_TO_SETTLE = 3  # of the loop: enough for it to see that a worker has closed a socket

# What drivers and pools say of their own accord. Outside a transaction, it affects nobody.
_CHATTER = re.compile(
    r"\s*((SHOW|COMMIT|ROLLBACK|RESET|DEALLOCATE|UNLISTEN|CLOSE ALL)\b|;|$"
    r"|(SET(?!.*ISOLATION)|SELECT)\b(?!.*(\bFROM\b|LOCK\w*\s*\(|NEXT ?VAL|SETVAL)))",
    re.IGNORECASE | re.DOTALL,
)
_UNLOCK_ALL = re.compile(r"\s*SELECT pg_advisory_unlock_all\(\)[\s;]*$", re.IGNORECASE)
_ROLLBACK = re.compile(r"\s*ROLLBACK\b", re.IGNORECASE)
_OPENING = re.compile(r"\s*(BEGIN|START|SET)\b", re.IGNORECASE)


@dataclass(eq=False)
class Ticket:
    session: Session
    sql: str
    idle: bool  # chatter in a transaction that has done nothing else; a turn does not end on it
    held: bool = True
    event: Event | None = None  # once it has been let in
    waited: bool = False


class Gate:
    stage: Stage

    def __init__(self, engine: Engine, database: str, signals: SimpleQueue[object]) -> None:
        self.holding = False  # otherwise statements are only recorded, so as to be undone
        self.refusing = False
        self.was_used = False  # by any worker
        self.answered: list[Ticket] = []  # held with their answers, in the order they got them
        self._engine = engine
        self._database = database
        self._qualifier = re.compile(rf"(?<!\w){re.escape(database)}[`\"]?\.")
        self._signals = signals
        self._tickets: list[Ticket] = []
        self._owners: dict[Session, str] = {}
        self._reopened: set[Session] = set()
        self._end_idle_transactions()
        self._baseline = Baseline(engine, database)
        engine.monitor.watchers.append(self)

    def _end_idle_transactions(self) -> None:
        """A snapshot left over from the set-up would go on showing the starting state."""
        sessions = [s for s in self._engine.sessions.values() if s.database == self._database]
        for session in sessions:
            txn = session.transactions.current
            locks = txn and (txn.locks or any(claim[2] not in INTENTIONS for claim in txn.claims))
            if session.running or (txn and txn.changes) or locks:
                raise RuntimeError(
                    f"Connection {session.id} has uncommitted changes or locks in {self._database}."
                    f" Commit before exploring. Its last statement was: {session.statement[:200]}"
                )
        for session in sessions:
            self._start_over(session, session.transactions.rollback)

    def _start_over(self, session: Session, end: Callable[[], None]) -> None:
        """A PostgreSQL driver that last saw a transaction open sends no BEGIN, so it gets one."""
        control = session.transactions
        txn = control.current if control.in_block and session.dialect.sessions.has_blocks else None
        end()
        if txn:
            control.begin(Traits(txn.level, txn.read_only, txn.deferrable))
            self._reopened.add(session)

    def begin(self, names: list[str]) -> None:
        profile = PROFILES[self._engine.catalog.database(self._database).profile]
        timeline = Timeline(profile.name, profile.default_level.value, names)
        self.stage = Stage(self._engine, self._baseline, timeline)
        self.holding, self.refusing = True, False

    def watch(self, session: Session, sql: str, execution: Execution) -> Execution | None:
        if not self._concerns(session, sql):
            return None
        if self.refusing:  # a pool whose ROLLBACK fails logs a traceback, and drops the connection
            return execution if _ROLLBACK.match(sql) else self._refused(execution)
        if not self.holding:
            self._owners[session] = "check"
            self.stage.track(session, "check")
            return execution
        control = session.transactions
        txn = control.current
        chatter = _CHATTER.match(sql) or (
            _UNLOCK_ALL.match(sql) and not self.stage.holds_session_locks(session)
        )
        idle = bool(chatter) and not (txn and (txn.claims or txn.locks))
        if idle and not (txn and (control.in_block or not session.settings.autocommit)):
            return execution
        self.was_used = True
        return self._guarded(Ticket(session, sql, idle), execution)

    def _concerns(self, session: Session, sql: str) -> bool:
        """A connection to no database, or to another, may still name this one's tables."""
        return (
            session.database == self._database
            or (session in self._owners and session.in_transaction)
            or bool(self._qualifier.search(sql))
        )

    def _refused(self, execution: Execution) -> Execution:
        execution.close()
        yield from ()
        raise INTERRUPTED()

    def _guarded(self, ticket: Ticket, execution: Execution) -> Execution:
        self._tickets.append(ticket)
        try:
            self._signals.put(ticket)
            yield from self._hold(ticket)
            if ticket.event is None:
                raise INTERRUPTED()
            try:
                result = yield from self._admitted(ticket, ticket.event, execution)
            except SqlError:
                yield from self._hold_answer(ticket)
                raise
            yield from self._hold_answer(ticket)
            return result
        finally:
            execution.close()
            self._tickets.remove(ticket)

    def _admitted(self, ticket: Ticket, event: Event, execution: Execution) -> Execution:
        session = ticket.session
        self._owners[session] = event.session
        if not _CHATTER.match(event.sql):
            self.stage.timeline.level = session.transactions.level(session.profile).value
        if session.in_transaction:
            opens = session in self._reopened
        else:
            opens = not (session.settings.autocommit or _OPENING.match(event.sql))
        self._reopened.discard(session)
        if opens:
            self.stage.steps.append(Step(event.session, "BEGIN"))
        execution = self.stage.enact(session, event, execution)
        try:
            while True:
                signal = next(execution)
                if session.client.waiting and not ticket.waited:
                    ticket.waited = True
                    self._signals.put(BLOCKED)
                yield signal
        except StopIteration as stop:
            result: Result = stop.value
            return result
        finally:
            execution.close()

    def _hold(self, ticket: Ticket) -> Steps[None]:
        while ticket.held and not self.refusing:
            yield HOLD

    def _hold_answer(self, ticket: Ticket) -> Steps[None]:
        if ticket.waited:
            ticket.held = True
            self.answered.append(ticket)
            yield from self._hold(ticket)

    def release(self, ticket: Ticket, event: Event | None = None) -> None:
        """Let a statement run as `event`, or let its answer go."""
        ticket.event, ticket.held = event or ticket.event, False
        ticket.session.client.wake()

    def time_out(self) -> None:
        self.stage.time_out().client.wake()

    def dismiss(self, name: str | None = None) -> None:
        """A worker, or everyone, has returned. What it left open ends as if its process had."""
        for session, owner in self._owners.items():
            if name in (None, owner) and not session.running:
                self._start_over(session, partial(let_go, session))

    async def settle(self) -> None:
        """Until every statement is held, blocked or over."""
        manager, calm = self._engine.transactions, 0
        while calm < TURNS_TO_SETTLE:
            busy = any(not (t.held or t.session.client.waiting) for t in self._tickets)
            await asyncio.sleep(0)
            calm = 0 if busy else calm + 1
            while manager.can_purge:
                manager.purge()

    async def refuse_all(self) -> None:
        """Fail every statement from now on, so that the workers give up."""
        self.refusing = True
        for ticket in self._tickets:
            ticket.held = False
            ticket.session.interrupt()
            ticket.session.client.wake()
        await self.settle()
        self.dismiss()

    async def end(self) -> None:
        await self.settle()
        self.dismiss()
        await self.settle()
        for session in self._owners:
            session.client.observer = None
        self._owners.clear()
        self.answered.clear()
        self._baseline.restore()

    def remove(self) -> None:
        self._engine.monitor.watchers.remove(self)
