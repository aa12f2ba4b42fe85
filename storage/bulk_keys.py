"""The sort keys of many values at once, which for plain text is far quicker than one by one."""

from __future__ import annotations

from skewdb.storage.keys import KeyPart
from skewdb.storage.values.collations import COLLATIONS
from skewdb.storage.values.types import Value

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
