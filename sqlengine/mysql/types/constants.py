"""Literals, and the types that their values have."""

from __future__ import annotations

from datetime import date, datetime, timedelta
from decimal import Decimal
from math import isinf

from skewdb.sqlengine.expressions.nodes import Constant, HexLiteral
from skewdb.sqlengine.mysql.types.conversions import (
    GREATEST_BIGINT,
    GREATEST_UNSIGNED,
    LEAST_BIGINT,
    WORKING_DIGITS,
)
from skewdb.sqlengine.mysql.types.result_types import BINARY, string
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.values import ILLEGAL_DOUBLE
from skewdb.storage.values.numbers import rescale, scale_of
from skewdb.storage.values.types import (
    DATE,
    DEFAULT_COLLATION,
    DOUBLE,
    MOST_SCALE,
    NULL_TYPE,
    SqlType,
    Value,
    decimal,
)


def constant(value: Value, collation: str = DEFAULT_COLLATION) -> Constant:
    return Constant(type_of(value, collation), value is None, value)


def type_of(value: Value, collation: str) -> SqlType:
    match value:
        case int():
            digits = len(str(abs(value)))
            name = "int" if digits <= 9 else "bigint"
            return SqlType(name, digits + 1, unsigned=value > GREATEST_BIGINT)
        case str():
            return string(len(value), collation)
        case Decimal():
            return decimal(max(value.adjusted() + 1, 1) + scale_of(value), scale_of(value))
        case float():
            return DOUBLE
        case bytes():
            return string(len(value), BINARY)
        case datetime():
            return SqlType("datetime", scale=6 if value.microsecond else 0)
        case date():
            return DATE
        case timedelta():
            return SqlType("time", scale=6 if value.microseconds else 0)
    return NULL_TYPE


def number(text: str) -> Constant:
    if "e" in text or "E" in text:
        if isinf(value := float(text)):
            raise ILLEGAL_DOUBLE(value=text[:200])
        return constant(value)
    if len(text) <= 20 and "." not in text and LEAST_BIGINT <= int(text) <= GREATEST_UNSIGNED:
        return constant(int(text))
    exact = Decimal(text)
    if exact.adjusted() >= WORKING_DIGITS:
        raise UNSUPPORTED(construct=f"a decimal literal of more than {WORKING_DIGITS} digits")
    return constant(rescale(exact, min(scale_of(exact), MOST_SCALE)))


def hexadecimal(digits: str, bits_per_digit: int) -> HexLiteral:
    size = -(-len(digits) * bits_per_digit // 8)
    value = int(digits or "0", 2**bits_per_digit).to_bytes(size)
    return HexLiteral(string(size, BINARY), False, value)
