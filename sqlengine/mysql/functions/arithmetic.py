"""The arithmetic and bit operators.

Integers compute as BIGINT, and fail past its range. With a decimal the result is exact, and with a
float or a string it is a double.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from decimal import ROUND_DOWN, Decimal
from math import fmod, isinf
from typing import NamedTuple

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.hidden_digits import hiding_digits, unrounded
from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.mysql.types.coercion import as_exact, as_float, as_integer, as_number
from skewdb.sqlengine.mysql.types.conversions import (
    GREATEST_BIGINT,
    GREATEST_UNSIGNED,
    WORKING_DIGITS,
)
from skewdb.sqlengine.mysql.types.result_types import (
    double,
    fixed_scale,
    integer,
    whole_digits,
    widest_scale,
)
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.values import DIVISION_BY_ZERO, RESULT_OUT_OF_RANGE
from skewdb.storage.values.numbers import EXACT, nearest_integer, rescale, scale_of
from skewdb.storage.values.text import plain_text
from skewdb.storage.values.types import (
    BIGINT,
    MOST_SCALE,
    UNSIGNED_BIGINT,
    Family,
    SqlType,
    Value,
    decimal,
    integer_range,
)

DIVISION_DIGITS = 4  # div_precision_increment
_WORD_DIGITS = 9  # MySQL keeps a decimal in words of nine digits, and divides a word at a time
_SAFE_DIGITS = 18


class _Operation(NamedTuple):
    plain: Callable[[Value, Value], Value]
    exact: Callable[[Value, Value], Decimal]
    digits: Callable[[int, int], int]  # before the point
    scale: Callable[[int, int], int]


_OPERATIONS = {
    "+": _Operation(operator.add, EXACT.add, lambda a, b: max(a, b) + 1, max),
    "-": _Operation(operator.sub, EXACT.subtract, lambda a, b: max(a, b) + 1, max),
    # Adding zero turns a negative zero into a plain one.
    "*": _Operation(operator.mul, lambda a, b: EXACT.fma(a, b, 0), operator.add, operator.add),
}
_BIT_OPERATIONS: dict[str, Callable[[int, int], int]] = {
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": lambda bits, count: bits << count & GREATEST_UNSIGNED if count < 64 else 0,
    ">>": operator.rshift,
}


def out_of_range(result: SqlType, *parts: Value) -> SqlError:
    kind = "BIGINT" if result.family is Family.INTEGER else result.name.upper()
    expression = " ".join(map(plain_text, parts))
    return RESULT_OUT_OF_RANGE(kind=kind + " UNSIGNED" * result.unsigned, expression=expression)


def bigint_range(result: SqlType) -> tuple[int, int]:
    return integer_range(UNSIGNED_BIGINT if result.unsigned else BIGINT)


def _family(left: Expr, right: Expr) -> Family:
    families = (left.type.family, right.type.family)
    return next(f for f in (Family.FLOAT, Family.DECIMAL, Family.INTEGER) if f in families)


def arithmetic(sign: str, left: Expr, right: Expr) -> Expr:
    """`+`, `-` or `*`."""
    left, right = as_number(left), as_number(right)
    return _BY_FAMILY[_family(left, right)](sign, _OPERATIONS[sign], left, right)


def _on_integers(sign: str, operation: _Operation, left: Expr, right: Expr) -> Expr:
    digits = operation.digits(whole_digits(left), whole_digits(right))
    result = integer(digits, left.type.unsigned or right.type.unsigned)
    low, high = bigint_range(result)

    def checked(a: int, b: int) -> Value:
        if low <= (value := operation.plain(a, b)) <= high:
            return value
        raise out_of_range(result, a, sign, b)

    inline = f"{{0}} {sign} {{1}}"
    if result.unsigned or digits > _SAFE_DIGITS:
        inline = f"{{t}} if {low} <= ({{t}} := {inline}) <= {high} else {{call}}"
    return call(sign, result, checked, left, right, total=True, inline=inline)


def _on_decimals(sign: str, operation: _Operation, left: Expr, right: Expr) -> Expr:
    scale = operation.scale(left.type.scale, right.type.scale)
    digits = operation.digits(whole_digits(left), whole_digits(right))
    result = decimal(digits + min(scale, MOST_SCALE), scale)

    def checked(a: Decimal, b: Decimal) -> Decimal:
        if (value := operation.exact(a, b)).adjusted() < WORKING_DIGITS:
            return value if scale <= MOST_SCALE else rescale(value, MOST_SCALE)
        raise out_of_range(result, a, sign, b)

    operands = unrounded(left), unrounded(right)
    is_safe = digits + scale <= result.length and scale <= MOST_SCALE
    exact = call(sign, result, operation.exact if is_safe else checked, *operands, total=True)
    return exact if operands[0] is left and operands[1] is right else hiding_digits(exact)


def _on_floats(sign: str, operation: _Operation, left: Expr, right: Expr) -> Expr:
    result = double(widest_scale((left, right)))

    def checked(a: float, b: float) -> Value:
        if isinf(value := operation.plain(a, b)):
            raise out_of_range(result, a, sign, b)
        return value

    return call(sign, result, checked, as_float(left), as_float(right), total=True)


_BY_FAMILY = {Family.INTEGER: _on_integers, Family.DECIMAL: _on_decimals, Family.FLOAT: _on_floats}


def divided_by_zero(context: Context) -> None:
    if "ERROR_FOR_DIVISION_BY_ZERO" in context.session.settings.sql_mode:
        context.complain(DIVISION_BY_ZERO())


def _dividing(function: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    def divide(context: Context, dividend: Value, divisor: Value) -> Value:
        if divisor:
            return function(dividend, divisor)
        divided_by_zero(context)
        return None

    return divide


def quotient(dividend: Decimal | int, divisor: Decimal | int) -> Decimal:
    """With the hidden digits that MySQL computes."""
    scales = [scale_of(n) if isinstance(n, Decimal) else 0 for n in (dividend, divisor)]
    words = max(sum(map(_words, scales)), _words(sum(scales) + DIVISION_DIGITS))
    scale = min(words * _WORD_DIGITS, WORKING_DIGITS)
    value = EXACT.scaleb(EXACT.divide_int(EXACT.scaleb(dividend, scale), divisor), -scale)
    if value.adjusted() >= WORKING_DIGITS:
        raise out_of_range(decimal(0, 0), dividend, "/", divisor)
    return rescale(value, scale, ROUND_DOWN)


def _words(digits: int) -> int:
    return -(-digits // _WORD_DIGITS)


def divide(left: Expr, right: Expr) -> Expr:
    left, right = as_number(left), as_number(right)
    if _family(left, right) is Family.FLOAT:
        fixed = widest_scale((left, right))
        result = double(None if fixed is None else fixed + DIVISION_DIGITS)

        def checked(a: float, b: float) -> float:
            if isinf(value := a / b):
                raise out_of_range(result, a, "/", b)
            return value

        return call("/", result, _dividing(checked), as_float(left), as_float(right))
    scale = min(left.type.scale + DIVISION_DIGITS, MOST_SCALE)
    result = decimal(whole_digits(left) + right.type.scale + scale, scale)
    return hiding_digits(call("/", result, _dividing(quotient), unrounded(left), unrounded(right)))


def divide_whole(left: Expr, right: Expr) -> Expr:
    """DIV."""
    unsigned = as_number(left).type.unsigned or as_number(right).type.unsigned
    left, right = unrounded(as_exact(left)), unrounded(as_exact(right))
    on_integers = _family(left, right) is Family.INTEGER
    result = integer(whole_digits(left) + right.type.scale, unsigned)
    low, high = bigint_range(result)

    def checked(a: Value, b: Value) -> int:
        value: int = (
            (a // b if (a < 0) == (b < 0) else -(-a // b))
            if on_integers
            else int(EXACT.divide_int(a, b))
        )
        if low <= value <= high:
            return value
        raise out_of_range(result, a, "DIV", b)

    return call("DIV", result, _dividing(checked), left, right)


def remainder(left: Expr, right: Expr) -> Expr:
    """It has the sign of the dividend."""
    left, right = as_number(left), as_number(right)
    family = _family(left, right)
    if family is Family.FLOAT:
        result = double(widest_scale((left, right)))
        return call("%", result, _dividing(fmod), as_float(left), as_float(right))
    digits = max(whole_digits(left), whole_digits(right))
    if family is Family.INTEGER:
        function = _dividing(lambda a, b: a % abs(b) if a >= 0 else -(-a % abs(b)))
        inline = "{0} % {1} if {0} >= 0 < {1} else {call}"
        return call("%", integer(digits, left.type.unsigned), function, left, right, inline=inline)
    scale = max(left.type.scale, right.type.scale)
    function = _dividing(lambda a, b: rescale(EXACT.remainder(a, b), scale).copy_sign(a))
    return call("%", decimal(digits + scale, scale), function, unrounded(left), unrounded(right))


def negative(operand: Expr, is_literal: bool) -> Expr:
    operand = as_number(operand)
    family = operand.type.family
    if family is Family.FLOAT:
        return call("-", double(fixed_scale(operand)), operator.neg, operand, total=True)
    digits = whole_digits(operand)
    # A constant is widened rather than fail; one that was computed, even if it is just negative.
    least = -GREATEST_BIGINT if is_literal else 0
    is_widened = isinstance(operand, Constant) and not least <= (operand.value or 0) <= 2**63
    if family is Family.DECIMAL or is_widened:
        result = decimal(digits + operand.type.scale, operand.type.scale)
        exact = call("-", result, EXACT.minus, unrounded(operand), total=True)
        return exact if unrounded(operand) is operand else hiding_digits(exact)
    inline = "-{0}" if digits <= _SAFE_DIGITS else ""
    return call("-", integer(digits), _negative_integer, operand, total=True, inline=inline)


def _negative_integer(number: int) -> int:
    if -GREATEST_BIGINT <= number <= GREATEST_BIGINT + 1:
        return -number
    raise out_of_range(BIGINT, "-", number)


def as_bits(operand: Expr) -> Expr:
    """An unsigned BIGINT; a negative number is its two's complement."""
    operand = unrounded(as_exact(operand) if operand.type.family is not Family.FLOAT else operand)
    if operand.type.family is Family.INTEGER:
        return call(
            "bits", UNSIGNED_BIGINT, GREATEST_UNSIGNED.__and__, as_integer(operand), total=True
        )
    return call("bits", UNSIGNED_BIGINT, _rounded_bits, operand, total=True)


def _rounded_bits(number: Decimal | float) -> int:
    whole = max(min(nearest_integer(number), GREATEST_UNSIGNED), -GREATEST_BIGINT - 1)
    return whole & GREATEST_UNSIGNED


def bitwise(sign: str, left: Expr, right: Expr) -> Expr:
    function = _BIT_OPERATIONS[sign]
    return call(sign, UNSIGNED_BIGINT, function, as_bits(left), as_bits(right), total=True)


def complement(operand: Expr) -> Expr:
    return call("~", UNSIGNED_BIGINT, GREATEST_UNSIGNED.__xor__, as_bits(operand), total=True)
