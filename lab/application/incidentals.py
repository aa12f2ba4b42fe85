"""What differs in a statement from run to run without changing what happens.

That is times, UUIDs and other tokens, and the names of savepoints. Any other number or word counts.
"""

from __future__ import annotations

import re

_STRING = r"(?P<binary>_binary ?)?(?P<string>'(?:[^'\\]|\\.|'')*')"
_EPOCH = r"(?<![\w.])1[6-9]\d{8}(?:\d{3})*(?:\.\d+)?(?:e0)?\b"
_GENERATED_NAME = r"(?<![\w.-])(?=[\w-]*\d)(?=[\w-]*[a-zA-Z])[\w-]{16,}"
_OUTSIDE = re.compile(rf"{_STRING}|{_EPOCH}|{_GENERATED_NAME}|(?<=SAVEPOINT ).*", re.DOTALL)

# By length alone: asking for a digit or a letter would fail on the rare token that has none.
_INSIDE = re.compile(
    rf"(?:\d{{4}}-\d\d-\d\d[ T])?\d\d:\d\d:[\d.]+|{_EPOCH}"
    r"|[\w+/=$-]{16,}|(?<![0-9a-zA-Z])[0-9a-fA-F]{8,}"
)


def without_incidentals(sql: str) -> str:
    return _OUTSIDE.sub(_masked, sql)


def _masked(match: re.Match[str]) -> str:
    return _INSIDE.sub("?", match["string"]) if match["string"] and not match["binary"] else "?"
