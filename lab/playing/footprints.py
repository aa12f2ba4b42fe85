"""What a step touched, so that the search can tell whether the order of two steps matters.

An index entry is two things. As LATEST it is what writers, locks and dirty reads meet; as
COMMITTED it is what a new snapshot sees, and only a commit changes it. So a snapshot read does not
conflict with an UPDATE, only with its COMMIT. The rest of the engine's shared state is a few named
resources. A footprint may hold too much, which costs schedules, but never too little.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TypeAlias

from skewdb.lab.playing.baseline import Baseline
from skewdb.sqlengine.engine import Engine
from skewdb.storage.index import OPEN, Index, Version, row_as_of
from skewdb.storage.keys import END, TOP, Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.access import lock_strength
from skewdb.txn.history.recorder import Recorder, entry_of
from skewdb.txn.history.records import History
from skewdb.txn.locks import GRANTED, WAITING, Lock, State
from skewdb.txn.modes import EXCLUSIVE, INSERT_INTENTION, INTENTIONS, Mode, Realm, has_gap
from skewdb.txn.profiles import Level, Mechanism, Victim, View
from skewdb.txn.requests import Keep, Scan
from skewdb.txn.steps import Stream
from skewdb.txn.transaction import Transaction

LATEST, COMMITTED = "latest", "committed"
COMMITS = "which commits a lasting snapshot sees"
WAITS = "who waits for whom, and since when"
PURGE = "when delete-marked entries go, which joins gaps"
AGES = "which transaction is the youngest"
RANKS = "which of several holders stands first in a queue"
SSI = "the edges between serializable transactions"

Plane: TypeAlias = tuple[str, str]  # LATEST or COMMITTED, and an index's name


@dataclass(slots=True)
class Footprint:
    reads: set[Hashable] = field(default_factory=set)
    writes: set[Hashable] = field(default_factory=set)
    adds: set[Hashable] = field(default_factory=set)  # changes that commute with one another
    spans: set[tuple[Plane, Key, Key]] = field(default_factory=set)  # of entries read
    entries: dict[Plane, set[Key]] = field(default_factory=dict)  # written
    everything: bool = False

    def __bool__(self) -> bool:
        return bool(
            self.spans or self.entries or self.reads or self.writes or self.adds or self.everything
        )

    def conflicts(self, other: Footprint) -> bool:
        return self._disturbs(other) or other._disturbs(self)

    def _disturbs(self, other: Footprint) -> bool:
        if self.everything or not self.adds.isdisjoint(other.reads):
            return True
        if self.writes and not all(
            map(self.writes.isdisjoint, (other.reads, other.writes, other.adds))
        ):
            return True
        for plane, start, stop in other.spans if self.entries else ():
            for key in self.entries.get(plane, ()):
                if start <= key < stop:
                    return True
        return any(
            not keys.isdisjoint(other.entries.get(p, ())) for p, keys in self.entries.items()
        )


class Survey:
    """Takes the footprints of one run's steps: from its trackers, and by comparing the engine."""

    def __init__(self, engine: Engine, baseline: Baseline, actors: int) -> None:
        self.baseline = baseline
        self.footprint = Footprint()
        self.snapshots: dict[Transaction, int | None] = {}  # as the step began
        self.levels: set[Level] = set()  # of the transactions that have scanned
        self.rankers: list[Transaction] = []
        self.locks: list[tuple[Lock, State]] = []  # with the state last seen
        self._manager = engine.transactions
        self._catalog = engine.catalog
        self._actors = actors
        self._note_state()

    def _open(self) -> dict[int, Transaction]:
        """Of the run's own sessions; the server may have other clients."""
        transactions = self._manager.open.items()
        return {id: txn for id, txn in transactions if isinstance(txn.client.observer, Tracker)}

    def _note_state(self) -> None:
        self.snapshots = {txn: txn.snapshot for txn in self._open().values()}
        self._version = self._catalog.version
        self._counters = self.baseline.counters()
        self._edges = self._ssi_edges()
        self._marked = [
            (index, key)
            for _, writes in self._manager.unsettled
            for _, index, key, version in writes
            if version.row is None
        ]

    def take(self) -> Footprint:
        """The footprint since the last one was taken."""
        self._compare_locks()
        self._compare_transactions()
        footprint, counters, edges = self.footprint, self._counters, self._edges
        footprint.everything |= self._catalog.version != self._version
        self._note_state()
        if counters != self._counters:
            footprint.writes.update(name for name, _ in set(counters) - set(self._counters))
        if edges != self._edges:
            footprint.writes.add(SSI)
        self.footprint = Footprint()
        return footprint

    def read(self, plane: str, index: Index, start: Key, stop: Key) -> None:
        self.footprint.spans.add(((plane, self.baseline.name_of(index)), start, stop))

    def write(self, plane: str, index: Index, key: Key) -> None:
        self.footprint.entries.setdefault((plane, self.baseline.name_of(index)), set()).add(key)

    def write_row(self, plane: str, table: Table, version: Version) -> None:
        """A scan of any index may come to a row, by its old values or its new."""
        for row in (row_as_of(version.older, OPEN, None), version.row):
            for index in table.indexes if row else ():
                self.write(plane, index, index.key_of(row or ()))

    def touch_name(self, realm: Hashable, key: Hashable, mode: Mode) -> None:
        (self.footprint.reads if mode in INTENTIONS else self.footprint.writes).add((realm, key))

    def touch_lock(self, lock: Lock) -> None:
        entry = entry_of(lock)
        if entry is None:
            if lock.space is not Realm.TRANSACTION:
                self.touch_name(lock.space, lock.key, lock.mode)
            return
        index, key = entry
        start = (index.before(key) or ()) if has_gap(lock.mode) else key
        self.read(LATEST, index, start, (*key, TOP))
        if lock.mode.blocked_by & lock.mode.holds or not lock.mode.holds:  # it is not shared
            self.write(LATEST, index, key)

    def _compare_locks(self) -> None:
        awaited = {(lock.space, lock.key) for lock, state in self.locks if state is WAITING}
        for lock, state in self.locks:
            if lock.state is not state:
                self.touch_lock(lock)
                if awaited and (lock.space, lock.key) in awaited:
                    self.footprint.writes.add(WAITS)
        self.locks = [
            (lock, lock.state) for lock, _ in self.locks if lock.state in (GRANTED, WAITING)
        ]

    def _compare_transactions(self) -> None:
        footprint, now_open = self.footprint, self._open()
        for txn in now_open.values():
            if txn.snapshot is not None and txn.snapshot != self.snapshots.get(txn):
                footprint.reads.add(COMMITS)
                if txn.participant:
                    footprint.reads.add(SSI)
            if txn.profile.victim is Victim.YOUNGEST and txn not in self.snapshots:
                footprint.writes.add(AGES)
        # InnoDB looks for deadlocks through a waiter's first blocker alone.
        if self._actors > 2 and any(txn.id in now_open for txn in self.rankers):
            footprint.writes.add(RANKS)
        self.rankers.clear()
        for txn, snapshot in self.snapshots.items():
            if (
                snapshot is not None
                and txn.snapshot != snapshot
                and txn.profile.locks_while_scanning
            ):
                (footprint.writes if self._marked else footprint.reads).add(PURGE)
                for index, key in self._marked:
                    self.write(LATEST, index, key)

    def _ssi_edges(self) -> list[object]:
        return [
            (p, p.doomed, p.prepared, p.earliest_out, p.latest_in, list(p.readers))
            for p in self._manager.conflicts.open
            if p.readers or p.doomed or min(p.prepared, p.earliest_out, -p.latest_in) < OPEN
        ]


class Tracker(Recorder):
    """Records a session's history, and adds what it touches to the step's footprint."""

    def __init__(self, history: History, session: str, survey: Survey) -> None:
        super().__init__(history, session)
        self._survey = survey
        self._looks: list[tuple[str, Index, KeyRange, bool]] = []  # of the statement
        self._written: list[tuple[Transaction, Table, Index, Key, Version]] = []

    def begin(self, sql: str) -> None:
        super().begin(sql)
        self._looks.clear()

    def pause(self, request: Lock | None) -> None:
        super().pause(request)
        txn = request.holder if request else None
        if isinstance(txn, Transaction) and txn.snapshot is not None and not txn.snapshot_is_fixed:
            self._survey.footprint.reads.add(COMMITS)

    def resume(self) -> None:
        super().resume()
        for look in self._looks:
            self._touch(*look)

    def scanning(
        self, txn: Transaction, scan: Scan, ranges: list[KeyRange], keep: Keep | None, rows: Stream
    ) -> Stream:
        survey, locks = self._survey, bool(lock_strength(txn, scan))
        survey.baseline.meet(scan.table)
        survey.levels.add(txn.level)
        planes = []
        if locks or txn.participant or txn.rules.view is View.NEWEST:
            planes.append(LATEST)
        settled = txn.snapshot_is_fixed and survey.snapshots.get(txn) is not None
        if not (locks or settled):
            planes.append(COMMITTED)
        for plane in planes:
            for span in ranges:
                self._look(plane, scan.index, span, locks and not span.equality)
        self._note_marks(txn, scan.table)
        rows = super().scanning(txn, scan, ranges, keep, rows)
        return self._locked_later(scan.table.primary, rows) if scan.lock and not locks else rows

    def _locked_later(self, primary: Index, rows: Stream) -> Stream:
        """A row may be skipped, or fail the statement, with no lock asked for."""
        try:
            for batch in rows:
                found: list[Row] = batch if isinstance(batch, list) else []
                for row in found:
                    self._look(LATEST, primary, KeyRange.equal_to(primary.key_of(row)), False)
                yield batch
        finally:
            rows.close()

    def probed(self, txn: Transaction, table: Table, index: Index, span: KeyRange) -> None:
        super().probed(txn, table, index, span)
        self._survey.baseline.meet(table)
        self._look(LATEST, index, span, False)
        self._note_marks(txn, table)

    def wrote(self, txn: Transaction, table: Table, index: Index, key: Key, new: Version) -> None:
        super().wrote(txn, table, index, key, new)
        survey = self._survey
        survey.baseline.remember(table, index, key, new)
        self._written.append((txn, table, index, key, new))
        self._touch_write(LATEST, table, index, key, new)
        if new.row and row_as_of(new.older, OPEN, None) is None:
            if survey.baseline.counts_rows(table):
                survey.footprint.adds.add(table.full_name)
            if txn.participant:
                survey.footprint.adds.add((SSI, table.full_name))
        if txn.participant:
            survey.footprint.reads.add(SSI)

    def undid(self, txn: Transaction, table: Table, index: Index, key: Key, old: Version) -> None:
        super().undid(txn, table, index, key, old)
        self._touch_write(LATEST, table, index, key, old)

    def requested(self, lock: Lock) -> None:
        super().requested(lock)
        survey, holder = self._survey, lock.holder
        if lock.state is WAITING:
            survey.footprint.writes.add(WAITS)
        elif lock.mode is INSERT_INTENTION:
            return
        survey.touch_lock(lock)
        survey.locks.append((lock, lock.state))
        if (
            isinstance(holder, Transaction)
            and holder.profile.mechanism is Mechanism.NEXT_KEY
            and isinstance(lock.space, Index)
            and lock.mode is not EXCLUSIVE.record
            and (lock.space, lock.mode) not in holder.object_ranks
        ):
            survey.rankers.append(holder)

    def ended(self, txn: Transaction, committed: bool) -> None:
        super().ended(txn, committed)
        survey, footprint = self._survey, self._survey.footprint
        for claim in txn.claims:
            survey.touch_name(*claim)
        if txn.participant and txn.claims:
            if survey.snapshots.get(txn) is None and len(txn.manager.conflicts.open) == 1:
                footprint.adds.add(COMMITS)  # it overlapped nobody, unless one starts before it
            else:
                footprint.writes.add(SSI)
        for writer, table, index, key, version in self._written:
            if writer is txn:
                self._touch_write(LATEST, table, index, key, version)
            if writer is txn and committed:
                self._touch_write(COMMITTED, table, index, key, version)
                footprint.adds.add(COMMITS)
                if version.row is None and txn.profile.locks_while_scanning:
                    footprint.writes.add(PURGE)
        self._written = [write for write in self._written if write[0] is not txn]

    def _note_marks(self, txn: Transaction, table: Table) -> None:
        if txn.participant:
            self._survey.footprint.reads.update((SSI, (SSI, table.full_name)))

    def _touch_write(self, plane: str, table: Table, index: Index, key: Key, new: Version) -> None:
        if index.primary:
            self._survey.write_row(plane, table, new)
        self._survey.write(plane, index, key)

    def _look(self, plane: str, index: Index, span: KeyRange, beyond: bool) -> None:
        self._looks.append((plane, index, span, beyond))
        self._touch(plane, index, span, beyond)

    def _touch(self, plane: str, index: Index, span: KeyRange, beyond: bool) -> None:
        """A scan that locks a range may go `beyond` it, to the first live entry on either side."""
        start, stop = span.start, span.stop
        if beyond:
            stop = index.at_or_after(stop)
            while stop is not END and index.newest(stop) is None:
                stop = index.after(stop)
            while (start := index.before(start) or ()) and index.newest(start) is None:
                pass
            stop = (*stop, TOP)
        self._survey.read(plane, index, start, stop)
