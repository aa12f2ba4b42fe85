"""InnoDB's locks for writing an entry, and for the unique and foreign keys that guard it.

After any wait the index may look different, so each check starts over.
"""

from __future__ import annotations

from skewdb.storage.errors.transactions import HISTORY_MISSING
from skewdb.storage.index import Index
from skewdb.storage.keys import END, Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.entry_locks import blocked_on_entry, blocked_on_gap, lock_entry
from skewdb.txn.locks import Lock
from skewdb.txn.modes import EXCLUSIVE, IS, IX, SHARED, TABLE
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction


def insert_entry(
    txn: Transaction, table: Table, index: Index, key: Key, row: Row
) -> Steps[Key | None]:
    if index.primary:
        txn.claim(TABLE, table.full_name, IX)
    while True:
        obstacle = _first_duplicate(txn, index, key) if index.unique else None
        obstacle = obstacle or place_entry(txn, table, index, key, row)
        if not isinstance(obstacle, Lock):
            return obstacle
        yield from txn.wait(obstacle)


def find_duplicate(txn: Transaction, table: Table, index: Index, key: Key) -> Steps[Key | None]:
    txn.claim(TABLE, table.full_name, IX)
    while isinstance(found := _first_duplicate(txn, index, key), Lock):
        yield from txn.wait(found)
    return found


def place_entry(txn: Transaction, table: Table, index: Index, key: Key, row: Row) -> Lock | None:
    """Add an entry or revive a delete-marked one, unless a lock is in the way."""
    if key in index.slots:  # a delete-marked entry has a slot
        request = blocked_on_entry(txn, index, key, EXCLUSIVE.record, keep=False)
        if request is None:
            txn.change_entry(table, index, key, row)
    elif (request := blocked_on_gap(txn, index, key)) is None:
        txn.add_entry(table, index, key, row)
    return request


def _first_duplicate(txn: Transaction, index: Index, key: Key) -> Lock | Key | None:
    """The live entry with the same unique value, or a request to wait for first."""
    modes = EXCLUSIVE if txn.upserting else SHARED
    if index.primary:
        if key not in index.slots:
            return None
        request = blocked_on_entry(txn, index, key, modes.record)
        return request or (key if index.newest(key) else None)
    span = index.rivals(key)
    if span is None or (entry := index.at_or_after(span.start)) >= span.stop:
        return None
    while True:  # next-key locks at every level, up to the first entry with another value
        if request := blocked_on_entry(txn, index, entry, modes.next_key):
            return request
        if entry >= span.stop:
            return None
        if index.newest(entry):
            return entry
        entry = index.after(entry)


def remove_entry(txn: Transaction, table: Table, index: Index, key: Key) -> Steps[None]:
    while not index.primary and (
        request := blocked_on_entry(txn, index, key, EXCLUSIVE.record, keep=False)
    ):
        yield from txn.wait(request)
    txn.change_entry(table, index, key, None)


def lock_newest(txn: Transaction, table: Table, key: Key) -> Steps[Row | None]:
    txn.claim(TABLE, table.full_name, IX)
    index = table.primary
    if txn.upserting and txn.snapshot is not None and txn.snapshot < index.built_by.committed_at:
        raise HISTORY_MISSING()
    while key in index.slots and (request := blocked_on_entry(txn, index, key, EXCLUSIVE.record)):
        yield from txn.wait(request)
    return index.newest(key)


def find_parent(txn: Transaction, table: Table, index: Index, span: KeyRange) -> Steps[Key | None]:
    txn.claim(TABLE, table.full_name, IS)
    gaps = txn.rules.gap_locks
    entry = index.at_or_after(span.start)
    while entry is not END and entry < span.stop:
        live = index.newest(entry) is not None
        mode = SHARED.next_key if gaps and not live else SHARED.record
        if request := blocked_on_entry(txn, index, entry, mode):
            yield from txn.wait(request)
            entry = index.at_or_after(span.start)
        elif live:
            return entry
        else:
            entry = index.after(entry)
    if gaps:
        lock_entry(txn, index, entry, SHARED.gap)
    return None


find_child = find_parent
