"""One PostgreSQL client's visit: the log-in, and then simple and extended queries.

The statements of one Query, or between two Syncs, share an implicit transaction. One that is known
to be alone needs none, and commits by itself. After an error in an extended query, messages are
skipped until its Sync. Output is due only after a Sync, a Flush or a Query, as in PostgreSQL, so a
statement that waits costs no write of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import partial
from itertools import islice
from typing import TypeAlias

from skewdb.protocol.conversation import (
    BATCH_BYTES,
    INPUT,
    LONG_MESSAGE,
    ROOM,
    Conversation,
    Host,
    Talk,
    failing,
    marking_last,
)
from skewdb.protocol.postgres import messages
from skewdb.protocol.postgres.answers import Answers
from skewdb.protocol.postgres.grammar import (
    Empty,
    read_local,
)
from skewdb.protocol.postgres.login import log_in
from skewdb.protocol.postgres.messages import INT32, UINT32, Channel, Fields, message, string
from skewdb.protocol.postgres.portals import Portal, Registry, Statement
from skewdb.protocol.postgres.rows import (
    layout_of,
    parameter_description,
)
from skewdb.sqlengine.dispatcher import Dispatcher
from skewdb.sqlengine.execution.rules import refuse_unless_ending
from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.settings.parameters import reported_parameters
from skewdb.sqlengine.postgres.types.builtin import type_of_oid
from skewdb.sqlengine.postgres.types.text import decode
from skewdb.sqlengine.session.limits import bound
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.settings import Settings
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.connections import (
    MALFORMED_PACKET,
    PROTOCOL_VIOLATION,
    SEVERAL_COMMANDS,
    STATEMENT_TOO_LARGE,
    UNKNOWN_TYPE_OID,
)
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.postgres import subject_of
from skewdb.storage.values.types import SqlType
from skewdb.txn.steps import TURN

MESSAGES_PER_TURN = 32
# Drivers parse the same statements again and again.
MOST_REMEMBERED, LONGEST_REMEMBERED = 128, 4096

# What nearly always follows a Bind: describe the unnamed portal, and send all its rows.
_USUAL_SEQUEL = message(b"D", b"P\0") + message(b"E", bytes(5))
# And then a Sync. Each with whether it has the Describe, which some drivers leave out.
_USUAL_ENDINGS = {
    _USUAL_SEQUEL + messages.SYNC: True,
    message(b"E", bytes(5)) + messages.SYNC: False,
}
_BIND = ord("B")
_HELD_BACK = 8192  # bytes of answers to the earlier statements of a query, as in PostgreSQL


class PostgresConversation(Conversation):
    dialect = "postgres"

    def __init__(self, dispatcher: Dispatcher, host: Host) -> None:
        super().__init__(dispatcher, host)
        session = self.session
        limits = session.engine.limits
        self._channel = Channel(self.input, self.output, bound(limits.statement_bytes))
        self._registry = Registry(host, dispatcher)
        self._severity = "FATAL"
        self._implicit = False  # there may be an implicit transaction to end
        self._reported: dict[str, str] = {}
        self._reported_settings: Settings | None = None
        self._answers = Answers(self, self._channel, self._registry)
        self._parsed: dict[bytes, Statement] = {}  # recent unnamed ones, by their Parse

    def send_error(self, error: SqlError) -> None:
        report = self.session.report(error)
        self.output += messages.error(self._severity, report, subject_of(error))

    def talk(self) -> Talk[None]:
        try:
            if (yield from log_in(self, self._channel)):
                self.logged_in, self._severity = True, "ERROR"
                self._ready()
                yield from self._serve()
        except SqlError as error:  # of logging in or of framing, after which nothing can follow
            self._severity = "FATAL"
            self.fail(error)
        finally:
            self._registry.close_statements()
            self._registry.close_portals()

    def answer(self, data: bytes) -> bytes | None:
        """Of a Bind of the unnamed portal, with all that usually follows it."""
        end = int.from_bytes(data[1:5]) + 1
        describes = _USUAL_ENDINGS.get(data[end:]) if self._is_idle and data[0] == _BIND else None
        portal = None if describes is None else self._usual_portal(data[5:end])
        if portal is None or (prepared := portal.statement.prepared) is None:
            self.input += data
            return None
        session = self.session
        try:
            outcome = self.dispatcher.start(prepared.sql, prepared, portal.values)
            if (
                type(outcome) is Result
                and session.settings is self._reported_settings
                and (reply := self._answers.whole(portal, outcome, bool(describes)))
            ):
                if session.transactions.current is not None:
                    return messages.BIND_COMPLETE + reply + messages.IN_TRANSACTION
                self._registry.close_portals()
                return messages.BIND_COMPLETE + reply + messages.IDLE
            rest = self._answers.follow(portal, outcome)
        except Exception as error:
            rest = failing(error)
        self._unfinished = rest
        self.output += messages.BIND_COMPLETE
        if describes:
            self._answers.describe(portal.statement, portal.formats)
        return None

    def _usual_portal(self, body: bytes) -> Portal | None:
        """None, with nothing changed, wherever `_bind` would have more to do or would fail."""
        session, registry = self.session, self._registry
        try:
            name, statement_name, rest = body.split(b"\0", 2)
            statement = registry.statements[statement_name.decode()]
            if name or statement.local or len(body) > self._channel.limit:
                return None
            is_stale = statement.catalog_version != session.engine.catalog.version
            if is_stale or session.transactions.aborted:
                return None
            portal = statement.bind(rest, session.settings.notation)
            if statement.heading:  # the formats may be wrong
                layout_of(statement.heading, portal.formats, session.settings.notation)
        except Exception:
            return None
        registry.add_portal("", portal)
        return portal

    def _serve(self) -> Talk[None]:
        channel, input, output = self._channel, self.input, self.output
        skipping, patience = False, MESSAGES_PER_TURN
        while True:
            while not input or (taken := channel.take()) is None:
                patience = MESSAGES_PER_TURN
                self._is_idle = not (input or skipping or self._implicit or channel.unwanted)
                yield INPUT
                self._is_idle = self.output_is_due = False
                if self._unfinished:
                    try:
                        yield from self._unfinished
                    except Exception as error:
                        yield from self._recover(b"E", error)
                    finally:
                        self._unfinished = None
                    self._ready()
            kind, body = taken
            if kind == b"X":
                return
            handler = _HANDLERS.get(kind)
            if handler is None:
                raise PROTOCOL_VIOLATION(problem=f"invalid frontend message type {kind[0]}")
            if not skipping or kind == b"S":
                skipping = False
                try:
                    if body is None:
                        raise STATEMENT_TOO_LARGE(limit=self.session.engine.limits.statement_bytes)
                    if talk := handler(self, body):
                        yield from talk
                except Exception as error:
                    skipping = yield from self._recover(kind, error)
            taken = body = talk = None  # an idle connection holds no statement
            if input == messages.SYNC and not self._implicit:  # as usual, and nothing is left to do
                input.clear()
                skipping = False
                self._ready()
            patience -= 1
            if not patience or len(output) >= BATCH_BYTES:
                patience = MESSAGES_PER_TURN
                yield ROOM

    def _recover(self, kind: bytes, error: Exception) -> Talk[bool]:
        """True if messages must now be skipped until a Sync."""
        if kind == b"d":  # too long, and part of a COPY that has already failed
            return False
        self.fail(error)
        self.session.transactions.fail()
        yield from self.session.client.chores.finish()
        if kind not in (b"Q", b"S", b"F"):
            return True
        yield from self._sync(b"") or ()
        return False

    def _begin_implicit(self) -> None:
        self._implicit = True
        self.session.transactions.begin_implicit()

    def _end_implicit(self) -> Talk[None]:
        self._implicit = False
        try:
            yield from self.session.transactions.end_implicit()
        except SqlError as error:
            raise self.dispatcher.fail(error) from None

    def _ready(self) -> None:
        session, self.output_is_due = self.session, True
        if session.settings is not self._reported_settings:
            self._report_parameters()
        transactions = session.transactions
        if transactions.current is not None:
            self.output += messages.ABORTED if transactions.aborted else messages.IN_TRANSACTION
            return
        if self._registry.portals:
            self._registry.close_portals()
        self.output += messages.IDLE

    def _report_parameters(self) -> None:
        parameters = reported_parameters(self.session)
        for name, value in parameters.items():
            if self._reported.get(name) != value:
                self.output += message(b"S", string(name) + string(value))
        self._reported, self._reported_settings = parameters, self.session.settings

    def _query(self, body: bytes) -> Talk[None]:
        ran = False
        for sql, is_last in marking_last(decode(body[:-1]).removesuffix(";"), LEXICON):
            if not isinstance(local := read_local(sql), Empty):
                ran = True
                if not is_last:
                    self._begin_implicit()
                result = yield from self._answers.query(sql, local)
                if is_last and self._implicit:  # an error in committing is this statement's
                    yield from self._end_implicit()
                self._answers.complete(sql, result)
            if not is_last:  # a client that has one answer takes the next to be on its way
                yield ROOM if len(self.output) >= _HELD_BACK else TURN
        if self._implicit:
            yield from self._end_implicit()
        if not ran:
            self.output += messages.EMPTY_QUERY
        self._ready()

    def _parse(self, body: bytes) -> Talk[None] | None:
        if len(body) > LONG_MESSAGE:
            return self._parse_long(Fields(body))
        name, statement = "", self._parsed.get(body)
        if not (statement and statement.is_fresh(self.session)):
            fields = Fields(body)
            name = fields.string()
            if not name:
                self._registry.close_statement(name)
            statement = self._read_statement(fields)
            if not name and len(body) <= LONGEST_REMEMBERED:
                if len(self._parsed) >= MOST_REMEMBERED:
                    self._parsed.clear()
                self._parsed[body] = statement
        self._registry.add_statement(name, statement)
        self.output += messages.PARSE_COMPLETE
        return None

    def _parse_long(self, fields: Fields) -> Talk[None]:
        if not (name := fields.string()):
            self._registry.close_statement(name)
        statement = yield from self.dispatcher.read_aside(
            lambda: self._read_statement(copy(fields))
        )
        self._registry.add_statement(name, statement)
        self.output += messages.PARSE_COMPLETE

    def _read_statement(self, fields: Fields) -> Statement:
        sql, *others = islice(LEXICON.split_statements(fields.string()), 2)
        declared = [_declared_type(oid) for oid in fields.numbers(UINT32)]
        if others:
            raise SEVERAL_COMMANDS()
        return Statement(self.dispatcher, sql, read_local(sql), declared)

    def _bind(self, body: bytes, portal: Portal | None = None) -> Talk[None] | None:
        session, registry = self.session, self._registry
        try:
            name, statement_name, rest = body.split(b"\0", 2)
        except ValueError:
            raise MALFORMED_PACKET() from None
        statement = registry.statement(decode(statement_name))
        if session.transactions.aborted:
            refuse_unless_ending(statement.sql, session.dialect)
        if statement.catalog_version != session.engine.catalog.version:
            statement.revalidate(self.dispatcher)
        if portal is None and len(body) > LONG_MESSAGE:
            return self._bind_long(body, partial(statement.bind, rest, session.settings.notation))
        portal = portal or statement.bind(rest, session.settings.notation)
        registry.add_portal(decode(name) if name else "", portal)
        self.output += messages.BIND_COMPLETE
        if name or not self.input.startswith(_USUAL_SEQUEL):
            return None
        del self.input[: len(_USUAL_SEQUEL)]
        self._answers.describe(statement, portal.formats)
        return self._run_portal("", portal, 0)

    def _bind_long(self, body: bytes, read: Callable[[], Portal]) -> Talk[None]:
        portal = yield from self.dispatcher.read_aside(read)
        yield from self._bind(body, portal) or ()

    def _describe(self, body: bytes) -> None:
        is_portal, name = _subject(body)
        if is_portal:
            portal = self._registry.portal(name)
            self._answers.describe(portal.statement, portal.formats)
        else:
            statement = self._registry.statement(name)
            if statement.prepared and statement.prepared.varies:
                statement.revalidate(self.dispatcher)
            self.output += parameter_description(statement.types)
            self._answers.describe(statement, ())

    def _execute(self, body: bytes) -> Talk[None] | None:
        fields = Fields(body)
        name, most = fields.string(), max(fields.number(INT32), 0)
        return self._run_portal(name, self._registry.portal(name), most)

    def _run_portal(self, name: str, portal: Portal, most: int) -> Talk[None] | None:
        if isinstance(portal.statement.local, Empty):
            self.output += messages.EMPTY_QUERY
            return None
        if not self.input.startswith(messages.SYNC):
            self._begin_implicit()
        return self._answers.execute(name, portal, most)

    def _close(self, body: bytes) -> None:
        is_portal, name = _subject(body)
        (self._registry.close_portal if is_portal else self._registry.close_statement)(name)
        self.output += messages.CLOSE_COMPLETE

    def _sync(self, body: bytes) -> Talk[None] | None:
        if self._implicit:
            return self._commit_and_sync()
        self._ready()
        return None

    def _commit_and_sync(self) -> Talk[None]:
        yield from self._end_implicit()
        self._ready()

    def _flush(self, body: bytes) -> None:
        self.output_is_due = True

    def _function_call(self, body: bytes) -> None:
        raise UNSUPPORTED(construct="the fast-path function call")


def _declared_type(oid: int) -> SqlType | None:
    type = type_of_oid(oid)
    if type is None and oid:
        raise UNKNOWN_TYPE_OID(oid=oid)
    return type


def _subject(body: bytes) -> tuple[bool, str]:
    """Whether a Describe or Close is for a portal and not a statement, and its name."""
    if body[:1] not in (b"P", b"S"):
        raise PROTOCOL_VIOLATION(problem="expected a statement or a portal")
    return body[:1] == b"P", Fields(body, 1).string()


# A handler answers at once, or returns the steps that will.
_Handler: TypeAlias = Callable[[PostgresConversation, bytes], Talk[None] | None]
_HANDLERS: dict[bytes, _Handler] = {
    b"Q": PostgresConversation._query,
    b"P": PostgresConversation._parse,
    b"B": PostgresConversation._bind,
    b"D": PostgresConversation._describe,
    b"E": PostgresConversation._execute,
    b"C": PostgresConversation._close,
    b"S": PostgresConversation._sync,
    b"F": PostgresConversation._function_call,
    b"H": PostgresConversation._flush,
    **dict.fromkeys((b"d", b"c", b"f"), lambda self, body: None),  # the rest of a failed COPY
}
