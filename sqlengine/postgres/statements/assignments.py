"""PostgreSQL's SET, RESET, SHOW and DISCARD, and the upkeep that there is no need for here."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.postgres.settings.parameters import (
    PARAMETERS,
    apply_startup,
    change,
    find_parameter,
    reported_parameters,
    reset_all,
)
from skewdb.sqlengine.postgres.types.builtin import TEXT
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.results import Execution, Heading, Result, ResultColumn
from skewdb.sqlengine.syntax.words import Kind, Words, quote_name
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.system import NOT_IN_A_BLOCK
from skewdb.storage.errors.transactions import NEEDS_BLOCK

if TYPE_CHECKING:
    from skewdb.sqlengine.session.state import Session

__all__ = ["apply_startup", "reported_parameters", "run_system"]

_PHRASES = {
    "TIME ZONE": "timezone",
    "TRANSACTION ISOLATION LEVEL": "transaction_isolation",
    "SESSION AUTHORIZATION": "session_authorization",
}
_SET_PHRASES = {"TIME ZONE": "timezone", "NAMES": "client_encoding", "SCHEMA": "search_path"}


def run_system(session: Session, sql: str) -> Execution:
    words = Words(sql, Dialect.POSTGRES)
    verb = words.expect(*_STATEMENTS)
    yield from ()  # none of these waits
    return _STATEMENTS[verb](session, words) or Result(tag=verb)


def _name(words: Words) -> str:
    if phrase := words.accept(*_PHRASES):
        return _PHRASES[phrase]
    parts = [words.name()]
    while words.accept("."):
        parts.append(words.name())
    return ".".join(parts)


def _set(session: Session, words: Words) -> None:
    if refused := words.accept("SESSION AUTHORIZATION", "ROLE", "SESSION ROLE", "LOCAL ROLE"):
        raise UNSUPPORTED(construct=f"SET {refused}")
    local = words.accept("SESSION", "LOCAL") == "LOCAL"
    if phrase := words.accept(*_SET_PHRASES):
        name = _SET_PHRASES[phrase]
    else:
        name = _name(words)
        words.expect("TO", "=")
    is_default = words.accept("DEFAULT") or (phrase == "TIME ZONE" and words.accept("LOCAL"))
    text = None if is_default else _values(words, of_names=name.lower() == "search_path")
    words.end()
    if local and not session.transactions.spans_statements:
        session.warn(NEEDS_BLOCK(statement="SET LOCAL"))
    change(session, name, text, local=local)


def _values(words: Words, of_names: bool) -> str:
    values: list[str] = []
    while not values or words.accept(","):
        sign = words.accept("-", "+") or ""
        is_number = words.peek().kind is Kind.NUMBER
        value = sign + (words.take().text if is_number else words.name_or_string())
        is_plain = value.isidentifier() and value.islower()
        values.append(quote_name(value, Dialect.POSTGRES) if of_names and not is_plain else value)
    return ", ".join(values)


def _reset(session: Session, words: Words) -> None:
    name = _name(words)
    words.end()
    if name == "all":
        reset_all(session)
    elif name not in ("role", "session_authorization"):  # which cannot have been set
        change(session, name, None)


def _show(session: Session, words: Words) -> Result:
    name = _name(words)
    words.end()
    if name == "all":
        rows = [
            (p.name, p.read(session, session.settings), "") for _, p in sorted(PARAMETERS.items())
        ]
        return Result(_heading("name", "setting", "description"), rows, tag="SHOW")
    parameter = find_parameter(name, session.settings)
    return Result(
        _heading(parameter.name), [(parameter.read(session, session.settings),)], tag="SHOW"
    )


def _heading(*names: str) -> Heading:
    return Heading([ResultColumn(name, TEXT, nullable=False) for name in names])


def _discard(session: Session, words: Words) -> Result:
    what = words.expect("ALL", "PLANS", "TEMP", "TEMPORARY")
    words.end()
    if what == "ALL":
        _refuse_block(session, "DISCARD ALL")
        startup = session.settings.startup
        session.reset()
        apply_startup(session, startup)
    return Result(tag=f"DISCARD {what.removesuffix('ORARY')}")


def _vacuum(session: Session, words: Words) -> None:
    _refuse_block(session, "VACUUM")
    _analyze(session, words)


def _analyze(session: Session, words: Words) -> None:
    """Old versions go by themselves and plans use no statistics, so only names are checked."""
    _skip_list(words)
    while words.accept("FULL", "FREEZE", "VERBOSE", "ANALYZE"):
        pass
    while not words.at_end:
        Planning(session).relation(*words.qualified_name())
        _skip_list(words)
        if not words.at_end:
            words.expect(",")


def _skip_list(words: Words) -> None:
    if words.accept("("):
        words.expression(")")
        words.expect(")")


def _unlisten(_: Session, words: Words) -> None:
    """Pools send this to clean a connection. LISTEN is refused, so there is nothing to stop."""
    if not words.accept("*"):
        words.name()
    words.end()


def _refuse_block(session: Session, statement: str) -> None:
    if session.transactions.in_block:
        raise NOT_IN_A_BLOCK(statement=statement)


_STATEMENTS: dict[str, Callable[[Session, Words], Result | None]] = {
    "SET": _set,
    "RESET": _reset,
    "SHOW": _show,
    "DISCARD": _discard,
    "VACUUM": _vacuum,
    "ANALYZE": _analyze,
    "UNLISTEN": _unlisten,
}
