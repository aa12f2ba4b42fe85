"""A cache of what is made from statements, bounded in entries and in the length of their texts."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TypeVar

CAPACITY = 4000
CHARACTERS = 4_000_000

Entry = TypeVar("Entry")


class TextCache(dict[Hashable, Entry]):
    def __init__(self) -> None:
        self._lengths: dict[Hashable, int] = {}
        self.characters = 0

    def remember(self, key: Hashable, entry: Entry, length: int) -> bool:
        """True if older entries had to go. The newest stays, however long it is."""
        self.forget(key)
        if full := len(self) >= CAPACITY or self.characters + length > CHARACTERS:
            for oldest in list(self):
                if len(self) <= CAPACITY * 0.75 and self.characters + length <= CHARACTERS * 0.75:
                    break
                self.forget(oldest)
        self[key], self._lengths[key] = entry, length
        self.characters += length
        return full

    def forget(self, key: Hashable) -> None:
        self.pop(key, None)
        self.characters -= self._lengths.pop(key, 0)
