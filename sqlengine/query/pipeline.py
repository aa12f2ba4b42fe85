"""From a Block to the stages that give its rows.

    join -> group -> HAVING -> windows -> sets -> sort -> DISTINCT ON -> LIMIT -> select list
                                               -> select list -> DISTINCT -> sort -> LIMIT

A profile that finds rows in a snapshot locks them in a stage of its own: just before LIMIT, or
straight after the join if rows are about to be merged.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from skewdb.sqlengine.expressions.conditions import is_null, negation
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.costs import is_costly
from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.glances import plan_glance
from skewdb.sqlengine.query.grouping import Grouping, totalling
from skewdb.sqlengine.query.join_order import Join
from skewdb.sqlengine.query.kernels import (
    expanding,
    extending,
    filtering,
    projecting,
    trimming,
)
from skewdb.sqlengine.query.limiting import Limiting
from skewdb.sqlengine.query.model import (
    Block,
    Condition,
    Glance,
    Query,
    SortKey,
    TableSource,
    columns_in,
    is_costly_or_volatile,
    reference,
)
from skewdb.sqlengine.query.row_locks import RowLocks
from skewdb.sqlengine.query.rules import rules_of
from skewdb.sqlengine.query.steps import Scanned, Step, joined_rows
from skewdb.sqlengine.query.streams import (
    Rows,
    SortColumn,
    Sorter,
    Stage,
    distinct,
    first_rows,
    identity_of,
    piped,
    sorted_distinct,
)
from skewdb.sqlengine.query.windows import windowing
from skewdb.txn.steps import Stream


def build(planning: Planning, block: Block, repeated: bool = False) -> Query:
    """A `repeated` query runs many times in a statement."""
    pipeline = Pipeline(planning, block, repeated)
    rows = pipeline.results()
    return Query(block, rows, pipeline.steps, pipeline.sorts, pipeline.glance())


class Pipeline:
    def __init__(self, planning: Planning, block: Block, repeated: bool = False) -> None:
        self._planning = planning
        self._block = block
        self._stages: list[Stage] = []
        self._outputs = [output.expr for output in block.outputs]
        self._having = block.having
        self._order = [key for key in block.order if _varies(key.expr)]
        self._windows = block.windows
        self._sets = block.sets
        self._distinct_on = block.distinct_on
        ties = block.limit and block.limit.with_ties
        by_index = not (block.grouped or block.windows or ties)
        wanted = self._order if by_index else []
        join = Join(planning, block, wanted, bool(block.limit), repeated)
        self.steps: list[Step] = join.steps
        self.shape = join.shape
        self._source = joined_rows(join.steps)
        only = join.steps[0] if len(join.steps) == 1 else None
        self._only = only if isinstance(only, Scanned) else None  # if it is the whole source
        one_row = block.grouped and not block.groups
        in_order = (by_index and join.ordered) or (one_row and not block.sets)
        self.sorts = bool(self._order) and not in_order
        locks_later = not planning.profile.locks_while_scanning and block.nest.locks()
        self._locking = RowLocks(block.nest, self.steps, self.shape) if locks_later else None
        if one_row and block.aggregates:
            self._read_only_extremes()

    def results(self) -> Rows:
        block = self._block
        if not block.keeps_rows:
            self._lock()
        if block.grouped:
            self._group()
        if self._having:
            self._filter_groups(self._having)
        if self._windows:
            self._add_windows()
        if self._sets:
            self._stages.append(expanding(self._sets, self.shape.layout()))
            self.shape.append(block.set_source, len(self._sets))
        if block.distinct:
            self._select_distinct()
        else:
            self.whole_rows()
            self._select(self._outputs)
        return piped(self._source, self._stages)

    def whole_rows(self) -> Rows:
        """The joined rows, sorted, locked and limited."""
        columns = self._sort_columns() if self.sorts else []
        limit = self._limit(columns)
        if columns:
            drops_rows = self._locking or self._distinct_on
            wanted = limit.rows_needed if limit and not drops_rows else None
            self._stages.append(Sorter(columns, wanted))
        if keys := self._distinct_on:
            start = self.shape.width
            self._compute(keys)
            positions = range(start, self.shape.width)
            self._stages.append(distinct(identity_of([key.type for key in keys], positions)))
        self._lock()
        if limit:
            self._stages.append(limit)
        return piped(self._source, list(self._stages))

    def point(self) -> Scanned | None:
        """The one step, if the block is a plain look-up by primary key."""
        block, step = self._block, self._only
        plain = block.keeps_rows and not (block.having or block.limit)
        return step if plain and step and step.is_point else None

    def glance(self) -> Glance | None:
        """After `results`, whose stages it runs."""
        step = self._only
        return plan_glance(self._block, step, self._stages, bool(self.point())) if step else None

    def _read_only_extremes(self) -> None:
        """MIN and MAX of an indexed column need only the first row in that index's order."""
        block, nest = self._block, self._block.nest
        if len(nest.members) != 1 or not isinstance(source := nest.members[0], TableSource):
            return
        if any(column.source == source.id for column in columns_in(block.results())):
            return
        joins = []
        for aggregate in block.aggregates:
            column, greatest = aggregate.argument, aggregate.name == "MAX"
            if aggregate.name not in ("MIN", "MAX") or not isinstance(column, ColumnRef):
                return
            present = Condition(negation(is_null(column)))
            narrowed = replace(block, nest=replace(nest, conditions=[*nest.conditions, present]))
            order = [SortKey(column, greatest, not greatest)]
            joins.append(Join(self._planning, narrowed, order, limited=True))
            if not joins[-1].ordered or column.type.members:
                return
        self.steps = joins[0].steps
        ends = [joined_rows(join.steps) for join in joins]

        def rows(context: Context) -> Stream:
            for end in ends:
                if found := (yield from first_rows(end(context), 1)):
                    yield found[:1]

        self._source, self._only = rows, None

    def _lock(self) -> None:
        if self._locking:
            self._stages.append(self._locking)
            self._locking = None

    def _group(self) -> None:
        block = self._block
        inputs = [*block.groups, *(aggregate.argument for aggregate in block.aggregates)]
        # What is costly has a stage of its own, which paces it.
        ready = self._compute([expr for expr in inputs if is_costly(expr)])
        keys = [ready.get(key, key) for key in block.groups]
        aggregates = [
            each.altered(argument=ready.get(each.argument, each.argument))
            for each in block.aggregates
        ]
        if keys:
            self._stages.append(Grouping(keys, aggregates, block.rollup, self.shape))
        else:
            self._stages.append(totalling(aggregates, self.shape))
        self.shape.append(block.group_source, len(block.aggregates))
        if block.rollup:
            places = self._append_places(block.groups)
            self._substitute({key: at.altered(nullable=True) for key, at in places.items()})

    def _filter_groups(self, having: Expr) -> None:
        """HAVING may name an output, which must then be the very value that it tested."""
        shared = set(self._outputs) & set(having.walk())
        if costly := [expr for expr in shared if is_costly_or_volatile(expr)]:
            self._substitute(self._compute(sorted(costly, key=self._outputs.index)))
        assert self._having
        self._stages.append(filtering(self._having, self.shape.layout()))

    def _add_windows(self) -> None:
        offset = self.shape.width
        self._compute([expr for call in self._windows for expr in call.inputs])
        for call in self._windows:
            self._stages.append(windowing(call, offset))
            offset += len(call.inputs)
        self.shape.append(self._block.window_source, len(self._windows))

    def _sort_columns(self) -> list[SortColumn]:
        keys = [key.expr for key in self._order]
        places = self._compute([expr for expr in keys if self.shape.position(expr) is None])
        positions = [self.shape.position(places.get(expr, expr)) for expr in keys]
        if places and not self._locking:  # locking may replace the row by a newer one
            self._substitute({k: place for k, place in places.items() if is_costly_or_volatile(k)})
        return _sort_columns(self._order, positions)

    def _select(self, exprs: Sequence[Expr]) -> None:
        if [self.shape.position(expr) for expr in exprs] != [*range(self.shape.width)]:
            self._stages.append(projecting(exprs, self.shape.layout()))

    def _select_distinct(self) -> None:
        outputs, order = self._outputs, self._order if self.sorts else []
        exprs = outputs + [key.expr for key in order if key.expr not in outputs]
        self._select(exprs)
        columns = _sort_columns(order, [exprs.index(key.expr) for key in order])
        if len(exprs) == len(columns) == 1:
            self._stages.append(sorted_distinct(columns[0]))
        else:
            self._stages.append(distinct(identity_of([expr.type for expr in outputs])))
            self._stages += [Sorter(columns)] if columns else []
        if limit := self._limit(columns):
            self._stages.append(limit)
        if len(exprs) > len(outputs):
            self._stages.append(trimming(len(outputs)))

    def _limit(self, order: Sequence[SortColumn]) -> Limiting | None:
        limit, ties = self._block.limit, None
        if limit is None:
            return None
        if limit.with_ties:
            ties = identity_of([c.type for c in order], [c.position for c in order])
        counter = self._block.group_source if self._block.counts_all_rows else None
        return Limiting(limit, ties, counter, rules_of(self._planning).bad_limit)

    def _compute(self, exprs: list[Expr]) -> dict[Expr, Expr]:
        """Append values to the rows. Returns where each then is."""
        if not exprs:
            return {}
        self._stages.append(extending(exprs, self.shape.layout()))
        return self._append_places(exprs)

    def _append_places(self, exprs: list[Expr]) -> dict[Expr, Expr]:
        source = self._planning.new_slot()
        self.shape.append(source, len(exprs))
        return {expr: reference(expr, source, number) for number, expr in enumerate(exprs)}

    def _substitute(self, places: dict[Expr, Expr]) -> None:
        def change(expr: Expr) -> Expr:
            return expr.rewritten(places.get)

        self._outputs = list(map(change, self._outputs))
        self._order = [key._replace(expr=change(key.expr)) for key in self._order]
        self._windows = [replace(w, inputs=list(map(change, w.inputs))) for w in self._windows]
        self._sets = list(map(change, self._sets))
        self._distinct_on = list(map(change, self._distinct_on))
        self._having = self._having and change(self._having)


def _varies(expr: Expr) -> bool:
    return any(columns_in([expr])) or is_costly_or_volatile(expr)


def _sort_columns(order: Sequence[SortKey], positions: Sequence[int | None]) -> list[SortColumn]:
    return [
        SortColumn(position, key.expr.type, key.expr.nullable, *key[1:])
        for key, position in zip(order, positions, strict=True)
        if position is not None
    ]
