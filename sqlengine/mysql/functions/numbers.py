"""Mathematical functions."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_DOWN, ROUND_FLOOR, ROUND_HALF_UP, Decimal

from skewdb.sqlengine.expressions.calls import call, is_invariant, retyped
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.hidden_digits import hiding_digits, unrounded
from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions import arithmetic
from skewdb.sqlengine.mysql.functions.arithmetic import bigint_range, divided_by_zero, out_of_range
from skewdb.sqlengine.mysql.functions.registry import Rule, function, rule
from skewdb.sqlengine.mysql.types.coercion import as_float, as_integer, as_number
from skewdb.sqlengine.mysql.types.result_types import (
    common_type,
    double,
    fixed_scale,
    integer,
    whole_digits,
)
from skewdb.storage.values.numbers import EXACT, rescale
from skewdb.storage.values.types import DOUBLE, MOST_SCALE, Family, SqlType, Value, decimal

rule("MOD", 2)(lambda arguments, _: arithmetic.remainder(*arguments))
rule("PI", 0)(lambda arguments, _: Constant(double(6), False, math.pi))
function("SIGN", "float", integer(1))(lambda number: (number > 0) - (number < 0))
function("SQRT", "float", DOUBLE)(lambda number: math.sqrt(number) if number >= 0 else None)
function("ACOS", "float", DOUBLE)(lambda number: math.acos(number) if abs(number) <= 1 else None)
function("ASIN", "float", DOUBLE)(lambda number: math.asin(number) if abs(number) <= 1 else None)
function("ATAN, ATAN2", "float float?", DOUBLE)(lambda y, x=1.0: math.atan2(y, x))


def _finite(name: str, compute: Callable[..., float]) -> Callable[..., float]:
    def checked(*numbers: float) -> float:
        try:
            if math.isfinite(result := compute(*numbers)):
                return result
        except (ArithmeticError, ValueError):
            pass
        raise out_of_range(DOUBLE, name.lower(), *numbers)

    return checked


_UNARY: dict[str, Callable[[float], float]] = {
    "EXP": math.exp,
    "SIN": math.sin,
    "COS": math.cos,
    "TAN": math.tan,
    "COT": lambda angle: 1 / math.tan(angle),
    "DEGREES": math.degrees,
    "RADIANS": math.radians,
}
for _name, _compute in _UNARY.items():
    function(_name, "float", DOUBLE)(_finite(_name, _compute))
function("POW, POWER", "float float", DOUBLE)(_finite("POW", math.pow))


def _logarithm(compute: Callable[[float], float]) -> Callable[..., Value]:
    def logarithm(context: Context, *numbers: float) -> Value:
        *base, number = numbers
        if min(numbers) > 0 and base != [1]:
            return compute(number) / compute(base[0]) if base else compute(number)
        divided_by_zero(context)
        return None

    return logarithm


function("LOG", "float float?", DOUBLE)(_logarithm(math.log))
function("LN", "float", DOUBLE)(_logarithm(math.log))
function("LOG2", "float", DOUBLE)(_logarithm(lambda number: math.log(number) / math.log(2)))
function("LOG10", "float", DOUBLE)(_logarithm(math.log10))


@rule("RAND", 0, 1)
def _rand(arguments: list[Expr], planning: Planning) -> Expr:
    """With a seed it is MySQL's own sequence; a fixed seed starts it once for the statement."""
    if not arguments:
        return call("RAND", DOUBLE, lambda: random.random(), total=True, volatile=True)
    slot, modulus, is_fixed = planning.new_slot(), 2**30 - 1, is_invariant(arguments[0])

    def draw(context: Context, seed: int | None) -> float:
        start = ((seed or 0) * 0x10001 + 55555555) % 2**32, (seed or 0) * 0x10000001 % 2**32
        first, second = context.slots.get(slot, start) if is_fixed else start
        first = (first * 3 + second) % modulus
        context.slots[slot] = first, (first + second + 33) % modulus
        return float(first / modulus)

    seed = as_integer(arguments[0])
    return call("RAND", DOUBLE, draw, seed, total=True, takes_null=True, volatile=True)


@rule("ABS", 1)
def _abs(arguments: list[Expr], _: Planning) -> Expr:
    operand = as_number(arguments[0])
    if operand.type.family is Family.FLOAT:
        return call("ABS", double(fixed_scale(operand)), abs, operand, total=True)
    if operand.type.family is Family.DECIMAL:
        exact = call("ABS", operand.type, EXACT.abs, unrounded(operand), total=True)
        return exact if unrounded(operand) is operand else hiding_digits(exact)
    result = integer(whole_digits(operand), operand.type.unsigned)
    return call("ABS", result, _in_range(result, "abs", abs), operand, total=True)


def _in_range(result: SqlType, name: str, compute: Callable[..., int]) -> Callable[..., int]:
    low, high = bigint_range(result)

    def checked(*numbers: int) -> int:
        if low <= (value := compute(*numbers)) <= high:
            return value
        raise out_of_range(result, name, *numbers)

    return checked


def _to_whole(name: str, on_float: Callable[[float], int], rounding: str) -> Rule:
    def build(arguments: list[Expr], _: Planning) -> Expr:
        operand = as_number(arguments[0])
        digits = whole_digits(operand)
        if operand.type.family is Family.FLOAT:
            result = double(0)
            return call(name, result, lambda number: float(on_float(number)), operand, total=True)
        if operand.type.family is Family.INTEGER:
            return call(name, integer(digits, operand.type.unsigned), int, operand, total=True)
        digits += operand.type.scale > 0
        operand = unrounded(operand)
        if digits > 17:
            return call(
                name, decimal(digits, 0), lambda n: rescale(n, 0, rounding), operand, total=True
            )
        return call(
            name, integer(digits), lambda n: int(rescale(n, 0, rounding)), operand, total=True
        )

    return build


rule("FLOOR", 1)(_to_whole("FLOOR", math.floor, ROUND_FLOOR))
rule("CEILING, CEIL", 1)(_to_whole("CEILING", math.ceil, ROUND_CEILING))


def _to_places(name: str, on_float: Callable[[float], int], rounding: str) -> Rule:
    """ROUND or TRUNCATE. The result has fewer decimals only if their number is a constant."""

    def exactly(number: Decimal | int, places: int) -> Decimal:
        return rescale(Decimal(number), max(min(places, MOST_SCALE), -100), rounding)

    def roughly(number: float, places: int) -> float:
        if abs(places) > 308:
            return number if places > 0 else 0.0
        factor = 10.0 ** abs(places)
        if places < 0:
            return on_float(number / factor) * factor
        return number if math.isinf(number * factor) else on_float(number * factor) / factor

    def build(arguments: list[Expr], _: Planning) -> Expr:
        operand = unrounded(as_number(arguments[0]))
        places = as_integer(arguments[1]) if arguments[1:] else Constant(integer(1), False, 0)
        fixed = max(places.value or 0, 0) if isinstance(places, Constant) else None
        if operand.type.family is Family.FLOAT:
            result = double(fixed_scale(operand) if fixed is None else fixed)
            return call(name, result, _finite(name, roughly), as_float(operand), places, total=True)
        digits = whole_digits(operand) + (rounding == ROUND_HALF_UP)
        changes_nothing = isinstance(places, Constant) and places.value == fixed
        if operand.type.family is Family.INTEGER and changes_nothing:
            return retyped(
                operand,
                common_type([operand]) if operand.type.name != "year" else integer(4, True),
            )
        if operand.type.family is Family.INTEGER and (digits < 20 or rounding == ROUND_DOWN):
            result = integer(digits, operand.type.unsigned)
            whole = _in_range(result, name.lower(), lambda n, p: int(exactly(n, p)))
            return call(name, result, whole, operand, places, total=True)
        scale = operand.type.scale if fixed is None else min(fixed, MOST_SCALE)
        result = decimal(digits + scale, scale)
        return call(
            name, result, lambda n, p: rescale(exactly(n, p), scale), operand, places, total=True
        )

    return build


rule("ROUND", 1, 2)(_to_places("ROUND", round, ROUND_HALF_UP))
rule("TRUNCATE", 2)(_to_places("TRUNCATE", math.trunc, ROUND_DOWN))
