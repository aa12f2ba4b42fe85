"""One snapshot with two rows of the same primary key.

In PostgreSQL a row that was deleted after the snapshot stays in it, even if the transaction then
writes a new row with that key. Here the new row is a newer version of the old one and would hide
it. So the old one is kept as a *shadow*, and scans of that table look for both.
"""

from __future__ import annotations

from skewdb.storage.index import Index, row_as_of
from skewdb.storage.keys import Key, KeyRange
from skewdb.txn import ssi_reads
from skewdb.txn.heap_order import keys_in_heap_order
from skewdb.txn.reads import row_passes
from skewdb.txn.requests import Confirm, Keep, Scan
from skewdb.txn.steps import Stream
from skewdb.txn.transaction import Shadow, Transaction


def note_shadow(txn: Transaction, primary: Index, key: Key) -> None:
    """The transaction is about to write a key that is free in the latest state."""
    row = row_as_of(primary.slots[key], txn.view(), txn)
    deletes = [version for version in txn.unseen_versions(primary, key) if version.row is None]
    if row and deletes:
        txn.shadowed = txn.shadowed or {}
        txn.shadowed[primary, key] = Shadow(row, deletes[0].writer)
        txn.reads_freely = False


def with_shadows(
    txn: Transaction, scan: Scan, ranges: list[KeyRange], keep: Keep | None, confirm: Confirm | None
) -> Stream:
    index, primary, shadowed = scan.index, scan.table.primary, txn.shadowed or {}
    for span in reversed(ranges) if scan.descending else ranges:
        if txn.participant:
            marking = ssi_reads.read_rows(txn, txn.participant, scan, [span], None, None)
            yield from (step for step in marking if not isinstance(step, list))
        for key in keys_in_heap_order(txn, scan, span) or index.walk(span, scan.descending):
            row_key = index.row_key(key)
            seen = row_as_of(primary.slots.get(row_key), txn.view(), txn)
            shadow = shadowed.get((primary, row_key))
            for row in (shadow.row, seen) if shadow and shadow.row is not seen else (seen,):
                if row and index.key_of(row) == key and (yield from row_passes(row, keep, confirm)):
                    yield [row]
            if txn.client.tired_after(2):
                yield from txn.client.pause()
