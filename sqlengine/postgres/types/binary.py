"""Values as PostgreSQL reads and writes them in binary: in the protocol and COPY."""

from __future__ import annotations

import operator
import struct
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from io import BytesIO
from ipaddress import ip_address, ip_interface
from typing import NamedTuple, TypeAlias
from uuid import UUID

from skewdb.sqlengine.postgres.types.builtin import (
    JSONB,
    NUMERIC,
    display_name,
    pg_type,
    type_oid,
)
from skewdb.sqlengine.postgres.types.text import decode, text_input, text_output
from skewdb.storage.effort import spend
from skewdb.storage.errors.connections import BAD_BINARY_VALUE, MALFORMED_PACKET
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.extremes import (
    DECIMAL_NAN,
    infinite_date,
    infinite_moment,
    infinity_of,
    moved,
    sortable,
)
from skewdb.storage.values.spans import Span, read_span, write_span
from skewdb.storage.values.spellings import SPELLINGS
from skewdb.storage.values.temporal import MICROSECOND
from skewdb.storage.values.types import SqlType, Value

Writer: TypeAlias = Callable[[Value], bytes]
Reader: TypeAlias = Callable[[bytes], Value]

_INT32 = struct.Struct("!i")
NULL = _INT32.pack(-1)

_EPOCH = datetime(2000, 1, 1)
_DAY = timedelta(days=1)
_INT64 = struct.Struct("!q")
_INTERVAL = struct.Struct("!qii")
_NUMERIC = struct.Struct("!HhHH")
_ARRAY = struct.Struct("!iiI")
_DIMENSION = struct.Struct("!ii")
_NEGATIVE = 0x4000
_SPECIAL_NUMERICS = {0xC000: "NaN", 0xD000: "Infinity", 0xF000: "-Infinity"}
_SPECIAL_SIGNS = {name: sign for sign, name in _SPECIAL_NUMERICS.items()}
_MOST_SCALE = 0x3FFF
_SAME_AS_TEXT = {"text", "varchar", "bpchar", "char", "name", "json", "unknown", "void"}
_ADDRESS_FAMILIES = {4: 2, 16: 3}  # by the address's length


class _Codec(NamedTuple):
    write: Writer
    read: Reader


def sized(data: bytes | None) -> bytes:
    return NULL if data is None else _INT32.pack(len(data)) + data


def binary_writer(type: SqlType) -> Writer:
    return _codec(type).write


@lru_cache(maxsize=512)
def binary_reader(type: SqlType) -> Reader:
    read = _codec(type).read

    def checked(data: bytes) -> Value:
        try:
            return read(data)
        except (struct.error, ValueError):
            raise BAD_BINARY_VALUE(type=display_name(type)) from None
        except OverflowError:
            name = display_name(type)
            raise UNSUPPORTED(construct=f"very distant values of {name}") from None

    return checked


def _codec(type: SqlType) -> _Codec:
    if type.element:
        return _array(type.element, first_index=int(type.name == "array"))
    name = pg_type(type).name
    if name in _SAME_AS_TEXT:
        return _textual(type)
    if name not in _CODECS:
        raise UNSUPPORTED(construct=f"the binary format of {display_name(type)}")
    return _CODECS[name]


def _textual(type: SqlType, version: bytes = b"") -> _Codec:
    write, read = text_output(type), text_input(type)

    def read_versioned(data: bytes) -> Value:
        if not data.startswith(version):
            raise ValueError
        return read(decode(data[len(version) :]))

    return _Codec(lambda value: version + write(value).encode(errors="replace"), read_versioned)


def _integer(code: str) -> _Codec:
    layout = struct.Struct("!" + code)
    unpack = layout.unpack
    return _Codec(layout.pack, lambda data: unpack(data)[0])


def _float(code: str) -> _Codec:
    write, read = _integer(code)
    return _Codec(write, lambda data: sortable(read(data)))


def _counted_from(
    origin: Value,
    unit: timedelta,
    layout: struct.Struct,
    infinite: Callable[[int], Value],
    add: Callable[[Value, timedelta], Value] = operator.add,
) -> _Codec:
    """The greatest and the least count stand for the infinities."""
    greatest = 2 ** (8 * layout.size - 1) - 1

    def write(value: Value) -> bytes:
        sign = infinity_of(value)
        return layout.pack(
            greatest if sign > 0 else ~greatest if sign else (value - origin) // unit
        )

    def read(data: bytes) -> Value:
        (count,) = layout.unpack(data)
        return infinite(count) if count in (greatest, ~greatest) else add(origin, count * unit)

    return _Codec(write, read)


def _read_time(data: bytes) -> timedelta:
    time: timedelta = _INT64.unpack(data)[0] * MICROSECOND
    if not timedelta() <= time <= _DAY:
        raise ValueError
    return time


def _write_numeric(value: Decimal | int) -> bytes:
    """Digits in base 10,000, after the weight of the first, the sign and the scale."""
    if not Decimal(value).is_finite():
        return _NUMERIC.pack(0, 0, _SPECIAL_SIGNS[str(value)], 0 if value is DECIMAL_NAN else 32)
    whole, _, fraction = f"{Decimal(value).copy_abs():f}".partition(".")
    text = "0" * (-len(whole) % 4) + whole + fraction + "0" * (-len(fraction) % 4)
    digits = [int(text[start : start + 4]) for start in range(0, len(text), 4)]
    used = [position for position, digit in enumerate(digits) if digit]
    weight = (len(whole) - 1) // 4 - used[0] if used else 0
    digits = digits[used[0] : used[-1] + 1] if used else []
    header = _NUMERIC.pack(len(digits), weight, _NEGATIVE * (value < 0), len(fraction))
    return header + struct.pack(f"!{len(digits)}H", *digits)


def _read_numeric(data: bytes) -> Value:
    count, weight, sign, scale = _NUMERIC.unpack_from(data)
    digits = struct.unpack(f"!{count}H", data[_NUMERIC.size :])
    from_text = text_input(NUMERIC)
    if sign in _SPECIAL_NUMERICS:
        return from_text(_SPECIAL_NUMERICS[sign])
    if sign not in (0, _NEGATIVE) or scale > _MOST_SCALE or max(digits, default=0) > 9999:
        raise ValueError
    exact = Decimal(f"0{''.join(f'{digit:04}' for digit in digits)}e{4 * (weight + 1 - count)}")
    whole, _, fraction = f"{exact:f}".partition(".")
    return from_text(f"{'-' if sign else ''}{whole}.{fraction[:scale].ljust(scale, '0')}")


def _write_address(text: str) -> bytes:
    address = ip_interface(text)
    size = len(address.packed)
    return bytes([_ADDRESS_FAMILIES[size], address.network.prefixlen, 0, size]) + address.packed


def _read_address(data: bytes) -> str:
    family, bits, _, size = data[:4]
    if (family, size) != (_ADDRESS_FAMILIES.get(size), len(data) - 4):
        raise ValueError
    return SPELLINGS["inet"].canonical(f"{ip_address(data[4:])}/{bits}")


def _take(stream: BytesIO, size: int) -> bytes:
    if len(data := stream.read(size)) != size:
        raise MALFORMED_PACKET()
    return data


def _take_sized(stream: BytesIO) -> bytes | None:
    (size,) = _INT32.unpack(_take(stream, _INT32.size))
    return None if size == -1 else _take(stream, size)


def _array(element: SqlType, first_index: int) -> _Codec:
    write_item, read_item = _codec(element)
    oid = type_oid(element)

    def write(items: tuple[Value, ...]) -> bytes:
        extent = _DIMENSION.pack(len(items), first_index) if items else b""
        body = b"".join(NULL if item is None else sized(write_item(item)) for item in items)
        return _ARRAY.pack(bool(items), None in items, oid) + extent + body

    def read(data: bytes) -> tuple[Value, ...]:
        stream = BytesIO(data)
        spend(len(data) // 4)
        dimensions, _, given_oid = _ARRAY.unpack(_take(stream, _ARRAY.size))
        if dimensions < 0 or given_oid != oid:
            raise ValueError
        count, start = 0, first_index
        if dimensions:
            count, start = _DIMENSION.unpack(_take(stream, _DIMENSION.size))
        if dimensions > 1 or (count and start != first_index):
            raise UNSUPPORTED(construct="arrays with more than one dimension or other bounds")
        items = [_take_sized(stream) for _ in range(count)]
        if stream.read(1):
            raise ValueError
        return tuple(None if item is None else read_item(item) for item in items)

    return _Codec(write, read)


_CODECS = {
    "bool": _Codec(lambda truth: bytes([bool(truth)]), lambda b: int(*struct.unpack("?", b))),
    "bytea": _Codec(bytes, bytes),
    "int2": _integer("h"),
    "int4": _integer("i"),
    "int8": _integer("q"),
    **dict.fromkeys(("oid", "regclass", "regtype", "regproc", "regnamespace"), _integer("I")),
    "float4": _float("f"),
    "float8": _float("d"),
    "numeric": _Codec(_write_numeric, _read_numeric),
    "date": _counted_from(_EPOCH.date(), _DAY, _INT32, infinite_date),
    "time": _Codec(lambda time: _INT64.pack(time // MICROSECOND), _read_time),
    "timestamp": _counted_from(_EPOCH, MICROSECOND, _INT64, infinite_moment),
    "timestamptz": _counted_from(_EPOCH, MICROSECOND, _INT64, infinite_moment, moved),
    "interval": _Codec(
        lambda text: _INTERVAL.pack(*reversed(read_span(text))),
        lambda data: write_span(Span(*reversed(_INTERVAL.unpack(data)))),
    ),
    "uuid": _Codec(lambda text: UUID(text).bytes, lambda data: str(UUID(bytes=data))),
    "inet": _Codec(_write_address, _read_address),
    "jsonb": _textual(JSONB, version=b"\1"),
}
