"""PostgreSQL's functions of text and bytea."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Callable
from typing import Any

from skewdb.sqlengine.expressions.like import matcher
from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.sqlengine.postgres.grammar.lexicon import quote_string
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.postgres.types.builtin import BYTEA, TEXT
from skewdb.sqlengine.postgres.types.text import text_input
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.effort import spend
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.collations import decode, encode
from skewdb.storage.values.types import Value


def room_for(length: int) -> None:
    if length > LONGEST_RESULT:
        raise errors.TOO_LARGE()


def joined(parts: list[Any], separator: Any = "") -> Any:
    room_for(sum(map(len, parts)) + len(separator) * (len(parts) - 1))
    return separator.join(parts)


for _signature in ("text text", "text anynonarray", "anynonarray text"):
    define("||", _signature, "text")(lambda a, b: joined([a, b]))
define("||", "bytea bytea", "bytea")(lambda a, b: joined([a, b], b""))
define("concat", "anytext anytext*", "text", takes_null=True)(
    lambda *parts: joined([p for p in parts if p])
)
define("length char_length character_length", "text", "int4")(len)
define("length octet_length", "bytea", "int4")(len)
define("octet_length", "text", "int4")(lambda text: len(encode(text)))
define("octet_length", "bpchar", "int4")(lambda text: len(encode(text)))
define("bit_length", "text", "int4")(lambda text: 8 * len(encode(text)))
define("host", "inet", "text")(lambda address: address.partition("/")[0])
define("reverse", "text", "text")(lambda text: text[::-1])
define("left", "text int4", "text")(lambda text, count: text[:count])
define("right", "text int4", "text")(lambda text, count: text[-count:] if count else "")
define("btrim", "text text?", "text")(lambda text, letters=" ": text.strip(letters))
define("ltrim", "text text?", "text")(lambda text, letters=" ": text.lstrip(letters))
define("rtrim", "text text?", "text")(lambda text, letters=" ": text.rstrip(letters))
define("strpos position", "text text", "int4")(lambda text, wanted: text.find(wanted) + 1)
define("starts_with ^@", "text text", "bool")(lambda text, start: int(text.startswith(start)))
define("ascii", "text", "int4")(lambda text: ord(text[0]) if text else 0)
define("replace", "text text text", "text")(
    lambda text, old, new: joined(text.split(old), new) if old else text
)
define("to_hex", "int4", "text")(lambda number: f"{number % 2**32:x}")
define("to_hex", "int8", "text")(lambda number: f"{number % 2**64:x}")
define("md5", "bytea", "text")(lambda data: hashlib.md5(data, usedforsecurity=False).hexdigest())
define("md5", "text", "text")(
    lambda text: hashlib.md5(encode(text), usedforsecurity=False).hexdigest()
)
for _name in ("sha224", "sha256", "sha384", "sha512"):
    define(_name, "bytea", "bytea")(lambda data, name=_name: hashlib.new(name, data).digest())


def _recased(text: str, change: Callable[[str], str]) -> str:
    if text.isascii():
        return change(text)
    return "".join(new if len(new := change(old)) == 1 else old for old in text)


define("upper", "text", "text")(lambda text: _recased(text, str.upper))
define("lower", "text", "text")(lambda text: _recased(text, str.lower))


@define("initcap", "text", "text")
def _initcap(text: str) -> str:
    return re.sub(
        r"[^\W_]+", lambda w: _recased(w[0][0], str.upper) + _recased(w[0][1:], str.lower), text
    )


@define("concat_ws", "text anytext anytext*", "text", takes_null=True)
def _concat_ws(separator: str | None, *parts: str | None) -> Value:
    return None if separator is None else joined([p for p in parts if p is not None], separator)


@define("substring substr", "text int4 int4?", "text")
@define("substring substr", "bytea int4 int4?", "bytea")
def _substring(text: Value, start: int, length: int = 2**33) -> Value:
    if length < 0:
        raise errors.NEGATIVE_LENGTH()
    return text[max(start - 1, 0) : max(start - 1 + length, 0)]


@define("repeat", "text int4", "text")
def _repeat(text: str, count: int) -> str:
    room_for(len(text) * count)
    spend(0, len(text) * max(count, 0))
    return text * count


def _filling(text: str, length: int, padding: str) -> str:
    missing = max(length - len(text), 0)
    return _repeat(padding, missing // len(padding) + 1)[:missing] if padding else ""


define("lpad", "text int4 text?", "text")(
    lambda text, n, pad=" ": _filling(text, n, pad) + text[: max(n, 0)]
)
define("rpad", "text int4 text?", "text")(
    lambda text, n, pad=" ": text[: max(n, 0)] + _filling(text, n, pad)
)


@define("split_part", "text text int4", "text")
def _split_part(text: str, delimiter: str, place: int) -> str:
    if not place:
        raise errors.INVALID_ARGUMENT(problem="field position must not be zero")
    parts = text.split(delimiter) if delimiter else [text]
    return parts[place - (place > 0)] if abs(place) <= len(parts) else ""


@define("translate", "text text text", "text")
def _translate(text: str, old: str, new: str) -> str:
    return text.translate({ord(old[i]): new[i : i + 1] for i in reversed(range(len(old)))})


@define("chr", "int4", "text")
def _chr(code: int) -> str:
    if not 0 < code <= 0x10FFFF or 0xD800 <= code <= 0xDFFF:
        raise errors.INVALID_ARGUMENT(problem=f"requested character not valid: {code}")
    return chr(code)


@define("quote_ident", "text", "text")
def quote_identifier(name: str) -> str:
    room_for(len(name) * 2)
    return shown_name(name)


@define("quote_literal", "anytext", "text")
@define("quote_nullable", "anytext", "text", takes_null=True)
def _quote_literal(text: str | None) -> str:
    if text is None:
        return "NULL"
    room_for(len(text) * 2)
    return "E" * ("\\" in text) + quote_string(text.replace("\\", "\\\\"))


define("quote_literal", "text", "text")(_quote_literal)
define("quote_literal", "bool", "text")(lambda truth: "'true'" if truth else "'false'")


@define("format", "text anytext*", "text", takes_null=True)
def _format(template: str | None, *values: str | None) -> Value:
    if template is None:
        return None
    parts, place = [], 0
    for text, number, letter in re.findall(
        r"([^%]+)|%(?:([1-9][0-9]?)\$)?(.?)", template, re.DOTALL
    ):
        if text or letter == "%":
            parts.append(text or letter)
            continue
        if letter not in ("s", "I", "L"):
            raise UNSUPPORTED(construct=f"%{letter} in format()")
        place = int(number or place + 1)
        if place > len(values):
            raise errors.INVALID_ARGUMENT(problem="too few arguments for format()")
        value = values[place - 1]
        if value is None and letter == "I":
            raise errors.NULL_NOT_ALLOWED(what="an SQL identifier")
        parts.append(
            _quote_literal(value)
            if letter == "L"
            else quote_identifier(value or "")
            if letter == "I"
            else value or ""
        )
    return joined(parts)


def _encoding(name: str, *known: str) -> str:
    if name.lower().replace("-", "") not in known:
        raise UNSUPPORTED(construct=f'the encoding "{name}"')
    return name.lower()


@define("encode", "bytea text", "text")
def _encode(data: bytes, name: str) -> str:
    room_for(len(data) * 2)
    return (
        data.hex()
        if _encoding(name, "hex", "base64") == "hex"
        else base64.encodebytes(data).decode().rstrip()
    )


@define("decode", "text text", "bytea")
def _decode(text: str, name: str) -> Value:
    if _encoding(name, "hex", "base64") == "hex":
        return text_input(BYTEA)("\\x" + text)
    try:
        return base64.b64decode("".join(text.split()), validate=True)
    except ValueError:
        raise errors.INVALID_ARGUMENT(problem="invalid base64 sequence") from None


define("convert_to", "text name", "bytea")(
    lambda text, name: _encoding(name, "utf8") and encode(text)
)
define("convert_from", "bytea name", "text")(
    lambda data, name: _encoding(name, "utf8") and text_input(TEXT)(decode(data))
)


def checked_pattern(pattern: str) -> str:
    if (len(pattern) - len(pattern.rstrip("\\"))) % 2:
        raise errors.INVALID_ESCAPE(problem="LIKE pattern must not end with escape character")
    return pattern


@define("like_escape", "text text", "text")
def _like_escape(pattern: str, escape: str) -> str:
    """The same pattern, with the backslash as its escape."""
    if len(escape) > 1:
        raise errors.INVALID_ESCAPE(problem="invalid escape string")
    marks = rf"{re.escape(escape)}(.?)|\\" if escape else r"(?!)(.)|\\"
    return re.sub(
        marks, lambda m: "\\" + ("\\" if m[1] is None else m[1]), pattern, flags=re.DOTALL
    )


def _like(text: str, pattern: str, ignores_case: bool) -> bool:
    if ignores_case:
        text, pattern = _recased(text, str.lower), _recased(pattern, str.lower)
    return matcher(checked_pattern(pattern), "\\", "")(text) is not None


def define_test(sign: str, test: Callable[[str, str, bool], bool]) -> None:
    ignores_case, negate = sign.endswith("*"), sign.startswith("!")
    define(sign, "text text", "bool")(
        lambda text, pattern: int(test(text, pattern, ignores_case) != negate)
    )


for _sign in ("~~", "~~*", "!~~", "!~~*"):
    define_test(_sign, _like)
