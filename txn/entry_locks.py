"""Locking an index entry, or the gap that a new one falls in.

An entry that an open transaction wrote is locked by that fact alone, until another transaction
asks for it and the lock is put in the queue.
"""

from __future__ import annotations

from skewdb.storage.errors.transactions import RECORD_CHANGED
from skewdb.storage.index import OPEN, Index, Version
from skewdb.storage.keys import END, Key
from skewdb.txn.gaps import grant_gap
from skewdb.txn.locks import WAITING, Holder, Lock
from skewdb.txn.modes import EXCLUSIVE, FAMILY, INSERT_INTENTION, Mode, has_gap
from skewdb.txn.profiles import NEXT_KEY
from skewdb.txn.transaction import Transaction


def lock_entry(
    txn: Transaction, index: Index, key: Key, mode: Mode, *, keep: bool = True
) -> Lock | None:
    """Returns the lock if it is new, granted or waiting; None if the transaction needed none."""
    locks = txn.lock_manager
    if key is END:
        grant_gap(locks, txn, index, END, mode)
        return None
    if txn.guards_snapshot and index.primary and mode.blocked_by:
        _refuse_unseen(txn, index, key)
    writer = index.open_writer(key)
    if writer is txn:
        if not has_gap(mode):
            return None
    elif isinstance(writer, Holder):
        locks.grant(writer, index, key, EXCLUSIVE.record)
    if not locks.queue(index, key):
        if not (keep or txn.client.observer):
            return None
    else:
        if locks.holds(txn, index, key, mode):
            return None
        family = FAMILY.get(mode)
        if family and mode is family.next_key and locks.holds(txn, index, key, family.record):
            locks.grant(txn, index, key, family.gap)
            return None
    return locks.request(txn, index, key, mode, keep=keep)


def _refuse_unseen(txn: Transaction, index: Index, key: Key) -> None:
    """A row's open writer is waited for first, as it may roll back."""
    slot, snapshot = index.slots.get(key), txn.snapshot
    if snapshot is None or txn.profile.mechanism is not NEXT_KEY or type(slot) is not Version:
        return
    if snapshot < slot.writer.committed_at < OPEN:
        tables = txn.manager.catalog.tables()
        raise RECORD_CHANGED(table=next((t.name for t in tables if t.primary is index), ""))


def blocked_on_entry(
    txn: Transaction, index: Index, key: Key, mode: Mode, *, keep: bool = True
) -> Lock | None:
    """Lock an entry. Returns the request if it has to wait."""
    lock = lock_entry(txn, index, key, mode, keep=keep)
    return lock if lock and lock.state is WAITING else None


def blocked_on_gap(txn: Transaction, index: Index, key: Key) -> Lock | None:
    """The insert intention for a new key, if someone has locked the gap that it falls in."""
    locks = txn.lock_manager
    if index not in locks.gapped and not txn.client.observer:
        return None
    return locks.request(txn, index, index.after(key), INSERT_INTENTION, keep=False)
