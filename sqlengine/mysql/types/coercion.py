"""Making MySQL's implicit conversions explicit in the tree."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal

from skewdb.sqlengine.expressions.calls import call, retyped
from skewdb.sqlengine.expressions.chains import computed_once
from skewdb.sqlengine.expressions.hidden_digits import unrounded
from skewdb.sqlengine.expressions.nodes import (
    Call,
    Case,
    Coalesce,
    ColumnRef,
    Constant,
    Expr,
    HexLiteral,
    Previous,
)
from skewdb.sqlengine.mysql.types import conversions
from skewdb.sqlengine.mysql.types.result_types import (
    BINARY,
    coercibility,
    double,
    fixed_scale,
    integer,
    string,
    whole_digits,
    width,
)
from skewdb.storage.values import temporal
from skewdb.storage.values.collations import charset_in
from skewdb.storage.values.documents import unquoted
from skewdb.storage.values.numbers import rescale
from skewdb.storage.values.ordering import ordinal
from skewdb.storage.values.text import text_of
from skewdb.storage.values.types import (
    BIGINT,
    DATE,
    DEFAULT_COLLATION,
    MOST_DIGITS,
    MOST_SCALE,
    NUMBERS,
    STRINGS,
    TEMPORALS,
    Family,
    SqlType,
    Value,
    decimal,
)

_WRITING = "as written"


def shared(operand: Expr, build: Callable[[Expr], Expr]) -> Expr:
    return computed_once(operand, build, previous)


def previous(step: Expr) -> Expr:
    value = Previous(step.type, step.nullable, coercibility(step))
    return retyped(value, step.type, "JSON_EXTRACT") if is_extracted(step) else value


def as_number(expr: Expr) -> Expr:
    """As an operand of arithmetic: a string is a double, and a date is its digits."""
    sql_type = expr.type
    if sql_type.family in NUMBERS:
        return expr
    if isinstance(expr, HexLiteral):
        number = int.from_bytes(expr.value[-8:])
        return Constant(integer(len(str(256 ** len(expr.value[-8:]))), True), False, number)
    if sql_type.family is Family.NULL:
        return retyped(expr, double(0))
    if (moment := _written_moment(expr)) is not None:
        return call("digits", double(None), lambda v: float(temporal.to_number(v)), moment)
    if number_of := ordinal(sql_type):
        digits = {"bit": whole_digits(expr), "set": 20}.get(sql_type.name, 5)
        unsigned = sql_type.name == "bit" or len(sql_type.members) == 64
        return call("ordinal", integer(digits, unsigned), number_of, expr, total=True)
    if sql_type.family in STRINGS:
        return call("to double", double(None), conversions.text_to_float, _digits(expr), total=True)
    scale, digits = sql_type.scale, whole_digits(expr)
    if scale:
        result = decimal(digits + scale, scale)
        return call(
            "digits", result, lambda v: rescale(temporal.to_number(v), scale), expr, total=True
        )
    return call("digits", integer(digits), lambda v: int(temporal.to_number(v)), expr, total=True)


def as_written(moment: Expr, collation: str, to_text: Callable[[Value], str]) -> Expr:
    """The string that date arithmetic on a string gives. To other functions it is still a date."""
    return Call(SqlType("char", 29, collation=collation), True, _WRITING, (moment,), to_text)


def _written_moment(expr: Expr) -> Expr | None:
    return expr.arguments[0] if isinstance(expr, Call) and expr.name == _WRITING else None


def is_extracted(expr: Expr) -> bool:
    """Whether it is a part of a JSON document, which stands for the scalar in it."""
    return isinstance(expr, Call) and expr.name == "JSON_EXTRACT"


def _digits(expr: Expr) -> Expr:
    return (
        call("scalar", expr.type, _scalar, expr, total=True)
        if is_extracted(expr)
        else as_text(expr)
    )


def _scalar(document: str) -> str:
    return {"true": "1", "false": "0"}.get(document) or unquoted(document)


def is_text_of_number(expr: Expr) -> bool:
    """Whether a number has to be read from its characters."""
    is_number = ordinal(expr.type) or isinstance(expr, HexLiteral) or _written_moment(expr)
    return expr.type.family in STRINGS and not is_number


def without_bits(expr: Expr) -> Expr:
    """For what takes a number or a string, to which a BIT is a number."""
    return as_number(expr) if expr.type.name == "bit" else expr


def as_float(expr: Expr) -> Expr:
    expr = unrounded(as_number(expr))
    if expr.type.family is Family.FLOAT:
        return expr
    return call("to double", double(fixed_scale(expr)), float, expr, total=True)


def as_exact(expr: Expr) -> Expr:
    """An integer or a decimal. One made from a string or a float has any number of decimals."""
    anything = decimal(MOST_DIGITS, MOST_SCALE)
    if is_text_of_number(expr):
        return call("to decimal", anything, conversions.text_to_decimal, _digits(expr), total=True)
    expr = as_number(expr)
    if expr.type.family is Family.FLOAT:
        return call("to decimal", anything, conversions.float_to_decimal, expr, total=True)
    return expr


def as_integer(expr: Expr) -> Expr:
    if is_text_of_number(expr):
        return call("to integer", BIGINT, conversions.text_to_integer, _digits(expr), total=True)
    if expr.type.family in TEMPORALS:
        return call("digits", BIGINT, lambda v: int(temporal.to_number(v)), expr, total=True)
    expr = as_number(expr)
    if expr.type.family is Family.INTEGER:
        return expr
    return call("to integer", BIGINT, conversions.number_to_integer, unrounded(expr), total=True)


def as_text(expr: Expr, collation: str = "") -> Expr:
    """Text keeps its collation unless another is given."""
    if expr.type.family is Family.TEXT and collation in ("", expr.type.collation):
        return expr
    result = string(width(expr), collation or DEFAULT_COLLATION)
    if expr.type.family in (Family.TEXT, Family.NULL):
        return retyped(expr, result)
    if expr.type.family is Family.BINARY:
        return call("to text", result, charset_in(collation).decode, expr, total=True)
    return call("to text", result, text_of(expr.type), expr, total=True)


def as_binary(expr: Expr) -> Expr:
    if expr.type.family is Family.BINARY:
        return retyped(expr, string(width(expr), BINARY)) if expr.type.name == "bit" else expr
    charset = charset_in(expr.type.collation)
    size = width(expr) * (charset.widest if expr.type.family is Family.TEXT else 1)
    return call("to binary", string(size, BINARY), charset.encode, as_text(expr), total=True)


def as_string(expr: Expr, collation: str) -> Expr:
    return as_text(expr, collation) if collation else as_binary(expr)


def second_digits(expr: Expr) -> int:
    """The decimals of its seconds, were it a time."""
    if isinstance(expr, Constant) and expr.value is None:
        return 0
    if isinstance(expr, Constant) and isinstance(expr.value, str):
        clock, point, fraction = expr.value.rpartition(".")
        is_fraction = point and "." not in clock
        return min(len(fraction) - len(fraction.lstrip("0123456789")), 6) if is_fraction else 0
    if isinstance(expr, Case | Coalesce) and expr.type.family is Family.TEXT and _is_fixed(expr):
        return max(map(second_digits, expr.results if isinstance(expr, Case) else expr.operands))
    scale = fixed_scale(_written_moment(expr) or expr)
    return 6 if scale is None else min(scale, 6)


def _is_fixed(expr: Expr) -> bool:
    return not any(isinstance(node, ColumnRef) for node in expr.walk())


def temporal_source(expr: Expr) -> Expr:
    """In a form that the conversions to dates and times take."""
    if expr.type.family is Family.BINARY:
        return as_text(expr)
    return _written_moment(expr) or unrounded(expr)


def as_date(expr: Expr) -> Expr:
    return _as_temporal(expr, DATE, conversions.to_date)


def as_datetime(expr: Expr) -> Expr:
    return _as_temporal(
        expr, SqlType("datetime", scale=second_digits(expr)), conversions.to_datetime
    )


def as_time(expr: Expr) -> Expr:
    return _as_temporal(expr, SqlType("time", scale=second_digits(expr)), conversions.to_time)


def _as_temporal(expr: Expr, result: SqlType, function: Callable[..., object]) -> Expr:
    if expr.type.family is result.family:
        return expr
    total = expr.type.family in TEMPORALS
    return call(f"to {result.name}", result, function, temporal_source(expr), total=total)


def as_condition(expr: Expr) -> Expr:
    """A number, which is true unless it is zero."""
    return unrounded(as_number(expr))


def convert(expr: Expr, target: SqlType) -> Expr:
    """To a type that holds its values, as `common_type` gives. Only a decimal may be rounded."""
    if expr.type == target or Family.NULL in (expr.type.family, target.family):
        return retyped(expr, target)
    if target.family in STRINGS:
        return retyped(as_string(expr, target.collation), target)
    if target.family is not Family.DECIMAL:
        return retyped(_AS_FAMILY[target.family](expr), target)
    if expr.type.family is Family.DECIMAL and expr.type.scale == target.scale:
        return retyped(expr, target)
    exact, scale = unrounded(as_exact(expr)), target.scale
    return call("rescale", target, lambda n: rescale(Decimal(n), scale), exact, total=True)


def assignable(expr: Expr, column_type: SqlType) -> Expr:
    """A value as a column of this type is to receive it."""
    source, target = expr.type.family, column_type.family
    if source is Family.TIME and target in (Family.DATE, Family.DATETIME):
        return as_datetime(expr)
    if source in STRINGS and target in NUMBERS and not is_text_of_number(expr):
        return as_number(expr)
    return unrounded(expr)


_AS_FAMILY: dict[Family, Callable[[Expr], Expr]] = {
    Family.INTEGER: as_integer,
    Family.FLOAT: as_float,
    Family.DATE: as_date,
    Family.DATETIME: as_datetime,
    Family.TIME: as_time,
}
