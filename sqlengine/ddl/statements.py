"""Running DDL: the text becomes an action, and the action is applied within a transaction."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from skewdb.sqlengine.ddl import actions, databases, relations
from skewdb.sqlengine.ddl.alter import alter_table
from skewdb.sqlengine.ddl.create import create_table
from skewdb.sqlengine.ddl.grammar import parse_ddl
from skewdb.sqlengine.ddl.views import create_view
from skewdb.sqlengine.ddl.work import Work, presents_as_mariadb
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.state import Session
from skewdb.txn.profiles import PROFILES, Profile
from skewdb.txn.steps import Steps

_APPLIERS: dict[type, Callable[[Work, Any], Steps[Result]]] = {
    actions.CreateDatabase: databases.create_database,
    actions.AlterDatabase: databases.alter_database,
    actions.DropDatabase: databases.drop_database,
    actions.CreateTable: create_table,
    actions.AlterTable: alter_table,
    actions.CreateView: create_view,
    actions.DropRelations: relations.drop_relations,
    actions.DropProgram: relations.drop_program,
    actions.Truncate: relations.truncate,
    actions.RenameRelations: relations.rename_relations,
}


def run_ddl(session: Session, sql: str) -> Steps[Result]:
    action = parse_ddl(sql, session.database, presents_as_mariadb(session))
    session.diagnostics = ()
    apply = _APPLIERS[type(action)]
    result = yield from session.transactions.run_ddl(
        lambda txn: apply(Work(session, txn), action), _profile_of_rows(session, action)
    )
    if isinstance(action, actions.DropDatabase) and action.name == session.database:
        session.database = None
    return result


def _profile_of_rows(session: Session, action: actions.Action) -> Profile | None:
    """CREATE TABLE ... SELECT reads and writes rows, under the rules of its table's database."""
    if isinstance(action, actions.CreateTable) and action.query:
        return PROFILES[session.engine.catalog.database(action.name[0]).profile]
    return None
