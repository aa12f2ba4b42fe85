"""AUTO_INCREMENT values, handed out as InnoDB does.

A statement reserves values in blocks: one for each row of its VALUES, or 1, 2, 4 and so on if it
cannot know. What it does not use is lost, so ids have the same gaps as on the real engine.
One that cannot know may also lock the counter, so that its values are consecutive.
"""

from __future__ import annotations

from skewdb.storage.errors import SqlError
from skewdb.storage.errors.transactions import COUNTER_DEADLOCK, DEADLOCK
from skewdb.storage.table import Counters, Table
from skewdb.txn.modes import COUNTER, X
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction

LARGEST_BLOCK = 65535


class Allocator:
    __slots__ = ("_blocks", "_counters", "_end", "_next", "_rows")

    def __init__(self, counters: Counters, rows: int | None) -> None:
        self._counters = counters
        self._rows = rows
        self._blocks = 0
        self._next = self._end = 0

    @property
    def is_spent(self) -> bool:
        return self._next >= self._end

    def take(self, rows_done: int) -> int:
        if self._next >= self._end:
            size = self._rows - rows_done * bool(self._blocks) if self._rows else 1 << self._blocks
            self._blocks += 1
            self._next = max(self._next, self._counters.auto_increment)
            self._end = self._next + (size if self._rows else min(size, LARGEST_BLOCK))
            self._counters.auto_increment = self._end
        self._next += 1
        return self._next - 1

    def give_back(self) -> None:
        """The row that took the last value was not inserted, so the next may have it."""
        self._next -= 1

    def skip_past(self, value: int) -> None:
        """A row with a value of its own has been written."""
        if self._blocks:
            self._next = max(self._next, value + 1)
        self._counters.auto_increment = max(self._counters.auto_increment, value + 1)


def lock_counter(txn: Transaction, table: Table, is_bulk: bool, reserving: bool) -> Steps[None]:
    """A statement of known length takes the lock only if another has it or waits for it."""
    wanted = is_bulk or txn.lock_manager.queue(COUNTER, table.full_name)
    if wanted and (request := txn.claim(COUNTER, table.full_name, X)):
        try:
            yield from txn.wait(request)
        except SqlError as error:
            if reserving and error.condition is DEADLOCK:
                raise COUNTER_DEADLOCK() from None
            raise


def unlock_counter(txn: Transaction, table: Table) -> None:
    txn.lock_manager.unclaim(txn, COUNTER, table.full_name, X)
