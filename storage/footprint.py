"""An estimate of the memory that the tables take, cheap enough to check as they grow."""

from __future__ import annotations

from sys import getsizeof

from skewdb.storage.catalog import Catalog
from skewdb.storage.errors.writes import DATA_MEMORY
from skewdb.storage.index import Version
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row

ENTRY_BYTES = 110  # a key, and its places in an index
SAMPLES = 64


def row_bytes(row: Row) -> int:
    return getsizeof(row) + sum(map(getsizeof, row))


def table_bytes(table: Table) -> int:
    primary = table.primary
    count = len(primary.entries)
    sizes = []
    for key in primary.entries.sample(SAMPLES):
        slot = primary.slots[key]
        sizes.append(row_bytes((slot.row if type(slot) is Version else slot) or ()))
    return count * (sum(sizes) // max(len(sizes), 1) + ENTRY_BYTES * len(table.indexes))


class Footprint:
    """Counts growth against the room that was left when the tables were last measured."""

    def __init__(self, catalog: Catalog, limit: int) -> None:
        self._catalog = catalog
        self._limit = limit
        self._room = 0

    def grow(self, table: Table, row: Row, old: Row | None = None) -> None:
        """Make room for a row that is new, or replaces `old`; or raise."""
        if not self._limit:
            return
        growth = row_bytes(row) + (-row_bytes(old) if old else ENTRY_BYTES * len(table.indexes))
        if growth > self._room and growth > 0:
            self._room = self._limit - sum(map(table_bytes, self._catalog.tables()))
            if growth > self._room:
                raise DATA_MEMORY(table=table.name, limit=self._limit)
        self._room -= growth
