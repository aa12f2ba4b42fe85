"""PostgreSQL's arithmetic. A result that does not fit its type is an error."""

from __future__ import annotations

import math
import operator
import random
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_DOWN, ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal
from itertools import product

from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.sqlengine.postgres.types.builtin import FLOAT8, type_named
from skewdb.sqlengine.postgres.types.casts import in_range, to_float
from skewdb.sqlengine.postgres.types.text import checked_numeric
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.extremes import DECIMAL_NAN, FLOAT_NAN
from skewdb.storage.values.numbers import EXACT, QUIET, rescale, scale_of
from skewdb.storage.values.types import INTEGER_BITS, Value, integer_range

_INTEGERS = ("int2", "int4", "int8")
_SIGNIFICANT = 16  # digits that an inexact numeric has at least
_MOST_SCALE = 1000
_LONGEST_POWER = 10_000  # digits
_WORKING = Context(prec=120, traps=[])


def divisor(number: Value) -> Value:
    if not number:
        raise errors.DIVISION_BY_ZERO()
    return number


def _whole_quotient(a: int, b: int) -> int:
    return a // b if (a < 0) == (divisor(b) < 0) else -(-a // b)


def _on_integers(compute: Callable[..., int], result: str) -> Callable[..., int]:
    sql_type = type_named(result)

    def checked(*numbers: int) -> int:
        return in_range(compute(*numbers), sql_type)

    return checked


def _shifting(left: bool, result: str) -> Callable[[int, int], int]:
    """Bits that leave the type are lost, and the count wraps round as the processor's does."""
    bits = INTEGER_BITS[type_named(result).name]

    def shift(number: int, count: int) -> int:
        count %= max(bits, 32)
        shifted: int = (number << count if left else number >> count) + 2 ** (bits - 1)
        return int(shifted % 2**bits - 2 ** (bits - 1))

    return shift


_UNARY: dict[str, Callable[[Value], Value]] = {"-": operator.neg, "+": operator.pos, "@ abs": abs}
_PLAIN = {"+": operator.add, "-": operator.sub, "*": operator.mul}
for _left, _right in product(_INTEGERS, repeat=2):
    _result, _pair = max(_left, _right), f"{_left} {_right}"
    _low, _high = integer_range(type_named(_result))
    for _sign, _compute in _PLAIN.items():
        _inline = f"{{t}} if {_low} <= ({{t}} := {{0}} {_sign} {{1}}) <= {_high} else {{call}}"
        define(_sign, _pair, _result, inline=_inline)(_on_integers(_compute, _result))
    define("/", _pair, _result)(_on_integers(_whole_quotient, _result))
for _name in _INTEGERS:
    _pair = f"{_name} {_name}"
    define("% mod", _pair, _name)(_on_integers(lambda a, b: a - b * _whole_quotient(a, b), _name))
    for _sign, _compute in {"&": operator.and_, "|": operator.or_, "#": operator.xor}.items():
        define(_sign, _pair, _name)(_on_integers(_compute, _name))
    for _sign, _unary in (_UNARY | {"~": operator.invert}).items():
        define(_sign, _name, _name)(_on_integers(_unary, _name))
    define("<<", f"{_name} int4", _name)(_shifting(True, _name))
    define(">>", f"{_name} int4", _name)(_shifting(False, _name))


def _leading(number: Decimal) -> tuple[int, int]:
    """PostgreSQL keeps four digits to a word: the place of the first word, and its value."""
    weight = number.adjusted() // 4 if number else 0
    return weight, int(EXACT.scaleb(number.copy_abs(), -4 * weight))


def _scale_for(wanted: int, *operands: Decimal) -> int:
    return min(max(wanted, 0, *map(scale_of, operands)), _MOST_SCALE)


def quotient(a: Decimal, b: Decimal) -> Decimal:
    if not (a.is_finite() and b.is_finite()):
        return checked_numeric(QUIET.divide_int(a, divisor(b)))
    (weight, first), (other_weight, other_first) = _leading(a), _leading(divisor(b))
    scale = _scale_for(_SIGNIFICANT - 4 * (weight - other_weight - (first <= other_first)), a, b)
    cut = EXACT.scaleb(EXACT.divide_int(EXACT.scaleb(a, scale + 1), b), -scale - 1)
    return checked_numeric(rescale(cut, scale))


def _on_numerics(compute: Callable[..., Decimal]) -> Callable[..., Decimal]:
    def checked(*numbers: Decimal) -> Decimal:
        if compute is not _exact_power and (
            numbers[0] is DECIMAL_NAN or numbers[-1] is DECIMAL_NAN
        ):
            return DECIMAL_NAN
        return checked_numeric(compute(*numbers))

    return checked


def _rounder(rounding: str) -> Callable[..., Decimal]:
    return lambda number, places=0: (
        rescale(number, max(min(places, 2000), -2000), rounding) if number.is_finite() else number
    )


def _exact_root(number: Decimal) -> Decimal:
    if number < 0:
        raise errors.INVALID_POWER(problem="cannot take square root of a negative number")
    if number.is_infinite():
        return number
    scale = _scale_for(_SIGNIFICANT + 1 - 2 * (_leading(number)[0] + 1), number)
    return rescale(number.sqrt(Context(prec=abs(number.adjusted()) + scale + 10)), scale)


def _inexact(value: Decimal, *operands: Decimal) -> Decimal:
    """With sixteen significant digits, or as many decimals as an operand has."""
    if not all(map(Decimal.is_finite, operands)):
        return value if value else Decimal(0)
    if not value.is_finite() or (value and value.adjusted() > _WORKING.prec - 40):
        raise UNSUPPORTED(construct=f"inexact numeric results of over {_WORKING.prec - 40} digits")
    magnitude = int(value.copy_abs().log10(_WORKING)) if value else 0
    return rescale(value, _scale_for(_SIGNIFICANT - magnitude, *operands))


def _positive(number: Value) -> Value:
    if number <= 0:
        raise errors.INVALID_LOGARITHM(what="a negative number" if number else "zero")
    return number


def _check_power(base: Value, exponent: Value) -> None:
    if not base and exponent < 0:
        raise errors.INVALID_POWER(problem="zero raised to a negative power is undefined")
    if base < 0 and -math.inf < exponent < math.inf and exponent != int(exponent):
        problem = "a negative number raised to a non-integer power yields a complex result"
        raise errors.INVALID_POWER(problem=problem)


def _exact_power(base: Decimal, exponent: Decimal) -> Decimal:
    _check_power(base, exponent)
    if not (base.is_finite() and exponent.is_finite()):
        return Decimal(math.pow(base, exponent))
    value = _WORKING.power(base, exponent) if exponent else Decimal(1)
    if exponent != int(exponent):
        return _inexact(value, base, exponent)
    if not value.is_finite() or value.adjusted() > _LONGEST_POWER:
        raise UNSUPPORTED(construct=f"numeric powers of over {_LONGEST_POWER} digits")
    scale = _scale_for(_SIGNIFICANT, base)
    if (digits := value.adjusted() + scale + _SIGNIFICANT) > _WORKING.prec:
        value = Context(prec=digits, traps=[]).power(base, exponent)
    return rescale(value, scale)


def _exact_logarithm(base: Decimal, number: Decimal) -> Decimal:
    logarithms = _WORKING.ln(_positive(number)), _WORKING.ln(_positive(base))
    if number.is_infinite() and base.is_finite():
        return number
    divisor(logarithms[1])
    return _inexact(_WORKING.divide(*logarithms), base, number)


_ON_NUMERICS: list[tuple[str, str, Callable[..., Decimal]]] = [
    ("+", "numeric numeric", QUIET.add),
    ("-", "numeric numeric", QUIET.subtract),
    ("*", "numeric numeric", QUIET.multiply),
    ("% mod", "numeric numeric", lambda a, b: QUIET.remainder(a, divisor(b))),
    ("div", "numeric numeric", lambda a, b: QUIET.divide_int(a, divisor(b))),
    ("/", "numeric numeric", quotient),
    ("^ power pow", "numeric numeric", _exact_power),
    ("-", "numeric", EXACT.minus),
    ("+", "numeric", EXACT.plus),
    ("@ abs", "numeric", EXACT.abs),
    ("sign", "numeric", lambda number: number.compare(0)),
    ("round", "numeric int4?", _rounder(ROUND_HALF_UP)),
    ("trunc", "numeric int4?", _rounder(ROUND_DOWN)),
    ("floor", "numeric", _rounder(ROUND_FLOOR)),
    ("ceil ceiling", "numeric", _rounder(ROUND_CEILING)),
    ("sqrt", "numeric", _exact_root),
    ("exp", "numeric", lambda number: _inexact(_WORKING.exp(number), number)),
    ("ln", "numeric", lambda number: _inexact(_WORKING.ln(_positive(number)), number)),
    ("log log10", "numeric", lambda number: _exact_logarithm(Decimal(10), number)),
    ("log", "numeric numeric", _exact_logarithm),
]
for _sign, _signature, _exact in _ON_NUMERICS:
    define(_sign, _signature, "numeric")(_on_numerics(_exact))


def _on_floats(compute: Callable[..., float], result: str = "float8") -> Callable[..., float]:
    sql_type = type_named(result)
    may_underflow = compute in (operator.mul, _float_quotient, _float_power, math.exp)

    def checked(*numbers: float) -> float:
        try:
            value = compute(*numbers)
        except OverflowError:
            value = math.inf
        except ValueError:
            raise errors.OUT_OF_RANGE(type="input is") from None
        if math.isnan(value):
            return FLOAT_NAN
        if math.isinf(value) and all(map(math.isfinite, numbers)):
            raise errors.FLOAT_OUT_OF_RANGE(problem="overflow")
        if not value and may_underflow and all(n and math.isfinite(n) for n in numbers):
            raise errors.FLOAT_OUT_OF_RANGE(problem="underflow")
        return value if sql_type is FLOAT8 else to_float(value, sql_type)

    return checked


def _float_quotient(a: float, b: float) -> float:
    return a if a is FLOAT_NAN else a / float(divisor(b))


def _float_power(base: float, exponent: float) -> float:
    _check_power(base, exponent)
    return math.pow(base, exponent)


def _float_root(number: float) -> float:
    if number < 0:
        raise errors.INVALID_POWER(problem="cannot take square root of a negative number")
    return math.sqrt(number)


def _whole_float(rounding: Callable[[float], int]) -> Callable[[float], float]:
    return lambda number: (
        math.copysign(rounding(number), number) if math.isfinite(number) else number
    )


for _left, _right in product(("float4", "float8"), repeat=2):
    for _sign, _compute in (_PLAIN | {"/": _float_quotient}).items():
        define(_sign, f"{_left} {_right}", max(_left, _right))(
            _on_floats(_compute, max(_left, _right))
        )
for _name, (_sign, _unary) in product(("float4", "float8"), _UNARY.items()):
    define(_sign, _name, _name)(_on_floats(_unary, _name))
_ON_FLOATS: dict[str, Callable[[float], float]] = {
    "round": _whole_float(round),
    "trunc": _whole_float(math.trunc),
    "floor": _whole_float(math.floor),
    "ceil ceiling": _whole_float(math.ceil),
    "sign": lambda number: float((float(number) > 0) - (number < 0)),
    "sqrt |/": _float_root,
    "cbrt ||/": math.cbrt,
    "cot": lambda number: 1 / math.tan(number) if number else math.copysign(math.inf, number),
    "ln": lambda number: math.log(_positive(number)),
    "log log10": lambda number: math.log10(_positive(number)),
    **{f.__name__: f for f in (math.exp, math.sin, math.cos, math.tan, math.asin, math.acos)},
    **{f.__name__: f for f in (math.atan, math.degrees, math.radians)},
}
for _sign, _on_float in _ON_FLOATS.items():
    define(_sign, "float8", "float8")(_on_floats(_on_float))
define("^ power pow", "float8 float8", "float8")(_on_floats(_float_power))
define("atan2", "float8 float8", "float8")(_on_floats(math.atan2))
for _name in ("int4", "int8"):
    for _whole in (math.gcd, math.lcm):
        define(_whole.__name__, f"{_name} {_name}", _name)(
            lambda a, b, whole=_whole, kind=_name: in_range(whole(a, b), type_named(kind))
        )
define("scale", "numeric", "int4")(lambda n: scale_of(n) if n.is_finite() else None)
define("min_scale", "numeric", "int4")(
    lambda n: scale_of(checked_numeric(EXACT.normalize(n))) if n.is_finite() else None
)
define("trim_scale", "numeric", "numeric")(lambda n: checked_numeric(EXACT.normalize(n)))
define("pi", "", "float8")(lambda: math.pi)
define("random", "", "float8", volatile=True)(lambda: random.random())
