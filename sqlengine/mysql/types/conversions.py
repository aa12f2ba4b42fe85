"""Turning a value of one family into another while a statement runs, with MySQL's warnings."""

from __future__ import annotations

from datetime import date, datetime, timedelta
from decimal import Decimal
from math import copysign, isinf

from skewdb.sqlengine.expressions.context import Context
from skewdb.storage.errors.values import CONVERSION_OVERFLOW, TRUNCATED_VALUE, WRONG_VALUE
from skewdb.storage.values import numbers, temporal
from skewdb.storage.values.numbers import Reading, nearest_integer
from skewdb.storage.values.text import plain_text
from skewdb.storage.values.types import BIGINT, MOST_DIGITS, Value, integer_range

LEAST_BIGINT, GREATEST_BIGINT = integer_range(BIGINT)
GREATEST_UNSIGNED = 2**64 - 1
_GREATEST_DECIMAL = numbers.largest_decimal(MOST_DIGITS, 0)
WORKING_DIGITS = 81  # of a decimal within an expression


def _truncated(context: Context, kind: str, value: Value) -> None:
    context.complain(TRUNCATED_VALUE(kind=kind, value=plain_text(value)[:128]))


def text_to_float(context: Context, text: str) -> float:
    exact, reading = numbers.read_number(text)
    number = float(exact)
    if reading is not Reading.WHOLE or isinf(number):
        _truncated(context, "DOUBLE", text)
    return copysign(numbers.LARGEST_DOUBLE, number) if isinf(number) else number


def text_to_decimal(context: Context, text: str) -> Decimal:
    number, reading = numbers.read_number(text)
    if reading is not Reading.WHOLE:
        _truncated(context, "DECIMAL", text)
    return _bounded(context, number)


def float_to_decimal(context: Context, number: float) -> Decimal:
    return _bounded(context, Decimal(repr(number)))


def _bounded(context: Context, number: Decimal) -> Decimal:
    if number and number.adjusted() >= WORKING_DIGITS:
        context.complain(CONVERSION_OVERFLOW(value=number, kind="DECIMAL"))
        return _GREATEST_DECIMAL.copy_sign(number)
    return numbers.rescale(number, min(numbers.scale_of(number), WORKING_DIGITS))


def text_to_integer(context: Context, text: str) -> int:
    """Anywhere from the least signed to the greatest unsigned BIGINT."""
    number, reading = numbers.read_integer(text)
    clipped = max(min(number, GREATEST_UNSIGNED), LEAST_BIGINT)
    if reading is not Reading.WHOLE or clipped != number:
        _truncated(context, "INTEGER", text)
    return clipped


def number_to_integer(context: Context, number: Decimal | float) -> int:
    whole = nearest_integer(number)
    clipped = max(min(whole, GREATEST_BIGINT), LEAST_BIGINT)
    if clipped != whole:
        context.complain(CONVERSION_OVERFLOW(value=plain_text(number), kind="INT"))
    return clipped


def local_time(context: Context, seconds: float) -> datetime:
    zone = context.session.settings.notation.zone
    return datetime.fromtimestamp(seconds, zone).replace(tzinfo=None)


def read_moment(context: Context, value: Value) -> date | None:
    """A date or a datetime, whichever the value is. May raise OffCalendar."""
    if isinstance(value, date):
        return value
    if isinstance(value, timedelta):
        return temporal.midnight(local_time(context, context.now)) + value
    if isinstance(value, str):
        moment, reading = temporal.read_datetime(value)
    else:
        moment, reading = temporal.number_to_datetime(Decimal(str(value))), Reading.WHOLE
    if moment is None:
        context.complain(WRONG_VALUE(kind="datetime", value=plain_text(value)[:128]))
    elif reading is not Reading.WHOLE:
        _truncated(context, "datetime", value)
    return moment


def to_moment(context: Context, value: Value) -> date | None:
    """A zero date is invalid, as under MySQL's NO_ZERO_DATE and NO_ZERO_IN_DATE."""
    try:
        return read_moment(context, value)
    except temporal.OffCalendar:
        context.complain(WRONG_VALUE(kind="datetime", value=plain_text(value)))
        return None


def to_datetime(context: Context, value: Value) -> datetime | None:
    moment = to_moment(context, value)
    return moment if moment is None or isinstance(moment, datetime) else temporal.midnight(moment)


def to_date(context: Context, value: Value) -> date | None:
    moment = to_moment(context, value)
    return moment.date() if isinstance(moment, datetime) else moment


def to_time(context: Context, value: Value) -> timedelta | None:
    if isinstance(value, timedelta):
        return value
    if isinstance(value, date):
        return temporal.time_of_day(value) if isinstance(value, datetime) else temporal.NO_TIME
    if isinstance(value, str):
        span, reading = temporal.read_time(value)
    else:
        span, reading = temporal.number_to_time(Decimal(str(value))), Reading.WHOLE
    if span is None:
        context.complain(WRONG_VALUE(kind="time", value=plain_text(value)[:128]))
        return None
    if reading is not Reading.WHOLE:
        _truncated(context, "time", value)
    return clamped_time(context, span)


def clamped_time(context: Context, span: timedelta) -> timedelta:
    if abs(span) > temporal.LONGEST_TIME:
        _truncated(context, "time", span)
    return temporal.clamp_time(span)
