"""Stages that evaluate expressions, and the layout of the rows that they see."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, TypeAlias

from skewdb.sqlengine.expressions.compile import compile_filter, compile_project, compile_tuple
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.costs import Cost, cost_of, is_costly
from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.source import Layout, may_wait
from skewdb.sqlengine.query.streams import Stage, batches
from skewdb.storage.values.types import Row
from skewdb.txn.aside import patiently
from skewdb.txn.steps import Steps, Stream

Kernel: TypeAlias = Callable[[list[Row], Context], Any]  # gives rows, or is a generator that does


class _Elsewhere(dict[int, tuple[int, int]]):
    """A source that is in no row holds a subquery's arguments, in the slot of its own number."""

    def __missing__(self, source: int) -> tuple[int, int]:
        return source, 0


class Shape:
    """The sources that a flat row consists of so far."""

    def __init__(self) -> None:
        self.offsets: dict[int, int] = {}
        self.width = 0

    def append(self, source: int, width: int) -> None:
        self.offsets[source] = self.width
        self.width += width

    def layout(self) -> Layout:
        return Layout(dict(self.offsets), _Elsewhere())

    def beside(self, source: int) -> Layout:
        """For the rows of one more source, while the row so far is in that source's slot."""
        outer = _Elsewhere({other: (source, at) for other, at in self.offsets.items()})
        return Layout({source: 0}, outer)

    def position(self, expr: Expr) -> int | None:
        """Where a value lies in the row, if it needs no computing."""
        if isinstance(expr, ColumnRef) and expr.source in self.offsets:
            return self.offsets[expr.source] + expr.position
        return None


def layout_of(*sources: int) -> Layout:
    """For rows that are those of one source, or are empty."""
    return Layout(dict.fromkeys(sources, 0), _Elsewhere())


def applying(kernel: Kernel, waits: bool, cost: Cost | None = None) -> Stage:
    """What may wait may also lock, so it gets one row at a time and never runs ahead."""

    def by_batch(context: Context, stream: Stream) -> Stream:
        for item in stream:
            if not isinstance(item, list):
                yield item
            elif rows := kernel(item, context):
                yield rows

    def by_row(context: Context, stream: Stream) -> Stream:
        client = context.session.client
        for item in stream:
            if not isinstance(item, list):
                yield item
                continue
            for row in item:
                if rows := (yield from kernel([row], context)):
                    yield rows
                if client.tired_after(4):
                    yield from client.pause()

    def in_pieces(context: Context, stream: Stream) -> Stream:
        assert cost is not None
        paced = cost.paced(kernel, context)
        for item in stream:
            if isinstance(item, list):
                yield from paced.pieces(item)
            else:
                yield item

    return by_row if waits else in_pieces if cost else by_batch


def filtering(condition: Expr, layout: Layout) -> Stage:
    cost = cost_of([condition], layout)
    return applying(compile_filter(condition, layout), may_wait(condition), cost)


def projecting(exprs: Sequence[Expr], layout: Layout) -> Stage:
    return applying(compile_project(exprs, layout), may_wait(*exprs), cost_of(exprs, layout))


def extending(exprs: Sequence[Expr], layout: Layout) -> Stage:
    """Append values to each row."""
    project: Kernel = compile_project(exprs, layout)

    def plain(rows: list[Row], context: Context) -> list[Row]:
        return list(map(tuple.__add__, rows, project(rows, context)))

    def waiting(rows: list[Row], context: Context) -> Any:
        return list(map(tuple.__add__, rows, (yield from project(rows, context))))

    waits = may_wait(*exprs)
    return applying(waiting if waits else plain, waits, cost_of(exprs, layout))


def evaluating(exprs: Sequence[Expr], layout: Layout) -> Callable[[Row, Context], Steps[Row]]:
    """For one row, off the hot paths: a generator whether or not it has to wait."""
    evaluate = compile_tuple(exprs, layout)

    def at_once(row: Row, context: Context) -> Steps[Row]:
        yield from ()
        return evaluate(row, context)  # type: ignore[no-any-return]

    def costly(row: Row, context: Context) -> Steps[Row]:
        return patiently(context.session.client, evaluate, row, context)

    return evaluate if may_wait(*exprs) else costly if is_costly(*exprs) else at_once


def expanding(sets: Sequence[Expr], layout: Layout) -> Stage:
    """Repeat each row for the values of some sets, side by side; the shorter end in NULLs."""
    evaluate = evaluating(sets, layout)

    def stage(context: Context, stream: Stream) -> Stream:
        for item in stream:
            if not isinstance(item, list):
                yield item
                continue
            for row in item:
                members = zip_longest(*(each or () for each in (yield from evaluate(row, context))))
                yield from batches(context, map(row.__add__, members))

    return stage


def trimming(width: int) -> Stage:
    return applying(lambda rows, _: [row[:width] for row in rows], False)
