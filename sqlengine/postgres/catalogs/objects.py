"""One database as PostgreSQL sees it: classes, constraints and types, each with an OID.

An OID is handed to a name when the name is first asked about, and stays until the server stops.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

from msgspec.structs import replace

from skewdb.sqlengine.execution.planner import definition_of
from skewdb.sqlengine.postgres.ddl.indexes import indexes_of, is_constraint
from skewdb.sqlengine.postgres.expressions.special_indexes import key_columns
from skewdb.sqlengine.postgres.types.builtin import TEXT, type_oid
from skewdb.sqlengine.session.state import Session
from skewdb.storage.catalog import Catalog, Meaning
from skewdb.storage.errors import SqlError
from skewdb.storage.schema import (
    PRIMARY,
    Check,
    Column,
    EnumDef,
    ForeignKey,
    IndexDef,
    ViewDef,
)
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table
from skewdb.txn.transaction import Transaction

FIRST_USER_OID = 16384
OWNER = 10  # of everything: there is one role
NAMESPACES = {"pg_catalog": 11, "public": 2200, "information_schema": 13000}
PUBLIC = NAMESPACES["public"]
_KINDS: dict[type, Literal["r", "v", "S"]] = {Table: "r", ViewDef: "v", Sequence: "S"}


class Index(NamedTuple):
    table: Table
    definition: IndexDef

    def key_columns(self) -> list[int | None]:
        return key_columns(self.table.definition, self.definition)

    def all_columns(self) -> list[int | None]:
        """With those that it only includes."""
        included = replace(self.definition, expressions=self.definition.included, columns=())
        return self.key_columns() + key_columns(self.table.definition, included)


class Class(NamedTuple):
    """A row of pg_class."""

    oid: int
    name: str
    kind: Literal["r", "v", "i", "S"]
    meaning: Table | ViewDef | Index | Sequence


class Constraint(NamedTuple):
    oid: int
    name: str
    kind: Literal["p", "u", "f", "c"]
    table: Table
    definition: IndexDef | ForeignKey | Check


@dataclass(slots=True)
class _Numbers:
    unused: Iterator[int] = field(default_factory=lambda: count(FIRST_USER_OID))
    given: dict[str, dict[tuple[str, ...], int]] = field(default_factory=dict)  # by database
    latest: dict[tuple[object, ...], Objects] = field(default_factory=dict)  # see `objects_of`
    changing: list[Transaction] = field(default_factory=list)  # those with uncommitted DDL
    version: int = -1  # of the catalog, when `latest` was true

    def oid(self, database: str, *name: str) -> int:
        given = self.given.setdefault(database, {})
        if name not in given:
            given[name] = next(self.unused)
        return given[name]


_NUMBERS: WeakKeyDictionary[Catalog, _Numbers] = WeakKeyDictionary()


def oid_in(catalog: Catalog, database: str, *name: str) -> int:
    """With no name, that of the database."""
    return _NUMBERS.setdefault(catalog, _Numbers()).oid(database, *name)


def objects_of(session: Session) -> Objects:
    """What other transactions have changed and not committed is shown as it was."""
    catalog, database = session.engine.catalog, session.require_database()
    manager = session.engine.transactions
    numbers = _NUMBERS.setdefault(catalog, _Numbers())
    if numbers.version != catalog.version:
        numbers.version, numbers.latest = catalog.version, {}
        numbers.given = {
            name: oids for name, oids in numbers.given.items() if name in catalog.databases
        }
        numbers.changing = [txn for txn in manager.open.values() if txn.former_meanings()]
    others = [
        t for t in numbers.changing if t.id in manager.open and t.client is not session.client
    ]
    key = (database, *(txn.id for txn in others))
    if key not in numbers.latest:
        meanings: dict[str, Meaning | None] = {
            name: meaning for (_, name), meaning in catalog.contents(database).items()
        }
        for txn in others:
            former = txn.former_meanings().items()
            meanings |= {name: was for (home, name), was in former if home == database and name}
        numbers.latest[key] = Objects(catalog, database, numbers, meanings)
    return numbers.latest[key]


class Objects:
    def __init__(
        self,
        catalog: Catalog,
        database: str,
        numbers: _Numbers,
        meanings: dict[str, Meaning | None],
    ) -> None:
        self._numbers = numbers
        self.database = database
        enums = (meaning for meaning in meanings.values() if isinstance(meaning, EnumDef))
        self.enums = {self.oid("type", enum.name): enum for enum in enums}
        self.tables = [meaning for meaning in meanings.values() if isinstance(meaning, Table)]
        self.classes = {each.oid: each for each in self._classes(meanings)}
        self.constraints = {c.oid: c for table in self.tables for c in self._constraints(table)}
        self._view_columns: dict[str, tuple[Column, ...]] = {}

    def oid(self, *name: str) -> int:
        return self._numbers.oid(self.database, *name)

    def class_oid(self, name: str) -> int:
        return self.oid("class", name)

    def index_oid(self, table: Table, index: IndexDef) -> int:
        return self.oid("index", table.name, index.name)

    def type_oid(self, column: Column) -> int:
        return self.oid("type", column.enum) if column.enum else type_oid(column.type)

    def columns(self, session: Session, of: Class) -> tuple[Column, ...]:
        match of.meaning:
            case Table() as table:
                return table.definition.columns
            case Index(table, _) as index:
                columns, computed = table.definition.columns, Column("expr", TEXT)
                indexed = [computed if at is None else columns[at] for at in index.all_columns()]
                return tuple(Column(c.name, c.type, enum=c.enum) for c in indexed)
            case ViewDef() as view:
                if view.name not in self._view_columns:
                    self._view_columns[view.name] = _planned_columns(session, self.database, view)
                return self._view_columns[view.name]
        return ()

    def _classes(self, meanings: dict[str, Meaning | None]) -> Iterator[Class]:
        for name, meaning in meanings.items():
            if isinstance(meaning, Table | ViewDef | Sequence):
                yield Class(self.class_oid(name), name, _KINDS[type(meaning)], meaning)
        for table in self.tables:
            for name, index in indexes_of(table.definition).items():
                yield Class(self.index_oid(table, index), name, "i", Index(table, index))

    def _constraints(self, table: Table) -> Iterator[Constraint]:
        definition = table.definition

        def numbered(
            name: str, kind: Literal["p", "u", "f", "c"], part: IndexDef | ForeignKey | Check
        ) -> Constraint:
            return Constraint(self.oid(kind, table.name, name), name, kind, table, part)

        for name, index in indexes_of(definition).items():
            if is_constraint(definition, index):
                yield numbered(name, "p" if index.name == PRIMARY else "u", index)
        yield from (
            numbered(key.name, "f", key)
            for key in map(ForeignKey.as_written, definition.foreign_keys)
        )
        yield from (numbered(check.name, "c", check) for check in definition.checks)


def _planned_columns(session: Session, database: str, view: ViewDef) -> tuple[Column, ...]:
    try:
        columns = definition_of(session, database, view).columns
    except SqlError:  # MySQL lets a view outlive its tables
        return ()
    return tuple(Column(column.name, column.type) for column in columns)
