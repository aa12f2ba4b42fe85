"""Write a snapshot as SQL for PostgreSQL. It loads into the current database, all or nothing."""

from __future__ import annotations

from collections.abc import Iterator

from skewdb.client.connection import Cell
from skewdb.client.errors import ClientError
from skewdb.client.postgres_schema import Schema, name, names, string
from skewdb.client.snapshot import Snapshot, Table, in_dependency_order, inserts, sources_of
from skewdb.client.terminal import remark

_OPENING = """-- skewdb dump

SET client_encoding = 'UTF8';
BEGIN;
SET LOCAL standard_conforming_strings = on;
SET LOCAL TIME ZONE 'UTC';
"""


def write(snapshot: Snapshot, _create_database: bool) -> Iterator[str]:
    schema = Schema(snapshot.database, snapshot.stored_definitions())
    for difference in schema.differences():
        remark(f"In PostgreSQL, {difference}.")
    # Translated before any row is read, so that what cannot be fails at once.
    sources = {
        view: {*schema.views[view].uses} or sources_of(sql) for view, sql in snapshot.views.items()
    }
    views = in_dependency_order(sources)
    before = list(schema.before_rows())
    after = [*schema.after_rows(), *(schema.view(schema.views[view]) for view in views)]
    yield _OPENING
    yield from (f"\n{statement};\n" for statement in before)
    for table in snapshot.tables:
        if not table.columns:
            count = sum(1 for _ in snapshot.rows(table))
            yield f"INSERT INTO {name(table.name)} SELECT FROM generate_series(1, {count});\n"
            continue
        always = any(column.identity == "ALWAYS" for column in schema.tables[table.name].columns)
        head = f"INSERT INTO {name(table.name)} ({names(column.name for column in table.columns)})"
        head += " OVERRIDING SYSTEM VALUE" * always
        rows = ([_literal(cell, table) for cell in row] for row in snapshot.rows(table))
        yield from inserts(head, rows)
    yield from (f"\n{statement};\n" for statement in after)
    yield "\nCOMMIT;\n\n-- Dump completed\n"


def _literal(cell: Cell, table: Table) -> str:
    """Always a string, which PostgreSQL reads as the column's type."""
    if cell is None:
        return "NULL"
    if isinstance(cell, bytes):
        return f"'\\x{cell.hex()}'"
    if "\0" in cell:
        raise ClientError(
            f"Text in {table.name} has a NUL character, which PostgreSQL cannot hold."
        )
    return string(cell)
