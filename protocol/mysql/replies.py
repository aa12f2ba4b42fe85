"""What the server says: OK, an error, or a result set."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from struct import Struct
from typing import NamedTuple

from skewdb.protocol.conversation import BATCH_BYTES
from skewdb.protocol.mysql.batches import PlainRows
from skewdb.protocol.mysql.charsets import CHARSETS, Charset
from skewdb.protocol.mysql.columns import column_definition
from skewdb.protocol.mysql.constants import Status
from skewdb.protocol.mysql.login import is_mariadb
from skewdb.protocol.mysql.packets import Packets, counted, framed, length_encoded, pack_header
from skewdb.protocol.mysql.rows import plain_rows, row_encoder
from skewdb.protocol.row_code import RowEncoder
from skewdb.sqlengine.execution.commands import Prepared
from skewdb.sqlengine.session.results import Heading, Result, ResultColumn
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors import ErrorReport
from skewdb.storage.values.types import NULL_TYPE, Row

LONGEST_MESSAGE = 511  # characters; the C clients keep no more
MOST_WARNINGS = 0xFFFF
NOTHING = Result()

_AUTOCOMMIT, _IN_TRANSACTION, _MORE = Status.AUTOCOMMIT, Status.IN_TRANSACTION, Status.MORE_RESULTS
_IN_READ_ONLY = Status.IN_TRANSACTION | Status.READ_ONLY_TRANSACTION
_PLACEHOLDER = ResultColumn("?", NULL_TYPE)
_TWO_SHORTS = Struct("<HH")
_ERROR = Struct("<BHc5s")
_PREPARED = Struct("<xIHHxH")


class Layout(NamedTuple):
    """A heading in one character set and form of row, encoded once and kept with the heading."""

    messages: list[bytes]
    encoder: RowEncoder
    plain: PlainRows


class Frame(NamedTuple):
    """What surrounds the rows in the reply to a one-packet command, if there is no warning."""

    opening: bytes
    sequence: int  # of the first row
    closings: list[bytes]  # by sequence number
    layout: Layout


class Replies:
    __slots__ = ("_layout", "_packets", "_session", "deprecates_eof")

    def __init__(self, session: Session, packets: Packets) -> None:
        self._session = session
        self._packets = packets
        self._layout: Layout | None = None  # of the result set that has begun and not ended
        self.deprecates_eof = False

    @property
    def _charset(self) -> Charset:
        return CHARSETS[self._session.settings.results_charset]

    def status(self) -> int:
        session = self._session
        txn, status = session.transactions.current, _AUTOCOMMIT * session.settings.autocommit
        if txn is None:
            return status
        return status | (_IN_READ_ONLY if txn.read_only else _IN_TRANSACTION)

    def ok(self, result: Result = NOTHING, more: bool = False) -> None:
        warnings = 0 if result is NOTHING else self._session.warning_count
        status = self.status() | _MORE if more else self.status()
        self._packets.send(_ok(result.affected, result.insert_id, status, warnings, result.info))

    def error(self, report: ErrorReport) -> None:
        self._layout = None
        self._packets.send(
            _ERROR.pack(0xFF, report.number, b"#", report.sqlstate.encode())
            + self._charset.encode(_printable(report.message[:LONGEST_MESSAGE]))
        )

    def whole(self, result: Result, binary: bool) -> bytes | None:
        """The usual reply to a one-packet command: an OK, or one batch of rows."""
        heading, session = result.heading, self._session
        if self._packets.sequence != 1 or session.warning_count or self._layout:
            return None
        if heading is None:
            make = _ok_packet if result.insert_id else _remembered_ok_packet
            return make(result.affected, result.insert_id, self.status(), result.info)
        key = session.settings.results_charset, binary, self.status(), self.deprecates_eof
        frame = heading.encodings.get(key) or self._new_frame(heading, key)
        opening, sequence, closings, layout = frame
        rows, encoder = result.rows, layout.encoder
        if len(rows) == 1:
            (message,) = encoder.encode(rows)
            if len(message) < BATCH_BYTES:
                header = pack_header(len(message) | sequence << 24)
                return b"".join((opening, header, message, closings[sequence + 1 & 255]))
        elif encoder.is_one_batch(rows):
            packets = layout.plain.framed(rows, sequence) or framed(encoder.encode(rows), sequence)
            return b"".join((opening, packets, closings[sequence + len(rows) & 255]))
        return None

    def _new_frame(self, heading: Heading, key: tuple[object, bool, int, bool]) -> Frame:
        _, binary, status, deprecates_eof = key
        layout, closing = self._layout_of(heading, binary), _end(status, 0, deprecates_eof)
        messages = layout.messages if deprecates_eof else [*layout.messages, closing]
        sequence = 1 + len(messages) & 255
        frame = Frame(framed(messages, 1), sequence, _every_packet(closing), layout)
        heading.encodings[key] = frame
        return frame

    def _layout_of(self, heading: Heading, binary: bool) -> Layout:
        key = self._session.settings.results_charset, binary
        if (layout := heading.encodings.get(key)) is None:
            form = [column.type for column in heading.columns], self._charset, binary
            messages = [length_encoded(len(heading.columns)), *self._define(heading.columns)]
            layout = heading.encodings[key] = Layout(
                messages, row_encoder(*form), plain_rows(*form)
            )
        return layout

    def rows(self, heading: Heading, rows: Sequence[Row], binary: bool) -> Iterator[list[bytes]]:
        """Begin the result set unless it has begun, and give the messages of these rows."""
        if self._layout is None:
            self._layout = self._layout_of(heading, binary)
            self._packets.send_all(self._layout.messages)
            if not self.deprecates_eof:
                self._packets.send(_end(self.status(), 0, False))
        return self._layout.encoder.batches(rows)

    def _define(self, columns: Sequence[ResultColumn]) -> list[bytes]:
        charset, as_mariadb = self._charset, is_mariadb(self._session.profile.server_version)
        return [column_definition(column, charset, as_mariadb) for column in columns]

    def end(self, more: bool = False) -> None:
        """End a list of rows or columns."""
        self._layout = None
        status = self.status() | _MORE if more else self.status()
        self._packets.send(_end(status, self._session.warning_count, self.deprecates_eof))

    def prepared(self, id: int, prepared: Prepared) -> None:
        columns = prepared.heading.columns if prepared.heading else ()
        self._packets.send(_PREPARED.pack(id, len(columns), prepared.parameter_count, 0))
        placeholders = self._define([_PLACEHOLDER]) * prepared.parameter_count
        for messages in (placeholders, self._define(columns)):
            for message in messages:
                self._packets.send(message)
            if messages and not self.deprecates_eof:
                self.end()

    def field_list(self, columns: Sequence[ResultColumn]) -> None:
        for definition in self._define(columns):
            self._packets.send(definition + b"\xfb")  # no default
        self.end()


def _ok(affected: int, insert_id: int, status: int, warnings: int, info: str) -> bytes:
    counts = length_encoded(affected) + length_encoded(insert_id % (1 << 64))
    text = counted(info.encode()) if info else b""
    return b"\0" + counts + _TWO_SHORTS.pack(status, min(warnings, MOST_WARNINGS)) + text


def _ok_packet(affected: int, insert_id: int, status: int, info: str) -> bytes:
    message = _ok(affected, insert_id, status, 0, info)
    return pack_header(len(message) | 1 << 24) + message


_remembered_ok_packet = lru_cache(maxsize=256)(_ok_packet)


@lru_cache(maxsize=16)
def _every_packet(message: bytes) -> list[bytes]:
    return [framed([message], sequence) for sequence in range(256)]


def _end(status: int, warnings: int, as_ok: bool) -> bytes:
    if as_ok:
        return b"\xfe" + _ok(0, 0, status, warnings, "")[1:]
    return b"\xfe" + _TWO_SHORTS.pack(min(warnings, MOST_WARNINGS), status)


def _printable(message: str) -> str:
    """A message may quote bytes that are not text."""
    return message.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
