"""Running one of PostgreSQL's DDL statements."""

from __future__ import annotations

from skewdb.sqlengine.postgres.ddl.grammar import read_action
from skewdb.sqlengine.postgres.ddl.reader import Reader
from skewdb.sqlengine.schema.actions import CreateDatabase, CreateTable, DropDatabase
from skewdb.sqlengine.schema.apply import apply_action
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors.schema import INSIDE_TRANSACTION
from skewdb.txn.steps import Steps


def run_ddl(session: Session, sql: str) -> Steps[Result]:
    action, tag = read_action(Reader(sql))
    if session.transactions.in_block:
        if isinstance(action, CreateDatabase | DropDatabase):
            raise INSIDE_TRANSACTION(statement=tag)
        if action.concurrently:
            raise INSIDE_TRANSACTION(statement=f"{tag} CONCURRENTLY")
    result = yield from apply_action(session, action)
    if not (isinstance(action, CreateTable) and action.query):
        return Result(tag=tag)
    if result is None:
        return Result(tag="CREATE TABLE AS")
    return Result(affected=result.affected, tag=f"SELECT {result.affected}")
