"""The way in for a session's statements: from text to a plan or a command, and to its result.

`execute` returns a generator. Its driver calls `next` until it returns a Result or raises, and in
between does what it yields: send a Chunk, or wait out a Pause (txn/steps.py).
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import partial

from skewdb.sqlengine.execution.bulk import SHORTEST_BULK, plan_bulk_insert
from skewdb.sqlengine.execution.commands import Prepared
from skewdb.sqlengine.execution.cursor_plans import PortalPlan
from skewdb.sqlengine.execution.gaps import reconsidered
from skewdb.sqlengine.execution.long_texts import read_aside
from skewdb.sqlengine.execution.plan_cache import Bound, Compiled, PlanCache, form_of, plan_key
from skewdb.sqlengine.execution.preparing import prepare
from skewdb.sqlengine.execution.rules import StatementRules, find_command, refuse_unless_ending
from skewdb.sqlengine.execution.runner import Planner, run_plan
from skewdb.sqlengine.execution.short_cuts import glance, start_write
from skewdb.sqlengine.execution.time_limit import Signal, within_time_limit
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.introspection.monitor import Monitor
from skewdb.sqlengine.query.plan import QueryPlan
from skewdb.sqlengine.session.cursors import Cursor
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.storage.effort import once_accepted
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import TOO_DEEP
from skewdb.storage.values.types import SqlType, Value
from skewdb.txn.steps import Steps, T

LONGEST_UNCOUNTED = 4096  # shorter prepared statements are bounded by their number


class Dispatcher:
    def __init__(self, session: Session, plans: PlanCache, monitor: Monitor) -> None:
        self.session = session
        self.plans = plans
        self.named_statements: dict[str, Prepared] = {}  # by PREPARE
        self._monitor = monitor
        self._chores = session.client.chores

    def execute(self, sql: str) -> Execution:
        """Run one statement."""
        return self._supervised(sql, self._start_later(sql, None, ()))

    def prepare(self, sql: str, declared_types: Sequence[SqlType | None] = ()) -> Prepared:
        if self.session.transactions.aborted:
            refuse_unless_ending(sql, self.session.dialect)
        try:
            prepared = prepare(self, sql, declared_types)
        except SqlError as error:
            raise reconsidered(error, self.session, sql) from None
        if len(sql) > LONGEST_UNCOUNTED:
            limit = self.session.engine.limits.query_memory
            once_accepted(partial(self.plans.count_prepared, prepared, len(sql), limit))
        return prepared

    def attend(self, sql: str, steps: Generator[Signal, None, T]) -> Generator[Signal, None, T]:
        """The protocol's own work on a statement, which KILL and the time limit then apply to."""
        session = self.session
        session.running, session.client.interruption = True, None
        try:
            return (yield from within_time_limit(session, sql, steps))
        finally:
            session.running = False

    def read_aside(self, read: Callable[[], T]) -> Steps[T]:
        """Take in a long message, such as one that prepares a statement."""
        return self.attend("", read_aside(self.session, read))

    def execute_prepared(self, prepared: Prepared, values: Sequence[Value]) -> Execution:
        execution = self._start_later(prepared.sql, prepared, values)
        if prepared.database != self.session.database and not prepared.command:
            execution = self._in_database(prepared.database, execution)
        return self._supervised(prepared.sql, execution, values)

    def execute_planned(self, sql: str, planner: Planner) -> Execution:
        """Run a statement that the protocol has read itself."""
        return self._supervised(sql, self._run_planned(sql, planner))

    def execute_in_part(
        self, prepared: Prepared, values: Sequence[Value], cursor: Cursor, wanted: int
    ) -> Execution:
        """Open a cursor on a statement. If that locks as it is fetched, it stops after `wanted`."""
        if not prepared.locks_as_fetched:
            return self.execute_prepared(prepared, values)

        def planner(planning: Planning) -> Bound:
            session, sql, signature = self.session, prepared.sql, prepared.signature
            compiled = self.plans.find(session, plan_key(session, signature))
            compiled = (
                compiled or self.plans.plan_prepared(session, sql, (), planning, signature)[0]
            )
            assert isinstance(compiled.plan, QueryPlan)
            cursor.uses = compiled.uses
            return replace(compiled, plan=PortalPlan(compiled.plan, cursor, wanted)), values

        return self._supervised(prepared.sql, self._run_planned(prepared.sql, planner), values)

    def start(
        self,
        sql: str,
        prepared: Prepared | None = None,
        values: Sequence[Value] = (),
        is_supervised: bool = False,
    ) -> Result | Execution:
        """For a driver that runs the statement straight away: a short one is done at once."""
        session = self.session
        settings = session.settings
        if (
            settings.statement_seconds
            or settings.query_milliseconds
            or session.engine.settings.history
            or self._monitor.watchers
            or (prepared is not None and prepared.database != session.database)
        ) and not is_supervised:
            return self.execute_prepared(prepared, values) if prepared else self.execute(sql)
        if prepared is None:
            compiled, values = self.plans.find_text(session, sql) or (None, ())
        elif prepared.command:
            compiled = None
        else:
            key = plan_key(session, prepared.form or form_of(sql, values))
            compiled = self.plans.find(session, key)
        if compiled and compiled.glance and (result := glance(session, compiled, values)):
            session.statement, session.row_count = sql, -1
            return result
        try:
            self._enter(sql)
            outcome = compiled and compiled.start and start_write(session, compiled, values)
            outcome = outcome or self._read(sql, prepared, compiled, values)
        except Exception as error:
            return self._after_chores(self._failure(error))
        if type(outcome) is not Result:
            return self._see_through(outcome)
        return self._after_chores(outcome) if self._chores else self._leave(outcome)

    def fail(self, error: SqlError) -> SqlError:
        """Record an error, and let it abort the transaction if it does so."""
        session = self.session
        session.row_count = -1
        self._monitor.failed(session, error)
        session.transactions.fail()
        if not (
            session.warning_count and session.diagnostics[-1] == ("Error", session.report(error))
        ):
            session.warn(error, "Error")  # once, even if it passes through SET STATEMENT ... FOR
        return error

    def reset(self) -> None:
        """Become as a new session in the same database."""
        self.named_statements.clear()
        self.session.reset()

    def _supervised(
        self, sql: str, execution: Execution, values: Sequence[Value] | None = None
    ) -> Execution:
        session = self.session
        if session.settings.statement_seconds or session.settings.query_milliseconds:
            execution = within_time_limit(session, sql, execution)
        if session.engine.settings.history or self._monitor.watchers:
            execution = self._monitor.watch(session, sql, values, execution)
        return execution

    def _in_database(self, database: str | None, execution: Execution) -> Execution:
        session = self.session
        current, session.database = session.database, database
        try:
            return (yield from execution)
        finally:
            session.database = current

    def _start_later(
        self, sql: str, prepared: Prepared | None, values: Sequence[Value]
    ) -> Execution:
        outcome = self.start(sql, prepared, values, is_supervised=True)
        return outcome if type(outcome) is Result else (yield from outcome)

    def _run_planned(self, sql: str, planner: Planner) -> Execution:
        try:
            self._enter(sql)
        except SqlError as error:
            raise self.fail(error) from None
        return (yield from self._see_through(run_plan(self.session, None, planner)))

    def _read(
        self,
        sql: str,
        prepared: Prepared | None,
        compiled: Compiled | None,
        values: Sequence[Value],
    ) -> Result | Execution:
        """A statement that takes no short cut."""
        session, bound = self.session, (compiled, values) if compiled else None
        if prepared is None:
            return self._read_text(sql, bound)
        if prepared.command:
            session.command_parameters = values
            session.command_parameter_types = prepared.parameter_types
            return prepared.command(self)
        planner = partial(
            self.plans.plan_prepared, session, sql, values, signature=prepared.signature
        )
        return run_plan(session, bound, planner)

    def _read_text(self, sql: str, bound: Bound | None) -> Result | Execution:
        session = self.session
        if bound is None and (opened := session.dialect.lexicon.open_comments(sql)) != sql:
            sql, bound = opened, self.plans.find_text(session, opened)
        if bound is None and (command := find_command(sql, session.dialect)):
            session.command_parameters = session.command_parameter_types = ()
            return command(self)
        planner = partial(self.plans.plan_text, session, sql)
        if bound is None and len(sql) >= SHORTEST_BULK:
            return self._run_long(sql, planner)
        return run_plan(session, bound, planner)

    def _run_long(self, sql: str, planner: Planner) -> Execution:
        session = self.session
        bulk = yield from plan_bulk_insert(
            session, sql, session.dialect[StatementRules].bulk_readers
        )
        return (yield from run_plan(session, None, bulk or planner))

    def _enter(self, sql: str) -> None:
        session = self.session
        session.statement, session.warning_count = sql, 0
        session.statement_profile = session.reported_insert_id = session.client.interruption = None
        if session.transactions.aborted:
            refuse_unless_ending(sql, session.dialect)

    def _see_through(self, work: Execution) -> Execution:
        session = self.session
        was_running, version = session.running, session.engine.catalog.version
        session.running = True
        try:
            result = yield from work
            if self._chores:
                yield from self._chores.finish()
        except Exception as error:
            return (yield from self._after_chores(self._failure(error)))
        finally:
            session.running = was_running  # a statement may run inside another
            if session.write_gate.inside and not was_running:
                session.write_gate.leave()
            if session.engine.catalog.version != version:
                self.plans.drop_stale()
        return self._leave(result)

    def _after_chores(self, outcome: Result | Exception) -> Execution:
        """No answer is given until a long rollback is over."""
        yield from self._chores.finish()
        if isinstance(outcome, Result):
            return self._leave(outcome)
        try:
            raise outcome from None
        finally:
            del outcome  # or it and its traceback would keep each other

    def _leave(self, result: Result) -> Result:
        session = self.session
        control = session.transactions
        if control.undo_log.entries and not control.spans_statements:
            control.undo_log.commit()
        session.row_count = -1 if result.heading else result.affected
        if session.reported_insert_id is not None:
            result.insert_id = session.reported_insert_id
        return result

    def _failure(self, error: Exception) -> Exception:
        if isinstance(error, RecursionError):
            error = TOO_DEEP(limit=self.session.engine.limits.nesting_depth)
        if isinstance(error, SqlError):
            return self.fail(reconsidered(error, self.session, self.session.statement))
        self.session.transactions.fail()
        return error
