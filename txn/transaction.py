"""A transaction: its snapshot, the versions it wrote, and how it ends.

Its list of changes serves three ends. Read backwards it is the undo log. Read forwards it is what
the journal stores. After the commit it tells purge which versions to settle.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable
from math import inf
from typing import Any, NamedTuple

from skewdb.storage.catalog import Catalog, Meaning, Name, SchemaChange
from skewdb.storage.disk.journal import Change, Journal, RowChange
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.transactions import CHECKS_PENDING
from skewdb.storage.index import COMMITTED, OPEN, Index, Version, Writer
from skewdb.storage.keys import Key
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.chores import ITEMS_PER_TURN
from skewdb.txn.commits import CommitOrder, Write
from skewdb.txn.gaps import entry_added, entry_removed
from skewdb.txn.lock_manager import LockManager
from skewdb.txn.locks import Holder, Lock, Waiter
from skewdb.txn.modes import Mode, Realm
from skewdb.txn.observer import Observer
from skewdb.txn.own_writes import OwnWrites
from skewdb.txn.profiles import (
    NEXT_KEY,
    ROW_MODES,
    SNAPSHOT,
    SNAPSHOT_ISOLATION,
    TWO_PHASE,
    Level,
    Profile,
    ReadLocks,
    Rules,
    SnapshotStart,
)
from skewdb.txn.ssi import ConflictGraph, Participant
from skewdb.txn.steps import FLUSH, TURN, Steps

_AT_BEGIN = SnapshotStart.BEGIN  # quicker to reach than as an attribute


class Check(NamedTuple):
    changes: int  # how many there were when it fell due; undoing one of those cancels it
    table: Table
    constraint: str
    run: Callable[[], Steps[None]]


class Savepoint(NamedTuple):
    changes: int
    locks: int
    claims: int
    untouched: bool  # no table had been used


class Shadow(NamedTuple):
    """A row of the snapshot that another has deleted, and whose key this one has used again."""

    row: Row
    deleter: Writer


class Client(Waiter):
    """Whoever runs transactions. Its observer hears of their reads and writes as well as locks."""

    __slots__ = ()

    observer: Observer[Transaction] | None


class TransactionManager(CommitOrder):
    """What all transactions share."""

    def __init__(self, catalog: Catalog, journal: Journal | None = None) -> None:
        super().__init__(LockManager())
        self.catalog = catalog
        self.journal = journal
        self.open: dict[int, Transaction] = {}
        self.conflicts = ConflictGraph()
        self.last_id = 0


class Transaction(Holder):
    __slots__ = (
        *("id", "manager", "lock_manager", "level", "rules", "read_only", "autocommit"),
        *("deferrable", "lock_timeout", "changes", "changed_schema", "moves", "moved_sequences"),
        *("checks", "deferring", "snapshot", "snapshot_is_fixed", "participant", "touched"),
        *("committing", "last_write", "changes_key", "upserts_key", "updated_as_keys"),
        *("reads_freely", "shadowed", "guards_snapshot", "began_with_snapshot", "undid_writes"),
    )

    client: Client
    unseen: OwnWrites | None

    def __init__(
        self,
        manager: TransactionManager,
        client: Client,
        profile: Profile,
        level: Level,
        *,
        read_only: bool = False,
        autocommit: bool = False,
    ) -> None:
        rules = profile.rules(level)
        if read_only and profile.read_only_keeps_snapshot:
            rules = SNAPSHOT_ISOLATION
        Holder.__init__(self, client, profile)
        self.manager = manager
        self.lock_manager = manager.locks
        self.level = level
        self.rules: Rules = rules
        self.locks_gaps = rules.gap_locks
        self.read_only = read_only
        self.autocommit = autocommit  # it is one statement
        exempt = autocommit and rules.read_locks is ReadLocks.HELD_UNLESS_AUTOCOMMIT
        # A plain SELECT leaves no lock and no mark.
        self.reads_freely = exempt or not (rules.locks_reads or rules.tracks_dependencies)
        self.deferrable = False  # if read-only, it waits for a safe snapshot and cannot fail
        self.lock_timeout = profile.lock_timeout
        self.changes: list[Write | SchemaChange] = []
        self.changed_schema = False
        self.moves: dict[Version, Version] = {}  # from a row's delete to its new primary key
        self.moved_sequences: dict[Sequence, None] = {}  # no rollback moves back
        self.checks: list[Check] = []  # constraints that are put off until the commit
        self.deferring: dict[str | None, bool] = {}  # SET CONSTRAINTS, by name or None for all
        self.snapshot: int | None = None
        self.snapshot_is_fixed = False  # it outlasts the statement
        self.guards_snapshot = False  # InnoDB: it fails rather than lock a row that it cannot see
        self.participant: Participant | None = None  # of SSI, once it has a snapshot
        self.touched = self.began_with_snapshot = self.undid_writes = False
        self.committing = False
        self.last_write = ""  # its latest statement that wrote or locked, to explain a conflict
        # While an UPDATE of a unique column runs: whether it would change that value in a row.
        self.changes_key: Callable[[Row], bool] | None = None
        # An ON CONFLICT whose SET names a unique column is locking its row.
        self.upserts_key = False
        # Rows that it updated while it held them FOR UPDATE, which counts as changing their keys.
        self.updated_as_keys: set[tuple[Index, Key]] | None = None
        self.shadowed: dict[tuple[Index, Key], Shadow] | None = None
        self.id = self.age = manager.last_id = manager.last_id + 1
        manager.open[self.id] = self
        if profile.snapshot_start is _AT_BEGIN:
            self.fix_snapshot()

    @staticmethod
    def passing(
        manager: TransactionManager, client: Client, profile: Profile, level: Level
    ) -> Transaction:
        """One that has ended already, and sees whatever is committed when it looks."""
        txn = Transaction(manager, client, profile, level, autocommit=True)
        txn.drop_snapshot()
        del manager.open[txn.id]
        txn.snapshot = OPEN if txn.rules.reads_newest else COMMITTED
        return txn

    # Snapshots

    def view(self) -> int:
        """The commit number up to which a read that takes no locks sees."""
        snapshot = self.snapshot
        if snapshot is None:
            if self.rules.reads_newest:
                return OPEN
            snapshot = self.snapshot = self.manager.take_snapshot()
            self.snapshot_is_fixed = (
                self.rules.keeps_snapshot
                and self.profile.snapshot_start is not SnapshotStart.FIRST_SUCCESS
            )
            if self.rules.tracks_dependencies:
                self.participant = self.manager.conflicts.join(self, self.read_only)
        return snapshot

    def glimpse(self) -> int:
        """`view`, for a statement that ends before anything else can happen."""
        if self.snapshot is None and not self.rules.keeps_snapshot:
            return OPEN if self.rules.reads_newest else COMMITTED
        return self.view()

    def unseen_versions(
        self, index: Index, key: Key, known: Version | None = None
    ) -> list[Version]:
        """The versions after the one in its snapshot, or after `known`, oldest first."""
        snapshot, slot, unseen = self.view(), index.slots.get(key), []
        while type(slot) is Version and slot is not known:
            if slot.writer is self or slot.writer.committed_at <= snapshot:
                break
            unseen.append(slot)
            slot = slot.older
        return unseen[::-1]

    def fix_snapshot(self) -> None:
        """Take the transaction's snapshot now, if its level has one."""
        if self.rules.keeps_snapshot:
            self.view()
            self.snapshot_is_fixed = True

    def start_with_snapshot(self) -> None:
        """WITH CONSISTENT SNAPSHOT. Where readers lock, it makes the transaction read-only."""
        if self.profile.mechanism is TWO_PHASE:
            self.rules, self.read_only = SNAPSHOT_ISOLATION, True
        self.began_with_snapshot = True
        self.fix_snapshot()

    def inherit_snapshot(self, other: Transaction) -> None:
        if other.snapshot is None or not self.rules.keeps_snapshot:
            return
        if not self.rules.tracks_dependencies:  # they must be tracked from the snapshot on
            self.drop_snapshot()
            self.snapshot, self.snapshot_is_fixed = other.snapshot, True
            other.snapshot = None

    def drop_snapshot(self) -> None:
        if self.snapshot is not None:
            self.manager.drop_snapshot(self.snapshot)
            self.snapshot, self.snapshot_is_fixed = None, False

    # Statements

    def begin_statement(self) -> None:
        self.touched = True
        if not self.profile.locks_while_scanning or (
            self.guards_snapshot and self._reads_without_snapshot()
        ):
            self.view()

    def begin_instant(self) -> None:
        """A statement that needs no snapshot of its own, unless it goes on to `begin_statement`."""
        self.touched = True
        if self.rules.keeps_snapshot and (
            not self.profile.locks_while_scanning
            or (self.guards_snapshot and self._reads_without_snapshot())
        ):
            self.view()

    def _reads_without_snapshot(self) -> bool:
        """Its reads lock, so none of them would take the snapshot that is to be guarded."""
        return self.rules.keeps_snapshot and self.rules.locks_reads

    def end_statement(self, succeeded: bool) -> None:
        self.upserting, self.changes_key = False, None
        if not self.snapshot_is_fixed and self.snapshot is not None:
            if succeeded and self.rules.keeps_snapshot:
                self.snapshot_is_fixed = True
            else:
                self.drop_snapshot()

    # Locks

    def wait(self, lock: Lock, seconds: float | None = None) -> Steps[None]:
        return self.lock_manager.wait(lock, self.lock_timeout, seconds)

    def claim(self, realm: Realm, key: Hashable, mode: Mode) -> Lock | None:
        return self.lock_manager.claim(self, realm, key, mode)

    # Changes. The caller has the right to make them.

    def add_entry(self, table: Table, index: Index, key: Key, row: Row) -> None:
        version = index.add(key, row, self)
        self.changes.append((table, index, key, version))
        if observer := self.client.observer:
            observer.wrote(self, table, index, key, version)
        if index in self.lock_manager.gapped:
            entry_added(self.lock_manager, index, key)

    def change_entry(self, table: Table, index: Index, key: Key, row: Row | None) -> None:
        version = index.change(key, row, self)
        self.changes.append((table, index, key, version))
        if observer := self.client.observer:
            observer.wrote(self, table, index, key, version)

    def put_entry(self, table: Table, index: Index, key: Key, row: Row) -> None:
        (self.change_entry if key in index.slots else self.add_entry)(table, index, key, row)

    def note_move(self, index: Index, old: Key, new: Key) -> None:
        ending, successor = index.slots[old], index.slots[new]
        assert isinstance(ending, Version) and type(successor) is Version
        if ending is successor:  # the key changed only in case or accents
            assert isinstance(ending.older, Version)
            ending = ending.older
        self.moves[ending] = successor

    def moved_row(self, index: Index, key: Key) -> Row | None:
        """What became of a row to which this transaction has given another primary key."""
        row = None
        while type(slot := index.slots.get(key)) is Version and slot in self.moves:
            row = self.moves[slot].row
            assert row is not None
            key = index.key_of(row)
        return row

    def change_schema(self, change: SchemaChange) -> None:
        if any(check.table is change.before for check in self.checks):
            raise CHECKS_PENDING(table=change.name[1])
        self.manager.catalog.apply(change)
        self.changes.append(change)
        self.changed_schema = True

    def adopt(self, writes: list[Write]) -> None:
        """Versions that its DDL has copied. Its own are changes, and the rest have to settle."""
        self.changes += (write for write in writes if write[3].writer is self)
        if others := deque(write for write in writes if write[3].writer is not self):
            self.manager.unsettled.append((self.manager.last_commit, others))
            self.manager.may_purge = True

    def moved_sequence(self, sequence: Sequence) -> None:
        self.moved_sequences[sequence] = None

    def former_meanings(self) -> dict[Name, Meaning | None]:
        """What the names that it has changed stood for before."""
        return {c.name: c.before for c in reversed(self.changes) if isinstance(c, SchemaChange)}

    def rows_changed(self) -> int:
        return sum(1 for c in self.changes if not isinstance(c, SchemaChange) and c[1].primary)

    def journal_changes(self, locks_too: bool = False) -> list[Change]:
        changes = _for_journal(self.changes, locks_too)
        changes += self.moved_sequences
        return changes

    # Going back

    def undo_to(self, mark: int) -> None:
        """At once, however much there is."""
        locks, changes = self.lock_manager, self.changes
        mechanism = self.profile.mechanism
        while self.checks and self.checks[-1].changes > mark:
            self.checks.pop()
        while len(changes) > mark:
            change = changes.pop()
            if isinstance(change, SchemaChange):
                self.manager.catalog.apply(change.reversed())
                continue
            _, index, key, version = change
            self.undid_writes = True
            if observer := self.client.observer:
                observer.undid(self, *change)
            if index.undo(key, version):
                entry_removed(locks, index, key)
            elif mechanism is SNAPSHOT and index.open_writer(key) is None:
                locks.dissolve(index, key)
            # Oracle's waiters stay until the transaction ends; PostgreSQL's go with the change.
            if mechanism is ROW_MODES and index.open_writer(key) is None:
                locks.dissolve(Realm.TRANSACTION, (self, index, key))

    def undo_in_turns(self, mark: int) -> Steps[None]:
        while (stop := len(self.changes) - ITEMS_PER_TURN) > mark:
            while stop > mark and not _begins_row(self.changes[stop]):
                stop -= 1
            self.undo_to(stop)
            yield TURN
        self.undo_to(mark)

    def undo_statement(self, mark: int) -> None:
        self._begin_chore(self.undo_in_turns(mark))
        self.end_statement(succeeded=False)

    def _begin_chore(self, chore: Steps[None]) -> None:
        self.manager.begin_chore(self.client.chores, chore)

    def savepoint(self) -> Savepoint:
        joined = self.touched or self.began_with_snapshot
        return Savepoint(len(self.changes), len(self.locks), len(self.claims), not joined)

    def rollback_to(self, savepoint: Savepoint) -> None:
        self._begin_chore(self._rolling_back_to(savepoint))

    def _rolling_back_to(self, savepoint: Savepoint) -> Steps[None]:
        yield from self.undo_in_turns(savepoint.changes)
        if self.profile.mechanism is ROW_MODES:
            yield from self.lock_manager.shed(self, savepoint.locks)
            self.lock_manager.release_after(self, savepoint.locks)
            self.lock_manager.release_claims(self, keep=savepoint.claims)
        if self.profile.mechanism is not NEXT_KEY:
            return
        if savepoint.untouched:
            # InnoDB joined the transaction after the savepoint, so it leaves altogether.
            yield from self.lock_manager.shed(self)
            self.lock_manager.release_all(self, keep_claims=savepoint.claims)
            self.drop_snapshot()
            self.touched = False
        elif not any(realm is Realm.TABLE for realm, _, _ in self.claims):
            self.lock_manager.release_claims(self, keep=savepoint.claims)

    # The end

    def run_checks(self, only: Callable[[str], bool] | None = None) -> Steps[None]:
        """Check the constraints that were put off; all, or those with some names."""
        due = [check for check in self.checks if only is None or only(check.constraint)]
        self.begin_statement()
        try:
            for check in due:
                yield from check.run()
                if self.client.tired_after(4):
                    yield from self.client.pause()
        finally:
            self.end_statement(succeeded=True)
        self.checks = [check for check in self.checks if only and not only(check.constraint)]

    def prepare(self) -> None:
        """Make sure that nothing can stop the commit, or roll back and raise."""
        if self.participant and self.participant.prepared == inf:
            try:
                self.participant.prepare()
            except SqlError:
                self.rollback()
                raise

    def commits_at_once(self) -> bool:
        """Whether `commit` would do nothing but `finish_commit`."""
        must_log = self.manager.journal and (self.changes or self.moved_sequences)
        return not (must_log or self.checks or self.participant)

    def commit(self) -> Steps[None]:
        """Nobody sees the changes, and no lock is released, until the journal has them."""
        if self.checks:
            try:
                yield from self.run_checks()
            except BaseException:
                self.rollback()
                raise
        if self.participant:
            self.prepare()
        journal, chores = self.manager.journal, self.client.chores
        changes: list[Change] = []
        if journal and len(self.changes) > ITEMS_PER_TURN:
            changes = yield from self._many_journal_changes()
        elif journal and (self.changes or self.moved_sequences):
            changes = self.journal_changes()
        if journal is None or not changes:
            self.finish_commit()
            if chores:  # the statement may go on, in a new transaction
                yield from chores.finish()
            return
        outcome: list[SqlError | None] = []

        def stored(error: SqlError | None) -> None:
            self.committing = False
            if error is None:
                self.finish_commit()
            else:
                self.rollback()
            outcome.append(error)
            self.client.wake()

        journal.commit(changes, stored)
        self.committing = not outcome
        while not outcome:
            yield FLUSH  # no interruption can take a commit back
        if chores:
            yield from chores.finish()
        if outcome[0] is not None:
            raise outcome[0]

    def _many_journal_changes(self) -> Steps[list[Change]]:
        changes: list[Change] = []
        try:
            for start in range(0, len(self.changes), ITEMS_PER_TURN):
                changes += _for_journal(self.changes[start : start + ITEMS_PER_TURN])
                yield TURN
        except GeneratorExit:  # the client has gone
            self.rollback()
            raise
        changes += self.moved_sequences
        return changes

    def finish_commit(self) -> None:
        if self.changes:
            writes: list[Any] = self.changes
            if self.changed_schema:
                writes = [change for change in writes if not isinstance(change, SchemaChange)]
            self.committed_at = self.manager.publish(deque(writes))
            self.changes = []
        self._end(committed=True)

    def rollback(self) -> None:
        """Does nothing if the transaction has ended, or its commit is with the journal."""
        if self.id not in self.manager.open or self.committing:
            return
        if len(self.changes) > ITEMS_PER_TURN or self.client.chores:
            self._begin_chore(self._rolling_back())
        else:
            self.undo_to(0)
            self._end(committed=False)

    def _rolling_back(self) -> Steps[None]:
        if self.id in self.manager.open:  # an earlier chore may have ended it
            yield from self.undo_in_turns(0)
            self._end(committed=False)

    def _end(self, committed: bool) -> None:
        manager = self.manager
        if observer := self.client.observer:
            observer.ended(self, committed)
        if self.participant:
            manager.conflicts.leave(self.participant, committed)
        del manager.open[self.id]
        if self.snapshot is not None:
            self.drop_snapshot()
        if len(self.locks) > ITEMS_PER_TURN:
            self._begin_chore(self._releasing())
            return
        self.lock_manager.release_all(self)
        if manager.may_purge:
            manager.settle()

    def _releasing(self) -> Steps[None]:
        yield from self.lock_manager.shed(self)
        self.lock_manager.release_all(self)


def _begins_row(change: Write | SchemaChange) -> bool:
    return isinstance(change, SchemaChange) or change[1].primary


def _for_journal(made: list[Write | SchemaChange], locks_too: bool = False) -> list[Change]:
    """Some profiles lock a row by writing it as it was."""
    changes: list[Change] = []
    for change in made:
        if type(change) is SchemaChange:
            changes.append(change)
        elif change[1].primary:
            table, _, _, version = change
            older = version.older
            before = older.row if type(older) is Version else older
            if before is not version.row or locks_too:
                changes.append(RowChange(table, before, version.row))
    return changes
