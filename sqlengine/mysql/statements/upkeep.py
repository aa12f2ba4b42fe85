"""FLUSH and ANALYZE TABLE, which have nothing to do here but commit and lock."""

from __future__ import annotations

from collections.abc import Iterable

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.execution.runner import lock_names
from skewdb.sqlengine.introspection.view_specs import columns_of, heading_of
from skewdb.sqlengine.mysql.statements.table_locks import Wanted, hold_tables
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.storage.catalog import Name
from skewdb.storage.errors.general import NO_SUCH_TABLE, UNSUPPORTED
from skewdb.storage.errors.schema import TABLES_ARE_LOCKED, WRONG_KIND
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.modes import IS, NO_WRITE, Mode, X
from skewdb.txn.steps import Steps

_UNLOGGED = ("NO_WRITE_TO_BINLOG", "LOCAL")


@running
def flush(caller: Caller, words: Words) -> Execution:
    """There is no cache or log to flush, so all that remains is the commit and the locks."""
    words.accept(*_UNLOGGED)
    session = caller.session
    if words.accept("TABLES", "TABLE"):
        yield from _flush_tables(session, words)
    elif words.accept("PRIVILEGES", "LOGS", "STATUS", "HOSTS", "QUERY CACHE") and words.at_end:
        yield from session.transactions.commit()
    else:
        raise UNSUPPORTED(construct=" ".join(words.sql.split())[:80])
    return Result()


def _flush_tables(session: Session, words: Words) -> Steps[None]:
    tables = [] if words.at_end or words.sees("WITH") else _tables(words)
    keeps_lock = words.accept("WITH READ LOCK", *["FOR EXPORT"] * bool(tables))
    words.end()
    locks, timeout = session.table_locks, session.settings.metadata_lock_timeout
    names = list(map(Namespace.of(session).resolve, tables))
    yield from session.transactions.commit()
    if not keeps_lock:
        for name in names or locks.held:
            locks.check(name, write=True)
        yield from _await_tables(session, names, X)
    elif locks.held:
        raise TABLES_ARE_LOCKED()
    elif tables:
        yield from hold_tables(session, [Wanted(table, table.name, NO_WRITE) for table in tables])
    else:
        peers = session.peers.values()
        yield from session.write_gate.close(lambda: [peer.write_gate for peer in peers], timeout)


def _tables(words: Words) -> list[WrittenName]:
    tables = [words.qualified_name()]
    while words.accept(","):
        tables.append(words.qualified_name())
    return tables


def _await_tables(session: Session, names: Iterable[Name], mode: Mode) -> Steps[None]:
    """Lock them, and let go at once."""
    txn = session.transactions.scratch(session.profile)
    try:
        yield from lock_names(session, txn, [(name, mode) for name in sorted(names)])
    finally:
        txn.rollback()


@running
def analyze(caller: Caller, words: Words) -> Execution:
    """Plans follow rules, not statistics, so there is nothing to gather."""
    words.accept(*_UNLOGGED)
    if not words.accept("TABLE", "TABLES"):
        raise UNSUPPORTED(construct="ANALYZE of a statement")
    tables = _tables(words)
    words.end()
    rows: list[Row] = []
    session = caller.session
    names = list(map(Namespace.of(session).resolve, tables))
    yield from session.transactions.commit()
    for database, table in names:
        yield from _await_tables(session, [(database, table)], IS)
        messages = _analysis(session, database, table)
        rows += [(f"{database}.{table}", "analyze", *message) for message in messages]
    return Result(heading_of(columns_of("Table Op Msg_type Msg_text")), rows)


def _analysis(session: Session, database: str, table: str) -> list[tuple[str, str]]:
    relation = session.engine.catalog.find(database, table)
    if isinstance(relation, Table):
        return [("status", "OK")]
    condition = NO_SUCH_TABLE if relation is None else WRONG_KIND
    problem = condition(database=database, table=table, kind="BASE TABLE")
    return [("Error", str(problem)), ("status", "Operation failed")]
