"""Values as PostgreSQL reads and writes them in text: in literals, the protocol and COPY."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import isfinite, isnan
from typing import TypeAlias

from skewdb.sqlengine.postgres.types.builtin import Reference, display_name, pg_type
from skewdb.sqlengine.postgres.types.date_input import read_clock, read_moment
from skewdb.sqlengine.postgres.types.styles import (
    INTERVAL_STYLES,
    write_date,
    write_instant,
    write_timestamp,
)
from skewdb.sqlengine.postgres.types.zones import to_utc
from skewdb.sqlengine.session.settings import PLAIN_NOTATION, Notation
from skewdb.storage.effort import spend
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.connections import NOT_UTF8
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import cut_name
from skewdb.storage.values import numbers
from skewdb.storage.values.collations import CHARSETS
from skewdb.storage.values.documents import read_document
from skewdb.storage.values.extremes import (
    DECIMAL_NAN,
    FLOAT_NAN,
    infinite_moment,
    infinity_of,
    moved,
)
from skewdb.storage.values.spans import read_span, scaled, write_span
from skewdb.storage.values.spellings import SPELLINGS
from skewdb.storage.values.temporal import midnight
from skewdb.storage.values.text import format_time
from skewdb.storage.values.types import Family, SqlType, Value, integer_range

Output: TypeAlias = Callable[[Value], str]
Input: TypeAlias = Callable[[str], Value]

_INTEGER = re.compile(r"\s*([-+]?)0*([0-9]+)\s*")
_SPECIAL = re.compile(r"\s*[-+]?(?:nan|inf|infinity)\s*", re.IGNORECASE | re.ASCII)
_ELEMENT = re.compile(
    r'\s*(?:"((?:[^"\\]|\\.)*+)"|((?:[^",{}\\]|\\.)++))\s*(?:,(?!\s*\Z)|\Z)', re.S
)
_NEEDS_QUOTES = re.compile(r'[\s",{}\\]|\A(?:null)?\Z', re.IGNORECASE)
_ONE_MINUS = re.compile(r"[\s@]*-(?:[^-+]|(?<=[0-9])-)*")
_BYTE_ESCAPE = re.compile(rb"\\(?:([0-3][0-7][0-7])|(\\))?")
TRUTHS = {word[:n]: 1 for word in ("true", "yes", "1") for n in range(1, 5)} | {"on": 1}
TRUTHS |= {word[:n]: 0 for word in ("false", "no", "0") for n in range(1, 6)} | {"of": 0, "off": 0}


@lru_cache(maxsize=512)
def text_output(sql_type: SqlType, notation: Notation = PLAIN_NOTATION) -> Output:
    """A function from a non-NULL value to its text."""
    if sql_type.element:
        element = text_output(sql_type.element, notation)
        if sql_type.name != "array":
            return lambda items: " ".join(map(element, items))
        return lambda items: (
            "{" + ",".join("NULL" if v is None else _quoted(element(v)) for v in items) + "}"
        )
    name = pg_type(sql_type).name
    if write := _STYLED.get(name):
        return lambda value: write(value, notation)
    if name == "interval" and notation.interval_style != "postgres":
        return lambda text: INTERVAL_STYLES[notation.interval_style](read_span(text))
    if name == "bytea" and notation.bytes_style == "escape":
        return _write_escaped
    if name in ("float4", "float8"):
        digits, shortest = (6, _shortest_single) if name == "float4" else (15, repr)
        return _float_output(digits, shortest, notation.extra_float_digits)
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
    if not isfinite(number):
        return repr(number)
    candidates = (f"{number:.{digits}g}" for digits in range(1, 10))
    fitting = (
        text for text in candidates if abs(float(text)) <= numbers.LARGEST_FLOAT * (1 + 1e-8)
    )
    return next(
        (text for text in fitting if numbers.to_single(float(text)) == number), repr(number)
    )


def _float_output(digits: int, shortest: Callable[[float], str], extra: int) -> Output:
    if extra > 0:
        return lambda number: _write_float(shortest(number), digits)
    digits = max(digits + extra, 1)
    return lambda number: _write_float(f"{number:.{digits}g}", digits)


def _write_escaped(data: bytes) -> str:
    return "".join(
        "\\\\" if byte == 0x5C else chr(byte) if 0x20 <= byte < 0x7F else f"\\{byte:03o}"
        for byte in data
    )


_STYLED: dict[str, Callable[[Value, Notation], str]] = {
    "date": write_date,
    "timestamp": write_timestamp,
    "timestamptz": write_instant,
}
_OUTPUTS: dict[str, Output] = {
    "bool": lambda truth: "t" if truth else "f",
    "bytea": lambda data: "\\x" + data.hex(),
    "numeric": "{:f}".format,
    "time": lambda span: format_time(span, 6).rstrip("0").rstrip("."),
}


@lru_cache(maxsize=512)
def text_input(sql_type: SqlType, notation: Notation = PLAIN_NOTATION) -> Input:
    """A function from text to a value of the type, whatever the type's sizes."""
    if sql_type.element:
        element = text_input(sql_type.element, notation)
        if sql_type.name != "array":
            return lambda text: tuple(map(element, text.split()))
        return lambda text: tuple(None if item is None else element(item) for item in _items(text))
    entry = pg_type(sql_type)
    read, shown = _reader(entry.name, entry.type, notation), display_name(entry.type)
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


def _reader(name: str, sql_type: SqlType, notation: Notation) -> Input:
    if read := _STYLED_INPUTS.get(name):
        return lambda text: read(text, notation)
    if sql_type.family is Family.INTEGER and name != "bool":
        low, high = integer_range(sql_type)
        return lambda text: _read_integer(text, low, high)
    return _INPUTS.get(name, _read_text)


def _items(text: str) -> list[str | None]:
    body, position = text.strip(), 0
    if body.startswith(("{{", "[")):
        raise UNSUPPORTED(construct="arrays with bounds, or of more than one dimension")
    spend(len(text))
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
    if _SPECIAL.fullmatch(text) and text.strip().lower() not in ("-nan", "+nan"):
        return Decimal(text)
    number, reading = numbers.read_number(text)
    if reading is not numbers.Reading.WHOLE:
        raise ValueError(text)
    return number


def checked_numeric(number: Decimal) -> Decimal:
    """With no exponent above zero, and no more digits than are computed with."""
    if not number.is_finite():
        return DECIMAL_NAN if number.is_nan() else number
    scale = numbers.scale_of(number)
    if max(number.adjusted(), scale) > numbers.EXACT.prec // 5:
        raise errors.NUMERIC_OVERFLOW()
    return numbers.rescale(number, scale)


def _read_float(text: str, largest: float, narrow: Callable[[float], float]) -> float:
    if _SPECIAL.fullmatch(text):
        return FLOAT_NAN if isnan(float(text)) else float(text)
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


def _read_timestamp(text: str, notation: Notation) -> datetime:
    day, clock, _ = read_moment(text, notation.date_order)
    return infinite_moment(sign) if (sign := infinity_of(day)) else midnight(day) + clock


def _read_instant(text: str, notation: Notation) -> datetime:
    day, clock, named = read_moment(text, notation.date_order, is_instant=True)
    if sign := infinity_of(day):
        return infinite_moment(sign)
    return to_utc(moved(midnight(day), clock), named or notation.zone)


def _read_interval(text: str, notation: Notation) -> str:
    """In the standard's style a leading minus is for every field, unless another has a sign."""
    if notation.interval_style == "sql_standard" and _ONE_MINUS.fullmatch(text):
        return write_span(scaled(read_span(text.replace("-", "", 1)), Fraction(-1)))
    return write_span(read_span(text))


def _read_jsonb(text: str) -> str:
    canonical = SPELLINGS["jsonb"].canonical(text)
    if "\\u0000" in canonical and "\\u0000" in canonical.replace("\\\\", ""):
        raise errors.NUL_IN_TEXT()
    return canonical


def _read_json(text: str) -> str:
    read_document(_read_text(text))
    return text


_STYLED_INPUTS: dict[str, Callable[[str, Notation], Value]] = {
    "date": lambda text, notation: read_moment(text, notation.date_order).day,
    "time": lambda text, notation: read_clock(text, notation.date_order),
    "timestamp": _read_timestamp,
    "timestamptz": _read_instant,
    "interval": _read_interval,
}
_INPUTS: dict[str, Input] = {
    "bool": lambda text: TRUTHS[text.strip().lower()],
    "bytea": _read_bytes,
    "numeric": lambda text: checked_numeric(_read_exact(text)),
    "float4": lambda text: _read_float(text, numbers.LARGEST_FLOAT, numbers.to_single),
    "float8": lambda text: _read_float(text, numbers.LARGEST_DOUBLE, float),
    "char": lambda text: text[:1],
    "name": lambda text: cut_name(_read_text(text)),
    "json": _read_json,
    **{name: spelling.canonical for name, spelling in SPELLINGS.items()},
    "jsonb": _read_jsonb,
}


def decode(data: bytes) -> str:
    try:
        text = data.decode()
    except UnicodeDecodeError as fault:
        raise NOT_UTF8(byte=data[fault.start]) from None
    if "\0" in text:
        raise NOT_UTF8(byte=0)
    return text
