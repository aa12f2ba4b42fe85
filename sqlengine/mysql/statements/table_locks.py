"""MySQL's LOCK TABLES, which lasts until UNLOCK, and PostgreSQL's LOCK TABLE, until the commit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from skewdb.sqlengine.execution.transaction_commands import Action, Grammar
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.catalog import Name
from skewdb.storage.errors.general import NO_SUCH_TABLE
from skewdb.storage.errors.transactions import NEEDS_BLOCK
from skewdb.txn.modes import IS, IX, TABLE_MODES, Realm, S, X
from skewdb.txn.steps import Steps

if TYPE_CHECKING:
    from skewdb.sqlengine.session.state import Session

_POSTGRES_MODES = {
    "ACCESS SHARE": IS,
    "ROW EXCLUSIVE": IX,
    "ACCESS EXCLUSIVE": X,
    **{name: mode for name, mode in TABLE_MODES.items() if mode not in (IS, IX, S, X)},
    "SHARE": S,
}


def _lock_tables(words: Words) -> Action:
    wanted: list[tuple[str | None, str, bool]] = []
    while not wanted or words.accept(","):
        database, table = words.qualified_name()
        if not any(map(words.sees, ("READ", "WRITE", "LOW_PRIORITY"))):
            words.accept("AS")
            words.name()  # locks are on tables, whatever they are called
        mode = words.expect("READ LOCAL", "READ", "WRITE", "LOW_PRIORITY WRITE")
        wanted.append((database, table, mode.endswith("WRITE")))

    def lock(session: Session) -> Steps[None]:
        names: dict[Name, bool] = {}
        for database, table, write in wanted:
            name = (database or session.require_database(), table)
            names[name] = write or names.get(name, False)
        yield from session.transactions.commit()
        session.table_locks.release()
        yield from session.table_locks.acquire(names, session.settings.metadata_lock_timeout)
        try:
            for name in names:
                _require_relation(session, name)
        except BaseException:
            session.table_locks.release()
            raise

    return lock


def _unlock_tables(_: Words) -> Action:
    def unlock(session: Session) -> Steps[None]:
        if session.table_locks.held:
            yield from session.transactions.commit()
            session.table_locks.release()

    return unlock


def _lock_table(words: Words) -> Action:
    words.accept("TABLE")
    wanted: list[tuple[str | None, str]] = []
    while not wanted or words.accept(","):
        words.accept("ONLY")
        wanted.append(words.qualified_name())
    mode = X
    if words.accept("IN"):
        mode = _POSTGRES_MODES[words.expect(*_POSTGRES_MODES)]
        words.expect("MODE")
    seconds = 0 if words.accept("NOWAIT") else None

    def lock(session: Session) -> Steps[None]:
        txn = session.transactions.for_statement(session.profile)
        if txn.autocommit:
            txn.rollback()
            raise NEEDS_BLOCK(statement="LOCK TABLE")
        for name in [Planning(session).qualify(*table) for table in wanted]:
            if request := txn.claim(Realm.METADATA, name, mode):
                timeout = session.settings.metadata_lock_timeout
                yield from txn.lock_manager.wait(request, timeout, seconds)
            _require_relation(session, name)

    return lock


def _require_relation(session: Session, name: Name) -> None:
    if session.engine.catalog.find(*name) is None:
        raise NO_SUCH_TABLE(database=name[0], table=name[1])


MYSQL: dict[str, Grammar] = {
    "LOCK TABLES": _lock_tables,
    "LOCK TABLE": _lock_tables,
    "UNLOCK TABLES": _unlock_tables,
    "UNLOCK TABLE": _unlock_tables,
}
POSTGRES: dict[str, Grammar] = {"LOCK": _lock_table}
