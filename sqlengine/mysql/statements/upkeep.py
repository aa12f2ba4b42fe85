"""FLUSH, ANALYZE, CHECK and OPTIMIZE, which have little to do here but commit and lock."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.execution.runner import lock_names
from skewdb.sqlengine.introspection.view_specs import columns_of, heading_of
from skewdb.sqlengine.mysql.grammar.lexicon import quote_name
from skewdb.sqlengine.mysql.statements.table_locks import Wanted, hold_tables
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.storage.catalog import Name
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import INTERRUPTED
from skewdb.storage.errors.schema import TABLES_ARE_LOCKED, WRONG_KIND
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.modes import IS, NO_WRITE, Mode, X
from skewdb.txn.steps import Steps

_UNLOGGED = ("NO_WRITE_TO_BINLOG", "LOCAL")
Messages = list[tuple[str, str]]  # each with its kind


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
        raise words.error("expected what to flush")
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
    return _tend(caller.session, "analyze", _listed(words), _read, words)


@running
def check(caller: Caller, words: Words) -> Execution:
    """The rows are in memory, and their files were checked when they were read."""
    tables = _listed(words)
    while words.accept("FOR UPGRADE", "QUICK", "FAST", "MEDIUM", "EXTENDED", "CHANGED"):
        pass
    return _tend(caller.session, "check", tables, _check, words)


@running
def optimize(caller: Caller, words: Words) -> Execution:
    return _tend(caller.session, "optimize", _listed(words), _rebuild, words)


def _listed(words: Words) -> list[WrittenName]:
    words.accept(*_UNLOGGED)
    words.expect("TABLE", "TABLES")
    return _tables(words)


def _tend(
    session: Session,
    operation: str,
    tables: list[WrittenName],
    work: Callable[[Session, Name], Steps[Messages]],
    words: Words,
) -> Execution:
    """What is wrong with a table is a row of the result, and the next has its turn."""
    words.end()
    names = list(map(Namespace.of(session).resolve, tables))
    yield from session.transactions.commit()
    rows: list[Row] = []
    for name in names:
        try:
            messages = [*(yield from work(session, name)), ("status", "OK")]
        except SqlError as problem:
            if problem.condition is INTERRUPTED:
                raise
            messages = [("Error", str(problem)), ("status", "Operation failed")]
        rows += [(".".join(name), operation, *message) for message in messages]
    return Result(heading_of(columns_of("Table Op Msg_type Msg_text")), rows)


def _check(session: Session, name: Name) -> Steps[Messages]:
    session.table_locks.check(name, write=False)
    yield from _await_tables(session, [name], IS)
    Namespace.of(session).relation(name)
    return []


def _read(session: Session, name: Name) -> Steps[Messages]:
    yield from _check(session, name)
    if not isinstance(session.engine.catalog.find(*name), Table):
        raise WRONG_KIND(database=name[0], table=name[1], kind="BASE TABLE")
    return []


def _rebuild(session: Session, name: Name) -> Steps[Messages]:
    from skewdb.sqlengine.mysql.ddl.run import run_ddl  # late, for a quicker start

    session.table_locks.check(name, write=True)
    yield from _await_tables(session, [name], NO_WRITE)
    table = ".".join(map(quote_name, name))
    yield from run_ddl(session, f"ALTER TABLE {table} FORCE")
    return [("note", "Table does not support optimize, doing recreate + analyze instead")]
