"""Waiting without I/O.

Work that may have to wait is a generator, and a wait is a value that it yields. Whoever drives the
generator, the server or a test, resumes it with `next` when the client's `wake` is called or when
the pause's seconds are up, whichever is first. So the same schedule always gives the same result.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from enum import Enum
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

from skewdb.storage.values.types import Row

ROWS_PER_TURN = 2000


class Reason(Enum):
    TURN = "others may have a turn"
    LOCK = "waiting for a lock"
    FLUSH = "waiting for the log"
    SLEEP = "sleeping"
    ASIDE = "waiting for work that is done aside"


class Offer(Protocol):
    """A Job (aside.py), as its driver sees it."""

    def take(self) -> Callable[[], None]: ...


class Pause(NamedTuple):
    reason: Reason
    seconds: float | None  # None: until woken
    job: Offer | None = None


TURN = Pause(Reason.TURN, 0)
FLUSH = Pause(Reason.FLUSH, None)

T = TypeVar("T")
Steps: TypeAlias = Generator[Pause, None, T]
Stream: TypeAlias = Generator[
    list[Row] | Pause, None, None
]  # batches of rows, and pauses to pass up
