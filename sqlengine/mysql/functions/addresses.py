"""Network addresses and UUIDs, as text and in their compact forms."""

from __future__ import annotations

import re
from ipaddress import IPv4Address, IPv6Address
from uuid import UUID

from skewdb.sqlengine.expressions.conditions import TRUTH
from skewdb.sqlengine.mysql.functions.registry import function
from skewdb.storage.errors.values import WRONG_VALUE_FOR_FUNCTION
from skewdb.storage.values.types import UNSIGNED_BIGINT, SqlType

_PACKED = SqlType("varbinary", 16)
_MAPPED = bytes(10) + b"\xff\xff"  # what comes before an IPv4 address in an IPv6 one
_FOUR_PARTS = re.compile(r"([0-9]{1,3}\.){3}[0-9]{1,3}").fullmatch
_SOME_PARTS = re.compile(r"([0-9]{0,20}\.){0,3}[0-9]{1,20}").fullmatch
_UUID = re.compile(
    r"(?i)[0-9a-f]{32}|(\{)?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}(?(1)\})"
).fullmatch


@function("INET_ATON", "text", UNSIGNED_BIGINT)
def _inet_aton(text: str) -> int | None:
    """In a short form such as 127.1, the last part is the lowest byte."""
    if not _SOME_PARTS(text):
        return None
    *first, last = parts = [int(part or 0) for part in text.split(".")]
    return (
        int.from_bytes(bytes(first).ljust(3, b"\0") + bytes([last])) if max(parts) < 256 else None
    )


@function("INET_NTOA", "int", 31)
def _inet_ntoa(number: int) -> str | None:
    return str(IPv4Address(number)) if 0 <= number < 2**32 else None


@function("INET6_ATON", "text", _PACKED)
def _inet6_aton(text: str) -> bytes | None:
    try:
        if _FOUR_PARTS(text):
            return bytes(map(int, text.split(".")))
        return None if "%" in text else IPv6Address(text).packed
    except ValueError:
        return None


@function("INET6_NTOA", "any", 39)
def _inet6_ntoa(data: object) -> str | None:
    if not isinstance(data, bytes) or len(data) not in (4, 16):
        return None
    dotted = str(IPv4Address(data[-4:]))
    if len(data) == 4:
        return dotted
    if data[:12] == _MAPPED:
        return f"::ffff:{dotted}"
    if not any(data[:12]) and any(data[12:14]):
        return f"::{dotted}"
    text = str(IPv6Address(data))
    # Unlike Python, it shortens even a lone group of zeros.
    return text if "::" in text else re.sub("(?:^|:)0(?::|$)", "::", text, count=1)


@function("IS_IPV4", "text", TRUTH, takes_null=True)
def _is_ipv4(text: str | None) -> int:
    return int(len(_inet6_aton(text or "") or b"") == 4)


@function("IS_IPV6", "text", TRUTH, takes_null=True)
def _is_ipv6(text: str | None) -> int:
    return int(len(_inet6_aton(text or "") or b"") == 16)


@function("IS_IPV4_MAPPED", "any", TRUTH, takes_null=True)
def _is_ipv4_mapped(data: object) -> int:
    return int(isinstance(data, bytes) and data[:-4] == _MAPPED)


function("IS_UUID", "text", TRUTH)(lambda text: int(bool(_UUID(text))))


@function("UUID_TO_BIN", "text int?", _PACKED)
def _uuid_to_bin(text: str, swaps: int = 0) -> bytes:
    """Swapping puts the slowest part of a version 1 UUID's time first."""
    if not _UUID(text):
        raise WRONG_VALUE_FOR_FUNCTION(kind="string", value=text[:128], function="uuid_to_bin")
    data = UUID(text).bytes
    return data[6:8] + data[4:6] + data[:4] + data[8:] if swaps else data


@function("BIN_TO_UUID", "bytes int?", 36)
def _bin_to_uuid(data: bytes, swaps: int = 0) -> str:
    if len(data) != 16:
        raise WRONG_VALUE_FOR_FUNCTION(kind="string", value=data[:64].hex(), function="bin_to_uuid")
    return str(UUID(bytes=data[4:8] + data[2:4] + data[:2] + data[8:] if swaps else data))
