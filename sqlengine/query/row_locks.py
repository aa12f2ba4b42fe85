"""Locking rows after they were found, for the profiles that find them in a snapshot.

The lock may bring a newer version of a row. As in PostgreSQL, that is tested again beside the rows
that the old one was joined to; no others are looked for.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

from skewdb.sqlengine.expressions.conditions import all_of
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.query.kernels import Shape, evaluating
from skewdb.sqlengine.query.model import Nest
from skewdb.sqlengine.query.steps import Step, readers, scan_behind
from skewdb.storage.values.types import Row
from skewdb.txn.access import lock_row
from skewdb.txn.steps import Steps, Stream

Test = Callable[[Row, Context], Steps[Row]]  # gives a row of one truth value


class RowLocks:
    """A stage that passes rows on one at a time."""

    def __init__(self, nest: Nest, steps: Sequence[Step], shape: Shape) -> None:
        self._nest = nest
        self._layout = shape.layout()
        self._scans = [
            (step.scan, shape.offsets[step.source.id])
            for reader in readers(steps)
            if (step := scan_behind(reader)) and step.scan.lock
        ]

    def __call__(self, context: Context, stream: Stream) -> Stream:
        client = context.session.client
        for item in stream:
            if not isinstance(item, list):
                yield item
                continue
            for joined in item:
                if locked := (yield from self._lock(context, joined)):
                    yield [locked]
                if client.tired_after(4):
                    yield from client.pause()

    def _lock(self, context: Context, joined: Row) -> Steps[Row | None]:
        newest = joined
        for scan, start in self._scans:
            stop = start + scan.table.width
            row = joined[start:stop]
            if row[scan.table.primary.columns[0]] is None:
                continue  # an outer join's padding
            current = yield from lock_row(context.txn, scan, row, joined)
            if current is None:
                return None
            if current is not row:
                newest = newest[:start] + current + newest[stop:]
        return joined if newest is joined else (yield from self._test_again(context, newest))

    def _test_again(self, context: Context, row: Row) -> Steps[Row | None]:
        for nest, test in self._tests:
            if (yield from test(row, context))[0]:
                continue
            if nest is self._nest:
                return None
            for source in nest.sources():
                start = self._layout.offsets[source.id]
                row = row[:start] + (None,) * source.width + row[start + source.width :]
        return row

    @cached_property
    def _tests(self) -> list[tuple[Nest, Test]]:
        """Each outer join's ON, and then WHERE."""
        nests = [*(member for member in self._nest.members if isinstance(member, Nest)), self._nest]
        return [
            (nest, evaluating([all_of([c.expr for c in nest.conditions])], self._layout))
            for nest in nests
            if nest.conditions
        ]
