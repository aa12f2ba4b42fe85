"""DISCARD and UNLISTEN, with which pools clean a connection, and VACUUM and ANALYZE."""

from __future__ import annotations

from functools import partial

from skewdb.sqlengine.execution.commands import Action, Caller, acting, running
from skewdb.sqlengine.postgres.settings.parameters import apply_startup
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.storage.catalog import Name
from skewdb.storage.errors.system import NOT_IN_A_BLOCK
from skewdb.txn.modes import METADATA, NO_DDL, Mode, X
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction

_OPTIONS = """
    FULL FREEZE VERBOSE ANALYZE DISABLE_PAGE_SKIPPING SKIP_LOCKED INDEX_CLEANUP PROCESS_TOAST
    TRUNCATE PARALLEL
"""


@running
def discard(caller: Caller, words: Words) -> Result:
    session, what = caller.session, words.expect("ALL", "PLANS", "TEMP", "TEMPORARY")
    words.end()
    if what == "ALL":
        _refuse_block(session, "DISCARD ALL")
        startup = session.settings.startup
        session.reset()
        apply_startup(session, startup)
    return Result(tag=f"DISCARD {what.removesuffix('ORARY')}")


@acting
def vacuum(words: Words) -> Action:
    """Old versions go by themselves and plans use no statistics, so these only take their locks."""
    options, tables = _options_and_tables(words)

    def run(session: Session) -> Steps[str]:
        _refuse_block(session, "VACUUM")
        yield from _visit(session, tables, X if "FULL" in options else NO_DDL, options)
        return "VACUUM"

    return run


@acting
def analyze(words: Words) -> Action:
    options, tables = _options_and_tables(words)

    def run(session: Session) -> Steps[str]:
        yield from _visit(session, tables, NO_DDL, options)
        return "ANALYZE"

    return run


def _options_and_tables(words: Words) -> tuple[set[str], list[WrittenName]]:
    options, tables = set[str](), list[WrittenName]()
    listed = words.accept("(")
    while listed:
        option = words.expect(*_OPTIONS.split())
        value = "ON" if words.peek().text in (",", ")") else words.take().text.upper()
        if value not in ("FALSE", "OFF", "0"):
            options.add(option)
        listed = words.expect(",", ")").strip(")")
    while written := words.accept("FULL", "FREEZE", "VERBOSE", "ANALYZE"):
        options.add(written)
    while not words.at_end and (not tables or words.accept(",")):
        tables.append(words.qualified_name())
        if words.accept("("):
            words.expression(")")
            words.expect(")")
    return options, tables


def _visit(
    session: Session, tables: list[WrittenName], mode: Mode, options: set[str]
) -> Steps[None]:
    """Outside a transaction block, it lets go of each table before it takes the next."""
    namespace, catalog = Namespace.of(session), session.engine.catalog
    named = [namespace.resolve(table) for table in tables if not namespace.system_view(table)]
    every = [table.full_name for table in catalog.tables() if table.database == session.database]

    def lock(name: Name, txn: Transaction) -> Steps[None]:
        if request := txn.claim(METADATA, name, mode):
            if "SKIP_LOCKED" in options:
                txn.lock_manager.withdraw(request)
                return
            yield from txn.lock_manager.wait(request, session.settings.metadata_lock_timeout)
        if tables:
            namespace.relation(name)

    apart = session.transactions.current is None and not session.transactions.in_block
    for name in named if tables else every:
        yield from session.transactions.run_ddl(partial(lock, name), apart=apart)


@acting
def unlisten(words: Words) -> Action:
    """LISTEN is refused, so there is nothing to stop."""
    if not words.accept("*"):
        words.name()
    return lambda _: "UNLISTEN"


def _refuse_block(session: Session, statement: str) -> None:
    if session.transactions.in_block:
        raise NOT_IN_A_BLOCK(statement=statement)
