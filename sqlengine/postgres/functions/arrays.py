"""PostgreSQL's functions of arrays, which have one dimension here."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias, TypeVar

from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.errors.postgres_values import TOO_LARGE
from skewdb.storage.values.types import Value

Items: TypeAlias = tuple[Value, ...]
_Key: TypeAlias = Callable[[Value], Value]
_Search = TypeVar("_Search", bound=Callable[..., Value])
SEARCHES: set[Callable[..., Value]] = set()

define("cardinality", "anyarray", "int4")(len)
define("array_ndims", "anyarray", "int4")(lambda items: 1 if items else None)
define("array_length array_upper", "anyarray int4", "int4")(
    lambda items, dimension: len(items) if items and dimension == 1 else None
)
define("array_lower", "anyarray int4", "int4")(
    lambda items, dimension: 1 if items and dimension == 1 else None
)
define("array_upper", "int2vector int4", "int4")(
    lambda items, dimension: len(items) - 1 if dimension == 1 else None
)
define("array_lower", "int2vector int4", "int4")(
    lambda items, dimension: 0 if dimension == 1 else None
)


def _itself(value: Value) -> Value:
    return value


def _searching(
    names: str, signature: str, result: str, takes_null: bool = False
) -> Callable[[_Search], _Search]:
    """Define a function that is given, last, the `key` by which the elements are equal."""

    def register(function: _Search) -> _Search:
        SEARCHES.add(function)
        return define(names, signature, result, takes_null)(function)

    return register


@_searching("@>", "anyarray anyarray", "bool")
def _contains(whole: Items, part: Items, key: _Key = _itself) -> int:
    return int(None not in part and set(map(key, part)) <= set(map(key, whole)))


@_searching("<@", "anyarray anyarray", "bool")
def _is_contained(part: Items, whole: Items, key: _Key = _itself) -> int:
    return _contains(whole, part, key)


@_searching("&&", "anyarray anyarray", "bool")
def _overlaps(left: Items, right: Items, key: _Key = _itself) -> int:
    return int(bool(set(map(key, left)) & set(map(key, right)) - {None}))


@define("|| array_cat", "anyarray anyarray", "anyarray", takes_null=True)
def _joined(left: Items | None, right: Items | None) -> Items | None:
    if len(left or ()) + len(right or ()) > LONGEST_RESULT:
        raise TOO_LARGE()
    return right if left is None else left + (right or ())


define("|| array_append", "anyarray anyelement", "anyarray", takes_null=True)(
    lambda items, item: _joined(items, (item,))
)
define("|| array_prepend", "anyelement anyarray", "anyarray", takes_null=True)(
    lambda item, items: _joined((item,), items)
)


@_searching("array_position", "anyarray anyelement", "int4", takes_null=True)
def _position(items: Items | None, wanted: Value, key: _Key = _itself) -> int | None:
    return next(iter(_positions(items, wanted, key) or ()), None)


@_searching("array_remove", "anyarray anyelement", "anyarray", takes_null=True)
def _without(items: Items | None, unwanted: Value, key: _Key = _itself) -> Items | None:
    return items and tuple(item for item in items if key(item) != key(unwanted))


@define("array_to_string", "anytexts text text?", "text")
def _to_string(texts: list[str | None], separator: str, null: str | None = None) -> str:
    shown = [each for text in texts if (each := null if text is None else text) is not None]
    if sum(map(len, shown)) + len(separator) * len(shown) > LONGEST_RESULT:
        raise TOO_LARGE()
    return separator.join(shown)


@define("string_to_array", "text text", "text[]", takes_null=True)
def _from_string(text: str | None, separator: str | None) -> Items | None:
    if not text or separator is None:
        return None if text is None else tuple(text)
    return tuple(text.split(separator)) if separator else (text,)


@define("array_slice", "anyarray int4 int4?", "anyarray")
def _slice(items: Items, first: int, last: int = 2**31) -> Items:
    return items[max(first - 1, 0) : max(last, 0)]


@_searching("array_replace", "anyarray anyelement anyelement", "anyarray", takes_null=True)
def _replaced(items: Items | None, old: Value, new: Value, key: _Key = _itself) -> Items | None:
    return items and tuple(new if key(item) == key(old) else item for item in items)


@_searching("array_positions", "anyarray anyelement", "int4[]", takes_null=True)
def _positions(items: Items | None, wanted: Value, key: _Key = _itself) -> Items | None:
    return items and tuple(place for place, item in enumerate(items, 1) if key(item) == key(wanted))
