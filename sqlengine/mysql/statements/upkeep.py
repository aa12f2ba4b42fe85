"""The statements that ask about the server or change its settings."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from skewdb.sqlengine.introspection.view_specs import columns_of, heading_of
from skewdb.sqlengine.mysql.statements.assignments import run_set
from skewdb.sqlengine.mysql.statements.evaluation import evaluate
from skewdb.sqlengine.mysql.statements.prepare_execute import (
    run_deallocate,
    run_execute,
    run_prepare,
)
from skewdb.sqlengine.mysql.statements.show import run_describe, run_show
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import NO_SUCH_TABLE, UNSUPPORTED
from skewdb.storage.errors.schema import WRONG_KIND
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row

if TYPE_CHECKING:
    from skewdb.sqlengine.session.state import Session

_UNLOGGED = ("NO_WRITE_TO_BINLOG", "LOCAL")


def run_system(session: Session, sql: str) -> Execution:
    words = Words(sql)
    return _STATEMENTS[words.expect(*_STATEMENTS)](session, words)


def _do(session: Session, words: Words) -> Execution:
    expressions = [words.expression(",")]
    while words.accept(","):
        expressions.append(words.expression(","))
    yield from evaluate(session, expressions)
    return Result()


def _flush(session: Session, words: Words) -> Execution:
    """There is no cache or log to flush, so all that remains is the implicit commit."""
    words.accept(*_UNLOGGED)
    what = words.accept("TABLES", "TABLE", "PRIVILEGES", "LOGS", "STATUS", "HOSTS", "QUERY CACHE")
    if what is None or not words.at_end:
        raise UNSUPPORTED(construct=" ".join(words.sql.split())[:80])
    yield from session.transactions.commit()
    return Result()


def _analyze(session: Session, words: Words) -> Execution:
    """Plans follow rules, not statistics, so there is nothing to gather."""
    words.accept(*_UNLOGGED)
    if not words.accept("TABLE", "TABLES"):
        raise UNSUPPORTED(construct="ANALYZE of a statement")
    names = [words.qualified_name()]
    while words.accept(","):
        names.append(words.qualified_name())
    words.end()
    rows: list[Row] = []
    for database, table in names:
        database = database or session.require_database()
        messages = _analysis(session, database, table)
        rows += [(f"{database}.{table}", "analyze", *message) for message in messages]
    yield from session.transactions.commit()
    return Result(heading_of(columns_of("Table Op Msg_type Msg_text")), rows)


def _analysis(session: Session, database: str, table: str) -> list[tuple[str, str]]:
    relation = session.engine.catalog.find(database, table)
    if isinstance(relation, Table):
        return [("status", "OK")]
    condition = NO_SUCH_TABLE if relation is None else WRONG_KIND
    problem = condition(database=database, table=table, kind="BASE TABLE")
    return [("Error", str(problem)), ("status", "Operation failed")]


_STATEMENTS: dict[str, Callable[[Session, Words], Execution]] = {
    "SET": run_set,
    "SHOW": run_show,
    **dict.fromkeys(("DESCRIBE", "DESC", "EXPLAIN"), run_describe),
    "PREPARE": run_prepare,
    "EXECUTE": run_execute,
    **dict.fromkeys(("DEALLOCATE PREPARE", "DROP PREPARE"), run_deallocate),
    "DO": _do,
    "FLUSH": _flush,
    "ANALYZE": _analyze,
}
