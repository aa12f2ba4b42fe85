"""A connection's prepared statements, and the parameters that come with each execution."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from struct import Struct
from struct import error as StructError
from typing import TypeAlias

from skewdb.protocol.conversation import Host
from skewdb.protocol.mysql.charsets import CHARSETS, Charset
from skewdb.protocol.mysql.columns import BLOBS
from skewdb.protocol.mysql.constants import FieldType
from skewdb.protocol.mysql.packets import Fields
from skewdb.protocol.mysql.rows import DATETIME, FLOAT_CODES, INTEGER_CODES, TIME
from skewdb.sqlengine.execution.commands import Prepared
from skewdb.sqlengine.session.limits import Limits, bound
from skewdb.sqlengine.syntax.literals import WILDCARDS
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.connections import (
    MALFORMED_PACKET,
    STATEMENT_TOO_LARGE,
    TOO_MANY_PLACEHOLDERS,
    UNKNOWN_STATEMENT,
)
from skewdb.storage.errors.general import WRONG_ARGUMENTS
from skewdb.storage.values.types import Value

EXECUTE = "mysqld_stmt_execute"
MOST_PARAMETERS = 0xFFFF

_UNSIGNED = 0x80
_PARAMETERS_START = 10  # after the command, the statement's id, the cursor flags and a count
_DECIMAL = re.compile(rb"[-+]?(?=\.?\d)\d{0,81}(?:\.\d{0,81})?(?:[eE][-+]?\d{1,2})?")
_LONGEST_TIME = timedelta(hours=838, minutes=59, seconds=59, microseconds=999_999)

_Reader: TypeAlias = Callable[[Fields, Charset], Value]


class Statement:
    __slots__ = (
        *("prepared", "types", "readers", "opening", "long_data", "fault"),
        *("integers", "usual", "plain"),
    )

    def __init__(self, prepared: Prepared) -> None:
        self.prepared = prepared
        self.types = b""  # a client sends them only when they change
        self.readers: list[_Reader] = []
        count = prepared.parameter_count
        # What precedes the values if none is NULL or retyped.
        self.opening = bytes((count + 7) // 8 + 1 if count else 0)
        # The message's form if all its values are integers.
        self.integers = None if count else _integer_layout(b"", 0)
        # If they are all integers or text, the form of each integer and None for each text.
        self.plain: list[Struct | None] = []
        self.usual = prepared.for_values_like(())  # for values that fit either of those
        self.long_data: dict[int, bytearray] = {}
        self.fault: SqlError | None = None  # of sending long data, which has no reply

    def read_values(self, message: bytes, charset: Charset) -> list[Value]:
        count = self.prepared.parameter_count
        if not count:
            return []
        fields = Fields(message, _PARAMETERS_START)
        nulls = fields.integer((count + 7) // 8)
        if fields.take(1) != b"\0" and (types := fields.take(2 * count)) != self.types:
            self.readers = list(map(_reader, types[::2], types[1::2]))
            self.types, self.integers = types, _integer_layout(types, len(self.opening))
            self.plain = _plain_layouts(types)
            self.usual = self.prepared.for_values_like([0 if each else "" for each in self.plain])
        if not self.types:
            raise WRONG_ARGUMENTS(what=EXECUTE)
        values: list[Value] = []
        for position, read in enumerate(self.readers):
            if position in self.long_data:
                data = bytes(self.long_data[position])
                values.append(data if read is _read_bytes else charset.decode(data))
            else:
                values.append(None if nulls >> position & 1 else read(fields, charset))
        return values

    def read_plain_values(self, message: bytes, charset: Charset) -> list[Value] | None:
        """None unless they are all there, and each text is short and starts with no wildcard."""
        values: list[Value] = []
        position, decode = _PARAMETERS_START + len(self.opening), charset.decode
        try:
            for layout in self.plain:
                if layout:
                    values += layout.unpack_from(message, position)
                    position += layout.size
                    continue
                position += 1 + (length := message[position])
                values.append(text := decode(message[position - length : position]))
                if length >= 251 or text.startswith(WILDCARDS):
                    return None
        except (IndexError, StructError):
            return None
        return values if position == len(message) else None


class Statements:
    def __init__(self, host: Host, limits: Limits) -> None:
        self._host = host
        self._limits = limits
        self._by_id: dict[bytes, Statement] = {}  # as it travels
        self._last_id = 0
        self._long_bytes = 0  # held for all of them together

    def add(self, prepared: Prepared) -> int:
        if prepared.parameter_count > MOST_PARAMETERS:
            raise TOO_MANY_PLACEHOLDERS()
        self._host.count_prepared(self._limits)
        self._last_id += 1
        self._by_id[self._last_id.to_bytes(4, "little")] = Statement(prepared)
        return self._last_id

    def find(self, message: bytes, command: str) -> Statement:
        statement = self._by_id.get(message[1:5])
        if statement is None:
            raise UNKNOWN_STATEMENT(id=statement_id(message), command=command)
        return statement

    def bind(self, message: bytes, charset: str) -> tuple[Prepared, Sequence[Value]]:
        statement = self._by_id.get(message[1:5])
        if (
            statement is not None
            and message.startswith(statement.opening, _PARAMETERS_START)
            and not (statement.long_data or statement.fault)
        ):
            if (layout := statement.integers) and len(message) == layout.size:
                return statement.usual, layout.unpack(message)
            if values := statement.read_plain_values(message, CHARSETS[charset]):
                return statement.usual, values
        if len(message) < _PARAMETERS_START:
            raise MALFORMED_PACKET()
        statement = self.find(message, EXECUTE)
        try:
            if statement.fault:
                raise statement.fault
            return statement.prepared, statement.read_values(message, CHARSETS[charset])
        finally:
            if statement.long_data or statement.fault:
                self.reset(statement)

    def add_long_data(self, message: bytes) -> None:
        statement = self._by_id.get(message[1:5])
        if statement is None or statement.fault:
            return
        position, data = int.from_bytes(message[5:7], "little"), message[7:]
        if len(message) < 7 or position >= statement.prepared.parameter_count:
            statement.fault = WRONG_ARGUMENTS(what="mysqld_stmt_send_long_data")
        elif self._long_bytes + len(data) > bound(self._limits.statement_bytes):
            self.refuse_long_data(message)
        else:
            statement.long_data.setdefault(position, bytearray()).extend(data)
            self._long_bytes += len(data)

    def refuse_long_data(self, message: bytes) -> None:
        if statement := self._by_id.get(message[1:5]):
            self.reset(statement)
            statement.fault = STATEMENT_TOO_LARGE(limit=self._limits.statement_bytes)

    def reset(self, statement: Statement) -> None:
        self._long_bytes -= sum(map(len, statement.long_data.values()))
        statement.long_data, statement.fault = {}, None

    def close(self, message: bytes) -> None:
        if statement := self._by_id.pop(message[1:5], None):
            self.reset(statement)
            self._host.prepared_statements -= 1

    def close_all(self) -> None:
        self._host.prepared_statements -= len(self._by_id)
        self._by_id.clear()
        self._long_bytes = 0


def statement_id(message: bytes) -> int:
    return int.from_bytes(message[1:5], "little")


def _integer_letter(code: int, flags: int) -> str | None:
    """None unless all of the type's values fit a signed BIGINT."""
    letter = INTEGER_CODES.get(code)
    if letter and flags & _UNSIGNED:
        return None if letter == "q" else letter.upper()
    return letter


def _integer_layout(types: bytes, opening: int) -> Struct | None:
    """That of a whole message, if all its values are integers."""
    letters = list(map(_integer_letter, types[::2], types[1::2]))
    if None in letters:
        return None
    return Struct(f"<{_PARAMETERS_START + opening}x{''.join(map(str, letters))}")


def _plain_layouts(types: bytes) -> list[Struct | None]:
    codes = types[::2]
    letters = list(map(_integer_letter, codes, types[1::2]))
    if not all(letter or code in _TEXTS for letter, code in zip(letters, codes, strict=True)):
        return []
    return [Struct("<" + letter) if letter else None for letter in letters]


def _read_number(layout: Struct, fields: Fields, charset: Charset) -> Value:
    (number,) = fields.unpack(layout)
    if not math.isfinite(number):
        raise WRONG_ARGUMENTS(what=f"{EXECUTE}: {number} is not a number that SQL has")
    return number


def _read_text(fields: Fields, charset: Charset) -> str:
    return charset.decode(fields.counted())


def _read_bytes(fields: Fields, charset: Charset) -> bytes:
    return fields.counted()


def _read_decimal(fields: Fields, charset: Charset) -> Decimal:
    digits = fields.counted()
    if not _DECIMAL.fullmatch(digits):
        raise WRONG_ARGUMENTS(what=f"{EXECUTE}: a DECIMAL parameter is not a decimal number")
    return Decimal(format(Decimal(digits.decode()), "f"))


def _read_padded(layout: Struct, fields: Fields) -> tuple[int, ...]:
    """A date or time leaves out its trailing zeros."""
    return layout.unpack(fields.counted()[: layout.size].ljust(layout.size, b"\0"))


def _read_datetime(fields: Fields, charset: Charset) -> datetime | str:
    """An impossible date goes on as text, for the statement to judge as it would a literal."""
    year, month, day, hour, minute, second, micro = _read_padded(DATETIME, fields)
    try:
        return datetime(year, month, day, hour, minute, second, micro)
    except (ValueError, OverflowError):
        return f"{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"


def _read_date(fields: Fields, charset: Charset) -> date | str:
    moment = _read_datetime(fields, charset)
    return moment.date() if isinstance(moment, datetime) else moment.partition(" ")[0]


def _read_time(fields: Fields, charset: Charset) -> timedelta:
    negative, days, hours, minutes, seconds, micro = _read_padded(TIME, fields)
    span = timedelta(min(days, _LONGEST_TIME.days + 1), seconds, micro, 0, minutes, hours)
    return min(span, _LONGEST_TIME) * (-1 if negative else 1)


_TEXTS = (FieldType.VARCHAR, FieldType.VAR_STRING, FieldType.STRING)
_READERS: dict[int, _Reader] = {
    FieldType.NULL: lambda fields, charset: None,
    FieldType.DATE: _read_date,
    FieldType.TIME: _read_time,
    **dict.fromkeys((FieldType.DATETIME, FieldType.TIMESTAMP), _read_datetime),
    **dict.fromkeys((FieldType.DECIMAL, FieldType.NEWDECIMAL), _read_decimal),
    **dict.fromkeys((*_TEXTS, FieldType.JSON, FieldType.ENUM, FieldType.SET), _read_text),
    **dict.fromkeys((*BLOBS, FieldType.BIT), _read_bytes),
    **{
        code: partial(_read_number, Struct("<" + letter))
        for code, letter in (INTEGER_CODES | FLOAT_CODES).items()
    },
}
_UNSIGNED_READERS: dict[int, _Reader] = _READERS | {
    code: partial(_read_number, Struct("<" + letter.upper()))
    for code, letter in INTEGER_CODES.items()
}


def _reader(code: int, flags: int) -> _Reader:
    reader = (_UNSIGNED_READERS if flags & _UNSIGNED else _READERS).get(code)
    if reader is None:
        raise WRONG_ARGUMENTS(what=f"{EXECUTE}: unknown parameter type {code}")
    return reader
