"""Values as MessagePack. Each names its own class, so it reads back exactly, without a schema."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import chain
from typing import NamedTuple

from msgspec import to_builtins
from msgspec.msgpack import Ext

from skewdb.storage.values.extremes import EXTREME_CLASSES, read_extreme, write_extreme
from skewdb.storage.values.types import Row, Value

_MICROSECOND = timedelta(microseconds=1)


class Extension(NamedTuple):
    """A class that is stored as UTF-8 text under an extension code."""

    code: int
    to_text: Callable[[Value], str]
    from_text: Callable[[str], Value]


_EXTENSIONS: dict[type, Extension] = {
    Decimal: Extension(1, str, Decimal),
    date: Extension(2, date.isoformat, date.fromisoformat),
    datetime: Extension(3, datetime.isoformat, datetime.fromisoformat),
    timedelta: Extension(4, lambda t: str(t // _MICROSECOND), lambda t: int(t) * _MICROSECOND),
    int: Extension(5, hex, lambda text: int(text, 16)),
    str: Extension(6, str, str),
    **dict.fromkeys(EXTREME_CLASSES, Extension(7, write_extreme, read_extreme)),
}
_BY_CODE = {extension.code: extension.from_text for extension in _EXTENSIONS.values()}

_NATIVE = frozenset({type(None), bool, int, float, str, bytes})


def pack_rows(rows: list[Row]) -> list[Row]:
    """The rows with an extension in place of each value of a class that MessagePack lacks."""
    if _NATIVE.issuperset(map(type, chain.from_iterable(rows))):
        return rows
    return [tuple([v if type(v) in _NATIVE else _pack(v) for v in row]) for row in rows]


def escape(record: object) -> object:
    """The slow way, with room for integers past 64 bits and for strings with lone surrogates."""
    kept = [bytes, Decimal, date, datetime, timedelta, *EXTREME_CLASSES]
    return _escape(to_builtins(record, builtin_types=kept))


def _escape(tree: object) -> object:
    if isinstance(tree, dict):
        return {key: _escape(value) for key, value in tree.items()}
    if isinstance(tree, list | tuple):
        return list(map(_escape, tree))
    return _pack(tree) if type(tree) in _EXTENSIONS else tree


def _pack(value: Value) -> Ext:
    code, to_text, _ = _EXTENSIONS[type(value)]
    return Ext(code, to_text(value).encode("utf-8", "surrogatepass"))


def unpack(code: int, data: memoryview) -> Value:
    return _BY_CODE[code](str(data, "utf-8", "surrogatepass"))
