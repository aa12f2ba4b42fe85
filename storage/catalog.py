"""The names of databases, tables, views, sequences and enum types.

All DDL is a series of SchemaChanges. A transaction applies one at once, while it holds the name's
exclusive metadata lock, and reverses it on rollback.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias, final

from skewdb.storage.errors.general import NO_SUCH_DATABASE
from skewdb.storage.schema import DatabaseDef, EnumDef, ForeignKey, ViewDef, cut_name
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table

Relation: TypeAlias = Table | ViewDef
Meaning: TypeAlias = DatabaseDef | Relation | Sequence | EnumDef
Name: TypeAlias = tuple[str, str]  # a database and a relation in it, or "" for the database itself


def enum_name(database: str, enum: str) -> Name:
    """Types have names of their own. No relation's ends in a space."""
    return database, f"{enum} "


@final
class SchemaChange(NamedTuple):
    """What a name stood for and now stands for; None is nothing."""

    name: Name
    before: Meaning | None
    after: Meaning | None

    def reversed(self) -> SchemaChange:
        return SchemaChange(self.name, self.after, self.before)


class Catalog:
    def __init__(self) -> None:
        self.databases: dict[str, DatabaseDef] = {}
        self.relations: dict[str, dict[str, Relation]] = {}
        self.sequences: dict[str, dict[str, Sequence]] = {}  # their names are no relation's
        self.enums: dict[str, dict[str, EnumDef]] = {}
        self.last_storage_id = 0
        self._versions: dict[str, int] = {}
        self.version = 0  # grows with every change
        self._children: dict[Name, list[tuple[Table, ForeignKey]]] = {}

    def database(self, name: str) -> DatabaseDef:
        if name not in self.databases:
            raise NO_SUCH_DATABASE(database=name)
        return self.databases[name]

    def find(self, database: str, name: str) -> Relation | None:
        relations = self.relations.get(database)
        return relations.get(name) if relations else None

    def find_sequence(self, database: str, name: str) -> Sequence | None:
        return self.sequences.get(database, {}).get(name)

    def find_enum(self, database: str, name: str) -> EnumDef | None:
        enums = self.enums.get(database, {})
        return enums.get(name) or next(
            (e for e in enums.values() if cut_name(e.name) == name), None
        )

    def meaning(self, name: Name) -> Relation | Sequence | EnumDef | None:
        if name[1].endswith(" "):
            return self.find_enum(name[0], name[1][:-1])
        return self.find(*name) or self.find_sequence(*name)

    def contents(self, database: str) -> dict[Name, Meaning]:
        named: dict[str, Meaning] = {**self.relations[database], **self.sequences[database]}
        enums = {enum_name(database, name): enum for name, enum in self.enums[database].items()}
        return {(database, name): meaning for name, meaning in named.items()} | enums

    def sequences_of(self, table: Name) -> list[Sequence]:
        """Those that its columns own."""
        sequences = self.sequences.get(table[0], {}).values()
        return [s for s in sequences if s.definition.owner and s.definition.owner[0] == table[1]]

    def tables(self) -> list[Table]:
        return [r for rs in self.relations.values() for r in rs.values() if isinstance(r, Table)]

    def children(self, parent: Name) -> list[tuple[Table, ForeignKey]]:
        """The foreign keys that refer to a table, each with the table that declares it."""
        return self._children.get(parent, [])

    def changed_since(self, database: str, version: int) -> bool:
        return (
            self._versions.get(database, self.version) > version or database not in self.databases
        )

    def new_storage_id(self) -> int:
        self.last_storage_id += 1
        return self.last_storage_id

    def apply(self, change: SchemaChange) -> None:
        """A database is emptied by earlier changes before the one that drops it."""
        (database, name), before, after = change
        self.version += 1
        self._versions[database] = self.version
        if isinstance(after, DatabaseDef):
            self.databases[database] = after
            self.relations.setdefault(database, {})
            self.sequences.setdefault(database, {})
            self.enums.setdefault(database, {})
        elif isinstance(before, DatabaseDef):
            del self.databases[database], self.relations[database], self._versions[database]
            del self.sequences[database], self.enums[database]
        elif isinstance(after, EnumDef):
            self.enums[database][after.name] = after
        elif isinstance(before, EnumDef):
            del self.enums[database][before.name]
        elif isinstance(after, Sequence):
            self.sequences[database][name] = after
        elif isinstance(before, Sequence):
            del self.sequences[database][name]
        elif after is None:
            del self.relations[database][name]
        else:
            self.relations[database][name] = after
        if isinstance(before, Table):
            self._unlink(before)
        if isinstance(after, Table):
            self._link(after)

    def _link(self, child: Table) -> None:
        for key in child.definition.foreign_keys:
            parent = (key.parent_database, key.parent_table)
            self._set_children(parent, [*self.children(parent), (child, key)])

    def _unlink(self, child: Table) -> None:
        for key in child.definition.foreign_keys:
            parent = (key.parent_database, key.parent_table)
            self._set_children(parent, [c for c in self.children(parent) if c[0] is not child])

    def _set_children(self, parent: Name, children: list[tuple[Table, ForeignKey]]) -> None:
        if children:
            self._children[parent] = sorted(children, key=lambda child: child[1].name)
        else:
            self._children.pop(parent, None)
        if parent[0] in self._versions:
            self._versions[parent[0]] = self.version
