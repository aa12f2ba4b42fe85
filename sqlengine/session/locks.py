"""Locks that belong to a session and outlast its transactions: LOCK TABLES and named locks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from skewdb.sqlengine.session.write_gate import WRITES, WriteGate
from skewdb.storage.catalog import Name
from skewdb.storage.errors.transactions import (
    NOT_LOCKED,
    NOT_LOCKED_FOR_WRITE,
)
from skewdb.txn.lock_manager import LockManager
from skewdb.txn.locks import WAITING, Holder, Lock
from skewdb.txn.modes import IS, IX, NO_READ_WRITE, Mode, Realm, S
from skewdb.txn.profiles import MYSQL, Profile
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Client


class Alias(NamedTuple):
    table: Name
    name: str


class TableLocks:
    def __init__(self, locks: LockManager, client: Client, gate: WriteGate) -> None:
        self._locks = locks
        self._holder = Holder(client, MYSQL)
        self._gate = gate
        self.held: dict[Name, bool] = {}  # whether for writing
        self._aliases: list[tuple[Alias, bool]] = []

    def acquire(
        self,
        modes: Mapping[Name, Mode],
        aliases: Iterable[tuple[Alias, bool]],
        timeout: float,
    ) -> Steps[None]:
        """All or none, in the order of their names so that two sessions cannot deadlock."""
        held = {name: mode in (NO_READ_WRITE, IX) for name, mode in modes.items()}
        try:
            if any(held.values()):
                yield from self._gate.await_open(timeout)
            # A read lock begins as any reader's, and is made stronger once all have been had.
            claims = [(name, IS if modes[name] is S else modes[name]) for name in sorted(modes)]
            for name, mode in [*claims, *modes.items()]:
                if request := self._locks.claim(self._holder, Realm.METADATA, name, mode):
                    yield from self._locks.wait(request, timeout)
            for name in (name for name in modes if modes[name] is S):
                self._locks.unclaim(self._holder, Realm.METADATA, name, IS)
            if any(held.values()):
                yield from self._gate.pass_through(WRITES, timeout)
        except BaseException:
            self._locks.release_all(self._holder)
            raise
        self.held, self._aliases = held, list(aliases)
        self._gate.stays = any(held.values())

    def check(self, name: Name, write: bool) -> None:
        """A session that has locked tables may use no others."""
        if not self.held:
            return
        if name not in self.held:
            raise NOT_LOCKED(table=name[1])
        if write and not self.held[name]:
            raise NOT_LOCKED_FOR_WRITE(table=name[1])

    def check_uses(
        self, uses: Mapping[Name, bool], aliases: Collection[Alias], children: Iterable[Name]
    ) -> None:
        """Each mention of a table needs a lock of its own, under the same alias."""
        if not self.held:
            return
        spare = Counter(alias for alias, _ in self._aliases)
        for alias in aliases:
            spare[alias] -= 1
            if spare[alias] < 0:
                raise NOT_LOCKED(table=alias.name)
        for name in children:
            self.check(name, write=False)
        for name, write in uses.items():
            self.check(name, write)
            used = [alias for alias in aliases if alias.table == name]
            if write and used and not any((alias, True) in self._aliases for alias in used):
                raise NOT_LOCKED_FOR_WRITE(table=used[0].name)

    def forget(self, name: Name) -> None:
        """The table has been dropped."""
        if self.held.pop(name, None) is not None:
            for claim in [claim for claim in self._holder.claims if claim[1] == name]:
                self._locks.unclaim(self._holder, *claim)
            self._gate.stays = any(self.held.values())

    def release(self) -> None:
        if self._holder.claims:
            self._locks.release_all(self._holder)
            self.held, self._gate.stays = {}, False
            self._gate.leave()


class NamedLocks:
    """GET_LOCK and PostgreSQL's advisory locks. One that is taken twice is released twice."""

    def __init__(self, locks: LockManager, client: Client) -> None:
        self._locks = locks
        self._holder = Holder(client, MYSQL)
        self._held: dict[tuple[str, Mode], Lock] = {}
        self._depth: Counter[tuple[str, Mode]] = Counter()

    def take(
        self, name: str, mode: Mode, seconds: float, profile: Profile, txn: Holder | None = None
    ) -> Steps[None]:
        """It is held until it is given up, or else to the end of `txn`."""
        holder, for_session = txn or self._holder, txn is None
        if not (for_session and (name, mode) in self._held):
            self._holder.profile = profile
            lock = self._locks.request(holder, Realm.NAMED, name, mode)
            assert lock is not None
            try:
                if lock.state is WAITING:
                    yield from self._locks.wait(lock, seconds)
            except BaseException:
                self._locks.release(lock)  # it may have been granted just as the wait was cut short
                raise
            if for_session:
                self._held[name, mode] = lock
        if for_session:
            self._depth[name, mode] += 1

    def give_up(self, name: str, mode: Mode) -> bool:
        if (name, mode) not in self._held:
            return False
        self._depth[name, mode] -= 1
        if not self._depth[name, mode]:
            lock = self._held.pop((name, mode))
            del self._depth[name, mode]
            self._holder.locks.remove(lock)
            self._locks.release(lock)
        return True

    def release_all(self) -> int:
        count = self._depth.total()
        self._locks.release_all(self._holder)
        self._held.clear()
        self._depth.clear()
        return count

    def holder(self, name: str) -> int | None:
        """The id of the session that holds it."""
        queue = self._locks.queue(Realm.NAMED, name)
        return queue[0].holder.client.id if queue else None
