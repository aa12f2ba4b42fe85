"""Values as PostgreSQL reads and writes them in text: in literals, the protocol and COPY."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache
from math import isfinite, isinf
from typing import TypeAlias

from skewdb.sqlengine.postgres.types.builtin import Reference, display_name, pg_type
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.connections import NOT_UTF8
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values import numbers
from skewdb.storage.values.collations import CHARSETS
from skewdb.storage.values.documents import read_document
from skewdb.storage.values.spellings import SPELLINGS
from skewdb.storage.values.temporal import EPOCH, MICROSECOND, NO_TIME, find_zone, midnight
from skewdb.storage.values.text import format_time
from skewdb.storage.values.types import Family, SqlType, Value, integer_range

Output: TypeAlias = Callable[[Value], str]
Input: TypeAlias = Callable[[str], Value]

_INTEGER = re.compile(r"\s*([-+]?)0*([0-9]+)\s*")
_SPECIAL = re.compile(r"\s*[-+]?(?:nan|inf|infinity)\s*", re.IGNORECASE)
_CLOCK = r"(\d{1,2}):(\d{1,2})(?::(\d{1,2})(\.\d*)?)?\s*((?:am|pm)\b)?"
_ZONE = r"\s*(?:([-+]\d{1,2}):?(\d\d)?(?::(\d\d))?|([a-z][-\w/+]*))?\s*"
_MOMENT = re.compile(
    rf"\s*(\d{{4,6}}?)([-/]?)(\d{{1,2}})\2(\d{{1,2}})(?:(?:\s+|t){_CLOCK})?{_ZONE}", re.I | re.ASCII
)
_TIME = re.compile(rf"\s*(?:\d{{4}}-\d\d?-\d\d?\s)?{_CLOCK}{_ZONE}", re.I | re.ASCII)
_ELEMENT = re.compile(
    r'\s*(?:"((?:[^"\\]|\\.)*+)"|((?:[^",{}\\]|\\.)++))\s*(?:,(?!\s*\Z)|\Z)', re.S
)
_NEEDS_QUOTES = re.compile(r'[\s",{}\\]|\A(?:null)?\Z', re.IGNORECASE)
_BYTE_ESCAPE = re.compile(rb"\\(?:([0-3][0-7][0-7])|(\\))?")
_ABBREVIATIONS = {"WET": 0, "BST": 1, "CET": 1, "MET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9}
_ABBREVIATIONS |= {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7}
_ABBREVIATIONS |= {"PST": -8}
_TRUTHS = {word[:n]: 1 for word in ("true", "yes", "1") for n in range(1, 5)} | {"on": 1}
_TRUTHS |= {word[:n]: 0 for word in ("false", "no", "0") for n in range(1, 6)} | {"of": 0, "off": 0}


def zone_named(name: str) -> tzinfo:
    """The session's zone, or one that a value names."""
    zone = find_zone("UTC" if name.upper() in ("Z", "GMT") else name)
    if zone is None:
        raise errors.UNKNOWN_ZONE(name=name)
    return zone


def zone_in_value(name: str) -> tzinfo:
    """There an abbreviation is a fixed offset, even if a zone with summer time has its name."""
    hours = _ABBREVIATIONS.get(name.upper())
    return zone_named(name) if hours is None else timezone(timedelta(hours=hours))


def to_local(utc: datetime, zone: tzinfo) -> datetime:
    return utc if zone is UTC else utc.replace(tzinfo=UTC).astimezone(zone).replace(tzinfo=None)


def to_utc(local: datetime, zone: tzinfo) -> datetime:
    """A time that happens twice, or not at all, is taken as standard time."""
    return local - min(zone.utcoffset(local.replace(fold=fold)) or NO_TIME for fold in (0, 1))


@lru_cache(maxsize=512)
def text_output(sql_type: SqlType, time_zone: str) -> Output:
    """A function from a non-NULL value to its text."""
    if sql_type.element:
        element = text_output(sql_type.element, time_zone)
        if sql_type.name != "array":
            return lambda items: " ".join(map(element, items))
        return lambda items: (
            "{" + ",".join("NULL" if v is None else _quoted(element(v)) for v in items) + "}"
        )
    name = pg_type(sql_type).name
    if name == "timestamptz":
        zone = zone_named(time_zone)
        return lambda utc: _write_zoned(utc, zone)
    if name == "bpchar":
        return lambda text: text.ljust(sql_type.length)
    return _write_reference if name.startswith("reg") else _OUTPUTS.get(name, str)


def _quoted(text: str) -> str:
    if not _NEEDS_QUOTES.search(text):
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _write_reference(oid: int) -> str:
    return oid.label if isinstance(oid, Reference) else str(oid or "-")


def _write_float(digits: str, most_digits: int) -> str:
    number = Decimal(digits).normalize()
    if not number.is_finite() or -4 <= number.adjusted() < most_digits:
        return f"{number:f}"
    mantissa, _, exponent = f"{number:e}".partition("e")
    return f"{mantissa}e{int(exponent):+03}"


def _shortest_single(number: float) -> str:
    candidates = (f"{number:.{digits}g}" for digits in range(1, 10))
    fitting = (
        text for text in candidates if abs(float(text)) <= numbers.LARGEST_FLOAT * (1 + 1e-8)
    )
    return next(
        (text for text in fitting if numbers.to_single(float(text)) == number), repr(number)
    )


def _write_timestamp(moment: datetime) -> str:
    text = moment.isoformat(" ")
    return text.rstrip("0") if moment.microsecond else text


def _write_zoned(utc: datetime, zone: tzinfo) -> str:
    try:
        local = to_local(utc, zone)
    except OverflowError:  # its local time is past an end of the calendar
        local = utc
    offset = format_time(local - utc, 0).removesuffix(":00").removesuffix(":00")
    return _write_timestamp(local) + "+" * (local >= utc) + offset


_OUTPUTS: dict[str, Output] = {
    "bool": lambda truth: "t" if truth else "f",
    "bytea": lambda data: "\\x" + data.hex(),
    "numeric": "{:f}".format,
    "float4": lambda number: _write_float(_shortest_single(number), 6),
    "float8": lambda number: _write_float(repr(number), 15),
    "time": lambda span: format_time(span, 6).rstrip("0").rstrip("."),
    "timestamp": _write_timestamp,
}


@lru_cache(maxsize=512)
def text_input(sql_type: SqlType, time_zone: str) -> Input:
    """A function from text to a value of the type, whatever the type's sizes."""
    if sql_type.element:
        element = text_input(sql_type.element, time_zone)
        if sql_type.name != "array":
            return lambda text: tuple(map(element, text.split()))
        return lambda text: tuple(None if item is None else element(item) for item in _items(text))
    entry = pg_type(sql_type)
    read, shown = _reader(entry.name, entry.type, time_zone), display_name(entry.type)
    is_temporal = entry.category in "DT"

    def checked(text: str) -> Value:
        try:
            return read(text)
        except (ValueError, KeyError):
            condition = errors.INVALID_DATETIME if is_temporal else errors.INVALID_TEXT
            raise condition(type=shown.removesuffix(" without time zone"), value=text) from None
        except OverflowError:
            condition = errors.FIELD_OUT_OF_RANGE if is_temporal else errors.VALUE_OUT_OF_RANGE
            raise condition(type=shown, value=text) from None

    return checked


def _reader(name: str, sql_type: SqlType, time_zone: str) -> Input:
    if name == "timestamptz":
        zone = zone_named(time_zone)
        return lambda text: _read_zoned(text, zone)
    if sql_type.family is Family.INTEGER and name != "bool":
        low, high = integer_range(sql_type)
        return lambda text: _read_integer(text, low, high)
    return _INPUTS.get(name, _read_text)


def _items(text: str) -> list[str | None]:
    body, position = text.strip(), 0
    if body.startswith(("{{", "[")):
        raise UNSUPPORTED(construct="arrays with bounds, or of more than one dimension")
    items: list[str | None] = []
    inner = body[1:-1].strip()
    while match := _ELEMENT.match(inner, position):
        item = match[1] if match[1] is not None else match[2].rstrip()
        is_null = match[1] is None and item.upper() == "NULL"
        items.append(None if is_null else re.sub(r"\\(.)", r"\1", item, flags=re.DOTALL))
        position = match.end()
    if body[:1] + body[-1:] != "{}" or position < len(inner):
        raise errors.MALFORMED_ARRAY(value=text)
    return items


def _read_text(text: str) -> str:
    if "\0" in text or (not text.isascii() and CHARSETS["utf8mb4"].foreign.search(text)):
        raise errors.INVALID_BYTES()
    return text


def _read_integer(text: str, low: int, high: int) -> int:
    match = _INTEGER.fullmatch(text)
    if match is None:
        raise ValueError(text)
    if not low <= (number := int(match[1] + match[2][:25])) <= high:
        raise OverflowError
    return number


def _read_exact(text: str) -> Decimal:
    if _SPECIAL.fullmatch(text):
        raise UNSUPPORTED(construct=f"the number {text.strip()}")
    number, reading = numbers.read_number(text)
    if reading is not numbers.Reading.WHOLE:
        raise ValueError(text)
    return number


def checked_numeric(number: Decimal) -> Decimal:
    """With no exponent above zero, and no more digits than are computed with."""
    scale = numbers.scale_of(number)
    if max(number.adjusted(), scale) > numbers.EXACT.prec // 5:
        raise errors.NUMERIC_OVERFLOW()
    return numbers.rescale(number, scale)


def _read_float(text: str, largest: float, narrow: Callable[[float], float]) -> float:
    if _SPECIAL.fullmatch(text) and isinf(float(text)):
        return float(text)
    exact = _read_exact(text)
    number = float(exact)
    if not isfinite(number) or abs(number) > largest * (1 + 1e-8) or (exact and not narrow(number)):
        raise OverflowError
    return narrow(number)


def _read_bytes(text: str) -> bytes:
    if text.startswith("\\x"):
        try:
            return bytes.fromhex(text[2:])
        except ValueError:
            raise errors.INVALID_ARGUMENT(problem="invalid hexadecimal data") from None

    def unescaped(match: re.Match[bytes]) -> bytes:
        if not any(match.groups()):
            raise ValueError(text)
        return match[2] or bytes([int(match[1], 8)])

    return _BYTE_ESCAPE.sub(unescaped, _read_text(text).encode())


def _clock(
    hour: str, minute: str, second: str | None, fraction: str | None, half: str | None
) -> timedelta:
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    span = timedelta(0, hours * 3600 + int(minute) * 60 + int(second or 0))
    span += MICROSECOND * round(float(f"0{fraction or ''}") * 1e6)
    if (
        int(minute) > 59
        or int(second or 0) > 60
        or span > timedelta(1)
        or (half and int(hour) > 12)
    ):
        raise OverflowError
    return span


def _read_time(text: str) -> timedelta:
    match = _TIME.fullmatch(text)
    if match is None:
        raise ValueError(text)
    return _clock(*match.groups()[:5])


def _read_moment(text: str) -> tuple[date, timedelta, tzinfo | None]:
    match = _MOMENT.fullmatch(text)
    if match is None:
        if text.strip().lower() == "epoch":
            return EPOCH.date(), NO_TIME, UTC
        if re.search(
            r"(?i)infinity|now|today|tomorrow|yesterday|^\W*\d\d?\W\d\d?\W\d|[a-z]{3}\w*\W+\d", text
        ):
            raise UNSUPPORTED(construct=f"the date '{text[:40]}', which is not in ISO 8601 form")
        raise ValueError(text)
    hours, minutes, seconds, zone_name = match.groups()[9:]
    if int(match[1]) > date.max.year or (zone_name or "").upper() == "BC":
        raise UNSUPPORTED(construct="dates outside the years 1 to 9999")
    try:
        day = date(int(match[1]), int(match[3]), int(match[4]))
    except ValueError:
        raise OverflowError from None
    clock = _clock(*match.groups()[4:9]) if match[5] else NO_TIME
    if hours:
        offset = timedelta(0, abs(int(hours)) * 3600 + int(minutes or 0) * 60 + int(seconds or 0))
        return day, clock, timezone(-offset if hours[0] == "-" else offset)
    return day, clock, zone_in_value(zone_name) if zone_name else None


def _read_timestamp(text: str) -> datetime:
    day, clock, _ = _read_moment(text)
    return midnight(day) + clock


def _read_zoned(text: str, zone: tzinfo) -> datetime:
    day, clock, named = _read_moment(text)
    return to_utc(midnight(day) + clock, named or zone)


def _read_json(text: str) -> str:
    read_document(_read_text(text))
    return text


_INPUTS: dict[str, Input] = {
    "bool": lambda text: _TRUTHS[text.strip().lower()],
    "bytea": _read_bytes,
    "numeric": lambda text: checked_numeric(_read_exact(text)),
    "float4": lambda text: _read_float(text, numbers.LARGEST_FLOAT, numbers.to_single),
    "float8": lambda text: _read_float(text, numbers.LARGEST_DOUBLE, float),
    "bpchar": lambda text: _read_text(text).rstrip(" "),
    "char": lambda text: text[:1],
    "name": lambda text: _read_text(text).encode()[:63].decode(errors="ignore"),
    "date": lambda text: _read_moment(text)[0],
    "time": _read_time,
    "timestamp": _read_timestamp,
    "json": _read_json,
    **{name: spelling.canonical for name, spelling in SPELLINGS.items()},
}


def decode(data: bytes) -> str:
    try:
        text = data.decode()
    except UnicodeDecodeError as fault:
        raise NOT_UTF8(byte=data[fault.start]) from None
    if "\0" in text:
        raise NOT_UTF8(byte=0)
    return text
