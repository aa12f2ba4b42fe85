"""Regular expressions.

A pattern can take exponential time, and the one thread must not be held up. So matching is done
by the `regex` package, which unlike `re` can be told to give up, and knows POSIX classes.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from math import prod
from typing import TYPE_CHECKING, Any

from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.mysql.functions.registry import (
    FUNCTIONS,
    LONGEST_RESULT,
    Returns,
    first_width,
    function,
    rule,
    too_large,
)
from skewdb.sqlengine.mysql.types.constants import constant
from skewdb.sqlengine.mysql.types.result_types import TRUTH, common_collation
from skewdb.storage.errors.general import WRONG_ARGUMENTS
from skewdb.storage.errors.values import BAD_REGEXP
from skewdb.storage.values.types import INT, Value

if TYPE_CHECKING:
    import regex

    from skewdb.sqlengine.expressions.context import Context
    from skewdb.sqlengine.expressions.planning import Planning

LONGEST_MATCH_SECONDS = 1.0
_LARGEST_PATTERN = 1_000_000  # once counted repeats are written out, as `regex` does
_REFERENCE = re.compile(r"\\(.?)", re.DOTALL)


@lru_cache(maxsize=128)
def compiled(pattern: str, options: str) -> regex.Pattern[str]:
    import regex  # late, for a quicker start

    known = {"i": regex.IGNORECASE, "m": regex.MULTILINE, "n": regex.DOTALL, "c": 0, "u": 0}
    flags = 0
    for letter in options:
        if letter not in known:
            raise WRONG_ARGUMENTS(what="regexp_like")
        flags = flags & ~regex.IGNORECASE if letter == "c" else flags | known[letter]
    if _written_out_size(pattern) > _LARGEST_PATTERN:
        raise BAD_REGEXP(problem="regular expression is too large")
    try:
        return regex.compile(pattern.replace("[[:<:]]", r"\m").replace("[[:>:]]", r"\M"), flags)
    except (regex.error, ValueError, KeyError) as error:
        raise BAD_REGEXP(problem=error) from None


def _written_out_size(pattern: str) -> int:
    """A bound: only the counts of groups can multiply."""
    groups = prod(max(int(count[:9]), 1) for count in re.findall(r"\)\s*\{([0-9]+)", pattern)[:99])
    atoms = sum(int(count[:9]) for count in re.findall(r"[^)]\{([0-9]+)", pattern))
    return groups * (len(pattern) * 10 + atoms)


def bounded(search: Callable[..., Any], *arguments: object) -> Any:
    try:
        return search(*arguments, timeout=LONGEST_MATCH_SECONDS)
    except (TimeoutError, MemoryError):
        raise BAD_REGEXP(problem="match limit exceeded") from None


def _matching(
    name: str, signature: str, returns: Returns
) -> Callable[[Callable[..., Value]], None]:
    """Its first argument is the options that the collation implies, which the caller omits."""

    def register(implementation: Callable[..., Value]) -> None:
        function(name, f"text {signature}", returns)(implementation)
        least, most, build = FUNCTIONS[name]

        @rule(name, least - 1, most - 1)
        def with_options(arguments: list[Expr], planning: Planning) -> Expr:
            ignores_case = common_collation(arguments[:2], planning.collation).endswith("_ci")
            return build([constant("i" if ignores_case else ""), *arguments], planning)

    return register


@_matching("REGEXP_LIKE", "string string text?", TRUTH)
def _like(options: str, text: str, pattern: str, more_options: str = "") -> int:
    return int(bounded(compiled(pattern, options + more_options).search, text) is not None)


@_matching("REGEXP_INSTR", "string string", INT)
def _instr(options: str, text: str, pattern: str) -> int:
    match = bounded(compiled(pattern, options).search, text)
    return match.start() + 1 if match else 0


@_matching("REGEXP_SUBSTR", "string string", lambda arguments: first_width(arguments[1:]))
def _substr(options: str, text: str, pattern: str) -> str:
    match = bounded(compiled(pattern, options).search, text)
    return match[0] if match else ""


@_matching("REGEXP_REPLACE", "string string string", LONGEST_RESULT)
def _replace(context: Context, options: str, text: str, pattern: str, new: str) -> str | None:
    room = LONGEST_RESULT - len(text)

    def replacement(match: regex.Match[str]) -> str:
        def referred(reference: re.Match[str]) -> str:
            nonlocal room
            piece = reference[1]
            if piece.isascii() and piece.isdigit():
                piece = match[int(piece)] or "" if int(piece) <= len(match.groups()) else ""
            room -= len(piece)
            return piece if room >= 0 else ""

        nonlocal room
        room -= len(new) - len(match[0])
        return _REFERENCE.sub(referred, new) if room >= 0 else ""

    replaced: str = bounded(compiled(pattern, options).sub, replacement, text)
    return replaced if room >= 0 else too_large(context, "regexp_replace")
