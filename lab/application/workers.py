"""The user's functions, each on a thread that lasts for the search, and where each one is."""

from __future__ import annotations

import asyncio
import contextvars
import inspect
import os
import sys
import sysconfig
import threading
import time
import traceback
from collections.abc import Awaitable, Callable, Iterable, Iterator
from functools import lru_cache
from queue import SimpleQueue
from types import FrameType
from typing import Any, NamedTuple

CALLERS_SHOWN = 3
LOOKS_AT_A_COROUTINE = 50  # a millisecond apart, until it is suspended or in the user's code

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class Returned(NamedTuple):
    worker: Worker
    value: object
    error: str = ""  # the type of the exception, if it raised one
    messages: tuple[str, ...] = ()  # of that exception, and then of its causes
    source: str = ""  # where it was raised


class Worker:
    """It keeps its thread from run to run, and with it any thread-local connection."""

    def __init__(
        self,
        name: str,
        function: Callable[[], object],
        loop: asyncio.AbstractEventLoop,
        signals: SimpleQueue[object],
    ) -> None:
        self.name = name
        self.running = False
        self._function = function
        self._loop = loop
        self._signals = signals
        self._orders: SimpleQueue[bool] = SimpleQueue()
        self._awaitable: object = None
        self._loop_thread = 0
        self._thread = threading.Thread(
            target=contextvars.copy_context().run, args=[self._serve], name=name, daemon=True
        )
        self._thread.start()

    def start(self) -> None:
        self.running = True
        self._orders.put(True)

    def retire(self) -> None:
        self._orders.put(False)

    def _serve(self) -> None:
        while self._orders.get():
            self._signals.put(self._call())

    def _call(self) -> Returned:
        try:
            value = self._function()
            if inspect.isawaitable(value):
                return asyncio.run_coroutine_threadsafe(self._await(value), self._loop).result()
        except BaseException as error:  # pytest.fail and sys.exit raise no Exception
            return self._raised(error)
        return Returned(self, value)

    async def _await(self, awaitable: Awaitable[object]) -> Returned:
        self._awaitable, self._loop_thread = awaitable, threading.get_ident()
        try:
            return Returned(self, await awaitable)
        except BaseException as error:
            return self._raised(error)
        finally:
            self._awaitable = None

    def _raised(self, error: BaseException) -> Returned:
        """Only text is kept: the exception's frames would keep its connections open."""
        causes: list[BaseException] = []
        cause: BaseException | None = error
        while cause and cause not in causes:
            causes.append(cause)
            cause = cause.__cause__ or cause.__context__
        source = _source(reversed(list(traceback.walk_tb(error.__traceback__))))
        return Returned(self, None, type(error).__name__, tuple(map(str, causes)), source)

    def source(self) -> str:
        """The line of the user's code that it is at, and its callers."""
        for _ in range(LOOKS_AT_A_COROUTINE):
            awaitable = self._awaitable
            if awaitable is None:
                return _source(_stack(self._thread.ident))
            if not getattr(awaitable, "cr_running", False):
                return _source(reversed(list(_awaiting(awaitable))))
            if source := _source(_stack(self._loop_thread)):
                return source
            time.sleep(0.001)
        return ""


def _stack(thread: int | None) -> Iterator[tuple[FrameType, int]]:
    frame = sys._current_frames().get(thread or 0)
    while frame and frame.f_code.co_filename != __file__:
        yield frame, frame.f_lineno
        frame = frame.f_back


def _awaiting(coroutine: Any) -> Iterator[tuple[FrameType, int]]:
    while frame := getattr(coroutine, "cr_frame", None):
        yield frame, frame.f_lineno
        coroutine = coroutine.cr_await


def _source(innermost_first: Iterable[tuple[FrameType, int]]) -> str:
    places = [
        f"{path}:{line} in {frame.f_code.co_name}"
        for frame, line in innermost_first
        if (path := _users_file(frame.f_code.co_filename))
    ]
    return ", from ".join(places[:CALLERS_SHOWN])


@lru_cache(maxsize=1024)
def _users_file(path: str) -> str | None:
    generated = path.startswith("<") and path != "<stdin>"
    compiled = path.endswith(".pyx")
    if (
        generated
        or compiled
        or path == __file__
        or path.startswith(_LIBRARIES)
        or "-packages" in path
    ):
        return None
    return path.removeprefix(os.getcwd() + os.sep)
