"""Definitions of databases, tables and views.

These are immutable, and are stored in the data folder as they stand: fields only get added.
Expressions are kept as SQL text, each with the dialect that it is in, for `sqlengine` to compile.
"""

from __future__ import annotations

from typing import ClassVar, Literal, TypeAlias, get_args

import msgspec

from skewdb.storage.values.types import DEFAULT_COLLATION, SqlType

PRIMARY = "PRIMARY"

Action: TypeAlias = Literal["RESTRICT", "NO ACTION", "CASCADE", "SET NULL"]
DialectName: TypeAlias = Literal["mysql", "postgres"]
DIALECT_NAMES: tuple[DialectName, ...] = get_args(DialectName)
Identity: TypeAlias = Literal["", "BY DEFAULT", "ALWAYS"]


def cut_name(name: str) -> str:
    """To PostgreSQL's 63 bytes. A longer name, which other dialects can give, answers to this."""
    if len(name) < 16 or len(data := name.encode(errors="surrogatepass")) <= 63:
        return name
    return data[:63].decode(errors="ignore")


class Definition(msgspec.Struct, frozen=True, omit_defaults=True):
    name: str


class Column(Definition, frozen=True):
    type: SqlType
    nullable: bool = True
    default: str | None = None
    on_update: str | None = None
    auto_increment: bool = False
    comment: str = ""
    dialect: DialectName = "mysql"  # of the default, or of `generated`
    sequence: str | None = None  # the default is the next value of this one, in the same database
    identity: Identity = ""  # and so it has a sequence
    enum: str = ""  # the name of its type, if that is one of the database's enums
    generated: str | None = None  # the expression that gives its value
    virtual: bool = False  # as declared; the value is kept in the row all the same
    on_update_dialect: ClassVar[DialectName] = "mysql"


class IndexDef(Definition, frozen=True):
    columns: tuple[int, ...]  # positions in the table
    unique: bool = False
    prefixes: tuple[int, ...] = ()  # if any: for each column its indexed length, or 0 for all of it
    descending: tuple[bool, ...] = ()  # if any: for each column, or each of `expressions`
    implicit: bool = False  # made for a foreign key, and gives way to an index that serves it
    label: str = ""  # the name that was given, if `name` is PRIMARY or another dialect made it
    constraint: bool = False  # PostgreSQL's UNIQUE constraint, as opposed to a unique index
    classes: tuple[str, ...] = ()  # if any: for each column its operator class, or ""
    # Of a special index, whose `columns` are all those that it reads. These are PostgreSQL's SQL.
    expressions: tuple[str, ...] = ()  # its parts, each as CREATE INDEX takes it
    predicate: str = ""
    included: tuple[str, ...] = ()  # a constraint's plain index may have them too
    method: str = "btree"
    nulls_equal: bool = False
    deferrable: bool = False  # checked after the statement, or like a foreign key at the commit
    deferred: bool = False
    invalid: bool = False  # CONCURRENTLY has not finished with it
    unbuilt: bool = False  # nor filled it, so it is kept as a special index with no entries
    dialect: ClassVar[DialectName] = "postgres"

    @property
    def directions(self) -> tuple[bool, ...]:
        """For each column, whether its entries descend. A special index has no order."""
        return (() if self.expressions else self.descending) or (False,) * len(self.columns)


class ForeignKey(Definition, frozen=True):
    """Both sides have an index that starts with their columns, in this order."""

    columns: tuple[int, ...]
    parent_database: str
    parent_table: str
    parent_columns: tuple[str, ...]  # by name: the parent need not exist yet
    on_delete: Action = "RESTRICT"
    on_update: Action = "RESTRICT"
    deferrable: bool = False
    deferred: bool = False  # until the commit, unless SET CONSTRAINTS says otherwise
    not_valid: bool = False  # rows that were there before it may break it
    written_order: tuple[int, ...] = ()  # if the columns were written in another: their places here

    def as_written(self) -> ForeignKey:
        """For showing it."""
        if not self.written_order:
            return self
        return msgspec.structs.replace(
            self,
            columns=tuple(self.columns[place] for place in self.written_order),
            parent_columns=tuple(self.parent_columns[place] for place in self.written_order),
        )

    @property
    def cascades(self) -> bool:
        return not {self.on_delete, self.on_update}.isdisjoint({"CASCADE", "SET NULL"})


class Check(Definition, frozen=True):
    condition: str
    column: str | None = None  # the column that it was declared with
    dialect: DialectName = "mysql"
    not_valid: bool = False


class TableDef(Definition, frozen=True):
    columns: tuple[Column, ...]
    indexes: tuple[IndexDef, ...] = ()  # in the order that writes visit them
    foreign_keys: tuple[ForeignKey, ...] = ()
    checks: tuple[Check, ...] = ()
    collation: str = DEFAULT_COLLATION
    comment: str = ""
    dialect: DialectName = "mysql"  # that created it, and that orders and hides its indexes
    # Partial, on expressions and so on. Only unique ones have entries, which no query reads.
    special_indexes: tuple[IndexDef, ...] = ()

    def label(self, index: IndexDef) -> str:
        """An index's name in PostgreSQL."""
        return index.label or (f"{self.name}_pkey" if index.name == PRIMARY else index.name)

    def position(self, column_name: str) -> int | None:
        wanted = column_name.lower()
        for spell in (str, cut_name):
            for position, column in enumerate(self.columns):
                if spell(column.name).lower() == wanted:
                    return position
        return None

    def clustering_index(self) -> IndexDef | None:
        """The primary key, or as in InnoDB the first unique index on whole NOT NULL columns."""
        candidates = [
            index
            for index in self.indexes
            if index.unique
            and not any(index.prefixes)
            and not any(self.columns[position].nullable for position in index.columns)
        ]
        primary = [index for index in self.indexes if index.name == PRIMARY]
        return next(iter(primary + candidates), None)


class ViewDef(Definition, frozen=True):
    query: str
    columns: tuple[str, ...]
    home: str | None  # the database in which the query's unqualified names are found
    dialect: DialectName = "mysql"
    uses: tuple[str, ...] = ()  # the tables and views that must stay for it, if its dialect says so


class SequenceDef(Definition, frozen=True):
    type: str = "bigint"
    start: int = 1
    increment: int = 1
    least: int = 1
    greatest: int = 2**63 - 1
    cycles: bool = False
    owner: tuple[str, str] | None = None  # a table and its column, with which it is dropped


class EnumDef(Definition, frozen=True):
    members: tuple[str, ...]


class DatabaseDef(Definition, frozen=True):
    profile: str
    collation: str = DEFAULT_COLLATION
