"""What a prepared transaction holds, as records, and the same transaction made again from them.

Its versions are its implicit locks, so redoing its writes brings those back. Claims and explicit
locks are listed. A locked entry may be gone by then, like one that was only delete-marked; its
locks pass to the next gap, as they would have in the running server.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import cast

from skewdb.storage.catalog import Name
from skewdb.storage.disk.changes import entry_values, row_records
from skewdb.storage.disk.journal import RowChange
from skewdb.storage.disk.records import (
    ROWS_PER_RECORD,
    BranchHead,
    BranchRecord,
    Delete,
    EntryLocks,
    Put,
)
from skewdb.storage.index import PRESENT, Index, Version
from skewdb.storage.keys import END, Key
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, Value
from skewdb.txn import modes
from skewdb.txn.gaps import entry_removed
from skewdb.txn.locks import GRANTED
from skewdb.txn.modes import FAMILY, Mode, Realm
from skewdb.txn.transaction import Transaction

# These names are in data folders, and so cannot change.
MODES = {
    **modes.TABLE_MODES,
    **{mode.name: mode for mode in modes.ROW_MODES.values()},
    "S record": modes.SHARED.record,
    "S gap": modes.SHARED.gap,
    "S next-key": modes.SHARED.next_key,
    "X record": modes.EXCLUSIVE.record,
    "X gap": modes.EXCLUSIVE.gap,
    "X next-key": modes.EXCLUSIVE.next_key,
    "U record": modes.MAY_UPDATE,
}
REALMS = {"table": Realm.TABLE, "metadata": Realm.METADATA}
# MySQL's own modes for names are stored as the nearest of those.
MODE_NAMES = {mode: name for name, mode in MODES.items()} | {
    **dict.fromkeys((modes.REFERS, modes.UPGRADABLE), "IS"),
    **dict.fromkeys((modes.NO_WRITE, modes.SHUT), "S"),
    modes.NO_READ_WRITE: "X",
}
_REALM_NAMES = {realm: name for name, realm in REALMS.items()}


def describe_claims(txn: Transaction) -> list[tuple[str, Name, str]]:
    return [
        (_REALM_NAMES[realm], cast(Name, name), MODE_NAMES[mode])
        for realm, name, mode in txn.claims
    ]


def describe_named_locks(txn: Transaction) -> list[tuple[str, str]]:
    held = [lock for lock in txn.locks if lock.space is Realm.NAMED and lock.state is GRANTED]
    return [(cast(str, lock.key), MODE_NAMES[lock.mode]) for lock in held]


def describe_writes(txn: Transaction) -> Iterator[Put | Delete]:
    """Unlike a commit's records, these include rows that were written only to lock them."""
    changes = txn.journal_changes(locks_too=True)
    return row_records(change for change in changes if type(change) is RowChange)


def describe_locks(txn: Transaction) -> Iterator[EntryLocks]:
    held: dict[tuple[Index, Mode], list[Key]] = {}
    for lock in txn.locks:
        if lock.state is GRANTED and lock.mode.holds and isinstance(lock.space, Index):
            held.setdefault((lock.space, lock.mode), []).append(cast(Key, lock.key))
    tables = {index: table for table in txn.manager.catalog.tables() for index in table.indexes}
    for (index, mode), keys in held.items():
        if table := tables.get(index):
            name = table.index_def(index).name
            located = (_locate(table, index, key, mode) for key in keys)
            for kept_mode, run in groupby(located, key=lambda pair: pair[0]):
                while rows := [values for _, values in islice(run, ROWS_PER_RECORD)]:
                    yield EntryLocks(table.storage_id, rows, name, MODE_NAMES[kept_mode])


def _locate(table: Table, index: Index, key: Key, mode: Mode) -> tuple[Mode, Row]:
    """A lock by the raw values of its entry. If no row has them any more, by the gap it is in."""
    while key is not END:
        slot: Version | Row | None = table.primary.slots.get(index.row_key(key))
        while slot is not None:
            row, slot = (slot.row, slot.older) if type(slot) is Version else (slot, None)
            if row and index.key_of(row) == key:
                return mode, entry_values(index, row)
        key, mode = index.after(key), FAMILY.get(mode, modes.SHARED).gap
    return mode, ()


def restore_head(txn: Transaction, head: BranchHead) -> None:
    txn.touched = True
    for realm, name, mode in head.claims:
        txn.claim(REALMS[realm], name, MODES[mode])
    for lock_name, mode in head.named_locks:
        txn.lock_manager.grant(txn, Realm.NAMED, lock_name, MODES[mode])
    if txn.rules.tracks_dependencies:
        _assume_conflicts(txn, [name for _, name, _ in head.claims])
    txn.drop_snapshot()


def _assume_conflicts(txn: Transaction, tables: list[Name]) -> None:
    """Its marks and edges are lost, so assume the worst, as PostgreSQL does of the edges.

    It read all of every table that it used, and has an edge out to one that committed first.
    """
    txn.view()
    participant = txn.participant
    assert participant is not None
    for name in tables:
        if isinstance(table := txn.manager.catalog.find(*name), Table):
            participant.mark_table(table.primary)
    participant.wrote, participant.earliest_out = True, 0
    participant.prepare()


def restore_writes(
    txn: Transaction, parts: Sequence[BranchRecord], tables: dict[int, Table]
) -> None:
    for part in parts:
        if isinstance(part, Put):
            table = tables[part.storage_id]
            for row in part.rows:
                _write(txn, table, table.primary.key_of(row), row)
        elif isinstance(part, Delete):
            table = tables[part.storage_id]
            for values in part.rows:
                _write(txn, table, _key(table, table.primary, values), None)


def restore_locks(
    txn: Transaction, parts: Sequence[BranchRecord], tables: dict[int, Table]
) -> None:
    """The writes of every branch are back, since one may have locked the gap at another's."""
    for part in parts:
        if not isinstance(part, EntryLocks):
            continue
        table = tables.get(part.storage_id)
        if table and (index := table.index_named(part.index)):
            for values in part.rows:
                key = _key(table, index, values) if values else END
                txn.lock_manager.grant(txn, index, key, MODES[part.mode])
                if key is not END and key not in index:
                    entry_removed(txn.lock_manager, index, key)


def _key(table: Table, index: Index, values: Row) -> Key:
    row: list[Value] = [None] * table.width
    for position, value in zip(index.columns, values, strict=True):
        row[position] = value
    return index.key_of(tuple(row))


def _write(txn: Transaction, table: Table, key: Key, new: Row | None) -> None:
    old = table.primary.newest(key)
    _set_entry(txn, table, table.primary, key, new)
    for index in table.secondaries:
        if old and new and entry_values(index, old) == entry_values(index, new):
            continue
        if old:
            _set_entry(txn, table, index, index.key_of(old), None)
        if new:
            _set_entry(txn, table, index, index.key_of(new), PRESENT)


def _set_entry(txn: Transaction, table: Table, index: Index, key: Key, row: Row | None) -> None:
    if row is None or key in index:
        txn.change_entry(table, index, key, row)
    else:
        txn.add_entry(table, index, key, row)
