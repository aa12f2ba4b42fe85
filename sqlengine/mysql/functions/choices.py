"""Functions that choose among their arguments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.conditions import is_null
from skewdb.sqlengine.expressions.hidden_digits import hiding_digits, unrounded
from skewdb.sqlengine.expressions.nodes import Case, Coalesce, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions.registry import Rule, rule
from skewdb.sqlengine.mysql.types.coercion import (
    as_condition,
    as_number,
    convert,
    second_digits,
    shared,
)
from skewdb.sqlengine.mysql.types.comparisons import compare
from skewdb.sqlengine.mysql.types.constants import constant
from skewdb.sqlengine.mysql.types.result_types import common_type
from skewdb.storage.values.ordering import comparison_key
from skewdb.storage.values.types import NUMBERS, TEMPORALS, Family, SqlType, Value


def _one_of(results: Sequence[Expr], build: Callable[[SqlType, tuple[Expr, ...]], Expr]) -> Expr:
    """`build` over the results in their common type. A quotient among them keeps its digits."""
    result = common_type(results)
    hides = [result.family is Family.DECIMAL and unrounded(e) is not e for e in results]
    converted = (
        unrounded(e) if hidden else convert(e, result)
        for e, hidden in zip(results, hides, strict=True)
    )
    chosen = build(result, tuple(converted))
    return hiding_digits(chosen) if any(hides) else chosen


def choice(conditions: Sequence[Expr], results: Sequence[Expr]) -> Expr:
    tests = tuple(map(as_condition, conditions))
    return _one_of(
        results, lambda t, values: Case(t, any(v.nullable for v in values), tests, values)
    )


@rule("IF", 3)
def _if(arguments: list[Expr], _: Planning) -> Expr:
    return choice(arguments[:1], arguments[1:])


@rule("NVL2", 3)
def _nvl2(arguments: list[Expr], _: Planning) -> Expr:
    return choice([is_null(arguments[0])], [arguments[2], arguments[1]])


@rule("COALESCE", 1, inf)
@rule("IFNULL, NVL", 2)
def _coalesce(arguments: list[Expr], _: Planning) -> Expr:
    return _one_of(
        arguments, lambda t, values: Coalesce(t, all(v.nullable for v in values), values)
    )


@rule("NULLIF", 2)
def _nullif(arguments: list[Expr], _: Planning) -> Expr:
    first, second = arguments
    exact = unrounded(first)

    def unless_equal(value: Expr) -> Expr:
        shown = value if exact is first else hiding_digits(value)
        return choice([compare("=", shown, second)], [constant(None), value])

    result = shared(exact, unless_equal)
    return result if exact is first else hiding_digits(result)


rule("ANY_VALUE", 1)(lambda arguments, _: arguments[0])


@rule("ISNULL", 1)
def _isnull(arguments: list[Expr], _: Planning) -> Expr:
    return is_null(arguments[0])


def _extreme(name: str, pick: Callable[..., Value]) -> Rule:
    def build(arguments: list[Expr], _: Planning) -> Expr:
        families = {argument.type.family for argument in arguments}
        if moments := [argument for argument in arguments if argument.type.family in TEMPORALS]:
            result = common_type(moments)
            if result.family is not Family.DATE:
                result = SqlType(result.name, scale=max(map(second_digits, arguments)))
        else:
            if families & set(NUMBERS):
                arguments = list(map(as_number, arguments))
            result = common_type(arguments)
        key = comparison_key(result)
        converted = [convert(argument, result) for argument in arguments]
        return call(name, result, lambda *values: pick(values, key=key), *converted, total=True)

    return build


rule("LEAST", 2, inf)(_extreme("LEAST", min))
rule("GREATEST", 2, inf)(_extreme("GREATEST", max))
