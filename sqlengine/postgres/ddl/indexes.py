"""A table's indexes as PostgreSQL's catalog and DDL see them."""

from __future__ import annotations

from skewdb.storage.schema import PRIMARY, IndexDef, TableDef

INDEX_METHODS = {"btree": 403, "hash": 405, "gin": 2742, "brin": 3580}  # with their OIDs


def indexes_of(table: TableDef) -> dict[str, IndexDef]:
    """Those that a user sees, by name."""
    hides = table.dialect == "postgres"
    indexes = (*table.indexes, *table.special_indexes)
    return {table.label(i): i for i in indexes if not (hides and i.implicit)}


def is_constraint(table: TableDef, index: IndexDef) -> bool:
    """A unique key that MySQL's DDL made counts as one."""
    is_mysqls = table.dialect == "mysql" and not (index.label or index.expressions)
    return index.name == PRIMARY or index.constraint or (index.unique and is_mysqls)
