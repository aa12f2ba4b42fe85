"""How the executor reaches rows. The transaction's profile and level decide what that locks."""

from __future__ import annotations

from typing import Protocol

from skewdb.storage.index import Index
from skewdb.storage.keys import Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn import next_key_writes, row_modes, snapshot_writes, ssi_reads, two_phase
from skewdb.txn.locks import Lock
from skewdb.txn.next_key import LockingScan
from skewdb.txn.profiles import NEXT_KEY, ROW_MODES, SNAPSHOT, TWO_PHASE, Mechanism, ReadLocks
from skewdb.txn.reads import read_rows
from skewdb.txn.requests import Confirm, Keep, Purpose, Scan, Strength
from skewdb.txn.shadows import with_shadows
from skewdb.txn.steps import Steps, Stream
from skewdb.txn.transaction import Transaction

__all__ = [
    "WRITERS",
    "EntryWriter",
    "lock_row",
    "lock_strength",
    "scan_rows",
    "takes_locks",
]


class EntryWriter(Protocol):
    """A mechanism's rules for writing. Rows that a scan gave for a change are locked already."""

    def insert_entry(
        self, txn: Transaction, table: Table, index: Index, key: Key, row: Row
    ) -> Steps[Key | None]:
        """Write an entry, or return the live one that has its unique value."""

    def find_duplicate(
        self, txn: Transaction, table: Table, index: Index, key: Key
    ) -> Steps[Key | None]:
        """The first half of `insert_entry`: it waits and locks alike, but writes nothing."""

    def remove_entry(self, txn: Transaction, table: Table, index: Index, key: Key) -> Steps[None]:
        """Delete-mark an entry of a locked row."""

    def lock_newest(self, txn: Transaction, table: Table, key: Key) -> Steps[Row | None]:
        """Lock, for a change, a row that a constraint led to."""

    def find_parent(
        self, txn: Transaction, table: Table, index: Index, span: KeyRange
    ) -> Steps[Key | None]:
        """The first live entry in a range, for a row that refers to it."""

    def find_child(
        self, txn: Transaction, table: Table, index: Index, span: KeyRange
    ) -> Steps[Key | None]:
        """The first live entry in a range, for a row that it refers to and that is going."""


WRITERS: dict[Mechanism, EntryWriter] = {
    NEXT_KEY: next_key_writes,
    TWO_PHASE: two_phase,
    SNAPSHOT: snapshot_writes,
    ROW_MODES: row_modes,
}


_SELECT = Purpose.SELECT  # quicker to reach than as an attribute


def takes_locks(txn: Transaction, scan: Scan) -> bool:
    """Whether a scan leaves locks, marks or a record, so that no short cut may stand in for it."""
    if txn.participant or txn.client.observer or txn.shadowed:
        return True
    may_lock = scan.lock or txn.rules.locks_reads or scan.purpose is not _SELECT
    return lock_strength(txn, scan) is not None if may_lock else False


def lock_strength(txn: Transaction, scan: Scan) -> Strength | None:
    """The strength of the locks that a scan takes as it goes, if any."""
    mechanism, rules = txn.profile.mechanism, txn.rules
    if mechanism is SNAPSHOT or mechanism is ROW_MODES:
        return None
    if scan.lock:
        return Strength.UPDATE if scan.lock > Strength.SHARE else Strength.SHARE
    if mechanism is NEXT_KEY and scan.purpose is not _SELECT:
        return Strength.SHARE if rules.locks_sources or scan.purpose is not Purpose.SOURCE else None
    if not rules.locks_reads:
        return None
    if rules.read_locks is ReadLocks.HELD_UNLESS_AUTOCOMMIT and txn.autocommit:
        return None
    return Strength.SHARE


def scan_rows(
    txn: Transaction,
    scan: Scan,
    ranges: list[KeyRange],
    keep: Keep | None,
    confirm: Confirm | None,
    pushed: Keep | None = None,
    misses: list[Lock] | None = None,
) -> Stream:
    """The rows in ascending, disjoint `ranges` that pass both conditions.

    A scan that locks yields one row at a time, and locks no further than it has been pulled.
    `pushed` is the part of `keep` that reads only columns of a secondary index.
    A join's look-ups by primary key share `misses`: the lock of the last row that did not match,
    which InnoDB keeps until another key is looked up.
    """
    strength = lock_strength(txn, scan)
    if txn.shadowed:
        rows = with_shadows(txn, scan, ranges, keep, confirm)
    elif txn.participant:
        rows = ssi_reads.read_rows(txn, txn.participant, scan, ranges, keep, confirm)
    elif strength is None:
        rows = read_rows(txn, scan, ranges, keep, confirm)
    elif txn.profile.mechanism is NEXT_KEY:
        rows = LockingScan(txn, scan, strength, keep, confirm, pushed, misses).rows(ranges)
    else:
        rows = two_phase.scan_rows(txn, scan, strength, ranges, keep, confirm)
    observer = txn.client.observer
    return observer.scanning(txn, scan, ranges, keep, rows) if observer else rows


def lock_row(txn: Transaction, scan: Scan, row: Row, joined: Row) -> Steps[Row | None]:
    """Lock a row of the snapshot that has passed every condition, if the scan did not.

    `joined` is the row of the join that it is part of. Gives the row, None if it is to be skipped,
    or a newer version that must be checked again.
    """
    if txn.profile.mechanism is ROW_MODES:
        return row_modes.lock_row(txn, scan, row, joined)
    return snapshot_writes.lock_row(txn, scan, row)
