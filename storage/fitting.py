"""Fitting a value of any family into a column.

What does not fit is reported to `complain`, which raises in strict mode. If it returns, the value
is clipped as MySQL clips it.
"""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from math import isfinite
from typing import TypeAlias

from skewdb.storage.errors import Condition, SqlError
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.values import (
    DATA_TOO_LONG,
    DATA_TRUNCATED,
    INCORRECT_TEMPORAL,
    INCORRECT_VALUE,
    INVALID_JSON,
    OUT_OF_RANGE,
)
from skewdb.storage.schema import Column
from skewdb.storage.values import numbers, temporal
from skewdb.storage.values.collations import charset_in, encode
from skewdb.storage.values.documents import is_document
from skewdb.storage.values.extremes import (
    DECIMAL_NAN,
    Extreme,
    infinite_date,
    infinite_moment,
    infinity_of,
    sortable,
)
from skewdb.storage.values.numbers import Reading, rescale
from skewdb.storage.values.ordering import ordinal
from skewdb.storage.values.spellings import SPELLINGS
from skewdb.storage.values.text import plain_text, shortened_double, text_of
from skewdb.storage.values.types import (
    LARGE_OBJECT_BYTES,
    NUMBERS,
    Family,
    SqlType,
    Value,
    bit_bytes,
    integer_range,
)

Complain: TypeAlias = Callable[[SqlError], None]
Storer: TypeAlias = Callable[[Value, Complain], Value]
_ToText: TypeAlias = Callable[[Value], str]


def storer(column: Column, source: SqlType | None = None) -> Storer:
    """A function from a non-NULL value to what the column holds. `source` is the value's type."""
    to_text = text_of(source) if source and source.family is not Family.NULL else plain_text
    name = column.type.name
    build = _spelled if name in SPELLINGS else _BY_NAME.get(name) or _BY_FAMILY[column.type.family]
    store = build(column, to_text)
    first = source and _reading(source, column.type)
    return (lambda value, complain: store(first(value), complain)) if first else store


def _reading(source: SqlType, target: SqlType) -> Callable[[Value], Value] | None:
    """What a column sees of a value, where that depends on more than the value's class."""
    if target.family in NUMBERS:
        return ordinal(source)
    if target.family is Family.BINARY and source.family is Family.TEXT:
        return charset_in(source.collation).encode
    return None


def zero_value(sql_type: SqlType) -> Value:
    """The implicit default of a NOT NULL column."""
    match sql_type.family:
        case Family.DATE | Family.DATETIME:
            raise UNSUPPORTED(construct="the zero date '0000-00-00', which is the implicit default")
        case Family.DECIMAL:
            return rescale(Decimal(0), 0 if sql_type.name == "numeric" else sql_type.scale)
        case Family.TEXT if sql_type.name in SPELLINGS:
            spelling = SPELLINGS[sql_type.name]
            return spelling.canonical(spelling.zero)
        case Family.TEXT:
            return sql_type.members[0] if sql_type.name == "enum" else ""
        case Family.BINARY if sql_type.name == "bit":
            return bytes(bit_bytes(sql_type))
        case Family.BINARY:
            return bytes(sql_type.length if sql_type.name == "binary" else 0)
    return {Family.INTEGER: 0, Family.FLOAT: 0.0, Family.TIME: timedelta()}.get(sql_type.family)


def _problem(condition: Condition, column: Column, kind: str = "", value: Value = "") -> SqlError:
    return condition(
        column=column.name, row=1, kind=kind, value=_printable(plain_text(value)[:128])
    )


def _printable(text: str) -> str:
    return encode(text).decode("utf-8", "backslashreplace")


def _number(value: Value, column: Column, kind: str, complain: Complain) -> tuple[Decimal, bool]:
    """The value as a number, and whether there was more after it."""
    if isinstance(value, str | bytes):
        number, reading = numbers.read_number(plain_text(value))
        if reading is Reading.NOTHING:
            complain(_problem(INCORRECT_VALUE, column, kind, value))
        return number, reading is Reading.PREFIX
    if isinstance(value, date | timedelta):
        return temporal.to_number(value), False
    return Decimal(repr(value) if isinstance(value, float) else value), False


def _clipped(
    number: Value, low: Value, high: Value, has_rest: bool, column: Column, complain: Complain
) -> Value:
    if not low <= number <= high:
        complain(_problem(OUT_OF_RANGE, column))
        return low if number < low else high
    if has_rest:
        complain(_problem(DATA_TRUNCATED, column))
    return number


def _whole(value: Value, column: Column, complain: Complain) -> tuple[Value, bool]:
    if isinstance(value, float | Decimal) and not Decimal(value).is_finite():
        return value, False
    if isinstance(value, float):
        return round(value), False
    number, has_rest = _number(value, column, "integer", complain)
    if isinstance(value, date | timedelta):
        return int(number), False
    if isinstance(value, Decimal) and value < 0 and column.type.unsigned:
        return -1, False  # even if it rounds to zero
    return number.to_integral_value(context=numbers.EXACT), has_rest


def _integer(column: Column, _: _ToText) -> Storer:
    low, high = integer_range(column.type)

    def store(value: Value, complain: Complain) -> Value:
        if value.__class__ is int and low <= value <= high:
            return value
        number, has_rest = _whole(value, column, complain)
        return int(_clipped(number, low, high, has_rest, column, complain))

    return store


def _year(column: Column, _: _ToText) -> Storer:
    def store(value: Value, complain: Complain) -> Value:
        if isinstance(value, date | timedelta):
            complain(_problem(INCORRECT_TEMPORAL, column, "year", value))
            return 0
        year, has_rest = _whole(int(value) if isinstance(value, float) else value, column, complain)
        if 0 < year < 100 or (year == 0 and isinstance(value, str) and value in ("0", "00")):
            year = temporal.full_year(int(year))
        if year and not 1901 <= year <= 2155:
            complain(_problem(OUT_OF_RANGE, column))
            return 0
        return int(_clipped(year, 0, 2155, has_rest, column, complain))

    return store


def _decimal(column: Column, _: _ToText) -> Storer:
    scale = column.type.scale
    high = numbers.largest_decimal(column.type.length, scale)
    low = zero_value(column.type) if column.type.unsigned else high.copy_negate()

    def store(value: Value, complain: Complain) -> Value:
        if value.__class__ is not Decimal:
            value, has_rest = _number(value, column, "decimal", complain)
            if has_rest:
                complain(_problem(DATA_TRUNCATED, column))
            if value.is_nan():
                return DECIMAL_NAN
        if value.is_finite() and value.adjusted() <= column.type.length and (low or value >= 0):
            value = rescale(value, scale)
        return _clipped(
            value if value else rescale(Decimal(0), scale), low, high, False, column, complain
        )

    return store


def _float(column: Column, _: _ToText) -> Storer:
    sql_type = column.type
    single = sql_type.name == "float"
    high = numbers.LARGEST_FLOAT if single else numbers.LARGEST_DOUBLE
    if sql_type.length:
        high = min(high, float(numbers.largest_decimal(sql_type.length, sql_type.scale)))
    low = 0.0 if sql_type.unsigned else -high

    def store(value: Value, complain: Complain) -> Value:
        has_rest = False
        if isinstance(value, float) and not isfinite(value) and not (sql_type.length or low == 0):
            return value
        if value.__class__ is not float:
            number, has_rest = _number(value, column, "double", complain)
            value = sortable(float(number))
        if sql_type.length and abs(value) < 2**53:
            whole, fraction = divmod(value, 1)
            value = whole + round(fraction * 10.0**sql_type.scale) / 10.0**sql_type.scale
        value = _clipped(value, low, high, has_rest, column, complain)
        return numbers.to_single(value) if single else value

    return store


def _fitted_text(value: Value, to_text: _ToText, room: int) -> str:
    text = to_text(value)
    if isinstance(value, float) and len(text) > room:
        return shortened_double(value, room) or text
    return text


def _text(column: Column, to_text: _ToText) -> Storer:
    sql_type = column.type
    most_bytes = LARGE_OBJECT_BYTES.get(sql_type.name)
    room = most_bytes or sql_type.length
    charset = charset_in(sql_type.collation)
    foreign = charset.foreign
    strips = sql_type.name == "char"

    def store(value: Value, complain: Complain) -> Value:
        if value.__class__ is str:
            text = value
        elif value.__class__ is bytes:
            text = charset.decode(value)
        else:
            text = _fitted_text(value, to_text, room)
        fits = room
        if not text.isascii():
            if found := foreign.search(text, 0, room):
                shown = "".join(f"\\x{byte:02X}" for byte in encode(text[found.start() :][:6])[:6])
                complain(_problem(INCORRECT_VALUE, column, "string", shown))
                text = foreign.sub("?", text)
            if most_bytes and charset.widest > 1 and len(text) * 4 > most_bytes:
                fits = len(encode(text)[:most_bytes].decode("utf-8", "ignore"))
        if len(text) > fits:
            if text[fits:].strip(" "):
                complain(_problem(DATA_TOO_LONG, column))
            text = text[:fits]
        return text.rstrip(" ") if strips else text

    return store


def _json(column: Column, to_text: _ToText) -> Storer:
    store_text = _text(column, to_text)

    def store(value: Value, complain: Complain) -> Value:
        text = store_text(value, complain)
        if not is_document(text):
            raise _problem(INVALID_JSON, column)
        return text

    return store


def _spelled(column: Column, to_text: _ToText) -> Storer:
    canonical = SPELLINGS[column.type.name].canonical

    def store(value: Value, _: Complain) -> Value:
        try:
            return canonical(to_text(value))
        except (ValueError, OverflowError):
            raise _problem(INCORRECT_TEMPORAL, column, column.type.name, value) from None

    return store


def _numeric(column: Column, _: _ToText) -> Storer:
    """It keeps as many decimals as it is given."""

    def store(value: Value, complain: Complain) -> Value:
        number, has_rest = _number(value, column, "decimal", complain)
        if has_rest:
            complain(_problem(DATA_TRUNCATED, column))
        return rescale(number, numbers.scale_of(number)) if number.is_finite() else sortable(number)

    return store


def _enum(column: Column, to_text: _ToText) -> Storer:
    members = ("", *column.type.members)
    number_of = ordinal(column.type)
    assert number_of is not None

    def store(value: Value, complain: Complain) -> Value:
        if isinstance(value, int | float | Decimal):
            number = int(value)
        else:
            text = (value if value.__class__ is str else to_text(value)).rstrip(" ")
            number = number_of(text)
            if number < 0 and len(text) < 6 and text.isascii() and text.strip().isdigit():
                number = int(text)
        if 0 < number < len(members):
            return members[number]
        complain(_problem(DATA_TRUNCATED, column))
        return ""

    return store


def _set(column: Column, to_text: _ToText) -> Storer:
    members, bits_of = column.type.members, ordinal(column.type)
    assert bits_of is not None

    def store(value: Value, complain: Complain) -> Value:
        if isinstance(value, int | float | Decimal):
            mask, fits = int(value), True
        else:
            text = (value if value.__class__ is str else to_text(value)).rstrip(" ")
            bits = [bits_of(member) or -1 for member in text.split(",")] if text else []
            mask, fits = sum({bit for bit in bits if bit > 0}), -1 not in bits
            if not mask and len(text) < 22 and text.isascii() and text.isdigit():
                mask, fits = (0, False) if int(text) >> len(members) else (int(text), True)
        if not fits or mask >> len(members):
            complain(_problem(DATA_TRUNCATED, column))
        return ",".join(member for place, member in enumerate(members) if mask >> place & 1)

    return store


def _bit(column: Column, to_text: _ToText) -> Storer:
    size, greatest = bit_bytes(column.type), 2**column.type.length - 1

    def store(value: Value, complain: Complain) -> Value:
        if isinstance(value, int | float | Decimal):
            number = int(rescale(value, 0) if isinstance(value, Decimal) else value)
            number += 2**64 * (-(2**63) <= number < 0)
        else:
            number = int.from_bytes(value if value.__class__ is bytes else encode(to_text(value)))
        if not 0 <= number <= greatest:
            try:
                complain(_problem(OUT_OF_RANGE, column))
            except SqlError as error:  # as an error it has another number than as a warning
                raise DATA_TOO_LONG(**error.details) from None
            number = greatest
        return number.to_bytes(size)

    return store


def _binary(column: Column, to_text: _ToText) -> Storer:
    room = LARGE_OBJECT_BYTES.get(column.type.name, column.type.length)
    width = room if column.type.name == "binary" else 0

    def store(value: Value, complain: Complain) -> Value:
        if value.__class__ is not bytes:
            value = encode(value if value.__class__ is str else _fitted_text(value, to_text, room))
        if len(value) > room:
            complain(_problem(DATA_TOO_LONG, column))
        return value[:room].ljust(width, b"\0")

    return store


def _read_moment(value: Value, column: Column, complain: Complain) -> date:
    kind = column.type.family.name.lower()
    if isinstance(value, timedelta):
        raise UNSUPPORTED(construct=f"storing a TIME in the {kind} column '{column.name}'")
    try:
        if isinstance(value, str | bytes):
            moment, reading = temporal.read_datetime(plain_text(value))
        else:
            number, _ = _number(value, column, kind, complain)
            moment, reading = temporal.number_to_datetime(number), Reading.WHOLE
    except temporal.OffCalendar:
        raise _problem(INCORRECT_TEMPORAL, column, kind, value) from None
    if moment is None:  # there is no zero date to go on with
        raise _problem(INCORRECT_TEMPORAL, column, kind, value)
    if reading is not Reading.WHOLE:
        complain(_problem(INCORRECT_TEMPORAL, column, kind, value))
    return moment


def _date(column: Column, _: _ToText) -> Storer:
    def store(value: Value, complain: Complain) -> Value:
        moment = value if isinstance(value, date) else _read_moment(value, column, complain)
        if not isinstance(moment, datetime):
            return moment
        return infinite_date(sign) if (sign := infinity_of(moment)) else moment.date()

    return store


def _datetime(column: Column, _: _ToText) -> Storer:
    is_timestamp = column.type.name == "timestamp"

    def store(value: Value, complain: Complain) -> Value:
        moment = value if isinstance(value, date) else _read_moment(value, column, complain)
        if sign := infinity_of(moment):
            moment = infinite_moment(sign)
        elif not isinstance(moment, datetime):
            moment = temporal.midnight(moment)
        elif not isinstance(moment, Extreme):
            moment = temporal.truncate(moment, column.type.scale)
        if is_timestamp and not temporal.EPOCH < moment <= temporal.LAST_TIMESTAMP:
            raise _problem(INCORRECT_TEMPORAL, column, "datetime", value)
        return moment

    return store


def _time(column: Column, _: _ToText) -> Storer:
    def store(value: Value, complain: Complain) -> Value:
        span: timedelta | None
        reading = Reading.WHOLE
        if isinstance(value, timedelta):
            span = value
        elif isinstance(value, date):
            span = temporal.time_of_day(value) if isinstance(value, datetime) else timedelta()
        elif isinstance(value, str | bytes):
            span, reading = temporal.read_time(plain_text(value))
        else:
            span = temporal.number_to_time(_number(value, column, "time", complain)[0])
        if span is None or reading is not Reading.WHOLE or abs(span) > temporal.LONGEST_TIME:
            complain(_problem(INCORRECT_TEMPORAL, column, "time", value))
        return temporal.truncate(temporal.clamp_time(span or timedelta()), column.type.scale)

    return store


_Build: TypeAlias = Callable[[Column, _ToText], Storer]
_BY_NAME: dict[str, _Build] = {"year": _year, "json": _json, "enum": _enum, "numeric": _numeric}
_BY_NAME |= {"set": _set, "bit": _bit}
_BY_FAMILY: dict[Family, _Build] = {
    Family.NULL: _binary,
    Family.INTEGER: _integer,
    Family.DECIMAL: _decimal,
    Family.FLOAT: _float,
    Family.TEXT: _text,
    Family.BINARY: _binary,
    Family.DATE: _date,
    Family.DATETIME: _datetime,
    Family.TIME: _time,
}
