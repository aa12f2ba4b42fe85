"""WHERE CURRENT OF: a cursor's rows carry their primary keys, and a write searches by them."""

from __future__ import annotations

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.conditions import TRUTH, all_of
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import ColumnRef, Compare, Expr
from skewdb.sqlengine.query.model import Block, Field, TableSource
from skewdb.storage.catalog import Name
from skewdb.storage.errors.connections import CURSOR_STATE
from skewdb.storage.table import Table
from skewdb.storage.values.types import BIGINT, Row, Value


def append_row_keys(block: Block) -> dict[Name, slice]:
    """Add to a cursor's outputs the keys of the tables that it locks, or else of its only one."""
    sources = list(block.nest.sources()) if block.keeps_rows else []
    tables = [source for source in sources if isinstance(source, TableSource)]
    tables = [source for source in tables if source.lock or len(sources) == 1]
    names = [source.table.full_name for source in tables]
    places = {}
    for source, name in zip(tables, names, strict=True):
        if names.count(name) == 1:
            start = len(block.outputs)
            block.outputs += [Field("", column) for column in _key_columns(source)]
            places[name] = slice(start, len(block.outputs))
    return places


def is_current_row(cursor: str, source: TableSource) -> Expr:
    table = source.table

    def part(number: int, column: ColumnRef) -> Expr:
        def value(context: Context) -> Value:
            return _current_key(context, cursor, table)[number]

        return call(f"current {number} of {cursor}", column.type, value)

    columns = enumerate(_key_columns(source))
    return all_of([Compare(TRUTH, True, "=", column, part(n, column)) for n, column in columns])


def _key_columns(source: TableSource) -> list[ColumnRef]:
    table = source.table
    types = [*(column.type for column in table.definition.columns), BIGINT]  # a hidden row id
    return [ColumnRef(types[at], False, source.id, at) for at in table.primary.columns]


def _current_key(context: Context, name: str, table: Table) -> Row:
    cursor = context.session.cursors.named(name)
    if (place := cursor.keys.get(table.full_name)) is None:
        problem = f'is not a simply updatable scan of table "{table.name}"'
        raise CURSOR_STATE(name=name, problem=problem)
    if (current := cursor.current_row()) is None:
        raise CURSOR_STATE(name=name, problem="is not positioned on a row")
    primary, row = table.primary, [None] * table.width
    for position, value in zip(primary.columns, current[place], strict=True):
        row[position] = value
    moved = (
        None
        if None in current[place]
        else context.txn.moved_row(primary, primary.key_of(tuple(row)))
    )
    return tuple(moved[at] for at in primary.columns) if moved else current[place]
