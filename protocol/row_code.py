"""Row encoders, each written for its own columns, with no loop over them.

Only column positions go into the source. The functions for the columns' types are passed in.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, TypeAlias

from skewdb.protocol.conversation import BATCH_BYTES
from skewdb.storage.values.types import Family, Row, SqlType, Value

MOST_ROWS = 256  # in a batch
SHORT = 255  # a column's length, up to which its values are not measured

_Encode: TypeAlias = Callable[[Sequence[Row]], list[bytes]]

# The source for a value `v{i}` that is not NULL, and the function that it calls as `e{i}`.
Form: TypeAlias = tuple[str, Callable[[Value], bytes | str] | None]


class RowEncoder:
    __slots__ = ("_long", "encode")

    def __init__(self, encode: _Encode, types: Sequence[SqlType]) -> None:
        self.encode = encode  # one message for each row
        self._long = [itemgetter(at) for at, type in enumerate(types) if _may_be_long(type)]

    def batches(self, rows: Sequence[Row]) -> Iterator[list[bytes]]:
        """The messages, made only as they are wanted. Long rows come one by one."""
        for start in range(0, len(rows), MOST_ROWS):
            if self.is_one_batch(some := rows[start : start + MOST_ROWS]):
                yield self.encode(some)
            else:
                yield from (self.encode([row]) for row in some)

    def is_one_batch(self, rows: Sequence[Row]) -> bool:
        size = 0
        for column in self._long:
            size += sum(map(len, filter(None, map(column, rows))))
        return size <= BATCH_BYTES and len(rows) <= MOST_ROWS


def _may_be_long(type: SqlType) -> bool:
    is_string = type.family is Family.TEXT or type.family is Family.BINARY
    return bool(type.element) or (is_string and not 0 < type.length <= SHORT)


class RowFormat:
    def __init__(self, null: bytes, whole: str, names: Mapping[str, object]) -> None:
        """`whole` is a row's source, in terms of `{values}`, `{count}` and a test for `{nulls}`."""
        self._null = null
        self._whole = whole
        self._names = names

    def encoder(self, forms: Sequence[Form], types: Sequence[SqlType]) -> RowEncoder:
        sources = tuple(source for source, _ in forms)
        build = _compile(self, self._source(sources))
        return RowEncoder(build(*(function for _, function in forms)), types)

    def _source(self, forms: Sequence[str]) -> str:
        positions = range(len(forms))
        parts = [f"({self._null!r} if v{i} is None else {forms[i].format(i=i)})" for i in positions]
        values = parts[0] if len(parts) == 1 else f"b''.join([{', '.join(parts)}])"
        nulls = "None in row" if len(parts) != 1 else "v0 is None"
        return f"""
def build({", ".join(f"e{i}" for i in positions)}):
    def encode(rows):
        return [
            {self._whole.format(values=values, count=len(forms), nulls=nulls)}
            for row in rows for [{", ".join(f"v{i}" for i in positions)}] in [row]
        ]
    return encode
"""

    def execute(self, source: str) -> dict[str, Any]:
        names = dict(self._names)
        exec(source, names)
        return names


@lru_cache(maxsize=512)
def _compile(format: RowFormat, source: str) -> Callable[..., _Encode]:
    build: Callable[..., _Encode] = format.execute(source)["build"]
    return build
