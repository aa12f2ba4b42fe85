"""PostgreSQL's SET, RESET and SHOW."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.postgres.grammar.lexicon import quote_name
from skewdb.sqlengine.postgres.settings.parameters import (
    PARAMETERS,
    change,
    find_parameter,
    reset_all,
)
from skewdb.sqlengine.postgres.types.builtin import INTERVAL, TEXT
from skewdb.sqlengine.postgres.types.text import text_input
from skewdb.sqlengine.session.results import Heading, Result, ResultColumn
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.transactions import NEEDS_BLOCK
from skewdb.storage.values.spans import UNITS, read_span, write_span

_PHRASES = {
    "TIME ZONE": "timezone",
    "TRANSACTION ISOLATION LEVEL": "transaction_isolation",
    "SESSION AUTHORIZATION": "session_authorization",
}
_SET_PHRASES = {"TIME ZONE": "timezone", "NAMES": "client_encoding", "SCHEMA": "search_path"}


def _name(words: Words) -> str:
    if phrase := words.accept(*_PHRASES):
        return _PHRASES[phrase]
    parts = [words.name()]
    while words.accept("."):
        parts.append(words.name())
    return ".".join(parts)


@running
def set_parameter(caller: Caller, words: Words) -> Result:
    session = caller.session
    if refused := words.accept("SESSION AUTHORIZATION", "ROLE", "SESSION ROLE", "LOCAL ROLE"):
        raise UNSUPPORTED(construct=f"SET {refused}")
    local = words.accept("SESSION", "LOCAL") == "LOCAL"
    if phrase := words.accept(*_SET_PHRASES):
        name = _SET_PHRASES[phrase]
    else:
        name = _name(words)
        words.expect("TO", "=")
    is_default = words.accept("DEFAULT") or (phrase == "TIME ZONE" and words.accept("LOCAL"))
    if phrase == "TIME ZONE" and words.accept("INTERVAL"):
        text: str | None = _interval(words)
    else:
        text = None if is_default else _values(words, name.lower())
    words.end()
    if local and not session.transactions.spans_statements:
        session.warn(NEEDS_BLOCK(statement="SET LOCAL"))
    change(session, name, text, local=local)
    return Result(tag="SET")


def _interval(words: Words) -> str:
    """As the parameter takes it. The fields say what a bare number counts, and where to cut."""
    text = words.name_or_string()
    fields = words.accept("HOUR TO MINUTE", "HOUR")
    unit = "minute" if fields == "HOUR TO MINUTE" else "hour" if fields else "second"
    is_bare = text.strip().lstrip("+-").replace(".", "", 1).isdigit()
    span = read_span(text_input(INTERVAL)(f"{text} {unit}" if is_bare else text))
    size = UNITS[unit].microseconds
    return (
        f"INTERVAL '{write_span(span._replace(microseconds=int(span.microseconds / size) * size))}'"
    )


def _values(words: Words, name: str) -> str:
    values: list[str] = []
    while not values or words.accept(","):
        sign = words.accept("-", "+") or ""
        is_number = words.peek().kind is Kind.NUMBER
        value = sign + (words.take().text if is_number else words.name_or_string())
        is_plain = value.isidentifier() and value.islower()
        values.append(quote_name(value) if name == "search_path" and not is_plain else value)
    return ", ".join(values)


@running
def reset(caller: Caller, words: Words) -> Result:
    name = _name(words)
    words.end()
    if name == "all":
        reset_all(caller.session)
    elif name not in ("role", "session_authorization"):  # which cannot have been set
        change(caller.session, name, None)
    return Result(tag="RESET")


@running
def show(caller: Caller, words: Words) -> Result:
    return _shown(caller.session, words)


def shown_columns(session: Session, words: Words) -> Heading | None:
    return _shown(session, words).heading


def _shown(session: Session, words: Words) -> Result:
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
