"""Values as the text protocol shows them, which is also how they become strings."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal

from skewdb.storage.values.collations import decode
from skewdb.storage.values.temporal import NO_TIME, clock_parts
from skewdb.storage.values.types import Family, SqlType, Value


def formatter(sql_type: SqlType) -> Callable[[Value], str | bytes]:
    """A function from a non-NULL value to its text; a binary string stays as it is."""
    return bytes if sql_type.family is Family.BINARY else text_of(sql_type)


def text_of(sql_type: SqlType) -> Callable[[Value], str]:
    scale = sql_type.scale
    match sql_type.family:
        case Family.INTEGER if sql_type.name == "year":
            return "{:04}".format
        case Family.DECIMAL:
            return "{:f}".format
        case Family.FLOAT if sql_type.length:
            return lambda number: f"{Decimal(repr(number + 0.0)):.{scale}f}"
        case Family.FLOAT if sql_type.name == "float":
            return lambda number: format_double(float(f"{number:.6g}"))
        case Family.FLOAT:
            return format_double
        case Family.BINARY:
            return decode
        case Family.DATETIME if scale:
            return lambda at: (
                at.isoformat(" ", "microseconds")[: 20 + scale] if type(at) is datetime else str(at)
            )
        case Family.DATETIME:
            return lambda at: at.isoformat(" ", "seconds") if type(at) is datetime else str(at)
        case Family.TIME:
            return lambda span: format_time(span, scale)
    return str


def plain_text(value: Value) -> str:
    """The text of a value whose type is not known."""
    match value:
        case float():
            return format_double(value)
        case Decimal():
            return f"{value:f}"
        case bytes():
            return decode(value)
        case timedelta():
            return format_time(value, 6 if value.microseconds else 0)
        case datetime() | date() | str():
            return str(value)
    return str(int(value))


def shortened_double(number: float, room: int) -> str | None:
    """It gives up digits to fit a short column. None if not even the first can stay."""
    room -= number < 0
    exact = Decimal(repr(number)).normalize()
    magnitude, digits = exact.adjusted(), len(exact.as_tuple().digits)
    exponent = len(f"e{magnitude}")
    shows_only_zeros = magnitude < 0 and exponent < room <= 1 - magnitude
    fits_whole = magnitude < room and (magnitude < 15 or digits > magnitude + 1)
    if magnitude >= -3 and fits_whole and not shows_only_zeros:
        if magnitude < 0 and room < 2:
            return None
        decimals = max(room - max(magnitude, 0) - 2, 0)
        return format_double(float(f"{number:.{decimals}f}"))
    kept = min(room - exponent - (digits > 1), digits)
    if kept < 1:
        return None
    return f"{Decimal(f'{number:.{kept - 1}e}').normalize():e}".replace("e+", "e")


def format_double(number: float) -> str:
    """The shortest digits that read back the same, with an exponent only for extremes."""
    text = repr(number + 0.0)
    if "e" not in text and abs(number) < 1e15:
        return text.removesuffix(".0")
    exact = Decimal(text).normalize()
    magnitude = exact.adjusted()
    if -15 <= magnitude < 15 or 0 < magnitude < len(exact.as_tuple().digits) - 1:
        return f"{exact:f}"
    return f"{exact:e}".replace("e+", "e")


def format_time(span: timedelta, scale: int) -> str:
    hours, minutes, seconds, microseconds = clock_parts(span)
    fraction = f".{microseconds:06}"[: scale + 1] if scale else ""
    return f"{'-' if span < NO_TIME else ''}{hours:02}:{minutes:02}:{seconds:02}{fraction}"
