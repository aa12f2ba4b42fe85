"""COPY's text, CSV and binary formats. A record is a row's fields, with None for NULL."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from struct import Struct
from typing import TypeAlias

from skewdb.protocol.postgres.messages import INT16, INT32
from skewdb.sqlengine.postgres.statements.copy import Style
from skewdb.sqlengine.postgres.types.binary import sized
from skewdb.sqlengine.postgres.types.encodings import from_utf8, to_utf8
from skewdb.sqlengine.postgres.types.text import decode
from skewdb.storage.errors.connections import BAD_COPY_DATA

Record: TypeAlias = Sequence[bytes | None]

_END_MARKER = b"\\."
_LINE_ENDS = {b"\n": "newline", b"\r": "carriage return", b"\r\n": "CRLF"}
_PLAIN_TEXT = re.compile(rb"(?:[^\\\r\n]++|\\[^.])*+")
_LETTERS = {b"b": b"\b", b"f": b"\f", b"n": b"\n", b"r": b"\r", b"t": b"\t", b"v": b"\v"}
_LETTER_OF = {control: letter for letter, control in _LETTERS.items()}
_ESCAPE = re.compile(rb"\\(?:([0-7]{1,3})|x([0-9a-fA-F]{1,2})|(.))", re.DOTALL)
_SIGNATURE = b"PGCOPY\n\xff\r\n\0"
_BINARY_HEADER = Struct("!11sII")


class Format(ABC):
    opening = closing = b""

    def __init__(self) -> None:
        self.pending = bytearray()  # of a record that has not all come
        self._ended = False

    @abstractmethod
    def write(self, record: Record) -> bytes: ...

    @abstractmethod
    def read(self, data: bytes) -> Iterator[Record]:
        """The records that this data completes."""

    @abstractmethod
    def finish(self) -> Iterator[Record]: ...


class _Lines(Format):
    """The first line's end, LF, CRLF or CR, must be that of all. Any other is an error."""

    def __init__(self, style: Style) -> None:
        super().__init__()
        self._delimiter, self._null = style.delimiter.encode(), style.null.encode()
        self._skips = style.header
        self._line_end = b""
        self._scanned = 0  # how much of `pending` is known to be inside one line

    @abstractmethod
    def _fields(self, text: bytes) -> Record: ...

    @abstractmethod
    def _scan(self, is_all: bool) -> bytes | None:
        """Move `_scanned` to the line's end, and give what ends it. None if it has not come."""

    def read(self, data: bytes) -> Iterator[Record]:
        if not self._ended:
            self.pending += data
        return self._records(is_all=False)

    def finish(self) -> Iterator[Record]:
        return self._records(is_all=True)

    def _records(self, is_all: bool) -> Iterator[Record]:
        pending = self.pending
        while pending and (ending := self._scan(is_all)) is not None:
            line = bytes(pending[: self._scanned])
            decode(line)  # a header too, and the bytes on both sides of a quote or an escape
            self._ended = ending.startswith(_END_MARKER)
            self._check_line_end(ending.lstrip(_END_MARKER))
            del pending[: None if self._ended else self._scanned + len(ending)]
            self._scanned = 0
            if self._skips:
                self._skips = False
            elif line or not self._ended:
                yield self._fields(line)

    def _break_at(self, position: int, is_all: bool) -> bytes | None:
        """The line end that starts here, if one does. None if that cannot be told yet."""
        ahead = bytes(self.pending[position : position + 2])
        if ahead in (b"", b"\r") and not is_all:
            return None
        if ahead == b"\r\n" and self._line_end != b"\r":
            return ahead
        return ahead[:1] if ahead[:1] in b"\r\n" else b""

    def _check_line_end(self, found: bytes) -> None:
        self._line_end = self._line_end or found
        if found and found != self._line_end:
            raise BAD_COPY_DATA(
                problem=f"literal {_LINE_ENDS[found]} found in data whose first line ends in"
                f" {_LINE_ENDS[self._line_end]}; quote it in CSV, and escape it in text"
            )

    def _split(self, field: re.Pattern[bytes], text: bytes) -> Iterator[bytes]:
        position = 0
        while position <= len(text) and (match := field.match(text, position)):
            yield match[0]
            position = match.end() + 1


class _Text(_Lines):
    def __init__(self, style: Style) -> None:
        super().__init__(style)
        delimiter = re.escape(self._delimiter)
        self._field = re.compile(rb"(?:\\.|[^\\%b]++)*+" % delimiter, re.DOTALL)
        self._special = re.compile(rb"[\\\x08-\r%b]" % delimiter)

    def write(self, record: Record) -> bytes:
        escape = self._special.sub
        fields = (self._null if each is None else escape(_escaped, each) for each in record)
        return self._delimiter.join(fields) + b"\n"

    def _scan(self, is_all: bool) -> bytes | None:
        self._scanned = at = _end_of(_PLAIN_TEXT, self.pending, self._scanned)
        if self.pending.startswith(_END_MARKER, at):
            if (ending := self._break_at(at + 2, is_all)) == b"":
                raise BAD_COPY_DATA(problem="end-of-copy marker corrupt")
            return ending and _END_MARKER + ending
        if self.pending.startswith(b"\\", at):  # the last byte so far; at the end it is dropped
            return b"\\" if is_all else None
        return self._break_at(at, is_all)

    def _fields(self, text: bytes) -> Record:
        null = self._null
        if b"\\" not in text:
            return [None if each == null else each for each in text.split(self._delimiter)]
        fields = self._split(self._field, text)
        return [None if each == null else _ESCAPE.sub(_unescaped, each) for each in fields]


def _end_of(run: re.Pattern[bytes], data: bytearray, start: int) -> int:
    match = run.match(data, start)
    return match.end() if match else start


def _escaped(match: re.Match[bytes]) -> bytes:
    return b"\\" + _LETTER_OF.get(match[0], match[0])


def _unescaped(match: re.Match[bytes]) -> bytes:
    octal, hexadecimal, other = match.groups()
    if other is None:
        return bytes([int(octal, 8) & 255 if octal else int(hexadecimal, 16)])
    return _LETTERS.get(other, other)


class _Csv(_Lines):
    def __init__(self, style: Style) -> None:
        super().__init__(style)
        self._quote, self._escape = style.quote.encode(), style.escape.encode()
        marks = {b"d": self._delimiter, b"q": self._quote, b"e": self._escape}
        marks = {name: re.escape(mark) for name, mark in marks.items()}
        marks[b"quoted"] = rb"%(q)b((?:%(e)b[%(q)b%(e)b]|[^%(q)b])*+)%(q)b" % marks
        self._quoted = re.compile(marks[b"quoted"])
        self._outside = re.compile(rb"(?:[^%(q)b\r\n]++|%(quoted)b)*+" % marks)
        escapes = rb"|%(e)b." % marks if self._escape != self._quote else b""
        self._inside = re.compile(rb"(?:[^%(q)b%(e)b]++" % marks + escapes + b")*+", re.DOTALL)
        self._in_quotes = False  # at `_scanned`
        self._field = re.compile(rb"(?:[^%(q)b%(d)b]++|%(quoted)b)*+" % marks)
        self._escaped = re.compile(rb"%(e)b([%(q)b%(e)b])" % marks)
        self._needs_escape = re.compile(rb"[%(q)b%(e)b]" % marks)
        self._needs_quotes = re.compile(rb"[%(q)b%(d)b\r\n]" % marks)

    def write(self, record: Record) -> bytes:
        line = self._delimiter.join(self._null if f is None else self._protected(f) for f in record)
        return (self._quote + line + self._quote if line == _END_MARKER else line) + b"\n"

    def _protected(self, field: bytes) -> bytes:
        if field != self._null and not self._needs_quotes.search(field):
            return field
        inner = self._needs_escape.sub(lambda match: self._escape + match[0], field)
        return self._quote + inner + self._quote

    def _scan(self, is_all: bool) -> bytes | None:
        pending = self.pending
        if not self._scanned and _END_MARKER.startswith(pending[:2]):
            ending = self._break_at(2, is_all)
            if ending is None:
                return None
            if ending == b"\r\n" or (ending and self._line_end != b"\r\n"):
                return _END_MARKER + ending
        while True:
            run = self._inside if self._in_quotes else self._outside
            self._scanned = _end_of(run, pending, self._scanned)
            if not pending.startswith(self._quote, self._scanned):
                break
            self._scanned += 1
            self._in_quotes = not self._in_quotes
        if not self._in_quotes:
            return self._break_at(self._scanned, is_all)
        if is_all:
            decode(bytes(pending))
            if not self._skips:  # a header's fields are never read
                raise BAD_COPY_DATA(problem="unterminated CSV quoted field")
        return None

    def _fields(self, text: bytes) -> Record:
        def unquoted(match: re.Match[bytes]) -> bytes:
            return self._escaped.sub(rb"\1", match[1])

        fields = self._split(self._field, text)
        return [None if each == self._null else self._quoted.sub(unquoted, each) for each in fields]


class _Binary(Format):
    opening = _BINARY_HEADER.pack(_SIGNATURE, 0, 0)
    closing = INT16.pack(-1)

    def __init__(self) -> None:
        super().__init__()
        self._begun = False

    def write(self, record: Record) -> bytes:
        return INT16.pack(len(record)) + b"".join(map(sized, record))

    def read(self, data: bytes) -> Iterator[Record]:
        self.pending += data
        self._begun = self._begun or self._take_header()
        while self._begun and not self._ended and (record := self._take_record()) is not None:
            yield record
        if self._ended and self.pending:
            raise BAD_COPY_DATA(problem="received copy data after EOF marker")

    def finish(self) -> Iterator[Record]:
        if self.pending or not self._begun:
            raise BAD_COPY_DATA(problem="unexpected EOF in COPY data")
        return iter(())

    def _take_header(self) -> bool:
        if len(self.pending) < _BINARY_HEADER.size:
            return False
        signature, flags, extension = _BINARY_HEADER.unpack_from(self.pending)
        if signature != _SIGNATURE or flags >> 16:
            raise BAD_COPY_DATA(problem="COPY file signature not recognized")
        if len(self.pending) < _BINARY_HEADER.size + extension:
            return False
        del self.pending[: _BINARY_HEADER.size + extension]
        return True

    def _take_record(self) -> Record | None:
        pending, position = self.pending, INT16.size
        if len(pending) < position:
            return None
        (count,) = INT16.unpack_from(pending)
        spans = []
        for _ in range(count):
            start = position + INT32.size
            if len(pending) < start:
                return None
            (length,) = INT32.unpack_from(pending, position)
            if length < -1:
                raise BAD_COPY_DATA(problem="invalid field size")
            position = start + max(length, 0)
            spans.append(slice(start, position) if length >= 0 else None)
        if len(pending) < position:
            return None
        record = [span and bytes(pending[span]) for span in spans]
        del pending[:position]
        self._ended = count == -1
        return None if self._ended else record


class _Recoded(Format):
    """Lines in an encoding of one byte a character, so that any piece can be converted alone."""

    def __init__(self, lines: _Lines, encoding: str) -> None:
        self._lines, self._encoding = lines, encoding
        self.pending = lines.pending

    def write(self, record: Record) -> bytes:
        return from_utf8(self._lines.write(record), self._encoding)

    def read(self, data: bytes) -> Iterator[Record]:
        return self._lines.read(to_utf8(data, self._encoding))

    def finish(self) -> Iterator[Record]:
        return self._lines.finish()


def format_of(style: Style) -> Format:
    if style.format == "binary":
        return _Binary()
    lines = _Csv(style) if style.format == "csv" else _Text(style)
    return lines if style.encoding == "UTF8" else _Recoded(lines, style.encoding)
