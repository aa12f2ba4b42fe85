"""FLUSH and ANALYZE TABLE, which have nothing to do here but commit."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.introspection.view_specs import columns_of, heading_of
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import NO_SUCH_TABLE, UNSUPPORTED
from skewdb.storage.errors.schema import WRONG_KIND
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row

_UNLOGGED = ("NO_WRITE_TO_BINLOG", "LOCAL")


@running
def flush(caller: Caller, words: Words) -> Execution:
    """There is no cache or log to flush, so all that remains is the implicit commit."""
    words.accept(*_UNLOGGED)
    what = words.accept("TABLES", "TABLE", "PRIVILEGES", "LOGS", "STATUS", "HOSTS", "QUERY CACHE")
    if what is None or not words.at_end:
        raise UNSUPPORTED(construct=" ".join(words.sql.split())[:80])
    yield from caller.session.transactions.commit()
    return Result()


@running
def analyze(caller: Caller, words: Words) -> Execution:
    """Plans follow rules, not statistics, so there is nothing to gather."""
    words.accept(*_UNLOGGED)
    if not words.accept("TABLE", "TABLES"):
        raise UNSUPPORTED(construct="ANALYZE of a statement")
    names = [words.qualified_name()]
    while words.accept(","):
        names.append(words.qualified_name())
    words.end()
    rows: list[Row] = []
    session = caller.session
    for database, table in map(Namespace.of(session).resolve, names):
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
