"""Running a short statement in one go, with no generator unless it has to wait.

Nothing else can happen meanwhile, so it needs no snapshot of its own, and a read that autocommits
needs no transaction. Where either function gives None, `run_plan` must run the statement. So it
does while any name has a queue of locks, as under DDL or LOCK TABLES.
"""

from __future__ import annotations

from collections.abc import Sequence

from skewdb.sqlengine.execution.plan_cache import Compiled
from skewdb.sqlengine.execution.runner import finish_statement, open_tables, undo_statement
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.session.write_gate import WRITES
from skewdb.storage.values.types import Value
from skewdb.txn.modes import METADATA


def glance(session: Session, compiled: Compiled, parameters: Sequence[Value]) -> Result | None:
    """Answer a query over a few rows, if it can neither wait nor fail."""
    control, profile = session.transactions, compiled.profile
    txn = control.current or control.passing_reader(profile)
    if txn is None or txn.profile is not profile or not txn.reads_freely:
        return None
    if METADATA in txn.lock_manager.queues or txn.client.observer or compiled.glance is None:
        return None
    if is_open := not txn.autocommit:
        if control.aborted or control.branch:
            return None
        for claim in compiled.intentions:
            if claim not in txn.claims:
                open_tables(session, txn, compiled)
        txn.begin_instant()
    session.statement_profile, session.diagnostics, session.warning_count = profile, (), 0
    try:
        rows = compiled.glance(Context(session, txn, parameters))
    except Exception:
        return None  # it had no effect, and fails again the long way
    if rows is None:
        return None
    if is_open and not txn.snapshot_is_fixed and txn.snapshot is not None:
        txn.end_statement(True)
    session.found_rows = len(rows)
    return Result(compiled.plan.heading, rows)


def start_write(
    session: Session, compiled: Compiled, parameters: Sequence[Value]
) -> Result | Execution | None:
    """Write one row, or go as far with it as can be done without a wait."""
    control, locks = session.transactions, session.engine.transactions.locks
    txn = control.current
    if METADATA in locks.queues or session.client.observer or compiled.start is None:
        return None
    if txn is None or txn.profile is not compiled.profile or control.branch:
        if not control.begins_plainly(compiled.profile):
            return None
        txn = control.for_statement(compiled.profile)
    if txn.read_only:
        return None
    session.statement_profile, session.diagnostics = compiled.profile, ()
    txn.last_write = session.statement
    if (timeout := session.settings.row_lock_timeout) is not None:
        txn.lock_timeout = timeout
    txn.guards_snapshot = session.settings.guards_snapshot
    locks.claim_each(txn, compiled.intentions)
    txn.begin_instant()
    mark = len(txn.changes)
    try:
        outcome = compiled.start(Context(session, txn, parameters))
    except BaseException as error:
        undo_statement(session, txn, mark, error)
        raise
    if type(outcome) is not Result:
        txn.begin_statement()
    elif not txn.autocommit:
        txn.end_statement(True)
        return outcome
    elif txn.commits_at_once():
        txn.finish_commit()
        return outcome
    session.write_gate.enter(WRITES)  # which is open, as no name has a queue
    return finish_statement(session, txn, mark, outcome)
