"""Running one of PostgreSQL's DDL statements."""

from __future__ import annotations

from skewdb.sqlengine.postgres.ddl.grammar import read_action
from skewdb.sqlengine.postgres.ddl.reader import Reader
from skewdb.sqlengine.schema.actions import (
    Action,
    AlterTable,
    CreateDatabase,
    CreateTable,
    DropDatabase,
    DropObjects,
    Reindex,
    Truncate,
)
from skewdb.sqlengine.schema.apply import apply_action
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import NO_SUCH_RELATION
from skewdb.storage.errors.system import NO_SCHEMA_SELECTED, NOT_IN_A_BLOCK
from skewdb.txn.steps import Steps


def _spare_cursors(session: Session, action: Action, tag: str) -> None:
    """A session's own locks would not keep it from changing what its cursors are reading."""
    match action:
        case AlterTable() if tag != "COMMENT":
            names = [action.name]
        case DropObjects(kind="table" | "view") | Truncate():
            names = action.names
        case _:
            return
    for name in map(Namespace.of(session).resolve, names):
        session.cursors.refuse_if_reading(name, tag.replace("TRUNCATE TABLE", "TRUNCATE"))


def run_ddl(session: Session, sql: str) -> Steps[Result]:
    action, tag = read_action(words := Reader(sql))
    if not _is_on_path(session, action, tag, words.relations):
        return Result(tag=tag)
    if session.transactions.in_block:
        if isinstance(action, CreateDatabase | DropDatabase):
            raise NOT_IN_A_BLOCK(statement=tag)
        if action.concurrently:
            raise NOT_IN_A_BLOCK(statement=f"{tag} CONCURRENTLY")
        if isinstance(action, Reindex) and action.kind in ("SCHEMA", "DATABASE"):
            raise NOT_IN_A_BLOCK(statement=f"{tag} {action.kind}")
    _spare_cursors(session, action, tag)
    result = yield from apply_action(session, action)
    if not (isinstance(action, CreateTable) and action.query):
        return Result(tag=tag)
    if result is None:
        return Result(tag="CREATE TABLE AS")
    return Result(affected=result.affected, tag=f"SELECT {result.affected}")


def _is_on_path(session: Session, action: Action, tag: str, names: list[WrittenName]) -> bool:
    """False if IF EXISTS excuses that the search path finds none of these, and nothing is to do."""
    unseen = list(filter(Namespace.of(session).is_off_path, names))
    if not unseen:
        return True
    if tag.startswith("CREATE") and tag != "CREATE INDEX" and unseen[0] is names[0]:
        raise NO_SCHEMA_SELECTED()
    if action.missing_ok and unseen != names:
        raise UNSUPPORTED(construct="IF EXISTS with names on and off the search_path")
    for _, name in unseen:
        absence = NO_SUCH_RELATION(kind="relation", name=name)
        if not action.missing_ok:
            raise absence
        session.warn(absence, "Note")
    return False
