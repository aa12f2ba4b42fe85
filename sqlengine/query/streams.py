"""Operators over streams of rows.

A stream yields batches of rows, and pauses that are passed up untouched. No operator here pulls a
second batch before it has passed on what it made of the first, unless it needs them all. A locking
scan gives batches of one row, so it locks no further than the statement's last consumer has read.
"""

from __future__ import annotations

import sys
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.costs import is_structured
from skewdb.storage.bulk_keys import LONGEST_RUN, keys_of, sorted_in_runs
from skewdb.storage.effort import spend
from skewdb.storage.footprint import rows_bytes, values_bytes
from skewdb.storage.keys import NULL_KEY, TOP, KeyPart
from skewdb.storage.values.ordering import comparison_key, sort_key
from skewdb.storage.values.types import Row, SqlType, Value
from skewdb.txn.aside import aside, patiently
from skewdb.txn.steps import Steps, Stream

Rows: TypeAlias = Callable[[Context], Stream]  # a query, or its first stages
Stage: TypeAlias = Callable[[Context, Stream], Stream]
Identity: TypeAlias = Callable[[Row], Hashable]  # alike for rows that SQL counts as duplicates

BATCH = 1024
SLOT_BYTES = 60  # of a key in a set, or of a place in a sort


def once(rows: list[Row]) -> Stream:
    yield rows


def batches(context: Context, rows: Iterable[Row]) -> Stream:
    client, rest = context.session.client, iter(rows)
    while batch := list(islice(rest, BATCH)):
        yield batch
        if client.tired_after(len(batch)):
            yield from client.pause()


def piped(source: Rows, stages: Sequence[Stage]) -> Rows:
    def rows(context: Context) -> Stream:
        stream = source(context)
        for stage in stages:
            stream = stage(context, stream)
        return stream

    return rows if stages else source


class Holding:
    """The memory that one operator keeps, counted against the query's limit until it is left."""

    __slots__ = ("_context", "size")

    def __init__(self, context: Context) -> None:
        self._context = context
        self.size = 0

    def add(self, rows: Sequence[Row], overhead: int = 0) -> None:
        """With so many further bytes for each."""
        if not self._context.is_brief:
            self._hold(rows_bytes(rows) + overhead * len(rows))

    def add_values(self, values: Sequence[Value]) -> None:
        self._hold(values_bytes(values) + SLOT_BYTES * len(values))

    def _hold(self, size: int) -> None:
        self.size += size
        self._context.hold_memory(size)

    def release(self) -> None:
        self._context.hold_memory(-self.size)
        self.size = 0

    def __enter__(self) -> Holding:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def collect(stream: Stream, holding: Holding) -> Steps[list[Row]]:
    rows: list[Row] = []
    for item in stream:
        if isinstance(item, list):
            holding.add(item)
            rows += item
        else:
            yield item
    return rows


def first_rows(stream: Stream, count: int) -> Steps[list[Row]]:
    """At least `count` rows, if there are so many. The stream is pulled no further."""
    rows: list[Row] = []
    for item in stream:
        if not isinstance(item, list):
            yield item
        elif len(rows := rows + item) >= count:
            break
    return rows


def limited(stream: Stream, skip: int, count: int) -> Stream:
    if not count:
        return
    for item in stream:
        if not isinstance(item, list):
            yield item
            continue
        rows = item[skip : skip + count]
        skip = max(skip - len(item), 0)
        if rows:
            yield rows
            count -= len(rows)
            if not count:
                return


def identity_of(types: Sequence[SqlType], positions: Sequence[int] | None = None) -> Identity:
    """Identify rows by the values at `positions`, by default the leading ones, of these types."""
    keys = [comparison_key(sql_type) for sql_type in types]
    pairs = list(zip(positions or range(len(keys)), keys, strict=True))
    if not any(keys):
        return itemgetter(*[position for position, _ in pairs]) if pairs else lambda row: ()
    if len(pairs) == 1:
        return _column_key(*pairs[0], None)
    return lambda row: tuple(
        [key(value) if (value := row[at]) is not None and key else value for at, key in pairs]
    )


def _column_key(position: int, key: KeyPart | None, null: Value) -> Callable[[Row], Value]:
    if key is None:
        return lambda row: null if (value := row[position]) is None else value
    return lambda row: null if (value := row[position]) is None else key(value)


def distinct(identity: Identity) -> Stage:
    def stage(context: Context, stream: Stream) -> Stream:
        seen: set[Hashable] = set()
        with Holding(context) as holding:
            for item in stream:
                if not isinstance(item, list):
                    yield item
                elif rows := unseen(item, identity, seen):
                    holding.add(rows, SLOT_BYTES)
                    yield rows

    return stage


def unseen(rows: list[Row], identity: Identity, seen: set[Hashable]) -> list[Row]:
    fresh = []
    for row in rows:
        if (key := identity(row)) not in seen:
            seen.add(key)
            fresh.append(row)
    return fresh


def matching(other: Rows, identity: Identity, *, wanted: bool) -> Stage:
    """INTERSECT ALL, or if a match is not `wanted` EXCEPT ALL: each of `other` matches one row."""

    def match(rows: list[Row], others: list[Row]) -> list[Row]:
        spend(len(rows) + len(others))
        unmatched, kept = Counter(identity(row) for row in others), []
        for row in rows:
            key = identity(row)
            unmatched[key] -= 1
            if (unmatched[key] >= 0) is wanted:
                kept.append(row)
        return kept

    def stage(context: Context, stream: Stream) -> Stream:
        with Holding(context) as holding:
            rows = yield from collect(stream, holding)
            others = yield from collect(other(context), holding)
            kept = yield from patiently(context.session.client, match, rows, others)
            yield from batches(context, kept)

    return stage


class SortColumn(NamedTuple):
    position: int
    type: SqlType
    nullable: bool
    descending: bool = False
    nulls_first: bool = True

    def key(self) -> Callable[[Row], Value]:
        key, null = sort_key(self.type), TOP if self.nulls_first == self.descending else NULL_KEY
        if self.nullable or key:
            return _column_key(self.position, key, null)
        return itemgetter(self.position)

    def keys(self) -> Callable[[list[Row]], list[Value]]:
        """Likewise, for many rows."""
        one, key, value_of = self.key(), sort_key(self.type), itemgetter(self.position)

        def keys(rows: list[Row]) -> list[Value]:
            values = list(map(value_of, rows))
            if self.nullable and None in values:
                return list(map(one, rows))
            return keys_of(key, values) if key else values

        return keys


class Sorter:
    """A stable sort, as a stage: one pass for each key, the least significant first."""

    def __init__(
        self, columns: Sequence[SortColumn], wanted: Callable[[Context], int] | None = None
    ) -> None:
        """If only so many leading rows are `wanted`, the others are dropped along the way."""
        self._wanted = wanted
        self._passes = [
            (c.key(), c.keys(), c.descending, is_structured(c.type)) for c in reversed(columns)
        ]

    def sort(self, context: Context, rows: list[Row]) -> Steps[list[Row]]:
        client = context.session.client
        for getter, keys, descending, is_slow in self._passes:
            if len(rows) > LONGEST_RUN:
                rows = yield from aside(client, partial(sorted_in_runs, rows, getter, descending))
            else:
                values = (yield from patiently(client, keys, rows)) if is_slow else keys(rows)
                order = sorted(range(len(rows)), key=values.__getitem__, reverse=descending)
                rows = list(map(rows.__getitem__, order))
                if client.tired_after(len(rows)):
                    yield from client.pause()
        return rows

    def __call__(self, context: Context, stream: Stream) -> Stream:
        wanted = self._wanted(context) if self._wanted else sys.maxsize
        rows: list[Row] = []
        with Holding(context) as holding:
            for item in stream:
                if not isinstance(item, list):
                    yield item
                    continue
                rows += item
                holding.add(item)
                if len(rows) > 2 * wanted + BATCH:
                    rows = (yield from self.sort(context, rows))[:wanted]
                    holding.release()
                    holding.add(rows)
            yield from batches(context, (yield from self.sort(context, rows)))


def sorted_distinct(column: SortColumn) -> Stage:
    """DISTINCT and ORDER BY of one column. Its keys are costly, so each is made once."""
    keys, descending = column.keys(), column.descending

    def stage(context: Context, stream: Stream) -> Stream:
        firsts: dict[Value, Row] = {}
        with Holding(context) as holding:
            for item in stream:
                if not isinstance(item, list):
                    yield item
                    continue
                known = len(firsts)
                deque(map(firsts.setdefault, keys(item), item), maxlen=0)
                holding.add(
                    list(islice(reversed(firsts.values()), len(firsts) - known)), SLOT_BYTES
                )
            if len(firsts) > LONGEST_RUN:
                sort = partial(sorted_in_runs, [*firsts], None, descending)
                order = yield from aside(context.session.client, sort)
            else:
                order = sorted(firsts, reverse=descending)
            yield from batches(context, map(firsts.__getitem__, order))

    return stage
