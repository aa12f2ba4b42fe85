"""Digests, and other spellings of bytes and numbers."""

from __future__ import annotations

import base64
import hashlib
import os
import re
import uuid
import zlib
from math import inf
from string import ascii_uppercase, digits

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions.arithmetic import as_bits
from skewdb.sqlengine.mysql.functions.registry import (
    FUNCTIONS,
    first_width,
    function,
    rule,
    too_large,
)
from skewdb.sqlengine.mysql.types import coercion
from skewdb.sqlengine.mysql.types.constants import constant
from skewdb.sqlengine.mysql.types.conversions import GREATEST_BIGINT, GREATEST_UNSIGNED
from skewdb.sqlengine.mysql.types.result_types import BINARY, integer, string, width
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.values.types import INT, NUMBERS, SqlType

_DIGITS = digits + ascii_uppercase
_SHA2 = {0: "sha256", 224: "sha224", 256: "sha256", 384: "sha384", 512: "sha512"}

function("MD5", "bytes", 32)(lambda data: hashlib.md5(data, usedforsecurity=False).hexdigest())
function("SHA1, SHA", "bytes", 40)(
    lambda data: hashlib.sha1(data, usedforsecurity=False).hexdigest()
)
function("CRC32", "bytes", SqlType("int", 10, unsigned=True))(lambda data: zlib.crc32(data))
function("UUID", "", 36, volatile=True)(lambda: str(uuid.uuid4()))


@function("RANDOM_BYTES", "int", SqlType("varbinary", 1024), volatile=True)
def _random_bytes(count: int) -> bytes | None:
    return os.urandom(count) if 0 <= count <= 1024 else None


@function("SHA2", "bytes int", 128)
def _sha2(data: bytes, bits: int) -> str | None:
    return hashlib.new(_SHA2[bits], data).hexdigest() if bits in _SHA2 else None


def _as_many_bytes(arguments: list[Expr]) -> SqlType:
    return string(first_width(arguments), BINARY)


@rule("HEX", 1)
def _hex(arguments: list[Expr], planning: Planning) -> Expr:
    if coercion.without_bits(arguments[0]).type.family in NUMBERS:
        bits = as_bits(coercion.as_exact(arguments[0]))
        return call("HEX", string(16, planning.collation), "{:X}".format, bits)
    data = coercion.as_binary(arguments[0])
    return call("HEX", string(width(data) * 2, planning.collation), _hex_digits, data)


def _hex_digits(context: Context, data: bytes) -> str | None:
    return too_large(context, "hex") if len(data) * 2 > LONGEST_RESULT else data.hex().upper()


@function("UNHEX", "text", _as_many_bytes)
def _unhex(text: str) -> bytes | None:
    return (
        bytes.fromhex("0" * (len(text) % 2) + text) if re.fullmatch("[0-9a-fA-F]*", text) else None
    )


@function("TO_BASE64", "bytes", lambda arguments: first_width(arguments) * 11 // 8 + 4)
def _to_base64(context: Context, data: bytes) -> str | None:
    text = base64.encodebytes(data).decode().rstrip("\n")
    return too_large(context, "to_base64") if len(text) > LONGEST_RESULT else text


@function("FROM_BASE64", "bytes", _as_many_bytes)
def _from_base64(text: bytes) -> bytes | None:
    try:
        return base64.b64decode(b"".join(text.split()), validate=True)
    except ValueError:
        return None


@rule("CHAR", 1, inf)
def _char(arguments: list[Expr], _: Planning) -> Expr:
    def characters(*codes: int | None) -> bytes:
        words = ((code % 2**32).to_bytes(4) for code in codes if code is not None)
        return b"".join(word.lstrip(b"\0") or b"\0" for word in words)

    result, codes = string(4 * len(arguments), BINARY), map(coercion.as_integer, arguments)
    return call("CHAR", result, characters, *codes, takes_null=True, total=True)


@rule("ORD", 1)
def _ord(arguments: list[Expr], planning: Planning) -> Expr:
    first = FUNCTIONS["LEFT"].rule([arguments[0], constant(1)], planning)
    return call("ORD", INT, int.from_bytes, coercion.as_binary(first), total=True)


@function("CONV", "digits int int", 65)
def _conv(text: str, source: int, target: int) -> str | None:
    """A negative base stands for a signed number."""
    if not text or not (2 <= abs(source) <= 36 and 2 <= abs(target) <= 36):
        return None
    match = re.match(
        rf"\s*([-+]?)0*([{_DIGITS[: abs(source)]}]{{0,70}})", text, re.IGNORECASE | re.ASCII
    )
    assert match is not None
    number = int(match[1] + (match[2] or "0"), abs(source))
    if source < 0:
        number = max(min(number, GREATEST_BIGINT), -GREATEST_BIGINT - 1)
    number = GREATEST_UNSIGNED if abs(number) > GREATEST_UNSIGNED else number & GREATEST_UNSIGNED
    if target < 0 and number > GREATEST_BIGINT:
        return "-" + _in_base(2**64 - number, -target)
    return _in_base(number, abs(target))


def _in_base(number: int, base: int) -> str:
    rest, last = divmod(number, base)
    return (_in_base(rest, base) if rest else "") + _DIGITS[last]


function("BIN", "digits", 65)(lambda text: _conv(text, 10, 2))
function("OCT", "digits", 65)(lambda text: _conv(text, 10, 8))


@rule("BIT_COUNT", 1)
def _bit_count(arguments: list[Expr], _: Planning) -> Expr:
    return call("BIT_COUNT", integer(2), int.bit_count, as_bits(arguments[0]), total=True)
