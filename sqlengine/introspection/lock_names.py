"""What a lock is on, in the user's terms: a table, an index, and the values of a key."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from skewdb.sqlengine.session.incidents import Place
from skewdb.storage.catalog import Catalog, SchemaChange
from skewdb.storage.index import Index, Version
from skewdb.storage.keys import END, NULL_KEY, Key, Reversed
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, Value
from skewdb.txn.locks import Lock
from skewdb.txn.modes import EXCLUSIVE, FAMILY, INSERT_INTENTION, Realm, has_gap
from skewdb.txn.transaction import Transaction


class LockNames:
    def __init__(self, catalog: Catalog) -> None:
        self._tables = {index: table for table in catalog.tables() for index in table.indexes}

    def place(self, lock: Lock) -> Place:
        key: Any = lock.key
        if isinstance(lock.space, Index):
            return self._entry(lock, lock.space, key)
        if lock.space is Realm.TRANSACTION:
            return self._entry(lock, *key[1:])
        if lock.space is Realm.NAMED:
            return Place(lock.space.value, key=key)
        return Place(lock.space.value, key[0], key[1] or None)

    def _entry(self, lock: Lock, index: Index, key: Key) -> Place:
        table = self._tables.get(index)
        if table is None:
            return Place("row")  # DDL is replacing the table
        shown, covered = _key_text(table, index, key), None
        if has_gap(lock.mode) or lock.mode is INSERT_INTENTION:
            before = index.before(key)
            low = "-inf" if before is None else _key_text(table, index, before)
            with_record = lock.mode in FAMILY and lock.mode is FAMILY[lock.mode].next_key
            covered = f"({low} .. {shown}{']' if with_record else ')'}"
        return Place("row", *table.full_name, table.index_def(index).name, shown, covered)


def implicit_locks(txn: Transaction) -> Iterator[Lock]:
    """The entries that a transaction has locked just by writing them."""
    written = (change for change in txn.changes if not isinstance(change, SchemaChange))
    for index, key in dict.fromkeys(change[1:3] for change in written):
        queued = txn.lock_manager.holds(txn, index, key, EXCLUSIVE.record)
        if not queued and not txn.lock_manager.queue(Realm.TRANSACTION, (txn, index, key)):
            yield Lock(txn, index, key, EXCLUSIVE.record)


def _key_text(table: Table, index: Index, key: Key) -> str:
    """Keys hold sort keys, so the values are taken from a version of the row that has this key."""
    if key is END:
        return "+inf"
    row = next((row for row in _versions(table, index, key) if index.key_of(row) == key), None)
    return ", ".join(map(_value_text, [row[column] for column in index.columns] if row else key))


def _versions(table: Table, index: Index, key: Key) -> Iterator[Row]:
    slot = table.primary.slots.get(index.row_key(key))
    while type(slot) is Version:
        if slot.row:
            yield slot.row
        slot = slot.older
    if slot:
        yield slot


def _value_text(value: Value) -> str:
    value = value.key if type(value) is Reversed else value
    if value is None or value is NULL_KEY:
        return "NULL"
    if isinstance(value, bytes):
        return f"0x{value.hex().upper()}"
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value)
