"""Two-phase commit: transactions that have a name, and can promise to commit.

A prepared transaction is an ordinary open one that no longer runs statements. Its writes and locks
are in the journal, so it outlives its client and the server, until someone decides it by name.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from skewdb.storage.catalog import SchemaChange
from skewdb.storage.disk.changes import move
from skewdb.storage.disk.journal import Change
from skewdb.storage.disk.records import BranchChange, BranchHead, BranchRecord, Origin
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.index import Index
from skewdb.txn import prepared
from skewdb.txn.locks import Lock
from skewdb.txn.modes import EXCLUSIVE
from skewdb.txn.profiles import PROFILES, Level
from skewdb.txn.steps import FLUSH, Steps
from skewdb.txn.transaction import Client, Transaction, TransactionManager

NO_CLIENT = 0  # the id that the lock views show for a branch without a session


class Xid(NamedTuple):
    gtrid: bytes
    bqual: bytes = b""
    format_id: int = 1

    @property
    def key(self) -> bytes:
        """What tells branches apart. As in MariaDB, the format is no part of it."""
        return bytes([len(self.gtrid)]) + self.gtrid + self.bqual


@dataclass(slots=True)
class PreparedBranch:
    xid: Xid
    txn: Transaction
    origin: Origin
    deciding: bool = False  # its commit or rollback is with the journal

    @property
    def is_free(self) -> bool:
        """Whether any session may decide it."""
        return self.txn.client.id == NO_CLIENT and not self.deciding


def detach(txn: Transaction) -> None:
    """Part a transaction from its client, whose later statements then wait for it like any."""
    observer, txn.client = txn.client.observer, _nobody()
    txn.client.observer = observer


def _nobody() -> Client:
    return Client(NO_CLIENT, lambda: None)


class Branches:
    """The XA transactions of one server."""

    def __init__(self, manager: TransactionManager) -> None:
        self._manager = manager
        self._taken: set[bytes] = set()
        self.prepared: dict[bytes, PreparedBranch] = {}

    def reserve(self, xid: Xid) -> bool:
        """False if the name is in use."""
        free = xid.key not in self._taken
        self._taken.add(xid.key)
        return free

    def release(self, xid: Xid) -> None:
        self._taken.remove(xid.key)

    def get_ready(self, xid: Xid, txn: Transaction, origin: Origin) -> Steps[list[BranchRecord]]:
        """Make the checks of a commit, and return what `prepare` has to store."""
        if any(isinstance(change, SchemaChange) for change in txn.changes):
            raise UNSUPPORTED(construct="preparing a transaction that has run DDL")
        if txn.checks:
            yield from txn.run_checks()
        has_written = txn.changes or txn.undid_writes
        if txn.profile.prepare_frees_reads and has_written and not txn.rules.locks_reads:
            _free_reads(txn)
        parts = (yield from _describe(xid, txn, origin)) if self._manager.journal else []
        txn.prepare()
        return parts

    def prepare(
        self, xid: Xid, txn: Transaction, origin: Origin, parts: list[BranchRecord], client: Client
    ) -> Steps[None]:
        """Take over a transaction and its reserved name. If that fails, it is rolled back."""

        def succeed() -> None:
            self.prepared[xid.key] = PreparedBranch(xid, txn, origin)

        def fail() -> None:
            txn.rollback()
            self.release(xid)

        txn.drop_snapshot()  # it reads no more, and may stay for long
        return self._store([BranchChange(xid.key, parts)], client, succeed, fail)

    def decide(self, branch: PreparedBranch, commit: bool, client: Client) -> Steps[None]:
        """End a prepared branch. If that fails, it is still prepared."""
        xid, txn = branch.xid, branch.txn

        def succeed() -> None:
            del self.prepared[xid.key]
            self.release(xid)
            if commit:
                txn.finish_commit()
            else:
                txn.rollback()

        def fail() -> None:
            branch.deciding = False

        changes = txn.journal_changes() if commit and self._manager.journal else []
        branch.deciding = True
        yield from self._store([*changes, BranchChange(xid.key, [])], client, succeed, fail)
        yield from txn.client.chores.finish()

    def restore(self, stored: Iterable[Sequence[BranchRecord]]) -> None:
        """Bring back the branches that a data folder holds, before any client connects."""
        tables = {table.storage_id: table for table in self._manager.catalog.tables()}
        restored = [(self._reopen(parts[0]), parts) for parts in stored]
        for txn, parts in restored:
            prepared.restore_writes(txn, parts, tables)
        for txn, parts in restored:
            prepared.restore_locks(txn, parts, tables)

    def _reopen(self, head: BranchRecord) -> Transaction:
        assert isinstance(head, BranchHead)
        xid = Xid(head.gtrid, head.bqual, head.format_id)
        txn = Transaction(self._manager, _nobody(), PROFILES[head.profile], Level(head.level))
        prepared.restore_head(txn, head)
        self.reserve(xid)
        self.prepared[xid.key] = PreparedBranch(xid, txn, head.origin)
        return txn

    def _store(
        self,
        changes: Sequence[Change],
        client: Client,
        succeed: Callable[[], None],
        fail: Callable[[], None],
    ) -> Steps[None]:
        """The journal calls `succeed` or `fail` even if the client has gone by then."""
        outcome: list[SqlError | None] = []

        def stored(error: SqlError | None) -> None:
            (fail if error else succeed)()
            outcome.append(error)
            client.wake()

        if self._manager.journal is None:
            succeed()
            return
        self._manager.journal.commit(changes, stored)
        while not outcome:
            yield FLUSH
        if outcome[0]:
            raise outcome[0]


def _free_reads(txn: Transaction) -> None:
    """Only exclusive locks on records stay, each with its gap if it has one."""
    kept: list[Lock] = []
    freed: list[Lock] = []
    for lock in txn.locks:
        guards_record = lock.mode in (EXCLUSIVE.record, EXCLUSIVE.next_key)
        (kept if guards_record or not isinstance(lock.space, Index) else freed).append(lock)
    txn.locks, txn.locks_gaps = kept + freed, False
    txn.lock_manager.release_after(txn, len(kept))


def _describe(xid: Xid, txn: Transaction, origin: Origin) -> Steps[list[BranchRecord]]:
    head = BranchHead(
        xid.format_id,
        xid.gtrid,
        xid.bqual,
        origin,
        txn.profile.name,
        txn.level.value,
        prepared.describe_claims(txn),
        prepared.describe_named_locks(txn),
    )
    parts: list[BranchRecord] = [head, *map(move, txn.moved_sequences)]
    for part in chain(prepared.describe_writes(txn), prepared.describe_locks(txn)):
        parts.append(part)
        if txn.client.tired_after(len(part.rows)):
            yield from txn.client.pause()
    return parts
