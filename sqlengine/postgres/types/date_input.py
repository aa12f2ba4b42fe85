"""Reading dates and times as PostgreSQL does: its manual, "Date/Time Input Interpretation".

Text that is no date raises ValueError, and a field that is out of range raises OverflowError.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from skewdb.sqlengine.postgres.types.zones import ABBREVIATIONS, find_named_zone, zone_in_value
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.extremes import infinite_date
from skewdb.storage.values.temporal import EPOCH, MICROSECOND, NO_TIME, full_year, time_of_day

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
OUTSIDE_CALENDAR = "dates outside the years 1 to 9999"

_MONTH_NUMBERS = {
    word.lower(): number for number, name in enumerate(MONTHS, 1) for word in (name, name[:3])
} | {"sept": 9}
_WEEKDAYS = {word.lower() for name in DAYS for word in (name, name[:3])}
_WEEKDAYS |= {"tues", "weds", "thur", "thurs"}
_KEYWORDS = "|".join([*_MONTH_NUMBERS, *_WEEKDAYS, "t", "j", "am", "pm", "at", "on"])
_FIELD = re.compile(
    r"(?P<clock>\d+:[\d:.]*)"
    r"|(?P<date>\d+(?P<mark>[-/.])(?:\d+(?P=mark)(?:\d|(?P=mark))*|(?!\d)(?:[a-z\d]|(?P=mark))*)"
    rf"|\d+[-/]\d+|(?!(?:{_KEYWORDS})[+\d])[a-z]+[-/.+\d][-+/.:\w]*)"
    r"|(?P<number>\d+(?:\.\d+)?|\.\d*)|(?P<offset>[-+]\s*\d[-\d:.]*)|(?P<word>(?:[-+]\s*)?[a-z]+)"
    r"|(?P<stray>[-+]|[^\s!-~])",
    re.ASCII,
)
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:[-+](?:0\d|1[0-5])(?::[0-5]\d)?)?)?",
    re.ASCII,
)
_LONGEST = 150
_INFINITIES = {"infinity": 1, "-infinity": -1}
# Another zone shows the calendar's first and last days as these.
_NEXT_TO_CALENDAR: dict[tuple[int | None, ...], tuple[date, int]] = {
    (10000, 1, 1, None): (date.max, 1),
    (1, 12, 31, True): (date.min, -1),
}
_DATE_PARTS = ("year", "month", "day")


class Moment(NamedTuple):
    """`clock` can exceed a day or be negative, for a date just off the calendar."""

    day: date
    clock: timedelta
    zone: tzinfo | None


def read_moment(text: str, order: str, is_instant: bool = False) -> Moment:
    """`order` is MDY, DMY or YMD, for the dates that leave it open."""
    if _ISO.fullmatch(text):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return Moment(moment.date(), time_of_day(moment.replace(tzinfo=None)), moment.tzinfo)
    if sign := _INFINITIES.get(text.strip().lower()):
        return Moment(infinite_date(sign), NO_TIME, None)
    reading = _Reading(text, order, needs_date=True)
    clock = reading.clock() or NO_TIME
    written = tuple(reading.parts.get(name) for name in (*_DATE_PARTS, "bc"))
    if is_instant and written in _NEXT_TO_CALENDAR:
        day, days_on = _NEXT_TO_CALENDAR[written]
        return Moment(day, clock + timedelta(days_on), reading.zone)
    return Moment(reading.day(), clock, reading.zone)


def read_clock(text: str, order: str) -> timedelta:
    reading = _Reading(text, order, needs_date=False)
    if reading.parts.keys() & _DATE_PARTS:
        reading.day()
    if (clock := reading.clock()) is None:
        raise ValueError(text)
    return clock


class _Reading:
    """What a field means depends on the parts that have been found before it."""

    def __init__(self, text: str, order: str, needs_date: bool) -> None:
        self.parts: dict[str, int] = {}
        self.zone: tzinfo | None = None
        self._text, self._order, self._needs_date = text, order, needs_date
        self._month_is_named = self._year_is_short = self._clock_is_next = False
        if len(text.strip()) > _LONGEST:
            raise ValueError(text)
        readers: dict[str, Callable[[str], None]] = {"clock": self._clock, "date": self._date}
        readers |= {"number": self._number, "offset": self._offset, "word": self._word}
        for field in _FIELD.finditer(text.lower()):
            if field.lastgroup not in readers:
                raise ValueError(text)
            readers[field.lastgroup](field[0].replace(" ", ""))
        if self._clock_is_next:
            raise ValueError(text)

    def day(self) -> date:
        parts = self.parts
        year = full_year(parts["year"]) if self._year_is_short else parts.get("year", 1)
        if not (year and 1 <= parts.get("month", 1) <= 12 and 1 <= parts.get("day", 1) <= 31):
            raise OverflowError
        if not self._has(*_DATE_PARTS):
            raise ValueError(self._text)
        if year > date.max.year or parts.get("bc"):
            raise UNSUPPORTED(construct=OUTSIDE_CALENDAR)
        try:
            return date(year, parts["month"], parts["day"]) + timedelta(parts.get("days on", 0))
        except ValueError:
            raise OverflowError from None

    def clock(self) -> timedelta | None:
        if not self._has("seconds") and not (self._has("pm") and self._needs_date):
            return None
        hours, seconds = divmod(self.parts.get("seconds", 0), 3600)
        if self._has("pm"):
            if hours > 12:
                raise OverflowError
            hours = hours % 12 + 12 * self.parts["pm"]
        clock = timedelta(0, hours * 3600 + seconds) + self.parts.get("fraction", 0) * MICROSECOND
        if clock > timedelta(1):
            raise OverflowError
        return clock

    def _has(self, *names: str) -> bool:
        return all(name in self.parts for name in names)

    def _found(self, name: str, value: int) -> None:
        if name in self.parts:
            raise ValueError(self._text)
        self.parts[name] = value

    def _found_zone(self, zone: tzinfo) -> None:
        self._found("zone", 1)
        self.zone = zone

    def _found_date(self, year: int, month: int, day: int) -> None:
        for name, value in zip(_DATE_PARTS, (year, month, day), strict=True):
            self._found(name, value)

    def _found_clock(self, hours: str, minutes: str, seconds: str, fraction: str) -> None:
        if int(minutes or 0) > 59 or int(seconds or 0) > 60:
            raise OverflowError
        self._found("seconds", int(hours) * 3600 + int(minutes or 0) * 60 + int(seconds or 0))
        self.parts["fraction"] = round(float(f"0.{fraction}") * 1e6)
        self._clock_is_next = False

    def _clock(self, field: str) -> None:
        whole, point, fraction = field.partition(".")
        numbers = whole.split(":")
        if len(numbers) == 2:
            numbers = ["0", *numbers] if point else [*numbers, "0"]
        hours, minutes, seconds = numbers
        self._found_clock(hours, minutes, seconds, fraction)

    def _date(self, field: str) -> None:
        """Once the date is known, this is a zone's name, or a packed time with its offset."""
        is_late = self._has("month", "day") or (
            not self._needs_date and (self._has("seconds") or re.fullmatch(r"\d+-\d+", field))
        )
        if is_late and field[0].isdigit():
            packed, minus, offset = field.partition("-")
            self._offset(minus + offset)
            self._packed(packed)
        elif is_late:
            self._found_zone(zone_in_value(field))
        else:
            pieces = re.findall(r"[a-z]+|\d+", field)
            for name in filter(str.isalpha, pieces):
                self._found("month", _MONTH_NUMBERS[name])
                self._month_is_named = True
            for digits in filter(str.isdigit, pieces):
                self._date_part(digits)
            if not self._has(*_DATE_PARTS) or self.parts.keys() & {"seconds", "weekday"}:
                raise ValueError(self._text)

    def _number(self, field: str) -> None:
        has_date = not self.parts.keys().isdisjoint(_DATE_PARTS)
        if self._clock_is_next or not self._needs_date:
            self._packed(field)
        elif "." in field and not has_date:
            self._date(field)
        elif "." in field or (len(field) >= 6 and not (has_date and self._has("seconds"))):
            self._packed(field)
        else:
            self._date_part(field)

    def _packed(self, field: str) -> None:
        """YYYYMMDD, YYMMDD, hhmmss or hhmm."""
        digits, point, fraction = field.partition(".")
        if self._needs_date and not (point or self._has(*_DATE_PARTS)) and len(digits) >= 6:
            self._found_date(int(digits[:-4]), int(digits[-4:-2]), int(digits[-2:]))
            self._year_is_short = len(digits) == 6
        elif len(digits) in (4, 6):
            self._found_clock(digits[:2], digits[2:4], digits[4:], fraction)
        else:
            raise ValueError(self._text)

    def _date_part(self, digits: str) -> None:
        number, is_long = int(digits), len(digits) > 2
        known = "".join(name[0] for name in _DATE_PARTS if name in self.parts)
        if number >= 2**31:
            raise OverflowError
        if known == "ymd":
            self._packed(digits)
        elif known == "y" and len(digits) == 3 and 1 <= number <= 366:
            self.parts |= {"month": 1, "day": 1, "days on": number - 1}
        elif known == "ym" and self._month_is_named and is_long and self._year_is_short:
            self.parts |= {"day": self.parts["year"], "year": number}
            self._year_is_short = False
        elif known == "md" or (
            (is_long or self._order == "YMD") and known == ("m" if self._month_is_named else "")
        ):
            self._found("year", number)
            self._year_is_short = not is_long
        else:
            is_day = "m" in known or (not known and self._order == "DMY")
            self._found("day" if is_day else "month", number)

    def _offset(self, field: str) -> None:
        numbers = field[1:].split(":")
        if len(numbers) == 1 and len(numbers[0]) > 2:
            numbers = [numbers[0][:-2], numbers[0][-2:]]
        hours, minutes, seconds = (int(each or 0) for each in numbers + ["0"] * (3 - len(numbers)))
        if hours > 15 or not (0 <= minutes < 60 and 0 <= seconds < 60):
            raise errors.OFFSET_OUT_OF_RANGE(value=self._text)
        offset = timedelta(0, hours * 3600 + minutes * 60 + seconds)
        self._found_zone(timezone(-offset if field[0] == "-" else offset))

    def _word(self, word: str) -> None:
        if word in _MONTH_NUMBERS:
            if self._has("month") and not (self._month_is_named or self._has("day")):
                self.parts["day"] = self.parts.pop("month")
            self._found("month", _MONTH_NUMBERS[word])
            self._month_is_named = True
        elif word in _WEEKDAYS:
            self._found("weekday", 1)
        elif word in ("am", "pm"):
            self._found("pm", word == "pm")
        elif word in ("ad", "bc"):
            self._found("bc", word == "bc")
        elif word == "t" and self._has(*_DATE_PARTS) == self._needs_date:
            self._clock_is_next = True
        elif word in ("epoch", "allballs"):
            if word == "epoch":
                self._found_date(EPOCH.year, EPOCH.month, EPOCH.day)
            if word == "allballs" or self._needs_date:
                self._found("seconds", 0)
            self._found_zone(UTC)
        elif word in ("now", "today", "tomorrow", "yesterday", "j"):
            raise UNSUPPORTED(construct=f"the date '{self._text}'")
        elif zone := ABBREVIATIONS.get(word) or find_named_zone(word):
            self._found_zone(zone)
        elif word not in ("at", "on"):
            raise ValueError(self._text)
