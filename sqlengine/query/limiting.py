"""LIMIT, OFFSET and FETCH FIRST, whose numbers are known only when the plan runs."""

from __future__ import annotations

import sys
from itertools import chain

from skewdb.sqlengine.expressions.compile import compile_tuple
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.query.kernels import layout_of
from skewdb.sqlengine.query.model import Limit
from skewdb.sqlengine.query.streams import Identity, limited
from skewdb.storage.errors import Condition
from skewdb.storage.values.types import Value
from skewdb.txn.steps import Stream


class Limiting:
    """A stage. With a `counter`, all the rows are read and their number is left in that slot."""

    def __init__(
        self, limit: Limit, ties: Identity | None, counter: int | None, bad: Condition
    ) -> None:
        self._evaluate = compile_tuple([limit.offset, limit.count], layout_of())
        self._ties = ties
        self._counter = counter
        self._bad = bad

    def _bounds(self, context: Context) -> tuple[int, int]:
        offset, most = self._evaluate((), context)
        count = sys.maxsize if most is None else _row_count(most, self._bad, "LIMIT")
        return _row_count(offset or 0, self._bad, "OFFSET"), count

    def is_zero(self, context: Context) -> bool:
        return not self._bounds(context)[1]

    def rows_needed(self, context: Context) -> int:
        return sys.maxsize if self._ties or self._counter else sum(self._bounds(context))

    def __call__(self, context: Context, stream: Stream) -> Stream:
        bounds = self._bounds(context)
        if self._counter:
            stream = _counted(context, stream, self._counter)
        kept = _with_ties(stream, *bounds, self._ties) if self._ties else limited(stream, *bounds)
        return _draining(kept, stream) if self._counter else kept


def _row_count(value: Value, bad: Condition, clause: str) -> int:
    """Drivers may send the number as a double or as text."""
    if (isinstance(value, str) and value.isdecimal() and len(value) <= 20) or (
        isinstance(value, float) and value.is_integer()
    ):
        value = int(value)
    if not isinstance(value, int) or value < 0:
        raise bad(what=clause)
    return min(value, sys.maxsize)


def _counted(context: Context, stream: Stream, slot: int) -> Stream:
    context.slots[slot] = 0
    for item in stream:
        if isinstance(item, list):
            context.slots[slot] += len(item)
        yield item


def _draining(kept: Stream, rest: Stream) -> Stream:
    yield from chain(kept, (item for item in rest if not isinstance(item, list)))


def _with_ties(stream: Stream, skip: int, count: int, identity: Identity) -> Stream:
    last = None
    for item in limited(stream, skip, sys.maxsize if count else 0):
        if not isinstance(item, list):
            yield item
            continue
        if 0 < count <= len(item):
            last = identity(item[count - 1])
        rows = item[:count] + [row for row in item[count:] if identity(row) == last]
        count = max(count - len(item), 0)
        if rows:
            yield rows
        if len(rows) < len(item):
            return
