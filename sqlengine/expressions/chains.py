"""Pipelines: computing a shared operand once, and keeping a long chain of operators flat.

Binary operators lean left, and their chain may be far longer than nesting may be deep.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sqlglot import exp

from skewdb.sqlengine.expressions.conditions import all_of, any_of
from skewdb.sqlengine.expressions.nodes import (
    ColumnRef,
    Constant,
    Expr,
    Parameter,
    Pipeline,
    Previous,
)

_LONGEST_STEP = 8  # operators that nest, before the rest becomes another step


def bare(node: exp.Expr) -> exp.Expr:
    while isinstance(node, exp.Paren):
        node = node.this
    return node


def _value_of(step: Expr) -> Expr:
    return Previous(step.type, step.nullable)


def computed_once(
    operand: Expr, build: Callable[[Expr], Expr], previous: Callable[[Expr], Expr] = _value_of
) -> Expr:
    """`build(operand)`, however often that mentions it. `previous` makes what stands for it."""
    if isinstance(operand, ColumnRef | Constant | Parameter | Previous):
        return build(operand)
    result = build(previous(operand))
    return Pipeline(result.type, result.nullable, (operand, result))


def chained(
    first: Expr,
    links: Sequence[exp.Expr],
    apply: Callable[[Expr, exp.Expr], Expr],
    previous: Callable[[Expr], Expr] = _value_of,
) -> Expr:
    """`apply` binds a link, given the value of all before it."""
    result, steps = first, []
    for count, link in enumerate(links, 1):
        if count % _LONGEST_STEP == 0 and not isinstance(result, Constant):
            steps.append(result)
            result = previous(result)
        result = apply(result, link)
    return Pipeline(result.type, result.nullable, (*steps, result)) if steps else result


def connected(node: exp.And | exp.Or, bind_condition: Callable[[exp.Expr], Expr]) -> Expr:
    conditions, pending = [], list[exp.Expr]([node])
    while pending:
        part = bare(pending.pop())
        if type(part) is type(node):
            pending += [part.expression, part.this]
        else:
            conditions.append(bind_condition(part))
    return (all_of if isinstance(node, exp.And) else any_of)(conditions)
