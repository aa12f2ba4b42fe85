"""The statements that act on the connection's own objects, and the tags of all statements."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.statements.copy import Copy, read_copy
from skewdb.sqlengine.syntax.words import Words


class Empty:
    """Only blanks and comments."""


class Deallocate(NamedTuple):
    name: str | None  # None: all


Local: TypeAlias = Empty | Deallocate | Copy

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


_GRAMMARS: dict[str, Callable[[Words], Local]] = {
    "COPY": read_copy,
    "DEALLOCATE": _deallocate,
}
