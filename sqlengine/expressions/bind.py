"""From sqlglot's trees to typed ones, by the rules of the statement's dialect."""

from __future__ import annotations

from typing import NamedTuple

from sqlglot import exp

from skewdb.sqlengine.expressions.folds import Aggregate, Options, SortTerm
from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import ExpressionRules, typing_of
from skewdb.sqlengine.expressions.scope import Scope
from skewdb.storage.effort import spend
from skewdb.storage.errors.general import NO_SUCH_COLUMN, UNSUPPORTED

STEPS_PER_NODE = 30  # to bind, plan and compile it


def bind(node: exp.Expr, scope: Scope) -> Expr:
    spend(STEPS_PER_NODE)
    return scope.planning.dialect[ExpressionRules].bind(node, scope)


def bind_condition(node: exp.Expr, scope: Scope) -> Expr:
    return typing_of(scope.planning).condition(bind(node, scope))


def is_aggregate(node: exp.Expr, planning: Planning) -> bool:
    if isinstance(node, exp.Anonymous):
        return planning.dialect[ExpressionRules].is_aggregate(node.name)
    return isinstance(node, exp.GroupConcat | exp.Filter)


class _Written(NamedTuple):
    """The parts of an aggregate's call."""

    name: str
    items: list[exp.Expr]
    distinct: bool
    order: list[exp.Expr]


def _parts(node: exp.Expr) -> _Written:
    joins = isinstance(node, exp.GroupConcat)
    name, items = ("GROUP_CONCAT", [node.this]) if joins else (node.name, node.expressions)
    order: list[exp.Expr] = []
    if items and isinstance(items[-1], exp.Order):
        items, order = [*items[:-1], items[-1].this], items[-1].expressions
    if any(isinstance(item, exp.Limit) for item in items):
        raise UNSUPPORTED(construct=f"LIMIT in {name}")
    if distinct := len(items) == 1 and isinstance(items[0], exp.Distinct):
        items = items[0].expressions
    if joins and isinstance(items[0], exp.Concat) and items[0].args.get("safe"):
        items = items[0].expressions  # sqlglot has joined them
    if name.upper() == "COUNT" and not distinct and [type(item) for item in items] == [exp.Star]:
        items = [exp.Literal.number(1)]
    return _Written(name, items, distinct, order)


def bind_aggregate(node: exp.Expr, scope: Scope) -> Aggregate:
    """`scope` is that of the rows which it aggregates."""
    only = bind_condition(node.expression.this, scope) if isinstance(node, exp.Filter) else None
    name, items, distinct, terms = _parts(node.this if only else node)
    arguments = [bind(item, scope) for item in items]
    order = tuple(_sort_term(term, arguments, scope) for term in terms)
    options = Options(
        distinct, order, node.text("separator") if node.args.get("separator") else ","
    )
    rules = scope.planning.dialect[ExpressionRules]
    return rules.aggregate(name, arguments, options, only, typing_of(scope.planning))


def _sort_term(term: exp.Expr, arguments: list[Expr], scope: Scope) -> SortTerm:
    key = typing_of(scope.planning).settled(bind(term.this, scope))
    if isinstance(term.this, exp.Literal) and isinstance(key, Constant) and term.this.is_int:
        if not 1 <= key.value <= len(arguments):
            raise NO_SUCH_COLUMN(column=key.value, clause="order clause")
        key = arguments[key.value - 1]
    return SortTerm(key, bool(term.args.get("desc")), bool(term.args.get("nulls_first")))
