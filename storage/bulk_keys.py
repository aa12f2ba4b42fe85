"""The sort keys of many values at once, which for plain text is far quicker than one by one."""

from __future__ import annotations

import heapq
from collections.abc import Callable

from skewdb.storage.effort import spend
from skewdb.storage.keys import KeyPart
from skewdb.storage.values.collations import COLLATIONS
from skewdb.storage.values.types import Value

LONGEST_RUN = 20_000  # of values that are sorted in one go
_GENERAL_KEY = COLLATIONS["utf8mb4_general_ci"].key
# Upper case. Control characters need padded keys, so they are marked, apart from the separator.
_FOLDED = bytes(0xFF if code < 0x20 and code != 0x0A else code for code in range(256)).upper()


def keys_of(key: KeyPart, values: list[Value]) -> list[Value]:
    """`key` of each value, of which none is NULL."""
    if key is _GENERAL_KEY and (whole := "\n".join(values)).isascii():
        folded = (plain := whole.encode()).translate(_FOLDED)
        if folded == plain and " " not in whole and whole.count("\n") < len(values):
            return values  # each is its own key
        if folded.isascii() and len(keys := folded.decode().split("\n")) == len(values):
            return list(map(str.rstrip, keys)) if " " in whole else keys
    return list(map(key, values))


def sorted_in_runs(
    values: list[Value], key: Callable[[Value], Value] | None = None, reverse: bool = False
) -> list[Value]:
    """`sorted`, for work that is done aside: one long sort would let no other thread run."""
    if len(values) <= LONGEST_RUN:
        return sorted(values, key=key, reverse=reverse)
    runs = []
    for start in range(0, len(values), LONGEST_RUN):
        spend(LONGEST_RUN)
        runs.append(sorted(values[start : start + LONGEST_RUN], key=key, reverse=reverse))
    return list(heapq.merge(*runs, key=key, reverse=reverse))
