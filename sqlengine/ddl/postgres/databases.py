"""Where PostgreSQL treats a database otherwise than MySQL, and its one schema, `public`."""

from __future__ import annotations

from skewdb.sqlengine.ddl import actions as shared
from skewdb.sqlengine.ddl import databases
from skewdb.sqlengine.ddl.postgres import actions
from skewdb.sqlengine.ddl.postgres.enums import put_enums
from skewdb.sqlengine.ddl.relations import check_unreferenced
from skewdb.sqlengine.ddl.work import Work
from skewdb.storage.errors import schema_postgres as errors
from skewdb.txn.modes import X
from skewdb.txn.steps import Pause, Reason, Steps

# As PostgreSQL, wait five seconds for the sessions that are on their way out.
_LOOKS, _BETWEEN_LOOKS = 250, Pause(Reason.SLEEP, 0.02)


def drop_database(work: Work, action: actions.DropDatabase) -> Steps[None]:
    session = work.session
    if action.name == session.database:
        raise errors.DATABASE_IS_OPEN()
    for _ in range(_LOOKS):
        others = [other for other in session.peers.values() if other.database == action.name]
        others = [other for other in others if other.dialect is session.dialect]
        if not others:
            yield from databases.drop_database(
                work, shared.DropDatabase(action.name, action.missing_ok)
            )
            return
        for other in others if action.force else ():
            other.hang_up()
        yield from session.client.pause(_BETWEEN_LOOKS)
    raise errors.DATABASE_IN_USE(name=action.name)


def _is_empty(work: Work) -> bool:
    return not (
        databases.names_in(work, work.database) or work.catalog.database(work.database).enums
    )


def drop_schema(work: Work, action: actions.DropSchema) -> Steps[None]:
    """The schema stays, emptied: `DROP SCHEMA public CASCADE; CREATE SCHEMA public` is an idiom."""
    database = work.database
    yield from work.lock(
        [(database, "")], lambda: [(n, X) for n in databases.names_in(work, database)]
    )
    if not (action.cascade or _is_empty(work)):
        raise errors.HAS_DEPENDENTS(what="schema public")
    check_unreferenced(work, contents := databases.names_in(work, database))
    for name in contents:
        work.put(name, None)
    put_enums(work, ())


def create_schema(work: Work, action: actions.CreateSchema) -> Steps[None]:
    yield from work.lock([(work.database, "")])
    if not _is_empty(work):
        work.excuse(errors.SCHEMA_EXISTS(), action.exists_ok)
