"""Running one of PostgreSQL's DDL statements."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from skewdb.sqlengine.ddl import actions as shared
from skewdb.sqlengine.ddl.databases import alter_database, create_database
from skewdb.sqlengine.ddl.postgres import actions, create, databases, enums, objects, sequences
from skewdb.sqlengine.ddl.postgres.alter import alter_table
from skewdb.sqlengine.ddl.postgres.grammar import parse_ddl
from skewdb.sqlengine.ddl.work import Work
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors.schema_postgres import INSIDE_TRANSACTION
from skewdb.txn.steps import Steps

_APPLIERS: dict[type, Callable[[Work, Any], Steps[Result | None]]] = {
    shared.CreateDatabase: create_database,
    shared.AlterDatabase: alter_database,
    actions.DropDatabase: databases.drop_database,
    actions.CreateSchema: databases.create_schema,
    actions.DropSchema: databases.drop_schema,
    actions.CreateTable: create.create_table,
    actions.CreateTableAs: create.create_table_as,
    actions.CreateIndex: create.create_index,
    shared.CreateView: create.create_view,
    actions.AlterTable: alter_table,
    actions.CreateSequence: sequences.create_sequence,
    actions.AlterSequence: sequences.alter_sequence,
    actions.CreateEnum: enums.create_enum,
    actions.AddEnumMember: enums.add_member,
    actions.RenameEnum: enums.rename_enum,
    actions.RenameEnumMember: enums.rename_member,
    actions.RenameObject: objects.rename_object,
    actions.DropObjects: objects.drop_objects,
    actions.Truncate: objects.truncate,
}


def run_ddl(session: Session, sql: str) -> Steps[Result]:
    action, tag = parse_ddl(sql, session.database)
    if session.transactions.in_block:
        if isinstance(action, shared.CreateDatabase | actions.DropDatabase):
            raise INSIDE_TRANSACTION(statement=tag)
        if isinstance(action, actions.CreateIndex | actions.DropObjects) and action.concurrently:
            raise INSIDE_TRANSACTION(statement=f"{tag} CONCURRENTLY")
    apply = _APPLIERS[type(action)]
    result = yield from session.transactions.run_ddl(lambda txn: apply(Work(session, txn), action))
    return result if result and result.tag else Result(tag=tag)
