"""PostgreSQL's functions of regular expressions."""

from __future__ import annotations

import re
from typing import Any

from skewdb.sqlengine.expressions.regexes import bounded, compiled
from skewdb.sqlengine.postgres.functions.registry import define, returns_sets
from skewdb.sqlengine.postgres.functions.strings import define_test, joined, room_for
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.types import Value

_WORD_EDGES = {"y": r"\b", "Y": r"\B", "b": r"\x08", "B": r"\\"}
_SIMILAR = {"%": ".*", "_": ".", "(": "(?:", **{sign: f"\\{sign}" for sign in ".^$\\"}}


def _regex(method: str, pattern: str, flags: str, *arguments: object) -> Any:
    """Unless told otherwise, PostgreSQL's dot matches a newline, and its `$` only the very end."""
    if unknown := set(flags) - set("ic"):
        raise UNSUPPORTED(construct=f'the regular expression option "{unknown.pop()}"')

    def respelled(match: re.Match[str]) -> str:
        return r"\Z" if match[0] == "$" else _WORD_EDGES.get(match[1], match[0])

    pattern = re.sub(r"\\(.)|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*+\]|\$", respelled, pattern)
    # Of the matches that start at one place it takes the longest, unless a repeat is lazy.
    if "|" in pattern and not re.search(r"[*+?}]\?|^\(\?", pattern):
        pattern = f"(?p){pattern}"
    try:
        return bounded(getattr(compiled(pattern, "n" + flags), method), *arguments)
    except SqlError as error:
        raise errors.INVALID_REGEXP(problem=error.details.get("problem", error)) from None


def _matches(text: str, pattern: str, ignores_case: bool) -> bool:
    return _regex("search", pattern, "i" * ignores_case, text) is not None


for _sign in ("~", "~*", "!~", "!~*"):
    define_test(_sign, _matches)
define("regexp_like", "text text text?", "bool")(
    lambda text, pattern, flags="": int(_regex("search", pattern, flags, text) is not None)
)


@define("substring", "text text", "text")
def _matched_part(text: str, pattern: str) -> Value:
    match = _regex("search", pattern, "", text)
    return match and match[1 if match.groups() else 0]


@define("regexp_match", "text text text?", "text[]")
def _regexp_match(text: str, pattern: str, flags: str = "") -> Value:
    match = _regex("search", pattern, flags, text)
    return match and (match.groups() or (match[0],))


@define("regexp_replace", "text text text text?", "text")
def _regexp_replace(text: str, pattern: str, new: str, flags: str = "") -> Value:
    pieces, size = re.split(r"\\([1-9&\\])", new), len(text)

    def replacement(match: re.Match[str]) -> str:
        nonlocal size
        groups = {str(n): group for n, group in enumerate(match.groups(), 1)} | {
            "&": match[0],
            "\\": "\\",
        }
        result: str = joined([groups.get(p) or "" if i % 2 else p for i, p in enumerate(pieces)])
        room_for(size := size + len(result) - len(match[0]))
        return result

    return _regex("sub", pattern, flags.replace("g", ""), replacement, text, int("g" not in flags))


def _all_matches(text: str, pattern: str, flags: str) -> list[re.Match[str]]:
    found: list[re.Match[str]] = []

    def note(match: re.Match[str]) -> str:
        found.append(match)
        return ""

    _regex("sub", pattern, flags, note, text)  # unlike an iterator, it has one time limit for all
    return found


@define("regexp_matches", "text text text?", "text[]")
def _regexp_matches(text: str, pattern: str, flags: str = "") -> list[Value]:
    found = _all_matches(text, pattern, flags.replace("g", ""))
    return [match.groups() or (match[0],) for match in (found if "g" in flags else found[:1])]


@define("regexp_split_to_array", "text text text?", "text[]")
@define("regexp_split_to_table", "text text text?", "text")
def _split(text: str, pattern: str, flags: str = "") -> tuple[str, ...]:
    """An empty match does not count at either end, nor just after another match."""
    parts, position = [], 0
    for match in _all_matches(text, pattern, flags):
        if match.start() < len(text) and match.end() > position:
            parts.append(text[position : match.start()])
            position = match.end()
    return (*parts, text[position:])


define("regexp_count", "text text", "int4")(
    lambda text, pattern: len(_all_matches(text, pattern, ""))
)
define("regexp_substr", "text text", "text")(
    lambda text, pattern: (match := _regex("search", pattern, "", text)) and match[0]
)
returns_sets("regexp_matches regexp_split_to_table")


@define("similar_to_escape", "text text?", "text")
def _similar(pattern: str, escape: str = "\\") -> str:
    """The regular expression that a pattern of SIMILAR TO means."""
    if len(escape) > 1:
        raise errors.INVALID_ESCAPE(problem="invalid escape string")
    escaped = f"{re.escape(escape)}(.)" if escape else "(?!)(.)"
    body = re.sub(
        rf"(?s){escaped}|\[[^\]]*+\]|.",
        lambda m: f"\\{m[1]}" if m[1] else _SIMILAR.get(m[0], m[0]),
        pattern,
    )
    return f"^(?:{body})$"
