"""Locks on gaps, as entries come and go under them.

A gap is named by the entry after it, so when an entry splits a gap or leaves one, the locks are
handed on to keep the same keys covered.
"""

from __future__ import annotations

from skewdb.storage.index import Index
from skewdb.storage.keys import END, Key
from skewdb.txn.lock_manager import LockManager
from skewdb.txn.locks import Holder, Lock
from skewdb.txn.modes import EXCLUSIVE, FAMILY, SHARED, Mode, has_gap
from skewdb.txn.profiles import NEXT_KEY


def entry_added(locks: LockManager, index: Index, key: Key) -> None:
    """The new entry splits a gap: whoever had locked it gets both halves."""
    for lock in locks.queue(index, index.after(key)):
        if has_gap(lock.mode):
            _hand_on(locks, lock, index, key)


def entry_removed(locks: LockManager, index: Index, key: Key) -> None:
    """Two gaps join: the entry's locks, waiting ones too, pass to the joined gap."""
    if queue := locks.queue(index, key):
        heir = index.after(key)
        for lock in queue:
            if _is_inherited(lock):
                _hand_on(locks, lock, index, heir)
        locks.dissolve(index, key)


def _is_inherited(lock: Lock) -> bool:
    holder = lock.holder
    if lock.mode not in FAMILY:
        return False
    if holder.locks_gaps:
        return True
    # Without gap locks, InnoDB still hands on the locks that guard a constraint.
    guarding = EXCLUSIVE if holder.upserting else SHARED
    return holder.profile.mechanism is NEXT_KEY and FAMILY[lock.mode] is guarding


def _hand_on(locks: LockManager, lock: Lock, index: Index, heir: Key) -> None:
    """InnoDB adds the gap lock even beside a stronger one, and it weighs in a deadlock."""
    holder, gap = lock.holder, FAMILY[lock.mode].gap
    if heir is END:
        grant_gap(locks, holder, index, heir, gap)
    elif not any(own.holder is holder and own.mode is gap for own in locks.queue(index, heir)):
        locks.request(holder, index, heir, gap)


def grant_gap(locks: LockManager, holder: Holder, index: Index, key: Key, like: Mode) -> None:
    family = FAMILY[like]
    # InnoDB files a lock on the last gap with its next-key locks.
    locks.grant(holder, index, key, family.gap, family.next_key if key is END else None)
