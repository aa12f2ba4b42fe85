"""Running one of MySQL's DDL statements."""

from __future__ import annotations

from skewdb.sqlengine.mysql.ddl.grammar import read_action
from skewdb.sqlengine.mysql.ddl.reader import Reader
from skewdb.sqlengine.schema.actions import AlterTable, CreateTable, DropDatabase
from skewdb.sqlengine.schema.apply import apply_action
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.state import Session
from skewdb.txn.profiles import PROFILES
from skewdb.txn.steps import Steps


def run_ddl(session: Session, sql: str) -> Steps[Result]:
    action, profile = read_action(Reader(sql, session)), None
    session.diagnostics = ()
    if isinstance(action, CreateTable) and action.query:
        # It reads and writes rows, under the rules of its table's database.
        database = Namespace.of(session).resolve(action.name)[0]
        profile = PROFILES[session.engine.catalog.database(database).profile]
    result = yield from apply_action(session, action, profile)
    if isinstance(action, AlterTable) and result:
        result.info = (
            f"Records: {result.affected}  Duplicates: 0  Warnings: {session.warning_count}"
        )
    if isinstance(action, DropDatabase) and action.name == session.database:
        session.database = None
    return result or Result()
