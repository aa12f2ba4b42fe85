"""A table definition in the making.

CREATE TABLE fills an empty draft, and ALTER TABLE edits the draft of an existing table. First the
columns change, in `fields`. Then the members that stay follow them, and last `define` adds the new
members.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping

from msgspec.structs import replace

from skewdb.sqlengine.schema import foreign_keys, indexes, names
from skewdb.sqlengine.schema.actions import CheckSpec, Constraint, ForeignKeySpec, IndexSpec
from skewdb.sqlengine.schema.formulas import Formula, generated_from
from skewdb.sqlengine.schema.rebuild import Field
from skewdb.sqlengine.schema.rules import SchemaRules
from skewdb.sqlengine.schema.types import is_large_object, takes_prefix
from skewdb.sqlengine.schema.work import Work
from skewdb.sqlengine.writes.columns import compile_checks
from skewdb.sqlengine.writes.generated import Generation
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import PRIMARY, Check, Column, ForeignKey, IndexDef, TableDef
from skewdb.storage.table import Table

_ACTION_CHANGES_GENERATED = "a foreign key whose action changes a generated column"


class Draft:
    def __init__(self, work: Work, database: str, table: TableDef) -> None:
        self.work, self.database, self.name = work, database, (database, table.name)
        self.site = work.site(database)
        self.table = table
        self.precedent = table  # what is amiss with this one is not held against the statement
        self.fields = [Field(column, at) for at, column in enumerate(table.columns)]
        self.additions: list[Constraint] = []
        self.renamed: dict[str, str] = {}  # columns, by their old names
        self.kept_keys: list[str] = []
        self.new_keys: list[ForeignKey] = []
        self.new_checks: list[str] = []
        self.auto_increment: int | None = None
        self.rebuilds = False  # even if the columns do not call for it

    def find(self, column: str) -> Field | None:
        fold = self.work.rules.fold
        return next((f for f in self.fields if fold(f.column.name) == fold(column)), None)

    @property
    def moved(self) -> dict[int, int]:
        """Where each old column that stays will be."""
        return {f.source: at for at, f in enumerate(self.fields) if f.source is not None}

    # The members that stay

    def follow_columns(self) -> None:
        """Bring them into line with the columns that were renamed, retyped, moved or dropped."""
        work, old, moved = self.work, self.table, self.moved
        if not self.fields:
            work.object(errors.LAST_COLUMN() if old.columns else errors.NO_COLUMNS())
        names.check_column_names(work, [member.column.name for member in self.fields])
        keys = [key for key in old.foreign_keys if all(at in moved for at in key.columns)]
        dropped_too = work.rules.drops_dependents
        self.kept_keys = [key.name for key in (keys if dropped_too else old.foreign_keys)]
        columns = tuple(member.column for member in self.fields)
        if columns == old.columns and list(moved) == list(range(len(columns))):
            return
        pairs = [(old.columns[was].name, columns[now].name) for was, now in moved.items()]
        self.renamed = {was: now for was, now in pairs if was != now}
        for member in (f for f in self.fields if f.source is not None and not f.restated):
            if text := member.column.generated:
                text = Formula(self.work.session, text, member.column.dialect).following(
                    self.renamed
                )
                member.column = replace(member.column, generated=text)
        # A column that is dropped and added again keeps its indexes and checks.
        added = {f.column.name.lower(): at for at, f in enumerate(self.fields) if f.source is None}
        places = {at: added.get(c.name.lower()) for at, c in enumerate(old.columns)} | moved
        gone = {old.columns[at].name for at, place in places.items() if place is None}
        keys = [replace(key, columns=tuple(moved[at] for at in key.columns)) for key in keys]
        self.table = replace(old, columns=tuple(member.column for member in self.fields))
        self.table = replace(
            self.table,
            indexes=tuple(i for index in old.indexes if (i := self._index(old, index, places))),
            special_indexes=tuple(i for s in old.special_indexes if (i := self._special(s, gone))),
            foreign_keys=tuple(keys),
            checks=tuple(c for check in old.checks if (c := self._check(check, gone))),
        )
        self.table = foreign_keys.repointed(self.table, self.name, self.name, self.renamed)

    def _goes(self, read: set[str], gone: set[str]) -> bool:
        """If it reads a dropped column and does not go with it, it will be found to be wrong."""
        return bool(read & gone) and (len(read) == 1 or self.work.rules.drops_dependents)

    def _index(
        self, old: TableDef, index: IndexDef, places: Mapping[int, int | None]
    ) -> IndexDef | None:
        positions, parts, lost, retyped = [], [], [], False
        for was, part in zip(index.columns, indexes.spec_of(old, index).parts, strict=True):
            if (now := places[was]) is None:
                lost.append(part.column)
                continue
            sql_type = self.table.columns[now].type
            # An index on the whole of a text was let through by some dialect, and stays whole.
            whole = is_large_object(sql_type) and sql_type.name == old.columns[was].type.name
            retyped |= sql_type != old.columns[was].type and not (whole and not part.prefix)
            positions.append(now)
            parts.append(part._replace(prefix=part.prefix * takes_prefix(sql_type, part.prefix)))
        if lost and (not parts or self.work.rules.drops_dependents):
            return None
        if lost and index.unique:
            raise errors.NO_KEY_COLUMN(column=lost[0])
        index = indexes.with_parts(index, positions, parts)
        included = [Formula(self.work.session, text, index.dialect) for text in index.included]
        if any(
            places[at] is None
            for f in included
            for at in names.positions(self.work, old, f.columns)
        ):
            return None
        index = replace(index, included=tuple(f.following(self.renamed) for f in included))
        if retyped and not (index.implicit and self.hides_key_indexes):
            return self.work.rules.fit_index(self.site, self.table, index)
        return index

    @property
    def hides_key_indexes(self) -> bool:
        return self.work.speaking(self.table.dialect).rules.hides_key_indexes

    def _special(self, index: IndexDef, gone: set[str]) -> IndexDef | None:
        read: set[str] = set()

        def followed(text: str, _: object) -> str:
            read.update((formula := Formula(self.work.session, text, index.dialect)).columns)
            return formula.following(self.renamed)

        renamed = indexes.rewritten(index, followed)
        if self._goes(read, gone):
            return None
        return indexes.settle_special(self.work, self.database, self.table, renamed)

    def _check(self, check: Check, gone: set[str]) -> Check | None:
        formula = Formula(self.work.session, check.condition, check.dialect)
        if check.column:
            name = self.renamed.get(check.column, check.column)
            owner = None if check.column in gone else self.find(name)
            if owner is None or owner.source is None or owner.restated:
                return None
            check = replace(check, name=name, column=name)
        if self._goes(set(formula.columns), gone):
            return None
        site, text = self.site.speaking(check.dialect), formula.following(self.renamed)
        formula = Formula.settled(site, self.table, text, "check", check.name)
        return replace(check, condition=formula.text)

    # The new members

    def define(self) -> TableDef:
        """Check all that can be checked without the rows."""
        work, database, additions = self.work, self.database, self.additions
        home = work.speaking(self.table.dialect).rules
        specs = [spec for spec in additions if isinstance(spec, IndexSpec)]
        table = indexes.with_indexes(work, database, self.table, specs)
        table = replace(table, indexes=home.order_indexes(table))
        table = replace(table, columns=tuple(self._settled_columns(table)))
        self._refuse(table, work.rules.excesses)
        for spec in (spec for spec in additions if isinstance(spec, CheckSpec)):
            table = replace(table, checks=(*table.checks, self._new_check(table, spec)))
            self.new_checks.append(table.checks[-1].name)
        places = {column.name: at for at, column in enumerate(table.columns)}
        checks = sorted(table.checks, key=lambda check: places.get(check.column or "", len(places)))
        if home.checks_by_name:
            checks.sort(key=lambda check: check.name)
        table = replace(table, checks=tuple(checks))
        for key in (spec for spec in additions if isinstance(spec, ForeignKeySpec)):
            child = Table(0, database, table)
            defined = foreign_keys.define_key(work, child, key, additions)
            self.new_keys.append(replace(defined, not_valid=self._excuses_rows(key)))
            table = replace(table, foreign_keys=(*table.foreign_keys, self.new_keys[-1]))
        self._refuse(table, self._generation_faults)
        table = indexes.with_key_indexes(work, table)
        planning, empty = self.site.planning(), Table(0, database, table)
        compile_checks(planning, empty)  # for their errors
        Generation(planning, empty)
        return table

    def _settled_columns(self, table: TableDef) -> Iterator[Column]:
        key = [at for index in table.indexes if index.name == PRIMARY for at in index.columns]
        for at, (member, column) in enumerate(zip(self.fields, table.columns, strict=True)):
            site = self.site.speaking(column.dialect)
            if at in key:
                column = replace(column, nullable=False)
            if member.unsettled and column.default is not None:
                column = site.dialect[SchemaRules].settle_default(site, table, column)
            if text := column.generated:
                formula = Formula.settled(site, table, text, "generated", column.name)
                column = replace(column, generated=formula.text)
            yield column

    def _new_check(self, table: TableDef, spec: CheckSpec) -> Check:
        dialect, text = spec.dialect or self.work.dialect.name, spec.condition
        read = Formula(self.work.session, text, dialect).columns
        name = names.name_for(self.work, self.database, table, spec, read, self.additions)
        formula = Formula.settled(self.site.speaking(dialect), table, text, "check", name)
        return Check(name, formula.text, spec.column, dialect, self._excuses_rows(spec))

    def _excuses_rows(self, spec: CheckSpec | ForeignKeySpec) -> bool:
        """A new table has none."""
        return spec.not_valid and self.work.find_table(self.name) is not None

    def _refuse(self, table: TableDef, faults: Callable[[TableDef], Iterable[SqlError]]) -> None:
        for fault in faults(table):
            if all(old.condition is not fault.condition for old in faults(self.precedent)):
                self.work.object(fault)

    def _generation_faults(self, table: TableDef) -> Iterator[SqlError]:
        """Columns are generated from left to right, and not again by a foreign key's action."""
        sources = generated_from(self.work.session, table)
        for number, (name, read) in enumerate(sources.items()):
            for other in (other for other in read if other in sources):
                yield errors.READS_GENERATED_COLUMN(other=other)
                if other in list(sources)[number:]:
                    yield errors.READS_LATER_COLUMN(column=name, other=other)
            if any(i.name == PRIMARY and table.position(name) in i.columns for i in table.indexes):
                yield errors.GENERATED_KEY()
            for key in table.foreign_keys:
                changed = {table.columns[at].name for at in key.columns}
                if foreign_keys.sets_null(key) or key.on_update == "CASCADE":
                    if name in changed:
                        yield errors.ACTION_ON_GENERATED()
                    if changed & {name, *read}:
                        yield UNSUPPORTED(construct=_ACTION_CHANGES_GENERATED)
