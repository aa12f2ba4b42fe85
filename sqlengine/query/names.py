"""The names that a FROM clause brings into view."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import ColumnRef
from skewdb.sqlengine.query.model import Field, Nest, Origin
from skewdb.sqlengine.session.results import ColumnTraits
from skewdb.storage.errors.queries import ALIAS_TWICE, AMBIGUOUS_COLUMN, NO_TABLES, UNKNOWN_TABLE
from skewdb.storage.schema import TableDef, cut_name


@dataclass(eq=False)
class Named:
    """A table, view or derived table under its alias."""

    alias: str
    database: str
    fields: list[Field]
    sources: Sequence[int] = ()  # those that UPDATE and DELETE could change through it
    is_scalar: bool = False  # a function of one column
    is_padded: bool = False

    def is_called(self, alias: str, database: str) -> bool:
        if self.database == "information_schema":
            alias, database = alias.lower(), database.lower()
            return alias == self.alias.lower() and database in ("", self.database)
        return alias == self.alias and database in ("", self.database)


@dataclass(eq=False)
class Names:
    tables: list[Named]
    star: list[Field]  # what `*` stands for; a column of USING is there once

    @staticmethod
    def of(table: Named) -> Names:
        return Names([table], table.fields)

    def beside(self, other: Names, star: list[Field] | None = None) -> Names:
        for table in other.tables:
            for mine in self.tables:
                if mine.alias == table.alias and mine.database == table.database:
                    raise ALIAS_TWICE(alias=table.alias)
        return Names(self.tables + other.tables, self.star + other.star if star is None else star)

    def padded(self) -> Names:
        """For rows in which these tables may be all NULLs."""
        tables = [
            replace(named, fields=_nullable(named.fields), is_padded=True) for named in self.tables
        ]
        return Names(tables, _nullable(self.star))

    @cached_property
    def _by_name(self) -> dict[str, list[Field]]:
        fields = defaultdict(list)
        for field in self.star:
            fields[cut_name(field.name.lower())].append(field)
        return dict(fields)

    def find(
        self,
        name: str,
        clause: str,
        fold: Callable[[str], str],
        table: str = "",
        database: str = "",
    ) -> Field | None:
        if table:
            fields = [f for t in self.tables if t.is_called(table, database) for f in t.fields]
        else:
            fields = self._by_name.get(cut_name(name.lower()), [])
        wanted = fold(name)
        found = [field for field in fields if fold(field.name) == wanted]
        if not (found or table):
            found = [t.fields[0] for t in self.tables if t.is_scalar and t.alias == name]
        if len(found) > 1:
            raise AMBIGUOUS_COLUMN(column=name, clause=clause)
        return found[0] if found else None

    def expand(self, star: exp.Expr, database: str) -> list[Field]:
        """The columns of `*` or `t.*`."""
        if not isinstance(star, exp.Column):
            if not self.tables:
                raise NO_TABLES()
            return self.star
        for named in self.tables:
            if named.is_called(star.table, database):
                return named.fields
        raise UNKNOWN_TABLE(table=".".join(filter(None, (star.db, star.table))))


def _nullable(fields: list[Field]) -> list[Field]:
    return [field._replace(expr=field.expr.altered(nullable=True)) for field in fields]


def table_fields(definition: TableDef, database: str, alias: str, source: int) -> list[Field]:
    traits = _key_traits(definition)
    fields = []
    for position, column in enumerate(definition.columns):
        marks = traits.get(position, ColumnTraits.NONE)
        if column.auto_increment:
            marks |= ColumnTraits.AUTO_INCREMENT
        elif column.default is None and not column.nullable:
            marks |= ColumnTraits.NO_DEFAULT
        origin = Origin(database, alias, definition.name, column.name, marks)
        expr = ColumnRef(column.type, column.nullable, source, position)
        fields.append(Field(column.name, expr, origin))
    return fields


def _key_traits(definition: TableDef) -> dict[int, ColumnTraits]:
    traits: dict[int, ColumnTraits] = defaultdict(lambda: ColumnTraits.NONE)
    primary = definition.clustering_index()
    for index in definition.indexes:
        if index is primary:
            for position in index.columns:
                traits[position] |= ColumnTraits.PRIMARY_KEY
        elif index.unique and len(index.columns) == 1:
            traits[index.columns[0]] |= ColumnTraits.UNIQUE_KEY
        else:
            traits[index.columns[0]] |= ColumnTraits.MULTIPLE_KEY
    return traits


class Item(NamedTuple):
    nest: Nest
    named: Named
