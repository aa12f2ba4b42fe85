"""The order of a join, and the step that reads each source.

The order is greedy and uses no statistics: next comes the source whose rows are best pinned down
by those already read (`Appeal`), and of equals the one written first. Each condition is tested at
the first step that has all its columns.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum, auto

from skewdb.sqlengine.expressions.compile import compile_tuple
from skewdb.sqlengine.expressions.conditions import TRUTH, is_null, negation
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import ColumnRef, Compare, Constant, Expr, IsNull
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.source import may_wait
from skewdb.sqlengine.query.access import Access, Rank, choose_access
from skewdb.sqlengine.query.kernels import Shape, layout_of
from skewdb.sqlengine.query.model import (
    Block,
    Condition,
    DerivedSource,
    Member,
    Nest,
    SortKey,
    Source,
    SystemSource,
    TableSource,
    columns_in,
)
from skewdb.sqlengine.query.rules import rules_of
from skewdb.sqlengine.query.sargs import prefix_lengths
from skewdb.sqlengine.query.steps import Filter, Hashed, Optional, Reader, Scanned, Step, Streamed
from skewdb.sqlengine.query.streams import Rows, batches
from skewdb.storage.errors.queries import CANNOT_LOCK_PADDING
from skewdb.txn.requests import Purpose, Scan
from skewdb.txn.steps import Stream


class Appeal(IntEnum):
    """Reasons to read a source next, the best first."""

    ONE_ROW = auto()
    INDEX_JOIN = auto()
    HASH_JOIN = auto()
    UNIQUE_VALUES = auto()
    EQUALITY = auto()  # on an index, with a constant
    RANGE = auto()
    FILTERED = auto()
    NO_WAY_IN = auto()  # no index could join it later, so it had better come before those that can
    NONE = auto()
    UNRELATED = auto()  # it multiplies the rows of every later step
    OPTIONAL = auto()


class Join:
    """The steps for a block's sources, and the shape of the rows that they make."""

    def __init__(
        self,
        planning: Planning,
        block: Block,
        order: Sequence[SortKey] = (),
        limited: bool = False,
        repeated: bool = False,
    ) -> None:
        """`order` is worth having, above all if `limited`. A `repeated` join runs many times."""
        self._planning = planning
        self._block = block
        self._order = order
        self._limited = limited
        self._repeated = repeated
        self._all = {source.id for source in block.nest.sources()}
        self._unread = set(self._all)
        self._one_row = True  # so far, so the next index decides the order
        self.shape = Shape()
        self.ordered = not order
        _drop_needless_outer_joins(block.nest)
        self.steps = self._plan(block.nest)

    def _plan(self, nest: Nest) -> list[Step]:
        members, pending = list(nest.members), list(nest.conditions)
        about: dict[int, list[Condition]] = defaultdict(list)
        for condition in pending:
            for source in condition.sources:
                about[source].append(condition)
        appeals: dict[int, Appeal] = {}
        if _equates_a_null(nest):
            pending.insert(0, Condition(Constant(TRUTH, False, 0)))
        steps = self._filters(pending, last=not members)
        while members:
            member = self._next(nest, members, about, appeals)
            members.remove(member)
            if isinstance(member, Nest):
                if member.locks() and not rules_of(self._planning).locks_any_query:
                    raise CANNOT_LOCK_PADDING()
                start = self.shape.width
                inner = self._plan(member)
                steps.append(Optional(inner, (None,) * (self.shape.width - start), member.excludes))
                steps += self._filters(pending, last=not members)
                appeals.clear()
                continue
            self._unread.remove(member.id)
            steps.append(self._reader(member, self._take_ready(pending, last=not members)))
            self.shape.append(member.id, member.width)
            for condition in about[member.id]:
                for source in condition.sources:
                    appeals.pop(source, None)
        return steps

    def _filters(self, pending: list[Condition], last: bool) -> list[Step]:
        ready = self._take_ready(pending, last)
        return (
            [Filter([condition.expr for condition in ready], self.shape.layout())] if ready else []
        )

    def _take_ready(self, pending: list[Condition], last: bool) -> list[Condition]:
        """A volatile condition must be tested once for each joined row, so it comes last."""
        unread = self._unread
        ready = [c for c in pending if last or (not c.volatile and unread.isdisjoint(c.sources))]
        taken = set(ready)
        pending[:] = [condition for condition in pending if condition not in taken]
        return ready

    def _next(
        self,
        nest: Nest,
        members: list[Member],
        about: dict[int, list[Condition]],
        appeals: dict[int, Appeal],
    ) -> Member:
        def appeal(member: Member) -> tuple[Appeal, bool]:
            if isinstance(member, Nest):
                return Appeal.OPTIONAL, True
            if member.id not in appeals:
                appeals[member.id] = self._appeal(member, about[member.id])
            return appeals[member.id], member.id != sorted_by

        free = [member for member in members if self._is_free(nest, member)]
        if len(free) == 1 or self._block.straight:
            return free[0]
        first_key = self._order[0].expr if self._order else None
        sorted_by = first_key.source if isinstance(first_key, ColumnRef) else None
        return min(free, key=appeal)

    def _is_free(self, nest: Nest, member: Member) -> bool:
        """Whether everything that must come before it has been read."""
        if member in nest.follows and not self._unread.isdisjoint(nest.follows[member]):
            return False
        if not isinstance(member, Nest):
            return self._unread.isdisjoint(_argument_sources(member))
        others = self._unread - {source.id for source in member.sources()}
        needs = [*map(_argument_sources, member.sources())]
        return all(map(others.isdisjoint, needs + [c.sources for c in member.all_conditions()]))

    def _appeal(self, source: Source, conditions: list[Condition]) -> Appeal:
        others = self._unread - {source.id}
        ready = [condition for condition in conditions if others.isdisjoint(condition.sources)]
        access = None
        if isinstance(source, TableSource) and ready:
            access = choose_access(source, ready, self._unread)
            if access.rank <= Rank.JOINED:
                return Appeal.ONE_ROW if access.rank is Rank.ONE_ROW else Appeal.INDEX_JOIN
        if any(_join_key(source, condition) for condition in ready):
            return Appeal.HASH_JOIN
        if all(len(condition.sources) == 1 for condition in conditions):
            return Appeal.UNRELATED
        if access and access.rank is Rank.UNIQUE_VALUES:
            return Appeal.UNIQUE_VALUES
        if access and access.rank < Rank.EXCLUSION:
            return Appeal.EQUALITY if access.points else Appeal.RANGE
        if ready:
            return Appeal.FILTERED
        if not isinstance(source, TableSource):
            return Appeal.NO_WAY_IN
        starts = {index.columns[0] for index in source.indexes}
        keys = [key[0] for c in conditions if (key := _join_key(source, c))]
        joinable = any(isinstance(key, ColumnRef) and key.position in starts for key in keys)
        return Appeal.NONE if joinable else Appeal.NO_WAY_IN

    def _reader(self, source: Source, conditions: list[Condition]) -> Reader:
        first = not self.shape.offsets
        if not isinstance(source, TableSource):
            self._one_row = False
            stable = not isinstance(source, DerivedSource) or source.stable
            if stable and (self._repeated or not first):
                own = [c for c in conditions if _is_local(source, c)]
                return self._hashed(source, self._streamed(source, own), own, conditions)
            return self._streamed(source, conditions)
        leads = self._one_row and source in self._block.nest.members
        order = self._order if leads else ()
        access = choose_access(source, conditions, {source.id}, order, self._limited)
        self.ordered |= access.ordered
        self._one_row = leads and access.rank is Rank.ONE_ROW
        locks = source.lock and self._planning.profile.locks_while_scanning
        keyed = any(_join_key(source, condition) for condition in conditions)
        if locks or access.rank is Rank.ONE_ROW or access.correlated or (first and not keyed):
            return self._scanned(source, access, conditions)
        own = [c for c in conditions if _is_local(source, c)]
        hashed = self._hashed(source, self._scanned(source, access, own), own, conditions)
        if first:
            hashed.instead_of_locking = self._scanned(source, access, conditions)
        return hashed

    def _scanned(self, source: TableSource, access: Access, conditions: list[Condition]) -> Scanned:
        index = access.index
        lengths = prefix_lengths(source, index)
        held = {at for at, prefix in zip(index.columns, lengths, strict=True) if not prefix}

        def is_in_index(columns: set[tuple[int, int]]) -> bool:
            return not index.primary and all(at in held for id, at in columns if id == source.id)

        changed = source.purpose in (Purpose.UPDATE, Purpose.DELETE)
        scan = Scan(
            source.table,
            index,
            source.purpose,
            source.lock,
            source.patience,
            descending=access.descending,
            ordered=access.ordered,
            orders_by_row_key=access.orders_by_row_key,
            covering=not (changed or index.primary) and is_in_index(self._block.columns_read),
            in_join=access.correlated or (len(self._all) > 1 and access.rank is not Rank.ONE_ROW),
        )
        exprs = [condition.expr for condition in conditions if condition not in access.implied]
        pushed = [c.expr for c in conditions if not c.volatile and is_in_index(c.columns)]
        if source.lock and source in self._block.nest.members:
            exprs += [negation(is_null(key)) for key in self._keys_of_later_searches(source)]
        layouts = self.shape.layout(), self.shape.beside(source.id)
        looks_up = index.primary and access.rank is Rank.ONE_ROW and access.correlated
        miss_slot = self._planning.new_slot() if looks_up else None
        return Scanned(source, scan, access, exprs, pushed, *layouts, miss_slot)

    def _keys_of_later_searches(self, source: TableSource) -> list[Expr]:
        """MySQL tests these for NULL at once, which lets READ COMMITTED release such a row."""
        nest = self._block.nest
        starts = {
            (later.id, index.columns[0])
            for later in nest.members
            if isinstance(later, TableSource) and later.id in self._unread
            for index in later.indexes
        }
        return [
            own
            for condition in nest.conditions
            for own, other in _equated(condition)
            if isinstance(own, ColumnRef) and own.source == source.id and own.nullable
            if isinstance(other, ColumnRef) and (other.source, other.position) in starts
        ]

    def _streamed(self, source: Source, conditions: list[Condition]) -> Streamed:
        if isinstance(source, SystemSource):
            rows = _system_rows(source, conditions)
        else:
            assert isinstance(source, DerivedSource)
            rows = source.rows
        exprs = [condition.expr for condition in conditions]
        return Streamed(source, rows, exprs, self.shape.layout(), self.shape.beside(source.id))

    def _hashed(
        self, source: Source, build: Reader, own: list[Condition], conditions: list[Condition]
    ) -> Hashed:
        keys = {c: key for c in conditions if c not in own and (key := _join_key(source, c))}
        rest = [c.expr for c in conditions if c not in own and c not in keys]
        layouts = self.shape.layout(), self.shape.beside(source.id)
        return Hashed(source, build, list(keys.values()), rest, *layouts, self._planning.new_slot())


def _argument_sources(source: Source) -> set[int]:
    arguments = source.arguments if isinstance(source, DerivedSource) else ()
    return {column.source for column in columns_in(arguments)} if arguments else set()


def _is_local(source: Source, condition: Condition) -> bool:
    return not condition.volatile and condition.sources <= {source.id}


def _equated(condition: Condition) -> Iterator[tuple[Expr, Expr]]:
    expr = condition.expr
    if isinstance(expr, Compare) and expr.operator == "=" and not condition.volatile:
        yield expr.left, expr.right
        yield expr.right, expr.left


def _equates_a_null(nest: Nest) -> bool:
    """As `a.x = b.y AND a.x IS NULL` does. MySQL sees that nothing can match, and locks nothing."""
    nulls = [c.expr.operand for c in nest.conditions if isinstance(c.expr, IsNull)]
    return bool(nulls) and any(
        own in nulls and isinstance(other, ColumnRef) and not other.nullable
        for condition in nest.conditions
        for own, other in _equated(condition)
    )


def _join_key(source: Source, condition: Condition) -> tuple[Expr, Expr] | None:
    """The two sides of an equality between this source and others."""
    if len(condition.sources) > 1:
        for own, other in _equated(condition):
            mine, theirs = ({c.source for c in columns_in([side])} for side in (own, other))
            if mine == {source.id} and source.id not in theirs and not may_wait(own, other):
                return own, other
    return None


def _system_rows(source: SystemSource, conditions: list[Condition]) -> Rows:
    demands = {
        side.position: value
        for condition in conditions
        for side, value in _equated(condition)
        if isinstance(side, ColumnRef) and side.source == source.id
        if not any(columns_in([value])) and not may_wait(value)
    }
    evaluate = compile_tuple(list(demands.values()), layout_of())

    def rows(context: Context) -> Stream:
        hints = dict(zip(demands, evaluate((), context), strict=True))
        yield from batches(context, list(source.view.rows(context.session, hints)))

    return rows


def _drop_needless_outer_joins(nest: Nest) -> None:
    """An outer join is an inner one if a condition above it rejects its padded rows."""
    while optional := [member for member in nest.members if isinstance(member, Nest)]:
        rejected = {column.source for c in nest.conditions for column in c.never_null()}
        needless = [n for n in optional if any(source.id in rejected for source in n.sources())]
        if not needless:
            break
        for inner in needless:
            at = nest.members.index(inner)
            nest.members[at : at + 1] = inner.members
            nest.conditions += inner.conditions
            nest.follows |= inner.follows
    for inner in optional:
        _drop_needless_outer_joins(inner)
