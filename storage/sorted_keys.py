"""A sorted set of keys, kept as a list of short sorted blocks.

It is the layout of the sortedcontainers library, with only what an index needs. That library gives
a range key by key; here a range is a slice, and a copy needs no sorting.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator
from itertools import chain

from skewdb.storage.keys import END, Key

BLOCK = 512  # keys; a block is split at twice this, and goes when it is empty


class SortedKeys:
    __slots__ = ("_blocks", "_count", "_lasts")

    def __init__(self) -> None:
        self._blocks: list[list[Key]] = []
        self._lasts: list[Key] = []  # of each block
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Key]:
        return chain.from_iterable(self._blocks)

    def __contains__(self, key: Key) -> bool:
        return self.at_or_after(key) == key

    def copy(self) -> SortedKeys:
        twin = SortedKeys()
        twin._blocks, twin._lasts = list(map(list.copy, self._blocks)), self._lasts.copy()
        twin._count = self._count
        return twin

    def add(self, key: Key) -> None:
        """The key is not there yet."""
        blocks, lasts = self._blocks, self._lasts
        self._count += 1
        if lasts and key < lasts[-1]:
            at = bisect_left(lasts, key)
            insort(block := blocks[at], key)
        elif lasts:
            at, block, lasts[-1] = len(lasts) - 1, blocks[-1], key
            block.append(key)
        else:
            self._blocks, self._lasts = [[key]], [key]
            return
        if len(block) >= 2 * BLOCK:
            blocks[at : at + 1] = block[:BLOCK], block[BLOCK:]
            lasts.insert(at, block[BLOCK - 1])

    def update(self, keys: Iterable[Key]) -> None:
        """None of them is there yet."""
        added = sorted(keys)
        if self._lasts and added and added[0] < self._lasts[-1]:
            if len(added) < self._count // 8:
                for key in added:
                    self.add(key)
                return
            added = sorted(chain(self, added))
            self._blocks, self._lasts, self._count = [], [], 0
        blocks = [added[start : start + BLOCK] for start in range(0, len(added), BLOCK)]
        self._blocks += blocks
        self._lasts += [block[-1] for block in blocks]
        self._count += len(added)

    def remove(self, key: Key) -> None:
        at = bisect_left(self._lasts, key)
        block = self._blocks[at]
        place = bisect_left(block, key)
        if block[place] != key:
            raise KeyError(key)
        del block[place]
        self._count -= 1
        if block:
            self._lasts[at] = block[-1]
        else:
            del self._blocks[at], self._lasts[at]

    def at_or_after(self, key: Key) -> Key:
        at = bisect_left(self._lasts, key)
        if at == len(self._lasts):
            return END
        return self._blocks[at][bisect_left(self._blocks[at], key)]

    def after(self, key: Key) -> Key:
        at = bisect_right(self._lasts, key)
        if at == len(self._lasts):
            return END
        return self._blocks[at][bisect_right(self._blocks[at], key)]

    def before(self, key: Key) -> Key | None:
        return next(iter(self.last_in((), key, 1)), None)

    def first_in(self, start: Key, stop: Key, limit: int) -> list[Key]:
        """The lowest keys with `start <= key < stop`."""
        keys: list[Key] = []
        lasts, at = self._lasts, bisect_left(self._lasts, start)
        while at < len(lasts) and len(keys) < limit:
            block = self._blocks[at]
            place = 0 if keys else bisect_left(block, start)
            end = min(place + limit - len(keys), len(block))
            if block[end - 1] >= stop:
                found = block[place : bisect_left(block, stop, place, end)]
                return keys + found if keys else found
            keys += block[place:end]
            at += 1
        return keys

    def last_in(self, start: Key, stop: Key, limit: int) -> list[Key]:
        """The highest of them, the highest first."""
        keys: list[Key] = []
        at = min(bisect_left(self._lasts, stop), len(self._lasts) - 1)
        while at >= 0 and len(keys) < limit and self._lasts[at] >= start:
            block, at = self._blocks[at], at - 1
            end = bisect_left(block, stop)
            keys += reversed(block[max(bisect_left(block, start), end - limit + len(keys)) : end])
        return keys

    def sample(self, count: int) -> list[Key]:
        """About so many keys, spread evenly."""
        stride = len(self._blocks) // count + 1
        step = self._count // stride // count + 1
        return list(chain.from_iterable(self._blocks[::stride]))[::step]
