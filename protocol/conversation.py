"""What the wire protocols have in common.

A conversation is one client's whole visit, written as one generator. It takes bytes from `input`,
adds bytes to `output`, and yields whenever it cannot go on: a Need of its own, or the Pause of the
statement that it is running. Its driver sends the output at every Need, and at a Pause if it is
due. Closing the generator closes the running statement.

Most requests come whole and alone, and are done without a wait. `answer` gives those their replies
directly, past the generator and both buffers.
"""

from __future__ import annotations

import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from enum import Enum
from itertools import chain, pairwise
from typing import ClassVar, TypeAlias

from skewdb.sqlengine.dispatcher import Dispatcher
from skewdb.sqlengine.session.limits import Limits, bound
from skewdb.sqlengine.session.results import Chunk, Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import Lexicon
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.connections import TOO_MANY_PREPARED
from skewdb.storage.errors.general import INTERNAL
from skewdb.storage.schema import DialectName
from skewdb.txn.steps import Pause, T

USER = "root"
LOGIN_BYTES = 64 * 1024  # the longest message from a client that has not logged in
LONG_MESSAGE = 20_000  # bytes; what a longer one holds is read aside
BATCH_BYTES = 128 * 1024  # of rows, between checks that the client is reading


class Need(Enum):
    INPUT = "more bytes from the client"
    ROOM = "the client to take the output, and others to have a turn"
    TLS = "encryption of all further bytes, the unread input included"


INPUT, ROOM, TLS = Need  # quicker to reach than as attributes

Talk: TypeAlias = Generator[Need | Pause, None, T]
Sender: TypeAlias = Callable[[Chunk], Talk[None]]


@dataclass(slots=True)
class Host:
    """What all the conversations of one server share."""

    log_fault: Callable[[Session, Exception], None]
    password: str = field(default="", repr=False)
    offers_tls: bool = False
    requires_tls: bool = False
    prepared_statements: int = 0  # now open
    secret: bytes = field(default_factory=secrets.token_bytes, repr=False)  # signs cancel keys

    def count_prepared(self, limits: Limits) -> None:
        if self.prepared_statements >= bound(limits.prepared_statements):
            raise TOO_MANY_PREPARED(limit=limits.prepared_statements)
        self.prepared_statements += 1


class Conversation(ABC):
    dialect: ClassVar[DialectName]

    def __init__(self, dispatcher: Dispatcher, host: Host) -> None:
        self.dispatcher = dispatcher
        self.session = dispatcher.session
        self.host = host
        self.input = bytearray()
        self.output = bytearray()
        self.output_is_due = True
        self.logged_in = False
        self.refusal: SqlError | None = None  # to give the client, in place of a log-in
        self._is_idle = False  # `talk` waits for a new request, and has no part of one
        self._unfinished: Talk[None] | None = None  # a request that `answer` began

    @abstractmethod
    def talk(self) -> Talk[None]:
        """The visit. When this returns, the connection is closed."""

    @abstractmethod
    def answer(self, data: bytes) -> bytes | None:
        """Take bytes that `talk` is waiting for. If this gives no reply, `talk` must go on."""

    @abstractmethod
    def send_error(self, error: SqlError) -> None: ...

    def fail(self, error: Exception) -> None:
        """Answer with an error. One that is not an SqlError is our own fault."""
        if not isinstance(error, SqlError):
            self.host.log_fault(self.session, error)
            error = INTERNAL(problem=f"{type(error).__name__}; the server's log has the details")
        self.send_error(error)

    def attempt(self, outcome: Result | Execution, send: Sender) -> Result | Talk[Result]:
        """Start a statement. Most end with no pause; any other gives its further steps."""
        if type(outcome) is Result:
            return outcome
        try:
            signal = next(outcome)
        except StopIteration as stop:
            result: Result = stop.value
            return result
        return self._resume(outcome, signal, send)

    def run(self, outcome: Result | Execution, send: Sender) -> Talk[Result]:
        """Take a statement from its start to its end."""
        attempt = self.attempt(outcome, send)
        return attempt if type(attempt) is Result else (yield from attempt)

    def _resume(self, execution: Execution, signal: Pause | Chunk, send: Sender) -> Talk[Result]:
        try:
            while True:
                if not isinstance(signal, Chunk):
                    yield signal
                    signal = next(execution)
                    continue
                try:
                    yield from send(signal)
                except Exception as error:
                    signal = execution.throw(error)
                else:
                    signal = next(execution)
        except StopIteration as stop:
            result: Result = stop.value
            return result
        finally:
            execution.close()

    def stream(self, send_batch: Callable[[T], bool], messages: T) -> Talk[None]:
        """Send a chunk's rows, waiting for the client after each batch and at the end."""
        while send_batch(messages):
            yield from self.wait_for_room()
        yield from self.wait_for_room()

    def wait_for_room(self) -> Talk[None]:
        """Let a long result's rows go out. KILL QUERY ends the wait, and the statement."""
        yield ROOM
        client = self.session.client
        if self.session.running and (error := client.interruption) is not None:
            client.interruption = None
            raise error


def failing(error: Exception) -> Talk[None]:
    """For `talk` to deal with an error that `answer` has met."""
    yield from ()
    try:
        raise error
    finally:
        del error  # or it and its traceback would keep each other, and the statement's rows


def marking_last(sql: str, lexicon: Lexicon) -> Iterable[tuple[str, bool]]:
    """Each statement, and whether it is the last. They are cut one by one, as they are run."""
    if ";" not in sql:
        return ((sql, True),)
    pairs = pairwise(chain(lexicon.split_statements(sql), [None]))
    return ((statement or "", following is None) for statement, following in pairs)
