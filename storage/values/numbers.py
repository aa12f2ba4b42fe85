"""Reading and rounding numbers. Python's default decimal context keeps 28 digits: use EXACT."""

from __future__ import annotations

import re
import struct
import sys
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_UP, Context, Decimal
from enum import Enum

EXACT = Context(prec=20_000, rounding=ROUND_HALF_UP, Emin=MIN_EMIN, Emax=MAX_EMAX)
QUIET = Context(EXACT.prec, ROUND_HALF_UP, MIN_EMIN, MAX_EMAX, traps=[])  # inf - inf is NaN
LARGEST_DOUBLE = sys.float_info.max
LARGEST_FLOAT = 3.4028234663852886e38
_STEPS = {scale: Decimal(1).scaleb(-scale) for scale in range(-100, 101)}
_NUMBER = re.compile(r"[ \t\n\r\v\f]*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eE]([-+]?[0-9]+))?")
_INTEGER = re.compile(r"[ \t\n\r\v\f]*([-+]?)0*([0-9]+)")
_SINGLE = struct.Struct("f")


class Reading(Enum):
    """How much of a text was a value."""

    WHOLE = "all of it"
    PREFIX = "its start"
    NOTHING = "none of it"


def read_number(text: str) -> tuple[Decimal, Reading]:
    """The number that the text starts with, or zero. Its exponent is bounded only by the text."""
    match = _NUMBER.match(text)
    if match is None:
        return Decimal(0), Reading.NOTHING
    exponent = max(min(Decimal(match[2] or 0), Decimal(9999)), Decimal(-9999))
    return Decimal(f"{match[1]}e{exponent}"), _extent(text, match.end())


def read_integer(text: str) -> tuple[int, Reading]:
    """The digits that the text starts with; a number too long for any type stays too long."""
    match = _INTEGER.match(text)
    if match is None:
        return 0, Reading.NOTHING
    return int(match[1] + match[2][:25]), _extent(text, match.end())


def _extent(text: str, end: int) -> Reading:
    return Reading.PREFIX if text[end:].strip(" \t\n\r\v\f") else Reading.WHOLE


def rescale(number: Decimal, scale: int, rounding: str = ROUND_HALF_UP) -> Decimal:
    """With exactly `scale` decimals, and never a negative zero."""
    scaled = number.quantize(_STEPS.get(scale) or Decimal((0, (1,), -scale)), rounding, EXACT)
    return scaled if scaled else scaled.copy_abs()


def largest_decimal(precision: int, scale: int) -> Decimal:
    return Decimal((0, (9,) * precision, -scale))


def scale_of(number: Decimal) -> int:
    return max(-int(number.as_tuple().exponent), 0)


def to_single(number: float) -> float:
    """The nearest FLOAT to a number that is within its range."""
    single: float = _SINGLE.unpack(_SINGLE.pack(number))[0]
    return single


def nearest_integer(number: Decimal | float) -> int:
    """A decimal's half goes away from zero, and a float's to the even neighbour."""
    return round(number) if isinstance(number, float) else int(EXACT.to_integral_value(number))
