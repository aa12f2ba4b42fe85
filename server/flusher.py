"""A child process that flushes the log.

A thread that flushes needs the interpreter's lock several times for each group, and on a busy
server the fight for it costs more than the flush.
"""

from __future__ import annotations

import asyncio
import errno
import logging
import os
import socket
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from skewdb.storage.disk.files import File

PROGRAM = Path(__file__).with_name("flusher_main.py")

logger = logging.getLogger("skewdb.durability")


class Flusher:
    def __init__(self) -> None:
        """Raises OSError."""
        self.is_ready = False  # it has started, and has not ended
        self._file: File | None = None  # that it holds
        self._answer: Callable[[OSError | None], None] = self._started
        self._loop = asyncio.get_running_loop()
        self._socket, theirs = socket.socketpair()
        with theirs:
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-I", "-S", PROGRAM],
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    start_new_session=True,  # out of reach of Ctrl-C
                )
            except OSError:
                self._socket.close()
                raise
        self._loop.add_reader(self._socket.fileno(), self._on_reply)

    def flush(self, file: File, answer: Callable[[OSError | None], None]) -> None:
        """One at a time. `answer` gets the failure, if any."""
        self._answer = answer
        try:
            if file is self._file:
                self._socket.send(b"\0")
            else:
                socket.send_fds(self._socket, [b"\0"], [file.fileno()])
                self._file = file
        except OSError:
            self._loop.call_soon(self._lost)

    def stop(self) -> None:
        self.is_ready = False
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()
            self._process.kill()
            self._process.wait()

    def _started(self, failure: OSError | None) -> None:
        self.is_ready = failure is None

    def _on_reply(self) -> None:
        try:
            (number,) = self._socket.recv(1)
        except (OSError, ValueError):
            self._lost()
            return
        answer, self._answer = self._answer, _unasked
        answer(OSError(number, os.strerror(number)) if number else None)

    def _lost(self) -> None:
        """A flush in progress cannot just be repeated: a failure is reported only once."""
        logger.warning("The process that flushes the log has ended; a thread takes over")
        self.stop()
        answer, self._answer = self._answer, _unasked
        answer(OSError(errno.EIO, "the process that flushes the log has ended"))


def _unasked(failure: OSError | None) -> None:
    pass
