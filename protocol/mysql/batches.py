"""Framing a batch of plain rows column by column, with no Python loop over the rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import repeat
from operator import add, itemgetter
from struct import error as StructError
from typing import TypeAlias

from skewdb.protocol.mysql.packets import SHORT_LENGTHS, joined_packets
from skewdb.storage.values.types import Row, Value

FEWEST_ROWS = 8

# An encoder that refuses None, and whether a length goes before its bytes.
PlainForm: TypeAlias = tuple[Callable[[Value], bytes], bool]


class PlainRows:
    """Rows of numbers and short text. After a NULL or a long value, it is not tried again."""

    __slots__ = ("_columns", "_least", "_start")

    def __init__(self, start: bytes, forms: Sequence[PlainForm]) -> None:
        self._start = start  # of each row
        self._columns = [(itemgetter(at), *form) for at, form in enumerate(forms)]
        self._least = len(start) + sum(is_counted for _, is_counted in forms)

    def framed(self, rows: Sequence[Row], sequence: int) -> bytes | None:
        if len(rows) < FEWEST_ROWS or not self._columns:
            return None
        pieces: list[Sequence[bytes]] = [[self._start] * len(rows)] if self._start else []
        sizes: Iterable[int] = repeat(self._least)
        try:
            for value_of, encode, is_counted in self._columns:
                values = list(map(encode, map(value_of, rows)))
                lengths = list(map(len, values))
                if is_counted:
                    pieces.append(itemgetter(*lengths)(SHORT_LENGTHS))
                pieces.append(values)
                sizes = map(add, sizes, lengths)
            return joined_packets(pieces, list(sizes), sequence)
        except (TypeError, IndexError, StructError, UnicodeError):
            self._columns = []
            return None
