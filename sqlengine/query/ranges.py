"""From conditions on an index's columns to the key ranges that a scan visits.

Plans are shared by statements with different values, so the work has two halves. At plan time a
condition becomes a *restriction*: a tree that says which part of the key is bounded by which value.
At run time the values turn it into *boxes*, each giving some parts of the key a list of intervals,
and the boxes into ranges:

    a IN (1, 2) AND b > 5   ->   {a: [1] [2], b: (5, TOP)}   ->   (1, 5..)  (2, 5..)

An interval is a KeyRange over a single part. Ranges may hold more than the condition admits, never
less, and the scan then tests each row against the condition.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

from skewdb.storage.bulk_keys import sorted_in_runs
from skewdb.storage.keys import AFTER_NULL, END, NULL_KEY, TOP, Key, KeyRange
from skewdb.storage.values.types import Value

MOST_RANGES = 20_000  # a product of lists that would pass this leaves its later parts unused
MOST_TERMS = 100  # of an AND that narrow the ranges; intersecting them takes quadratic time

Intervals: TypeAlias = list[KeyRange]  # ascending and disjoint
Box: TypeAlias = dict[int, Intervals]  # by part of the key; a missing part is unbounded

ONLY_NULL = KeyRange.equal_to((NULL_KEY,))
NOT_NULL = KeyRange(AFTER_NULL, END)


class End(NamedTuple):
    """An inequality whose value serves as a key just as it is."""

    is_upper: bool
    at: int  # among the restriction's values
    suffix: Key  # (TOP,) if the end lies after the keys that begin with the value


@dataclass(frozen=True, slots=True, eq=False)
class Bound:
    """What one predicate says of one part of the key."""

    part: int
    intervals: Callable[[Sequence[Value]], Intervals]  # given all the restriction's values
    points: bool = False  # every interval is a single value
    excludes: bool = False  # it may rule out few rows, as `<>` does
    loose: bool = False  # the intervals may hold values that fail it
    null: bool = False  # it tests for NULL, which a unique index may hold many times
    end: End | None = None  # all that `intervals` says, if it is as simple as that

    def boxes(self, values: Sequence[Value]) -> list[Box]:
        intervals = self.intervals(values)
        return [{self.part: intervals}] if intervals else []


@dataclass(frozen=True, slots=True)
class AllOf:
    members: tuple[Restriction, ...]

    def boxes(self, values: Sequence[Value]) -> list[Box]:
        boxes = self.members[0].boxes(values)
        for member in self.members[1:]:
            others = member.boxes(values)
            if len(boxes) * len(others) <= max(MOST_RANGES, len(boxes), len(others)):
                boxes = [box for a in boxes for b in others if (box := _common_box(a, b))]
        return boxes


@dataclass(frozen=True, slots=True)
class AnyOf:
    members: tuple[Restriction, ...]

    def boxes(self, values: Sequence[Value]) -> list[Box]:
        boxes: list[Box] = []
        alone: Box = {}  # the boxes that bound a single part, gathered by that part
        for member in self.members:
            for box in member.boxes(values):
                if len(box) > 1:
                    boxes.append(box)
                else:
                    ((part, intervals),) = box.items()
                    alone.setdefault(part, []).extend(intervals)
        return boxes + [{part: merged(intervals)} for part, intervals in alone.items()]


Restriction: TypeAlias = Bound | AllOf | AnyOf


def range_maker(restriction: Restriction) -> Callable[[Sequence[Value]], list[KeyRange]]:
    """From the restriction's values to its ascending, disjoint ranges."""
    members = restriction.members if isinstance(restriction, AllOf) else (restriction,)
    leading = [m.intervals for m in members if isinstance(m, Bound) and not m.part]
    if len(leading) < len(members):
        return lambda values: merged([r for b in restriction.boxes(values) for r in _box_ranges(b)])
    first, *others = leading
    ends = {m.end.is_upper: m.end for m in members if isinstance(m, Bound) and m.end}
    if len(ends) == len(members):
        return partial(_between, ends.get(False), ends.get(True))

    def of_first_part(values: Sequence[Value]) -> list[KeyRange]:
        ranges = first(values)
        for other in others:
            ranges = _common_intervals(ranges, other(values))
        return ranges

    return of_first_part


def _between(lower: End | None, upper: End | None, values: Sequence[Value]) -> list[KeyRange]:
    if (lower and values[lower.at] is None) or (upper and values[upper.at] is None):
        return []
    start = (values[lower.at], *lower.suffix) if lower else AFTER_NULL
    stop = (values[upper.at], *upper.suffix) if upper else END
    if not start < stop:
        return []
    return [_span(start, stop) if lower and upper else KeyRange(start, stop)]


def bounded_parts(restriction: Restriction, counts: Callable[[Bound], bool]) -> set[int]:
    """The parts of the key that, in every box, have a bound that `counts`."""
    if isinstance(restriction, Bound):
        return {restriction.part} if counts(restriction) else set()
    parts = [bounded_parts(member, counts) for member in restriction.members]
    return set.union(*parts) if isinstance(restriction, AllOf) else set.intersection(*parts)


def merged(ranges: list[KeyRange]) -> list[KeyRange]:
    """The same keys, as ascending and disjoint ranges."""
    if len(ranges) < 2:
        return ranges
    result: list[KeyRange] = []
    for span in sorted_in_runs(ranges):
        if not result or result[-1].stop < span.start:
            result.append(span)
        elif result[-1].stop < span.stop:
            result[-1] = _span(result[-1].start, span.stop)
    return result


def _span(start: Key, stop: Key) -> KeyRange:
    return KeyRange(start, stop, bool(start) and stop == (*start, TOP))


def _common_box(first: Box, second: Box) -> Box | None:
    box = first | second
    for part in first.keys() & second.keys():
        box[part] = _common_intervals(first[part], second[part])
        if not box[part]:
            return None
    return box


def _common_intervals(first: Intervals, second: Intervals) -> Intervals:
    common = []
    i = j = 0
    while i < len(first) and j < len(second):
        (start, stop, _), (other_start, other_stop, _) = first[i], second[j]
        if stop < other_stop:
            i += 1
        else:
            j, stop = j + 1, other_stop
        if (start := max(start, other_start)) < stop:
            common.append(_span(start, stop))
    return common


def _box_ranges(box: Box) -> list[KeyRange]:
    """Equalities lengthen a prefix of the key, until a wider interval or an unbounded part."""
    ranges: list[KeyRange] = []
    prefixes: list[Key] = [()]
    part = 0
    while prefixes and (intervals := box.get(part)):
        if (
            len(prefixes) > 1
            and len(intervals) > 1
            and len(prefixes) * len(intervals) > MOST_RANGES
        ):
            break
        part += 1
        wide = [_narrowed(span, box, part) for span in intervals if not span.equality]
        ranges += [KeyRange(p + start, p + stop) for p in prefixes for start, stop in wide]
        prefixes = [p + span.start for p in prefixes for span in intervals if span.equality]
    return ranges + [_span(prefix, (*prefix, TOP)) for prefix in prefixes]


def _narrowed(span: KeyRange, box: Box, next_part: int) -> tuple[Key, Key]:
    """As in MySQL, an inclusive end goes on into later parts: a >= 1 AND b = 2 starts at (1, 2)."""
    start, stop = span.start, span.stop
    part = next_part
    while start[-1] is not TOP and part in box:
        start += box[part][0].start
        part += 1
    part = next_part
    while stop != END and stop[-1] is TOP and part in box and box[part][-1].stop != END:
        stop = stop[:-1] + box[part][-1].stop
        part += 1
    return start, stop
