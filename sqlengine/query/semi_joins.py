"""Reading a correlated EXISTS or IN first, and searching the outer table for what it gives.

    FROM orders o WHERE EXISTS (SELECT 1 FROM flags f WHERE f.kind = 1 AND f.order_id = o.id)

needs only the orders whose id is among `SELECT f.order_id FROM flags f WHERE f.kind = 1`, so no
others are locked. The subquery is still tested for each row that is found.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from skewdb.sqlengine.expressions.nodes import ColumnRef, Compare, Expr, Subquery
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.access import Rank
from skewdb.sqlengine.query.model import Condition, Field, Query, TableSource, columns_in
from skewdb.sqlengine.query.pipeline import build
from skewdb.sqlengine.query.quantifiers import Array, Matches
from skewdb.sqlengine.query.steps import readers, scan_behind


def first_rank(query: Query) -> Rank:
    scanned = scan_behind(next(readers(query.steps)))
    return scanned.access.rank if scanned else Rank.WHOLE


def plan_matches(
    planning: Planning, query: Query, slot: int, operands: int
) -> dict[int, Callable[[], Matches]]:
    """By the place of an argument: the values that it must be among, planned if they are wanted.

    The query finds its outer values in `slot`. Its first `operands` outputs are those of an IN.
    """
    block, nest = query.block, query.block.nest
    if not replace(block, distinct=False).keeps_rows or block.limit or block.having:
        return {}
    links = {condition: link for condition in nest.conditions if (link := _link(condition, slot))}
    others = [condition for condition in nest.all_conditions() if condition not in links]
    outputs = [output.expr for output in block.outputs[:operands]]
    if not links or any(slot in c.sources for c in others) or _reads(slot, *outputs):
        return {}
    if not nest.members or not all(isinstance(s, TableSource) for s in nest.sources()):
        return {}
    if not others and first_rank(query) <= Rank.JOINED:
        return {}  # nothing narrows it but the outer row, by which its index can be searched

    def matches(value: Expr) -> Matches:
        apart = nest.copy()
        apart.conditions = [condition for condition in nest.conditions if condition not in links]
        alone = replace(block, nest=apart, outputs=[Field("", value)], distinct=False, order=[])
        values = build(planning, alone)
        evaluator = Array(values, planning.new_slot(), correlated=False)
        members = Subquery(value.type, False, (), evaluator)
        return Matches(members, is_single=first_rank(values) is Rank.ONE_ROW)

    equated = dict(enumerate(outputs)) | {operands + at: value for at, value in links.values()}
    return {place: cache(partial(matches, value)) for place, value in equated.items()}


def _link(condition: Condition, slot: int) -> tuple[int, Expr] | None:
    """Of `outer value = the subquery's own`: the position of the one, and the other."""
    expr = condition.expr
    if isinstance(expr, Compare) and expr.operator == "=":
        for outer, own in ((expr.left, expr.right), (expr.right, expr.left)):
            if isinstance(outer, ColumnRef) and outer.source == slot and not _reads(slot, own):
                return outer.position, own
    return None


def _reads(slot: int, *exprs: Expr) -> bool:
    return any(column.source == slot for column in columns_in(exprs))
