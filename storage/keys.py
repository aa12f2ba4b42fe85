"""Index keys and ranges of them.

A key is a tuple of sort keys, so Python's tuple order is index order. A shorter tuple sorts just
before every key that it starts, and the same tuple ending in TOP just after them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple, TypeAlias, final

from skewdb.storage.values.types import Row, Value

Key: TypeAlias = tuple[Value, ...]
KeyPart: TypeAlias = Callable[[Value], Value]


class _Extreme:
    """Sorts before, or after, every other value."""

    __slots__ = ("_high", "_name")

    def __init__(self, name: str, high: bool) -> None:
        self._name = name
        self._high = high

    def __lt__(self, other: object) -> bool:
        return not self._high and other is not self

    def __gt__(self, other: object) -> bool:
        return self._high and other is not self

    def __le__(self, other: object) -> bool:
        return not self._high or other is self

    def __ge__(self, other: object) -> bool:
        return self._high or other is self

    def __repr__(self) -> str:
        return self._name


NULL_KEY = _Extreme("NULL", high=False)
TOP = _Extreme("TOP", high=True)
END: Key = (TOP,)  # stands after an index's last entry, so that the last gap can be locked
AFTER_NULL: Key = (NULL_KEY, TOP)


@final
class Reversed:
    """A sort key in a descending part of an index. It still lies between the two extremes."""

    __slots__ = ("key",)

    def __init__(self, key: Value) -> None:
        self.key = key

    def __eq__(self, other: object) -> bool:
        return type(other) is Reversed and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __lt__(self, other: object) -> bool:
        return other.key < self.key if type(other) is Reversed else other is TOP

    def __gt__(self, other: object) -> bool:
        return other.key > self.key if type(other) is Reversed else other is NULL_KEY

    def __le__(self, other: object) -> bool:
        return not self > other

    def __ge__(self, other: object) -> bool:
        return not self < other


LAST_NULL = Reversed(NULL_KEY)


class KeyRange(NamedTuple):
    """The keys with `start <= key < stop`.

    On an index (a, b), `a = 1 AND b > 2 AND b <= 5` is `(1, 2, TOP)` to `(1, 5, TOP)`, and
    `a < 3` is `(NULL_KEY, TOP)` to `(3,)`.
    """

    start: Key
    stop: Key
    equality: bool = False  # it holds just the keys that begin with `start`

    @staticmethod
    def equal_to(prefix: Key) -> KeyRange:
        return KeyRange(prefix, (*prefix, TOP), True)

    def mirrored(self) -> KeyRange:
        """The same values of a single part, where that part descends."""
        start = AFTER_NULL if self.stop == END else _mirrored_end(self.stop)
        return KeyRange(start, _mirrored_end(self.start), self.equality)


def _mirrored_end(end: Key) -> Key:
    """What lay just before a value lies just after it."""
    return (Reversed(end[0]), TOP) if len(end) == 1 else (Reversed(end[0]),)


def directed(key: Key, descending: Sequence[bool]) -> Key:
    """An ascending key, or the start of one, as an index with these directions holds it."""
    pairs = zip(key, descending, strict=False)
    return tuple([Reversed(part) if descends else part for part, descends in pairs])


EVERYTHING = KeyRange((), END)


def key_function(
    positions: Sequence[int], parts: Sequence[KeyPart | None], nullable: bool
) -> Callable[[Row], Key]:
    """A function from a row to its key; `parts` turn the values at `positions` into sort keys."""
    if not nullable and not any(parts):
        first = positions[0]
        return (
            itemgetter(slice(first, first + 1)) if len(positions) == 1 else itemgetter(*positions)
        )
    pairs = list(zip(positions, parts, strict=True))

    def key_of(row: Row) -> Key:
        return tuple(
            [
                NULL_KEY if (value := row[position]) is None else part(value) if part else value
                for position, part in pairs
            ]
        )

    return key_of
