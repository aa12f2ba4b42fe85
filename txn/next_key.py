"""InnoDB's locking scan.

It reads the newest version of each row and locks the index entries that it passes, whether or not
their rows match. With gap locks, nothing can then be inserted into the range that it read:

    WHERE id > 10 AND id < 25       [10] ~~~~ [20] ~~~~ [30]      [40]
                                         next-key  next-key
                                                   (the entry past the range)

Without them, it locks records only, and lets most go again if their rows do not match.
"""

from __future__ import annotations

from collections.abc import Generator
from enum import Enum, auto
from typing import TypeAlias

from skewdb.storage.errors.transactions import DEFINITION_CHANGED, HISTORY_MISSING
from skewdb.storage.index import COMMITTED, OPEN, row_as_of
from skewdb.storage.keys import END, TOP, Key, KeyRange
from skewdb.storage.values.types import Row
from skewdb.txn.entry_locks import blocked_on_entry, lock_entry
from skewdb.txn.locks import WAITING, Lock
from skewdb.txn.modes import ENTRY_MODES, IS, IX, TABLE, Mode
from skewdb.txn.reads import row_passes
from skewdb.txn.requests import Confirm, Keep, Purpose, Scan, Strength
from skewdb.txn.steps import Pause, Steps, Stream
from skewdb.txn.transaction import Transaction


class Next(Enum):
    """Where the scan goes after an entry."""

    ONWARD = auto()
    AGAIN = auto()  # it waited, so the entry may have changed or gone
    STOP = auto()


ONWARD, AGAIN, STOP = Next
Visit: TypeAlias = Generator[list[Row] | Pause, None, Next]


class LockingScan:
    __slots__ = (
        *("confirm", "gaps", "index", "keep", "misses"),
        *("modes", "pushed", "scan", "strength", "txn"),
    )

    def __init__(
        self,
        txn: Transaction,
        scan: Scan,
        strength: Strength,
        keep: Keep | None,
        confirm: Confirm | None,
        pushed: Keep | None,
        misses: list[Lock] | None,
    ) -> None:
        self.txn = txn
        self.scan = scan
        self.index = scan.index
        self.strength = strength
        self.modes = ENTRY_MODES[strength]
        self.gaps = txn.rules.gap_locks
        self.keep = keep
        self.confirm = confirm
        self.pushed = pushed
        self.misses = misses

    def rows(self, ranges: list[KeyRange]) -> Stream:
        txn, scan, index = self.txn, self.scan, self.index
        if ranges:
            if txn.snapshot is not None:
                self._require_history(txn.snapshot)
            intention = IX if self.strength is Strength.UPDATE else IS
            txn.claim(TABLE, scan.table.full_name, intention)
            if self.misses and self.misses[0].key != ranges[0].start:
                txn.lock_manager.release(self.misses.pop())
        for span in reversed(ranges) if scan.descending else ranges:
            unique = index.finds_one_row(span)
            backwards = scan.goes_backwards(span) and not unique
            key = self._last_entry(span) if backwards else index.at_or_after(span.start)
            while key is not None:
                if key is END or (span.equality and key >= span.stop):
                    self._lock_gap(key)
                    break
                step = yield from self._visit(
                    span, key, unique, unique and len(ranges) == 1 and not scan.in_join
                )
                if step is STOP:
                    break
                if txn.client.tired_after(4):
                    yield from txn.client.pause()
                if backwards:
                    key = index.before((*key, TOP) if step is AGAIN else key)
                else:
                    key = index.at_or_after(key) if step is AGAIN else index.after(key)

    def _require_history(self, snapshot: int) -> None:
        """The snapshot must see the index, though the scan reads past it."""
        builder, scan = self.index.built_by, self.scan
        if snapshot < builder.committed_at and builder is not self.txn:
            # Where a statement is storing values, InnoDB's warning of this becomes the error.
            joins = scan.in_join and scan.purpose in (Purpose.UPDATE, Purpose.DELETE_SOURCE)
            raise (
                HISTORY_MISSING()
                if joins or scan.purpose is Purpose.SOURCE
                else DEFINITION_CHANGED()
            )

    def _last_entry(self, span: KeyRange) -> Key | None:
        self._lock_gap(self.index.at_or_after(span.stop))
        return self.index.before(span.stop)

    def _lock_gap(self, key: Key) -> None:
        if self.gaps:
            lock_entry(self.txn, self.index, key, self.modes.gap)

    def _visit(self, span: KeyRange, key: Key, unique: bool, constant: bool) -> Visit:
        txn, index = self.txn, self.index
        inside = span.start <= key < span.stop
        live = index.newest(key) is not None
        if not inside and self._stops_at_gap():
            self._lock_gap(key)
            return STOP
        lock = None
        if live or self.gaps or index.open_writer(key):
            lock = lock_entry(txn, index, key, self._mode(span, key, unique and live))
        if lock and lock.state is WAITING:
            if not self._takes_for_its_own(key):
                return (yield from self._meet_conflict(lock, key, inside, unique))
            txn.lock_manager.withdraw(lock)
            lock = None
        if not live:
            return STOP if unique and index.primary else ONWARD

        primary, row_key = self.scan.table.primary, key
        if not index.primary:
            row_key = key[index.width :]
            if self._tests_entry_first(constant):
                if not inside:
                    return STOP
                if self.pushed and not self.pushed([self._row_behind(row_key)]):
                    return STOP if unique else ONWARD
            if not (self.scan.covering and self.strength is Strength.SHARE) and (
                request := blocked_on_entry(txn, primary, row_key, self.modes.record)
            ):
                return (yield from self._wait_or_skip(request))
        row = self._row_behind(row_key) if inside else None
        if row and (yield from row_passes(row, self.keep, self.confirm)):
            if self.misses:
                self.misses.clear()
            yield [row]
        elif lock and self._releases_miss(key, inside, constant):
            (txn.lock_manager.release if self.misses is None else self.misses.append)(lock)
        return STOP if unique or not inside or self._ends_on(span, key) else ONWARD

    def _mode(self, span: KeyRange, key: Key, unique_hit: bool) -> Mode:
        """No key can slip in before an entry that is the very start of a unique range."""
        if not self.gaps:
            return self.modes.record
        if self.index.primary:
            exact = key == span.start and (span.equality or not self.scan.descending)
        else:
            exact = unique_hit and not self.txn.profile.unique_hit_locks_gap
        return self.modes.record if exact else self.modes.next_key

    def _takes_for_its_own(self, key: Key) -> bool:
        """Once it has written to an index, InnoDB holds any entry of its own rows to be locked."""
        txn, index = self.txn, self.index
        if self.gaps or self.scan.table.primary.open_writer(index.row_key(key)) is not txn:
            return False
        return any(type(change) is tuple and change[1] is index for change in reversed(txn.changes))

    def _stops_at_gap(self) -> bool:
        """Whether the scan sees that an entry is past its range before it locks the record."""
        return (
            not self.txn.profile.locks_record_past_range
            and self.gaps
            and self.index.primary
            and not self.scan.descending
        )

    def _ends_on(self, span: KeyRange, key: Key) -> bool:
        return self._stops_at_gap() and span.stop == (*key, TOP)

    def _tests_entry_first(self, constant: bool) -> bool:
        """Index condition pushdown: a secondary entry that fails spares its row a lock."""
        scan = self.scan
        changes_rows = scan.purpose is Purpose.UPDATE or scan.purpose is Purpose.DELETE
        return not (changes_rows or constant or scan.covering or scan.descending)

    def _row_behind(self, row_key: Key) -> Row:
        """The row of a live entry that is locked."""
        primary = self.scan.table.primary
        # If another transaction is writing the row, it has not changed this entry, or not yet.
        row = row_as_of(primary.slots[row_key], COMMITTED, self.txn)
        assert row is not None
        return row

    def _releases_miss(self, key: Key, inside: bool, constant: bool) -> bool:
        """Whether a lock that was just taken, without a wait, goes if its row does not match."""
        if self.gaps or not self.index.primary or self.index.open_writer(key) is self.txn:
            return False
        if self.scan.descending and not inside:
            return False
        # The optimizer itself reads a SELECT's one possible row, and never unlocks it.
        return not constant or self.scan.purpose in (Purpose.UPDATE, Purpose.DELETE)

    def _meet_conflict(self, request: Lock, key: Key, inside: bool, unique: bool) -> Steps[Next]:
        txn, index = self.txn, self.index
        if (
            txn.rules.semi_consistent
            and (txn.rules.reads_newest or not txn.guards_snapshot)
            and self.scan.purpose is Purpose.UPDATE
            and index.primary
            and not (unique or self.scan.in_join)
        ):
            # The semi-consistent read: wait only if the last committed version matches.
            txn.lock_manager.withdraw(request)
            # A guarded snapshot leaves it only to READ UNCOMMITTED, which then tests the newest.
            committed = row_as_of(
                index.slots[key], OPEN if txn.guards_snapshot else COMMITTED, None
            )
            if committed is None:
                return ONWARD
            if not inside:
                return STOP
            if not (yield from row_passes(committed, self.keep, self.confirm)):
                return ONWARD
            again = key in index and blocked_on_entry(txn, index, key, request.mode)
            if not again:
                return AGAIN
            request = again
        return (yield from self._wait_or_skip(request))

    def _wait_or_skip(self, request: Lock) -> Steps[Next]:
        patience = self.scan.patience
        if patience.skip:
            self.txn.lock_manager.withdraw(request)
            return ONWARD
        yield from self.txn.wait(request, patience.seconds)
        return AGAIN
