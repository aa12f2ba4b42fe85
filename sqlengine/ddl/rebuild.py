"""Bringing a table's rows under a new definition.

If rows keep their layout and their clustering key, the new table shares the old one's indexes and
only new indexes are filled. Otherwise every row is converted into new storage. Either way the old
table is untouched, so a failure has nothing to repair.

What is built holds no history, so older snapshots may not read it, as on InnoDB.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from skewdb.sqlengine.ddl.columns import holds_the_same
from skewdb.sqlengine.ddl.sizes import is_large_object
from skewdb.sqlengine.ddl.work import Work
from skewdb.sqlengine.writes.columns import ColumnStore, compile_checks, compile_default
from skewdb.sqlengine.writes.generated import Generation
from skewdb.sqlengine.writes.references import references_from
from skewdb.sqlengine.writes.rows import duplicate_error
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.values import (
    DATA_TOO_LONG,
    DATA_TRUNCATED,
    INCORRECT_VALUE,
    TRUNCATED_VALUE,
)
from skewdb.storage.errors.writes import NO_PARENT
from skewdb.storage.fitting import Complain, storer, zero_value
from skewdb.storage.index import Index
from skewdb.storage.keys import NULL_KEY, Key
from skewdb.storage.schema import Column, ForeignKey, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.ordering import ordinal
from skewdb.storage.values.text import plain_text
from skewdb.storage.values.types import NUMBERS, Family, Row, SqlType, Value
from skewdb.txn.steps import Steps

Cell: TypeAlias = Callable[[Row], Value]  # from an old row to one value of the new


class Rebuild:
    def __init__(
        self, work: Work, old: Table, definition: TableDef, sources: Sequence[int | None]
    ) -> None:
        """`sources` says where in an old row each column was; None for a new one."""
        self._work = work
        self._old = old
        self._definition = definition
        self._sources = sources
        self._planning = work.planning(old.database)
        self._progress = work.progress()
        self._kept = [
            (old.definition.columns[source], column)
            for source, column in zip(sources, definition.columns, strict=True)
            if source is not None
        ]
        self._converts = not all(only_widens(was.type, now.type) for was, now in self._kept)
        self._converts |= any(
            column.generated
            and (source is None or old.definition.columns[source].generated != column.generated)
            for source, column in zip(sources, definition.columns, strict=True)
        )
        self.copied = 0

    def run(self, forced: bool, auto_increment: int | None) -> Steps[Table]:
        work, old = self._work, self._old
        new, unfilled = old.redefined(old.database, self._definition)
        rebuilds = forced or self._converts or not self._keeps_clustering(new)
        rebuilds |= any(was.nullable != now.nullable for was, now in self._kept)
        if not rebuilds and self._keeps_layout():
            if unfilled:
                yield from self._fill(new, unfilled, work.rows(old))
                if self._hides_rows(rebuilds=True) or old.has_history():
                    work.mark_built(unfilled)
        else:
            new = work.new_table(old.database, self._definition)
            new.counters = replace(old.counters)
            if not any(was.auto_increment and now.auto_increment for was, now in self._kept):
                new.counters.auto_increment = auto_increment or 1
            yield from self._fill(new, new.indexes, self._converted_rows(new))
            work.mark_built(new.indexes)
            self.copied = self._progress.row if forced or self._converts else 0
            if not self._hides_rows(rebuilds):
                self._keep_readable(new)
        if auto_increment is not None:
            yield from self._restart_counter(new, auto_increment)
        return new

    def _hides_rows(self, rebuilds: bool) -> bool:
        """Whether older snapshots are refused what is built, even if it is right for them."""
        return rebuilds

    def _keeps_layout(self) -> bool:
        return list(self._sources) == list(range(len(self._old.definition.columns))) and all(
            was.type.members == now.type.members and was.auto_increment >= now.auto_increment
            for was, now in self._kept
        )

    def _keeps_clustering(self, new: Table) -> bool:
        old = self._old
        if old.has_row_id or new.has_row_id:
            return old.has_row_id and new.has_row_id
        was, now = old.index_def(old.primary), new.index_def(new.primary)
        sources = tuple(self._sources[position] for position in now.columns)
        return (was.columns, was.prefixes) == (sources, now.prefixes)

    def _keep_readable(self, new: Table) -> None:
        """InnoDB adds, drops and moves columns in place. Without history, a copy is as good."""
        old = self._old
        if old.has_history():
            return
        built = {old.index_def(index).name: index.built_by for index in old.secondaries}
        new.primary.built_by = old.primary.built_by
        for index in new.secondaries:
            index.built_by = built.get(new.index_def(index).name, index.built_by)

    def _fill(self, new: Table, indexes: list[Index], batches: Iterator[list[Row]]) -> Steps[None]:
        client = self._work.txn.client
        seen: dict[Index, set[Key]] = {index: set() for index in indexes if index.unique}
        for rows in batches:
            for row in rows:
                for index, values in seen.items():
                    value = index.key_of(row)[: index.width]
                    if value in values and NULL_KEY not in value:
                        raise duplicate_error(new, index, row)
                    values.add(value)
            for index in indexes:
                index.load(rows)
            if client.tired_after(len(rows) * (1 + len(indexes))):
                yield from client.pause()

    def _converted_rows(self, new: Table) -> Iterator[list[Row]]:
        cells = [self._cell(new, at, source) for at, source in enumerate(self._sources)]
        progress, footprint = self._progress, self._work.session.engine.footprint
        test = compile_checks(self._planning, new)
        generation = Generation(self._planning, new)
        for rows in self._work.rows(self._old):
            converted = []
            for old_row in rows:
                progress.row += 1
                row = tuple([cell(old_row) for cell in cells])
                if generation.positions:
                    row = generation.completed(row, progress)
                if test:
                    test(row, progress.context)
                converted.append(row := (*row, progress.row) if new.has_row_id else row)
                footprint.grow(new, row, old_row)
            yield converted
        new.counters.row_id = progress.row + 1

    def _cell(self, new: Table, position: int, source: int | None) -> Cell:
        column, progress = new.definition.columns[position], self._progress
        if column.generated:
            return lambda _: None
        if source is not None:
            cell = self._conversion(new, position, source)
            was_automatic = self._old.definition.columns[source].auto_increment
        elif column.default is None and column.sequence is None and not column.nullable:
            cell, was_automatic = lambda _: zero_value(column.type), False
        else:
            default = compile_default(self._planning, new, position)
            cell, was_automatic = lambda _: default(progress), False
        if column.auto_increment and not was_automatic:
            return self._numbering(new, position, cell)
        return cell

    def _conversion(self, new: Table, position: int, source: int) -> Cell:
        old_type = self._old.definition.columns[source].type
        column = new.definition.columns[position]
        same = only_widens(old_type, column.type)
        convert = None if same else _converter(old_type, column, self._progress.complain)

        def converted(row: Row) -> Value:
            value = row[source]
            if value is not None:
                return convert(value) if convert else value
            if column.nullable or column.auto_increment:
                return None
            return self._null_in(column)

        return converted

    def _null_in(self, column: Column) -> Value:
        """What a row gets for a NULL in a column that has become NOT NULL."""
        self._progress.complain(DATA_TRUNCATED(column=column.name, row=0))
        return zero_value(column.type)

    def _numbering(self, new: Table, position: int, cell: Cell) -> Cell:
        """A column that becomes AUTO_INCREMENT gets a number where it has NULL or 0."""
        store, counters = ColumnStore.of(new, position, None), new.counters

        def numbered(row: Row) -> Value:
            value = cell(row) or store.fit(counters.auto_increment, self._progress)
            counters.auto_increment = max(counters.auto_increment, value + 1)
            return value

        return numbered

    def _restart_counter(self, new: Table, wanted: int) -> Steps[None]:
        """AUTO_INCREMENT = n may go back, but not to a value that is in use."""
        client = self._work.txn.client
        for position, column in enumerate(new.definition.columns):
            for rows in self._work.rows(new) if column.auto_increment else ():
                wanted = max([wanted, *(row[position] + 1 for row in rows)])
                if client.tired_after(len(rows)):
                    yield from client.pause()
        new.counters = replace(new.counters, auto_increment=max(wanted, 1))


def _converter(old: SqlType, column: Column, complain: Complain) -> Callable[[Value], Value]:
    """Stores as INSERT does, but with the errors that MariaDB gives when it copies a table."""
    store, family = storer(column, old), column.type.family
    if ordinal(old) and family in NUMBERS:
        return lambda value: store(value, complain)

    def reword(value: Value, problem: SqlError) -> None:
        if problem.condition is DATA_TOO_LONG and not is_large_object(old):
            problem = DATA_TRUNCATED(**problem.details)
        elif problem.condition in (INCORRECT_VALUE, DATA_TRUNCATED) and family in NUMBERS:
            kind = "DOUBLE" if family is Family.FLOAT else family.name
            problem = TRUNCATED_VALUE(kind=kind, value=plain_text(value)[:128])
        complain(problem)

    return lambda value: store(value, partial(reword, value))


def only_widens(old: SqlType, new: SqlType) -> bool:
    """Whether every value of the old type is one of the new, with the same place in an index."""
    if old.name != new.name or old.collation != new.collation:
        return False
    if old.name in ("varchar", "varbinary"):
        return old.length <= new.length
    if old.members:
        return new.members[: len(old.members)] == old.members
    return holds_the_same(old, new)


def check_references(work: Work, child: Table, keys: Sequence[ForeignKey]) -> Steps[None]:
    """Require a parent for each row under new keys. Nobody is writing to either table."""
    client = work.txn.client
    planning = work.planning(child.database)
    references = [link for link in references_from(planning, child) if link.key in keys]
    for rows in work.rows(child):
        for row in rows:
            for reference in references:
                index, span = reference.parent_index, reference.parent_range(row)
                assert index is not None
                if span and not any(map(index.newest, index.walk(span))):
                    raise NO_PARENT(**reference.details())
        if client.tired_after(len(rows) * 4 * len(references)):
            yield from client.pause()
