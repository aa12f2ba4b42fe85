"""DATE_FORMAT, TIME_FORMAT and STR_TO_DATE."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions.dates import DAY_NAMES, MONTH_NAMES, day_of_year, week_of
from skewdb.sqlengine.mysql.functions.registry import function, rule, too_large
from skewdb.sqlengine.mysql.types import coercion
from skewdb.sqlengine.mysql.types.result_types import width
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.errors.general import SYNTAX, UNSUPPORTED
from skewdb.storage.errors.values import TRUNCATED_VALUE, WRONG_VALUE_FOR_FUNCTION
from skewdb.storage.values import temporal
from skewdb.storage.values.types import DATE, SqlType, Value

_SPECIFIER = re.compile("%(.)", re.DOTALL)
_SHORTHANDS = {"T": "%H:%i:%S", "r": "%I:%i:%S %p"}
_LONGEST_FIELD = 11
_SUFFIXES = {1: "st", 2: "nd", 3: "rd", 21: "st", 22: "nd", 23: "rd", 31: "st"}
_OF_DATE: dict[str, Callable[[date], object]] = {
    "Y": lambda day: f"{day.year:04}",
    "y": lambda day: f"{day.year % 100:02}",
    "m": lambda day: f"{day.month:02}",
    "c": lambda day: day.month,
    "M": lambda day: MONTH_NAMES[day.month - 1],
    "b": lambda day: MONTH_NAMES[day.month - 1][:3],
    "d": lambda day: f"{day.day:02}",
    "e": lambda day: day.day,
    "D": lambda day: f"{day.day}{_SUFFIXES.get(day.day, 'th')}",
    "j": lambda day: f"{day_of_year(day):03}",
    "W": lambda day: DAY_NAMES[day.weekday()],
    "a": lambda day: DAY_NAMES[day.weekday()][:3],
    "w": lambda day: day.isoweekday() % 7,
    "U": lambda day: f"{week_of(day, 0)[1]:02}",
    "u": lambda day: f"{week_of(day, 1)[1]:02}",
    "V": lambda day: f"{week_of(day, 2)[1]:02}",
    "v": lambda day: f"{week_of(day, 3)[1]:02}",
    "X": lambda day: f"{week_of(day, 2)[0]:04}",
    "x": lambda day: f"{week_of(day, 3)[0]:04}",
}
_OF_CLOCK = {
    "H": "{0:02}",
    "k": "{0}",
    "h": "{4:02}",
    "I": "{4:02}",
    "l": "{4}",
    "p": "{5}",
    "i": "{1:02}",
    "S": "{2:02}",
    "s": "{2:02}",
    "f": "{3:06}",
}


def _expanded(pattern: str) -> str:
    return _SPECIFIER.sub(lambda match: _SHORTHANDS.get(match[1], match[0]), pattern)


def _formatted(context: Context, day: date | None, span: timedelta, pattern: str) -> str | None:
    if len(pattern) * _LONGEST_FIELD > LONGEST_RESULT:
        return too_large(context, "date_format")
    parts = temporal.clock_parts(span)
    twelve_hour = ((parts[0] + 11) % 12 + 1, "AM" if parts[0] % 24 < 12 else "PM")

    def field(match: re.Match[str]) -> str:
        if day and match[1] in _OF_DATE:
            return str(_OF_DATE[match[1]](day))
        return (
            _OF_CLOCK[match[1]].format(*parts, *twelve_hour) if match[1] in _OF_CLOCK else match[1]
        )

    if not pattern or (day is None and _OF_DATE.keys() & _SPECIFIER.findall(pattern)):
        return None
    return "-" * (span < temporal.NO_TIME) + _SPECIFIER.sub(field, _expanded(pattern))


def _width(arguments: list[Expr]) -> int:
    return min(width(arguments[1]), 1024) * _LONGEST_FIELD


@function("DATE_FORMAT", "datetime text", _width)
def _date_format(context: Context, moment: datetime, pattern: str) -> str | None:
    return _formatted(context, moment, temporal.time_of_day(moment), pattern)


@function("TIME_FORMAT", "time text", _width)
def _time_format(context: Context, span: timedelta, pattern: str) -> str | None:
    return _formatted(context, None, span, pattern)


_STANDARDS = {  # of a date, of a time, and of both
    "USA": ("%m.%d.%Y", "%h:%i:%s %p", "%Y-%m-%d %H.%i.%s"),
    "EUR": ("%d.%m.%Y", "%H.%i.%s", "%Y-%m-%d %H.%i.%s"),
    "INTERNAL": ("%Y%m%d", "%H%i%s", "%Y%m%d%H%i%s"),
    **dict.fromkeys(("ISO", "JIS"), ("%Y-%m-%d", "%H:%i:%s", "%Y-%m-%d %H:%i:%s")),
}


@function("GET_FORMAT", "text text", 17)
def _get_format(kind: str, standard: str) -> str | None:
    place = {"DATE": 0, "TIME": 1, "DATETIME": 2, "TIMESTAMP": 2}.get(kind)
    if place is None:
        raise SYNTAX(problem="expected DATE, TIME or DATETIME", near=kind, line=1)
    formats = _STANDARDS.get(standard.upper())
    return formats[place] if formats else None


def _name_number(names: tuple[str, ...], length: int | None) -> Callable[[str], int]:
    return lambda word: [name[:length].lower() for name in names].index(word.lower()) + 1


def _hour_of_twelve(digits: str) -> int:
    if not 1 <= int(digits) <= 12:
        raise ValueError(digits)
    return int(digits) % 12


_BLANK = re.compile(r"\s*").fullmatch
_WEEK_MODES = {"U": 0, "u": 1, "V": 2, "v": 3}
_TWO = "([0-9]{1,2})"
_WORD = "([A-Za-z]+)"
# For each specifier: what it matches, the field that it fills, and how.
_READERS: dict[str, tuple[str, str, Callable[[str], int]]] = {
    "Y": ("([0-9]{1,4})", "year", lambda n: int(n) if len(n) > 2 else temporal.full_year(int(n))),
    "y": (_TWO, "year", lambda digits: temporal.full_year(int(digits))),
    **dict.fromkeys("mc", (_TWO, "month", int)),
    "M": (_WORD, "month", _name_number(MONTH_NAMES, None)),
    "b": (_WORD, "month", _name_number(MONTH_NAMES, 3)),
    **dict.fromkeys("de", (_TWO, "day", int)),
    "D": (f"{_TWO}.{{0,2}}", "day", int),
    "j": ("([0-9]{1,3})", "day of year", int),
    "W": (_WORD, "weekday", _name_number(DAY_NAMES, None)),
    "a": (_WORD, "weekday", _name_number(DAY_NAMES, 3)),
    "w": ("([0-6])", "weekday", int),
    **{letter: (_TWO, letter, int) for letter in _WEEK_MODES},
    **{letter: ("([0-9]{1,4})", letter, int) for letter in "Xx"},
    **dict.fromkeys("Hk", (_TWO, "hour", int)),
    **dict.fromkeys("hIl", (_TWO, "hour", _hour_of_twelve)),
    "p": ("([AaPp])[Mm]", "afternoon", lambda letter: 12 * (letter in "Pp")),
    "i": (_TWO, "minute", int),
    **dict.fromkeys("Ss", (_TWO, "second", int)),
    "f": ("([0-9]{1,6})", "microsecond", lambda digits: int(digits.ljust(6, "0"))),
}


def _read_fields(text: str, pattern: str) -> tuple[dict[str, int], str]:
    """The fields, and the text that is left. Raises ValueError if the text does not match."""
    fields, position = {}, 0
    for letter, literal in re.findall(r"%(.)|(\S)", _expanded(pattern)):
        if letter and letter not in _READERS:
            raise UNSUPPORTED(construct=f"%{letter} in STR_TO_DATE")
        if _BLANK(text, position):
            break
        shape, name, read = _READERS[letter] if letter else (f"({re.escape(literal)})", "", len)
        match = re.compile(rf"\s*+{shape}").match(text, position)
        if match is None:
            raise ValueError(text)
        fields[name], position = read(match[1]), match.end()
    return fields, text[position:].strip()


def _day_by_week(fields: dict[str, int]) -> date | None:
    """%V goes with the year %X, %v with %x, and the other weeks with %Y."""
    for letter, mode in _WEEK_MODES.items():
        if letter in fields:
            year, week = fields.get({"V": "X", "v": "x"}.get(letter, "year"), 0), fields[letter]
            if not (mode > 1) <= week <= 53:
                raise ValueError(week)
            anchor = date(year, 1, 4 if mode & 1 else 7)  # it is always in the first week
            into_week = (fields["weekday"] - mode % 2) % 7 - (anchor.isoweekday() - mode % 2) % 7
            return anchor + timedelta(weeks=week - 1, days=into_week)
    return None


def _assembled(fields: dict[str, int], has_date: bool) -> datetime:
    year, month, day = (fields.get(name, int(not has_date)) for name in ("year", "month", "day"))
    hour = fields.get("hour", 0) + fields.get("afternoon", 0)
    minute, second, fraction = (fields.get(name, 0) for name in ("minute", "second", "microsecond"))
    if "weekday" in fields and (by_week := _day_by_week(fields)):
        year, month, day = by_week.timetuple()[:3]
    if later := fields.get("day of year", 0):
        month = day = 1
    return datetime(year, month, day, hour, minute, second, fraction) + timedelta(max(later - 1, 0))


@rule("STR_TO_DATE", 2)
def _str_to_date(arguments: list[Expr], _: Planning) -> Expr:
    text, pattern = map(coercion.as_text, arguments)
    known = pattern.value if isinstance(pattern, Constant) else None
    letters = set("Yf" if known is None else _SPECIFIER.findall(_expanded(known)))
    has_clock = bool(letters & _OF_CLOCK.keys())
    has_date = bool(letters & _OF_DATE.keys()) or not has_clock
    result = (
        SqlType("datetime" if has_date else "time", scale=6 * ("f" in letters))
        if has_clock
        else DATE
    )

    def read(context: Context, text: str, pattern: str) -> Value:
        try:
            fields, rest = _read_fields(text, pattern)
            moment = _assembled(fields, has_date)
        except (ValueError, OverflowError):
            context.complain(
                WRONG_VALUE_FOR_FUNCTION(kind="datetime", value=text[:128], function="str_to_date")
            )
            return None
        if rest:
            context.complain(TRUNCATED_VALUE(kind=result.name, value=text[:128]))
        if has_date:
            return moment if has_clock else moment.date()
        return temporal.time_of_day(moment)

    return call("STR_TO_DATE", result, read, text, pattern)
