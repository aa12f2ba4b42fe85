"""The access path: which index a table is read by, and over which ranges.

The path decides what is locked, so it follows a rule and not statistics. `Rank` is that rule, and
docs/queries.md puts it in words.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from itertools import count, islice, takewhile

from skewdb.sqlengine.expressions.nodes import ColumnRef, Compare, Expr, IsNull
from skewdb.sqlengine.query.model import Condition, SortKey, TableSource, columns_in
from skewdb.sqlengine.query.ranges import MOST_TERMS, AllOf, Bound, Restriction, bounded_parts
from skewdb.sqlengine.query.sargs import Equality, Search, is_known, prefix_lengths
from skewdb.storage.index import Index


class Rank(IntEnum):
    """Kinds of path, the most preferred first."""

    ONE_ROW = auto()  # one value for the whole of a unique key
    JOINED = auto()  # an equality with a column of an outer row
    UNIQUE_VALUES = auto()  # a list of values for the whole of a unique key
    PRIMARY_RANGE = auto()
    UNIQUE_RANGE = auto()
    RANGE = auto()
    EXCLUSION = auto()  # only <>, NOT IN, IS NOT NULL or the matches of a correlated subquery
    WHOLE = auto()


@dataclass(frozen=True, slots=True)
class Access:
    index: Index
    rank: Rank = Rank.WHOLE
    restriction: Restriction | None = None
    values: Sequence[Expr] = ()  # what the restriction is evaluated with
    parts: int = 0  # how many leading parts of the key it bounds
    points: int = 0  # how many of those to single values
    lookup: Sequence[Equality] = ()  # if the path is a single look-up, one for each part
    implied: Sequence[Condition] = ()  # every row in the ranges passes these
    ordered: bool = False  # the rows come in the order that was asked for
    descending: bool = False  # the index is read backwards
    orders_by_row_key: bool = False  # that order goes on into a secondary entry's primary key
    candidates: Sequence[Index] = ()

    @property
    def correlated(self) -> bool:
        return any(columns_in(self.values))


def choose_access(
    source: TableSource,
    conditions: Sequence[Condition],
    unknown: Collection[int],
    order: Sequence[SortKey] = (),
    limited: bool = False,
) -> Access:
    """The path to a table's rows, while the sources `unknown`, itself included, are unread."""
    paths = [
        path for index in source.indexes if (path := _search(source, index, conditions, unknown))
    ]
    candidates = [path.index for path in paths]
    if not paths or (limited and order and all(p.rank is Rank.EXCLUSION for p in paths)):
        paths += _whole_scans(source, limited and bool(order))
    if order:
        fixed = _fixed_columns(source, conditions, unknown)
        if (wanted := _directions(source, order, conditions, fixed)) is not None:
            paths = [_with_order(source, path, wanted, fixed) for path in paths]
        if limited and any(path.ordered and path.rank >= Rank.EXCLUSION for path in paths):
            paths = [path for path in paths if path.ordered or path.rank < Rank.EXCLUSION]
    best = paths[0] if len(paths) == 1 else min(paths, key=_preference)
    return replace(best, candidates=candidates) if candidates else best


def _preference(path: Access) -> tuple[int, ...]:
    """Of paths that tie, the first wins: the primary index, then as they were declared."""
    if path.rank in (Rank.ONE_ROW, Rank.UNIQUE_VALUES):
        return (path.rank,)
    return (path.rank, -path.parts, -path.points, not path.ordered)


def _whole_scans(source: TableSource, for_order: bool) -> list[Access]:
    primary = source.table.primary
    others = source.ordering_indexes if for_order or source.forced else []
    return [Access(primary), *(Access(index) for index in others if index is not primary)]


def _search(
    source: TableSource, index: Index, conditions: Sequence[Condition], unknown: Collection[int]
) -> Access | None:
    if not any((source.id, index.columns[0]) in condition.columns for condition in conditions):
        return None
    search = Search(source, index, unknown)
    usable = (
        (condition, member)
        for condition in conditions
        if (member := search.restriction(condition.expr) or search.semi_join(condition.expr))
    )
    found = dict(islice(usable, MOST_TERMS))
    members = tuple(found.values())
    restriction = members[0] if len(members) == 1 else AllOf(members)
    if not members or not _leading_parts(restriction, lambda _: True):
        return None
    points = _leading_parts(restriction, lambda bound: bound.points)
    parts = min(points + 1, _leading_parts(restriction, lambda _: True))
    equalities = _leading_equalities(index, found)
    rank = _rank(index, restriction, list(equalities.values()))
    exact = index.primary and not any(prefix_lengths(source, index))
    implied = [
        condition
        for condition, member in found.items()
        if exact and isinstance(member, Bound) and not member.loose
        if member.part == 0 or condition in equalities
    ]
    path = Access(index, rank, restriction, search.values, parts, points, implied=implied)

    # Where other bounds cannot narrow the equalities, the scan needs no general ranges.
    last = len(equalities) - (rank is Rank.ONE_ROW)
    others = [member for condition, member in found.items() if condition not in equalities]
    if all(isinstance(member, Bound) and member.part > last for member in others):
        return replace(path, lookup=list(equalities.values()))
    return path


def _leading_parts(restriction: Restriction, counts: Callable[[Bound], bool]) -> int:
    parts = bounded_parts(restriction, counts)
    return next(part for part in count() if part not in parts)


def _leading_equalities(
    index: Index, found: dict[Condition, Restriction]
) -> dict[Condition, Equality]:
    """A plain equality for each leading part of the key, until it is unique."""
    by_part = {
        member.part: (condition, member)
        for condition, member in found.items()
        if isinstance(member, Equality)
    }
    parts = takewhile(by_part.__contains__, range(index.width) if index.unique else count())
    return dict(by_part[part] for part in parts)


def _rank(index: Index, restriction: Restriction, equalities: list[Equality]) -> Rank:
    if index.unique and len(equalities) == index.width:
        return Rank.ONE_ROW
    if any(columns_in(equality.value for equality in equalities)):
        return Rank.JOINED
    if not _leading_parts(restriction, lambda bound: not bound.excludes):
        return Rank.EXCLUSION
    if not index.unique:
        return Rank.RANGE
    if _leading_parts(restriction, lambda bound: bound.points and not bound.null) >= index.width:
        return Rank.UNIQUE_VALUES
    return Rank.PRIMARY_RANGE if index.primary else Rank.UNIQUE_RANGE


def _fixed_columns(
    source: TableSource, conditions: Sequence[Condition], unknown: Collection[int]
) -> set[int]:
    """The columns that sort alike in all matching rows, since they equal one value."""
    return {
        side.position
        for condition in conditions
        if isinstance(expr := condition.expr, Compare) and expr.operator in ("=", "<=>")
        for side, value in ((expr.left, expr.right), (expr.right, expr.left))
        if isinstance(side, ColumnRef) and side.source == source.id and is_known(value, unknown)
    }


def _directions(
    source: TableSource, order: Sequence[SortKey], conditions: Sequence[Condition], fixed: set[int]
) -> dict[int, bool] | None:
    """The columns to sort by, and whether descending. None if no index could give the order."""
    present = {(c.source, c.position) for condition in conditions for c in condition.never_null()}
    nulls = (c.expr.operand for c in conditions if isinstance(c.expr, IsNull))
    # Where NULL goes does not matter if no row has it, or all do.
    present |= {(null.source, null.position) for null in nulls if isinstance(null, ColumnRef)}
    wanted: dict[int, bool] = {}
    for expr, descending, nulls_first in order:
        if not isinstance(expr, ColumnRef) or expr.source != source.id:
            return None
        nullable = source.table.definition.columns[expr.position].nullable
        if nullable and nulls_first == descending and (source.id, expr.position) not in present:
            return None  # to an index, NULL is the least value
        if expr.position not in fixed:
            wanted.setdefault(expr.position, descending)
    return wanted


def _with_order(
    source: TableSource, path: Access, wanted: dict[int, bool], fixed: set[int]
) -> Access:
    """The path, marked as ordered if its index gives that order in one direction or the other."""
    index = path.index
    if not wanted or path.rank is Rank.ONE_ROW:
        return replace(path, ordered=True)
    if index not in source.ordering_indexes and not index.primary:
        return path
    parts = zip(index.columns, prefix_lengths(source, index), strict=True)
    whole = [position for position, _ in takewhile(lambda part: not part[1], parts)]
    given = [position for position in dict.fromkeys(whole) if position not in fixed]
    # A whole entry is unique, so keys after those that it gives decide nothing.
    deciding = list(wanted)[: len(given)] if len(whole) == len(index.columns) else list(wanted)
    if deciding != given[: len(deciding)]:
        return path
    descends = index.descending or (False,) * len(index.columns)
    directions = {wanted[at] != descends[index.columns.index(at)] for at in deciding}
    if len(directions) > 1:
        return path
    by_row_key = not set(deciding) <= set(index.columns[: index.width])
    return replace(path, ordered=True, descending=True in directions, orders_by_row_key=by_row_key)
