"""A scan's filter in a form that an observer can keep, to test other row versions later."""

from __future__ import annotations

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.query.kernels import Kernel
from skewdb.storage.errors import SqlError
from skewdb.storage.values.types import Row
from skewdb.txn.requests import Keep


class _FrozenContext(Context):
    def complain(self, problem: SqlError) -> None:
        """The statement is over, so there is nobody to warn."""


class Predicate:
    def __init__(self, kernel: Kernel, context: Context, volatile: bool) -> None:
        self._kernel = kernel
        self._context = context
        self._volatile = volatile

    def __call__(self, rows: list[Row]) -> list[Row]:
        kept: list[Row] = self._kernel(rows, self._context)
        return kept

    def frozen(self) -> Keep | None:
        """With the outer rows as they are now. None if testing again would not give the same."""
        if self._volatile:
            return None
        was = self._context
        context = _FrozenContext(
            was.session, was.txn, was.parameters, dict(was.slots), _now=was.now
        )
        return Predicate(self._kernel, context, volatile=False)
