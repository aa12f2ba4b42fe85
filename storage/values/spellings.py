"""Types whose values are text in one canonical spelling."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from skewdb.storage.values.types import Family, Value, declare_types

_UUID = re.compile(r"([0-9a-f]{8})([0-9a-f]{4})([0-9a-f]{4})([0-9a-f]{4})([0-9a-f]{12})")


class Spelling(NamedTuple):
    canonical: Callable[[str], str]  # raises ValueError or OverflowError at what is no such value
    zero: str  # the implicit default of a NOT NULL column
    key: Callable[[str], Value] | None = None  # if it does not sort as text


def _uuid(text: str) -> str:
    bare = text[1:-1] if text[:1] + text[-1:] == "{}" else text
    match = _UUID.fullmatch(bare.lower().replace("-", ""))
    if match is None or bare != bare.strip("-"):
        raise ValueError(text)
    return "-".join(match.groups())


SPELLINGS = {"uuid": Spelling(_uuid, "0" * 32)}


def declare_spelled(name: str, spelling: Spelling) -> None:
    declare_types(name, Family.TEXT)
    SPELLINGS[name] = spelling
