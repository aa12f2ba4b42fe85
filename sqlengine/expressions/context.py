"""The state of one run of a plan. Plans are shared between sessions, so they hold none."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from msgspec import Struct, field

from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import QUERY_MEMORY
from skewdb.storage.values.types import Value
from skewdb.txn.transaction import Transaction


class Context(Struct, eq=False):
    session: Session
    txn: Transaction
    parameters: Sequence[Value]
    # Outer rows and subquery results, by Planning.new_slot().
    slots: dict[int, Any] = field(default_factory=dict)
    strict: bool = False  # a write in strict mode: what would be a warning is an error
    is_brief: bool = False  # it holds a few rows for an instant, which are not worth counting
    _now: float | None = None
    _memory: int = 0

    @property
    def now(self) -> float:
        """Seconds since the epoch; the same throughout the statement."""
        if self._now is None:
            self._now = self.session.engine.clock()
        return self._now

    @property
    def transaction_began(self) -> float:
        transactions = self.session.transactions
        return transactions.began_at if transactions.current else self.now

    def complain(self, problem: SqlError) -> None:
        """Report a doubtful value, such as a truncation or a division by zero."""
        if self.strict:
            raise problem
        self.session.warn(problem)

    def hold_memory(self, size: int) -> None:
        """Account for about `size` bytes that the query keeps; negative when it lets them go."""
        self._memory += size
        limit = self.session.engine.limits.query_memory
        if limit and self._memory > limit:
            raise QUERY_MEMORY(limit=limit)
