"""Where an INSERT's rows come from, and how their values become whole rows of the table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol, TypeAlias

from sqlglot import exp

from skewdb.sqlengine.expressions.compile import Compiled, compile_tuple
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.costs import is_costly, is_structured
from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.expressions.source import Layout, may_wait
from skewdb.sqlengine.query.kernels import projecting
from skewdb.sqlengine.query.model import is_costly_or_volatile
from skewdb.sqlengine.query.plan import plan_query
from skewdb.sqlengine.query.streams import Rows, piped
from skewdb.sqlengine.query.targets import free_scope
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.sqlengine.writes.columns import ColumnStore, bind_stored, compile_default, is_default
from skewdb.sqlengine.writes.outcomes import buffered
from skewdb.sqlengine.writes.progress import Progress
from skewdb.sqlengine.writes.rules import WriteRules
from skewdb.storage.effort import at_once
from skewdb.storage.errors.writes import VALUE_COUNT
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, SqlType, Value
from skewdb.txn.aside import patiently
from skewdb.txn.requests import Purpose
from skewdb.txn.steps import Pause


class RowBuilder:
    """Fits values for some columns, and gives the others their defaults."""

    def __init__(
        self,
        planning: Planning,
        table: Table,
        positions: Sequence[int],
        types: Sequence[SqlType | None],
    ) -> None:
        self._width = table.width
        self.given = len(positions)  # any further values of a source's row are not for the table
        self._stores = [
            ColumnStore.of(table, position, source)
            for position, source in zip(positions, types, strict=True)
        ]
        self.is_costly = any(is_structured(store.column.type) for store in self._stores)
        self._defaults: list[tuple[int, Callable[[Progress], Value]]] = [
            (position, compile_default(planning, table, position))
            for position, column in enumerate(table.definition.columns)
            if position not in positions and not (column.auto_increment or column.generated)
        ]

    def fitted(self, given: Row, progress: Progress) -> Row:
        """The part of `build` that is pure, so that it can be done aside."""
        pairs = zip(self._stores, given, strict=False)
        return tuple([v if v is None else s.convert(v, progress.complain) for s, v in pairs])

    def build(self, given: Row, progress: Progress, is_fitted: bool = False) -> list[Value]:
        """An AUTO_INCREMENT column is left None if it has no value."""
        values: list[Value] = [None] * self._width
        complain, nulls = progress.complain, []
        for store, value in zip(self._stores, given, strict=False):
            if value is not None:
                values[store.position] = value if is_fitted else store.convert(value, complain)
            elif not (store.column.auto_increment or store.column.generated):
                nulls.append(store)
        for position, default in self._defaults:
            values[position] = default(progress)
        for store in nulls:  # last, so that a row which fails here has used up its sequence values
            values[store.position] = store.fit(None, progress)
        return values


Supply: TypeAlias = Iterator[tuple[RowBuilder, Sequence[Row]] | Pause]


class Source(Protocol):
    borrowed_types: Sequence[SqlType]

    def count(self, context: Context) -> int | None:
        """How many rows will come, if that is known."""

    def supply(self, context: Context) -> Supply: ...


class ValuesSource:
    borrowed_types: Sequence[SqlType] = ()

    def __init__(
        self, planning: Planning, table: Table, positions: Sequence[int], node: exp.Values
    ) -> None:
        refuse_other_clauses(node, "expressions", "alias")
        scope, columns = free_scope(planning, Purpose.DELETE_SOURCE), table.definition.columns
        builders: dict[tuple[tuple[int, SqlType], ...], RowBuilder] = {}
        self._rows: list[tuple[RowBuilder, Compiled, bool]] = []  # and whether it gives steps
        self._quick: Compiled | None = None
        values: list[Expr] = []
        for number, row in enumerate(node.expressions, 1):
            items = row.expressions
            if len(items) != len(positions):
                raise VALUE_COUNT(row=number)
            given = {
                position: bind_stored(item, scope, columns[position])
                for position, item in zip(positions, items, strict=True)
                if not is_default(item)
            }
            values = list(given.values())
            form = tuple((position, value.type) for position, value in given.items())
            if form not in builders:
                builders[form] = RowBuilder(planning, table, list(given), [v.type for v in values])
            evaluate, waits = compile_tuple(values, Layout({})), may_wait(*values)
            if is_costly(*values):
                self._rows.append((builders[form], _patient(evaluate), True))
                self._quick = partial(at_once, evaluate)
            else:
                self._rows.append((builders[form], evaluate, waits))
                self._quick = None if waits else evaluate
        self._is_pure = not any(map(is_costly_or_volatile, values))

    def only_row(self) -> tuple[RowBuilder, Compiled] | None:
        """If there is just one, and it needs no wait. Its evaluation may raise TooLong."""
        builder = self._rows[0][0]
        if len(self._rows) > 1 or self._quick is None or (builder.is_costly and not self._is_pure):
            return None
        return builder, self._quick

    def count(self, context: Context) -> int:
        return len(self._rows)

    def supply(self, context: Context) -> Supply:
        for builder, evaluate, waits in self._rows:
            values = evaluate((), context)
            yield builder, [(yield from values) if waits else values]


def _patient(evaluate: Compiled) -> Compiled:
    return lambda row, context: patiently(context.session.client, evaluate, row, context)


class RowsByForm(ValuesSource):
    """The parsed rows are forms, each run with the values of many rows (bulk.py)."""

    def __init__(
        self, planning: Planning, table: Table, positions: Sequence[int], node: exp.Values
    ) -> None:
        super().__init__(planning, table, positions, node)
        self._uses: list[tuple[tuple[int, int], Row]] = node.meta["rows"]

    def count(self, context: Context) -> int:
        return len(self._uses)

    def supply(self, context: Context) -> Supply:
        context.parameters = parameters = list(context.parameters)
        for (form, first), literals in self._uses:
            parameters[first : first + len(literals)] = literals
            builder, evaluate, waits = self._rows[form]
            values = evaluate((), context)
            yield builder, [(yield from values) if waits else values]


class GivenRows:
    """The rows are the statement's parameters (bulk.py)."""

    borrowed_types: Sequence[SqlType] = ()

    def __init__(self, planning: Planning, table: Table, positions: Sequence[int]) -> None:
        self._width = len(positions)
        self._builder = RowBuilder(planning, table, positions, [None] * len(positions))

    def count(self, context: Context) -> int:
        return len(context.parameters)

    def supply(self, context: Context) -> Supply:
        if len(context.parameters[0]) != self._width:
            raise VALUE_COUNT(row=1)
        yield self._builder, context.parameters


class QuerySource:
    def __init__(
        self,
        planning: Planning,
        table: Table,
        positions: Sequence[int],
        node: exp.Expr,
        borrowed: Sequence[exp.Expr],
    ) -> None:
        for column in borrowed:
            node.append("expressions", column)
        if type_selected := planning.dialect[WriteRules].type_selected:
            type_selected(node, [table.definition.columns[p].type for p in positions])
        query = plan_query(node, planning, Purpose.SOURCE)
        types = [column.type for column in query.heading.columns]
        if len(types) != len(positions) + len(borrowed):
            raise VALUE_COUNT(row=1)
        self.borrowed_types: Sequence[SqlType] = types[len(positions) :]
        self._rows: Rows = query.rows
        if type_selected:  # such a dialect's assignment casts are not the storer's
            columns = [table.definition.columns[position] for position in positions]
            casts = [
                typing_of(planning).assignable(ColumnRef(given, True, 0, n), c.type, c.name)
                for n, (given, c) in enumerate(zip(types, columns, strict=True))
            ]
            types = [cast.type for cast in casts]
            self._rows = piped(query.rows, [projecting(casts, Layout({0: 0}))])
        self._builder = RowBuilder(planning, table, positions, types[: len(positions)])
        self._reads_target = planning.mentions[table.full_name] > 1

    def count(self, context: Context) -> None:
        return None

    def supply(self, context: Context) -> Supply:
        stream = self._rows(context)
        for item in buffered(context, stream) if self._reads_target else stream:
            yield (self._builder, item) if isinstance(item, list) else item
