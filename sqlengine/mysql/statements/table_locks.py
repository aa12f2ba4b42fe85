"""MySQL's LOCK TABLES, which lasts until UNLOCK TABLES."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Action, acting
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.storage.catalog import Name
from skewdb.txn.steps import Steps


@acting
def lock_tables(words: Words) -> Action:
    wanted: list[tuple[WrittenName, bool]] = []
    while not wanted or words.accept(","):
        table = words.qualified_name()
        if not any(map(words.sees, ("READ", "WRITE", "LOW_PRIORITY"))):
            words.accept("AS")
            words.name()  # locks are on tables, whatever they are called
        mode = words.expect("READ LOCAL", "READ", "WRITE", "LOW_PRIORITY WRITE")
        wanted.append((table, mode.endswith("WRITE")))

    def lock(session: Session) -> Steps[None]:
        names: dict[Name, bool] = {}
        namespace = Namespace.of(session)
        for table, write in wanted:
            name = namespace.resolve(table)
            names[name] = write or names.get(name, False)
        yield from session.transactions.commit()
        session.table_locks.release()
        yield from session.table_locks.acquire(names, session.settings.metadata_lock_timeout)
        try:
            for name in names:
                namespace.relation(name)
        except BaseException:
            session.table_locks.release()
            raise

    return lock


@acting
def unlock_tables(_: Words) -> Action:
    def unlock(session: Session) -> Steps[None]:
        if session.table_locks.held:
            yield from session.transactions.commit()
            session.table_locks.release()

    return unlock
