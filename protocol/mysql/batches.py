"""Framing a batch of plain rows column by column, with no Python loop over the rows.

The pieces are Latin-1 strings, a character for each byte. Strings join twice as fast as bytes, and
ASCII text needs no encoding.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import repeat
from operator import add, itemgetter
from struct import Struct
from struct import error as StructError
from typing import NamedTuple

from skewdb.protocol.row_code import MOST_ROWS
from skewdb.storage.values.types import Row, Value

FEWEST_ROWS = 8
BYTES = "latin-1"

_VALUE_LENGTHS = list(map(chr, range(251)))
_ROW_LENGTHS = [length.to_bytes(3, "little").decode(BYTES) for length in range(2048)]


class PlainForm(NamedTuple):
    encode: Callable[[Iterable[Value]], list[str]]  # a column's values; it refuses None
    size: int | None  # of each; None if its length goes before it


def _texts(values: Iterable[Value]) -> list[str]:
    texts = list(values)
    return texts if "".join(texts).isascii() else _as_strings(map(str.encode, texts))


def _as_strings(values: Iterable[bytes]) -> list[str]:
    return list(map(bytes.decode, values, repeat(BYTES)))


UTF8 = PlainForm(_texts, None)
DIGITS = PlainForm(lambda values: list(map("%d".__mod__, values)), None)


def packed(layout: Struct) -> PlainForm:
    return PlainForm(lambda values: _as_strings(map(layout.pack, values)), layout.size)


class PlainRows:
    """Rows of numbers and short text. After a NULL or a long value, it is not tried again."""

    __slots__ = ("_columns", "_least", "_start")

    def __init__(self, start: bytes, forms: Sequence[PlainForm]) -> None:
        self._start = start  # of each row
        self._columns = [(itemgetter(at), *form) for at, form in enumerate(forms)]
        self._least = len(start) + sum(form.size or 1 for form in forms)

    def framed(self, rows: Sequence[Row], sequence: int) -> bytes | None:
        if len(rows) < FEWEST_ROWS or not self._columns:
            return None
        try:
            pieces = self._pieces(rows, sequence)
        except (TypeError, IndexError, StructError, UnicodeError):
            self._columns = []
            return None
        step = len(pieces)
        parts = [""] * (step * len(rows))
        for at, each in enumerate(pieces):
            parts[at::step] = each
        return "".join(parts).encode(BYTES)

    def _pieces(self, rows: Sequence[Row], sequence: int) -> list[Sequence[str]]:
        """Packet n is the nth item of each."""
        pieces: list[Sequence[str]] = [_openings(self._start)[sequence : sequence + len(rows)]]
        sizes: Iterable[int] = repeat(self._least, len(rows))
        for value_of, encode, size in self._columns:
            values = encode(map(value_of, rows))
            if size is None:
                lengths = list(map(len, values))
                pieces.append(itemgetter(*lengths)(_VALUE_LENGTHS))
                sizes = map(add, sizes, lengths)
            pieces.append(values)
        return [itemgetter(*sizes)(_ROW_LENGTHS), *pieces]


@lru_cache(maxsize=16)
def _openings(start: bytes) -> list[str]:
    """A packet's sequence number and the start of its row, by that number."""
    return [chr(number & 255) + start.decode(BYTES) for number in range(256 + MOST_ROWS)]
