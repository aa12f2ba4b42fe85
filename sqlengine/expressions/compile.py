"""Expression trees as Python functions of `(row, context)`, or of `(rows, context)`.

`source` writes the Python. Equal source is compiled once, since values reach it only as closure
variables. If `may_wait` holds for the trees, the function is a generator of Pauses.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, TypeAlias

from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.source import Layout, Source, may_wait

__all__ = [
    "NO_COLUMNS",
    "Compiled",
    "Layout",
    "compile_column",
    "compile_filter",
    "compile_project",
    "compile_test",
    "compile_tuple",
    "compile_value",
    "may_wait",
]

Compiled: TypeAlias = Callable[[Any, Any], Any]
NO_COLUMNS = Layout({})


def compile_value(expr: Expr, layout: Layout = NO_COLUMNS) -> Compiled:
    source = Source(layout)
    return source.row_function(source.value(expr))


def compile_test(condition: Expr, layout: Layout = NO_COLUMNS) -> Compiled:
    """Its result is truthy if the condition is true, and falsy if that is false or NULL."""
    source = Source(layout)
    return source.row_function(source.test(condition, True))


def compile_tuple(exprs: Sequence[Expr], layout: Layout = NO_COLUMNS) -> Compiled:
    source = Source(layout)
    return source.row_function(source.values(exprs))


def compile_filter(condition: Expr, layout: Layout) -> Compiled:
    """From rows to a list of those for which the condition is true."""
    source = Source(layout, batch=True)
    return source.batch_function("row", source.test(condition, True))


def compile_project(exprs: Sequence[Expr], layout: Layout) -> Compiled:
    """From rows to a list of tuples."""
    if positions := _positions(exprs, layout):
        pick = itemgetter(*positions)
        if len(positions) == 1:
            return lambda rows, _: list(zip(map(pick, rows)))
        return lambda rows, _: list(map(pick, rows))
    source = Source(layout, batch=True)
    return source.batch_function(source.values(exprs))


def compile_column(expr: Expr, layout: Layout) -> Compiled:
    """From rows to a list of values."""
    if positions := _positions([expr], layout):
        pick = itemgetter(*positions)
        return lambda rows, _: list(map(pick, rows))
    source = Source(layout, batch=True)
    return source.batch_function(source.value(expr))


def _positions(exprs: Sequence[Expr], layout: Layout) -> list[int]:
    """Where the values lie in a row, if none needs computing."""
    offsets = layout.offsets
    found = [
        offsets[expr.source] + expr.position
        for expr in exprs
        if isinstance(expr, ColumnRef) and expr.source in offsets
    ]
    return found if len(found) == len(exprs) else []
