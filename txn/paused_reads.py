"""A query that is read on between its transaction's other statements, as a cursor's is.

It keeps the snapshot with which it began, and sees nothing that the transaction writes later.
"""

from __future__ import annotations

from collections.abc import Generator

from skewdb.storage.values.types import Row
from skewdb.txn.own_writes import OwnWrites
from skewdb.txn.steps import Steps, Stream
from skewdb.txn.transaction import Transaction


class PausedRead:
    def __init__(self, txn: Transaction, rows: Stream) -> None:
        self.txn = txn
        self._rows = rows
        self._snapshot = txn.manager.share_snapshot(txn.view())
        self._later_writes = OwnWrites(txn.changes)

    def pull(self) -> Steps[list[Row] | None]:
        """The next batch, or None at the end. A locking query gives one row at a time."""
        txn = self.txn
        own = txn.snapshot, txn.unseen
        txn.snapshot, txn.unseen = self._snapshot, self._later_writes
        try:
            for item in self._rows:
                if isinstance(item, list):
                    return item
                yield item
            return None
        finally:
            txn.snapshot, txn.unseen = own

    def close(self) -> None:
        if isinstance(self._rows, Generator):
            self._rows.close()
        self.txn.manager.drop_snapshot(self._snapshot)
