"""GROUP BY and aggregates.

A group's row is the first of its rows, followed by the results of the aggregates. So a column that
is neither grouped nor aggregated has the value of that first row, as MariaDB allows. Groups come
out in the order of their keys.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from skewdb.sqlengine.expressions.compile import compile_column, compile_project
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.folds import Aggregate, Fold
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.source import may_wait
from skewdb.sqlengine.query.kernels import Kernel, Shape
from skewdb.sqlengine.query.streams import Holding, SortColumn, Sorter, Stage, batches, identity_of
from skewdb.storage.values.types import Row
from skewdb.txn.aside import aside
from skewdb.txn.steps import Steps, Stream, T

MUCH_TO_FINISH = 1 << 20  # bytes of the values that aggregates keep
GROUP_BYTES, STATE_BYTES = 300, 100


class _Group:
    __slots__ = ("first", "keys", "states")

    def __init__(self, first: Row, keys: Row, states: list[Any]) -> None:
        self.first = first
        self.keys = keys
        self.states = states


def totalling(aggregates: Sequence[Aggregate], shape: Shape) -> Stage:
    """Aggregates without GROUP BY give one row, even from none."""
    folds, no_row = [aggregate.fold for aggregate in aggregates], (None,) * shape.width
    arguments = [
        (compile_column(aggregate.argument, shape.layout()), may_wait(aggregate.argument))
        for aggregate in aggregates
    ]

    def stage(context: Context, stream: Stream) -> Stream:
        first, states = None, [fold.start() for fold in folds]
        with Holding(context) as holding:
            for item in stream:
                if not isinstance(item, list):
                    yield item
                    continue
                first = first or item[0]
                for number, (argument, waits) in enumerate(arguments):
                    values = (
                        (yield from argument(item, context)) if waits else argument(item, context)
                    )
                    if folds[number].keeps_values:
                        holding.add_values(values)
                    states[number] = folds[number].add(states[number], values)
            if holding.size > MUCH_TO_FINISH:
                finish = partial(_finished, context, folds, states)
                results = yield from aside(context.session.client, finish)
            else:
                results = _finished(context, folds, states)
        yield [(first or no_row) + results]

    return stage


def _finished(context: Context, folds: Sequence[Fold], states: Sequence[Any]) -> Row:
    return tuple([fold.finish(context, state) for fold, state in zip(folds, states, strict=True)])


def _finishing(context: Context, holding: Holding, work: Callable[[], T]) -> Steps[T]:
    if holding.size > MUCH_TO_FINISH:
        return (yield from aside(context.session.client, work))
    return work()


def _keyed(levels: list[dict[Hashable, _Group]]) -> list[Row]:
    return [(*group.keys, group) for group in levels[0].values()]


class Grouping:
    """A stage. With ROLLUP, the rows also end in their keys, which are NULL in a total."""

    def __init__(
        self, keys: Sequence[Expr], aggregates: Sequence[Aggregate], rollup: bool, shape: Shape
    ) -> None:
        inputs = [*keys, *(aggregate.argument for aggregate in aggregates)]
        self._inputs: Kernel = compile_project(inputs, shape.layout())
        self._waits = may_wait(*inputs)
        self._folds = [aggregate.fold for aggregate in aggregates]
        self._keeps_values = any(fold.keeps_values for fold in self._folds)
        self._count = len(keys)
        self._rollup = rollup
        # Each level groups by so many leading keys.
        types = [key.type for key in keys]
        counts = range(len(keys), -1, -1) if rollup else [len(keys)]
        self._levels = [(count, identity_of(types[:count])) for count in counts]
        self._sorter = Sorter(
            [SortColumn(position, key.type, key.nullable) for position, key in enumerate(keys)]
        )

    def __call__(self, context: Context, stream: Stream) -> Stream:
        levels: list[dict[Hashable, _Group]] = [{} for _ in self._levels]
        with Holding(context) as holding:
            for item in stream:
                if not isinstance(item, list):
                    yield item
                    continue
                inputs = self._inputs(item, context)
                if self._waits:
                    inputs = yield from inputs
                if self._keeps_values:
                    holding.add(inputs)
                for level, groups in enumerate(levels):
                    founders = self._add(level, groups, item, inputs)
                    holding.add(founders, GROUP_BYTES + STATE_BYTES * len(self._folds))
            keyed = yield from _finishing(context, holding, partial(_keyed, levels))
            keyed = yield from self._sorter.sort(context, keyed)
            finish = partial(self._rows, context, keyed, levels)
            rows = yield from _finishing(context, holding, finish)
            yield from batches(context, rows)

    def _rows(
        self, context: Context, keyed: list[Row], levels: list[dict[Hashable, _Group]]
    ) -> list[Row]:
        return [self._row(context, group) for group in self._with_totals(keyed, levels)]

    def _add(
        self, level: int, groups: dict[Hashable, _Group], rows: list[Row], inputs: list[Row]
    ) -> list[Row]:
        """Fold a batch into its groups. Returns the rows that began one."""
        count, identity = self._levels[level]
        parts: dict[Hashable, tuple[Row, list[Row]]] = {}
        for row, values in zip(rows, inputs, strict=True):
            if part := parts.get(key := identity(values)):
                part[1].append(values)
            else:
                parts[key] = (row, [values])
        founders = []
        for key, (first, members) in parts.items():
            if (group := groups.get(key)) is None:
                group = groups[key] = self._group(first, members[0][:count])
                founders.append(first)
            states = group.states
            for number, fold in enumerate(self._folds):
                position = self._count + number
                states[number] = fold.add(states[number], [values[position] for values in members])
        return founders

    def _group(self, first: Row, keys: Row) -> _Group:
        return _Group(first, keys, [fold.start() for fold in self._folds])

    def _with_totals(self, keyed: list[Row], levels: list[dict[Hashable, _Group]]) -> list[_Group]:
        """The sorted groups, each total after the last group that it sums up."""
        if not self._rollup:
            return [row[-1] for row in keyed]
        groups = []
        for row, following in zip(keyed, [*keyed[1:], None], strict=False):
            for (_, identity), level in zip(self._levels, levels, strict=True):
                if following is None or identity(row) != identity(following):
                    groups.append(level[identity(row)])
        return groups

    def _row(self, context: Context, group: _Group) -> Row:
        row = group.first + _finished(context, self._folds, group.states)
        return row + group.keys + (None,) * (self._count - len(group.keys)) if self._rollup else row
