"""MySQL's LOCK TABLES, which lasts until UNLOCK TABLES."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from skewdb.sqlengine.execution.commands import Action, acting
from skewdb.sqlengine.execution.planner import plan_statement
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.grammar.lexicon import quote_name
from skewdb.sqlengine.session.locks import Alias
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.storage.catalog import Name
from skewdb.storage.errors.schema import NAMED_TWICE
from skewdb.storage.errors.transactions import READ_ONLY
from skewdb.storage.schema import ViewDef
from skewdb.txn.modes import IS, IX, NO_READ_WRITE, Mode, S
from skewdb.txn.steps import Steps


class Wanted(NamedTuple):
    table: WrittenName
    alias: str
    mode: Mode


@acting
def lock_tables(words: Words) -> Action:
    wanted: list[Wanted] = []
    while not wanted or words.accept(","):
        table = words.qualified_name()
        alias = table.name
        if not any(map(words.sees, ("READ", "WRITE", "LOW_PRIORITY"))):
            words.accept("AS")
            alias = words.name()
        mode = words.expect("READ LOCAL", "READ", "WRITE", "LOW_PRIORITY WRITE")
        wanted.append(Wanted(table, alias, NO_READ_WRITE if mode.endswith("WRITE") else S))
    seconds = words.integer() if words.accept("WAIT") else 0 if words.accept("NOWAIT") else None
    return lambda session: hold_tables(session, wanted, seconds)


def hold_tables(
    session: Session, wanted: Sequence[Wanted], seconds: float | None = None
) -> Steps[None]:
    """Commit, and exchange the session's table locks for these."""
    namespace = Namespace.of(session)
    listed = [(Alias(namespace.resolve(table), alias), mode) for table, alias, mode in wanted]
    names = [(alias.table[0], alias.name) for alias, _ in listed]
    if len(set(names)) < len(names):
        raise NAMED_TWICE(table=max(names, key=names.count)[1])
    yield from session.transactions.commit()
    session.table_locks.release()
    if session.transactions.read_only and any(mode is not S for _, mode in listed):
        raise READ_ONLY()
    reached = [(alias, mode) for top, mode in listed for alias in _with_sources(session, top)]
    modes: dict[Name, Mode] = {}
    for alias, mode in reached:
        if modes.get(alias.table) is not NO_READ_WRITE:
            modes[alias.table] = mode
    aliases = [(alias, mode is NO_READ_WRITE) for alias, mode in reached]
    for name, mode in _children(session, [name for name in modes if modes[name] is NO_READ_WRITE]):
        if name not in modes:
            aliases.append((Alias(name, name[1]), mode is IX))
        if modes.get(name, IS) is IS:
            modes[name] = mode
    timeout = session.settings.metadata_lock_timeout if seconds is None else seconds
    yield from session.table_locks.acquire(modes, aliases, timeout)
    try:
        for name in modes:
            namespace.relation(name)
    except BaseException:
        session.table_locks.release()
        raise


def _children(session: Session, written: list[Name]) -> Iterator[tuple[Name, Mode]]:
    """Those that a write would open, each as a reader or, if a cascade may change it, a writer."""
    for name in written:  # which grows
        for child, key in session.engine.catalog.children(name):
            yield child.full_name, IX if key.cascades else IS
            if key.cascades and child.full_name not in written:
                written.append(child.full_name)


def _with_sources(session: Session, alias: Alias) -> Iterator[Alias]:
    """A view is locked with all that it reads."""
    yield alias
    if isinstance(session.engine.catalog.find(*alias.table), ViewDef):
        planning, name = Planning(session), ".".join(map(quote_name, alias.table))
        plan_statement(planning.parse(f"SELECT * FROM {name}"), planning)
        yield from planning.aliases.values()
        tables = {source.table for source in planning.aliases.values()}
        yield from (Alias(view, view[1]) for view in planning.uses if view not in tables)


@acting
def unlock_tables(_: Words) -> Action:
    def unlock(session: Session) -> Steps[None]:
        if session.table_locks.held:
            yield from session.transactions.commit()
            session.table_locks.release()
        session.write_gate.reopen()

    return unlock
