"""Framing, and the messages that need no knowledge of types.

A message is a letter, a length that counts itself, and a body. The first has no letter.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from struct import Struct

from skewdb.protocol.conversation import BATCH_BYTES, INPUT, LOGIN_BYTES, Talk
from skewdb.protocol.fields import Cursor
from skewdb.sqlengine.postgres.types.text import decode
from skewdb.storage.errors import ErrorReport
from skewdb.storage.errors.connections import BAD_HANDSHAKE, PROTOCOL_VIOLATION
from skewdb.storage.errors.postgres import Subject

INT16, UINT16, INT32, UINT32 = Struct("!h"), Struct("!H"), Struct("!i"), Struct("!I")
HEADER = Struct("!cI")
_unpack_header = HEADER.unpack_from


def message(kind: bytes, body: bytes = b"") -> bytes:
    return HEADER.pack(kind, len(body) + 4) + body


def string(text: str) -> bytes:
    """Stored text may hold what PostgreSQL's cannot: a zero, or bytes that are not UTF-8."""
    return text.replace("\0", "\\0").encode("utf-8", "backslashreplace") + b"\0"


PARSE_COMPLETE, BIND_COMPLETE, CLOSE_COMPLETE = message(b"1"), message(b"2"), message(b"3")
NO_DATA, PORTAL_SUSPENDED, EMPTY_QUERY = message(b"n"), message(b"s"), message(b"I")
IDLE, IN_TRANSACTION, ABORTED = (message(b"Z", status) for status in (b"I", b"T", b"E"))
SYNC, COPY_DONE = message(b"S"), message(b"c")


@lru_cache(maxsize=512)
def command_complete(tag: str, count: int) -> bytes:
    if tag == "INSERT":
        tag = "INSERT 0"  # once the new row's OID
    counted = tag in ("SELECT", "INSERT 0", "UPDATE", "DELETE", "COPY", "FETCH", "MOVE")
    return message(b"C", string(f"{tag} {count}" if counted else tag))


def error(severity: str, report: ErrorReport, subject: Subject) -> bytes:
    return _diagnostic(b"E", severity, report, subject)


def notice(report: ErrorReport, is_warning: bool) -> bytes:
    if is_warning:
        return _diagnostic(b"N", "WARNING", report, Subject())
    return _diagnostic(b"N", "NOTICE", report._replace(sqlstate="00000"), Subject())


def _diagnostic(kind: bytes, severity: str, report: ErrorReport, subject: Subject) -> bytes:
    fields = {"S": severity, "V": severity, "C": report.sqlstate, "M": report.message}
    fields |= {"D": subject.detail, "s": subject.table and "public", "t": subject.table}
    fields |= {"c": subject.column, "n": subject.constraint}
    return message(kind, b"".join(string(k + text) for k, text in fields.items() if text) + b"\0")


class Fields(Cursor):
    __slots__ = ()

    def number(self, layout: Struct) -> int:
        number: int = layout.unpack(self.take(layout.size))[0]
        return number

    def numbers(self, layout: Struct) -> tuple[int, ...]:
        """After their count."""
        count = self.number(UINT16)
        return tuple([self.number(layout) for _ in range(count)]) if count else ()

    def string(self) -> str:
        return decode(self.terminated())

    def value(self) -> bytes | None:
        length = self.number(INT32)
        return None if length == -1 else self.take(length)


class Channel:
    __slots__ = ("_unwanted_kind", "input", "limit", "output", "unwanted")

    def __init__(self, input: bytearray, output: bytearray, limit: int) -> None:
        self.input = input
        self.output = output
        self.limit = limit
        self.unwanted = 0  # bytes still to come of a message over the limit
        self._unwanted_kind = b""

    def take(self) -> tuple[bytes, bytes | None] | None:
        """The next message's letter and body, or None until more input comes.

        A message over the limit is read, thrown away, and has the body None.
        """
        input = self.input
        if not self.unwanted:
            if len(input) < HEADER.size:
                return None
            kind, length = _unpack_header(input)
            if length < 4:
                raise PROTOCOL_VIOLATION(problem="invalid message length")
            if length - 4 <= self.limit:
                if len(input) <= length:
                    return None
                body = bytes(input[5 : length + 1])
                del input[: length + 1]
                return kind, body
            self.unwanted, self._unwanted_kind = length + 1, kind
        count = min(self.unwanted, len(input))
        del input[:count]
        self.unwanted -= count
        return None if self.unwanted else (self._unwanted_kind, None)

    def login_message(self, kind: bytes = b"") -> Talk[bytes]:
        start = len(kind) + 4
        while len(self.input) < start:
            yield INPUT
        end = len(kind) + UINT32.unpack_from(self.input, len(kind))[0]
        if not (self.input.startswith(kind) and start <= end <= LOGIN_BYTES):
            raise BAD_HANDSHAKE(
                problem=f"expected a PostgreSQL log-in of up to {LOGIN_BYTES} bytes"
            )
        while len(self.input) < end:
            yield INPUT
        body = bytes(self.input[start:end])
        del self.input[:end]
        return body

    def send_batch(self, messages: Iterator[bytes]) -> bool:
        """Send messages until they run out, or the output is a full batch: then True."""
        output = self.output
        for each in messages:
            output += each
            if len(output) >= BATCH_BYTES:
                return True
        return False
