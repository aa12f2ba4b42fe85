"""An estimate of the memory that the tables take, cheap enough to check as they grow."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from operator import length_hint
from sys import getsizeof

from skewdb.storage.catalog import Catalog
from skewdb.storage.errors.writes import DATA_MEMORY
from skewdb.storage.index import Version
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, Value

ENTRY_BYTES = 110  # a key, and its places in an index
STRING_BYTES = 50  # besides its characters
SAMPLES = 64


def row_bytes(row: Row) -> int:
    return getsizeof(row) + sum(map(getsizeof, row))


def rows_bytes(rows: Sequence[Row]) -> int:
    """However their sizes differ, and with the elements of their arrays."""
    if not rows:
        return 0
    if len(rows) == 1 and tuple not in map(type, rows[0]):
        return row_bytes(rows[0])
    return sum(map(values_bytes, zip(*rows, strict=True))) + getsizeof(rows[0]) * len(rows)


def values_bytes(values: Sequence[Value]) -> int:
    """Those of one column. Only strings and arrays differ much."""
    sample = next(filter(None, values), None)
    if isinstance(sample, str | bytes):
        return sum(map(length_hint, values)) + STRING_BYTES * len(values)
    if type(sample) is not tuple:
        return getsizeof(sample) * len(values)
    elements = list(chain.from_iterable(filter(None, values)))
    nested = [element for element in elements if type(element) is tuple]
    return sum(map(getsizeof, chain(values, elements))) + (values_bytes(nested) if nested else 0)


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
