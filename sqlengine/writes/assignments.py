"""The SET list of an UPDATE or an upsert."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sqlglot import exp

from skewdb.sqlengine.expressions.compile import compile_value
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.costs import is_costly, is_structured
from skewdb.sqlengine.expressions.nodes import Call
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.scope import Scope
from skewdb.sqlengine.expressions.source import Layout, may_wait
from skewdb.sqlengine.query.targets import RowScope
from skewdb.sqlengine.writes.columns import (
    ColumnStore,
    bind_stored,
    compile_checks,
    compile_default,
    compile_stored,
    is_default,
)
from skewdb.sqlengine.writes.generated import Generation, check_assignable
from skewdb.sqlengine.writes.progress import Progress
from skewdb.sqlengine.writes.rules import WriteRules
from skewdb.storage.errors.general import NO_SUCH_COLUMN, UNSUPPORTED
from skewdb.storage.errors.writes import ASSIGNED_TWICE, GENERATED_ALWAYS, VALUE_FOR_GENERATED
from skewdb.storage.table import Table
from skewdb.storage.values.types import Family, Row, SqlType, Value
from skewdb.txn.aside import patiently
from skewdb.txn.steps import Steps


class Assignment(NamedTuple):
    place: int  # in the flat row
    evaluate: Callable[..., Any]  # of the flat row and the context; for DEFAULT, of the progress
    store: ColumnStore | None  # None for DEFAULT
    waits: bool
    sees_earlier: bool  # it reads the values that those before it have set
    volatile: bool = True  # it may be evaluated only once for a row
    is_costly: bool = False  # it may take long, and can be done aside


def plan_assignment(
    table: Table, offset: int, position: int, node: exp.Expr, scope: Scope, layout: Layout
) -> Assignment:
    planning, column = scope.planning, table.definition.columns[position]
    if column.generated:
        if is_given := not is_default(node):
            check_assignable(planning, table, position)
        place, store = offset + position, ColumnStore.of(table, position, column.type)

        def unchanged(row: Row, context: Context) -> Value:
            if is_given:
                context.complain(VALUE_FOR_GENERATED(column=column.name, table=table.name))
            return row[place]

        return Assignment(place, unchanged, store, False, False)
    if is_default(node):
        return Assignment(
            offset + position, compile_default(planning, table, position), None, False, False
        )
    if column.identity == "ALWAYS":
        raise GENERATED_ALWAYS(column=column.name)
    value = bind_stored(node, scope, column)
    store, waits = ColumnStore.of(table, position, value.type), may_wait(value)
    volatile = any(isinstance(node, Call) and node.volatile for node in value.walk())
    return Assignment(
        offset + position,
        compile_value(value, layout),
        store,
        waits,
        planning.dialect[WriteRules].assigns_in_order,
        volatile,
        not (volatile or waits) and (is_structured(column.type) or is_costly(value)),
    )


def assign(assignments: Sequence[Assignment], row: Row, progress: Progress) -> Steps[Row]:
    changed = row
    for assignment in assignments:
        seen = changed if assignment.sees_earlier else row
        if assignment.waits and assignment.store:
            value = assignment.store.fit(
                (yield from assignment.evaluate(seen, progress.context)), progress
            )
        elif assignment.is_costly:
            client = progress.context.session.client
            done = yield from patiently(client, assign_at_once, [assignment], seen, progress)
            value = done[assignment.place]
        else:
            value = assign_at_once([assignment], seen, progress)[assignment.place]
        changed = (*changed[: assignment.place], value, *changed[assignment.place + 1 :])
    return changed


def assign_at_once(assignments: Sequence[Assignment], row: Row, progress: Progress) -> Row:
    """`assign`, for assignments of which none can wait."""
    values, context = list(row), progress.context
    for place, evaluate, store, _, sees_earlier, _, _ in assignments:
        if store is None:
            values[place] = evaluate(progress)
        elif (value := evaluate(values if sees_earlier else row, context)) is not None:
            values[place] = store.convert(value, progress.complain)
        else:
            values[place] = store.fit(None, progress)
    return tuple(values)


def position_of(table: Table, name: exp.Expr) -> int:
    position = table.definition.position(name.name)
    qualifier = name.text("table")
    if position is None or qualifier not in ("", table.name):
        column = f"{qualifier}.{name.name}" if qualifier else name.name
        raise NO_SUCH_COLUMN(column=column, clause="INSERT INTO")
    return position


class Revision:
    """What else happens to a table's row that a SET list has changed."""

    def __init__(self, planning: Planning, table: Table, assigned: Sequence[int]) -> None:
        if len(set(assigned)) < len(assigned) and not planning.dialect[WriteRules].assigns_in_order:
            twice = max(assigned, key=assigned.count)
            raise ASSIGNED_TWICE(column=table.definition.columns[twice].name)
        self._check = compile_checks(planning, table)
        self._counters = table.counters
        columns = list(enumerate(table.definition.columns))
        self._counted = next((p for p, c in columns if c.auto_increment and p in assigned), None)
        self._stamps = [
            (
                position,
                compile_stored(
                    planning, table, position, column.on_update, column.on_update_dialect
                ),
            )
            for position, column in columns
            if column.on_update and position not in assigned
        ]
        self.positions = {*assigned, *(position for position, _ in self._stamps)}
        self._generation = Generation(planning, table, self.positions)
        self.positions |= self._generation.positions
        self._derives = bool(self._stamps or self._generation.positions)
        self._table = table
        self._may_swell = any(_is_large(table.definition.columns[p].type) for p in assigned)
        self.moved = [i for i in table.indexes if not self.positions.isdisjoint(i.columns)]

    def derived(self, row: Row, progress: Progress) -> Row:
        """With its ON UPDATE and generated columns set."""
        values = list(row)
        for position, stamp in self._stamps:
            values[position] = stamp(progress)
        return self._generation.completed(tuple(values), progress)

    def complete(self, old: Row, row: Row, progress: Progress) -> Row:
        if self._may_swell:
            progress.context.session.engine.footprint.grow(self._table, row, old)
        if self._derives:
            row = self.derived(row, progress)
        if self._check:
            self._check(row, progress.context)
        if self._counted is not None and (row[self._counted] or 0) >= self._counters.auto_increment:
            self._counters.auto_increment = int(row[self._counted]) + 1
        return row


def _is_large(sql_type: SqlType) -> bool:
    """Whether changes to such a column are worth counting against the memory limit."""
    return sql_type.family in (Family.TEXT, Family.BINARY) and not 0 < sql_type.length <= 255


class SetList:
    """The assignments of an upsert, which read the row that is there and the one that was meant."""

    def __init__(self, items: Sequence[exp.Expr], table: Table, scope: RowScope) -> None:
        if not all(
            isinstance(item, exp.EQ) and isinstance(item.this, exp.Column) for item in items
        ):
            raise UNSUPPORTED(construct="anything but column = value in the SET list of an upsert")
        assigned = [position_of(table, item.this) for item in items]
        self._width = table.width
        self.revision = Revision(scope.planning, table, assigned)
        self._assignments = [
            plan_assignment(table, 0, position, item.expression, scope, scope.layout)
            for position, item in zip(assigned, items, strict=True)
        ]

    def applied(self, old: Row, proposed: Row, progress: Progress) -> Steps[Row]:
        return (yield from assign(self._assignments, old + proposed, progress))[: self._width]
