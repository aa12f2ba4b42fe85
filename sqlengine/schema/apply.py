"""Applying an action within a transaction, under the rules of the session's dialect."""

from __future__ import annotations

from collections.abc import Callable

from skewdb.sqlengine.schema import (
    actions,
    alter,
    concurrently,
    create,
    databases,
    enums,
    objects,
    reindex,
    sequences,
)
from skewdb.sqlengine.schema.views import create_view
from skewdb.sqlengine.schema.work import Work
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors import SqlError
from skewdb.txn.profiles import Profile
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction

_APPLIERS: dict[type[actions.Action], Callable[..., Steps[Result | None]]] = {
    actions.CreateDatabase: databases.create_database,
    actions.AlterDatabase: databases.alter_database,
    actions.DropDatabase: databases.drop_database,
    actions.CreateSchema: databases.create_schema,
    actions.DropSchema: databases.drop_schema,
    actions.CreateTable: create.create_table,
    actions.AlterTable: alter.alter_table,
    actions.CreateView: create_view,
    actions.DefineSequence: sequences.define_sequence,
    actions.CreateEnum: enums.create_enum,
    actions.AlterEnum: enums.alter_enum,
    actions.DropObjects: objects.drop_objects,
    actions.DropProgram: objects.drop_program,
    actions.RenameObjects: objects.rename_objects,
    actions.Reindex: reindex.reindex,
    actions.Truncate: objects.truncate,
}
_CONCURRENT: dict[type[actions.Action], Callable[..., Steps[Result | None]]] = {
    actions.AlterTable: concurrently.create_index,
    actions.DropObjects: concurrently.drop_index,
    actions.Reindex: concurrently.reindex,
}


def apply_action(
    session: Session, action: actions.Action, profile: Profile | None = None
) -> Steps[Result | None]:
    """`profile` is that of the transaction, if not the session's."""

    appliers = _CONCURRENT if action.concurrently else _APPLIERS

    def applied(txn: Transaction) -> Steps[Result | None]:
        work = Work(session, txn)
        try:
            return (yield from appliers[type(action)](work, action))
        except SqlError as error:
            raise work.worded(error) from None

    return session.transactions.run_ddl(applied, profile, apart=action.concurrently)
