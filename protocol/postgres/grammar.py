"""The statements that act on the connection's own objects, and the tags of all statements."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.statements.copy import Copy, read_copy
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import UNSUPPORTED


class Empty:
    """Only blanks and comments."""


class Deallocate(NamedTuple):
    name: str | None  # None: all


class Declare(NamedTuple):
    name: str
    query: str
    holdable: bool


class Fetch(NamedTuple):
    name: str
    most: int | None  # None: all
    sends_rows: bool


class Close(NamedTuple):
    name: str | None  # None: all


Local: TypeAlias = Empty | Deallocate | Declare | Fetch | Close | Copy

_FOR_THE_ENGINE = re.compile(r"\s*+(?:SELECT|INSERT|UPDATE|DELETE|BEGIN|COMMIT|END)\b", re.I).match
_TAGS = {
    "END": "COMMIT",
    "ABORT": "ROLLBACK",
    "START": "START TRANSACTION",
    "LOCK": "LOCK TABLE",
    "SET CONSTRAINTS": "SET CONSTRAINTS",
}


def read_local(sql: str) -> Local | None:
    """None for a statement that the engine runs."""
    if _FOR_THE_ENGINE(sql):
        return None
    words = Words(sql, LEXICON)
    if words.at_end:
        return Empty()
    verb = words.accept(*_GRAMMARS)
    if verb is None:
        return None
    local = _GRAMMARS[verb](words)
    if not isinstance(local, Declare):
        words.end()
    return local


def tag_of(sql: str) -> str:
    """For a statement that returned no rows and whose result has no tag."""
    return _short_tag(sql) if len(sql) < 100 else _tag(sql)


def _tag(sql: str) -> str:
    words = Words(sql, LEXICON)
    return _TAGS.get(words.accept(*_TAGS) or "") or words.take().text.upper()


_short_tag = lru_cache(maxsize=256)(_tag)


def _name_or_all(words: Words) -> str | None:
    return None if words.accept("ALL") else words.name()


def _deallocate(words: Words) -> Deallocate:
    words.accept("PREPARE")
    return Deallocate(_name_or_all(words))


def _declare(words: Words) -> Declare:
    name = words.name()
    while option := words.accept("BINARY", "SCROLL", "NO SCROLL", "ASENSITIVE", "INSENSITIVE"):
        if option == "BINARY":
            raise UNSUPPORTED(construct="BINARY cursors")
    words.expect("CURSOR")
    holdable = words.accept("WITH HOLD", "WITHOUT HOLD") == "WITH HOLD"
    words.expect("FOR")
    if not any(map(words.sees, ("SELECT", "WITH", "VALUES", "TABLE", "("))):
        raise words.error("expected a query")
    return Declare(name, words.sql[words.peek().start :], holdable)


def _fetch(words: Words, sends_rows: bool) -> Fetch:
    count: int | None = 1
    if not words.accept("NEXT"):
        words.accept("FORWARD")
        if words.accept("PRIOR", "FIRST", "LAST", "ABSOLUTE", "RELATIVE", "BACKWARD", "-", "0"):
            raise UNSUPPORTED(construct="moving a cursor other than forward")
        if words.accept("ALL"):
            count = None
        elif words.peek().kind is Kind.NUMBER:
            count = words.integer()
    words.accept("FROM", "IN")
    return Fetch(words.name(), count, sends_rows)


_GRAMMARS: dict[str, Callable[[Words], Local]] = {
    "COPY": read_copy,
    "DEALLOCATE": _deallocate,
    "DECLARE": _declare,
    "FETCH": lambda words: _fetch(words, sends_rows=True),
    "MOVE": lambda words: _fetch(words, sends_rows=False),
    "CLOSE": lambda words: Close(_name_or_all(words)),
}
