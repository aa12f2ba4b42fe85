"""The steps of a join. Each takes the rows joined so far and appends one more source to them.

    Scanned    searches a table afresh for each outer row: an index join, or a nested loop
    Hashed     reads a source once, when the first outer row comes, and looks rows up in memory
    Optional   runs the steps of an outer join's optional side, and pads a row that finds nothing

All keep the order of the outer rows. While a step works on an outer row, that row is in the slot
of the step's source, where the compiled conditions find it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from skewdb.sqlengine.expressions.compile import (
    compile_filter,
    compile_project,
    compile_test,
    compile_tuple,
)
from skewdb.sqlengine.expressions.conditions import all_of
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.costs import cost_of
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.source import Layout, may_wait
from skewdb.sqlengine.query.access import Access, Rank
from skewdb.sqlengine.query.kernels import Kernel, evaluating, filtering, layout_of
from skewdb.sqlengine.query.model import Condition, DerivedSource, Source
from skewdb.sqlengine.query.predicates import Predicate
from skewdb.sqlengine.query.ranges import range_maker
from skewdb.sqlengine.query.streams import Holding, Rows, Stage, batches, identity_of, once
from skewdb.storage.effort import at_once, spend
from skewdb.storage.keys import EVERYTHING, TOP, Key, KeyRange
from skewdb.storage.values.types import Family, Row, Value
from skewdb.txn.access import scan_rows, takes_locks
from skewdb.txn.aside import patiently
from skewdb.txn.reads import read_few, read_one
from skewdb.txn.requests import Keep, Scan
from skewdb.txn.steps import Steps, Stream

FEW_RANGES = 1000
STEPS_PER_RANGE = 8


class Reader:
    """A step that reads one source."""

    source: Source
    conditions: Sequence[Expr]

    def matches(self, context: Context, outer: Row) -> Stream:
        """The source's rows that go with an outer row."""
        raise NotImplementedError

    def __call__(self, context: Context, stream: Stream) -> Stream:
        client = context.session.client
        for item in stream:
            if not isinstance(item, list):
                yield item
                continue
            for outer in item:
                for found in self.matches(context, outer):
                    yield [outer + row for row in found] if isinstance(found, list) else found
                if client.tired_after(4):
                    yield from client.pause()


class Scanned(Reader):
    def __init__(
        self,
        source: Source,
        scan: Scan,
        access: Access,
        conditions: Sequence[Expr],
        in_index: Sequence[Expr],  # those of them that a secondary entry alone can answer
        outer: Layout,
        inner: Layout,
        miss_slot: int | None,  # for a look-up by primary key that each outer row repeats
    ) -> None:
        self._in_index = in_index
        self._miss_slot = miss_slot
        self._inner = inner
        self.source = source
        self.scan = scan
        self.access = access
        self.conditions = conditions
        plain, waiting = list[Expr](), list[Expr]()
        for expr in conditions:
            (waiting if may_wait(expr) else plain).append(expr)
        self._plain = plain
        self.keep = compile_filter(all_of(plain), inner) if plain else None
        self._cost = cost_of(plain, inner)
        self._confirm = compile_test(all_of(waiting), inner) if waiting else None
        values = [equality.value for equality in access.lookup] or access.values
        self._values: Callable[..., Any] | None = compile_tuple(values, outer) if values else None
        self._values_wait = may_wait(*values)
        # A long list or an array, which becomes many ranges.
        self._is_list = bool(access.restriction) and (
            len(values) > FEW_RANGES or any(v.type.family is Family.ARRAY for v in values)
        )
        self._key = _key_maker(access)
        self._ranges = access.restriction and range_maker(access.restriction)
        self.is_point = (
            access.rank is Rank.ONE_ROW
            and bool(access.lookup)
            and scan.index.primary
            and not (self._values_wait or waiting)
        )
        # No primary key holds a NULL, so a point's values may serve as its key even then.
        as_key = all(equality.column.takes_values_as_keys for equality in access.lookup)
        self.point_key: Callable[[Row, Context], Key | None] = (
            self._values if as_key and self._values else _keyed(self._key, self._values)
        )

    def matches(self, context: Context, outer: Row) -> Stream:
        context.slots[self.source.id] = outer
        if self._values is None:
            return self._scan(context, self.ranges(()))
        if self._values_wait:
            return self._scan_after(context, self._values(outer, context))
        if self._is_list:
            client = context.session.client
            return self._scan_when(context, patiently(client, self._listed, outer, context))
        return self._scan(context, self.ranges(self._values(outer, context)))

    def peek(self, context: Context, outer: Row) -> Row | None:
        """`matches` without a generator, for a point that takes no locks."""
        key = self.point_key(outer, context)
        row = read_one(context.txn, self.scan, key, context.txn.view()) if key else None
        if row is None or self.keep is None:
            return row
        context.slots[self.source.id] = outer
        return row if self.keep([row], context) else None

    def few(self, context: Context) -> list[Row] | None:
        """`matches` in one go, for a first step that cannot lock or wait; None if it is long."""
        if self._is_list:
            spans = at_once(self._listed, (), context)
        else:
            spans = self.ranges(self._values((), context) if self._values else ())
        rows = read_few(context.txn, self.scan, spans[0]) if len(spans) == 1 else None
        return self.keep(rows, context) if rows and self.keep else rows

    def __call__(self, context: Context, stream: Stream) -> Stream:
        if self.is_point and not takes_locks(context.txn, self.scan):
            return self._join_points(context, stream)
        return super().__call__(context, stream)

    def _join_points(self, context: Context, stream: Stream) -> Stream:
        client, peek = context.session.client, self.peek
        for item in stream:
            if not isinstance(item, list):
                yield item
                continue
            if rows := [outer + row for outer in item if (row := peek(context, outer))]:
                yield rows
            if client.tired_after(2 * len(item)):
                yield from client.pause()

    def ranges(self, values: Sequence[Value]) -> list[KeyRange]:
        if self.access.lookup:
            key = self._key(values)
            return [KeyRange(key, (*key, TOP), True)] if key else []
        return self._ranges(values) if self._ranges else [EVERYTHING]

    def _scan_after(self, context: Context, values: Any) -> Stream:
        yield from self._scan(context, self.ranges((yield from values)))

    def _scan_when(self, context: Context, ranges: Steps[list[KeyRange]]) -> Stream:
        yield from self._scan(context, (yield from ranges))

    def _listed(self, outer: Row, context: Context) -> list[KeyRange]:
        assert self._values is not None
        spend(STEPS_PER_RANGE * len(self.access.values))
        values = self._values(outer, context)
        spend(STEPS_PER_RANGE * sum(len(value) for value in values if type(value) is tuple))
        return self.ranges(values)

    def _scan(self, context: Context, ranges: list[KeyRange]) -> Stream:
        confirm = self._confirm
        pushed = self._in_index and takes_locks(context.txn, self.scan) and self._pushed
        return scan_rows(
            context.txn,
            self.scan,
            ranges,
            self._filter(context),
            (lambda row: confirm(row, context)) if confirm else None,
            (lambda rows: pushed(rows, context)) if pushed else None,
            context.slots.setdefault(self._miss_slot, []) if self._miss_slot else None,
        )

    def _filter(self, context: Context) -> Keep | None:
        keep = self.keep
        if keep is None:
            return None
        if context.txn.client.observer:
            volatile = any(Condition(expr).volatile for expr in self._plain)
            return Predicate(keep, context, volatile)
        return self._cost.paced(keep, context) if self._cost else lambda rows: keep(rows, context)

    @cached_property
    def _pushed(self) -> Kernel | None:
        """Only a scan that locks has a use for it: it spares the rows behind other entries."""
        plain = [expr for expr in self._in_index if not may_wait(expr)]
        return compile_filter(all_of(plain), self._inner) if plain else None


def _keyed(key: Callable[[Any], Key | None], values: Any) -> Callable[[Row, Context], Key | None]:
    """Not a method: a step that referred to itself would keep a dropped table's rows."""
    return lambda outer, context: key(values(outer, context))


def _key_maker(access: Access) -> Callable[[Any], Key | None]:
    """From a look-up's values to its key; None if no row can have them."""
    columns = [equality.column for equality in access.lookup]
    if all(column.takes_values_as_keys for column in columns):
        return lambda values: None if None in values else values

    def key_of(values: Row) -> Key | None:
        key: Key = ()
        for column, value in zip(columns, values, strict=True):
            if not (points := column.placed(column.compared("=", value))):
                return None
            key += points[0].start
        return key

    return key_of


class Streamed(Reader):
    """Runs a derived table, or reads a system view, for each outer row."""

    def __init__(
        self, source: Source, rows: Rows, conditions: Sequence[Expr], outer: Layout, inner: Layout
    ) -> None:
        if isinstance(source, DerivedSource) and source.arguments:
            rows = _lateral(source, outer)
        self.source = source
        self.conditions = conditions
        self._rows = rows
        self._filter = filtering(all_of(conditions), inner) if conditions else None

    def matches(self, context: Context, outer: Row) -> Stream:
        context.slots[self.source.id] = outer
        stream = self._rows(context)
        return self._filter(context, stream) if self._filter else stream


def _lateral(source: DerivedSource, outer: Layout) -> Rows:
    evaluate = evaluating(source.arguments, outer)

    def rows(context: Context) -> Stream:
        values = yield from evaluate(context.slots[source.id], context)
        context.slots[source.argument_slot] = values
        yield from source.rows(context)

    return rows


Buckets: TypeAlias = dict[Hashable, list[Row]]


@dataclass(eq=False)
class Hashed(Reader):
    """With no keys, all the rows are in one bucket. The buckets last for the statement."""

    source: Source
    build: Reader  # with the conditions that involve no other row
    keys: Sequence[tuple[Expr, Expr]]  # of this source, and what each must equal
    conditions: Sequence[Expr]  # the rest
    outer: Layout
    inner: Layout
    slot: int
    # For a subquery, which may need only its first match, and then must lock no more.
    instead_of_locking: Scanned | None = None

    def __post_init__(self) -> None:
        own, others = [key for key, _ in self.keys], [value for _, value in self.keys]
        self._own_keys: Kernel = compile_project(own, layout_of(self.source.id))
        self._outer_keys: Kernel = compile_project(others, self.outer)
        self._identity = identity_of([key.type for key in own])
        conditions = self.conditions
        self._filter = filtering(all_of(conditions), self.inner) if conditions else None

    def matches(self, context: Context, outer: Row) -> Stream:
        if (direct := self.instead_of_locking) and takes_locks(context.txn, direct.scan):
            return direct.matches(context, outer)
        context.slots[self.source.id] = outer
        stream = self._bucket(context, outer)
        return self._filter(context, stream) if self._filter else stream

    def __call__(self, context: Context, stream: Stream) -> Stream:
        if self._filter or self.instead_of_locking:
            return super().__call__(context, stream)
        return self._join_batches(context, stream)

    def _join_batches(self, context: Context, stream: Stream) -> Stream:
        for item in stream:
            if not isinstance(item, list):
                yield item
                continue
            if self.slot not in context.slots:
                yield from self._fill(context)
            found = context.slots[self.slot].get
            joined: list[Row] = []
            keys = map(self._identity, self._outer_keys(item, context))
            for outer, key in zip(item, keys, strict=True):
                if bucket := found(key):
                    joined += [outer + row for row in bucket]
                    if len(joined) >= 1024:
                        yield from batches(context, joined)
                        joined = []
            yield from batches(context, joined)

    def _bucket(self, context: Context, outer: Row) -> Stream:
        if self.slot not in context.slots:
            yield from self._fill(context)
            context.slots[self.source.id] = outer
        key = self._identity(self._outer_keys([outer], context)[0])
        yield from batches(context, context.slots[self.slot].get(key, ()))

    def _fill(self, context: Context) -> Stream:
        buckets: Buckets = {}
        holding, identity = Holding(context), self._identity
        for item in self.build.matches(context, ()):
            if not isinstance(item, list):
                yield item
                continue
            holding.add(item)
            for row, key in zip(item, self._own_keys(item, context), strict=True):
                if None not in key:
                    buckets.setdefault(identity(key), []).append(row)
        context.slots[self.slot] = buckets


@dataclass(eq=False)
class Filter:
    """Conditions that no scan can test: those before the first, or on an outer join's result."""

    conditions: Sequence[Expr]
    layout: Layout

    def __post_init__(self) -> None:
        self._stage: Stage = filtering(all_of(self.conditions), self.layout)

    def __call__(self, context: Context, stream: Stream) -> Stream:
        return self._stage(context, stream)


@dataclass(eq=False)
class Optional:
    steps: list[Step]
    padding: Row
    excludes: bool  # only the padded rows are wanted

    def __call__(self, context: Context, stream: Stream) -> Stream:
        for item in stream:
            if not isinstance(item, list):
                yield item
                continue
            for outer in item:
                inner, matched = once([outer]), False
                for step in self.steps:
                    inner = step(context, inner)
                for found in inner:
                    matched |= isinstance(found, list)
                    if matched and self.excludes:
                        break
                    yield found
                if not matched:
                    yield [outer + self.padding]


Step: TypeAlias = Reader | Filter | Optional


def readers(steps: Sequence[Stage]) -> Iterator[Reader]:
    for step in steps:
        if isinstance(step, Optional):
            yield from readers(step.steps)
        elif isinstance(step, Reader):
            yield step


def scan_behind(reader: Reader) -> Scanned | None:
    reader = reader.build if isinstance(reader, Hashed) else reader
    return reader if isinstance(reader, Scanned) else None


def joined_rows(steps: Sequence[Step]) -> Rows:
    first = steps[0] if steps and isinstance(steps[0], Reader) else None
    rest = steps[1:] if first else steps

    def rows(context: Context) -> Stream:
        stream = first.matches(context, ()) if first else once([()])
        for step in rest:
            stream = step(context, stream)
        return stream

    return rows
