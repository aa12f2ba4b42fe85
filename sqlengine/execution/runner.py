"""Running a plan as one statement: it locks its tables' names, and succeeds or changes nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from skewdb.sqlengine.execution.long_texts import read_aside
from skewdb.sqlengine.execution.plan_cache import LONGEST_CACHED, Bound, Compiled
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Plan, Planning
from skewdb.sqlengine.session.results import Chunk, Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.session.write_gate import WRITES
from skewdb.storage.catalog import Name
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import INTERRUPTED, NO_SUCH_TABLE, SYNTAX, UNSUPPORTED
from skewdb.storage.errors.system import QUERY_TIMEOUT, STATEMENT_TIMEOUT
from skewdb.storage.errors.transactions import (
    COUNTER_DEADLOCK,
    DEADLOCK,
    MIXED_PROFILES,
    READ_ONLY,
    RECORD_CHANGED,
)
from skewdb.storage.footprint import rows_bytes
from skewdb.storage.values.types import Row, Value
from skewdb.txn.locks import Lock
from skewdb.txn.modes import IS, IX, METADATA, Mode
from skewdb.txn.profiles import NEXT_KEY, SNAPSHOT
from skewdb.txn.snapshot_writes import Restart
from skewdb.txn.steps import TURN, Pause, Steps
from skewdb.txn.transaction import Transaction
from skewdb.txn.writer_waits import await_safe_snapshot

Planner: TypeAlias = Callable[[Planning], Bound]

# A long statement gives others turns, in which they commit and make it restart. After this many
# restarts it keeps its turn, so that it is sure to finish.
POLITE_RESTARTS = 3
_FATAL = (DEADLOCK, COUNTER_DEADLOCK, RECORD_CHANGED)  # InnoDB rolls the transaction back


def lock_names(
    session: Session, txn: Transaction, claims: Iterable[tuple[Name, Mode]]
) -> Steps[None]:
    """Take metadata locks, which last as long as the transaction."""
    for name, mode in claims:
        if request := txn.claim(METADATA, name, mode):
            yield from txn.lock_manager.wait(request, session.settings.metadata_lock_timeout)


def make_plan(session: Session, planner: Planner) -> Steps[Bound]:
    """Plan a statement. A fault may be due to DDL in progress, so that is awaited first."""
    while True:
        plannings = [Planning(session)]
        try:
            if len(session.statement) <= LONGEST_CACHED:
                return planner(plannings[0])
            return (yield from _plan_aside(session, planner, plannings))
        except SqlError as error:
            planning = plannings[-1]
            if error.condition in (INTERRUPTED, QUERY_TIMEOUT, STATEMENT_TIMEOUT):
                raise
            if error.condition is not SYNTAX:
                if planning.change and planning.uses:  # it may not have come to marking its target
                    planning.uses[next(iter(planning.uses))] = True
                if planning.change or any(planning.uses.values()):
                    _refuse_write(session)
                session.table_locks.check_uses(planning.uses, planning.aliases.values(), ())
            locks, version = session.engine.transactions.locks, planning.catalog.version
            if _keeps_tables(session, planning, error):
                yield from _open_in_vain(session, planning)
                if planning.catalog.version == version:
                    raise
                continue
            if not any(locks.queue(METADATA, name) for name in planning.uses):
                raise
            txn = session.transactions.scratch(planning.profile)
            try:
                yield from lock_names(session, txn, [(name, IS) for name in planning.uses])
            finally:
                txn.rollback()
            if planning.catalog.version == version:
                raise


def _keeps_tables(session: Session, planning: Planning, error: SqlError) -> bool:
    """MySQL opens the tables before it looks into them, and a failure leaves them open."""
    txn = session.transactions.current
    if txn is None or txn.profile is not planning.profile or txn.profile.mechanism is not NEXT_KEY:
        return False
    return error.condition not in (SYNTAX, NO_SUCH_TABLE, MIXED_PROFILES) and bool(planning.uses)


def _open_in_vain(session: Session, planning: Planning) -> Steps[None]:
    txn = session.transactions.for_statement(planning.profile)
    claims = [(name, IX if write else IS) for name, write in planning.uses.items()]
    try:
        yield from lock_names(session, txn, claims)
    except SqlError as error:
        undo_statement(session, txn, len(txn.changes), error)
        raise


def _refuse_write(session: Session) -> None:
    if session.dialect.sessions.refuses_writes_first and session.transactions.read_only:
        raise READ_ONLY()


def _plan_aside(session: Session, planner: Planner, plannings: list[Planning]) -> Steps[Bound]:
    def plan() -> Bound:
        plannings.append(Planning(session))
        return planner(plannings[-1])

    catalog, database = session.engine.catalog, session.database
    return read_aside(session, plan, lambda bound: bound[0].is_current(catalog, database))


def run_plan(session: Session, bound: Bound | None, planner: Planner) -> Execution:
    """Run `bound`, or what `planner` makes if there is none or the schema changes under it."""
    compiled, parameters = bound or (yield from make_plan(session, planner))
    session.statement_profile = profile = compiled.profile
    if compiled.writes:
        _refuse_write(session)
    if compiled.claims or profile.any_statement_begins:
        session.diagnostics = ()
        txn = session.transactions.for_statement(profile)
    else:
        txn = session.transactions.scratch(profile)
    mark = len(txn.changes)
    try:
        if profile.any_statement_begins and txn.rules.keeps_snapshot:
            if txn.deferrable and txn.read_only and txn.rules.tracks_dependencies:
                yield from await_safe_snapshot(txn)
                compiled, parameters = yield from make_plan(session, planner)  # it may be stale
            txn.fix_snapshot()  # before it waits for a table
        may_back_off = not txn.claims and profile.mechanism is NEXT_KEY
        while request := open_tables(session, txn, compiled) or (
            compiled.writes and session.write_gate.enter(WRITES)
        ):
            if profile.transactional_ddl:
                _refuse_unborn(txn, request, compiled)
            try:
                timeout = session.settings.metadata_lock_timeout
                yield from txn.lock_manager.wait(request, timeout, compiled.patience)
            except SqlError as error:
                if not (may_back_off and error.condition is DEADLOCK):
                    raise
                txn.lock_manager.release_claims(txn)  # it has done nothing, so it can start over
                session.write_gate.leave(WRITES)
            if not compiled.is_current(session.engine.catalog, None):
                compiled, parameters = yield from make_plan(session, planner)
        execution = run_within(session, txn, compiled, parameters)
    except BaseException as error:
        undo_statement(session, txn, mark, error)
        raise
    return (yield from finish_statement(session, txn, mark, execution))


def finish_statement(
    session: Session, txn: Transaction, mark: int, outcome: Result | Execution
) -> Execution:
    """Take a statement that has begun to its end, or undo it to `mark`. It may autocommit."""
    try:
        result = outcome if type(outcome) is Result else (yield from outcome)
    except BaseException as error:
        undo_statement(session, txn, mark, error)
        raise
    txn.end_statement(True)
    if txn.autocommit:
        yield from txn.commit()
    return result


def run_within(
    session: Session, txn: Transaction, compiled: Compiled, parameters: Sequence[Value]
) -> Execution:
    """Run a plan whose names are locked. The caller ends the statement."""
    txn.begin_statement()
    if txn.profile.mechanism is not SNAPSHOT:
        return compiled.plan.run(Context(session, txn, parameters))
    return _run_until_stable(session, txn, compiled.plan, parameters)


def open_tables(session: Session, txn: Transaction, compiled: Compiled) -> Lock | None:
    """Lock the plan's names, up to the first that must be waited for."""
    if compiled.writes:
        if txn.read_only:
            raise READ_ONLY()
        txn.last_write = session.statement
    if session.table_locks.held:
        session.table_locks.check_uses(compiled.uses, compiled.aliases, compiled.children)
    txn.guards_snapshot = session.settings.guards_snapshot
    if (timeout := session.settings.row_lock_timeout) is not None:
        txn.lock_timeout = timeout
    for name, mode in compiled.claims:
        if (METADATA, name, mode) not in txn.claims and (
            request := txn.lock_manager.claim(txn, METADATA, name, mode)
        ):
            return request
    return None


def _refuse_unborn(txn: Transaction, request: Lock, compiled: Compiled) -> None:
    """Until its maker commits, a table is not there for others, so they do not wait for it."""
    for lock in txn.lock_manager.blockers(request):
        former = lock.holder.former_meanings() if isinstance(lock.holder, Transaction) else {}
        for name in compiled.uses:
            if name in former and former[name] is None:
                txn.lock_manager.withdraw(request)
                raise NO_SUCH_TABLE(database=name[0], table=name[1])


def undo_statement(session: Session, txn: Transaction, mark: int, error: BaseException) -> None:
    condition = error.condition if isinstance(error, SqlError) else None
    if txn.autocommit:
        txn.rollback()
    elif condition in _FATAL and txn.profile.deadlock_ends_transaction:
        session.transactions.forget()
        session.transactions.lost_to = condition
        txn.rollback()
    else:
        txn.undo_statement(mark)


def _offers_a_turn(signal: Chunk | Pause) -> bool:
    return signal is TURN or (isinstance(signal, Pause) and signal.job is not None)


def _run_until_stable(
    session: Session, txn: Transaction, plan: Plan, parameters: Sequence[Value]
) -> Execution:
    """Run a plan that may have to restart. Once it has locked a row, its rows are held back."""
    mark, restarts = len(txn.changes), 0
    while True:
        context = Context(session, txn, parameters)
        execution = plan.run(context)
        held: list[Row] = []
        sent = False
        try:
            while True:
                signal = next(execution)
                if isinstance(signal, Chunk) and len(txn.changes) > mark:
                    context.hold_memory(rows_bytes(signal.rows))
                    held += signal.rows
                elif restarts < POLITE_RESTARTS or not _offers_a_turn(signal):
                    sent |= isinstance(signal, Chunk)
                    yield signal
        except StopIteration as stop:
            result = stop.value
            result.rows = [*held, *result.rows] if held else result.rows
            return result  # type: ignore[no-any-return]
        except Restart as restart:
            before_retry = restart.before_retry
        finally:
            execution.close()
        if sent:
            raise UNSUPPORTED(construct="restarting a query that has begun to send its rows")
        restarts += 1
        yield from txn.undo_in_turns(mark)
        txn.end_statement(succeeded=False)
        session.warning_count = 0
        if before_retry:
            yield from before_retry
        txn.begin_statement()
