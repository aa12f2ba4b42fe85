"""The observer that writes one session's doings into a history."""

from __future__ import annotations

from skewdb.storage.index import COMMITTED, OPEN, Index, Version, row_as_of
from skewdb.storage.keys import END, Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.access import lock_strength
from skewdb.txn.history.records import Act, History, Read, Sight, Statement, Trace, Work, Write
from skewdb.txn.locks import WAITING, Lock
from skewdb.txn.modes import INSERT_INTENTION, Realm
from skewdb.txn.profiles import Mechanism, View
from skewdb.txn.requests import Keep, Purpose, Scan
from skewdb.txn.steps import Stream
from skewdb.txn.transaction import Transaction

LONGEST_TRACE = 200  # for one statement


class Recorder:
    def __init__(self, history: History, session: str) -> None:
        self.history = history
        self.session = session
        self.statement = Statement(session, "", 0)  # the running one, or else the last
        self._running = False  # at this instant: others make locks on a session's behalf too
        self._works: dict[Transaction, Work] = {}
        self._work: Work | None = None  # of the statement
        self._writes: dict[Version, Write] = {}
        self._tables: dict[Index, Table] = {}
        self._probe: Read | None = None  # one that may yet wait, and look again

    # Told by whoever runs the statements

    def begin(self, sql: str) -> None:
        self.statement = self.history.new_statement(self.session, sql)
        self._running, self._work, self._probe = True, None, None

    def pause(self, request: Lock | None) -> None:
        if request:
            self._trace_lock(Act.WAIT, request)
        self._running = False

    def resume(self) -> None:
        self._running = True
        self.statement.resumed_at.append(self.history.now)
        if self._probe:
            self._probe.at = self._probe.ended_at = self.history.now

    def finish(self, refused: bool) -> None:
        """A statement that the engine refused told its client nothing of what it had read."""
        self.statement.ended_at = self.history.now
        self._running = False
        self._tables.clear()
        if refused and self._work:
            self._work.refused = True
            self._forget_reads(self._work)

    # Told by the engine

    def scanning(
        self, txn: Transaction, scan: Scan, ranges: list[KeyRange], keep: Keep | None, rows: Stream
    ) -> Stream:
        self._note_table(scan.table)
        if lock_strength(txn, scan):
            sight, snapshot = Sight.COMMITTED, OPEN
        else:
            snapshot = txn.view()
            sight = Sight.DIRTY if txn.rules.view is View.NEWEST else Sight.SNAPSHOT
        lasting = keep.frozen() if keep and hasattr(keep, "frozen") else None
        read = Read(self.statement, scan, ranges, lasting, sight, snapshot, self.history.now)
        read.follows_locked = bool(scan.lock) and txn.profile.mechanism is Mechanism.ROW_MODES
        work = self._work_of(txn)
        work.tried_to_write |= scan.purpose in (Purpose.UPDATE, Purpose.DELETE)
        return self._passing(work, read, rows)

    def _passing(self, work: Work, read: Read, rows: Stream) -> Stream:
        """Rows go on one by one, which shows how far a LIMIT let the scan get."""
        history, key_of = self.history, read.scan.table.primary.key_of
        if read.sight is Sight.SNAPSHOT and self._has_restarted(work, read):
            self._forget_reads(work)
        if history.has_room(work):
            work.reads.append(read)
        try:
            for batch in rows:
                if not isinstance(batch, list):
                    yield batch
                    continue
                at = history.now
                for row in batch:
                    read.last = row
                    if read.sight is not Sight.SNAPSHOT and history.has_room(work):
                        read.given[key_of(row)] = at
                    yield [row]
            read.ended_at = history.now
        finally:
            rows.close()

    def probed(self, txn: Transaction, table: Table, index: Index, span: KeyRange) -> None:
        self._note_table(table)
        work, now = self._work_of(txn), self.history.now
        work.tried_to_write = True
        self._probe = Read(
            self.statement, Scan(table, index), [span], None, Sight.COMMITTED, 0, now
        )
        self._probe.existence_only, self._probe.ended_at = True, now
        if self.history.has_room(work):
            work.reads.append(self._probe)

    def rewrote(self, txn: Transaction, table: Table, row: Row) -> None:
        """Recorded as an UPDATE that leaves its row as it is."""
        scan, now = Scan(table, table.primary, Purpose.UPDATE), self.history.now
        span = KeyRange.equal_to(table.primary.key_of(row))
        read = Read(self.statement, scan, [span], None, Sight.COMMITTED, OPEN, now, ended_at=now)
        if self.history.has_room(work := self._work_of(txn)):
            work.reads.append(read)

    def wrote(self, txn: Transaction, table: Table, index: Index, key: Key, new: Version) -> None:
        self._note_table(table)
        if not index.primary:
            return
        before = row_as_of(new.older, OPEN, None)
        self._trace(Trace(Act.WRITE, table, index, key, None, before, new.row))
        if before is new.row:  # a lock, where taking one writes a version
            self._note_locked(index, key)
            return
        work = self._work_of(txn)
        if self.history.has_room(work):
            write = Write(work, self.statement, table, key, before, new.row, self.history.tick())
            self._writes[new] = write
            work.writes.append(write)

    def undid(self, txn: Transaction, table: Table, index: Index, key: Key, old: Version) -> None:
        if write := self._writes.pop(old, None):
            write.undone_at = self.history.tick()

    def requested(self, lock: Lock) -> None:
        if self._running and (lock.state is WAITING or lock.mode is not INSERT_INTENTION):
            self._trace_lock(Act.LOCK, lock)
            if isinstance(lock.space, Index) and isinstance(lock.key, tuple):
                self._note_locked(lock.space, lock.key)

    def released(self, lock: Lock) -> None:
        if self._running and lock.space is not Realm.TRANSACTION:
            self._trace_lock(Act.UNLOCK, lock)
            if lock.state is WAITING:
                self.statement.locked.discard((lock.space, lock.key))

    def ended(self, txn: Transaction, committed: bool) -> None:
        if work := self._works.pop(txn, None):
            if committed:
                work.committed_at, work.commit_number = self.history.tick(), txn.committed_at
            elif txn.participant:
                work.refused = True  # only a commit makes its reads serializable
            self.history.end(work)
        if not self._works:
            self._writes.clear()

    def _work_of(self, txn: Transaction) -> Work:
        work = self._works.get(txn)
        if work is None:
            work = self._works[txn] = self.history.new_work(self.session)
        self._work = work
        return work

    def _has_restarted(self, work: Work, read: Read) -> bool:
        for earlier in reversed(work.reads):
            if earlier.statement is not read.statement:
                break
            if earlier.sight is Sight.SNAPSHOT:
                return earlier.snapshot != read.snapshot
        return False

    def _forget_reads(self, work: Work) -> None:
        while work.reads and work.reads[-1].statement is self.statement:
            work.reads.pop()

    def _note_locked(self, index: Index, key: Key) -> None:
        if index.primary and len(self.statement.locked) < self.history.capacity:
            self.statement.locked.add((index, key))

    def _note_table(self, table: Table) -> None:
        self._probe = None
        if table.primary not in self._tables:
            self._tables.update(dict.fromkeys(table.indexes, table))

    def _trace_lock(self, act: Act, lock: Lock) -> None:
        entry = entry_of(lock)
        if entry and (table := self._tables.get(entry[0])):
            index, key = entry
            slot = None if key is END else table.primary.slots.get(index.row_key(key))
            self._trace(Trace(act, table, index, key, lock.mode, _known_row(slot, lock)))

    def _trace(self, trace: Trace) -> None:
        if len(self.statement.trace) < LONGEST_TRACE:
            self.statement.trace.append(trace)


def entry_of(lock: Lock) -> tuple[Index, Key] | None:
    """The index entry that a lock is on, or for which it awaits a transaction."""
    key = lock.key
    if isinstance(lock.space, Index) and isinstance(key, tuple):
        return lock.space, key
    if lock.space is Realm.TRANSACTION and isinstance(key, tuple) and key[1]:
        return key[1], key[2]
    return None


def _known_row(slot: Version | Row | None, lock: Lock) -> Row | None:
    """The row as the lock's holder would read it; failing that, any version that names it."""
    reader = lock.holder if isinstance(lock.holder, Transaction) else None
    if row := row_as_of(slot, COMMITTED, reader):
        return row
    while type(slot) is Version:
        slot = slot.row or slot.older
    return slot
