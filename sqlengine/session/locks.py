"""Locks that belong to a session and outlast its transactions: LOCK TABLES and named locks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from math import inf
from typing import TYPE_CHECKING

from skewdb.storage.catalog import Name
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.transactions import (
    BAD_LOCK_NAME,
    LOCK_NOT_HELD,
    LOCK_TIMEOUT,
    NOT_LOCKED,
    NOT_LOCKED_FOR_WRITE,
)
from skewdb.txn.lock_manager import LockManager
from skewdb.txn.locks import WAITING, Holder, Lock
from skewdb.txn.modes import Mode, Realm, S, X
from skewdb.txn.profiles import MYSQL
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Client

if TYPE_CHECKING:
    from skewdb.sqlengine.session.state import Session
    from skewdb.txn.transaction import Transaction

LONGEST_LOCK_NAME = 192


class TableLocks:
    def __init__(self, locks: LockManager, client: Client) -> None:
        self._locks = locks
        self._holder = Holder(client, MYSQL)
        self.held: dict[Name, bool] = {}  # whether for writing

    def acquire(self, names: Mapping[Name, bool], timeout: float) -> Steps[None]:
        """All or none, in the order of their names so that two sessions cannot deadlock."""
        try:
            for name, write in sorted(names.items()):
                mode = X if write else S
                if request := self._locks.claim(self._holder, Realm.METADATA, name, mode):
                    yield from self._locks.wait(request, timeout)
        except BaseException:
            self._locks.release_all(self._holder)
            raise
        self.held = dict(names)

    def check(self, name: Name, write: bool) -> None:
        """A session that has locked tables may use no others."""
        if not self.held:
            return
        if name not in self.held:
            raise NOT_LOCKED(table=name[1])
        if write and not self.held[name]:
            raise NOT_LOCKED_FOR_WRITE(table=name[1])

    def forget(self, name: Name) -> None:
        """The table has been dropped."""
        if name in self.held:
            mode = X if self.held.pop(name) else S
            if lock := self._holder.claims.pop((Realm.METADATA, name, mode)):
                self._locks.release(lock)
            self._locks.release_claims(self._holder, keep=len(self.held))

    def release(self) -> None:
        if self._holder.claims:
            self._locks.release_all(self._holder)
            self.held = {}


class NamedLocks:
    """GET_LOCK and PostgreSQL's advisory locks. One that is taken twice is released twice."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._locks = session.engine.transactions.locks
        self._holder = Holder(session.client, MYSQL)
        self._held: dict[tuple[str, Mode], Lock] = {}
        self._depth: Counter[tuple[str, Mode]] = Counter()

    def get(self, name: str, seconds: float) -> Steps[int]:
        """1 once it is held, or 0 if the time ran out. Negative seconds are no limit."""
        if len(name.encode(errors="replace")) > LONGEST_LOCK_NAME:
            raise BAD_LOCK_NAME(name=name)
        try:
            yield from self._take(self._holder, name, X, inf if seconds < 0 else seconds)
        except SqlError as error:
            if error.condition is not LOCK_TIMEOUT:
                raise
            return 0
        return 1

    def release(self, name: str) -> int | None:
        """1 if this session held it, 0 if another does, None if nobody does."""
        if self._give_up(name, X):
            return 1
        return None if self.holder(name) is None else 0

    def advisory(
        self, key: object, *, shared: bool, wait: bool, for_transaction: Transaction | None
    ) -> Steps[bool]:
        """`key` is a number or a pair of them. It is held until unlocked, or by a transaction."""
        holder = for_transaction or self._holder
        seconds = (self._session.settings.row_lock_timeout or inf) if wait else 0
        try:
            yield from self._take(holder, self._advisory_name(key), S if shared else X, seconds)
        except SqlError as error:
            if wait or error.condition is not LOCK_TIMEOUT:
                raise
            return False
        return True

    def advisory_unlock(self, key: object, shared: bool) -> bool:
        held = self._give_up(self._advisory_name(key), S if shared else X)
        if not held:
            self._session.warn(LOCK_NOT_HELD(mode="ShareLock" if shared else "ExclusiveLock"))
        return held

    def advisory_unlock_all(self) -> None:
        self.release_all()

    def _advisory_name(self, key: object) -> str:
        return f"advisory {key} in {self._session.database}"

    def _take(self, holder: Holder, name: str, mode: Mode, seconds: float) -> Steps[None]:
        for_session = holder is self._holder
        if not (for_session and (name, mode) in self._held):
            self._holder.profile = self._session.profile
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

    def _give_up(self, name: str, mode: Mode) -> bool:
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
