"""A serializable transaction's scan: it marks what it reads, and notices what it cannot see."""

from __future__ import annotations

from collections.abc import Iterator

from skewdb.storage.errors.transactions import DEFINITION_CHANGED
from skewdb.storage.index import Index, row_as_of
from skewdb.storage.keys import EVERYTHING, TOP, Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.heap_order import keys_in_heap_order
from skewdb.txn.reads import row_passes
from skewdb.txn.requests import Confirm, Keep, Scan
from skewdb.txn.ssi import Participant
from skewdb.txn.steps import Stream
from skewdb.txn.transaction import Transaction

# PostgreSQL marks whole index pages, and this many integer keys fit one. A larger index is marked
# only from key to key, since where its pages split cannot be known.
ENTRIES_PER_PAGE = 407


def read_rows(
    txn: Transaction,
    reader: Participant,
    scan: Scan,
    ranges: list[KeyRange],
    keep: Keep | None,
    confirm: Confirm | None,
) -> Stream:
    table, index = scan.table, scan.index
    if txn.view() < index.built_by.committed_at and index.built_by is not txn:
        raise DEFINITION_CHANGED()
    sequential = index.primary and ranges == [EVERYTHING]
    if sequential:
        reader.scans_table(index)
    for span in reversed(ranges) if scan.descending else ranges:
        if not sequential:
            mark_range(reader, index, span)
        for key in keys_in_heap_order(txn, scan, span) or index.walk(span, scan.descending):
            row = read_entry(txn, reader, table, index, key, sequential)
            if row and (yield from row_passes(row, keep, confirm)):
                yield [row]
            if txn.client.tired_after(2):
                yield from txn.client.pause()


def mark_range(reader: Participant, index: Index, span: KeyRange) -> None:
    if len(index.entries) <= ENTRIES_PER_PAGE:
        reader.mark_gap(index, EVERYTHING)
    else:
        before = index.before(span.start)
        start = () if before is None else (*before, TOP)
        reader.mark_gap(index, KeyRange(start, index.at_or_after(span.stop)))


def read_entry(
    txn: Transaction,
    reader: Participant,
    table: Table,
    index: Index,
    key: Key,
    sequential: bool = False,
) -> Row | None:
    reader.check_doom()
    primary, row_key = table.primary, index.row_key(key)
    row = row_as_of(primary.slots.get(row_key), txn.view(), txn)
    if row and index.key_of(row) != key:
        row = None
    for writer in _unseen_writers(txn, table, index, key, row, sequential):
        reader.met_version_of(writer.participant)
    if row and not sequential:
        reader.mark_row(primary, row_key, row)
    return row


def _unseen_writers(
    txn: Transaction, table: Table, index: Index, key: Key, seen: Row | None, sequential: bool
) -> Iterator[Transaction]:
    """Who ended the version that the reader sees, and who made the later ones that it meets.

    An index scan stops at the visible version, and so misses the later ones that PostgreSQL
    chains behind it because no indexed column changed.
    """
    chained, previous = seen is not None and not sequential, seen
    for version in txn.unseen_versions(table.primary, index.row_key(key)):
        row, writer = version.row, version.writer
        assert isinstance(writer, Transaction)
        chained = chained and bool(row and previous and not table.changes_indexes(previous, row))
        ended_seen = previous is seen and seen is not None and row is not seen
        if ended_seen or (row and not chained and index.key_of(row) == key):
            yield writer
        previous = row
