"""PostgreSQL's functions of arrays, which have one dimension here."""

from __future__ import annotations

from typing import TypeAlias

from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.errors.postgres_values import TOO_LARGE
from skewdb.storage.values.types import Value

Items: TypeAlias = tuple[Value, ...]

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
define("@>", "anyarray anyarray", "bool")(
    lambda whole, part: int(None not in part and set(part) <= set(whole))
)
define("<@", "anyarray anyarray", "bool")(
    lambda part, whole: int(None not in part and set(part) <= set(whole))
)
define("&&", "anyarray anyarray", "bool")(
    lambda left, right: int(bool(set(left) & set(right) - {None}))
)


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


@define("array_position", "anyarray anyelement", "int4", takes_null=True)
def _position(items: Items | None, wanted: Value) -> int | None:
    return items.index(wanted) + 1 if items and wanted in items else None


@define("array_remove", "anyarray anyelement", "anyarray", takes_null=True)
def _without(items: Items | None, unwanted: Value) -> Items | None:
    return items and tuple(item for item in items if item != unwanted)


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


@define("array_replace", "anyarray anyelement anyelement", "anyarray", takes_null=True)
def _replaced(items: Items | None, old: Value, new: Value) -> Items | None:
    return items and tuple(new if item == old else item for item in items)


@define("array_positions", "anyarray anyelement", "int4[]", takes_null=True)
def _positions(items: Items | None, wanted: Value) -> Items | None:
    return items and tuple(place for place, item in enumerate(items, 1) if item == wanted)
