"""Binary operators lean left, and their chain may be far longer than nesting may be deep."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import Constant, Expr, Pipeline
from skewdb.sqlengine.mysql.types.coercion import previous
from skewdb.sqlengine.mysql.types.comparisons import all_of, any_of

_LONGEST_STEP = 8  # operators that nest, before the rest becomes another step


def bare(node: exp.Expr) -> exp.Expr:
    while isinstance(node, exp.Paren):
        node = node.this
    return node


def chained(
    first: Expr, links: Sequence[exp.Expr], apply: Callable[[Expr, exp.Expr], Expr]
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
