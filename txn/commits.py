"""The order of commits, the snapshots that are open, and the pruning of what none can see.

Commits are numbered. A snapshot is the number of the last commit that it sees, so taking one
costs nothing, and the oldest open snapshot says which versions may settle.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import TypeAlias

from skewdb.storage.index import Index, Version
from skewdb.storage.keys import Key
from skewdb.storage.table import Table
from skewdb.txn.chores import Chores
from skewdb.txn.gaps import entry_removed
from skewdb.txn.lock_manager import LockManager

Write: TypeAlias = tuple[Table, Index, Key, Version]

PURGE_BATCH = 2000  # versions settled at a time
PURGE_PATIENCE = 200  # commits for which purge gives way to woken statements


class CommitOrder:
    def __init__(self, locks: LockManager) -> None:
        self.locks = locks
        self.last_commit = 0
        self.snapshots: dict[int, int] = {}  # each with its number of users, oldest first
        self.may_purge = False  # cheaper to ask than `can_purge`, and true whenever that is
        self.unsettled: deque[tuple[int, deque[Write]]] = deque()
        self._chores: deque[Chores] = deque()  # of the clients that have left some

    def take_snapshot(self) -> int:
        snapshot = self.last_commit
        self.snapshots[snapshot] = self.snapshots.get(snapshot, 0) + 1
        return snapshot

    def share_snapshot(self, snapshot: int) -> int:
        """One more user for a snapshot that is open."""
        self.snapshots[snapshot] += 1
        return snapshot

    def drop_snapshot(self, snapshot: int) -> None:
        if self.snapshots[snapshot] == 1:
            del self.snapshots[snapshot]
            if self.unsettled:
                self.may_purge = True
        else:
            self.snapshots[snapshot] -= 1

    def publish(self, writes: deque[Write]) -> int:
        """Give a commit its number, from which new snapshots see it."""
        self.last_commit += 1
        if writes:
            self.unsettled.append((self.last_commit, writes))
            self.may_purge = True
        return self.last_commit

    def begin_chore(self, chores: Chores, chore: Iterator[object]) -> None:
        if chores:
            chores.append(chore)
        elif next(chore, None) is not None:
            chores.append(chore)
            self._chores.append(chores)
            self.may_purge = True

    @property
    def can_purge(self) -> bool:
        return bool(self._chores) or self._can_settle()

    def purge(self) -> None:
        """One turn of the work that is done in the background."""
        if self._chores:
            self._chores[0].take_turn()
            if chores := self._chores.popleft():
                self._chores.append(chores)
        self.settle()

    def _can_settle(self) -> bool:
        snapshots, unsettled = self.snapshots, self.unsettled
        if not unsettled or (snapshots and unsettled[0][0] > next(iter(snapshots))):
            self.may_purge = bool(self._chores)
            return False
        # InnoDB purges in the background, so a statement that a commit woke still finds the
        # entries that the commit delete-marked.
        return not self.locks.waking or len(unsettled) >= PURGE_PATIENCE

    def settle(self) -> None:
        """Settle one batch of the versions that every snapshot sees."""
        budget, queues = PURGE_BATCH, self.locks.queues
        while budget and self._can_settle():
            writes = self.unsettled[0][1]
            if len(writes) <= budget:
                self.unsettled.popleft()
            else:
                writes = deque([writes.popleft() for _ in range(budget)])
            budget -= len(writes)
            for _, index, key, version in writes:
                if index.settle(key, version) and index in queues:
                    entry_removed(self.locks, index, key)
