"""The exchanges of COPY.

Rows from the client are converted as they come and inserted by one statement at the end. So a COPY
is atomic in every profile, and its rows may refer to later ones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from skewdb.protocol.conversation import INPUT, Conversation, Talk
from skewdb.protocol.postgres.copy_formats import Record, format_of
from skewdb.protocol.postgres.messages import COPY_DONE, UINT16, Channel, Fields, message
from skewdb.protocol.postgres.rows import readers
from skewdb.sqlengine.expressions.costs import is_structured
from skewdb.sqlengine.postgres.statements.copy import Copy, plan_copy, without_generated
from skewdb.sqlengine.postgres.types.binary import Writer, binary_writer
from skewdb.sqlengine.postgres.types.text import text_output
from skewdb.sqlengine.session.limits import bound
from skewdb.sqlengine.session.results import Chunk, Result
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.connections import (
    BAD_COPY_DATA,
    COPY_FAILED,
    PROTOCOL_VIOLATION,
    STATEMENT_TOO_LARGE,
)
from skewdb.storage.errors.writes import DATA_MEMORY
from skewdb.storage.footprint import row_bytes
from skewdb.storage.values.types import Row, SqlType
from skewdb.txn.aside import patiently

BYTES_PER_ROW = 100  # of those in which turns are counted


class Copying:
    def __init__(self, conversation: Conversation, channel: Channel, copy: Copy) -> None:
        self._conversation = conversation
        self._session = session = conversation.session
        self._dispatcher = conversation.dispatcher
        self._limits = session.engine.limits
        self._channel = channel
        self._copy = copy = without_generated(copy, session)
        self._format = format_of(copy.style)
        self._binary = copy.style.format == "binary"
        heading = self._dispatcher.prepare(copy.query).heading
        if heading is None:
            raise BAD_COPY_DATA(problem="COPY's query must return rows")
        self._columns = heading.columns
        self._count = 0

    def run(self, sql: str) -> Talk[Result]:
        code = UINT16.pack(self._binary)
        formats = code[1:] + UINT16.pack(len(self._columns)) + code * len(self._columns)
        self._channel.output += message(b"G" if self._copy.into else b"H", formats)
        yield from (
            self._dispatcher.attend(sql, self._receive(sql)) if self._copy.into else self._send()
        )
        return Result(affected=self._count, tag="COPY")

    def _send(self) -> Talk[None]:
        output, format = self._channel.output, self._format
        if self._copy.style.header:
            names = [column.name.encode(errors="replace") for column in self._columns]
            output += message(b"d", format.write(names))
        execution = self._dispatcher.execute(self._copy.query)
        result = yield from self._conversation.run(execution, self._send_rows)
        assert result.heading is not None
        yield from self._send_rows(Chunk(result.heading, result.rows))
        if format.closing:
            output += message(
                b"d", format.closing if self._count else format.opening + format.closing
            )
        output += COPY_DONE

    def _send_rows(self, chunk: Chunk) -> Talk[None]:
        messages = self._messages([self._writer(c.type) for c in chunk.heading.columns], chunk.rows)
        return self._conversation.stream(self._channel.send_batch, messages)

    def _messages(self, writers: Sequence[Writer], rows: Sequence[Row]) -> Iterator[bytes]:
        for row in rows:
            record = [
                None if v is None else write(v) for write, v in zip(writers, row, strict=True)
            ]
            opening = b"" if self._count else self._format.opening
            self._count += 1
            yield message(b"d", opening + self._format.write(record))

    def _writer(self, type: SqlType) -> Writer:
        if self._binary:
            return binary_writer(type)
        text = text_output(type, self._session.settings.notation)
        return lambda value: text(value).encode(errors="replace")

    def _receive(self, sql: str) -> Talk[None]:
        client, slow = self._session.client, any(is_structured(c.type) for c in self._columns)
        rows: list[Row] = []
        convert = self._converter()
        size, done = 0, False
        while not done:
            records, done = yield from self._next_records()
            for record in records:
                row = (yield from patiently(client, convert, record)) if slow else convert(record)
                rows.append(row)
                self._count += 1
                size += (length := row_bytes(row))
                if size > bound(self._limits.data_memory):
                    raise DATA_MEMORY(table=self._copy.into, limit=self._limits.data_memory)
                if client.tired_after(1 + length // BYTES_PER_ROW):
                    yield from client.pause()
            if len(self._format.pending) > bound(self._limits.statement_bytes):
                raise STATEMENT_TOO_LARGE(limit=self._limits.statement_bytes)
        if rows:
            execution = self._dispatcher.execute_planned(sql, plan_copy(self._copy, rows))
            yield from self._conversation.run(execution, self._send_rows)

    def _next_records(self) -> Talk[tuple[Iterable[Record], bool]]:
        """Those that the next message completes, and whether it is the last."""
        while (taken := self._channel.take()) is None:
            yield INPUT
            yield from self._session.client.pause()  # as in PostgreSQL, it is stopped only now
        kind, body = taken
        if body is None:
            raise STATEMENT_TOO_LARGE(limit=self._limits.statement_bytes)
        if kind == b"d":
            return self._format.read(body), False
        if kind == b"c":
            return self._format.finish(), True
        if kind in (b"H", b"S"):  # sent before the client knew that this is a COPY
            return (), False
        if kind == b"f":
            raise COPY_FAILED(reason=Fields(body).string())
        raise PROTOCOL_VIOLATION(problem=f"unexpected message type 0x{kind.hex()} during COPY")

    def _converter(self) -> Callable[[Record], Row]:
        columns = self._columns
        types = [column.type for column in columns]
        read_each = readers(types, (self._binary,), self._session.settings.notation)

        def misfit(problem: str) -> SqlError:
            return BAD_COPY_DATA(problem=f"{problem} in row {self._count + 1}")

        def convert(record: Record) -> Row:
            if len(record) > len(columns):
                raise misfit("extra data after last expected column")
            pairs = zip(read_each, record, strict=False)
            row = tuple([None if data is None else read(data) for read, data in pairs])
            if len(row) < len(columns):  # only now, as PostgreSQL finds a bad value first
                raise misfit(f'missing data for column "{columns[len(row)].name}"')
            return row

        return convert
