"""The order in which PostgreSQL meets rows, which decides the order of its locks.

It appends each new version to the table. So a full scan gives rows in the order they were last
written, and entries with equal values come in the order in which they were made. That holds until
pages fill and their space is reused, which cannot be foreseen: a larger table, and a row read from
disk, is scanned in key order.
"""

from __future__ import annotations

from itertools import count

from skewdb.storage.index import row_as_of
from skewdb.storage.keys import EVERYTHING, Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, Value
from skewdb.txn.requests import Scan
from skewdb.txn.transaction import Transaction

LARGEST_ORDERED = 1000  # rows

_places = count(1)


class PlacedRow(tuple[Value, ...]):
    place: int
    indexed_at: int  # the place of the last version that changed an indexed column


def placed(table: Table, row: Row, old: Row | None) -> Row:
    """A row that is about to be written, with its place."""
    if len(table.primary.slots) > LARGEST_ORDERED:
        return row
    new = PlacedRow(row)
    new.place = new.indexed_at = next(_places)
    if old and not table.changes_indexes(old, row):
        new.indexed_at = getattr(old, "indexed_at", 0)
    return new


def in_place_of(old: Row, row: Row) -> Row:
    """A row that DDL has reshaped where it lay."""
    if not isinstance(old, PlacedRow):
        return row
    new = PlacedRow(row)
    new.place, new.indexed_at = old.place, old.indexed_at
    return new


def keys_in_heap_order(txn: Transaction, scan: Scan, span: KeyRange) -> list[Key] | None:
    """A range's entries as PostgreSQL would visit them; None if that is in key order."""
    index, slots = scan.index, scan.table.primary.slots
    if len(slots) > LARGEST_ORDERED or scan.orders_by_row_key:
        return None
    if index.primary and (scan.ordered or span != EVERYTHING):
        return None
    snapshot = txn.view()

    def position(key: Key) -> tuple[Key, int]:
        row = row_as_of(slots.get(index.row_key(key)), snapshot, txn)
        if index.primary:
            return (), getattr(row, "place", 0)
        return key[: index.width], getattr(row, "indexed_at", 0)

    keys = sorted(index.walk(span), key=position)
    return keys[::-1] if scan.descending else keys
