"""PostgreSQL's writes and row locks.

A statement finds rows in its snapshot, and locks each that matches in one of four modes. If a
conflicting change to it has committed since the snapshot, a transaction with one snapshot fails.
At READ COMMITTED the statement follows the row to its newest version, and checks that row again.
"""

from __future__ import annotations

from skewdb.storage.errors.transactions import CANNOT_SERIALIZE, ROW_NOT_AVAILABLE
from skewdb.storage.index import COMMITTED, OPEN, Index, Version, row_as_of
from skewdb.storage.keys import Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn import ssi_reads
from skewdb.txn.locks import WAITING, Lock
from skewdb.txn.modes import ROW_MODES
from skewdb.txn.reads import read_one
from skewdb.txn.requests import PATIENT, Patience, Purpose, Scan, Strength
from skewdb.txn.shadows import note_shadow
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction
from skewdb.txn.writer_waits import wait_for_writer

# These are quicker to reach than as attributes.
_UPDATE, _KEY_SHARE, _NO_KEY_UPDATE = Purpose.UPDATE, Strength.KEY_SHARE, Strength.NO_KEY_UPDATE
_WRITES = (Purpose.UPDATE, Purpose.DELETE)


def lock_row(txn: Transaction, scan: Scan, row: Row, joined: Row) -> Steps[Row | None]:
    primary = scan.table.primary
    if txn.unseen and primary.slots.get(primary.key_of(row)) in txn.unseen:
        return _passed_over()
    shadow = txn.shadowed.get((primary, primary.key_of(row))) if txn.shadowed else None
    if shadow and shadow.row == row:
        raise CANNOT_SERIALIZE(change="delete", rival=shadow.deleter)
    strength = strength_for(txn, scan, joined)
    return _lock(txn, scan.table, row, strength, scan.patience, writes=scan.purpose in _WRITES)


def lock_by_key(txn: Transaction, scan: Scan, key: Key) -> Steps[Row | None]:
    """Find and lock the row with this primary key, where nothing tracks reads."""
    row = read_one(txn, scan, key, txn.view())
    row = row and (yield from lock_row(txn, scan, row, row))
    return row if row and scan.index.key_of(row) == key else None


def _passed_over() -> Steps[Row | None]:
    """A statement does not come back to a row that it has changed."""
    yield from ()
    return None


def strength_for(txn: Transaction, scan: Scan, row: Row) -> Strength:
    assert scan.lock is not None
    if scan.purpose is _UPDATE and not (txn.changes_key and txn.changes_key(row)):
        return _NO_KEY_UPDATE
    return scan.lock


def _lock(
    txn: Transaction,
    table: Table,
    row: Row,
    strength: Strength,
    patience: Patience = PATIENT,
    known: Version | None = None,
    writes: bool = False,
) -> Steps[Row | None]:
    """Lock a row that was read in the snapshot, or in the version `known`; return its newest."""
    locks, index, mode = txn.lock_manager, table.primary, ROW_MODES[strength]
    key = index.key_of(row)
    lock: Lock | None = None
    while True:
        newer = _committed(txn.unseen_versions(index, key, known))
        if newer and _any_conflicts(table, strength, row, newer):
            ending = next((version for version in newer if version.row is None), None)
            if lock and (ending or txn.rules.first_committer_wins):
                locks.release(lock)
                lock = None
            if txn.rules.first_committer_wins:
                is_gone = newer[0].row is None and _successor(newer[0]) is None
                change = "delete" if writes and is_gone else "update"
                raise CANNOT_SERIALIZE(change=change, rival=newer[0].writer)
            known = _successor(ending) if ending else newer[-1]
            if known is None or known.row is None:
                return None
            row = known.row
            key = index.key_of(row)
        elif locks.holds(txn, index, key, mode):
            if strength is _NO_KEY_UPDATE:
                _note_update(txn, index, key)
            return row
        else:
            lock = locks.request(txn, index, key, mode)
            if lock is None or lock.state is not WAITING:
                return row
            if patience.skip:
                locks.withdraw(lock)
                return None
            if patience.seconds == 0:
                locks.withdraw(lock)
                raise ROW_NOT_AVAILABLE(table=table.name)
            yield from txn.wait(lock, patience.seconds)


def _note_update(txn: Transaction, index: Index, key: Key) -> None:
    if txn.lock_manager.holds(txn, index, key, ROW_MODES[Strength.UPDATE]):
        txn.updated_as_keys = txn.updated_as_keys or set()
        txn.updated_as_keys.add((index, key))


def _committed(versions: list[Version]) -> list[Version]:
    while versions and versions[-1].writer.committed_at == OPEN:  # only the newest can be open
        versions.pop()
    return versions


def _any_conflicts(table: Table, strength: Strength, row: Row, newer: list[Version]) -> bool:
    return strength is not _KEY_SHARE or any(_changes_key(table, row, each) for each in newer)


def _changes_key(table: Table, row: Row, version: Version) -> bool:
    if version.row is None:
        return True
    writer, primary = version.writer, table.primary
    as_keys = writer.updated_as_keys if isinstance(writer, Transaction) else None
    if as_keys and (primary, primary.key_of(row)) in as_keys:
        return True
    return table.changes_unique_key(row, version.row)


def _successor(ending: Version) -> Version | None:
    """Where a row went whose primary key changed; None if it was deleted."""
    writer = ending.writer
    return writer.moves.get(ending) if isinstance(writer, Transaction) else None


def lock_newest(txn: Transaction, table: Table, key: Key) -> Steps[Row | None]:
    strength = Strength.UPDATE if txn.upserts_key else Strength.NO_KEY_UPDATE
    row = yield from _lock_committed(txn, table, key, strength)
    _note_update(txn, table.primary, key)
    return row


def _lock_committed(
    txn: Transaction, table: Table, key: Key, strength: Strength
) -> Steps[Row | None]:
    """Lock a row that a constraint found in the latest state. One snapshot must see it too."""
    index = table.primary
    unseen = _committed(txn.unseen_versions(index, key))
    row = row_as_of(index.slots.get(key), COMMITTED, txn)
    if row is None:
        return None
    if unseen and txn.rules.first_committer_wins:
        raise CANNOT_SERIALIZE(change="update", rival=unseen[0].writer)
    return (yield from _lock(txn, table, row, strength, known=unseen[-1] if unseen else None))


def insert_entry(
    txn: Transaction, table: Table, index: Index, key: Key, row: Row
) -> Steps[Key | None]:
    if participant := txn.participant:
        participant.inserting = index
    try:
        duplicate = yield from find_duplicate(txn, table, index, key)
    finally:
        if participant:
            participant.inserting = None
    if participant:
        participant.writes_entry(index, key)
    if duplicate is None:
        if index.primary and txn.snapshot_is_fixed and key in index.slots:
            note_shadow(txn, index, key)
        txn.put_entry(table, index, key, row)
    return duplicate


def find_duplicate(txn: Transaction, table: Table, index: Index, key: Key) -> Steps[Key | None]:
    """Unique keys ignore snapshots: wait for whoever is writing a rival, and see if it survives."""
    span = index.rivals(key)
    if span is None or (index.primary and key not in index.slots):
        return None
    while True:
        for entry in index.walk(span):
            live, row_key = index.newest(entry) is not None, index.row_key(entry)
            writer = table.primary.open_writer(row_key) if live else index.open_writer(entry)
            if writer is not None and writer is not txn:
                break
            if live:
                return entry
        else:
            return None
        yield from wait_for_writer(txn, table.primary, row_key)


def remove_entry(txn: Transaction, table: Table, index: Index, key: Key) -> Steps[None]:
    locks, row_key, mode = txn.lock_manager, index.row_key(key), ROW_MODES[Strength.UPDATE]
    if index.is_key and not locks.holds(txn, table.primary, row_key, mode):
        lock = locks.request(txn, table.primary, row_key, mode)
        if lock and lock.state is WAITING:
            yield from txn.wait(lock)
    txn.change_entry(table, index, key, None)


def find_parent(txn: Transaction, table: Table, index: Index, span: KeyRange) -> Steps[Key | None]:
    return _find(txn, table, index, span, latest=not txn.rules.first_committer_wins)


def find_child(txn: Transaction, table: Table, index: Index, span: KeyRange) -> Steps[Key | None]:
    return _find(txn, table, index, span, latest=True)


def _find(
    txn: Transaction, table: Table, index: Index, span: KeyRange, latest: bool
) -> Steps[Key | None]:
    """A foreign key's check is a query FOR KEY SHARE, on the latest state or on the snapshot."""
    primary = table.primary
    if txn.participant:
        ssi_reads.mark_range(txn.participant, index, span)
    for entry in index.walk(span):
        row_key = index.row_key(entry)
        if txn.participant:
            ssi_reads.read_entry(txn, txn.participant, table, index, entry)
        row = row_as_of(primary.slots.get(row_key), COMMITTED if latest else txn.view(), txn)
        if row is None or index.key_of(row) != entry:
            continue
        unseen = txn.unseen_versions(primary, row_key) if latest else []
        known = next((version for version in reversed(unseen) if version.row is row), None)
        row = yield from _lock(txn, table, row, Strength.KEY_SHARE, known=known)
        if row and span.start <= (entry := index.key_of(row)) < span.stop:
            return entry
    return None
