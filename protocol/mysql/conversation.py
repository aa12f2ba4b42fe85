"""One MySQL client's visit: the log-in, and then commands until it leaves."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import TypeAlias

from skewdb.protocol.conversation import (
    INPUT,
    LOGIN_BYTES,
    LONG_MESSAGE,
    ROOM,
    TLS,
    USER,
    Conversation,
    Host,
    Talk,
    failing,
    marking_last,
)
from skewdb.protocol.mysql import login
from skewdb.protocol.mysql.charsets import CHARSETS, COLLATION_NAMES, Charset, charset_of_collation
from skewdb.protocol.mysql.constants import Capability, Command
from skewdb.protocol.mysql.packets import Fields, Oversized, Packets, unpack_header
from skewdb.protocol.mysql.prepared import Statements, statement_id
from skewdb.protocol.mysql.replies import Replies
from skewdb.sqlengine.dispatcher import Dispatcher
from skewdb.sqlengine.execution.commands import Prepared
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON, quote_name
from skewdb.sqlengine.session.limits import bound
from skewdb.sqlengine.session.results import Chunk, Execution, Result
from skewdb.sqlengine.syntax.words import syntax_error
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.connections import (
    ACCESS_DENIED,
    BAD_HANDSHAKE,
    NO_OPEN_CURSOR,
    STATEMENT_TOO_LARGE,
    TLS_REQUIRED,
    UNKNOWN_COMMAND,
)

# What a handler gives: the whole reply, or the steps that will send it; None if it has been sent.
Reply: TypeAlias = bytes | Talk[None] | None


class MySqlConversation(Conversation):
    dialect = "mysql"

    def __init__(self, dispatcher: Dispatcher, host: Host) -> None:
        super().__init__(dispatcher, host)
        session = self.session
        self._packets = Packets(self.input, self.output)
        self._replies = Replies(session, self._packets)
        self._statements: Statements = Statements(host, session.engine.limits)
        self._limit = bound(session.engine.limits.statement_bytes)
        self._nonce = login.new_nonce()
        self._credentials: login.Credentials
        self._multi_statements = False
        self._binary_rows = False  # for the statement that is running

    @property
    def _charset(self) -> Charset:
        return CHARSETS[self.session.settings.client_charset]

    def send_error(self, error: SqlError) -> None:
        self._replies.error(self.session.report(error))

    def talk(self) -> Talk[None]:
        try:
            yield from self._handshake()
            yield from self._serve()
        except SqlError as error:  # of logging in or of framing, after which nothing can follow
            self.fail(error)
        finally:
            self._statements.close_all()
            self._packets.discard_partial()

    def _handshake(self) -> Talk[None]:
        if self.refusal:
            raise self.refusal
        session, host = self.session, self.host
        version, status = session.profile.server_version, self._replies.status()
        self._packets.send(
            login.greeting(version, session.id, self._nonce, status, host.offers_tls)
        )
        message = yield from self._login_message()
        if login.asks_for_tls(message):
            if not host.offers_tls:
                raise BAD_HANDSHAKE(problem="this server has no TLS certificate")
            yield TLS
            message = yield from self._login_message()
        elif host.requires_tls:
            raise TLS_REQUIRED()
        credentials = login.read_response(message)
        session.counts_found_rows = bool(credentials.capabilities & Capability.FOUND_ROWS)
        self._multi_statements = bool(credentials.capabilities & Capability.MULTI_STATEMENTS)
        self._replies.deprecates_eof = bool(credentials.capabilities & Capability.DEPRECATE_EOF)
        yield from self._log_in(credentials)

    def _login_message(self) -> Talk[bytes]:
        try:
            while (message := self._packets.take(LOGIN_BYTES, patient=False)) is None:
                yield INPUT
        except Oversized:
            raise BAD_HANDSHAKE(problem=f"a message of over {LOGIN_BYTES} bytes") from None
        return message

    def _log_in(self, credentials: login.Credentials) -> Talk[None]:
        charset = charset_of_collation(credentials.collation)
        yield from self._authenticate(charset.decode(credentials.user), credentials)
        self._credentials = credentials
        yield from self._start_afresh()
        self.session.user, self.session.database = USER, None
        if credentials.database:
            self.session.use(charset.decode(credentials.database))
        self.logged_in = True
        self._replies.ok()

    def _authenticate(self, user: str, credentials: login.Credentials) -> Talk[None]:
        plugin = credentials.plugin if credentials.plugin in login.PLUGINS else login.NATIVE
        proves = partial(
            login.proves, plugin=plugin, password=self.host.password, nonce=self._nonce
        )
        proof = credentials.proof
        # A client that prefers another plugin than the greeting's may wait to be asked.
        if credentials.plugin != login.NATIVE and not (proof and proves(proof)):
            self._packets.send(login.switch_request(plugin, self._nonce))
            proof = yield from self._login_message()
        if not proves(proof) or user != USER:
            used = "NO" if login.is_empty(proof) else "YES"
            raise ACCESS_DENIED(user=user, host=self.session.host, used=used)
        if plugin == login.CACHING_SHA2 and self.host.password:
            self._packets.send(login.FAST_PATH_SUCCEEDED)

    def _start_afresh(self) -> Talk[None]:
        self._statements.close_all()
        self.dispatcher.reset()
        yield from self.session.client.chores.finish()
        settings, collation = self.session.settings, self._credentials.collation
        settings.client_charset = settings.results_charset = charset_of_collation(collation).name
        settings.collation = COLLATION_NAMES.get(collation, settings.collation)

    def answer(self, data: bytes) -> bytes | None:
        size = len(data) - 4
        # In a command's first packet, the header as a number is just the length.
        is_whole = self._is_idle and 0 < size <= self._limit and unpack_header(data)[0] == size
        if not (is_whole and (handler := _HANDLERS.get(data[4]))):
            self.input += data
            return None
        self._packets.sequence = 1
        try:
            reply = handler(self, data[4:])
        except Exception as error:
            reply = failing(error)
        if isinstance(reply, bytes):
            return reply
        self._unfinished = reply
        return None

    def _serve(self) -> Talk[None]:
        packets = self._packets
        while True:
            self._is_idle = not self.input
            yield INPUT if self._is_idle else ROOM
            self._is_idle = False
            if self._unfinished:
                try:
                    yield from self._unfinished
                except Exception as error:
                    self.fail(error)
                finally:
                    self._unfinished = None
            elif self.input:
                packets.sequence = 0
                if not (yield from self._serve_from_input()):
                    return

    def _serve_from_input(self) -> Talk[bool]:
        """Take one command, and answer it. False if the client is leaving."""
        try:
            while (message := self._packets.take(self._limit, patient=True)) is None:
                yield INPUT
        except Oversized as oversized:
            self._refuse_oversized(oversized.start)
            return True
        code = message[0] if message else 0
        if handler := _HANDLERS.get(code):
            try:
                if isinstance(reply := handler(self, message), bytes):
                    self.output += reply
                elif reply:
                    yield from reply
            except Exception as error:
                self.fail(error)
        elif code == Command.CHANGE_USER:
            yield from self._log_in(login.read_change_user(message, self._credentials))
        elif code != Command.QUIT:
            self.fail(UNKNOWN_COMMAND(code=code))
        return code != Command.QUIT

    def _refuse_oversized(self, start: bytes) -> None:
        if start[0] == Command.STMT_SEND_LONG_DATA:
            self._statements.refuse_long_data(start)
        else:
            self.fail(STATEMENT_TOO_LARGE(limit=self.session.engine.limits.statement_bytes))

    def _answer(self, outcome: Result | Execution, binary: bool) -> Reply:
        if type(outcome) is Result:
            return self._replies.whole(outcome, binary) or self._send_result(outcome, binary)
        return self._finish(outcome, binary)

    def _finish(self, outcome: Result | Execution, binary: bool, more: bool = False) -> Talk[None]:
        self._binary_rows = binary
        attempt = self.attempt(outcome, self._send_chunk)
        result = attempt if type(attempt) is Result else (yield from attempt)
        if not more and (reply := self._replies.whole(result, binary)):
            self.output += reply
        else:
            yield from self._send_result(result, binary, more)

    def _send_result(self, result: Result, binary: bool, more: bool = False) -> Talk[None]:
        if result.heading is None:
            self._replies.ok(result, more)
            return
        rows = self._replies.rows(result.heading, result.rows, binary)
        while self._packets.send_batch(rows):
            yield from self.wait_for_room()
        self._replies.end(more)

    def _send_chunk(self, chunk: Chunk) -> Talk[None]:
        rows = self._replies.rows(chunk.heading, chunk.rows, self._binary_rows)
        return self.stream(self._packets.send_batch, rows)

    def _query(self, message: bytes) -> Reply:
        sql = CHARSETS[self.session.settings.client_charset].decode_sql(message[1:])
        if ";" not in sql:
            return self._answer(self.dispatcher.start(sql), False)
        if self._multi_statements:
            return self._answer_each(sql)
        return self._answer(self.dispatcher.start(_only_statement(sql)), False)

    def _answer_each(self, text: str) -> Talk[None]:
        for sql, is_last in marking_last(text, LEXICON):
            yield from self._finish(self.dispatcher.start(sql), False, more=not is_last)
            if not is_last:
                yield ROOM

    def _prepare(self, message: bytes) -> Talk[None]:
        def read() -> Prepared:
            return self.dispatcher.prepare(_only_statement(self._charset.decode_sql(message[1:])))

        is_long = len(message) > LONG_MESSAGE
        prepared = (yield from self.dispatcher.read_aside(read)) if is_long else read()
        self._replies.prepared(self._statements.add(prepared), prepared)

    def _execute(self, message: bytes) -> Reply:
        """A request for a cursor gets the whole result, which the protocol allows."""
        prepared, values = self._statements.bind(message, self.session.settings.client_charset)
        return self._answer(self.dispatcher.start(prepared.sql, prepared, values), True)

    def _fetch(self, message: bytes) -> None:
        self._statements.find(message, "mysqld_stmt_fetch")
        raise NO_OPEN_CURSOR(id=statement_id(message))

    def _reset_statement(self, message: bytes) -> None:
        self._statements.reset(self._statements.find(message, "mysqld_stmt_reset"))
        self._replies.ok()

    def _use(self, message: bytes) -> None:
        self.session.use(self._charset.decode(message[1:]))
        self._replies.ok()

    def _reset_connection(self, message: bytes) -> Talk[None]:
        yield from self._start_afresh()
        self._replies.ok()

    def _set_option(self, message: bytes) -> None:
        option = Fields(message, 1).integer(2)
        if option > 1:
            raise UNKNOWN_COMMAND(code=f"{message[0]} with option {option}")
        self._multi_statements = option == 0
        self._replies.end()

    def _kill(self, message: bytes) -> Reply:
        return self._answer(self.dispatcher.execute(f"KILL {Fields(message, 1).integer(4)}"), False)

    def _field_list(self, message: bytes) -> None:
        table = quote_name(self._charset.decode(Fields(message, 1).terminated()))
        heading = self.dispatcher.prepare(f"SELECT * FROM {table}").heading
        self._replies.field_list(heading.columns if heading else ())

    def _statistics(self, message: bytes) -> None:
        engine = self.session.engine
        uptime = int(engine.clock() - engine.started_at)
        self._packets.send(f"Uptime: {uptime}  Threads: {len(self.session.peers)}".encode())


def _only_statement(sql: str) -> str:
    first, *others = islice(LEXICON.split_statements(sql), 2)
    if others:
        raise syntax_error(sql, len(first) + 1, "only one statement may be sent at a time")
    return first


_Handler: TypeAlias = Callable[[MySqlConversation, bytes], Reply]
_HANDLERS: dict[int, _Handler] = {
    Command.QUERY: MySqlConversation._query,
    Command.INIT_DB: MySqlConversation._use,
    Command.PING: lambda self, message: self._replies.ok(),
    Command.RESET_CONNECTION: MySqlConversation._reset_connection,
    Command.SET_OPTION: MySqlConversation._set_option,
    Command.PROCESS_KILL: MySqlConversation._kill,
    Command.FIELD_LIST: MySqlConversation._field_list,
    Command.STATISTICS: MySqlConversation._statistics,
    Command.STMT_PREPARE: MySqlConversation._prepare,
    Command.STMT_EXECUTE: MySqlConversation._execute,
    Command.STMT_FETCH: MySqlConversation._fetch,
    Command.STMT_RESET: MySqlConversation._reset_statement,
    Command.STMT_SEND_LONG_DATA: lambda self, message: self._statements.add_long_data(message),
    Command.STMT_CLOSE: lambda self, message: self._statements.close(message),
}
