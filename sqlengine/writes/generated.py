"""Generated columns. Virtual or stored, each is computed whenever its row is written."""

from __future__ import annotations

from collections.abc import Collection

from skewdb.sqlengine.expressions.compile import compile_value
from skewdb.sqlengine.expressions.nodes import ColumnRef
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.source import Layout
from skewdb.sqlengine.writes.columns import ColumnStore, OwnColumns, bind_stored
from skewdb.sqlengine.writes.progress import Progress
from skewdb.storage.errors.writes import VALUE_FOR_GENERATED
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row


class Generation:
    """Computes a table's generated columns, or only those that a change to `changed` affects."""

    def __init__(
        self, planning: Planning, table: Table, changed: Collection[int] | None = None
    ) -> None:
        self._is_new_row = changed is None
        self._steps = []
        self.positions: set[int] = set()
        scope = OwnColumns(planning, table)
        for position, column in enumerate(table.definition.columns):
            if not column.generated:
                continue
            with planning.speaking(column.dialect):
                value = bind_stored(planning.parse_expression(column.generated), scope, column)
            read = {node.position for node in value.walk() if isinstance(node, ColumnRef)}
            if changed is None or {position, *read} & {*changed, *self.positions}:
                store = ColumnStore.of(table, position, value.type)
                self._steps.append((store, compile_value(value, Layout({0: 0}))))
                self.positions.add(position)

    def completed(self, row: Row, progress: Progress) -> Row:
        values = list(row)
        for store, evaluate in self._steps:
            if self._is_new_row and values[store.position] is not None:
                progress.complain(VALUE_FOR_GENERATED(column=store.column.name, table=store.table))
            values[store.position] = store.fit(evaluate(values, progress.context), progress)
        return tuple(values)


def check_assignable(planning: Planning, table: Table, position: int) -> None:
    """Outside strict mode, in which dumps are loaded, a generated column's value is dropped."""
    column = table.definition.columns[position]
    if column.generated and any(flag.startswith("STRICT_") for flag in planning.sql_mode):
        raise VALUE_FOR_GENERATED(column=column.name, table=table.name)
