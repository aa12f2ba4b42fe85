"""Rows as text, and in the binary form of prepared statements."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from struct import Struct

from skewdb.protocol.mysql.batches import DIGITS, UTF8, PlainForm, PlainRows, packed
from skewdb.protocol.mysql.charsets import UTF8MB4, Charset
from skewdb.protocol.mysql.columns import field_type
from skewdb.protocol.mysql.constants import FieldType
from skewdb.protocol.mysql.packets import SHORT_LENGTHS, counted
from skewdb.protocol.row_code import Form, RowEncoder, RowFormat
from skewdb.storage.values.text import text_of
from skewdb.storage.values.types import Family, SqlType, Value

# `struct` codes. Those of integers are upper case when unsigned.
INTEGER_CODES: dict[int, str] = {
    FieldType.TINY: "b",
    FieldType.SHORT: "h",
    FieldType.YEAR: "h",
    FieldType.INT24: "i",
    FieldType.LONG: "i",
    FieldType.LONGLONG: "q",
}
FLOAT_CODES = {FieldType.FLOAT: "f", FieldType.DOUBLE: "d"}
DATETIME = Struct("<HBBBBBI")
TIME = Struct("<BIBBBI")

_COUNTED = "(short[n] + t if (n := len(t := {})) < 251 else counted(t))"
_PACKED = "e{i}(v{i})"
_CONVERTED = _COUNTED.format("e{i}(v{i})")
_FORMATTED = _COUNTED.format("e{i}(v{i}).encode()")
_UTF8 = _COUNTED.format("v{i}.encode() if v{i}.isascii() else e{i}(v{i})")
_DIGITS = _COUNTED.format("b'%d' % v{i}")
_BYTES = _COUNTED.format("v{i}")


def row_encoder(types: Sequence[SqlType], charset: Charset, binary: bool) -> RowEncoder:
    forms = [(binary and _binary_form(type)) or _text_form(type, charset) for type in types]
    return (_BINARY_ROW if binary else _TEXT_ROW).encoder(forms, types)


def plain_rows(types: Sequence[SqlType], charset: Charset, binary: bool) -> PlainRows:
    forms = [_plain_form(type, charset, binary) for type in types]
    start = _null_map([0] * len(types)) if binary else b""
    return PlainRows(start, [form for form in forms if form] if all(forms) else [])


def _plain_form(type: SqlType, charset: Charset, binary: bool) -> PlainForm | None:
    if binary and (layout := _number_layout(type)):
        return packed(layout)
    source, _ = _text_form(type, charset)
    return {_UTF8: UTF8, _DIGITS: DIGITS}.get(source)


def _null_map(row: Sequence[Value]) -> bytes:
    """A binary row starts with a zero byte, two unused bits, and a bit for each column."""
    bits = sum(1 << position for position, value in enumerate(row, 10) if value is None)
    return bits.to_bytes((len(row) + 17) // 8, "little")


_NAMES = {"short": SHORT_LENGTHS, "counted": counted, "null_map": _null_map}
_TEXT_ROW = RowFormat(b"\xfb", "{values}", _NAMES)
_BINARY_ROW = RowFormat(
    b"", "(null_map(row) if {nulls} else b'\\0' * (({count} + 17) // 8)) + {values}", _NAMES
)


def _text_form(type: SqlType, charset: Charset) -> Form:
    if type.element:
        from skewdb.sqlengine.postgres.types.text import text_output  # late, for a quicker start

        array = text_output(type)
        return _CONVERTED, lambda items: charset.encode(array(items))
    if type.family is Family.TEXT:
        return _UTF8 if charset is UTF8MB4 else _CONVERTED, charset.encode
    if type.family is Family.BINARY:
        return _BYTES, None
    text = text_of(type)
    return _DIGITS if text is str and type.family is Family.INTEGER else _FORMATTED, text


def _binary_form(type: SqlType) -> Form | None:
    """None for a type that is text in a binary row too."""
    if layout := _number_layout(type):
        return _PACKED, layout.pack
    packer = _TEMPORAL_PACKERS.get(type.family)
    return (_PACKED, packer) if packer else None


def _number_layout(type: SqlType) -> Struct | None:
    code = field_type(type)
    if letter := INTEGER_CODES.get(code):
        return Struct("<" + (letter.upper() if type.unsigned else letter))
    return Struct("<" + FLOAT_CODES[code]) if code in FLOAT_CODES else None


def _pack_date(value: date) -> bytes:
    return b"\4" + DATETIME.pack(value.year, value.month, value.day, 0, 0, 0, 0)[:4]


def _pack_datetime(value: datetime) -> bytes:
    clock = (value.hour, value.minute, value.second, value.microsecond)
    size = 11 if value.microsecond else 7 if any(clock) else 4
    return counted(DATETIME.pack(value.year, value.month, value.day, *clock)[:size])


def _pack_time(value: timedelta) -> bytes:
    span = abs(value)
    minutes, seconds = divmod(span.seconds, 60)
    packed = TIME.pack(value.days < 0, span.days, *divmod(minutes, 60), seconds, span.microseconds)
    return counted(packed[: 12 if span.microseconds else 8 if span else 0])


_TEMPORAL_PACKERS: dict[Family, Callable[[Value], bytes]] = {
    Family.DATE: _pack_date,
    Family.DATETIME: _pack_datetime,
    Family.TIME: _pack_time,
}
