"""Adding to dates and times, and the differences between them."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime, timedelta

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.hidden_digits import unrounded
from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions.registry import Rule, function, rule
from skewdb.sqlengine.mysql.types import coercion, conversions
from skewdb.sqlengine.mysql.types.coercion import second_digits
from skewdb.sqlengine.mysql.types.result_types import integer
from skewdb.storage.errors.general import SYNTAX
from skewdb.storage.errors.values import DATETIME_OVERFLOW
from skewdb.storage.values import temporal
from skewdb.storage.values.intervals import (
    MICROSECONDS,
    MONTHS,
    UNITS,
    Interval,
    interval_of,
    read_interval,
    shifted,
)
from skewdb.storage.values.numbers import EXACT
from skewdb.storage.values.text import plain_text
from skewdb.storage.values.types import BIGINT, DATE, TEMPORALS, Family, SqlType, Value

_WHOLE_DAYS = {*MONTHS, "YEAR_MONTH", "WEEK", "DAY"}


def unit_of(argument: Expr, *allowed: str) -> str:
    unit = argument.value if isinstance(argument, Constant) else None
    if not isinstance(unit, str) or unit not in allowed:
        raise SYNTAX(problem="expected a unit of time", near=unit, line=1)
    return unit


def _interval(amount: Expr, unit: str) -> Expr:
    if unit not in UNITS:
        raise SYNTAX(problem="expected a unit of time", near=unit, line=1)
    if unit == "SECOND":
        exact = unrounded(coercion.as_exact(amount))
        return call(unit, BIGINT, lambda n: Interval(0, int(EXACT.scaleb(n, 6))), exact)
    if len(UNITS[unit]) == 1:
        return call(unit, BIGINT, lambda n: interval_of(n, unit), coercion.as_integer(amount))
    return call(unit, BIGINT, lambda text: read_interval(text, unit), coercion.as_text(amount))


def shift(moment: Expr, amount: Expr, unit: str, sign: int, planning: Planning) -> Expr:
    """`moment + INTERVAL amount unit`. A string gives a string: a date if it can, as it was one."""
    interval, name = _interval(amount, unit), f"shift {sign}"
    family, whole_days = moment.type.family, unit in _WHOLE_DAYS
    digits = 6 if unit.endswith("MICROSECOND") else second_digits(amount) if unit == "SECOND" else 0
    scale = max(digits, second_digits(moment))

    def on_date(context: Context, value: date, span: Interval) -> date | None:
        if not whole_days and not isinstance(value, datetime):
            value = temporal.midnight(value)
        if (result := shifted(value, span, sign)) is None:
            context.complain(DATETIME_OVERFLOW(kind="datetime"))
        return result

    def on_time(context: Context, value: timedelta, span: Interval) -> timedelta | None:
        total = value // temporal.MICROSECOND + sign * span.microseconds
        if not span.months and abs(total) <= temporal.LONGEST_TIME // temporal.MICROSECOND:
            return total * temporal.MICROSECOND
        context.complain(DATETIME_OVERFLOW(kind="time"))
        return None

    if family is Family.TIME:
        return call(name, SqlType("time", scale=scale), on_time, moment, interval)
    result = DATE if family is Family.DATE and whole_days else SqlType("datetime", scale=scale)
    if family in TEMPORALS:
        return call(name, result, on_date, moment, interval)
    read = call("to moment", result, conversions.to_moment, coercion.temporal_source(moment))
    return coercion.as_written(
        call(name, result, on_date, read, interval), planning.collation, plain_text
    )


def _adding_days(sign: int) -> Rule:
    return lambda arguments, planning: shift(arguments[0], arguments[1], "DAY", sign, planning)


rule("ADDDATE", 2)(_adding_days(1))
rule("SUBDATE", 2)(_adding_days(-1))


@rule("TIMESTAMPADD", 3)
def _timestampadd(arguments: list[Expr], planning: Planning) -> Expr:
    unit, amount, moment = arguments
    return shift(moment, amount, unit_of(unit, *MONTHS, *MICROSECONDS), 1, planning)


@rule("TIMESTAMPDIFF", 3)
def _timestampdiff(arguments: list[Expr], _: Planning) -> Expr:
    unit = unit_of(arguments[0], *MONTHS, *MICROSECONDS)

    def difference(start: datetime, end: datetime) -> int:
        if end < start:
            return -difference(end, start)
        if unit in MICROSECONDS:
            return (end - start) // temporal.MICROSECOND // MICROSECONDS[unit]
        months = (end.year - start.year) * 12 + end.month - start.month
        return (months - ((end.day, end.time()) < (start.day, start.time()))) // MONTHS[unit]

    return call(f"{unit}S", BIGINT, difference, *map(coercion.as_datetime, arguments[1:]))


@function("DATEDIFF", "date date", integer(8))
def _datediff(end: date, start: date) -> int:
    return (end - start).days


def moment_or_time(expr: Expr) -> Expr:
    """A string or a number is a datetime if it is long enough to be one, and else a time."""
    if expr.type.family in TEMPORALS:
        return expr if expr.type.family is Family.TIME else coercion.as_datetime(expr)
    return call("to moment or time", expr.type, _read_either, coercion.temporal_source(expr))


def _read_either(context: Context, value: Value) -> datetime | timedelta | None:
    if isinstance(value, date | timedelta):
        return value if isinstance(value, timedelta) else conversions.to_datetime(context, value)
    if temporal.has_date(value if isinstance(value, str) else str(int(value))):
        return conversions.to_datetime(context, value)
    return conversions.to_time(context, value)


@rule("TIMEDIFF", 2)
def _timediff(arguments: list[Expr], _: Planning) -> Expr:
    result = SqlType("time", scale=max(map(second_digits, arguments)))

    def difference(context: Context, end: Value, start: Value) -> Value:
        if type(end) is not type(start):
            return None
        return temporal.truncate(conversions.clamped_time(context, end - start), result.scale)

    sources = map(coercion.temporal_source, arguments)
    operands = (e if e.type.family in TEMPORALS else moment_or_time(e) for e in sources)
    return call("TIMEDIFF", result, difference, *operands)


def _time_adder(sign: int, scale: int) -> Callable[..., Value]:
    def add(context: Context, value: datetime | timedelta, span: Value) -> Value:
        if not isinstance(span, timedelta):
            return None
        if isinstance(value, timedelta):
            return temporal.truncate(conversions.clamped_time(context, value + sign * span), scale)
        return shifted(value, Interval(0, span // temporal.MICROSECOND), sign)

    return add


def _with_decimals(value: datetime | timedelta, scale: int) -> str:
    whole, point, fraction = plain_text(value).partition(".")
    return whole + point + fraction[:scale]


def _adding_time(sign: int) -> Rule:
    def build(arguments: list[Expr], planning: Planning) -> Expr:
        family, scale = arguments[0].type.family, max(map(second_digits, arguments))
        result = SqlType("time" if family is Family.TIME else "datetime", scale=scale)
        operands = map(moment_or_time, arguments)
        total = call(f"add time {sign}", result, _time_adder(sign, scale), *operands)
        if family in TEMPORALS:
            return total
        return coercion.as_written(total, planning.collation, lambda v: _with_decimals(v, scale))

    return build


rule("ADDTIME", 2)(_adding_time(1))
rule("SUBTIME", 2)(_adding_time(-1))


@rule("TIMESTAMP", 1, 2)
def _timestamp(arguments: list[Expr], _: Planning) -> Expr:
    moment = coercion.as_datetime(arguments[0])
    if len(arguments) == 1:
        return moment
    result = SqlType("datetime", scale=max(map(second_digits, arguments)))
    return call(
        "add time 1", result, _time_adder(1, result.scale), moment, moment_or_time(arguments[1])
    )
