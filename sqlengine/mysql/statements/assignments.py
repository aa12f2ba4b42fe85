"""SET. Every value is computed and checked before any is stored, so a failure changes nothing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple

from skewdb.sqlengine.execution.commands import Caller, Command, running
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.mysql.settings.variables import (
    AUTOCOMMIT,
    ISOLATION,
    READ_ONLY,
    VARIABLES,
    Scope,
    Variable,
    find_variable,
    read_variable,
    wire_charset,
)
from skewdb.sqlengine.mysql.statements.evaluation import evaluate
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.settings import Settings
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.literals import literal_value
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.system import (
    GLOBAL_ONLY,
    SESSION_ONLY,
    WRONG_VARIABLE_KIND,
)
from skewdb.storage.errors.values import COLLATION_MISMATCH
from skewdb.storage.values.collations import (
    charset_of,
    default_collation,
    find_collation,
)
from skewdb.storage.values.types import DEFAULT_COLLATION, Value
from skewdb.txn.steps import Steps

_DEFAULT = object()
_SCOPES: dict[str, Scope] = {"GLOBAL": "global", "SESSION": "session", "LOCAL": "session"}
_CONSTANTS = {"DEFAULT": _DEFAULT, "NULL": None, "TRUE": 1, "FALSE": 0}
_REFUSED = ("PASSWORD", "ROLE", "DEFAULT ROLE", "PERSIST", "PERSIST_ONLY")


class _Assignment(NamedTuple):
    target: Variable | str  # a name is a user variable's
    scope: Literal["next", "session", "global"] = "session"
    value: Value = None
    expression: str | None = None  # which gives the value, unless it was a plain one


def set_variables(words: Words) -> Command:
    if refused := words.accept(*_REFUSED):
        raise UNSUPPORTED(construct=f"SET {refused}")
    assignments = _parse(words)
    words.end()
    return partial(_assign, assignments=assignments)


@running
def set_statement(caller: Caller, words: Words) -> Execution:
    """MariaDB's `SET STATEMENT name = value FOR statement`."""
    assignments = _parse(words)
    for assignment in assignments:
        target = assignment.target
        if isinstance(target, str) or assignment.expression or assignment.scope != "session":
            raise UNSUPPORTED(construct="SET STATEMENT of anything but a setting to a constant")
        if target.write in (AUTOCOMMIT.write, ISOLATION.write, READ_ONLY.write):
            raise UNSUPPORTED(construct=f"SET STATEMENT {target.name}")
    words.expect("FOR")
    if words.sees("SET"):
        raise UNSUPPORTED(construct="SET STATEMENT for another SET")
    session, statement = caller.session, words.sql[words.peek().start :]
    lasting, session.settings = session.settings, session.settings.copy()
    try:
        yield from _assign(caller, assignments)
        if values := session.command_parameters:
            return (yield from caller.execute_prepared(caller.prepare(statement), values))
        return (yield from caller.execute(statement))
    finally:
        session.settings = lasting


def _assign(caller: Caller, assignments: Sequence[_Assignment]) -> Execution:
    session = caller.session
    expressions = [each.expression for each in assignments if each.expression]
    computed = iter((yield from evaluate(caller, expressions)) if expressions else ())
    checked = []
    for target, scope, value, expression in assignments:
        value = next(computed) if expression else value
        if isinstance(target, Variable):
            value = _checked(session, target, scope, value)
        checked.append(_Assignment(target, scope, value))
    # Only two kinds can still fail, as they depend on the open transaction, so they go first.
    checked.sort(key=lambda each: (each.scope != "next", each.target is not AUTOCOMMIT))
    for assignment in checked:
        yield from _store(session, assignment)
    return Result()


def _parse(words: Words) -> list[_Assignment]:
    assignments: list[_Assignment] = []
    scope: Scope = "session"  # a keyword holds until the next one
    while not assignments or words.accept(","):
        if words.accept("NAMES"):
            assignments += _names(words)
        elif words.accept("CHARACTER SET", "CHAR SET", "CHARSET"):
            assignments += _connection(_charset(words), None)
        elif words.accept("@"):
            assignments.append(_with_value(words, _Assignment(_user_variable(words))))
        elif words.accept("@@"):
            assignments.append(_with_value(words, _prefixed_variable(words)))
        else:
            scope = _SCOPES.get(words.accept(*_SCOPES) or "", scope)
            assignments.append(_with_value(words, _Assignment(find_variable(words.name()), scope)))
    return assignments


def _user_variable(words: Words) -> str:
    parts: list[str] = []
    while not parts or words.accept("."):
        is_number = words.peek().kind is Kind.NUMBER
        parts.append(words.take().text if is_number else words.name_or_string())
    return ".".join(parts).lower()


def _prefixed_variable(words: Words) -> _Assignment:
    if prefix := words.accept(*(f"{scope} ." for scope in _SCOPES)):
        return _Assignment(find_variable(words.name()), _SCOPES[prefix.split()[0]])
    variable = find_variable(words.name())
    for_one_transaction = variable.write in (ISOLATION.write, READ_ONLY.write)
    return _Assignment(variable, "next" if for_one_transaction else "session")


def _with_value(words: Words, assignment: _Assignment) -> _Assignment:
    words.expect("=", ":=")
    first = words.peek()
    alone = words.peek(1).text.upper() in (",", "", "FOR")
    is_name = first.kind in (Kind.WORD, Kind.QUOTED)
    if alone and first.kind is Kind.STRING:
        return assignment._replace(value=words.string())
    if alone and first.kind is Kind.NUMBER and _is_plain_number(first.text):
        return assignment._replace(value=literal_value(words.take().text, LEXICON))
    if alone and is_name and isinstance(assignment.target, Variable):
        return assignment._replace(value=_CONSTANTS.get(first.text.upper(), words.name()))
    return assignment._replace(expression=words.expression(","))


def _is_plain_number(text: str) -> bool:
    return len(text) < 20 and literal_value(text, LEXICON) is not None


def _charset(words: Words) -> str:
    if words.accept("DEFAULT"):
        return charset_of(DEFAULT_COLLATION)
    return wire_charset(words.name_or_string())


def _names(words: Words) -> list[_Assignment]:
    charset = _charset(words)
    collation = default_collation(charset)
    if words.accept("COLLATE") and not words.accept("DEFAULT"):
        collation = find_collation(words.name_or_string())
    if charset_of(collation) != charset:
        raise COLLATION_MISMATCH(collation=collation, charset=charset)
    return _connection(charset, collation)


def _connection(charset: str, collation: str | None) -> list[_Assignment]:
    """Without a collation, literals take the database's."""
    return [
        _Assignment(VARIABLES["character_set_client"], value=charset),
        _Assignment(VARIABLES["character_set_results"], value=charset),
        _Assignment(
            VARIABLES["collation_connection"],
            value=collation,
            expression=None if collation else "@@collation_database",
        ),
    ]


def _checked(session: Session, variable: Variable, scope: str, value: Value) -> Value:
    name, shared = variable.name, scope == "global"
    if variable.write is None and not variable.fixed:
        raise WRONG_VARIABLE_KIND(name=name, kind="read only")
    if variable.only == ("session" if shared else "global"):
        raise (SESSION_ONLY if shared else GLOBAL_ONLY)(name=name)
    if value is _DEFAULT:
        source = Settings() if shared else session.engine.settings
        if variable.field and getattr(source, variable.field) is None and scope != "next":
            return _DEFAULT  # the profile's, whichever database is in use
        return variable.read(session, source)
    value = variable.domain.parse(name, value, session.warn)
    if variable.fixed and str(value).lower() != str(read_variable(session, name, None)).lower():
        raise UNSUPPORTED(construct=f"{name} = {variable.domain.show(value)}")
    if variable.write is ISOLATION.write and not shared:
        session.profile.rules(_alone(variable, value).isolation or session.profile.default_level)
    return value


def _alone(variable: Variable, value: Value) -> Settings:
    """The default settings but for this one."""
    settings = Settings()
    assert variable.write is not None
    variable.write(settings, value)
    return settings


def _store(session: Session, assignment: _Assignment) -> Steps[None]:
    target, scope, value = assignment.target, assignment.scope, assignment.value
    settings = session.engine.settings if scope == "global" else session.settings
    if isinstance(target, str):
        session.user_variables[target] = value
    elif value is _DEFAULT:
        setattr(settings, target.field, None)
    elif target is AUTOCOMMIT and scope != "global":
        yield from session.transactions.set_autocommit(bool(value))
    elif target.write is ISOLATION.write:
        session.transactions.set_characteristics(scope, level=_alone(target, value).isolation)
    elif target.write is READ_ONLY.write:
        session.transactions.set_characteristics(scope, read_only=bool(value))
    elif target.write:
        target.write(settings, value)
