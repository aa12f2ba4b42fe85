"""PREPARE, EXECUTE and DEALLOCATE, with which migration scripts choose their DDL."""

from __future__ import annotations

from typing import TYPE_CHECKING

from skewdb.sqlengine.mysql.statements.evaluation import evaluate
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.syntax.words import Words, split_statements, syntax_error
from skewdb.storage.errors.connections import TOO_MANY_PREPARED, UNKNOWN_STATEMENT
from skewdb.storage.errors.general import WRONG_ARGUMENTS
from skewdb.storage.errors.system import NOT_PREPARABLE
from skewdb.storage.values.text import plain_text
from skewdb.txn.steps import Steps

if TYPE_CHECKING:
    from skewdb.sqlengine.execution.preparing import Prepared
    from skewdb.sqlengine.session.state import Session


def run_prepare(session: Session, words: Words) -> Execution:
    name = words.name().lower()
    words.expect("FROM")
    session.named_statements.pop(name, None)  # even if the new one fails
    prepared = yield from _prepared(session, words.expression())
    limit = session.engine.limits.prepared_statements
    if limit and len(session.named_statements) >= limit:
        raise TOO_MANY_PREPARED(limit=limit)
    session.named_statements[name] = prepared
    return Result(info="Statement prepared")


def run_execute(session: Session, words: Words) -> Execution:
    if words.accept("IMMEDIATE"):
        prepared = yield from _prepared(session, words.expression("USING"))
    else:
        prepared = session.named_statements[_known_name(session, words, "EXECUTE")]
    expressions: list[str] = []
    while words.accept("," if expressions else "USING"):
        expressions.append(words.expression(","))
    words.end()
    if len(expressions) != prepared.parameter_count:
        raise WRONG_ARGUMENTS(what="EXECUTE")
    values = (yield from evaluate(session, expressions)) if expressions else ()
    return (yield from session.execute_prepared(prepared, values))


def run_deallocate(session: Session, words: Words) -> Execution:
    name = _known_name(session, words, "DEALLOCATE PREPARE")
    words.end()
    del session.named_statements[name]
    yield from ()
    return Result()


def _known_name(session: Session, words: Words, command: str) -> str:
    name = words.name()
    if name.lower() not in session.named_statements:
        raise UNKNOWN_STATEMENT(id=name, command=command)
    return name.lower()


def _prepared(session: Session, expression: str) -> Steps[Prepared]:
    [text] = yield from evaluate(session, [expression])
    sql, *others = split_statements("NULL" if text is None else plain_text(text))
    if others:
        raise syntax_error(others[0], 0, "expected one statement")
    if Words(sql).accept("PREPARE", "EXECUTE", "DEALLOCATE", "DROP PREPARE"):
        raise NOT_PREPARABLE()
    return session.prepare(sql)
