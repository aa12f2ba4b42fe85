"""A database's starting state, and the way back to it.

Only what a run wrote is put back, and in place, so a reset costs nothing for a large database and
every cached plan stays valid.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable
from dataclasses import replace

from skewdb.sqlengine.engine import Engine
from skewdb.storage.catalog import SchemaChange
from skewdb.storage.index import OPEN, Index, Version, row_as_of
from skewdb.storage.keys import Key
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row


class Baseline:
    def __init__(self, engine: Engine, database: str) -> None:
        self._engine = engine
        self._database = database
        self._catalog = catalog = engine.catalog
        self._relations = dict(catalog.relations[database])
        self._sequences = dict(catalog.sequences[database])
        self._version = catalog.version
        self._prepared = set(engine.branches.prepared)
        tables = [table for table in self._relations.values() if isinstance(table, Table)]
        self._counters = {table: replace(table.counters) for table in tables}
        self._positions = {s: replace(s.position) for s in self._sequences.values()}
        self._counting = [table for table in tables if self.counts_rows(table)]
        self._entries: dict[tuple[Index, Key], Row | None] = {}  # as they were, if since written
        self._names: dict[Index, str] = {}
        for table in tables:
            self.meet(table)

    @staticmethod
    def counts_rows(table: Table) -> bool:
        return table.has_row_id or any(column.auto_increment for column in table.definition.columns)

    def meet(self, table: Table) -> None:
        if table.indexes[-1] not in self._names:
            for position, index in enumerate(table.indexes):
                self._names.setdefault(index, f"{table.full_name} {position}")

    def name_of(self, index: Index) -> str:
        """The same in every run, even for a table that each run creates anew."""
        return self._names.get(index, "")

    def counters(self) -> list[tuple[Hashable, object]]:
        counters: list[tuple[Hashable, object]] = [
            (table.full_name, (table.counters.auto_increment, table.counters.row_id))
            for table in self._counting
        ]
        return counters + [((self._database, s.name), s.position.moves) for s in self._positions]

    def remember(self, table: Table, index: Index, key: Key, new: Version) -> None:
        self.meet(table)
        if (index, key) not in self._entries:
            self._entries[index, key] = row_as_of(new.older, OPEN, None)

    def restore(self) -> None:
        """No transaction that wrote is open, unless it is prepared."""
        branches = self._engine.branches
        for xid, branch in list(branches.prepared.items()):
            if xid not in self._prepared and branch.is_free and branch.txn.client.observer:
                deque(branches.decide(branch, False, branch.txn.client), 0)
        for (index, key), row in self._entries.items():
            _put(index, key, row)
        self._entries.clear()
        for table, counters in self._counters.items():
            table.counters.auto_increment = counters.auto_increment
            table.counters.row_id = counters.row_id
        for sequence, position in self._positions.items():
            if (sequence.position.last, sequence.position.called) != (
                position.last,
                position.called,
            ):
                sequence.set(position.last, position.called)
        if self._catalog.version != self._version:
            self._restore_schema()

    def _restore_schema(self) -> None:
        catalog, database = self._catalog, self._database
        for now, then in (
            (catalog.relations[database], self._relations),
            (catalog.sequences[database], self._sequences),
        ):
            for name in sorted({*now, *then}):
                if now.get(name) is not then.get(name):
                    catalog.apply(SchemaChange((database, name), now.get(name), then.get(name)))
        self._engine.plans.drop_stale()
        self._version = catalog.version


def _put(index: Index, key: Key, row: Row | None) -> None:
    if (key in index) != (row is not None):
        (index.entries.remove if row is None else index.entries.add)(key)
    if row is None or not index.primary:
        index.slots.pop(key, None)
    else:
        index.slots[key] = row
