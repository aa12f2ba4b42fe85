"""One socket, and the driver of its conversation, whatever the protocol.

A statement runs inside `data_received`, with no task or future, until it ends or yields. The
connection then waits for one thing, `_awaited`, and only the event that answers it resumes the
conversation, once:

    INPUT            bytes arrive
    ROOM             the client has taken the output, or KILL QUERY
    TURN             the loop has been round once
    a Pause's job    likewise, once a thread has begun on it
    any other Pause  the session's wake, or the pause's seconds

The loop runs callbacks in the order they were scheduled, so sessions resume in the order they woke.
"""

from __future__ import annotations

import asyncio
import logging
import select
import ssl
from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from typing import cast

from skewdb.protocol.conversation import INPUT, ROOM, TLS, Conversation, Host, Need
from skewdb.server.config import Config
from skewdb.server.tls import Tls
from skewdb.sqlengine.engine import Engine
from skewdb.sqlengine.session.limits import MEGABYTE, bound
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.connections import LOGIN_TIMEOUT, TOO_MANY_CONNECTIONS
from skewdb.txn.steps import TURN, Pause, Reason

READ_AHEAD = MEGABYTE  # of input that is queued behind the running statement
WATCH_SECONDS = 0.05  # between looks at a socket that is not being read
WAITING_ROOM = 100  # connections over the limit that may stay to be told so, or to cancel
TIMER_GRAIN = 0.001  # by which the loop's timers may be early

log = logging.getLogger("skewdb")


class ServerState:
    """What the connections of one server share."""

    def __init__(self, config: Config, engine: Engine, tls_context: ssl.SSLContext | None) -> None:
        self.config = config
        self.engine = engine
        self.loop = asyncio.get_running_loop()
        self.tls_context = tls_context
        self.host = Host(_log_fault, config.password, bool(tls_context), config.require_tls)
        self.connections: set[Connection] = set()
        self._purging = False

    def purge_soon(self) -> None:
        """Prune old row versions in the background, a batch at each turn of the loop."""
        if not self._purging and self.engine.transactions.can_purge:
            self._purging = True
            self.loop.call_soon(self._purge)

    def _purge(self) -> None:
        self._purging = False
        self.engine.transactions.purge()
        self.purge_soon()


class Connection(asyncio.Protocol):
    def __init__(self, service: ServerState, speaker: type[Conversation]) -> None:
        self._service = service
        self._speaker = speaker
        self._loop = service.loop
        self._transactions = service.engine.transactions
        self._tls: Tls | None = None
        self._awaited: Need | Pause | None = None  # None while running, or about to
        self._resumption: asyncio.Handle | None = None
        self._login_timer: asyncio.Handle | None = None
        self._watch: asyncio.Handle | None = None  # while reading is paused
        self._congested = False  # the client is not taking the output
        self._ending = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        service = self._service
        self._transport = cast(asyncio.Transport, transport)
        address = (transport.get_extra_info("peername") or ("unknown",))[0]
        host = "localhost" if address in ("127.0.0.1", "::1") else address
        dispatcher = service.engine.connect(
            "unauthenticated user", host, self._wake, self.hang_up, self._speaker.dialect
        )
        self._session = dispatcher.session
        self._conversation = self._speaker(dispatcher, service.host)
        self._input, self._output = self._conversation.input, self._conversation.output
        self._talk = self._conversation.talk()
        service.connections.add(self)
        limit = service.engine.limits.connections
        if (excess := len(service.connections) - bound(limit)) > 0:
            self._conversation.refusal = refusal = TOO_MANY_CONNECTIONS(limit=limit)
            if excess > WAITING_ROOM:
                self._refuse(refusal)
                return
        if seconds := service.config.login_timeout:
            self._login_timer = self._loop.call_later(seconds, self._check_login)
        self._advance()

    def data_received(self, data: bytes) -> None:
        if self._tls is not None:
            try:
                data = self._tls.decrypt(data)
            except ssl.SSLError:
                self._flush()  # the alert that tells the client why
                self.close()
                return
            if not data:  # part of a record, or a step of the handshake
                self._send(b"")
                return
        if self._awaited is not INPUT or self._congested:
            self._queue(data)
        elif reply := self._conversation.answer(data):
            self._transport.write(reply if self._tls is None else self._tls.encrypt(reply))
            if self._transactions.may_purge:
                self._service.purge_soon()
        else:
            self._advance()

    def _queue(self, data: bytes) -> None:
        self._input += data
        if self._awaited is INPUT:
            self._awaited = ROOM
        self._regulate_reading()

    def eof_received(self) -> None:
        self.close()

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()

    def pause_writing(self) -> None:
        self._congested = True

    def resume_writing(self) -> None:
        self._congested = False
        if self._awaited is ROOM:
            self._resume_soon()

    def _advance(self) -> None:
        self._awaited = None
        try:
            awaited = next(self._talk, None)
        except Exception:
            log.exception("Connection %d failed", self._session.id)
            awaited = None
        if self._conversation.output_is_due or type(awaited) is not Pause:
            self._flush()
        if awaited is INPUT and not self._ending:
            self._awaited = awaited
        elif awaited is None:
            self.close()
            return
        elif not self._ending:
            self._await(awaited)
        if self._watch is not None:
            self._regulate_reading()
        if self._transactions.may_purge:
            self._service.purge_soon()

    def _await(self, awaited: Need | Pause) -> None:
        self._awaited = awaited
        if awaited is TLS:
            self._start_tls()
        elif awaited is TURN or (awaited is ROOM and not self._congested):
            self._resume_soon()
        elif isinstance(awaited, Pause) and awaited.job is not None:
            work = awaited.job.take()
            Thread(target=self._do_aside, args=[work], name="skewdb-aside", daemon=True).start()
            self._resume_soon()
        elif isinstance(awaited, Pause) and awaited.seconds is not None:
            self._resumption = self._loop.call_later(awaited.seconds + TIMER_GRAIN, self._advance)

    def _do_aside(self, work: Callable[[], None]) -> None:
        """On a thread of its own."""
        work()
        with suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(self._wake_from_aside)

    def _wake_from_aside(self) -> None:
        """If the statement gave the job up, the connection may wait for something else by now."""
        if isinstance(self._awaited, Pause) and self._awaited.reason is Reason.ASIDE:
            self._resume_soon()

    def _resume_soon(self) -> None:
        if self._resumption is not None:
            self._resumption.cancel()
        self._awaited = None
        self._resumption = self._loop.call_soon(self._advance)

    def _wake(self) -> None:
        killed = self._awaited is ROOM and self._session.client.interruption
        if killed or isinstance(self._awaited, Pause):
            self._resume_soon()

    def _flush(self) -> None:
        if not self._output and self._tls is None:
            return
        data = bytes(self._output)
        self._output.clear()
        self._send(data)

    def _send(self, data: bytes) -> None:
        if self._tls is not None:
            data = self._tls.encrypt(data)
        if data and not self._transport.is_closing():
            self._transport.write(data)

    def _start_tls(self) -> None:
        assert self._service.tls_context is not None
        self._tls = Tls(self._service.tls_context)
        early = bytes(self._input)
        self._input.clear()
        self._awaited = INPUT
        self.data_received(early)

    def _regulate_reading(self) -> None:
        """Read ahead of the running statement, to see the client leave, but only so far.

        The end of the stream comes behind whatever the client has queued, so a statement that may
        wait for long reads as far ahead as one statement may be long.
        """
        allowance, awaited = READ_AHEAD, self._awaited
        if isinstance(awaited, Pause) and awaited.reason in (Reason.LOCK, Reason.SLEEP):
            allowance = max(allowance, self._session.engine.limits.statement_bytes)
        full = len(self._input) > allowance and awaited is not INPUT
        if full and self._watch is None:
            self._transport.pause_reading()
            self._watch = self._loop.call_later(WATCH_SECONDS, self._check_peer)
        elif not full and self._watch is not None:
            self._watch.cancel()
            self._watch = None
            self._transport.resume_reading()

    def _check_peer(self) -> None:
        if _has_hung_up(self._transport):
            self.close()
        else:
            self._watch = self._loop.call_later(WATCH_SECONDS, self._check_peer)

    def _check_login(self) -> None:
        if not self._conversation.logged_in:
            self._refuse(LOGIN_TIMEOUT(seconds=self._service.config.login_timeout))

    def _refuse(self, error: SqlError) -> None:
        self._conversation.fail(error)
        self._flush()
        self.close()

    def hang_up(self) -> None:
        """Close once the statement that is running now, perhaps our own, has yielded."""
        self._stop_waiting()
        self._loop.call_soon(self.close)

    def _stop_waiting(self) -> None:
        self._ending, self._awaited = True, None
        for handle in (self._resumption, self._login_timer, self._watch):
            if handle is not None:
                handle.cancel()
        self._resumption = self._login_timer = self._watch = None

    def close(self) -> None:
        """End the statement, the session and the socket, in that order."""
        if self not in self._service.connections:
            return
        self._service.connections.remove(self)
        self._stop_waiting()
        for end in (self._talk.close, self._session.close):
            try:
                end()
            except Exception:
                log.exception("Connection %d failed as it closed", self._session.id)
        # These may be large, and the rest waits for the garbage collector.
        self._input.clear()
        self._session.statement = ""
        if self._congested:
            self._transport.abort()
        else:
            self._transport.close()
        self._service.purge_soon()


def _log_fault(session: Session, error: Exception) -> None:
    log.error("Internal error in connection %d", session.id, exc_info=error)


def _has_hung_up(transport: asyncio.Transport) -> bool:
    """Without reading. Only Linux can tell an orderly close in this way; others tell a reset."""
    if transport.is_closing():
        return True
    if not hasattr(select, "poll"):
        return False
    poll = select.poll()
    poll.register(transport.get_extra_info("socket").fileno(), getattr(select, "POLLRDHUP", 0))
    return bool(poll.poll(0))
