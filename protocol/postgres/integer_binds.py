"""Reading a Bind whose values are all short integers in text, without a loop over them.

With its digits made alike, such a message has one of few shapes, and each is worked out once.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from skewdb.protocol.postgres.messages import INT16, UINT16, Fields
from skewdb.protocol.postgres.rows import Formats
from skewdb.storage.errors import SqlError

LONGEST = 256  # bytes
ALIKE = bytes.maketrans(b"123456789", b"0" * 9)

_is_integer = re.compile(rb"-0{1,8}|0{1,9}").fullmatch


class Shape(NamedTuple):
    parameters: int
    cut: Callable[[bytes], Iterable[bytes]]  # the message into its values
    formats: Formats  # of the result


@lru_cache(maxsize=2048)
def shape_of(data: bytes) -> Shape | None:
    """From what follows the names in a Bind, translated by ALIKE."""
    fields, places = Fields(data), []
    try:
        given, count = fields.numbers(INT16), fields.number(UINT16)
        position = 2 * len(given) + 4
        for _ in range(count):
            if not _is_integer(value := fields.value() or b""):
                return None
            places.append(slice(position + 4, position := position + 4 + len(value)))
        formats = fields.numbers(INT16)
    except SqlError:
        return None
    # A count or a format with a byte that looks like a digit may have been changed.
    digits = sum(data[place].count(b"0") for place in places)
    if any(given) or len(given) not in (0, 1, count) or data.count(b"0") != digits:
        return None
    cut = itemgetter(*places) if count > 1 else lambda data: map(data.__getitem__, places)
    return Shape(count, cut, formats)
