"""A lock, who holds it and who waits for it: the waits-for graph.

    Waiter --waiting--> Lock --holder--> Holder --client--> Waiter

The queues that decide which lock blocks which are in lock_manager.py.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from enum import Enum, auto
from typing import Protocol, TypeAlias

from msgspec import Struct

from skewdb.storage.errors import SqlError
from skewdb.storage.index import Index, Writer
from skewdb.txn.chores import Chores
from skewdb.txn.modes import Mode, Realm
from skewdb.txn.profiles import Profile
from skewdb.txn.steps import ROWS_PER_TURN, TURN, Pause, Steps


class State(Enum):
    GRANTED = auto()
    WAITING = auto()
    GONE = auto()  # released, withdrawn, or its entry left the index
    DEADLOCKED = auto()


GRANTED, WAITING, GONE = State.GRANTED, State.WAITING, State.GONE
Space: TypeAlias = Index | Realm
Claim: TypeAlias = tuple[Realm, Hashable, Mode]


class Waiter:
    """Whoever runs statements, one at a time: a node of the waits-for graph."""

    __slots__ = ("chores", "effort", "id", "interruption", "observer", "waiting", "wake")

    def __init__(self, id: int, wake: Callable[[], None]) -> None:
        self.id = id
        self.wake = wake  # must only schedule the resumption, not run it
        self.waiting: Lock | None = None
        self.interruption: SqlError | None = None
        self.observer: LockObserver | None = None
        self.effort = 0
        self.chores = Chores()

    def tired_after(self, rows: int) -> bool:
        """Count work done. When this says so, `yield from client.pause()`."""
        self.effort += rows
        return self.effort >= ROWS_PER_TURN

    def pause(self, pause: Pause = TURN) -> Steps[None]:
        self.effort = 0
        if self.interruption is None:
            yield pause
        if (error := self.interruption) is not None:
            self.interruption = None
            raise error

    def interrupt(self, error: SqlError) -> None:
        """Make the running statement fail at its present or next pause."""
        self.interruption = error
        self.wake()


class Holder(Writer):
    """An owner of locks: a transaction, or a session for locks that outlast transactions.

    The versions that it writes are its implicit locks.
    """

    __slots__ = (
        *("client", "profile", "locks", "claims", "age", "locks_gaps", "upserting"),
        *("lock_objects", "object_ranks"),
    )

    def __init__(self, client: Waiter, profile: Profile) -> None:
        Writer.__init__(self)
        self.client = client
        self.profile = profile
        self.locks: list[Lock] = []
        self.claims: dict[Claim, Lock | None] = {}
        self.age: int = 0  # the lower, the earlier it began
        self.locks_gaps = False
        self.upserting = False  # its statement overwrites the duplicates that it meets
        # InnoDB keeps one object for all of a transaction's locks of one mode in an index. Their
        # number weighs in a deadlock, and their age orders a queue.
        self.lock_objects = 0
        self.object_ranks: dict[tuple[Space, Mode], int] = {}

    def rows_changed(self) -> int:
        return 0

    def entries_locked(self) -> int:
        return len({(lock.space, lock.key) for lock in self.locks if lock.state is GRANTED})


class Lock(Struct, eq=False):
    holder: Holder
    space: Space
    key: Hashable
    mode: Mode
    rank: int = 0  # its place in the queue
    state: State = GRANTED


class LockObserver(Protocol):
    def requested(self, lock: Lock) -> None:
        """Its state says whether it waits. It may be one that is not kept, or a mere claim."""

    def released(self, lock: Lock) -> None:
        """A lock went, or a request was withdrawn, before its transaction's end."""
