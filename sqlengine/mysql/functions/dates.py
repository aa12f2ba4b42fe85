"""The clock, the parts of dates and times, and making them from parts."""

from __future__ import annotations

from calendar import monthrange
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import ROUND_DOWN, Decimal

from skewdb.sqlengine.expressions.calls import call, retyped
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.hidden_digits import unrounded
from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions.date_arithmetic import moment_or_time, unit_of
from skewdb.sqlengine.mysql.functions.registry import FUNCTIONS, Rule, function, rule
from skewdb.sqlengine.mysql.grammar.type_names import temporal_type
from skewdb.sqlengine.mysql.types import coercion, conversions
from skewdb.sqlengine.mysql.types.coercion import second_digits
from skewdb.sqlengine.mysql.types.result_types import integer
from skewdb.storage.errors.general import WRONG_ARGUMENTS
from skewdb.storage.errors.values import WRONG_LITERAL
from skewdb.storage.values import temporal
from skewdb.storage.values.intervals import UNITS, Interval, shifted
from skewdb.storage.values.numbers import EXACT, Reading, rescale
from skewdb.storage.values.temporal import EPOCH, LAST_TIMESTAMP, MICROSECOND, clock_parts
from skewdb.storage.values.types import BIGINT, DATE, Family, SqlType, Value, decimal

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_YEAR_ZERO = 365  # days that MySQL counts before Python's first
_PART = integer(6)
_CLOCK_FIELDS = ("HOUR", "MINUTE", "SECOND", "MICROSECOND")


def _local_now(context: Context) -> datetime:
    return conversions.local_time(context, context.now)


def _utc_now(context: Context) -> datetime:
    return EPOCH + timedelta(seconds=context.now)


def _system_now(context: Context) -> datetime:
    return conversions.local_time(context, context.session.engine.clock())


def _clock(name: str, kind: str, read: Callable[[Context], datetime]) -> Rule:
    def build(arguments: list[Expr], _: Planning) -> Expr:
        sizes = [
            argument.value if isinstance(argument, Constant) else None for argument in arguments
        ]
        if not all(isinstance(size, int) and size >= 0 for size in sizes):
            raise WRONG_ARGUMENTS(what=name)
        result = temporal_type(kind, [size or 0 for size in sizes], name.lower())

        def now(context: Context) -> date | timedelta:
            moment: datetime = temporal.truncate(read(context), result.scale)
            if kind == "datetime":
                return moment
            return moment.date() if kind == "date" else temporal.time_of_day(moment)

        return call(name, result, now, total=True, volatile=read is _system_now)

    return build


for _names, _kind, _read in (
    ("NOW, CURRENT_TIMESTAMP, LOCALTIME, LOCALTIMESTAMP", "datetime", _local_now),
    ("CURDATE, CURRENT_DATE", "date", _local_now),
    ("CURTIME, CURRENT_TIME", "time", _local_now),
    ("SYSDATE", "datetime", _system_now),
    ("UTC_TIMESTAMP", "datetime", _utc_now),
    ("UTC_DATE", "date", _utc_now),
    ("UTC_TIME", "time", _utc_now),
):
    rule(_names, 0, int(_kind != "date"))(_clock(_names.partition(",")[0], _kind, _read))


def _literal(kind: str) -> Rule:
    def build(arguments: list[Expr], _: Planning) -> Expr:
        text = arguments[0].value if isinstance(arguments[0], Constant) else ""
        try:
            value, reading = (temporal.read_time if kind == "time" else temporal.read_datetime)(
                text
            )
        except temporal.OffCalendar:
            value, reading = None, Reading.NOTHING
        wanted = {"date": date, "datetime": datetime, "time": timedelta}[kind]
        too_long = isinstance(value, timedelta) and abs(value) > temporal.LONGEST_TIME
        if type(value) is not wanted or reading is not Reading.WHOLE or too_long:
            raise WRONG_LITERAL(kind=kind.upper(), value=text)
        return Constant(SqlType(kind, scale=second_digits(arguments[0])), False, value)

    return build


rule("DATE LITERAL", 1)(_literal("date"))
rule("TIME LITERAL", 1)(_literal("time"))
rule("TIMESTAMP LITERAL", 1)(_literal("datetime"))
rule("DATE", 1)(lambda arguments, _: coercion.as_date(arguments[0]))
rule("TIME", 1)(lambda arguments, _: coercion.as_time(arguments[0]))


def week_of(day: date, mode: int, within_year: bool = False) -> tuple[int, int]:
    """The year and the week. Without the mode's bit 2, days before the first week are in week 0."""
    first_weekday = 0 if mode & 1 else 6
    needs_four_days = bool(mode & 1) != bool(mode & 4)

    def first_day(year: int) -> int:
        before = year - 1
        new_year = before * 365 + before // 4 - before // 100 + before // 400 + 1
        lead = (new_year - 1 - first_weekday) % 7
        return new_year - lead + (7 if lead > (3 if needs_four_days else 0) else 0)

    year, number = day.year, day.toordinal()
    if mode & 2 or within_year:
        year = next(y for y in (year + 1, year, year - 1) if number >= first_day(y))
    return year, (number - first_day(year)) // 7 + 1


def day_of_year(day: date) -> int:
    return day.timetuple().tm_yday


_DATE_PARTS: dict[str, Callable[[date], int]] = {
    "QUARTER": lambda day: (day.month + 2) // 3,
    "MONTH": lambda day: day.month,
    "DAY, DAYOFMONTH": lambda day: day.day,
    "DAYOFYEAR": day_of_year,
    "DAYOFWEEK": lambda day: day.isoweekday() % 7 + 1,
    "WEEKDAY": lambda day: day.weekday(),
    "WEEKOFYEAR": lambda day: day.isocalendar().week,
    "TO_DAYS": lambda day: day.toordinal() + _YEAR_ZERO,
}
for _names, _part in _DATE_PARTS.items():
    function(_names, "date", _PART)(_part)
for _place, _names in enumerate(_CLOCK_FIELDS):
    function(_names, "time", _PART)(lambda span, place=_place: clock_parts(span)[place])
function("MONTHNAME", "date", 9)(lambda day: MONTH_NAMES[day.month - 1])
function("DAYNAME", "date", 9)(lambda day: DAY_NAMES[day.weekday()])
function("WEEK", "date int?", _PART)(lambda day, mode=0: week_of(day, mode)[1])
function("LAST_DAY", "date", DATE)(lambda day: day.replace(day=monthrange(day.year, day.month)[1]))


@rule("YEAR", 1)
def _year(arguments: list[Expr], _: Planning) -> Expr:
    if arguments[0].type.name == "year":
        return retyped(arguments[0], _PART)
    return call("YEAR", _PART, lambda day: day.year, coercion.as_date(arguments[0]), total=True)


@function("YEARWEEK", "date int?", _PART)
def _yearweek(day: date, mode: int = 0) -> int:
    year, week = week_of(day, mode, within_year=True)
    return year * 100 + week


@function("TO_SECONDS", "datetime", BIGINT)
def _to_seconds(moment: datetime) -> int:
    return (moment.toordinal() + _YEAR_ZERO) * 86400 + temporal.time_of_day(moment).seconds


@rule("EXTRACT", 2)
def _extract(arguments: list[Expr], planning: Planning) -> Expr:
    unit, operand = unit_of(arguments[0], *UNITS), arguments[1]
    fields = UNITS[unit]
    if unit == "YEAR_MONTH":
        return call(unit, _PART, lambda day: day.year * 100 + day.month, coercion.as_date(operand))
    if fields[-1] not in ("DAY", *_CLOCK_FIELDS):
        return FUNCTIONS[unit].rule([operand], planning)

    def digits(value: datetime | timedelta) -> int:
        span = (
            value
            if isinstance(value, timedelta)
            else timedelta(value.day) + temporal.time_of_day(value)
        )
        hours, *rest = clock_parts(span)
        parts = dict(zip(("DAY", *_CLOCK_FIELDS), (*divmod(hours, 24), *rest), strict=True))
        number = int("".join(f"{parts[f]:0{6 if f == 'MICROSECOND' else 2}}" for f in fields))
        return -number if span < temporal.NO_TIME else number

    is_date = unit == "DAY" and operand.type.family is not Family.TIME
    source = coercion.as_datetime(operand) if is_date else moment_or_time(operand)
    return call(f"EXTRACT {unit}", BIGINT if "MICROSECOND" in fields[1:] else _PART, digits, source)


def _seconds(span: timedelta, scale: int) -> Value:
    exact = rescale(EXACT.scaleb(span // MICROSECOND, -6), scale, ROUND_DOWN)
    return exact if scale else int(exact)


def _seconds_type(scale: int) -> SqlType:
    return decimal(16 + scale, scale) if scale else BIGINT


def _span(seconds: Decimal | int) -> timedelta:
    return MICROSECOND * int(EXACT.scaleb(max(min(seconds, 10**12), -(10**12)), 6))


@rule("TIME_TO_SEC", 1)
def _time_to_sec(arguments: list[Expr], planning: Planning) -> Expr:
    """Django goes by the announced server, and counts on MySQL to drop the fraction."""
    scale = second_digits(arguments[0]) if "MariaDB" in planning.profile.server_version else 0
    span = coercion.as_time(arguments[0])
    return call("TIME_TO_SEC", _seconds_type(scale), lambda value: _seconds(value, scale), span)


@rule("UNIX_TIMESTAMP", 0, 1)
def _unix_timestamp(arguments: list[Expr], _: Planning) -> Expr:
    if not arguments:
        return call("UNIX_TIMESTAMP", BIGINT, lambda context: int(context.now), total=True)
    scale = second_digits(arguments[0])

    def since_epoch(context: Context, moment: datetime) -> Value:
        utc = _in_utc(moment, context.session.settings.notation.zone)
        return None if utc is None else _seconds(utc - EPOCH, scale)

    return call(
        "UNIX_TIMESTAMP", _seconds_type(scale), since_epoch, coercion.as_datetime(arguments[0])
    )


def _in_utc(moment: datetime, zone: tzinfo) -> datetime | None:
    """None outside the range of a TIMESTAMP."""
    if not 1969 <= moment.year <= 2038:
        return None
    utc = moment.replace(tzinfo=zone).astimezone(UTC).replace(tzinfo=None)
    return utc if EPOCH <= utc <= LAST_TIMESTAMP else None


def _in_zone(utc: datetime, zone: tzinfo) -> datetime:
    return utc.replace(tzinfo=UTC).astimezone(zone).replace(tzinfo=None)


@function("CONVERT_TZ", "datetime text text", lambda a: SqlType("datetime", scale=a[0].type.scale))
def _convert_tz(moment: datetime, source: str, target: str) -> datetime | None:
    origin, goal = temporal.find_zone(source), temporal.find_zone(target)
    if origin is None or goal is None:
        return None
    utc = _in_utc(moment, origin)
    return moment if utc is None or utc < EPOCH + timedelta(seconds=1) else _in_zone(utc, goal)


def _from_seconds(name: str, kind: str, make: Callable[..., Value], arguments: list[Expr]) -> Expr:
    """The last argument is seconds, whose decimals the result has."""
    *wholes, seconds = arguments
    result = SqlType(kind, scale=second_digits(coercion.as_number(seconds)))
    exact = unrounded(coercion.as_exact(seconds))
    made = call(name, result, make, *map(coercion.as_integer, wholes), exact)
    return call("fit", result, lambda value: temporal.truncate(value, result.scale), made)


@rule("FROM_UNIXTIME", 1, 2)
def _from_unixtime(arguments: list[Expr], planning: Planning) -> Expr:
    def make(context: Context, seconds: Decimal | int) -> datetime | None:
        if not 0 <= seconds < 2**31:
            return None
        return _in_zone(EPOCH + _span(seconds), context.session.settings.notation.zone)

    moment = _from_seconds("FROM_UNIXTIME", "datetime", make, arguments[:1])
    return (
        FUNCTIONS["DATE_FORMAT"].rule([moment, arguments[1]], planning) if arguments[1:] else moment
    )


@rule("SEC_TO_TIME", 1)
def _sec_to_time(arguments: list[Expr], _: Planning) -> Expr:
    def make(context: Context, seconds: Decimal | int) -> timedelta:
        return conversions.clamped_time(context, _span(seconds))

    return _from_seconds("SEC_TO_TIME", "time", make, arguments)


@rule("MAKETIME", 3)
def _maketime(arguments: list[Expr], _: Planning) -> Expr:
    def make(
        context: Context, hours: int, minutes: int, seconds: Decimal | int
    ) -> timedelta | None:
        if not (0 <= minutes < 60 and 0 <= seconds < 60):
            return None
        span = _span(abs(hours) * 3600 + minutes * 60) + _span(seconds)
        return conversions.clamped_time(context, -span if hours < 0 else span)

    return _from_seconds("MAKETIME", "time", make, arguments)


@function("MAKEDATE", "int int", DATE)
def _makedate(year: int, day: int) -> date | None:
    if not 0 <= year <= 9999 or day < 1:
        return None
    first = date(temporal.full_year(year) if year < 100 else year, 1, 1)
    return shifted(first, Interval(0, (day - 1) * 86_400_000_000), 1)


@function("FROM_DAYS", "int", DATE)
def _from_days(days: int) -> date | None:
    return (
        date.fromordinal(days - _YEAR_ZERO)
        if 0 < days - _YEAR_ZERO <= date.max.toordinal()
        else None
    )


def _months(period: int) -> int:
    """A period is YYMM or YYYYMM."""
    year, month = divmod(period, 100)
    return (temporal.full_year(year) if year < 100 else year) * 12 + month - 1 if period else 0


@function("PERIOD_ADD", "int int", _PART)
def _period_add(period: int, count: int) -> int:
    year, month = divmod(_months(period) + count, 12)
    return (year * 100 + month + 1) % 2**31 if period else 0


@function("PERIOD_DIFF", "int int", _PART)
def _period_diff(later: int, earlier: int) -> int:
    return (_months(later) - _months(earlier) + 2**31) % 2**32 - 2**31
