"""Running a subquery for an expression. One that reads nothing from outside runs once."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Expr, Subquery
from skewdb.sqlengine.query.model import Query
from skewdb.sqlengine.query.streams import Holding, Rows, collect, first_rows
from skewdb.storage.effort import spend
from skewdb.storage.errors.queries import SUBQUERY_ROWS
from skewdb.storage.values.ordering import comparison_key
from skewdb.storage.values.types import Row, SqlType, Value
from skewdb.txn.aside import patiently
from skewdb.txn.steps import Steps

_ORDERINGS = {
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Matches(NamedTuple):
    """The values that an argument must be among, for a subquery to be true (semi_joins.py)."""

    members: Expr
    is_single: bool  # they come from one row


class Evaluator:
    """The `evaluate` of a Subquery node.

    Its slot holds the outer values while it runs or, if there are none, the result.
    """

    def __init__(self, query: Query, slot: int, correlated: bool) -> None:
        self.query = query
        self.slot = slot
        self.correlated = correlated
        self.matches: Mapping[int, Callable[[], Matches]] = {}  # by the argument's place

    def __call__(self, context: Context, *values: Value) -> Steps[Value]:
        slots = context.slots
        if self.correlated:
            slots[self.slot] = values
            return (yield from self.compute(context))
        if self.slot not in slots:
            slots[self.slot] = yield from self.compute(context)
        return slots[self.slot]

    def compute(self, context: Context) -> Steps[Value]:
        raise NotImplementedError


class Exists(Evaluator):
    def compute(self, context: Context) -> Steps[Value]:
        return 1 if (yield from first_rows(self.query.rows(context), 1)) else 0


class OneRow(Evaluator):
    def compute(self, context: Context) -> Steps[Value]:
        rows = yield from first_rows(self.query.rows(context), 2)
        if len(rows) > 1:
            raise SUBQUERY_ROWS()
        return rows[0] if rows else None


class Scalar(OneRow):
    def compute(self, context: Context) -> Steps[Value]:
        row = yield from super().compute(context)
        return row and row[0]


class Array(Evaluator):
    def compute(self, context: Context) -> Steps[Value]:
        with Holding(context) as holding:
            rows = yield from collect(self.query.rows(context), holding)
        return tuple([row[0] for row in rows])


class Probe(NamedTuple):
    """IN as a search of the subquery's index, which reads and locks only the value's entries."""

    slot: int  # holds the value
    equal: Query  # the subquery's rows that equal it
    null: Query | None  # those that are NULL
    every: Query

    def test(self, context: Context, value: Value) -> Steps[int | None]:
        context.slots[self.slot] = (value,)
        if value is not None and (yield from first_rows(self.equal.rows(context), 1)):
            return 1
        doubt = self.every if value is None else self.null
        return None if doubt and (yield from first_rows(doubt.rows(context), 1)) else 0


class _Digest(NamedTuple):
    """All that ANY needs to know of some rows."""

    whole: dict[Row, Row]  # by their keys, the rows that have no NULL
    partial: set[Row]  # the keys of the others
    extremes: list[Row]  # the least and greatest of the whole keys, unless the operator is `=`


class Quantified(Evaluator):
    """`operands <operator> ANY (query)`, by SQL's logic of three values.

    The operands come before the outer values, and `rows` are converted to compare with them.
    """

    def __init__(
        self,
        query: Query,
        slot: int,
        correlated: bool,
        comparison: str,
        rows: Rows,
        types: Sequence[SqlType],  # of the converted rows
    ) -> None:
        super().__init__(query, slot, correlated)
        self._ordering = _ORDERINGS.get(comparison)
        self._rows = rows
        self._keys = [comparison_key(sql_type) for sql_type in types]
        self._keyed = any(self._keys)
        self.probe: Probe | None = None
        self.members: Expr | None = None  # for IN, the list of values to search an index for
        if comparison == "=" and len(types) == 1 and not correlated:
            self.members = Subquery(types[0], False, (), self._list_members)

    def __call__(self, context: Context, *values: Value) -> Steps[Value]:
        width = len(self._keys)
        key = self._key(values[:width])
        if self.correlated:
            context.slots[self.slot] = values[width:]
        elif digest := context.slots.get(self.slot):
            return self._test(key, digest)
        if self.probe:
            return (yield from self.probe.test(context, values[0]))
        if not self.correlated:
            return self._test(key, (yield from super().__call__(context)))
        verdict: int | None = 0
        for item in self._rows(context):
            if not isinstance(item, list):
                yield item
            elif found := self._test(key, self._digest(item)):
                return found
            elif found is None:
                verdict = None
        return verdict

    def compute(self, context: Context) -> Steps[Value]:
        rows = yield from collect(self._rows(context), Holding(context))
        return (yield from patiently(context.session.client, self._digest, rows))

    def _list_members(self, context: Context) -> Steps[Value]:
        digest = yield from super().__call__(context)
        return [row[0] for row in digest.whole.values()]

    def _key(self, row: Row) -> Row:
        if not self._keyed:
            return row
        pairs = zip(self._keys, row, strict=True)
        return tuple([key(value) if key and value is not None else value for key, value in pairs])

    def _digest(self, rows: list[Row]) -> _Digest:
        spend(len(rows))
        whole = {self._key(row): row for row in rows if None not in row}
        partial = {self._key(row) for row in rows if None in row}
        return _Digest(whole, partial, [min(whole), max(whole)] if whole and self._ordering else [])

    def _test(self, key: Row, digest: _Digest) -> int | None:
        whole, partial, extremes = digest
        if None in key:
            doubtful = any(_may_equal(key, other) for keys in (partial, whole) for other in keys)
        elif any(self._ordering(key, e) for e in extremes) if self._ordering else key in whole:
            return 1
        else:
            doubtful = bool(partial) and any(_may_equal(key, other) for other in partial)
        return None if doubtful else 0


def _may_equal(first: Row, second: Row) -> bool:
    return all(a is None or b is None or a == b for a, b in zip(first, second, strict=True))
