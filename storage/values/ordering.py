"""How values sort and when they are equal, for indexes, ORDER BY, GROUP BY and comparisons."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from skewdb.storage.values.collations import COLLATIONS
from skewdb.storage.values.spellings import SPELLINGS
from skewdb.storage.values.types import DEFAULT_COLLATION, Family, SqlType, Value


def sort_key(sql_type: SqlType) -> Callable[[Value], Value] | None:
    """A function from a non-NULL value to a hashable key in SQL's order; None if it is its own."""
    return ordinal(sql_type) if sql_type.members else comparison_key(sql_type)


def ordinal(sql_type: SqlType) -> Callable[[Value], int] | None:
    """For an ENUM, a SET or a BIT, a function to the number that a value is in arithmetic."""
    if sql_type.name == "bit":
        return int.from_bytes
    if sql_type.members:
        return _member_bits(sql_type) if sql_type.name == "set" else _member_number(sql_type)
    return None


def comparison_key(sql_type: SqlType) -> Callable[[Value], Value] | None:
    """Likewise for `<` and its kin, to which an ENUM is its text."""
    if sql_type.element:
        return _array_key(comparison_key(sql_type.element))
    if sql_type.family is not Family.TEXT:
        return None
    return own_key(sql_type) or COLLATIONS[sql_type.collation or DEFAULT_COLLATION].key


def own_key(sql_type: SqlType) -> Callable[[str], Value] | None:
    """For text that does not sort as text."""
    return spelling.key if (spelling := SPELLINGS.get(sql_type.name)) else None


def _array_key(key: Callable[[Value], Value] | None) -> Callable[[Value], Value]:
    """NULL elements sort last."""
    return lambda items: tuple((1,) if v is None else (0, key(v) if key else v) for v in items)


@lru_cache(maxsize=256)
def _member_number(enum: SqlType) -> Callable[[str], int]:
    """0 for the empty string that stands for an invalid member, and -1 for any other text."""
    key = comparison_key(enum) or str
    numbers = {"": 0} | {key(member): number for number, member in enumerate(enum.members, 1)}
    return lambda text: numbers.get(key(text), -1)


@lru_cache(maxsize=256)
def _member_bits(set_type: SqlType) -> Callable[[str], int]:
    """-1 for a text that does not list members in their order, each once."""
    key = comparison_key(set_type) or str
    bits = {key(member): 1 << place for place, member in enumerate(set_type.members)}

    def mask(text: str) -> int:
        total = 0
        for member in text.split(",") if key(text) else ():
            bit = bits.get(key(member), 0)
            if bit <= total:
                return -1
            total |= bit
        return total

    return mask


class Beside:
    """Sorts just before or just after a value, and equals none.

    It lets a column be compared with what its type cannot hold: noon is beside that day's DATE.
    """

    __slots__ = ("_after", "value")

    def __init__(self, value: Value, after: bool) -> None:
        self.value = value
        self._after = after

    def __lt__(self, other: Value) -> bool:
        if isinstance(other, Beside):
            return (self.value, self._after) < (other.value, other._after)
        return bool(self.value < other if self._after else self.value <= other)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Beside):
            return False
        return (self.value, self._after) == (other.value, other._after)

    def __hash__(self) -> int:
        return hash((self.value, self._after))

    def __le__(self, other: Value) -> bool:
        return bool(self < other or self == other)

    def __gt__(self, other: Value) -> bool:
        return not self <= other

    def __ge__(self, other: Value) -> bool:
        return not self < other
