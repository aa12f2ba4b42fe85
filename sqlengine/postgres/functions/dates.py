"""PostgreSQL's arithmetic and functions of dates, times and intervals.

A timestamptz is held in UTC. Whatever depends on the calendar is done in the session's zone.
"""

from __future__ import annotations

from calendar import monthrange
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from fractions import Fraction
from math import isinf, isnan
from typing import NoReturn

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.postgres.functions.numbers import divisor
from skewdb.sqlengine.postgres.functions.registry import define, resolve
from skewdb.sqlengine.postgres.types.casts import infinite
from skewdb.sqlengine.postgres.types.date_input import OUTSIDE_CALENDAR
from skewdb.sqlengine.postgres.types.zones import to_local, to_utc, zone_in_value
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.extremes import infinite_moment, infinity_of, moved
from skewdb.storage.values.intervals import Interval, shifted
from skewdb.storage.values.numbers import EXACT
from skewdb.storage.values.spans import DAY, SECOND, Span, added, read_span, scaled, write_span
from skewdb.storage.values.temporal import EPOCH, MICROSECOND, midnight, time_of_day
from skewdb.storage.values.types import Value

# For each function that needs nothing of the session but its zone, one that is given the zone.
IN_ZONE: dict[Callable[..., Value], Callable[..., Value]] = {}
_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_MICROSECONDS_IN = {"day": DAY, "hour": 3600 * SECOND, "minute": 60 * SECOND, "second": SECOND}
_MICROSECONDS_IN |= {"millisecond": 1000, "microsecond": 1}


def _zone(context: Context) -> tzinfo:
    return context.session.settings.notation.zone


def dated(
    names: str, signature: str, result: str, of_infinity: Callable[..., Value] | None = None
) -> Callable[[Callable[..., Value]], None]:
    """Define a function that takes the session's zone first, and may leave the calendar.

    Of an infinite argument it gives the same infinity if its type has one, and otherwise NULL,
    unless `of_infinity` is there to be given the arguments.
    """

    def register(compute: Callable[..., Value]) -> None:
        def checked(zone: tzinfo, *values: Value) -> Value:
            for value in values:
                if sign := infinity_of(value):
                    return of_infinity(*values) if of_infinity else infinite(result, sign)
            try:
                return compute(zone, *values)
            except (OverflowError, ValueError):
                if result == "interval":
                    raise errors.DATETIME_OUT_OF_RANGE(type=result) from None
                raise UNSUPPORTED(construct=OUTSIDE_CALENDAR) from None

        def in_session(context: Context, *values: Value) -> Value:
            return checked(_zone(context), *values)

        IN_ZONE[in_session] = checked
        define(names, signature, result)(in_session)

    return register


def _moved(moment: datetime, span: Span, zone: tzinfo | None = None) -> datetime:
    if span.months or span.days:
        local = shifted(to_local(moment, zone) if zone else moment, Interval(span.months, 0), 1)
        if local is None:
            raise OverflowError
        local += timedelta(span.days)
        moment = to_utc(local, zone) if zone else local
    time = span.microseconds * MICROSECOND
    return moved(moment, time) if zone else moment + time


def _days_between(end: date, start: date) -> int:
    if infinity_of(end) or infinity_of(start):
        raise errors.INFINITE_DIFFERENCE(what="dates")
    return (end - start).days


def _out_of_range(*_: Value) -> NoReturn:
    raise errors.DATETIME_OUT_OF_RANGE(type="timestamp")


def _elapsed(end: Value, start: Value) -> str:
    if infinity_of(end) or infinity_of(start):
        raise errors.INFINITE_DIFFERENCE(what="timestamps")
    total = (end - start) // MICROSECOND
    days = int(Fraction(total, DAY)) if isinstance(end, datetime) else 0
    return write_span(Span(0, days, total - days * DAY))


def _opposite(text: str) -> Span:
    return scaled(read_span(text), Fraction(-1))


_MOVES: dict[str, tuple[str, Callable[[tzinfo, Value, Span], Value]]] = {
    "date": ("timestamp", lambda _, day, span: _moved(midnight(day), span)),
    "timestamp": ("timestamp", lambda _, moment, span: _moved(moment, span)),
    "timestamptz": ("timestamptz", lambda zone, moment, span: _moved(moment, span, zone)),
    "time": (
        "time",
        lambda _, clock, span: (clock + span.microseconds % DAY * MICROSECOND) % timedelta(1),
    ),
    "interval": ("interval", lambda _, text, span: write_span(added(read_span(text), span))),
}


def _define_moves(kind: str, result: str, move: Callable[[tzinfo, Value, Span], Value]) -> None:
    dated("+", f"{kind} interval", result)(
        lambda zone, value, text: move(zone, value, read_span(text))
    )
    dated("-", f"{kind} interval", result)(
        lambda zone, value, text: move(zone, value, _opposite(text))
    )
    if kind != "interval":
        dated("+", f"interval {kind}", result)(
            lambda zone, text, value: move(zone, value, read_span(text))
        )


for _kind, (_result, _move) in _MOVES.items():
    _define_moves(_kind, _result, _move)
for _kind in ("timestamp", "timestamptz", "time"):
    define("-", f"{_kind} {_kind}", "interval")(_elapsed)
define("-", "date date", "int4")(_days_between)
dated("+", "date int4", "date")(lambda _, day, count: day + timedelta(count))
dated("+", "int4 date", "date")(lambda _, count, day: day + timedelta(count))
dated("-", "date int4", "date")(lambda _, day, count: day - timedelta(count))
dated("+", "date time", "timestamp")(lambda _, day, clock: midnight(day) + clock)
dated("-", "interval", "interval")(lambda _, text: write_span(_opposite(text)))
dated("*", "interval float8", "interval")(
    lambda _, text, n: write_span(scaled(read_span(text), Fraction(repr(n))))
)
dated("*", "float8 interval", "interval")(
    lambda _, n, text: write_span(scaled(read_span(text), Fraction(repr(n))))
)
dated("/", "interval float8", "interval")(
    lambda _, text, n: write_span(
        scaled(read_span(text), Fraction() if isinf(n) else 1 / Fraction(repr(divisor(n))))
    )
)
dated("timezone", "text timestamptz", "timestamp")(
    lambda _, name, utc: to_local(utc, zone_in_value(name))
)
dated("timezone", "text timestamp", "timestamptz")(
    lambda _, name, local: to_utc(local, zone_in_value(name))
)


def _from_epoch(_: tzinfo, seconds: float) -> datetime:
    if isnan(seconds):
        _out_of_range()
    return infinite_moment(seconds) if isinf(seconds) else moved(EPOCH, timedelta(0, seconds))


dated("to_timestamp", "float8", "timestamptz")(_from_epoch)


@define("make_date", "int4 int4 int4", "date")
def _make_date(year: int, month: int, day: int) -> date:
    if year and not date.min.year <= year <= date.max.year:
        raise UNSUPPORTED(construct=OUTSIDE_CALENDAR)
    try:
        return date(year, month, day)
    except ValueError:
        raise errors.FIELD_OUT_OF_RANGE(value=f"{year}-{month:02}-{day:02}") from None


def _instant(seconds: float, digits: int = 6) -> datetime:
    return EPOCH + timedelta(0, seconds if digits >= 6 else round(seconds, digits))


def _started(context: Context, digits: int = 6) -> datetime:
    return _instant(context.transaction_began, digits)


def _started_locally(context: Context, digits: int = 6) -> datetime:
    return to_local(_started(context, digits), _zone(context))


define("now transaction_timestamp", "", "timestamptz")(_started)
define("current_timestamp", "int4?", "timestamptz")(_started)
define("localtimestamp", "int4?", "timestamp")(_started_locally)
define("current_date", "", "date")(lambda context: _started_locally(context).date())
define("localtime", "int4?", "time")(
    lambda context, digits=6: time_of_day(_started_locally(context, digits))
)
define("statement_timestamp", "", "timestamptz")(lambda context: _instant(context.now))
define("clock_timestamp", "", "timestamptz", volatile=True)(
    lambda context: _instant(context.session.engine.clock())
)


def _unit(name: str) -> str:
    return name.lower().removesuffix("s")


def _unknown_unit(name: str, kind: str) -> Exception:
    return UNSUPPORTED(construct=f'the unit "{name}" for type {kind}')


def _truncated(name: str, moment: datetime) -> datetime:
    unit = _unit(name)
    if months := _MONTHS_IN.get(unit):
        return datetime(moment.year, (moment.month - 1) // months * months + 1, 1)
    if unit == "week":
        return midnight(moment) - timedelta(moment.weekday())
    if unit not in _MICROSECONDS_IN:
        raise _unknown_unit(name, "timestamp")
    return moment - time_of_day(moment) % (_MICROSECONDS_IN[unit] * MICROSECOND)


dated("date_trunc", "text timestamp", "timestamp")(lambda _, name, moment: _truncated(name, moment))


def _truncated_in(zone: tzinfo, name: str, utc: datetime) -> datetime:
    """Below a day it keeps its offset, so an hour that happens twice stays two hours."""
    local = to_local(utc, zone)
    start = _truncated(name, local)
    keeps_offset = _MICROSECONDS_IN.get(_unit(name), DAY) < DAY
    return moved(utc, start - local) if keeps_offset else to_utc(start, zone)


dated("date_trunc", "text timestamptz", "timestamptz")(_truncated_in)


@define("date_trunc", "text interval", "interval")
def _truncated_interval(name: str, text: str) -> str:
    (months, days, microseconds), unit = read_span(text), _unit(name)
    if size := _MONTHS_IN.get(unit):
        return write_span(Span(int(Fraction(months, size)) * size, 0, 0))
    if unit not in _MICROSECONDS_IN:
        raise _unknown_unit(name, "interval")
    size = _MICROSECONDS_IN[unit]
    return write_span(
        Span(months, days, 0 if unit == "day" else int(Fraction(microseconds, size)) * size)
    )


_DATE_FIELDS: dict[str, Callable[[date], int]] = {
    "year": lambda day: day.year,
    "quarter": lambda day: (day.month + 2) // 3,
    "month": lambda day: day.month,
    "day": lambda day: day.day,
    "doy": lambda day: day.timetuple().tm_yday,
    "dow": lambda day: day.isoweekday() % 7,
    "isodow": lambda day: day.isoweekday(),
    "week": lambda day: day.isocalendar().week,
    "isoyear": lambda day: day.isocalendar().year,
    "decade": lambda day: day.year // 10,
    "century": lambda day: (day.year + 99) // 100,
    "millennium": lambda day: (day.year + 999) // 1000,
}


def _clock_field(name: str, microseconds: int, kind: str) -> Decimal:
    unit, sign, size = _unit(name), -1 if microseconds < 0 else 1, abs(microseconds)
    if unit in ("hour", "minute"):
        count = size // _MICROSECONDS_IN[unit]
        return Decimal(sign * (count if unit == "hour" else count % 60))
    decimals = {"second": 6, "millisecond": 3, "microsecond": 0, "epoch": 6}.get(unit)
    if decimals is None:
        raise _unknown_unit(name, kind)
    return EXACT.scaleb(sign * (size if unit == "epoch" else size % (60 * SECOND)), -decimals)


def _of_date(_: tzinfo, name: str, day: date) -> Decimal:
    if _unit(name) == "epoch":
        return Decimal((day - EPOCH.date()).days * 86400)
    if _unit(name) not in _DATE_FIELDS:
        raise _unknown_unit(name, "date")
    return Decimal(_DATE_FIELDS[_unit(name)](day))


def _of_timestamp(zone: tzinfo, name: str, moment: datetime) -> Decimal:
    if _unit(name) in _DATE_FIELDS:
        return _of_date(zone, name, moment)
    since = moment - EPOCH if _unit(name) == "epoch" else time_of_day(moment)
    return _clock_field(name, since // MICROSECOND, "timestamp")


def _of_instant(zone: tzinfo, name: str, utc: datetime) -> Decimal:
    if _unit(name) == "timezone":
        return Decimal((to_local(utc, zone) - utc) // timedelta(seconds=1))
    return _of_timestamp(zone, name, utc if _unit(name) == "epoch" else to_local(utc, zone))


def _of_interval(_: tzinfo, name: str, text: str) -> Decimal:
    span, unit = read_span(text), _unit(name)
    years = int(span.months / 12)
    whole = {"year": years, "month": span.months - 12 * years, "day": span.days}
    if unit in whole:
        return Decimal(whole[unit])
    length = span.length + years * DAY * 21 // 4  # a year is 365.25 days
    return _clock_field(name, length if unit == "epoch" else span.microseconds, "interval")


def _of_infinity(name: str, value: date) -> Decimal | None:
    """A field that only grows is infinite too, and one that goes round is NULL."""
    if isinstance(value, datetime):  # these refuse a name that is no field
        _of_instant(UTC, name, EPOCH)
    else:
        _of_date(UTC, name, EPOCH.date())
    grows = _unit(name) in ("epoch", "year", "isoyear", "decade", "century", "millennium")
    return infinity_of(value) * Decimal("inf") if grows else None


def _float_of_infinity(name: str, value: date) -> float | None:
    return None if (field := _of_infinity(name, value)) is None else float(field)


def _define_fields(kind: str, field: Callable[[tzinfo, str, Value], Decimal]) -> None:
    dated("extract", f"text {kind}", "numeric", _of_infinity)(field)
    if kind != "date":  # which date_part takes as a timestamp
        dated("date_part", f"text {kind}", "float8", _float_of_infinity)(
            lambda *arguments: float(field(*arguments))
        )


_define_fields("date", _of_date)
_define_fields("timestamp", _of_timestamp)
_define_fields("timestamptz", _of_instant)
_define_fields("interval", _of_interval)
_define_fields("time", lambda _, name, clock: _clock_field(name, clock // MICROSECOND, "time"))


def _age(end: datetime, start: datetime) -> str:
    """A day is borrowed from the month of the earlier date."""
    if infinity_of(end) or infinity_of(start):
        _out_of_range()
    if end < start:
        return write_span(_opposite(_age(start, end)))
    carry, clock = divmod((time_of_day(end) - time_of_day(start)) // MICROSECOND, DAY)
    days, months = (
        end.day - start.day + carry,
        (end.year - start.year) * 12 + end.month - start.month,
    )
    if days < 0:
        days, months = days + monthrange(start.year, start.month)[1], months - 1
    return write_span(Span(months, days, clock))


define("age", "timestamp timestamp", "interval")(_age)
dated("age", "timestamptz timestamptz", "interval", _out_of_range)(
    lambda zone, *ends: _age(*(to_local(end, zone) for end in ends))
)


def _define_age(kind: str) -> None:
    @define("age", kind, "interval")
    def since_midnight(context: Context, moment: datetime) -> Value:
        today = midnight(_started_locally(context))
        of_two = resolve("age", (kind, kind)).function
        if kind == "timestamp":
            return of_two(today, moment)
        return of_two(context, to_utc(today, _zone(context)), moment)


def _binned(_: tzinfo, stride: str, moment: datetime, origin: datetime) -> datetime:
    span = read_span(stride)
    if span.months:
        raise UNSUPPORTED(construct="binning into intervals that have months")
    if span.length <= 0:
        raise errors.FIELD_OUT_OF_RANGE(value=stride)
    return moment - (moment - origin) % (span.length * MICROSECOND)


def _binned_infinity(_: str, moment: datetime, origin: datetime) -> datetime:
    return moment if infinity_of(moment) else _out_of_range()


for _kind in ("timestamp", "timestamptz"):
    _define_age(_kind)
    dated("date_bin", f"interval {_kind} {_kind}", _kind, _binned_infinity)(_binned)
for _kind in ("date", "timestamp", "timestamptz", "interval"):
    define("isfinite", _kind, "bool")(lambda value: int(not infinity_of(value)))
dated("date_trunc", "text timestamptz text", "timestamptz")(
    lambda _, unit, utc, name: _truncated_in(zone_in_value(name), unit, utc)
)
dated("make_interval", "int4 int4 int4 int4 int4 int4 float8", "interval")(
    lambda _, years, months, weeks, days, hours, minutes, seconds: write_span(
        Span(
            12 * years + months,
            7 * weeks + days,
            (hours * 60 + minutes) * 60 * SECOND + round(seconds * SECOND),
        )
    )
)


@define("make_time", "int4 int4 float8", "time")
def _make_time(hour: int, minute: int, second: float) -> timedelta:
    fits = hour >= 0 and 0 <= minute < 60 and 0 <= second <= 60
    if not fits or (hour * 60 + minute) * 60 + second > 86400:
        raise errors.FIELD_OUT_OF_RANGE(value=f"{hour}:{minute:02}:{second:02g}")
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _make_timestamp(_: tzinfo, *fields: Value) -> datetime:
    return midnight(_make_date(*fields[:3])) + _make_time(*fields[3:6])


_FIELDS = "int4 int4 int4 int4 int4 float8"
dated("make_timestamp", _FIELDS, "timestamp")(_make_timestamp)
dated("make_timestamptz", _FIELDS, "timestamptz")(
    lambda zone, *fields: to_utc(_make_timestamp(zone, *fields), zone)
)
