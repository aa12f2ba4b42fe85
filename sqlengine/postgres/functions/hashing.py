"""hashtext, from which applications make the keys of advisory locks.

It is Bob Jenkins's lookup3 with PostgreSQL's starting value, as on a little-endian machine.
"""

from __future__ import annotations

import struct

from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.values.collations import encode

_MASK = 2**32 - 1
_START = 0x9E3779B9 + 3923095
_LONGEST = 1 << 20  # bytes; nobody else is served meanwhile
_State = tuple[int, int, int]


def _rotated(word: int, bits: int) -> int:
    return (word << bits | word >> 32 - bits) & _MASK


def _added(state: _State, words: tuple[int, ...]) -> _State:
    a, b, c = ((own + word) & _MASK for own, word in zip(state, words, strict=True))
    return a, b, c


def _mixed(state: _State) -> _State:
    a, b, c = state
    for bits in (4, 6, 8, 16, 19, 4):
        a, b, c = b, (c + b) & _MASK, (a - c) & _MASK ^ _rotated(c, bits)
    return a, b, c


def _finished(state: _State) -> _State:
    a, b, c = state
    for bits in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, ((c ^ b) - _rotated(b, bits)) & _MASK, a
    return c, a, b


def _hash(text: str, seed: int) -> bytes:
    if len(data := encode(text)) > _LONGEST:
        raise errors.TOO_LARGE()
    state = _added((0, 0, 0), (_START + len(data),) * 3)
    if seed:
        state = _mixed(_added(state, (seed >> 32, seed, 0)))
    whole = len(data) - len(data) % 12
    for words in struct.iter_unpack("<III", data[:whole]):
        state = _mixed(_added(state, words))
    a, b, c = struct.unpack("<III", data[whole:].ljust(12, b"\0"))
    _, b, c = _finished(_added(state, (a, b, c << 8)))
    return struct.pack("<II", c, b)


define("hashtext", "text", "int4")(lambda text: struct.unpack_from("<i", _hash(text, 0))[0])
define("hashtextextended", "text int8", "int8")(
    lambda text, seed: struct.unpack("<q", _hash(text, seed))[0]
)
