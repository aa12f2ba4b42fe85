"""The statements that act on the connection's own objects, and the tags of all statements."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.grammar.type_names import column_type
from skewdb.sqlengine.postgres.statements.copy import Copy, read_copy
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.values.types import SqlType


class Empty:
    """Only blanks and comments."""


class Deallocate(NamedTuple):
    name: str | None  # None: all


class Prepare(NamedTuple):
    name: str
    types: list[SqlType]
    sql: str


class Execute(NamedTuple):
    name: str
    arguments: list[str]


Local: TypeAlias = Empty | Prepare | Execute | Deallocate | Copy

_FOR_THE_ENGINE = re.compile(r"\s*+(?:SELECT|INSERT|UPDATE|DELETE|BEGIN|COMMIT|END)\b", re.I).match
_PREPARABLE = ("SELECT", "VALUES", "TABLE", "INSERT", "UPDATE", "DELETE", "MERGE", "WITH", "(")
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
    if verb is None or (verb == "PREPARE" and words.sees("TRANSACTION")):
        return None
    local = _GRAMMARS[verb](words)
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


def _prepare(words: Words) -> Prepare:
    name, types = words.name(), [column_type(text) for text in _listed(words)]
    words.expect("AS")
    if not any(map(words.sees, _PREPARABLE)):
        raise words.error("expected a query or a write")
    return Prepare(name, types, words.expression(";"))


def _listed(words: Words) -> list[str]:
    items, more = [], words.accept("(")
    while more:
        items.append(words.expression(",", ")"))
        more = words.expect(",", ")").strip(")")
    return items


def _deallocate(words: Words) -> Deallocate:
    words.accept("PREPARE")
    return Deallocate(_name_or_all(words))


_GRAMMARS: dict[str, Callable[[Words], Local]] = {
    "COPY": read_copy,
    "PREPARE": _prepare,
    "EXECUTE": lambda words: Execute(words.name(), _listed(words)),
    "DEALLOCATE": _deallocate,
}
