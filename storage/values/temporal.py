"""Dates and times, read from text and numbers as leniently as MySQL reads them.

Only real dates from the year 1 on exist here: there is no '0000-00-00' or '2020-00-00'.
"""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from skewdb.storage.values.numbers import Reading
from skewdb.storage.values.types import Value

EPOCH = datetime(1970, 1, 1)
LAST_TIMESTAMP = datetime(2038, 1, 19, 3, 14, 7, 999999)
LONGEST_TIME = timedelta(hours=838, minutes=59, seconds=59, microseconds=999999)
MICROSECOND = timedelta(microseconds=1)
NO_TIME = timedelta()

_MARK = r"[!-/:-@\[-`{-~]"
_DELIMITED = re.compile(
    rf"\s*\+?(\d{{1,4}}){_MARK}(\d{{1,4}}){_MARK}(\d{{1,4}})(?!\d)"
    rf"(?:(?:\s+|T|{_MARK})(?:(\d{{1,4}})(?:{_MARK}(\d{{1,4}})?"
    rf"(?:{_MARK}(\d{{1,4}})?(?:\.(\d*))?)?)?)?)?",
    re.ASCII,
)
_COMPACT = re.compile(r"\s*\+?(\d{5,14})(?:T(\d{1,6}))?(?:\.(\d*))?(?!\d)", re.ASCII)
_CLOCK = re.compile(
    r"\s*([-+]?)\s*(?:(\d{1,9})\s+(?=\d\d|\d:))?(\d{1,14})(?::(\d{1,9})(?::(\d{1,9}))?)?(?:\.(\d*))?",
    re.ASCII,
)
_WITH_DATE = re.compile(rf"\s*(?:\d+{_MARK}\d+{_MARK}\d+[\sT]+\d|\d{{12}})", re.ASCII)
_OFFSET = re.compile(r"([-+])(\d{1,2}):([0-5]?\d)", re.ASCII)


class OffCalendar(ValueError):
    """A date such as '2020-00-00' or '2020-02-30'. It is none, yet has a place among dates."""

    def __init__(self, year: int, month: int) -> None:
        self.next_moment = datetime(year, month or 1, 1) if year else datetime.min


def midnight(day: date) -> datetime:
    return datetime(day.year, day.month, day.day)


def time_of_day(moment: datetime) -> timedelta:
    return moment - midnight(moment)


def full_year(year: int) -> int:
    return year + (2000 if year < 70 else 1900)


def _microseconds(digits: str | None) -> int:
    return int(digits[:6].ljust(6, "0")) if digits else 0


def _moment(year: str, rest: list[str | None], fraction: str | None) -> date | None:
    """A date, or a datetime if there is an hour."""
    month, day, hour, minute, second = (int(part or 0) for part in [*rest, *[None] * 5][:5])
    number = full_year(int(year)) if len(year) == 2 and (int(year) or month or day) else int(year)
    is_plausible = month <= 12 and day <= 31 and hour < 24 and minute < 60 and second < 60
    if not is_plausible:
        return None
    try:
        if len(rest) < 3 or rest[2] is None:
            return date(number, month, day)
        return datetime(number, month, day, hour, minute, second, _microseconds(fraction))
    except ValueError:
        raise OffCalendar(number, month + bool(month and day)) from None


def read_datetime(text: str) -> tuple[date | None, Reading]:
    """A date or a datetime, whichever the text starts with. May raise OffCalendar."""
    if match := _DELIMITED.match(text):
        moment = _moment(match[1], list(match.groups()[1:6]), match[7])
    elif match := _COMPACT.match(text):
        digits = match[1] + (match[2] or "")
        width = 4 if len(digits) in (8, 14) or len(match[1]) == 8 else 2
        pairs: list[str | None] = [digits[i : i + 2] for i in range(width, len(digits), 2)]
        moment = _moment(digits[:width], pairs, match[3]) if len(pairs) <= 5 else None
    else:
        return None, Reading.NOTHING
    if moment is None:
        return None, Reading.NOTHING
    return moment, Reading.PREFIX if text[match.end() :].strip() else Reading.WHOLE


def number_to_datetime(number: Decimal) -> date | None:
    """YYMMDD, YYYYMMDD, or either with hhmmss. May raise OffCalendar."""
    if not 0 <= number < 10**14:
        return None
    whole, _, fraction = f"{number.copy_abs():f}".partition(".")
    if 0 < int(whole) < 101:
        return None
    width = next(width for width in (6, 8, 12, 14) if len(whole) <= width)
    return read_datetime(f"{whole.zfill(width)}.{fraction}")[0]


def has_date(text: str) -> bool:
    """Whether a text that may be a time is a datetime instead."""
    return _WITH_DATE.match(text) is not None


def read_time(text: str) -> tuple[timedelta | None, Reading]:
    """`[-][days ]hh:mm[:ss]`, `hhmmss` or a datetime's time. It may exceed LONGEST_TIME."""
    if has_date(text):
        try:
            moment, reading = read_datetime(text)
        except OffCalendar:
            return None, Reading.NOTHING
        return time_of_day(moment) if isinstance(moment, datetime) else None, reading
    match = _CLOCK.match(text)
    if match is None:
        return None, Reading.NOTHING
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups()[1:5])
    if match[2] is None and match[4] is None:
        hours, minutes, seconds = hours // 10000, hours // 100 % 100, hours % 100
    if minutes > 59 or seconds > 59:
        return None, Reading.NOTHING
    hours = min(days * 24 + hours, 10**8)
    span = timedelta(0, hours * 3600 + minutes * 60 + seconds, _microseconds(match[6]))
    reading = Reading.PREFIX if text[match.end() :].strip() else Reading.WHOLE
    return -span if match[1] == "-" else span, reading


def number_to_time(number: Decimal) -> timedelta | None:
    """hhmmss, or a datetime's time. It may exceed LONGEST_TIME."""
    if number.copy_abs() < 10**7:
        return read_time(f"{number:.7f}"[:-1] if number.adjusted() > -9 else "0")[0]
    if 0 < number < 10**14:
        try:
            moment = number_to_datetime(number)
        except OffCalendar:
            return number_to_time(number % 10**6) if number >= 10**8 else NO_TIME
        return time_of_day(moment) if isinstance(moment, datetime) else NO_TIME if moment else None
    return timedelta(days=99 if number > 0 else -99)


def clamp_time(span: timedelta) -> timedelta:
    return max(min(span, LONGEST_TIME), -LONGEST_TIME)


def truncate(value: Value, scale: int) -> Value:
    """A datetime or time without the digits past `scale`; MariaDB does not round them."""
    if isinstance(value, datetime):
        excess = value.microsecond % 10 ** (6 - scale)
    else:
        excess = abs(value).microseconds % 10 ** (6 - scale) * (-1 if value < NO_TIME else 1)
    return value - excess * MICROSECOND if excess else value


def clock_parts(span: timedelta) -> tuple[int, int, int, int]:
    """Hours, minutes, seconds and microseconds, without the sign."""
    span = abs(span)
    minutes, seconds = divmod(span.seconds, 60)
    return span.days * 24 + minutes // 60, minutes % 60, seconds, span.microseconds


def to_number(value: date | timedelta) -> Decimal:
    """The digits without their punctuation."""
    if isinstance(value, timedelta):
        digits = "{}{:02}{:02}.{:06}".format(*clock_parts(value))
        return Decimal("-" + digits if value < NO_TIME else digits)
    clock = f"{value:%H%M%S.%f}" if isinstance(value, datetime) else ""
    return Decimal(f"{value.year}{value.month:02}{value.day:02}{clock}")


@lru_cache(maxsize=64)
def find_zone(name: str) -> tzinfo | None:
    if name.upper() in ("SYSTEM", "UTC"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        minutes = (int(match[2]) * 60 + int(match[3])) * (-1 if match[1] == "-" else 1)
        return timezone(timedelta(minutes=minutes)) if -780 < minutes <= 780 else None
    known = _zone_names().get(name.lower())  # so that no name from SQL becomes a path
    return ZoneInfo(known) if known else None


@lru_cache(maxsize=1)
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def is_utc(zone: tzinfo) -> bool:
    return zone.utcoffset(None) == NO_TIME
