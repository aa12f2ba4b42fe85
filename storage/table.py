"""A table: its definition, and the indexes that hold its rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeAlias

from skewdb.storage.index import COMMITTED, Index, Version, Writer, row_as_of
from skewdb.storage.keys import END, TOP, Key, KeyPart, directed, key_function
from skewdb.storage.schema import IndexDef, TableDef
from skewdb.storage.values.ordering import sort_key
from skewdb.storage.values.types import Row, SqlType, Value

HIDDEN_INDEX = "GEN_CLUST_INDEX"

IndexCompiler: TypeAlias = Callable[[TableDef, IndexDef], Callable[[Row], Value]]
_compilers: list[IndexCompiler] = []


def register_index_compiler(compiler: IndexCompiler) -> None:
    """A special index is defined in SQL, so a higher layer says how to get a row's value in it."""
    _compilers.append(compiler)


@dataclass(slots=True)
class Counters:
    """The next values to hand out. A rollback does not take them back."""

    auto_increment: int = 1
    row_id: int = 1


class Table:
    """One definition of a table. DDL makes a new Table, which may share the old one's indexes.

    A table with no clustering index appends a hidden row id to each row and is ordered by it.
    """

    def __init__(self, storage_id: int, database: str, definition: TableDef) -> None:
        self.storage_id = storage_id  # names the rows in the log; the same while they are shared
        self.database = database
        self.definition = definition
        self.name = definition.name
        self.full_name = (database, definition.name)
        self.counters = Counters()
        clustering = definition.clustering_index()
        self.has_row_id = clustering is None
        self.width = len(definition.columns) + self.has_row_id
        self._clustering = clustering or IndexDef(HIDDEN_INDEX, (self.width - 1,), unique=True)
        self._index_defs = [self._clustering]
        self._index_defs += [index for index in definition.indexes if index is not clustering]
        self._index_defs += [i for i in definition.special_indexes if i.unique and not i.unbuilt]
        self._set_indexes([self._empty_index(index) for index in self._index_defs])

    def redefined(self, database: str, definition: TableDef) -> tuple[Table, list[Index]]:
        """The same rows under a definition that keeps their layout and their primary key.

        Also returns the indexes that are new, for the caller to fill.
        """
        table = Table(self.storage_id, database, definition)
        table.counters = self.counters
        existing: dict[object, list[Index]] = defaultdict(list)
        for index_def, index in zip(self._index_defs[1:], self.secondaries, strict=True):
            existing[_shape(index_def)].append(index)
        indexes, unfilled = [self.primary], []
        for index_def, index in zip(table._index_defs[1:], table.secondaries, strict=True):
            if not (alike := existing[_shape(index_def)]):
                unfilled.append(index)
            indexes.append(alike.pop(0) if alike else index)
        table._set_indexes(indexes)
        return table, unfilled

    def cloned(self, storage_id: int, database: str, definition: TableDef) -> Table:
        """A table of the same rows, which it shares. Only the foreign keys may differ.

        If it `has_history`, each index must `keep_only` one moment before it is used.
        """
        table = copy(self)
        table.storage_id, table.database, table.definition = storage_id, database, definition
        table.full_name, table.counters = (database, self.name), copy(self.counters)
        table._set_indexes([_emptied(index) for index in self.indexes])
        if self.primary.slots:
            for index, model in zip(table.indexes, self.indexes, strict=True):
                index.slots.update(model.slots)
                index.entries = model.entries.copy()
        return table

    def index_def(self, index: Index) -> IndexDef:
        return self._index_defs[self.indexes.index(index)]

    def index_named(self, name: str) -> Index | None:
        pairs = zip(self._index_defs, self.indexes, strict=True)
        return next((index for d, index in pairs if d.name.lower() == name.lower()), None)

    def index_starting_with(self, columns: Sequence[int]) -> Index | None:
        """The first index that a foreign key on these columns can use."""
        count = len(columns)
        for index_def, index in zip(self._index_defs, self.indexes, strict=True):
            is_whole = not (index_def.expressions or any(index_def.prefixes[:count]))
            if index.columns[:count] == tuple(columns) and is_whole:
                return index
        return None

    def changes_indexes(self, old: Row, new: Row) -> bool:
        return self._indexed_values(old) != self._indexed_values(new)

    def changes_unique_key(self, old: Row, new: Row) -> bool:
        unique = (index.columns[: index.width] for index in self.indexes if index.is_key)
        return any(old[p] != new[p] for columns in unique for p in columns)

    def has_history(self) -> bool:
        """Otherwise every snapshot sees the same rows."""
        unsettled = any(index.slots for index in self.secondaries)
        return unsettled or Version in set(map(type, self.primary.slots.values()))

    def committed_rows(
        self, batch_size: int = 1000, reader: Writer | None = None
    ) -> Iterator[list[Row]]:
        """The newest rows, committed or `reader`'s own, in key order. They may change meanwhile."""
        start: Key = ()
        slots = self.primary.slots
        while keys := self.primary.keys_in(start, END, batch_size):
            start = (*keys[-1], TOP)
            rows = [
                row_as_of(slot, COMMITTED, reader) if type(slot) is Version else slot
                for slot in map(slots.__getitem__, keys)
            ]
            yield list(filter(None, rows))

    def _set_indexes(self, indexes: list[Index]) -> None:
        self.indexes = indexes
        self.primary = indexes[0]
        self.secondaries = indexes[1:]
        positions = [position for index in indexes for position in index.columns]
        positions += [at for index in self.definition.special_indexes for at in index.columns]
        self._indexed_values: Callable[[Row], object] = itemgetter(*positions)

    @property
    def late_keys(self) -> list[Index]:
        """Those of deferrable unique constraints. They take duplicates, which are sought later."""
        pairs = zip(self._index_defs, self.indexes, strict=True)
        return [index for index_def, index in pairs if index_def.deferrable]

    def _empty_index(self, index: IndexDef) -> Index:
        primary = index is self._clustering
        members = _members(index) if primary else _members(index) + _members(self._clustering)
        columns = self.definition.columns
        positions = [position for position, _ in members]
        parts = [
            _key_part(columns[position].type, prefix) if position < len(columns) else None
            for position, prefix in members
        ]
        nullable = any(columns[p].nullable for p in positions if p < len(columns))
        descending = index.directions + (() if primary else self._clustering.directions)
        descending = descending if any(descending) else ()
        ascending_key = key_function(positions, parts, nullable)
        empty = Index(
            positions,
            parts,
            (lambda row: directed(ascending_key(row), descending)) if descending else ascending_key,
            width=len(index.columns),
            unique=index.unique and not index.deferrable,
            primary=primary,
            descending=descending,
        )
        if index.expressions:
            # Its value takes the place of the first column that it reads. A row that it leaves
            # out has NULL there, and so no rivals.
            value_of, plain_key = _compilers[-1](self.definition, index), empty.key_of
            width, blanks = empty.width, (0,) * (empty.width - 1)
            empty.key_of = lambda row: (value_of(row), *blanks, *plain_key(row)[width:])
            empty.is_key = False
        return empty


def _emptied(index: Index) -> Index:
    width, unique, primary = index.width, index.unique, index.primary
    empty = Index(
        index.columns, index.parts, index.key_of, width=width, unique=unique, primary=primary
    )
    empty.is_key, empty.descending = index.is_key, index.descending
    return empty


def _members(index: IndexDef) -> list[tuple[int, int]]:
    return list(zip(index.columns, index.prefixes or [0] * len(index.columns), strict=True))


def _shape(index: IndexDef) -> tuple[object, ...]:
    return (
        index.unique,
        index.expressions,
        index.predicate,
        index.nulls_equal,
        index.deferrable,
        index.directions,
        *_members(index),
    )


def _key_part(sql_type: SqlType, prefix: int) -> KeyPart | None:
    key = sort_key(sql_type)
    if not prefix:
        return key
    return (lambda value: key(value[:prefix])) if key else (lambda value: value[:prefix])
