"""Writing from a snapshot, as Oracle and OceanBase do.

A statement finds its rows in its snapshot and never blocks while it reads. It may change a row
only if the version that it saw is still the newest:

    an open transaction has the row   wait for it, then look again
    a newer version has committed     fail if the snapshot is the transaction's (the first
                                      committer wins), or else restart with a new one

There is one lock mode. Taking it writes a version, even of an unchanged row, which is why
FOR UPDATE prevents write skew and why undoing a statement releases its locks.
"""

from __future__ import annotations

from skewdb.storage.errors.transactions import CANNOT_SERIALIZE
from skewdb.storage.index import OPEN, Index, Version, row_as_of
from skewdb.storage.keys import Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.entry_locks import blocked_on_entry
from skewdb.txn.modes import AWAIT_WRITER
from skewdb.txn.requests import PATIENT, Patience, Scan
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction
from skewdb.txn.writer_waits import wait_for_writer


class Restart(Exception):
    """Undo the statement, do `before_retry`, and run the statement again."""

    def __init__(self, before_retry: Steps[None] | None = None) -> None:
        self.before_retry = before_retry


def lock_row(txn: Transaction, scan: Scan, row: Row) -> Steps[Row | None]:
    table, index = scan.table, scan.table.primary
    key = index.key_of(row)
    if not (yield from _reach(txn, index, key, scan.patience)):
        return None
    _take(txn, table, key)
    return row


def lock_newest(txn: Transaction, table: Table, key: Key) -> Steps[Row | None]:
    yield from _reach(txn, table.primary, key)
    return _take(txn, table, key)


def insert_entry(
    txn: Transaction, table: Table, index: Index, key: Key, row: Row
) -> Steps[Key | None]:
    duplicate = yield from find_duplicate(txn, table, index, key)
    if duplicate is None:
        txn.put_entry(table, index, key, row)
    return duplicate


def find_duplicate(txn: Transaction, table: Table, index: Index, key: Key) -> Steps[Key | None]:
    if span := index.rivals(key):
        while busy := _unreachable_entry(txn, index, span):
            yield from _reach(txn, index, busy)
        for entry in index.walk(span):
            if index.newest(entry):
                return entry
    return None


def remove_entry(txn: Transaction, table: Table, index: Index, key: Key) -> Steps[None]:
    txn.change_entry(table, index, key, None)  # the row's lock covers its entries
    yield from ()


def find_parent(txn: Transaction, table: Table, index: Index, span: KeyRange) -> Steps[Key | None]:
    """Takes no lock: both sides write before they check, so one of two rivals sees the other."""
    # A deferred check runs at the commit, where there is no statement to restart.
    if txn.profile.references_meet_writers and not txn.checks:
        return (yield from _first_reached(txn, table, index, span))
    while True:
        for entry in index.walk(span):
            if _existence_is_in_doubt(txn, index, entry):
                break
            if index.newest(entry):
                return entry
        else:
            return None
        yield from wait_for_writer(txn, index, entry)


find_child = find_parent


def _first_reached(
    txn: Transaction, table: Table, index: Index, span: KeyRange
) -> Steps[Key | None]:
    """The first live entry. Any change to a row on the way counts, as it would for a write."""
    for entry in index.walk(span):
        yield from _reach(txn, table.primary, index.row_key(entry))
        if index.newest(entry):
            return entry
    return None


def _existence_is_in_doubt(txn: Transaction, index: Index, key: Key) -> bool:
    if index.open_writer(key) in (None, txn):
        return False
    slot = index.slots[key]
    while type(slot) is Version and slot.writer.committed_at == OPEN:
        if slot.row is None or slot.older is None:
            return True
        slot = slot.older
    return row_as_of(slot, OPEN, None) is None


def _unreachable_entry(txn: Transaction, index: Index, span: KeyRange) -> Key | None:
    for entry in index.walk(span):
        _check_unchanged(txn, index, entry)
        if index.open_writer(entry) not in (None, txn):
            return entry
    return None


def _reach(txn: Transaction, index: Index, key: Key, patience: Patience = PATIENT) -> Steps[bool]:
    """Get an entry to where this transaction may write it. False if it is to be skipped."""
    while True:
        _check_unchanged(txn, index, key)
        if index.open_writer(key) in (None, txn):
            return True
        if patience.skip:
            return False
        yield from _wait_for_writer(txn, index, key, patience.seconds)


def _check_unchanged(txn: Transaction, index: Index, key: Key) -> None:
    slot: Version | Row | None = index.slots.get(key)
    while type(slot) is Version and slot.writer.committed_at == OPEN:
        if slot.writer is txn:
            return
        slot = slot.older
    if type(slot) is Version and slot.writer.committed_at > txn.view():
        if not txn.snapshot_is_fixed:
            raise Restart
        if txn.rules.first_committer_wins:
            raise CANNOT_SERIALIZE(change="update", rival=slot.writer)


def _take(txn: Transaction, table: Table, key: Key) -> Row | None:
    index = table.primary
    row = index.newest(key)
    if row and index.open_writer(key) is None:
        txn.change_entry(table, index, key, row)
    return row


def _wait_for_writer(
    txn: Transaction, index: Index, key: Key, seconds: float | None
) -> Steps[None]:
    if txn.profile.waiter_starts_over:
        raise Restart(_wait_for_row(txn, index, key, seconds))
    # Oracle's waiter queues on the writer's transaction, so the writer's rollback to a savepoint
    # frees the row for newcomers only.
    yield from wait_for_writer(txn, index, key, seconds)


def _wait_for_row(txn: Transaction, index: Index, key: Key, seconds: float | None) -> Steps[None]:
    if request := blocked_on_entry(txn, index, key, AWAIT_WRITER, keep=False):
        yield from txn.wait(request, seconds)
        txn.lock_manager.release(request)
