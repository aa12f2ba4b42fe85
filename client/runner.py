"""Run statements and print their results, while a thread watches for locks and Ctrl-C."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import time
import unicodedata
from collections.abc import Iterator
from itertools import takewhile
from queue import Empty, SimpleQueue

from pymysql.constants import ER

from skewdb.client.connection import Connection, Result, Target
from skewdb.client.errors import ClientError, ServerError
from skewdb.client.formats import FORMATS, vertical
from skewdb.client.monitor import Monitor
from skewdb.client.splitting import Splitter, Statement, invisible_character
from skewdb.client.terminal import complain, remark
from skewdb.client.text import counted, printable

_POLL_SECONDS = 0.2
_PATIENCE_SECONDS = 2  # after which another Ctrl-C gives up on a server that does not answer


class Runner:
    def __init__(self, target: Target, layout: str, *, summaries: bool) -> None:
        self.connection = Connection(target)
        self.monitor = Monitor(self.connection)
        self._format = FORMATS[layout]
        self._summaries = summaries
        self._started: float | None = None  # when the running statement did
        self._interrupted: float | None = None
        # Unlike an Event, this queue may be used in a signal handler. False ends the thread.
        self._wakeups: SimpleQueue[bool] = SimpleQueue()

    def close(self) -> None:
        self.connection.close()
        self.monitor.close()

    @property
    def interrupted(self) -> bool:
        return self._interrupted is not None

    def statements(self, text: str, splitter: Splitter) -> Iterator[Statement]:
        """Split as the session's sql_mode demands, and stop at Ctrl-C."""
        for statement in splitter.statements(text):
            if self.interrupted:
                return
            yield statement
            splitter.backslash_escapes = self.connection.backslash_escapes

    def run(self, statement: Statement) -> None:
        layout = vertical if statement.vertical else self._format
        self._started = started = time.monotonic()
        try:
            for result in self.connection.results(statement.text):
                if result.columns:
                    rows = takewhile(lambda _: not self.interrupted, result.rows)
                    sys.stdout.writelines(layout(result.columns, rows))
                if self._summaries and not (self.interrupted and result.columns):
                    print(_summary(result, time.monotonic() - started))
        except ServerError as error:
            raise _explained(error, statement) from None
        finally:
            self._started = None
            sys.stdout.flush()

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Within this, Ctrl-C cancels the running statement, and lock waits are reported."""
        self._interrupted, self._wakeups = None, SimpleQueue()
        watcher = threading.Thread(target=self._watch, daemon=True)
        previous = signal.signal(signal.SIGINT, self._interrupt)
        watcher.start()
        try:
            yield
        finally:
            self._wakeups.put(False)
            signal.signal(signal.SIGINT, previous)
            watcher.join()  # so that no late KILL can meet a later statement

    def _interrupt(self, *_: object) -> None:
        if self._interrupted is None:
            self._interrupted = time.monotonic()
            if sys.stderr.isatty():
                os.write(sys.stderr.fileno(), b"\n")  # after the terminal's echo, ^C
        elif time.monotonic() - self._interrupted > _PATIENCE_SECONDS:
            raise KeyboardInterrupt
        self._wakeups.put(True)

    def _watch(self) -> None:
        reported: set[tuple[float, tuple[str, ...]]] = set()
        while self._await_wakeup():
            if (started := self._started) is None:
                continue
            if self.interrupted:
                # Repeated while the statement runs, since a KILL may overtake it.
                if not self._cancel():
                    return
            elif sys.stderr.isatty() and time.monotonic() - started > _POLL_SECONDS / 2:
                for lock, note in self.monitor.lock_notes().items():
                    if (started, lock) not in reported:
                        reported.add((started, lock))
                        remark(note)

    def _await_wakeup(self) -> bool:
        try:
            return self._wakeups.get(timeout=_POLL_SECONDS)
        except Empty:
            return True

    def _cancel(self) -> bool:
        try:
            self.monitor.cancel()
        except ClientError as error:
            if self.connection.is_open:
                complain(f"Cannot cancel the statement; Ctrl-C again disconnects. {error}")
            return False
        return True


def _explained(error: ServerError, statement: Statement) -> ServerError:
    if error.number != ER.PARSE_ERROR or not (stray := invisible_character(statement.text)):
        return error
    name = f"U+{ord(stray):04X} {unicodedata.name(stray, 'control character').lower()}"
    message = f"{error.message} (the statement holds an invisible {name})"
    return ServerError(error.number, error.sqlstate, message)


def _summary(result: Result, seconds: float) -> str:
    rows = counted(result.count, "row")
    if result.columns:
        summary = f"{rows} in set" if result.count else "Empty set"
    else:
        summary = f"Query OK, {rows} affected"
    if result.warnings:
        summary += f", {counted(result.warnings, 'warning')}"
    return f"{summary} ({seconds:.3f} s)\n" + (result.info and f"{printable(result.info)}\n")
