"""The character sets in which a client may send and receive text.

Inside the server all text is `str`, where bytes that are not UTF-8 stand as surrogate escapes.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from skewdb.sqlengine.mysql.grammar.lexicon import COMMENT, QUOTED_NAME, STRING
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values import collations

BINARY_ID = 63

_from_utf8, _to_utf8 = collations.decode, collations.encode
_from_latin1 = collations.CHARSETS["latin1"].decode
_to_latin1 = collations.CHARSETS["latin1"].encode
_BEYOND_UTF8MB3 = re.compile("[\U00010000-\U0010ffff]")
_INTRODUCED = re.compile(
    rf"(?P<raw>\b_(?:binary|latin1|utf8\w*)\s*(?:{STRING}))|{STRING}|{QUOTED_NAME}|{COMMENT}",
    re.DOTALL | re.IGNORECASE,
)


def _to_utf8mb3(text: str) -> bytes:
    return _to_utf8(text if text.isascii() else _BEYOND_UTF8MB3.sub("?", text))


def _sql_from_latin1(data: bytes) -> str:
    """A literal with an introducer, such as _binary'...', keeps its bytes."""
    return _INTRODUCED.sub(
        lambda match: _from_utf8(_to_latin1(match[0])) if match["raw"] else match[0],
        _from_latin1(data),
    )


@dataclass(frozen=True, slots=True, eq=False)
class Charset:
    name: str
    id: int  # of its default collation
    width: int  # bytes in its longest character
    encode: Callable[[str], bytes]
    decode: Callable[[bytes], str] = _from_utf8
    decode_sql: Callable[[bytes], str] = _from_utf8


UTF8MB4 = Charset("utf8mb4", 45, 4, _to_utf8)
UTF8MB3 = Charset("utf8mb3", 33, 3, _to_utf8mb3)
LATIN1 = Charset("latin1", 8, 1, _to_latin1, _from_latin1, _sql_from_latin1)
ASCII = Charset("ascii", 11, 1, lambda text: text.encode("ascii", "replace"))
BINARY = Charset("binary", BINARY_ID, 1, _to_utf8)  # no conversion, so the stored UTF-8

# By the value of a setting. NULL asks for no conversion.
CHARSETS: dict[str | None, Charset] = {None: UTF8MB4, "utf8": UTF8MB3}
CHARSETS |= {charset.name: charset for charset in (UTF8MB4, UTF8MB3, LATIN1, ASCII, BINARY)}

_COLLATION_IDS = {
    UTF8MB4: (0, 45, 46, *range(224, 248), *range(255, 324)),  # 0 is no choice
    UTF8MB3: (33, 76, 83, *range(192, 216), 223),
    LATIN1: (5, 8, 15, 31, 47, 48, 49, 94),
    ASCII: (11, 65),
    BINARY: (BINARY_ID,),
}


# The collations that a handshake can choose. Drivers name others without being asked to, so
# those choose only their character set.
COLLATION_NAMES = {collation.id: name for name, collation in collations.COLLATIONS.items()}


def charset_of_collation(id: int) -> Charset:
    for charset, ids in _COLLATION_IDS.items():
        if id in ids:
            return charset
    raise UNSUPPORTED(construct=f"the character set of collation number {id}; use utf8mb4")
