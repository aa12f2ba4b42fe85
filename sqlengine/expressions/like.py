"""LIKE patterns as regular expressions that never backtrack past a `%`."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.nodes import Expr, Like
from skewdb.storage.effort import spend
from skewdb.storage.values.collations import COLLATIONS
from skewdb.storage.values.types import Value

_LONGEST_REMEMBERED = 10_000


def like_matcher(node: Like) -> Expr:
    """An expression whose value is a function that tests a string against the pattern."""
    escape, collation = node.escape, node.operand.type.collation
    return call(
        "matcher", node.type, lambda p: matcher(p, escape, collation), node.pattern, total=True
    )


def matcher(pattern: str | bytes, escape: str, collation: str) -> Callable[[Value], object]:
    if len(pattern) <= _LONGEST_REMEMBERED:
        return _remembered(pattern, escape, collation)
    spend(4 * len(pattern))
    return _made(pattern, escape, collation)


def _made(pattern: str | bytes, escape: str, collation: str) -> Callable[[Value], object]:
    if isinstance(pattern, bytes):
        on_text = matcher(pattern.decode("latin-1"), escape, "")
        return lambda data: on_text(data.decode("latin-1"))
    fold = COLLATIONS[collation].fold if collation else None
    matches = re.compile(_translated(pattern, escape, fold or str), re.DOTALL).fullmatch
    return (lambda text: matches(fold(text))) if fold else matches


_remembered = lru_cache(maxsize=256)(_made)


def _translated(pattern: str, escape: str, fold: Callable[[str], str]) -> str:
    parts: list[list[str]] = [[]]
    characters = iter(pattern)
    for character in characters:
        if character == "%":
            parts.append([])
        elif character == escape:
            parts[-1].append(re.escape(fold(next(characters, escape))))
        else:
            parts[-1].append("." if character == "_" else re.escape(fold(character)))
    first, *rest = map("".join, parts)
    # The earliest place for a middle part is as good as any later one.
    middle = "".join(f"(?>.*?{part})" for part in rest[:-1] if part)
    return f"{first}{middle}.*{rest[-1]}" if rest else first
