"""MySQL's functions of regular expressions."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from skewdb.sqlengine.expressions.conditions import TRUTH
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.regexes import bounded, compiled
from skewdb.sqlengine.mysql.functions.registry import (
    FUNCTIONS,
    Returns,
    first_width,
    function,
    rule,
    too_large,
)
from skewdb.sqlengine.mysql.types.constants import constant
from skewdb.sqlengine.mysql.types.result_types import common_collation
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.values.types import INT, Value

if TYPE_CHECKING:
    import regex

_REFERENCE = re.compile(r"\\(.?)", re.DOTALL)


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
