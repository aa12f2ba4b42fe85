"""Running statements and portals, and sending what they give."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from skewdb.protocol.conversation import Conversation, Sender, Talk
from skewdb.protocol.postgres import messages
from skewdb.protocol.postgres.copying import Copying
from skewdb.protocol.postgres.grammar import Deallocate, Execute, Local, Prepare, tag_of
from skewdb.protocol.postgres.messages import Channel
from skewdb.protocol.postgres.portals import Portal, Registry, Statement
from skewdb.protocol.postgres.rows import Formats, layout_of, require_same_types
from skewdb.sqlengine.postgres.grammar.lexicon import quote_name
from skewdb.sqlengine.postgres.statements.copy import Copy
from skewdb.sqlengine.postgres.types.builtin import display_name
from skewdb.sqlengine.session.cursors import ALL, Cursor
from skewdb.sqlengine.session.results import Chunk, Execution, Heading, Result
from skewdb.storage.errors.connections import (
    PARAMETER_COUNT,
    PORTAL_FINISHED,
)
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.transactions import ABORTED
from skewdb.storage.values.types import Row


class Answers:
    def __init__(self, conversation: Conversation, channel: Channel, registry: Registry) -> None:
        self._conversation = conversation
        self._session = conversation.session
        self._dispatcher = conversation.dispatcher
        self._channel = channel
        self._output = channel.output
        self._registry = registry
        # Of the rows that are being sent.
        self._formats: Formats = ()
        self._described: Heading | None = None  # None until the client has been told
        self._count = 0

    def describe(self, statement: Statement, formats: Formats) -> None:
        if heading := statement.heading:
            layout = layout_of(heading, formats, self._session.settings.notation)
            self._output += layout.description
        else:
            self._output += messages.NO_DATA

    def query(self, sql: str, local: Local | None) -> Talk[Result]:
        """Run a statement of a simple query and send its rows. The caller then completes it."""
        self._formats, self._described, self._count = (), None, 0
        if local is None:
            result = yield from self._conversation.run(
                self._dispatcher.start(sql), self._send_chunk
            )
        else:
            result = yield from self._perform(sql, local)
        if result.heading is not None:
            yield from self._send_all(self._encoded(result.heading, result.rows))
        return result

    def execute(self, name: str, portal: Portal, most: int) -> Talk[None] | None:
        """Send at most so many of a portal's rows; zero is all."""
        statement = portal.statement
        self._formats, self._count = portal.formats, 0
        self._described = statement.heading
        if portal.result is not None or (most and statement.prepared):
            return self._execute_part(name, portal, most)
        if cursor := portal.cursor:
            if not cursor.opening:  # FETCH has begun to read it
                return self._execute_part(name, portal, most)
            cursor.opening = None
        attempt = self._attempt(portal, self._send_chunk)
        if type(attempt) is Result:
            return self._conclude(portal, attempt)
        return self._await(portal, attempt)

    def whole(self, portal: Portal, result: Result, describes: bool) -> bytes | None:
        """The usual reply to an Execute, and to a Describe before it: at most one batch of rows."""
        statement, heading, session = portal.statement, result.heading, self._session
        if session.warning_count or heading is not statement.heading:
            return None
        if heading is None:
            portal.result = result
            reply = messages.command_complete(result.tag or tag_of(statement.sql), result.affected)
            return messages.NO_DATA + reply if describes else reply
        layout, rows = layout_of(heading, portal.formats, session.settings.notation), result.rows
        if not layout.encoder.is_one_batch(rows):
            return None
        result.rows, portal.result = (), result
        reply = b"".join(layout.encoder.encode(rows))
        reply += messages.command_complete(result.tag or "SELECT", len(rows))
        return layout.description + reply if describes else reply

    def follow(self, portal: Portal, outcome: Result | Execution) -> Talk[None]:
        """`execute` for all its rows, of a portal whose statement the session has begun."""
        self._formats, self._count, self._described = portal.formats, 0, portal.statement.heading
        attempt = self._conversation.attempt(outcome, self._send_chunk)
        result = attempt if type(attempt) is Result else (yield from attempt)
        yield from self._conclude(portal, result) or ()

    def _await(self, portal: Portal, running: Talk[Result]) -> Talk[None]:
        yield from self._conclude(portal, (yield from running)) or ()

    def _conclude(self, portal: Portal, result: Result) -> Talk[None] | None:
        rows, result.rows, portal.result = result.rows, (), result
        if result.heading is not None:
            encoded = self._encoded(result.heading, rows)
            if self._channel.send_batch(encoded):
                return self._send_rest(encoded, portal.statement.sql, result)
        self.complete(portal.statement.sql, result)
        return None

    def _send_rest(self, encoded: Iterator[bytes], sql: str, result: Result) -> Talk[None]:
        yield from self._conversation.wait_for_room()
        yield from self._send_all(encoded)
        self.complete(sql, result)

    def _send_all(self, encoded: Iterator[bytes]) -> Talk[None]:
        while self._channel.send_batch(encoded):
            yield from self._conversation.wait_for_room()

    def _execute_part(self, name: str, portal: Portal, most: int) -> Talk[None]:
        run, cursor, wanted = self._conversation.run, portal.cursor, most or ALL
        result = portal.result or Result(portal.statement.heading)
        if portal.result is None and (cursor is None or cursor.opening):
            cursor = cursor or self._registry.make_cursor(name, portal)
            result = portal.result = yield from run(cursor.open(wanted), self._send_chunk)
        elif self._session.transactions.aborted:
            raise ABORTED()
        elif result.heading is None:
            raise PORTAL_FINISHED(name=name)
        rows: Sequence[Row] = ()
        if cursor and cursor.has_ready(wanted):
            rows = (yield from run(_next_rows(cursor, wanted), self._send_chunk)).rows
        elif cursor:
            fetch = self._dispatcher.start(f"FETCH {most or 'ALL'} FROM {quote_name(name)}")
            rows = (yield from run(fetch, self._send_chunk)).rows
        if result.heading is not None:
            yield from self._send_all(self._encoded(result.heading, rows))
        if most and len(rows) == most:
            self._output += messages.PORTAL_SUSPENDED
        else:
            self.complete(portal.statement.sql, result)

    def complete(self, sql: str, result: Result) -> None:
        session = self._session
        if session.warning_count:
            for level, report in session.diagnostics:
                self._output += messages.notice(report, is_warning=level == "Warning")
            session.warning_count = 0
        if result.heading is not None:
            self._output += messages.command_complete(result.tag or "SELECT", self._count)
            return
        tag = result.tag or tag_of(sql)
        self._output += messages.command_complete(tag, result.affected)
        if tag == "DISCARD ALL":
            self._registry.close_statements()
            self._registry.close_portals()
        elif tag in ("COMMIT", "ROLLBACK") and not session.in_transaction:
            self._registry.close_portals()

    def _encoded(self, heading: Heading, rows: Sequence[Row]) -> Iterator[bytes]:
        layout = layout_of(heading, self._formats, self._session.settings.notation)
        if heading is not self._described:
            if self._described is None:
                self._output += layout.description
            else:  # the table may have changed while the statement waited for it
                require_same_types(self._described, heading)
            self._described = heading
        self._count += len(rows)
        return map(b"".join, layout.encoder.batches(rows))

    def _send_chunk(self, chunk: Chunk) -> Talk[None]:
        rows = self._encoded(chunk.heading, chunk.rows)
        return self._conversation.stream(self._channel.send_batch, rows)

    def _attempt(self, portal: Portal, send: Sender) -> Result | Talk[Result]:
        statement = portal.statement
        if statement.local is not None:
            return self._perform(statement.sql, statement.local)
        prepared = statement.prepared
        assert prepared is not None
        return self._conversation.attempt(
            self._dispatcher.start(prepared.sql, prepared, portal.values), send
        )

    def _perform(self, sql: str, local: Local) -> Talk[Result]:
        """Run one of the statements that the engine never sees."""
        if self._session.transactions.aborted:
            raise ABORTED()
        self._session.warning_count = 0
        match local:
            case Copy():
                return (yield from Copying(self._conversation, self._channel, local).run(sql))
            case Prepare(name, types, text):
                self._registry.add_statement(name, Statement(self._dispatcher, text, None, types))
                return Result(tag="PREPARE")
            case Execute(name, arguments):
                return (yield from self._execute_named(name, arguments))
            case Deallocate(str(name)):
                self._registry.statement(name)
                self._registry.close_statement(name)
                return Result(tag="DEALLOCATE")
        self._registry.close_statements()
        return Result(tag="DEALLOCATE ALL")

    def _execute_named(self, name: str, arguments: Sequence[str]) -> Talk[Result]:
        run, start = self._conversation.run, self._dispatcher.start
        statement = self._registry.statement(name)
        if not statement.is_fresh(self._session):
            statement.revalidate(self._dispatcher)
        if statement.prepared is None:
            raise UNSUPPORTED(construct="EXECUTE of COPY, or of a statement about statements")
        values: Row = ()
        if types := statement.types:
            if len(arguments) != len(types):
                raise PARAMETER_COUNT(statement=name, wanted=len(types), given=len(arguments))
            pairs = zip(arguments, map(display_name, types), strict=True)
            casts = ", ".join(f"CAST({text}\n AS {type_name})" for text, type_name in pairs)
            values = (yield from run(start(f"SELECT {casts}"), self._send_chunk)).rows[0]
        result = yield from run(start(statement.sql, statement.prepared, values), self._send_chunk)
        if result.heading is None and not result.tag:
            result.tag = tag_of(statement.sql)
        return result


def _next_rows(cursor: Cursor, count: int) -> Execution:
    return Result(cursor.heading, (yield from cursor.move(count))[1])
