"""From the engine's tables and changes to records."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from skewdb.storage.catalog import Meaning, Name
from skewdb.storage.disk import records
from skewdb.storage.disk.journal import RowChange
from skewdb.storage.disk.records import ROWS_PER_RECORD
from skewdb.storage.index import Index
from skewdb.storage.schema import DatabaseDef, EnumDef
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
    if isinstance(meaning, EnumDef):
        return records.DefineEnum(name, meaning)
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
    return tuple(map(row.__getitem__, index.columns))


def row_records(changes: Iterable[RowChange]) -> Iterator[records.Put | records.Delete]:
    """In order. A run of like changes shares a record."""
    run: records.Put | records.Delete | None = None
    kind: tuple[Table, bool] | None = None
    for change in changes:
        table, row = change.table, change.after
        values = row or entry_values(table.primary, change.before or ())
        if run and kind == (table, row is None) and len(run.rows) < ROWS_PER_RECORD:
            run.rows.append(values)
            continue
        if run:
            yield run
        kind = table, row is None
        run = put(table, [values]) if row else records.Delete(table.storage_id, [values])
    if run:
        yield run
