"""The server-wide lock of FLUSH TABLES WITH READ LOCK: no write begins, and none commits.

Writes pass one gate and commits another. Each is a name that the closer locks, the first before the
second, so that a commit can still free a write that is under way. A session only notes that it is
inside a gate, and that becomes a lock when someone wants to close it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

from skewdb.storage.catalog import Name
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.transactions import DEADLOCK, HOLDS_READ_LOCK
from skewdb.txn.lock_manager import LockManager
from skewdb.txn.locks import Holder, Lock, Waiter
from skewdb.txn.modes import IX, METADATA, SHUT
from skewdb.txn.profiles import MYSQL
from skewdb.txn.steps import Steps

WRITES: Name = ("", "all writes")
COMMITS: Name = ("", "all commits")
_ATTEMPTS = 100  # a cycle through one of the closer's other locks would come again for ever


class WriteGate:
    """One session's side of the gates."""

    def __init__(self, locks: LockManager, client: Waiter) -> None:
        self._locks = locks
        self._passer = Holder(client, MYSQL)
        self._closer = Holder(client, MYSQL)
        self.inside: set[Name] = set()  # until its statement ends
        self.stays = False  # or until it unlocks the tables that it has locked for writing

    def enter(self, gate: Name) -> Lock | None:
        """Returns a request if it has to wait."""
        if self._closer.claims:
            raise HOLDS_READ_LOCK()
        self.inside.add(gate)
        return self._claim(gate) if self._locks.queue(METADATA, gate) else None

    def pass_through(self, gate: Name, timeout: float) -> Steps[None]:
        if request := self.enter(gate):
            yield from self._locks.wait(request, timeout)

    def await_open(self, timeout: float) -> Steps[None]:
        """For one that is about to wait for tables, and enters only when it has them."""
        yield from self.pass_through(WRITES, timeout)
        self.leave(WRITES)

    def leave(self, only: Name | None = None) -> None:
        for gate in [only] if only else list(self.inside):
            if gate is not WRITES or not self.stays:
                self.inside.discard(gate)
                self._locks.unclaim(self._passer, METADATA, gate, IX)

    def close(self, everyone: Callable[[], Iterable[WriteGate]], timeout: float) -> Steps[None]:
        try:
            for gate in (WRITES, COMMITS):
                yield from self._shut(gate, everyone, timeout)
        except BaseException:
            self.reopen()
            raise

    def _shut(
        self, gate: Name, everyone: Callable[[], Iterable[WriteGate]], timeout: float
    ) -> Steps[None]:
        """In a deadlock it lets those behind it pass, and asks again."""
        for attempts_left in reversed(range(_ATTEMPTS)):
            for other in () if self._locks.queue(METADATA, gate) else everyone():
                if gate in other.inside:
                    other._claim(gate)
            try:
                if request := self._locks.claim(self._closer, METADATA, gate, SHUT):
                    yield from self._locks.wait(request, timeout)
                return
            except SqlError as error:
                if error.condition is not DEADLOCK or not attempts_left:
                    raise

    def reopen(self) -> None:
        self._locks.release_all(self._closer)

    def _claim(self, gate: Name) -> Lock | None:
        return self._locks.claim(self._passer, METADATA, gate, IX)
