"""Building conditions out of others. How two values compare is for a dialect to say."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

from sqlglot import exp

from skewdb.sqlengine.expressions.calls import is_invariant
from skewdb.sqlengine.expressions.nodes import And, Expr, InList, IsNull, Not, Operator, Or
from skewdb.storage.values.types import SqlType

TRUTH = SqlType("int", 1)

OPERATORS: dict[type[exp.Expr], Operator] = {
    exp.EQ: "=",
    exp.NEQ: "<>",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
    exp.NullSafeEQ: "<=>",
}
Comparer: TypeAlias = Callable[[Operator, Expr, Expr], Expr]
_STRICT: dict[Operator, Operator] = {"<=": "<", ">=": ">"}


def all_of(conditions: Sequence[Expr]) -> Expr:
    return _connect(And, conditions)


def any_of(conditions: Sequence[Expr]) -> Expr:
    return _connect(Or, conditions)


def _connect(kind: type[And | Or], conditions: Sequence[Expr]) -> Expr:
    if len(conditions) == 1:
        return conditions[0]
    flat = [part for c in conditions for part in (c.operands if isinstance(c, kind) else (c,))]
    return kind(TRUTH, any(part.nullable for part in flat), tuple(flat))


def negation(condition: Expr) -> Expr:
    return Not(TRUTH, condition.nullable, condition)


def is_null(operand: Expr) -> Expr:
    return IsNull(TRUTH, False, operand)


def among(
    value: Expr,
    items: Sequence[Expr],
    comparable: Callable[[Expr, Expr], tuple[Expr, Expr]],
    compare: Comparer,
) -> Expr:
    """Fixed items are grouped by the conversion of the value that they need."""
    groups: dict[Expr, list[Expr]] = {}
    tests = []
    for item in items:
        if is_invariant(item) and len(items) > 1:
            left, right = comparable(value, item)
            groups.setdefault(left, []).append(right)
        else:
            tests.append(compare("=", value, item))
    for left, rights in groups.items():
        nullable = left.nullable or any(right.nullable for right in rights)
        tests.insert(0, InList(TRUTH, nullable, left, tuple(rights)))
    return any_of(tests)


def compare_pairs(
    operator: Operator, pairs: Sequence[tuple[Expr, Expr]], compare: Comparer
) -> Expr:
    """Two rows, given as the pairs of their values. The first pair that differs decides."""
    if operator in ("=", "<=>", "<>"):
        comparisons = [compare(operator, *pair) for pair in pairs]
        return any_of(comparisons) if operator == "<>" else all_of(comparisons)
    result = compare(operator, *pairs[-1])
    for pair in reversed(pairs[:-1]):
        tied = all_of([compare("=", *pair), result])
        result = any_of([compare(_STRICT.get(operator, operator), *pair), tied])
    return result
