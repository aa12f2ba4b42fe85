"""Which expressions may take long over one batch of rows, or make large values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter, length_hint
from typing import Any, NamedTuple

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Call, ColumnRef, Compare, Expr, InArray, InList, Like
from skewdb.sqlengine.expressions.source import Layout, may_wait
from skewdb.storage.values.ordering import comparison_key
from skewdb.storage.values.types import STRINGS, Family, Row, SqlType
from skewdb.txn.aside import Paced

NODES_PER_STEP = 10
FEW_NODES = 200
SHORT_STRING = 1000


class Cost(NamedTuple):
    """What can be told before a row is seen. Functions spend the rest (storage/effort.py)."""

    steps: int  # for each row
    strings: list[Callable[[Row], Any]]  # the long columns that it reads
    arrays: list[Callable[[Row], Any]]
    is_pure: bool

    def weigh(self, rows: list[Row]) -> tuple[int, int]:
        steps, size = self.steps * len(rows), 0
        for column in self.strings:
            size += sum(map(length_hint, map(column, rows)))
        for column in self.arrays:
            steps += sum(map(length_hint, map(column, rows)))
        return steps, size

    def paced(self, kernel: Callable[..., list[Row]], context: Context) -> Paced:
        work = partial(_with_context, kernel, context)
        return Paced(context.session.client, work, self.weigh, self.is_pure)


def _with_context(kernel: Callable[..., list[Row]], context: Context, rows: list[Row]) -> list[Row]:
    return kernel(rows, context)


def cost_of(exprs: Sequence[Expr], layout: Layout) -> Cost | None:
    """None if they are sure to be quick, or if they may wait and so get one row at a time."""
    working = [expr for expr in exprs if not isinstance(expr, ColumnRef)]
    count = sum(map(_size, working))
    nodes = [node for expr in working for node in expr.walk()]
    if (count <= FEW_NODES and not any(map(_may_be_slow, nodes))) or may_wait(*working):
        return None
    columns = {
        layout.offsets[node.source] + node.position: node.type.family is Family.ARRAY
        for node in nodes
        if isinstance(node, ColumnRef) and node.source in layout.offsets and is_long(node.type)
    }
    return Cost(
        count // NODES_PER_STEP,
        [itemgetter(position) for position, is_array in columns.items() if not is_array],
        [itemgetter(position) for position, is_array in columns.items() if is_array],
        not any(isinstance(node, Call) and node.volatile for node in nodes),
    )


def is_costly(*exprs: Expr) -> bool:
    """Whether they may take long, and can be evaluated a second time."""
    cost = cost_of(exprs, Layout({}))
    return cost is not None and cost.is_pure


def is_long(sql_type: SqlType) -> bool:
    """Whether a value of the type may be."""
    family = sql_type.family
    return family is Family.ARRAY or (family in STRINGS and not 0 < sql_type.length <= SHORT_STRING)


def is_structured(sql_type: SqlType) -> bool:
    """Whether a value is gone through, part by part, whenever it is read or stored."""
    return sql_type.name in ("json", "jsonb", "array")


def _size(expr: Expr) -> int:
    """Its nodes, but for the items of an IN list, which are looked up in a set."""
    size, pending = 0, [expr]
    while pending:
        size, node = size + 1, pending.pop()
        pending += [node.operand] if isinstance(node, InList) else node.children()
    return size


def _may_be_many(node: InList | InArray) -> bool:
    return isinstance(node, InArray) or len(node.items) > FEW_NODES


def _may_be_slow(node: Expr) -> bool:
    if isinstance(node, Call):
        types = [node.type, *(argument.type for argument in node.arguments)]
        has_strings = any(each.family in STRINGS or is_long(each) for each in types)
        return has_strings and bool(node.arguments) and node.inline != "{0}"
    if isinstance(node, InList | InArray) and _may_be_many(node):
        return True
    if isinstance(node, Compare | InList):
        compared = node.left.type if isinstance(node, Compare) else node.operand.type
        return is_long(compared) and comparison_key(compared) is not None
    return isinstance(node, Like)
