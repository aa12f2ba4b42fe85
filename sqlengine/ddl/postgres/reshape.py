"""Giving a table a new definition, one change at a time, with PostgreSQL's verdicts on its rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise, takewhile
from typing import cast

from msgspec.structs import replace

from skewdb.sqlengine.ddl.rebuild import Cell, Rebuild
from skewdb.sqlengine.ddl.work import Work
from skewdb.sqlengine.postgres.expressions.special_indexes import key_columns
from skewdb.sqlengine.writes.columns import compile_checks
from skewdb.sqlengine.writes.rows import duplicate_error
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema_postgres import CHECK_VIOLATED, CONTAINS_NULLS, INDEX_NOT_UNIQUE
from skewdb.storage.errors.writes import CHECK_FAILED, DUPLICATE_KEY
from skewdb.storage.index import Index
from skewdb.storage.keys import NULL_KEY
from skewdb.storage.schema import PRIMARY, Column, IndexDef, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, Value
from skewdb.txn.steps import Steps

_REWORDED = {DUPLICATE_KEY: INDEX_NOT_UNIQUE, CHECK_FAILED: CHECK_VIOLATED}


def completed(table: TableDef) -> TableDef:
    """PostgreSQL indexes no foreign key by itself. Our checks need one, so it is hidden.

    So is the index of all rows with which queries are served in place of a special one.
    """
    indexes = [index for index in table.indexes if not index.implicit]
    for special in table.special_indexes:
        columns = tuple(takewhile(lambda at: at is not None, key_columns(table, special)))
        if columns and special.method in ("btree", "hash"):
            whole = cast("tuple[int, ...]", columns)
            indexes.append(
                IndexDef(f"{special.name}$rows", whole, implicit=True, label=special.name)
            )
    for key in sorted(table.foreign_keys, key=lambda key: -len(key.columns)):
        size = len(key.columns)
        if not any(i.columns[:size] == key.columns and not any(i.prefixes) for i in indexes):
            indexes.append(IndexDef(f"{key.name}$index", key.columns, implicit=True))
    # A primary key keeps its name when its table is renamed.
    named = (replace(i, label=table.label(i)) if i.name == PRIMARY else i for i in indexes)
    return replace(table, indexes=tuple(named), dialect="postgres")


class _Reshaping(Rebuild):
    """Only a change of type rewrites a table, as far as older snapshots can tell."""

    conversions: Mapping[int, Cell]

    def _hides_rows(self, rebuilds: bool) -> bool:
        return bool(self.conversions)

    def _cell(self, new: Table, position: int, source: int | None) -> Cell:
        column = new.definition.columns[position]
        if position in self.conversions:
            cell = self.conversions[position]
        elif source is None and column.default is None and column.sequence is None:
            cell = _nothing
        else:
            cell = super()._cell(new, position, source)
        return lambda row: self._null_in(column) if (value := cell(row)) is None else value

    def _null_in(self, column: Column) -> Value:
        if not column.nullable:
            raise CONTAINS_NULLS(column=column.name, table=self._definition.name)


def _nothing(_: Row) -> Value:
    return None


def _require_unique(table: Table, index: Index) -> None:
    for entry, following in pairwise(index.entries):
        if entry[0] is not NULL_KEY and entry[0] == following[0]:
            raise duplicate_error(table, index, table.primary.newest(index.row_key(entry)) or ())


def reshape(
    work: Work,
    old: Table,
    definition: TableDef,
    sources: Sequence[int | None] | None = None,
    conversions: Mapping[int, Cell] | None = None,
    tests_rows: bool = False,
) -> Steps[Table]:
    """`sources` says where each column was, if any moved; `conversions` computes some anew."""
    before = old.definition.columns
    if definition.columns != before and any(column.generated for column in before):
        raise UNSUPPORTED(construct="changing the columns of a table with generated ones here")
    definition = completed(definition)
    if definition.checks:
        compile_checks(work.planning(old.database), Table(0, old.database, definition))
    if sources is None:
        sources = range(len(definition.columns))
    rebuild = _Reshaping(work, old, definition, sources)
    rebuild.conversions = conversions or {}
    try:
        new = yield from rebuild.run(tests_rows or bool(conversions), None)
        for index in new.late_keys:
            if index not in old.indexes:
                _require_unique(new, index)
    except SqlError as error:
        if error.condition not in _REWORDED:
            raise
        raise _REWORDED[error.condition](**error.details) from None
    work.put(old.full_name, new)
    return new
