"""What the monitor has seen: the latest deadlocks and serialization failures, and the history."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from skewdb.txn.history.records import History

FAILURES_KEPT = 100  # of each kind


class Place(NamedTuple):
    """What a lock is on."""

    kind: str
    database: str | None = None
    table: str | None = None
    index_name: str | None = None
    key: str | None = None
    range: str | None = None  # the keys covered, if the lock has a gap


class Party(NamedTuple):
    """One session of a deadlock, and the request in which it waited for the next."""

    session: int
    statement: str
    last_write: str
    mode: str
    place: Place
    victim: bool


class DeadlockRecord(NamedTuple):
    number: int
    at: float
    parties: list[Party]


class FailureRecord(NamedTuple):
    number: int
    at: float
    session: int
    statement: str
    message: str
    rival_session: int | None
    rival_write: str | None


class Incidents:
    def __init__(self) -> None:
        self.deadlocks: deque[DeadlockRecord] = deque(maxlen=FAILURES_KEPT)
        self.failures: deque[FailureRecord] = deque(maxlen=FAILURES_KEPT)
        self.history = History()
