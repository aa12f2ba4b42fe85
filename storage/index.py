"""An ordered index whose entries have versions.

A write never overwrites. It puts a Version in front of what the entry held, so that older
snapshots can read past it and a rollback can take it off again:

    slots[key] -> Version(row, T9) -> Version(None, T7) -> row
                  open                a committed delete   settled

Once every snapshot sees a version, it *settles*: what lies behind it is dropped and the bare row
takes its place, so a table at rest costs no version objects. An entry whose newest version is a
delete is *delete-marked*; it stays in the index, and can be locked, until it settles.

The primary index holds the rows. An entry of a secondary index is the indexed values followed by
the primary key; its "row" is PRESENT, and it has a slot only while it is unsettled.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import final

from msgspec import Struct

from skewdb.storage.keys import LAST_NULL, NULL_KEY, TOP, Key, KeyPart, KeyRange, directed
from skewdb.storage.sorted_keys import SortedKeys
from skewdb.storage.values.types import Row, Value

PRESENT: Row = (True,)
OPEN = sys.maxsize  # the commit number of a writer that has not committed: after every snapshot
COMMITTED = OPEN - 1  # the snapshot that sees whatever is committed when it looks
_STRIDE = 64


class Writer:
    """What a version knows of the transaction that made it."""

    __slots__ = ("committed_at", "unseen")

    def __init__(self) -> None:
        self.committed_at = OPEN
        self.unseen: Container[Version] | None = None  # own versions that its snapshot reads past


@final
class Version(Struct, eq=False):
    """Test for one with `type`: `isinstance` is slow to say no for a Struct."""

    row: Row | None
    writer: Writer
    older: Version | Row | None


def row_as_of(slot: Version | Row | None, snapshot: int, reader: Writer | None) -> Row | None:
    """The newest row that `reader` wrote itself, or that was committed by `snapshot`."""
    while type(slot) is Version:
        writer = slot.writer
        if writer.committed_at <= snapshot:
            return slot.row
        # A constraint reads the latest state, and that has everything.
        if writer is reader and not (
            writer.unseen and snapshot < COMMITTED and slot in writer.unseen
        ):
            return slot.row
        slot = slot.older
    return slot


class Index:
    __slots__ = (
        "built_by",
        "columns",
        "descending",
        "entries",
        "is_key",
        "key_of",
        "parts",
        "primary",
        "slots",
        "unique",
        "width",
    )

    def __init__(
        self,
        columns: Sequence[int],
        parts: Sequence[KeyPart | None],
        key_of: Callable[[Row], Key],
        *,
        width: int,
        unique: bool,
        primary: bool,
        descending: Sequence[bool] = (),
    ) -> None:
        self.columns = tuple(columns)  # the row position behind each part of an entry
        self.parts = tuple(parts)  # from a non-NULL value to that part; None if it is the value
        self.descending = tuple(descending)  # for each part, or empty if all ascend
        self.key_of = key_of
        self.width = width  # how many parts were declared; the rest are the primary key
        self.unique = unique
        self.is_key = unique  # and not special, so that a foreign key could refer to it
        self.primary = primary
        self.built_by = SETTLED  # snapshots that do not see this writer find no history here
        self.entries = SortedKeys()
        self.slots: dict[Key, Version | Row] = {}

    def load(self, rows: Iterable[Row]) -> None:
        """Add settled rows. The caller has checked uniqueness."""
        if self.primary:
            added = {self.key_of(row): row for row in rows}
            self.slots.update(added)
            self.entries.update(added)
        else:
            self.entries.update(map(self.key_of, rows))

    def __contains__(self, key: Key) -> bool:
        return key in self.slots or (not self.primary and key in self.entries)

    def at_or_after(self, key: Key) -> Key:
        return key if key in self.slots else self.entries.at_or_after(key)

    def after(self, key: Key) -> Key:
        return self.entries.after(key)

    def before(self, key: Key) -> Key | None:
        return self.entries.before(key)

    def keys_in(self, start: Key, stop: Key, limit: int, descending: bool = False) -> list[Key]:
        return (self.entries.last_in if descending else self.entries.first_in)(start, stop, limit)

    def walk(self, span: KeyRange, descending: bool = False) -> Iterator[Key]:
        """The keys in a range. The index may change meanwhile, and a key may have left it."""
        start, stop = span.start, span.stop
        while keys := self.keys_in(start, stop, _STRIDE, descending):
            yield from keys
            if len(keys) < _STRIDE:
                return
            start, stop = (start, keys[-1]) if descending else ((*keys[-1], TOP), stop)

    def finds_one_row(self, span: KeyRange) -> bool:
        """Whether `span` is an equality on a whole unique key."""
        return (
            span.equality
            and self.unique
            and len(span.start) >= self.width
            and not self.has_null(span.start)
        )

    def rivals(self, key: Key) -> KeyRange | None:
        """The entries that may not be live together with `key`; NULL has no rival."""
        value = key[: self.width]
        return KeyRange.equal_to(value) if self.unique and not self.has_null(value) else None

    def has_null(self, key: Key) -> bool:
        return NULL_KEY in key or (bool(self.descending) and LAST_NULL in key)

    def starting_with(self, values: Sequence[Value]) -> KeyRange:
        """The entries that begin with these values, of which none is NULL."""
        pairs = zip(self.parts, values, strict=False)
        key = tuple([part(value) if part else value for part, value in pairs])
        return KeyRange.equal_to(directed(key, self.descending) if self.descending else key)

    def row_key(self, key: Key) -> Key:
        """The primary key of an entry's row."""
        return key if self.primary else key[self.width :]

    def newest(self, key: Key) -> Row | None:
        """What an entry holds now, committed or not; None if it is delete-marked.

        A secondary entry must be known to exist.
        """
        slot = self.slots.get(key, None if self.primary else PRESENT)
        return slot.row if type(slot) is Version else slot

    def open_writer(self, key: Key) -> Writer | None:
        slot = self.slots.get(key)
        if type(slot) is Version and slot.writer.committed_at == OPEN:
            return slot.writer
        return None

    def add(self, key: Key, row: Row, writer: Writer) -> Version:
        """Make an entry that does not exist."""
        self.entries.add(key)
        version = self.slots[key] = Version(row, writer, None)
        return version

    def change(self, key: Key, row: Row | None, writer: Writer) -> Version:
        """Give an existing entry a new version; None delete-marks it."""
        version = self.slots[key] = Version(row, writer, self.slots.get(key, PRESENT))
        return version

    def graft(self, key: Key, version: Version) -> None:
        """Give an entry, which need not exist, a history that was made elsewhere."""
        if key not in self:
            self.entries.add(key)
        self.slots[key] = version

    def undo(self, key: Key, version: Version) -> bool:
        """Take the newest version off. True if the entry went with it."""
        slot = version.older
        if type(slot) is Version and slot.writer is SETTLED:
            slot = slot.row
        return self._replace(key, slot)

    def settle(self, key: Key, version: Version) -> bool:
        """Drop the history up to a version that everyone sees. True if the entry went with it."""
        if self.slots.get(key) is version:
            if self.primary and version.row:
                self.slots[key] = version.row
                return False
            return self._replace(key, version.row)
        # Walking down to it would cost a hot row its whole chain, once for each version.
        version.older = None
        version.writer = SETTLED
        return False

    def keep_only(self, snapshot: int) -> None:
        """In a copy that shares its versions, settle each entry as a snapshot sees it."""
        for key in list(self.slots):
            if type(slot := self.slots[key]) is Version:
                self._replace(key, row_as_of(slot, snapshot, None))

    def _replace(self, key: Key, slot: Version | Row | None) -> bool:
        if slot is None:
            del self.slots[key]
            self.entries.remove(key)
            return True
        if slot is PRESENT:
            del self.slots[key]
        else:
            self.slots[key] = slot
        return False


SETTLED = Writer()  # marks a settled version that is still linked behind a newer one
SETTLED.committed_at = 0
