"""Computing window functions: sort the rows, cut them into partitions, append a value to each."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import length_hint
from typing import NamedTuple, TypeAlias

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.folds import Aggregate
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.query.streams import (
    BATCH,
    Holding,
    SortColumn,
    Sorter,
    Stage,
    collect,
    identity_of,
)
from skewdb.storage.effort import spend
from skewdb.storage.errors.postgres_values import NEGATIVE_FRAME_OFFSET, NULL_NOT_ALLOWED
from skewdb.storage.errors.queries import NTILE_ARGUMENT
from skewdb.storage.values.extremes import Extreme
from skewdb.storage.values.types import Row, Value
from skewdb.txn.aside import patiently
from skewdb.txn.steps import Stream

PLACE_BYTES = 200  # of a row's arguments and measure
BYTES_PER_BATCH = 1 << 20


class Frame(NamedTuple):
    """Its ends, as distances from the current row; None is unbounded."""

    start: Value = None
    end: Value = 0
    by_value: bool = True  # RANGE: distances are between values of the order's key

    @property
    def has_offset(self) -> bool:
        return bool(self.start or self.end)


class Place(NamedTuple):
    """A row in its partition."""

    arguments: list[Row]  # of the function, for every row
    row: int
    peer_group: int
    peers: range
    frame: range


Function: TypeAlias = Callable[[Place], Value]
Measure: TypeAlias = tuple[int, Value]  # the first is not 0 for NULL or NaN, each near only itself


@dataclass(frozen=True)
class WindowCall:
    function: Function | Aggregate
    inputs: list[Expr]  # the partition's keys, the order's keys, then the arguments
    partition_keys: int
    directions: list[tuple[bool, bool]]  # for each of the order's keys, as in a SortKey
    frame: Frame
    # Further inputs, after the arguments, are the sizes of these ends. `frame` has their signs.
    computed_ends: tuple[str, ...] = ()


def shifted(direction: int) -> Function:
    def value(place: Place) -> Value:
        _, distance, default = place.arguments[place.row]
        if distance is None:
            return None
        row = place.row + direction * distance
        return place.arguments[row][0] if 0 <= row < len(place.arguments) else default

    return value


def in_frame(place: Place, number: int | None) -> Value:
    if number is None or not 1 <= number <= len(place.frame):
        return None
    return place.arguments[place.frame[number - 1]][0]


def tile(place: Place) -> int:
    (tiles,) = place.arguments[place.row]
    if tiles is None or tiles < 1:
        raise NTILE_ARGUMENT()
    size, larger = divmod(len(place.arguments), int(tiles))
    if place.row < larger * (size + 1):
        return place.row // (size + 1) + 1
    return (place.row - larger) // size + 1


def windowing(call: WindowCall, offset: int) -> Stage:
    """The stage for one call, whose inputs lie in the rows from `offset` on."""
    directions = [(False, True)] * call.partition_keys + call.directions
    columns = [
        SortColumn(offset + number, expr.type, expr.nullable, *direction)
        for number, (expr, direction) in enumerate(zip(call.inputs, directions, strict=False))
    ]
    sorter = Sorter(columns)
    partition_of, peers_of = (
        identity_of([column.type for column in keys], [column.position for column in keys])
        for keys in (columns[: call.partition_keys], columns[call.partition_keys :])
    )
    arguments = slice(offset + len(columns), offset + len(call.inputs) - len(call.computed_ends))

    def partitions(rows: list[Row]) -> list[tuple[list[Row], Iterator[Place]]]:
        spend(2 * len(rows))
        found = []
        for _, members in groupby(rows, partition_of):
            partition = list(members)
            sizes = [len(list(peers)) for _, peers in groupby(partition, peers_of)]
            measures = _measures(call, sizes, (row[arguments.start - 1] for row in partition))
            values = [row[arguments] for row in partition]
            frame = _sized_frame(call, partition[0][arguments.stop :])
            found.append((partition, _places(values, sizes, measures, frame)))
        return found

    def stage(context: Context, stream: Stream) -> Stream:
        client = context.session.client
        with Holding(context) as holding:
            rows = yield from sorter.sort(context, (yield from collect(stream, holding)))
            context.hold_memory(overhead := PLACE_BYTES * len(rows))
            result: list[Row] = []
            size = 0
            for partition, places in (yield from patiently(client, partitions, rows)):
                function = call.function
                if isinstance(function, Aggregate):
                    function = _Folding(function, context)
                for place in places:
                    result.append((*partition[place.row], value := function(place)))
                    size += (length := length_hint(value))
                    if size > BYTES_PER_BATCH or len(result) == BATCH:
                        yield result
                        result, size = [], 0
                    if client.tired_after(4 + length // 64):
                        yield from client.pause()
            if result:
                yield result
            context.hold_memory(-overhead)

    return stage


def _sized_frame(call: WindowCall, sizes: Row) -> Frame:
    frame = call.frame
    for end, size in zip(call.computed_ends, sizes, strict=False):
        if size is None:
            raise NULL_NOT_ALLOWED(what=f"frame {end}ing offset")
        if size < 0 or isinstance(size, Extreme):
            raise NEGATIVE_FRAME_OFFSET(end=end)
        frame = frame._replace(**{end: getattr(frame, end) * size})
    return frame


def _measures(call: WindowCall, sizes: Sequence[int], keys: Iterable[Value]) -> list[Measure]:
    """How far along the partition each row is, in the unit of the frame's distances."""
    frame = call.frame
    if not frame.by_value:
        return [(0, row) for row in range(sum(sizes))]
    if not frame.has_offset:
        return [(0, group) for group, size in enumerate(sizes) for _ in range(size)]
    ((descending, nulls_first),) = call.directions
    null, nan = (-2 if nulls_first else 2, 0), (-1 if descending else 1, 0)
    return [
        null
        if key is None
        else nan
        if isinstance(key, Extreme)
        else (0, -key if descending else key)
        for key in keys
    ]


def _places(
    arguments: list[Row], sizes: Sequence[int], measures: list[Measure], frame: Frame
) -> Iterator[Place]:
    def edge(find: Callable[[list[Measure], Measure], int], row: int, distance: int) -> int:
        null, along = measures[row]
        return find(measures, (null, along if null else along + distance))

    peers = range(0)
    for group, size in enumerate(sizes):
        peers = range(peers.stop, peers.stop + size)
        for row in peers:
            start = 0 if frame.start is None else edge(bisect_left, row, frame.start)
            stop = len(measures) if frame.end is None else edge(bisect_right, row, frame.end)
            yield Place(arguments, row, group, peers, range(start, max(start, stop)))


class _Folding:
    """An aggregate over each row's frame. A frame that only grew is not folded again."""

    def __init__(self, aggregate: Aggregate, context: Context) -> None:
        self._fold = aggregate.fold
        self._context = context
        self._state = self._fold.start()
        self._folded = range(0)

    def __call__(self, place: Place) -> Value:
        if place.frame.start != self._folded.start:
            self._state, self._folded = self._fold.start(), place.frame[:0]
        if fresh := place.arguments[self._folded.stop : place.frame.stop]:
            self._state = self._fold.add(self._state, [row[0] for row in fresh])
            self._context.session.client.tired_after(len(fresh))
        self._folded = place.frame
        return self._fold.finish(self._context, self._state)
