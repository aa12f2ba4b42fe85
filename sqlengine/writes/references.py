"""A foreign key, resolved to the tables and indexes on both of its sides."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from skewdb.sqlengine.expressions.planning import Planning
from skewdb.storage.catalog import Catalog
from skewdb.storage.errors.transactions import MIXED_PROFILES
from skewdb.storage.errors.writes import HAS_CHILD
from skewdb.storage.index import Index
from skewdb.storage.keys import KeyRange
from skewdb.storage.schema import ForeignKey
from skewdb.storage.table import Table
from skewdb.storage.values.text import formatter
from skewdb.storage.values.types import Row


@dataclass(frozen=True, slots=True)
class Reference:
    key: ForeignKey
    child: Table
    child_index: Index
    # With foreign_key_checks off, the parent may have been dropped, or never made.
    parent: Table | None = None
    parent_index: Index | None = None
    parent_columns: tuple[int, ...] = ()

    def parent_range(self, child_row: Row) -> KeyRange | None:
        return _range(self.parent_index or self.child_index, child_row, self.key.columns)

    def child_range(self, parent_row: Row) -> KeyRange | None:
        return _range(self.child_index, parent_row, self.parent_columns)

    def followed(self, child_row: Row, parent_row: Row | None) -> Row:
        """The child with its parent's new key, or with NULLs."""
        values = list(child_row)
        for position, source in zip(self.key.columns, self.parent_columns, strict=True):
            value = values[position] = parent_row[source] if parent_row else None
            column = self.child.definition.columns[position]
            too_long = isinstance(value, str | bytes) and 0 < column.type.length < len(value)
            if too_long or (value is None and not column.nullable):
                raise HAS_CHILD(**self.details(self.child, self.key.columns, child_row))
        return tuple(values)

    def as_it_stands(self, catalog: Catalog) -> Reference | None:
        """DDL may have come between a change and its check. None if it dropped the key."""
        key, old = self.key, self.child
        parent = catalog.find(key.parent_database, key.parent_table)
        if catalog.find(*old.full_name) is old and parent is self.parent:
            return self
        renamed = (child for child, _ in catalog.children((key.parent_database, key.parent_table)))
        same_rows = next((c for c in renamed if c.storage_id == old.storage_id), None)
        child = same_rows or catalog.find(*old.full_name)
        if not isinstance(child, Table):
            return None
        keys = child.definition.foreign_keys
        named = (now for now in keys if now.name == key.name)
        alike = (now for now in keys if replace(now, name=key.name) == key)
        now = next(named, None) or next(alike, None)
        return _resolve(catalog, now, child) if now else None

    def details(
        self, table: Table | None = None, positions: Sequence[int] = (), row: Row = ()
    ) -> dict[str, object]:
        """What an error message says of it, and of the row on one side that breaks it."""
        key, child = self.key.as_written(), self.child
        positions = [positions[at] for at in key.written_order if positions] or positions
        names, values = shown_values(table or child, positions, row)
        columns = ", ".join(_quoted(child.definition.columns[p].name) for p in key.columns)
        text = (
            f"{_quoted(child.database)}.{_quoted(child.name)}, "
            f"CONSTRAINT {_quoted(key.name)} FOREIGN KEY ({columns}) "
            f"REFERENCES {_quoted(key.parent_table)} "
            f"({', '.join(map(_quoted, key.parent_columns))})"
        )
        for event, action in (("DELETE", key.on_delete), ("UPDATE", key.on_update)):
            if action != "RESTRICT":
                text += f" ON {event} {action}"
        return {
            "definition": text,
            "database": child.database,
            "table": child.name,
            "parent": key.parent_table,
            "key": key.name,
            "columns": ", ".join(names),
            "values": ", ".join(values),
        }


def shown_values(table: Table, positions: Sequence[int], row: Row) -> tuple[list[str], list[str]]:
    """Some of a row's columns and their values, for an error message."""
    columns = [table.definition.columns[position] for position in positions]
    pairs = zip(columns, (row[position] for position in positions), strict=True)
    texts = ["null" if value is None else formatter(c.type)(value) for c, value in pairs]
    return [column.name for column in columns], [
        text if isinstance(text, str) else text.decode(errors="backslashreplace") for text in texts
    ]


def references_from(planning: Planning, child: Table) -> Iterator[Reference]:
    for key in sorted(child.definition.foreign_keys, key=lambda key: key.name):
        name = (key.parent_database, key.parent_table)
        planning.related.setdefault(name, False)
        yield _resolve(planning.catalog, key, child)


def references_to(planning: Planning, parent: Table) -> Iterator[Reference]:
    for child, key in planning.catalog.children(parent.full_name):
        reference = _resolve(planning.catalog, key, child)
        if reference.parent:
            writes = key.cascades
            if planning.profile.opens_children:
                action = key.on_delete if planning.change == "delete" else key.on_update
                writes = action in ("CASCADE", "SET NULL")
            planning.related[child.full_name] = writes or planning.related.get(
                child.full_name, False
            )
            yield reference


def _resolve(catalog: Catalog, key: ForeignKey, child: Table) -> Reference:
    child_index = child.index_starting_with(key.columns)
    assert child_index is not None
    parent = catalog.find(key.parent_database, key.parent_table)
    if not isinstance(parent, Table):
        return Reference(key, child, child_index)
    first, second = (catalog.databases[t.database].profile for t in (child, parent))
    if first != second:
        raise MIXED_PROFILES(first=first, second=second)
    found = map(parent.definition.position, key.parent_columns)
    columns = tuple(position for position in found if position is not None)
    if len(columns) == len(key.columns) and (index := parent.index_starting_with(columns)):
        return Reference(key, child, child_index, parent, index, columns)
    return Reference(key, child, child_index)


def _range(index: Index, row: Row, positions: Sequence[int]) -> KeyRange | None:
    """The entries of `index` that start with these values of a row; none refer by NULL."""
    values = [row[position] for position in positions]
    return None if None in values else index.starting_with(values)


def _quoted(name: str) -> str:
    """As the text of errors 1451 and 1452 has it."""
    return "`" + name.replace("`", "``") + "`"
