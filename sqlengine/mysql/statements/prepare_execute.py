"""PREPARE, EXECUTE and DEALLOCATE, with which migration scripts choose their DDL."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Caller, Prepared, running
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.mysql.statements.evaluation import evaluate
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.syntax.words import Words, syntax_error
from skewdb.storage.errors.connections import TOO_MANY_PREPARED, UNKNOWN_STATEMENT
from skewdb.storage.errors.general import WRONG_ARGUMENTS
from skewdb.storage.errors.system import NOT_PREPARABLE
from skewdb.storage.values.text import plain_text
from skewdb.txn.steps import Steps


@running
def prepare(caller: Caller, words: Words) -> Execution:
    name = words.name().lower()
    words.expect("FROM")
    caller.named_statements.pop(name, None)  # even if the new one fails
    prepared = yield from _prepared(caller, words.expression())
    limit = caller.session.engine.limits.prepared_statements
    if limit and len(caller.named_statements) >= limit:
        raise TOO_MANY_PREPARED(limit=limit)
    caller.named_statements[name] = prepared
    return Result(info="Statement prepared")


@running
def execute(caller: Caller, words: Words) -> Execution:
    if words.accept("IMMEDIATE"):
        prepared = yield from _prepared(caller, words.expression("USING"))
    else:
        prepared = caller.named_statements[_known_name(caller, words, "EXECUTE")]
    expressions: list[str] = []
    while words.accept("," if expressions else "USING"):
        expressions.append(words.expression(","))
    words.end()
    if len(expressions) != prepared.parameter_count:
        raise WRONG_ARGUMENTS(what="EXECUTE")
    values = (yield from evaluate(caller, expressions)) if expressions else ()
    return (yield from caller.execute_prepared(prepared, values))


@running
def deallocate(caller: Caller, words: Words) -> Result:
    name = _known_name(caller, words, "DEALLOCATE PREPARE")
    words.end()
    del caller.named_statements[name]
    return Result()


def _known_name(caller: Caller, words: Words, command: str) -> str:
    name = words.name()
    if name.lower() not in caller.named_statements:
        raise UNKNOWN_STATEMENT(id=name, command=command)
    return name.lower()


def _prepared(caller: Caller, expression: str) -> Steps[Prepared]:
    [text] = yield from evaluate(caller, [expression])
    sql, *others = LEXICON.split_statements("NULL" if text is None else plain_text(text))
    if others:
        raise syntax_error(others[0], 0, "expected one statement")
    if Words(sql, LEXICON).accept("PREPARE", "EXECUTE", "DEALLOCATE", "DROP PREPARE"):
        raise NOT_PREPARABLE()
    return caller.prepare(sql)
