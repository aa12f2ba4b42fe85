"""Dates, timestamps and intervals, written in each DateStyle and IntervalStyle."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, date, datetime

from skewdb.sqlengine.postgres.types.date_input import DAYS, MONTHS
from skewdb.sqlengine.postgres.types.zones import on_clock, write_offset
from skewdb.sqlengine.session.settings import Notation
from skewdb.storage.values.extremes import infinity_of
from skewdb.storage.values.spans import SECOND, Span, write_span
from skewdb.storage.values.temporal import NO_TIME

_DATE_MARKS = {"SQL": "/", "Postgres": "-", "German": "."}


def _date(day: date, year: int, notation: Notation) -> str:
    style = notation.date_style
    if style == "ISO":
        return f"{year:04}-{day.month:02}-{day.day:02}"
    is_day_first = style == "German" or notation.date_order == "DMY"
    first, second = (day.day, day.month) if is_day_first else (day.month, day.day)
    return _DATE_MARKS[style].join((f"{first:02}", f"{second:02}", f"{year:04}"))


def _timestamp(moment: datetime, year: int, notation: Notation) -> str:
    clock = moment.time().isoformat()
    clock = clock.rstrip("0") if moment.microsecond else clock
    if notation.date_style != "Postgres":
        return f"{_date(moment, year, notation)} {clock}"
    month, day = MONTHS[moment.month - 1][:3], f"{moment.day:02}"
    both = f"{day} {month}" if notation.date_order == "DMY" else f"{month} {day}"
    return f"{DAYS[moment.weekday()][:3]} {both} {clock} {year:04}"


def write_date(day: date, notation: Notation) -> str:
    if type(day) is not date:
        return str(day)
    return day.isoformat() if notation.date_style == "ISO" else _date(day, day.year, notation)


def write_timestamp(moment: datetime, notation: Notation) -> str:
    if type(moment) is not datetime:
        return str(moment)
    if notation.date_style != "ISO":
        return _timestamp(moment, moment.year, notation)
    return moment.isoformat(" ").rstrip("0") if moment.microsecond else moment.isoformat(" ")


def write_instant(utc: datetime, notation: Notation) -> str:
    is_iso = notation.date_style == "ISO"
    if is_iso and notation.zone is UTC and type(utc) is datetime:
        return write_timestamp(utc, notation) + "+00"
    if infinity_of(utc):
        return str(utc)
    local, years = on_clock(utc, notation.zone)
    year = local.year + years
    zone = write_offset(local.utcoffset() or NO_TIME) if is_iso else f" {local.tzname()}"
    return _timestamp(local, year or 1, notation) + zone + ("" if year else " BC")


def _split(amount: int, size: int) -> tuple[int, int]:
    """Both keep the amount's sign."""
    whole, rest = divmod(abs(amount), size)
    return (-whole, -rest) if amount < 0 else (whole, rest)


def _fields(span: Span) -> tuple[int, ...]:
    """Years, months, days, hours, minutes and microseconds."""
    hours, rest = _split(span.microseconds, 3600 * SECOND)
    return (*_split(span.months, 12), span.days, hours, *_split(rest, 60 * SECOND))


def _seconds(microseconds: int, width: int = 1) -> str:
    whole, fraction = divmod(abs(microseconds), SECOND)
    return "-" * (microseconds < 0) + f"{whole:0{width}}" + f".{fraction:06}".rstrip(".0")


def _verbose(span: Span) -> str:
    fields = _fields(span)
    sign = -1 if next(filter(None, fields), 0) < 0 else 1
    *whole, microseconds = (sign * field for field in fields)
    units = zip(whole, ("year", "mon", "day", "hour", "min"), strict=True)
    words = [f"{amount} {unit}{'s' * (amount != 1)}" for amount, unit in units if amount]
    if microseconds:
        words.append(f"{_seconds(microseconds)} sec{'s' * (abs(microseconds) != SECOND)}")
    return f"@ {' '.join(words) or 0}{' ago' * (sign < 0)}"


def _standard(span: Span) -> str:
    """What the standard cannot say has a sign on each of its three parts."""
    years, months, days, hours, minutes, microseconds = map(abs, _fields(span))
    parts = f"{years}-{months}", str(days), f"{hours}:{minutes:02}:{_seconds(microseconds, 2)}"
    if min(span) < 0 < max(span) or (span.months and (span.days or span.microseconds)):
        return " ".join("+-"[size < 0] + part for size, part in zip(span, parts, strict=True))
    text = parts[0] if span.months else " ".join(parts[1:]) if span.days else parts[2]
    return "-" * (min(span) < 0) + text if any(span) else "0"


def _iso(span: Span) -> str:
    *whole, microseconds = _fields(span)
    parts = [f"{n}{unit}" if n else "" for n, unit in zip(whole, "YMDHM", strict=True)]
    clock = "".join(parts[3:]) + (f"{_seconds(microseconds)}S" if microseconds else "")
    return f"P{''.join(parts[:3])}{clock and 'T'}{clock}" if any(span) else "PT0S"


INTERVAL_STYLES: dict[str, Callable[[Span], str]] = {
    "postgres": write_span,
    "postgres_verbose": _verbose,
    "sql_standard": _standard,
    "iso_8601": _iso,
}
