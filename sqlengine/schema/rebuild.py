"""Bringing a table's rows under a new definition.

If rows keep their layout and their clustering key, the new table shares the old one's indexes and
only new indexes are filled. Otherwise every row is converted into new storage. Either way the old
table is untouched, so a failure has nothing to repair.

Older snapshots read on if the real engine would have left the rows where they are, and then the
rows' history is carried over. Otherwise they may read only if all see the same rows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import TypeAlias

from skewdb.sqlengine.schema.history import carry_history, written_by
from skewdb.sqlengine.schema.indexes import with_key_indexes
from skewdb.sqlengine.schema.types import is_large_object, only_widens
from skewdb.sqlengine.schema.work import Work
from skewdb.sqlengine.writes.columns import ColumnStore, compile_checks, compile_default
from skewdb.sqlengine.writes.generated import Generation
from skewdb.sqlengine.writes.rows import duplicate_error
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import values as errors
from skewdb.storage.errors.schema import CONTAINS_NULLS
from skewdb.storage.fitting import Complain, storer, zero_value
from skewdb.storage.index import Index
from skewdb.storage.keys import NULL_KEY, Key
from skewdb.storage.schema import Check, Column, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.ordering import ordinal
from skewdb.storage.values.text import plain_text
from skewdb.storage.values.types import NUMBERS, Family, Row, SqlType, Value
from skewdb.txn.commits import Write
from skewdb.txn.heap_order import in_place_of
from skewdb.txn.modes import TABLE_MODES, S
from skewdb.txn.steps import Steps

_LARGEST_WRITTEN_ANEW = 10_000  # rows; in a larger table, an older snapshot fails instead

Cell: TypeAlias = Callable[[Row], Value]  # from an old row to one value of the new


@dataclass(slots=True, eq=False)
class Field:
    """A column of the new definition, and where its values come from."""

    column: Column
    source: int | None = None  # its position in the old table
    conversion: Cell | None = None  # if not by storing the old value
    unsettled: bool = False  # its default is as written, or was meant for another type
    retyped: bool = False  # by ALTER ... TYPE, even if to the same type
    restated: bool = False  # as a whole, by MODIFY or CHANGE


def redefine(work: Work, old: Table, definition: TableDef) -> Steps[None]:
    """For a change that moves no column."""
    fields = [Field(column, at) for at, column in enumerate(definition.columns)]
    return Rebuild(work, old, with_key_indexes(work, definition), fields).run()


def check_rows(work: Work, table: Table, checks: Sequence[Check]) -> Steps[None]:
    site, client = work.site(table.database), work.txn.client
    test, context = compile_checks(site.planning(), table, checks), site.progress().context
    assert test is not None
    for rows in table.committed_rows(reader=work.txn):
        for row in rows:
            test(row, context)
        if client.tired_after(len(rows) * len(checks)):
            yield from client.pause()


class Rebuild:
    def __init__(
        self, work: Work, old: Table, definition: TableDef, fields: Sequence[Field]
    ) -> None:
        self._work, self._old, self._definition, self._fields = work, old, definition, fields
        self._sources = [member.source for member in fields]
        site = work.site(old.database)
        self._planning, self._progress = site.planning(), site.progress()
        pairs = list(zip(self._sources, definition.columns, strict=True))
        before = old.definition.columns
        self._kept = [(before[source], column) for source, column in pairs if source is not None]
        self._rewrites = any(member.conversion for member in fields)
        self._converts = self._rewrites or any(map(self._needs_new_values, fields))
        self.copied = 0  # the rows that InnoDB would have copied

    def _needs_new_values(self, member: Field) -> bool:
        now = member.column
        if member.source is None:
            return bool(now.generated) and not now.virtual
        was = self._old.definition.columns[member.source]
        regenerates = member.restated and now.generated not in (None, was.generated)
        return regenerates or not only_widens(was.type, now.type)

    def run(self, forced: bool = False, auto_increment: int | None = None) -> Steps[None]:
        """Put the new table in the place of the old."""
        new, history = yield from self.build(forced, auto_increment)
        self._work.put(self._old.full_name, new)
        self._work.txn.adopt(history)
        if new.primary is not self._old.primary:
            self._work.txn.manager.conflicts.carry_marks(self._old, new)

    def build(self, forced: bool, auto_increment: int | None) -> Steps[tuple[Table, list[Write]]]:
        work, old, history = self._work, self._old, list[Write]()
        new, built = old.redefined(old.database, self._definition)
        rebuilds = forced or self._converts or not self.keeps_clustering(new)
        rebuilds |= any(was.nullable != now.nullable for was, now in self._kept)
        in_place = not rebuilds and self._keeps_layout()
        if not in_place:
            new = Table(work.catalog.new_storage_id(), old.database, self._definition)
            new.counters, built = replace(old.counters), new.indexes
            if not any(was.auto_increment and now.auto_increment for was, now in self._kept):
                new.counters.auto_increment = auto_increment or 1
        if built and not forced:
            yield from work.keep_out(old.full_name, S if in_place else TABLE_MODES["EXCLUSIVE"])
        if built:
            rows = old.committed_rows(reader=work.txn) if in_place else self._converted_rows(new)
            yield from self._fill(new, built, rows)
            hides = self._rewrites or (work.rules.hides_rebuilt_rows and (rebuilds or in_place))
            has_history = not hides and old.has_history()
            if self._writes_anew(new):
                history = written_by(work.txn, new)
            elif hides or (has_history and not self._can_carry(new)):
                for index in built:
                    index.built_by = work.txn
            elif not in_place:
                self._keep_readable(new)
            if has_history and self._can_carry(new):
                convert = (lambda row: row) if in_place else self._former_rows(new)
                history = yield from carry_history(old, new, built, convert, work.txn.client)
        self.copied = self._progress.row if forced or self._converts else 0
        if auto_increment is not None:
            yield from self._restart_counter(new, auto_increment)
        return new, history

    def _writes_anew(self, new: Table) -> bool:
        """After PostgreSQL has rewritten a table, an older snapshot finds it empty."""
        rewrites = any(member.retyped and member.conversion for member in self._fields)
        is_small = len(new.primary.slots) <= _LARGEST_WRITTEN_ANEW
        return rewrites and is_small and self._work.txn.profile.transactional_ddl

    def _can_carry(self, new: Table) -> bool:
        """Whether a row's former versions can be brought under the new definition too."""
        added = [member.column for member in self._fields if member.source is None]
        numbers = any(column.sequence or column.auto_increment for column in added)
        numbers |= any(now.auto_increment > was.auto_increment for was, now in self._kept)
        return self.keeps_clustering(new) and not (self._converts or numbers)

    def _former_rows(self, new: Table) -> Callable[[Row], Row]:
        """They need not pass the new constraints, and get the newest version's added values."""
        progress, sources = self._progress, self._sources
        added = [at for at, source in enumerate(sources) if source is None]
        generation = Generation(self._planning, new, added)
        defaults = {
            at: self._cell(new, at, self._fields[at])
            for at in added
            if not new.definition.columns[at].generated
        }

        def former(old: Row) -> Row:
            values = [None if source is None else old[source] for source in sources]
            values += old[-1:] * new.has_row_id
            newest = new.primary.newest(new.primary.key_of(tuple(values)))
            for at, default in defaults.items():
                with suppress(SqlError):
                    values[at] = newest[at] if newest else default(old)
            row = tuple(values)
            with suppress(SqlError):
                row = generation.completed(row, progress) if generation.positions else row
            return in_place_of(old, row)

        return former

    def _keeps_layout(self) -> bool:
        return list(self._sources) == list(range(len(self._old.definition.columns))) and all(
            was.type.members == now.type.members and was.auto_increment >= now.auto_increment
            for was, now in self._kept
        )

    def keeps_clustering(self, new: Table) -> bool:
        old = self._old
        if old.has_row_id or new.has_row_id:
            return old.has_row_id and new.has_row_id
        was, now = old.index_def(old.primary), new.index_def(new.primary)
        sources = tuple(self._sources[position] for position in now.columns)
        return (was.columns, was.prefixes, was.directions) == (
            sources,
            now.prefixes,
            now.directions,
        )

    def _keep_readable(self, new: Table) -> None:
        """InnoDB adds, drops and moves columns in place, so what was readable stays so."""
        old = self._old
        built = {old.index_def(index).name: index.built_by for index in old.secondaries}
        new.primary.built_by = old.primary.built_by
        for index in new.secondaries:
            index.built_by = built.get(new.index_def(index).name, self._work.txn)

    def _fill(self, new: Table, indexes: list[Index], batches: Iterator[list[Row]]) -> Steps[None]:
        client = self._work.txn.client
        seen: dict[Index, set[Key]] = {index: set() for index in indexes if index.unique}
        for rows in batches:
            for row in rows:
                for index, values in seen.items():
                    value = index.key_of(row)[: index.width]
                    if value in values and not index.has_null(value):
                        raise duplicate_error(new, index, row)
                    values.add(value)
            for index in indexes:
                index.load(rows)
            if client.tired_after(len(rows) * (1 + len(indexes))):
                yield from client.pause()
        for index in (late for late in new.late_keys if late in indexes):
            for entry, following in pairwise(index.entries):
                if entry[0] is not NULL_KEY and entry[0] == following[0]:
                    row = new.primary.newest(index.row_key(entry)) or ()
                    raise duplicate_error(new, index, row)

    def _converted_rows(self, new: Table) -> Iterator[list[Row]]:
        changed = [at for at, member in enumerate(self._fields) if self._is_changed(member)]
        generation = Generation(self._planning, new, changed)
        cells = [
            (lambda _: None) if at in generation.positions else self._cell(new, at, member)
            for at, member in enumerate(self._fields)
        ]
        progress, footprint = self._progress, self._work.session.engine.footprint
        checks = [check for check in new.definition.checks if not check.not_valid]
        test = compile_checks(self._planning, new, checks)
        keeps_ids = new.has_row_id and self._old.has_row_id
        for rows in self._old.committed_rows(reader=self._work.txn):
            converted = []
            for old_row in rows:
                progress.row += 1
                row = tuple([cell(old_row) for cell in cells])
                if generation.positions:
                    row = generation.completed(row, progress)
                if test:
                    test(row, progress.context)
                if new.has_row_id:
                    row = (*row, old_row[-1] if keeps_ids else progress.row)
                converted.append(row := in_place_of(old_row, row))
                footprint.grow(new, row, old_row)
            yield converted
        if not keeps_ids:
            new.counters.row_id = progress.row + 1

    def _is_changed(self, member: Field) -> bool:
        """A generated column that is only given another type keeps its values, converted."""
        if member.source is None or member.restated:
            return True
        was, now = self._old.definition.columns[member.source], member.column
        return not (member.retyped and now.generated) and was.type != now.type

    def _cell(self, new: Table, position: int, member: Field) -> Cell:
        column, source, progress = new.definition.columns[position], member.source, self._progress
        was = None if source is None else self._old.definition.columns[source]
        read: Cell | None = member.conversion
        if read is None and was and source is not None:
            read = _conversion(source, was.type, column, progress.complain)
        has_default = not was and (column.default is not None or column.sequence is not None)
        default = compile_default(self._planning, new, position) if has_default else None

        def cell(row: Row) -> Value:
            value = read(row) if read else default(progress) if default else None
            if value is not None or column.nullable or column.auto_increment:
                return value
            self._work.object(CONTAINS_NULLS(column=column.name, table=new.name))
            if was:
                progress.complain(errors.DATA_TRUNCATED(column=column.name, row=0))
            return zero_value(column.type)

        numbers = column.auto_increment and not (was and was.auto_increment)
        return self._numbering(new, position, cell) if numbers else cell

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
            for rows in new.committed_rows(reader=self._work.txn) if column.auto_increment else ():
                wanted = max([wanted, *(row[position] + 1 for row in rows)])
                if client.tired_after(len(rows)):
                    yield from client.pause()
        new.counters = replace(new.counters, auto_increment=max(wanted, 1))


def _conversion(source: int, old: SqlType, column: Column, complain: Complain) -> Cell:
    """Stores as INSERT does, but with the errors that MariaDB gives when it copies a table."""
    if only_widens(old, column.type):
        return itemgetter(source)
    store, family = storer(column, old), column.type.family
    unfit = (errors.INCORRECT_VALUE, errors.DATA_TRUNCATED)

    def reword(value: Value, problem: SqlError) -> None:
        if problem.condition is errors.DATA_TOO_LONG and not is_large_object(old):
            problem = errors.DATA_TRUNCATED(**problem.details)
        elif problem.condition in unfit and family in NUMBERS and not ordinal(old):
            kind = "DOUBLE" if family is Family.FLOAT else family.name
            problem = errors.TRUNCATED_VALUE(kind=kind, value=plain_text(value)[:128])
        complain(problem)

    return lambda row: None if (v := row[source]) is None else store(v, partial(reword, v))
