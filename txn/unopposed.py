"""Changes to one row that meet no lock, no rival and no observer, and so cannot wait.

Each does just what the mechanism's own rules would do then. If it cannot be sure of that, it does
nothing and says so, and its caller goes the general way.
"""

from __future__ import annotations

from collections.abc import Sequence

from skewdb.storage.index import COMMITTED, PRESENT, Index, Version
from skewdb.storage.keys import Key
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn import modes, row_modes
from skewdb.txn.heap_order import placed
from skewdb.txn.modes import EXCLUSIVE, IX, TABLE
from skewdb.txn.profiles import NEXT_KEY, ROW_MODES, TWO_PHASE
from skewdb.txn.requests import Scan
from skewdb.txn.transaction import Transaction

_RECORD = EXCLUSIVE.record  # quicker to reach than as an attribute


def is_unopposed(txn: Transaction, index: Index) -> bool:
    """Whether a locked row's entries can come and go in an index with no rule having a say."""
    return not (
        index.unique or index in txn.lock_manager.queues or txn.participant or txn.client.observer
    )


def lock_row(txn: Transaction, scan: Scan, key: Key) -> Row | None:
    """Lock the row with this primary key for a change.

    None if the row is missing or contested, or has a past that the rules care about.
    """
    index, locks, mechanism = scan.index, txn.lock_manager, txn.profile.mechanism
    if txn.client.observer or txn.participant or key in locks.queues.get(index, ()):
        return None
    row = index.slots.get(key)
    horizon = txn.snapshot
    if (COMMITTED if horizon is None else horizon) < index.built_by.committed_at:
        return None
    if horizon is None or (mechanism is NEXT_KEY and not txn.guards_snapshot):
        horizon = COMMITTED
    if type(row) is Version:
        row = row.row if row.writer.committed_at <= horizon else None
    if row is None or mechanism is TWO_PHASE:
        return None
    if mechanism is NEXT_KEY:
        locks.claim(txn, TABLE, scan.table.full_name, IX)
        locks.seize(txn, index, key, _RECORD)
    elif mechanism is ROW_MODES:
        locks.seize(txn, index, key, modes.ROW_MODES[row_modes.strength_for(txn, scan, row)])
    else:
        txn.change_entry(scan.table, index, key, row)
    return row


def update_row(txn: Transaction, table: Table, old: Row, new: Row, moved: Sequence[Index]) -> bool:
    """Of a row that is locked, and that SSI does not track. Only `moved` may hold what changes."""
    for index in moved:
        if not is_unopposed(txn, index):
            return False
    if txn.profile.appends_versions:
        new = placed(table, new, old)
    txn.change_entry(table, table.primary, table.primary.key_of(old), new)
    for index in moved:
        for position in index.columns:
            if old[position] != new[position]:
                txn.change_entry(table, index, index.key_of(old), None)
                txn.put_entry(table, index, index.key_of(new), PRESENT)
                break
    return True


def delete_row(txn: Transaction, table: Table, row: Row) -> bool:
    """Of a row that `lock_row` has locked."""
    for index in table.secondaries:
        if not is_unopposed(txn, index):
            return False
    for index in table.indexes:
        txn.change_entry(table, index, index.key_of(row), None)
    return True


def insert_row(txn: Transaction, table: Table, row: Row) -> bool:
    locks, mechanism, primary = txn.lock_manager, txn.profile.mechanism, table.primary
    if txn.participant or txn.client.observer or mechanism not in (NEXT_KEY, ROW_MODES):
        return False
    key = primary.key_of(row)
    slot = primary.slots.get(key)
    if primary in locks.gapped if slot is None else not _is_own_delete(txn, slot):
        return False
    for index in table.secondaries:
        if index in locks.queues or (index.unique and _has_rival(index, row)):
            return False
    if mechanism is NEXT_KEY:
        locks.claim(txn, TABLE, table.full_name, IX)
    else:
        row = placed(table, row, None)
    txn.put_entry(table, primary, key, row)
    for index in table.secondaries:
        txn.put_entry(table, index, index.key_of(row), PRESENT)
    return True


def _is_own_delete(txn: Transaction, slot: Version | Row) -> bool:
    return type(slot) is Version and slot.writer is txn and slot.row is None


def _has_rival(index: Index, row: Row) -> bool:
    """Live or not."""
    span = index.rivals(index.key_of(row))
    return span is not None and index.at_or_after(span.start) < span.stop
