"""A subquery as an expression: a value, a row, EXISTS, IN, ANY or ALL."""

from __future__ import annotations

from dataclasses import replace
from operator import itemgetter

from skewdb.sqlengine.expressions.conditions import TRUTH, is_null
from skewdb.sqlengine.expressions.hidden_digits import hiding_digits, unrounded
from skewdb.sqlengine.expressions.nodes import Call, Expr, Not, Subquery
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.expressions.scope import SubqueryUse
from skewdb.sqlengine.query.access import Rank
from skewdb.sqlengine.query.kernels import layout_of, projecting
from skewdb.sqlengine.query.model import Block, Condition, Query, reference
from skewdb.sqlengine.query.pipeline import build
from skewdb.sqlengine.query.quantifiers import Array, Exists, OneRow, Probe, Quantified, Scalar
from skewdb.sqlengine.query.sargs import NEGATED
from skewdb.sqlengine.query.semi_joins import first_rank, plan_matches
from skewdb.sqlengine.query.streams import piped
from skewdb.storage.errors.values import OPERAND_COLUMNS
from skewdb.storage.values.types import array_of

# An argument that makes a subquery run for every row, and tells the planner so.
_ANEW = Call(TRUTH, False, "anew", (), int, volatile=True)


def subquery_value(
    planning: Planning, block: Block, use: SubqueryUse, slot: int, outer: tuple[Expr, ...]
) -> Expr:
    """`outer` are the values from outside, which the block expects in `slot`."""
    if _is_volatile(block):
        outer = (*outer, _ANEW)
    correlated, typing = bool(outer), typing_of(planning)
    if use.kind == "exists":
        if block.keeps_rows and not block.limit:
            block.outputs, block.order = [], []
        query = build(planning, block, correlated)
        exists = Exists(query, slot, correlated)
        if _may_join(planning, outer):
            exists.matches = plan_matches(planning, query, slot, 0)
        return Subquery(typing.truth, False, outer, exists)
    if len(block.outputs) != (width := len(use.operands) or 1):
        raise OPERAND_COLUMNS(count=width)
    if use.kind == "scalar" and not use.operands:
        return _scalar(planning, block, slot, outer)
    query = build(planning, block, correlated)
    if use.kind == "array":
        array = array_of(query.outputs[0].expr.type)
        return Subquery(array, False, outer, Array(query, slot, correlated))
    if use.kind == "any":
        return _any(planning, query, use.operator, use.operands, slot, outer)
    if use.kind == "all":
        exception = _any(planning, query, NEGATED[use.operator], use.operands, slot, outer)
        return Not(typing.truth, True, exception)
    row = Subquery(TRUTH, True, outer, OneRow(query, slot, correlated))
    values = [
        Call(output.expr.type, True, f"column {number}", (row,), itemgetter(number))
        for number, output in enumerate(query.outputs)
    ]
    return typing.compare_rows(use.operator, use.operands, values)


def _may_join(planning: Planning, outer: tuple[Expr, ...]) -> bool:
    return planning.profile.semi_joins and bool(outer) and outer[-1] is not _ANEW


def _is_volatile(block: Block) -> bool:
    conditions = [*block.nest.all_conditions(), *map(Condition, block.expressions())]
    return any(condition.volatile for condition in conditions)


def _scalar(planning: Planning, block: Block, slot: int, outer: tuple[Expr, ...]) -> Expr:
    """A quotient comes out with its hidden digits."""
    (output,) = block.outputs
    exact = output.expr if block.distinct else unrounded(output.expr)
    block.outputs = [output._replace(expr=exact)]
    query = build(planning, block, bool(outer))
    value = Subquery(exact.type, True, outer, Scalar(query, slot, bool(outer)))
    return value if exact is output.expr else hiding_digits(value)


def _any(
    planning: Planning,
    query: Query,
    operator: str,
    operands: tuple[Expr, ...],
    slot: int,
    outer: tuple[Expr, ...],
) -> Expr:
    if operator != "=" and len(operands) > 1:
        raise OPERAND_COLUMNS(count=1)
    source = planning.new_slot()
    columns = [reference(output.expr, source, at) for at, output in enumerate(query.outputs)]
    lefts, rights = zip(*map(typing_of(planning).comparable, operands, columns), strict=True)
    stages = [] if list(rights) == columns else [projecting(rights, layout_of(source))]
    types = [right.type for right in rights]
    evaluator = Quantified(query, slot, bool(outer), operator, piped(query.rows, stages), types)
    if operator == "=" and len(operands) == 1 and not stages:
        evaluator.probe = _probe(planning, query, lefts[0])
    if operator == "=" and not stages and _may_join(planning, outer):
        evaluator.matches = plan_matches(planning, query, slot, len(operands))
    return Subquery(typing_of(planning).truth, True, (*lefts, *outer), evaluator)


def _probe(planning: Planning, query: Query, operand: Expr) -> Probe | None:
    """For a subquery that would read a whole table, of which it selects an indexed column."""
    block, column = query.block, query.outputs[0].expr
    if not replace(block, distinct=False).keeps_rows or block.having or block.limit:
        return None
    if len(block.nest.members) != 1 or first_rank(query) < Rank.EXCLUSION:
        return None

    def narrowed(condition: Expr) -> Query:
        nest = replace(block.nest, conditions=[*block.nest.conditions, Condition(condition)])
        plain = replace(block, nest=nest, distinct=False, order=[])
        return build(planning, plain, repeated=True)

    slot = planning.new_slot()
    equal = narrowed(typing_of(planning).compare("=", column, reference(operand, slot, 0)))
    if first_rank(equal) > Rank.JOINED:
        return None
    return Probe(slot, equal, narrowed(is_null(column)) if column.nullable else None, query)
