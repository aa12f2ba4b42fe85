"""From the engine's tables and changes to records."""

from __future__ import annotations

from collections.abc import Iterator

from skewdb.storage.catalog import Meaning, Name
from skewdb.storage.disk import records
from skewdb.storage.disk.records import ROWS_PER_RECORD
from skewdb.storage.index import Index
from skewdb.storage.schema import DatabaseDef
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row


def define(name: Name, meaning: Meaning | None) -> records.Define | records.Drop:
    if meaning is None:
        return records.Drop(name)
    if isinstance(meaning, DatabaseDef):
        return records.DefineDatabase(name, meaning)
    if isinstance(meaning, Table):
        counters = meaning.counters
        return records.DefineTable(
            name, meaning.definition, meaning.storage_id, counters.auto_increment, counters.row_id
        )
    if isinstance(meaning, Sequence):
        return records.DefineSequence(name, meaning.definition, move(meaning))
    return records.DefineView(name, meaning)


def move(sequence: Sequence) -> records.Move:
    position = sequence.position
    return records.Move(sequence.storage_id, position.last, position.called, position.moves)


def put(table: Table, rows: list[Row]) -> records.Put:
    counters = table.counters
    return records.Put(table.storage_id, rows, counters.auto_increment, counters.row_id)


def contents(table: Table) -> Iterator[records.Put]:
    return (put(table, rows) for rows in table.committed_rows(ROWS_PER_RECORD))


def entry_values(index: Index, row: Row) -> Row:
    return tuple([row[position] for position in index.columns])


class RowRuns:
    """Gathers row changes in order, so that a run of like ones shares a record."""

    __slots__ = ("_open",)

    def __init__(self) -> None:
        self._open: records.Put | records.Delete | None = None

    def add(
        self, table: Table, before: Row | None, after: Row | None
    ) -> records.Put | records.Delete | None:
        """Returns the record that this change has closed, if any."""
        row = after or entry_values(table.primary, before or ())
        run = self._open
        if (
            run is not None
            and run.storage_id == table.storage_id
            and (type(run) is records.Put) == (after is not None)
            and len(run.rows) < ROWS_PER_RECORD
        ):
            run.rows.append(row)
            return None
        self._open = put(table, [row]) if after else records.Delete(table.storage_id, [row])
        return run

    def close(self) -> list[records.Put | records.Delete]:
        run, self._open = self._open, None
        return [] if run is None else [run]
