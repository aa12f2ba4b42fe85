"""Textbook two-phase locking.

There is one current copy of each row, and whoever wants it locks it: writers until they end,
readers for as long as their level says. Locks are on rows, whichever index led there. At
SERIALIZABLE a scan also locks the gaps of its key range, or the table if it reads all of it.
"""

from __future__ import annotations

from skewdb.storage.index import Index
from skewdb.storage.keys import EVERYTHING, TOP, Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.entry_locks import blocked_on_entry, lock_entry
from skewdb.txn.locks import GRANTED, WAITING, Lock
from skewdb.txn.modes import EXCLUSIVE, IS, IX, MAY_UPDATE, SHARED, Mode, Realm, S, X
from skewdb.txn.next_key_writes import place_entry
from skewdb.txn.profiles import ReadLocks
from skewdb.txn.reads import row_passes
from skewdb.txn.requests import Confirm, Keep, Scan, Strength
from skewdb.txn.steps import Steps, Stream
from skewdb.txn.transaction import Transaction


def scan_rows(
    txn: Transaction,
    scan: Scan,
    strength: Strength,
    ranges: list[KeyRange],
    keep: Keep | None,
    confirm: Confirm | None,
) -> Stream:
    index, gaps = scan.index, txn.rules.gap_locks
    writing = strength is Strength.UPDATE
    if gaps and ranges == [EVERYTHING] and not scan.patience.skip:
        yield from _lock_table(txn, scan.table, X if writing else S, scan.patience.seconds)
    else:
        yield from _lock_table(txn, scan.table, IX if writing else IS, scan.patience.seconds)
    for span in reversed(ranges) if scan.descending else ranges:
        start, stop = span.start, span.stop
        unique, found = index.finds_one_row(span), False
        mode = SHARED.record if not writing else EXCLUSIVE.record if unique else MAY_UPDATE
        if gaps and scan.descending and not unique:
            lock_entry(txn, index, index.at_or_after(stop), SHARED.gap)
        while not (unique and found) and (keys := index.keys_in(start, stop, 1, scan.descending)):
            key = keys[0]
            if gaps and not (unique and index.primary):
                lock_entry(txn, index, key, SHARED.gap)
            row, waited_in_vain = yield from _visit(txn, scan, key, mode, keep, confirm)
            if waited_in_vain:
                continue
            found = key in index and index.newest(key) is not None
            if row:
                yield [row]
            start, stop = (start, key) if scan.descending else ((*key, TOP), stop)
            if txn.client.tired_after(4):
                yield from txn.client.pause()
        if gaps and not (unique and found):
            lock_entry(txn, index, index.at_or_after(span.stop), SHARED.gap)


def _visit(
    txn: Transaction,
    scan: Scan,
    key: Key,
    mode: Mode,
    keep: Keep | None,
    confirm: Confirm | None,
) -> Steps[tuple[Row | None, bool]]:
    """The entry's row if it matches, and whether the row vanished while we waited for it."""
    locks, primary = txn.lock_manager, scan.table.primary
    row_key, writing = scan.index.row_key(key), mode is not SHARED.record
    lock = lock_entry(txn, primary, row_key, mode)
    if lock and lock.state is WAITING and not (yield from _wait_or_skip(txn, scan, lock)):
        return None, False
    if key not in scan.index or (lock and lock.state is not GRANTED):
        if lock:
            locks.release(lock)
        return None, True
    row = primary.newest(row_key) if scan.index.newest(key) else None
    if row and not (yield from row_passes(row, keep, confirm)):
        row = None
    if row and writing:
        request = blocked_on_entry(txn, primary, row_key, EXCLUSIVE.record)
        if request is None or (yield from _wait_or_skip(txn, scan, request)):
            return row, False
        row = None
    holds_reads = txn.rules.read_locks is ReadLocks.HELD
    if lock and lock.state is GRANTED and (writing or not (holds_reads or (row and scan.lock))):
        if holds_reads:
            locks.downgrade(lock, SHARED.record)
        else:
            locks.release(lock)
    return row, False


def _wait_or_skip(txn: Transaction, scan: Scan, request: Lock) -> Steps[bool]:
    if scan.patience.skip:
        txn.lock_manager.withdraw(request)
        return False
    yield from txn.wait(request, scan.patience.seconds)
    return True


def _lock_table(
    txn: Transaction, table: Table, mode: Mode, seconds: float | None = None
) -> Steps[None]:
    if request := txn.claim(Realm.TABLE, table.full_name, mode):
        yield from txn.wait(request, seconds)


def insert_entry(
    txn: Transaction, table: Table, index: Index, key: Key, row: Row
) -> Steps[Key | None]:
    if index.primary:
        yield from _lock_table(txn, table, IX)
    span = index.rivals(key)
    while True:
        obstacle = span and _first_live(txn, table, index, span)
        obstacle = obstacle or place_entry(txn, table, index, key, row)
        if not isinstance(obstacle, Lock):
            return obstacle
        yield from txn.wait(obstacle)


def find_duplicate(txn: Transaction, table: Table, index: Index, key: Key) -> Steps[Key | None]:
    span = index.rivals(key)
    return (yield from find_parent(txn, table, index, span)) if span else None


def remove_entry(txn: Transaction, table: Table, index: Index, key: Key) -> Steps[None]:
    txn.change_entry(table, index, key, None)  # the row's lock covers its entries
    yield from ()


def lock_newest(txn: Transaction, table: Table, key: Key) -> Steps[Row | None]:
    yield from _lock_table(txn, table, IX)
    index = table.primary
    while key in index.slots and (request := blocked_on_entry(txn, index, key, EXCLUSIVE.record)):
        yield from txn.wait(request)
    return index.newest(key)


def find_parent(txn: Transaction, table: Table, index: Index, span: KeyRange) -> Steps[Key | None]:
    yield from _lock_table(txn, table, IS)
    while isinstance(found := _first_live(txn, table, index, span), Lock):
        yield from txn.wait(found)
    if found is None and txn.rules.gap_locks:
        lock_entry(txn, index, index.at_or_after(span.stop), SHARED.gap)
    return found


find_child = find_parent


def _first_live(txn: Transaction, table: Table, index: Index, span: KeyRange) -> Lock | Key | None:
    """Read the rows of a range, for a constraint: the first live entry, or a request to await."""
    keep = txn.rules.read_locks is ReadLocks.HELD
    for entry in index.walk(span):
        row_key = index.row_key(entry)
        if request := blocked_on_entry(txn, table.primary, row_key, SHARED.record, keep=keep):
            return request
        if index.newest(entry):
            return entry
    return None
