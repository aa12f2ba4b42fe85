"""CAST, CONVERT and COLLATE."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal

from skewdb.sqlengine.expressions.calls import call, retyped
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.hidden_digits import unrounded
from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.mysql.functions.registry import too_large
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.mysql.grammar.type_names import decimal_type, read_sizes, temporal_type
from skewdb.sqlengine.mysql.types import coercion
from skewdb.sqlengine.mysql.types.conversions import GREATEST_BIGINT, GREATEST_UNSIGNED
from skewdb.sqlengine.mysql.types.result_types import BINARY, integer, string, whole_digits, width
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.values import (
    COLLATION_MISMATCH,
    CONVERSION_OVERFLOW,
    INVALID_STRING,
    OUT_OF_RANGE,
    TRUNCATED_VALUE,
)
from skewdb.storage.values import collations, numbers, temporal
from skewdb.storage.values.numbers import nearest_integer
from skewdb.storage.values.text import plain_text
from skewdb.storage.values.types import DOUBLE, JSON, Family, SqlType, Value


def cast(operand: Expr, target: str, collation: str) -> Expr:
    """`target` is the type as it was written; `collation` is the connection's."""
    words = Words(target, LEXICON)
    name = words.expect(*_TARGETS, "CHARACTER", "CHAR", "NCHAR", "VARCHAR")
    sizes = read_sizes(words, *_SIZE_COUNTS.get(name, (0,)))
    if name in _TARGETS:
        result = _TARGETS[name](operand, sizes)
    else:
        result = _to_string(operand, sizes, _collation(words, collation))
    words.end()
    return result


def _collation(words: Words, collation: str) -> str:
    if words.accept("CHARACTER SET", "CHARSET"):
        charset = words.name_or_string()
        collation = BINARY if charset.lower() == "binary" else collations.default_collation(charset)
    if words.accept("BINARY"):
        return collation and f"{collations.charset_of(collation)}_bin"
    return _of_charset(words.name_or_string(), collation) if words.accept("COLLATE") else collation


def _of_charset(name: str, sibling: str) -> str:
    collation, charset = collations.find_collation(name), collations.charset_of(sibling)
    if collations.charset_of(collation) != charset:
        raise COLLATION_MISMATCH(collation=collation, charset=charset or "binary")
    return collation


def collate(operand: Expr, name: str) -> Expr:
    if operand.type.family is Family.BINARY and name.lower() == "binary":
        return retyped(operand, operand.type, "COLLATE")
    if operand.type.family is not Family.BINARY:
        operand = coercion.as_text(operand)
    return retyped(
        operand, string(width(operand), _of_charset(name, operand.type.collation)), "COLLATE"
    )


def decoded(data: Expr, charset: str) -> Expr:
    """Bytes as text, or NULL if they are none. UTF-16 is how Django asks for a code point."""
    is_wide = charset.lower() == "utf16"
    collation = collations.default_collation("utf8mb4" if is_wide else charset)

    def decode(context: Context, value: bytes) -> str | None:
        if charset.lower() == "latin1":
            return collations.charset_in(collation).decode(value)
        try:
            return (
                (bytes(len(value) % 2) + value).decode("utf-16-be") if is_wide else value.decode()
            )
        except UnicodeError:
            context.complain(INVALID_STRING(charset=charset, value=value.hex().upper()))
            return None

    return call(f"decode {is_wide}", string(width(data), collation), decode, data)


def _to_string(operand: Expr, sizes: list[int], collation: str) -> Expr:
    converted = coercion.as_string(operand, collation)
    if collation and collation != operand.type.collation:
        foreign = collations.CHARSETS[collations.charset_of(collation)].foreign
        converted = call(
            "recode", converted.type, lambda t: foreign.sub("?", t), converted, total=True
        )
    result = string(sizes[0] if sizes else width(converted), collation)
    if not sizes:
        return retyped(converted, result, "CAST")
    length, kind = sizes[0], f"{'CHAR' if collation else 'BINARY'}({sizes[0]})"

    def fit(context: Context, value: Value) -> Value:
        if len(value) > length:
            context.complain(TRUNCATED_VALUE(kind=kind, value=plain_text(value)[:128]))
        if not collation and length > LONGEST_RESULT:
            return too_large(context, "cast_as_binary")
        return value[:length] if collation else value[:length].ljust(length, b"\0")

    return retyped(call(kind, result, fit, converted), result, "CAST")


def _to_signed(operand: Expr, _: list[int]) -> Expr:
    result = integer(whole_digits(operand) + (operand.type.family is Family.DECIMAL))
    if operand.type.family in (Family.FLOAT, Family.TEXT, Family.BINARY):
        result = integer(
            19 if operand.type.family is Family.FLOAT or operand.type.members else width(operand)
        )
    whole = coercion.as_integer(operand)
    if operand.type.family is Family.INTEGER and not operand.type.unsigned:
        return retyped(whole, result)
    return call(
        "signed", result, lambda n: n - 2**64 if n > GREATEST_BIGINT else n, whole, total=True
    )


def _to_unsigned(operand: Expr, _: list[int]) -> Expr:
    is_short = (
        operand.type.family is Family.INTEGER
        and isinstance(operand, Constant)
        and (operand.value or 0) >= 0
    )
    result = integer(whole_digits(operand) if is_short else 20, unsigned=True)
    if operand.type.family in (Family.DECIMAL, Family.FLOAT):
        return call("unsigned", result, _clipped_unsigned, unrounded(operand), total=True)
    whole = coercion.as_integer(operand)
    return call("unsigned", result, GREATEST_UNSIGNED.__and__, whole, total=True)


def _clipped_unsigned(context: Context, number: Decimal | float) -> int:
    whole = nearest_integer(number)
    if not 0 <= whole <= GREATEST_UNSIGNED:
        context.complain(CONVERSION_OVERFLOW(value=plain_text(number), kind="UNSIGNED INT"))
    return max(min(whole, GREATEST_UNSIGNED), 0)


def _to_decimal(operand: Expr, sizes: list[int]) -> Expr:
    result = decimal_type(sizes, "")
    greatest = numbers.largest_decimal(result.length, result.scale)

    def fit(context: Context, number: Decimal | int) -> Decimal:
        rounded = numbers.rescale(Decimal(number), result.scale)
        if rounded.copy_abs() <= greatest:
            return rounded
        context.complain(OUT_OF_RANGE(column="", row=1))
        return greatest.copy_sign(rounded)

    return call("fit", result, fit, unrounded(coercion.as_exact(operand)), total=True)


def _to_float(operand: Expr, _: list[int]) -> Expr:
    def fit(number: float) -> float:
        return numbers.to_single(max(min(number, numbers.LARGEST_FLOAT), -numbers.LARGEST_FLOAT))

    return call("fit", SqlType("float"), fit, coercion.as_float(operand), total=True)


def _to_temporal(name: str, convert: Callable[[Expr], Expr]) -> Callable[[Expr, list[int]], Expr]:
    def build(operand: Expr, sizes: list[int]) -> Expr:
        result = temporal_type(name, sizes, "")
        return call("fit", result, lambda v: temporal.truncate(v, result.scale), convert(operand))

    return build


_SIZE_COUNTS = {
    **dict.fromkeys(("DECIMAL", "DEC"), (0, 1, 2)),
    **dict.fromkeys(("BINARY", "CHAR", "CHARACTER", "NCHAR", "DATETIME", "TIME"), (0, 1)),
    "VARCHAR": (1,),
}
_TARGETS: dict[str, Callable[[Expr, list[int]], Expr]] = {
    **dict.fromkeys(("SIGNED INTEGER", "SIGNED INT", "SIGNED", "INTEGER", "INT"), _to_signed),
    **dict.fromkeys(("UNSIGNED INTEGER", "UNSIGNED INT", "UNSIGNED"), _to_unsigned),
    **dict.fromkeys(("DECIMAL", "DEC"), _to_decimal),
    "DOUBLE": lambda operand, _: retyped(coercion.as_float(operand), DOUBLE),
    "FLOAT": _to_float,
    "BINARY": lambda operand, sizes: _to_string(operand, sizes, BINARY),
    "DATE": lambda operand, _: coercion.as_date(operand),
    "DATETIME": _to_temporal("datetime", coercion.as_datetime),
    "TIME": _to_temporal("time", coercion.as_time),
    "JSON": lambda operand, _: retyped(coercion.as_text(operand), JSON, "CAST"),
}
