"""Reads that take no locks: each row as the transaction's view has it."""

from __future__ import annotations

from itertools import compress, count, repeat
from operator import is_, itemgetter
from typing import Any

from skewdb.storage.errors.transactions import DEFINITION_CHANGED
from skewdb.storage.index import PRESENT, Version, row_as_of
from skewdb.storage.keys import TOP, Key, KeyRange
from skewdb.storage.values.types import Row
from skewdb.txn.aside import Paced
from skewdb.txn.heap_order import keys_in_heap_order
from skewdb.txn.requests import Confirm, Keep, Scan
from skewdb.txn.steps import Steps, Stream
from skewdb.txn.transaction import Transaction

# Batches start small for the sake of LIMIT, and grow for the sake of long scans.
FIRST_BATCH = 128
LARGEST_BATCH = 1024


def read_one(txn: Transaction, scan: Scan, key: Key, snapshot: int) -> Row | None:
    """The row with this primary key."""
    index = scan.index
    if snapshot < index.built_by.committed_at and index.built_by is not txn:
        raise DEFINITION_CHANGED()
    slot = index.slots.get(key)
    return row_as_of(slot, snapshot, txn) if type(slot) is Version else slot


def read_few(txn: Transaction, scan: Scan, span: KeyRange) -> list[Row] | None:
    """All that `read_rows` would find in a range, if that is one batch."""
    index, snapshot = scan.index, txn.snapshot or txn.glimpse()
    keys = index.keys_in(
        span.start, span.stop, FIRST_BATCH, scan.descending and scan.goes_backwards(span)
    )
    if len(keys) == FIRST_BATCH or snapshot < index.built_by.committed_at:
        return None
    if txn.profile.appends_versions:
        keys = keys_in_heap_order(txn, scan, span) or keys
    return _visible_rows(txn, scan, keys, snapshot)


def read_rows(
    txn: Transaction, scan: Scan, ranges: list[KeyRange], keep: Keep | None, confirm: Confirm | None
) -> Stream:
    index, client, snapshot = scan.index, txn.client, txn.view()
    if snapshot < index.built_by.committed_at and index.built_by is not txn:
        raise DEFINITION_CHANGED()
    limit = FIRST_BATCH
    for span in reversed(ranges) if scan.descending else ranges:
        start, stop, more = span.start, span.stop, True
        backwards = scan.descending and scan.goes_backwards(span)
        while more:
            if index.primary and span.equality and len(start) == index.width:
                keys, more = [start], False
            elif txn.profile.appends_versions and (all_keys := keys_in_heap_order(txn, scan, span)):
                keys, more = all_keys, False
            else:
                keys = index.keys_in(start, stop, limit, backwards)
                if more := len(keys) == limit:
                    limit = min(2 * limit, LARGEST_BATCH)
                    start, stop = (start, keys[-1]) if backwards else ((*keys[-1], TOP), stop)
            rows = _visible_rows(txn, scan, keys, snapshot)
            if keep and rows:
                rows = (yield from keep.whole(rows)) if type(keep) is Paced else keep(rows)
            if confirm:
                for row in rows:
                    if (yield from confirm(row)):
                        yield [row]
            elif rows:
                yield rows
            if client.tired_after(len(keys) + 1):
                yield from client.pause()


def _visible_rows(txn: Transaction, scan: Scan, keys: list[Key], snapshot: int) -> list[Row]:
    index = scan.index
    if not index.primary:
        if unsettled := index.slots:
            keys = [key for key in keys if row_as_of(unsettled.get(key, PRESENT), snapshot, txn)]
        width = index.width
        keys = [key[width:] for key in keys]
    slots: list[Any]
    if has_gaps := not index.primary or len(keys) < 2:  # otherwise all came from this index
        slots = list(map(scan.table.primary.slots.get, keys))
    else:
        slots = list(itemgetter(*keys)(index.slots))
    if Version not in {*map(type, slots)}:
        return list(filter(None, slots)) if has_gaps else slots
    for at in compress(count(), map(is_, map(type, slots), repeat(Version))):
        version = slots[at]
        is_seen = version.writer.committed_at <= snapshot
        slots[at] = row = version.row if is_seen else row_as_of(version, snapshot, txn)
        has_gaps = has_gaps or row is None
    return list(filter(None, slots)) if has_gaps else slots


def row_passes(row: Row, keep: Keep | None, confirm: Confirm | None) -> Steps[bool]:
    if keep and not ((yield from keep.whole([row])) if type(keep) is Paced else keep([row])):
        return False
    return confirm is None or bool((yield from confirm(row)))
