"""One connection's state, and the way in for its statements.

`execute` returns a generator. Its driver calls `next` until it returns a Result or raises, and in
between does what it yields: send a Chunk, or wait out a Pause (txn/steps.py).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Literal, NamedTuple

from skewdb.sqlengine.execution.bulk import SHORTEST_BULK, plan_bulk_insert
from skewdb.sqlengine.execution.commands import find_command, refuse_unless_ending
from skewdb.sqlengine.execution.plan_cache import Bound, Compiled, form_of, plan_key
from skewdb.sqlengine.execution.preparing import Prepared, prepare
from skewdb.sqlengine.execution.runner import Planner, run_plan
from skewdb.sqlengine.execution.short_cuts import glance, start_write
from skewdb.sqlengine.execution.time_limit import within_time_limit
from skewdb.sqlengine.introspection.view_specs import SYSTEM_DATABASES
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.locks import NamedLocks, TableLocks
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.settings import Settings
from skewdb.sqlengine.session.transaction_control import TransactionControl
from skewdb.sqlengine.syntax.words import open_versioned_comments
from skewdb.storage.errors import ErrorReport, SqlError
from skewdb.storage.errors.general import INTERRUPTED, NO_DATABASE_SELECTED, TOO_DEEP
from skewdb.storage.errors.postgres import postgres_report
from skewdb.storage.values.types import SqlType, Value
from skewdb.txn.profiles import MYSQL, PROFILES, Profile
from skewdb.txn.transaction import Client

if TYPE_CHECKING:
    from skewdb.sqlengine.engine import Engine

__all__ = ["Diagnostic", "Prepared", "Session"]

MOST_DIAGNOSTICS = 64


class Diagnostic(NamedTuple):
    level: Literal["Note", "Warning", "Error"]
    report: ErrorReport


class Session:
    def __init__(
        self,
        engine: Engine,
        id: int,
        user: str,
        host: str,
        wake: Callable[[], None],
        hang_up: Callable[[], None],
        dialect: Dialect,
    ) -> None:
        self.engine: Engine = engine
        self.id: int = id
        self.dialect = dialect
        self.user: str = user
        self.host = host
        self.client = Client(id, wake)
        self.hang_up = hang_up
        self.database: str | None = None
        # Whether UPDATE reports the rows that it matched, changed or not.
        self.counts_found_rows = dialect is Dialect.POSTGRES
        self.transactions: TransactionControl = TransactionControl(self)
        self.table_locks = TableLocks(engine.transactions.locks, self.client)
        self.named_locks = NamedLocks(self)
        self.statement = ""  # the running one, or else the last
        self.running = False
        self.command_parameters: Sequence[Value] = ()  # of a prepared SET or DO
        self.statement_profile: Profile | None = None
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.settings: Settings = self.engine.settings.copy()
        if self.dialect is Dialect.POSTGRES:
            self.settings.metadata_lock_timeout = inf
        self.user_variables: dict[str, Value] = {}
        self.named_statements: dict[str, Prepared] = {}  # by PREPARE
        self.sequence_values: dict[int | None, int] = {}  # the last from each, and from any
        self.last_insert_id: int = 0
        self.reported_insert_id: int | None = None  # set by this statement's LAST_INSERT_ID(n)
        self.row_count = -1
        self.found_rows = 0
        self.warning_count = 0  # of this statement
        self.diagnostics: Sequence[Diagnostic] = ()  # of the last that had any, or used a table

    @property
    def profile(self) -> Profile:
        txn = self.transactions.current
        if txn and txn.touched:
            return txn.profile
        database = self.engine.catalog.databases.get(self.database or "")
        return PROFILES[database.profile] if database else self.engine.chosen_profile or MYSQL

    @property
    def in_transaction(self) -> bool:
        return self.transactions.current is not None

    def execute(self, sql: str) -> Execution:
        """Run one statement."""
        return self._supervised(sql, self._start_later(sql, None, ()))

    def prepare(self, sql: str, declared_types: Sequence[SqlType | None] = ()) -> Prepared:
        if self.transactions.aborted:
            refuse_unless_ending(sql, self.dialect)
        return prepare(self, sql, declared_types)

    def execute_prepared(self, prepared: Prepared, values: Sequence[Value]) -> Execution:
        execution = self._start_later(prepared.sql, prepared, values)
        if prepared.database != self.database and not prepared.command:
            execution = self._in_database(prepared.database, execution)
        return self._supervised(prepared.sql, execution, values)

    def execute_planned(self, sql: str, planner: Planner) -> Execution:
        """Run a statement that the protocol has read itself."""
        return self._supervised(sql, self._run_planned(sql, planner))

    def _supervised(
        self, sql: str, execution: Execution, values: Sequence[Value] | None = None
    ) -> Execution:
        engine = self.engine
        if self.settings.statement_seconds or self.settings.query_milliseconds:
            execution = within_time_limit(self, sql, execution)
        if engine.settings.history or engine.monitor.watchers:
            execution = engine.monitor.watch(self, sql, values, execution)
        return execution

    def _in_database(self, database: str | None, execution: Execution) -> Execution:
        current, self.database = self.database, database
        try:
            return (yield from execution)
        finally:
            self.database = current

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
        return (yield from self._see_through(run_plan(self, None, planner)))

    def start(
        self,
        sql: str,
        prepared: Prepared | None = None,
        values: Sequence[Value] = (),
        is_supervised: bool = False,
    ) -> Result | Execution:
        """For a driver that runs the statement straight away: a short one is done at once."""
        engine, settings = self.engine, self.settings
        if (
            settings.statement_seconds
            or settings.query_milliseconds
            or engine.settings.history
            or engine.monitor.watchers
            or (prepared is not None and prepared.database != self.database)
        ) and not is_supervised:
            return self.execute_prepared(prepared, values) if prepared else self.execute(sql)
        if prepared is None:
            compiled, values = engine.plans.find_text(self, sql) or (None, ())
        elif prepared.command:
            compiled = None
        else:
            key = plan_key(self, prepared.form or form_of(sql, values))
            compiled = engine.plans.find(self, key)
        if compiled and compiled.glance and (result := glance(self, compiled, values)):
            self.statement, self.row_count = sql, -1
            return result
        try:
            self._enter(sql)
            outcome = compiled and compiled.start and start_write(self, compiled, values)
            outcome = outcome or self._read(sql, prepared, compiled, values)
        except Exception as error:
            raise self._failure(error) from None
        return self._leave(outcome) if type(outcome) is Result else self._see_through(outcome)

    def _read(
        self,
        sql: str,
        prepared: Prepared | None,
        compiled: Compiled | None,
        values: Sequence[Value],
    ) -> Result | Execution:
        """A statement that takes no short cut."""
        bound = (compiled, values) if compiled else None
        if prepared is None:
            return self._read_text(sql, bound)
        if prepared.command:
            self.command_parameters = values
            return prepared.command(self)
        plans = self.engine.plans
        planner = partial(plans.plan_prepared, self, sql, values, signature=prepared.signature)
        return run_plan(self, bound, planner)

    def _read_text(self, sql: str, bound: Bound | None) -> Result | Execution:
        plans = self.engine.plans
        if bound is None and "/*!" in sql and self.dialect is Dialect.MYSQL:
            sql = open_versioned_comments(sql)
            bound = plans.find_text(self, sql)
        if bound is None and (command := find_command(sql, self.dialect)):
            self.command_parameters = ()
            return command(self)
        if bound is None and len(sql) >= SHORTEST_BULK:
            return self._run_long(sql)
        return run_plan(self, bound, partial(plans.plan_text, self, sql))

    def _run_long(self, sql: str) -> Execution:
        bulk = yield from plan_bulk_insert(self, sql)
        return (
            yield from run_plan(self, None, bulk or partial(self.engine.plans.plan_text, self, sql))
        )

    def _enter(self, sql: str) -> None:
        self.statement, self.warning_count = sql, 0
        self.statement_profile = self.reported_insert_id = self.client.interruption = None
        if self.transactions.aborted:
            refuse_unless_ending(sql, self.dialect)

    def _see_through(self, work: Execution) -> Execution:
        self.running = True
        try:
            result = yield from work
        except Exception as error:
            raise self._failure(error) from None
        finally:
            self.running = False
        return self._leave(result)

    def _leave(self, result: Result) -> Result:
        control = self.transactions
        if control.settings_log.entries and not control.spans_statements:
            control.settings_log.commit()
        self.row_count = -1 if result.heading else result.affected
        if self.reported_insert_id is not None:
            result.insert_id = self.reported_insert_id
        return result

    def _failure(self, error: Exception) -> Exception:
        if isinstance(error, RecursionError):
            error = TOO_DEEP(limit=self.engine.limits.nesting_depth)
        if isinstance(error, SqlError):
            return self.fail(error)
        self.transactions.fail()
        return error

    def fail(self, error: SqlError) -> SqlError:
        """Record an error, and let it abort the transaction if it does so."""
        self.row_count = -1
        self.engine.monitor.failed(self, error)
        self.transactions.fail()
        if not (self.warning_count and self.diagnostics[-1] == ("Error", self.report(error))):
            self.warn(error, "Error")  # once, even if it passes through SET STATEMENT ... FOR
        return error

    def report(self, error: SqlError) -> ErrorReport:
        """An error in the words of the profile that its statement ran under."""
        profile = self.statement_profile or self.profile
        wording = profile.wordings.get(error.condition)
        return (
            postgres_report(error, wording)
            if self.dialect is Dialect.POSTGRES
            else error.report(wording)
        )

    def warn(
        self, problem: SqlError, level: Literal["Note", "Warning", "Error"] = "Warning"
    ) -> None:
        if level == "Note" and not self.settings.records_notes:
            return
        earlier = self.diagnostics if self.warning_count else ()
        self.warning_count += 1
        if len(earlier) < MOST_DIAGNOSTICS:
            self.diagnostics = (*earlier, Diagnostic(level, self.report(problem)))

    def set_last_insert_id(self, value: int) -> None:
        self.last_insert_id = self.reported_insert_id = value

    def use(self, database: str) -> None:
        if database.lower() in SYSTEM_DATABASES:
            database = database.lower()
        else:
            self.engine.catalog.database(database)
        self.database = database

    def require_database(self) -> str:
        if self.database is None:
            raise NO_DATABASE_SELECTED()
        return self.database

    def interrupt(self) -> None:
        """Make the running statement, if there is one, fail at its next pause."""
        if self.running:
            self.client.interrupt(INTERRUPTED())

    def reset(self) -> None:
        """Become as a new session in the same database. No statement is running."""
        self.transactions.close()
        self.table_locks.release()
        self.named_locks.release_all()
        self._start_afresh()

    def close(self) -> None:
        """Roll back and free every lock. The driver has closed the running statement, if any."""
        self.reset()
        self.engine.sessions.pop(self.id, None)
