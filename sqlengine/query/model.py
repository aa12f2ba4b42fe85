"""A query once its names are resolved (a Block), and once it is planned (a Query).

Every source of rows has a number, which its ColumnRefs carry. So do the things that a block adds
to its rows, such as the results of aggregates, and the values that a subquery is handed from
outside. All these numbers come from `Planning.new_slot`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.folds import Aggregate
from skewdb.sqlengine.expressions.nodes import (
    And,
    Call,
    ColumnRef,
    Compare,
    Expr,
    InList,
    IsNull,
    Like,
    Not,
    Subquery,
)
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.streams import Rows, Stage
from skewdb.sqlengine.query.windows import WindowCall
from skewdb.sqlengine.session.namespace import SystemView
from skewdb.sqlengine.session.results import ColumnTraits, ResultColumn
from skewdb.storage.index import Index
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.requests import PATIENT, Patience, Purpose, Strength


class Origin(NamedTuple):
    """Where a plain column comes from, for a result's metadata."""

    database: str = ""
    table_alias: str = ""
    table: str = ""
    column: str = ""
    traits: ColumnTraits = ColumnTraits.NONE


class Field(NamedTuple):
    """A named value: a column of a table or of a result."""

    name: str
    expr: Expr
    origin: Origin = Origin()

    def result_column(self) -> ResultColumn:
        return ResultColumn(self.name, self.expr.type, self.expr.nullable, *self.origin)


@dataclass(eq=False)
class Source:
    id: int
    alias: str
    width: int


@dataclass(eq=False)
class TableSource(Source):
    table: Table
    purpose: Purpose
    indexes: list[Index]  # those that the hints allow for finding rows
    ordering_indexes: list[Index]  # and for giving an order
    forced: bool = False  # a hint prefers a whole scan of its index to one of the table
    searches_by_subquery: bool = True  # the values of IN (SELECT ...) may bound its search
    lock: Strength | None = None
    patience: Patience = PATIENT


@dataclass(eq=False)
class DerivedSource(Source):
    rows: Rows
    queries: list[Query]  # those behind the rows
    stable: bool  # it gives the same rows throughout a statement
    united: bool = False  # it is the operands of UNION, INTERSECT or EXCEPT
    # If it is LATERAL: values from earlier sources, which `rows` finds in a slot.
    arguments: Sequence[Expr] = ()
    argument_slot: int = 0


@dataclass(eq=False)
class SystemSource(Source):
    view: SystemView


class Condition:
    """One of the terms that AND joins."""

    __slots__ = ("columns", "expr", "sources", "volatile")

    def __init__(self, expr: Expr) -> None:
        self.expr = expr
        nodes = list(expr.walk())
        self.columns = {(n.source, n.position) for n in nodes if isinstance(n, ColumnRef)}
        self.sources = {source for source, _ in self.columns}
        self.volatile = any(isinstance(node, Call) and node.volatile for node in nodes)

    def never_null(self) -> list[ColumnRef]:
        """Some columns that cannot be NULL where it holds."""
        match self.expr:
            case Compare(operator=operator, left=left, right=right) if operator != "<=>":
                sides = [left, right]
            case InList(operand=side) | Like(operand=side) | Not(operand=IsNull(operand=side)):
                sides = [side]
            case _:
                sides = []
        return [side for side in sides if isinstance(side, ColumnRef)]


@dataclass(eq=False)
class Nest:
    """Sources that are joined on some conditions, in any order.

    A Nest that is a member of another is the optional side of an outer join, and its conditions
    are that join's ON: `a LEFT JOIN b ON x WHERE y` is Nest([a, Nest([b], [x])], [y]).
    """

    members: list[Member] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    follows: dict[Member, set[int]] = field(default_factory=dict)  # by STRAIGHT_JOIN
    excludes: bool = False  # as an optional side, it drops the rows that it matches

    def copy(self) -> Nest:
        """One that can be planned apart from this."""
        members = [member.copy() if isinstance(member, Nest) else member for member in self.members]
        return Nest(members, list(self.conditions), dict(self.follows), self.excludes)

    def locks(self) -> bool:
        return any(isinstance(source, TableSource) and source.lock for source in self.sources())

    def absorb(self, other: Nest) -> None:
        self.members += other.members
        self.conditions += other.conditions
        self.follows |= other.follows

    def require(self, expr: Expr) -> None:
        self.conditions += map(Condition, conjuncts(expr))

    def sources(self) -> Iterator[Source]:
        for member in self.members:
            yield from member.sources() if isinstance(member, Nest) else (member,)

    def all_conditions(self) -> Iterator[Condition]:
        yield from self.conditions
        for member in self.members:
            if isinstance(member, Nest):
                yield from member.all_conditions()


Member: TypeAlias = Source | Nest


class SortKey(NamedTuple):
    expr: Expr
    descending: bool = False
    nulls_first: bool = True


@dataclass(frozen=True)
class Limit:
    count: Expr
    offset: Expr
    with_ties: bool = False


@dataclass(eq=False)
class Block:
    """One SELECT."""

    nest: Nest
    group_source: int  # the aggregates' results
    window_source: int
    set_source: int
    outputs: list[Field] = field(default_factory=list)
    groups: list[Expr] = field(default_factory=list)
    rollup: bool = False
    totals: bool = False  # all its rows are one group, even if it has no aggregate
    aggregates: list[Aggregate] = field(default_factory=list)
    having: Expr | None = None
    windows: list[WindowCall] = field(default_factory=list)
    sets: list[Expr] = field(default_factory=list)  # each gives values that multiply the row
    distinct: bool = False
    distinct_on: list[Expr] = field(default_factory=list)
    order: list[SortKey] = field(default_factory=list)
    limit: Limit | None = None
    straight: bool = False  # join in the order written
    counts_all_rows: bool = False  # SQL_CALC_FOUND_ROWS
    also_read: list[Expr] = field(default_factory=list)  # by the statement around it

    @property
    def grouped(self) -> bool:
        return bool(self.groups or self.aggregates or self.totals)

    @property
    def keeps_rows(self) -> bool:
        """Whether each row of its result is one row of its join."""
        return not (self.grouped or self.windows or self.sets or self.distinct or self.distinct_on)

    def results(self) -> list[Expr]:
        """What is computed after grouping."""
        exprs = [output.expr for output in self.outputs] + [key.expr for key in self.order]
        exprs += [expr for call in self.windows for expr in call.inputs]
        exprs += self.sets + self.distinct_on
        return [*exprs, self.having] if self.having else exprs

    def expressions(self) -> list[Expr]:
        """All but the conditions."""
        return [*self.groups, *self.aggregates, *self.results()]

    @cached_property
    def columns_read(self) -> set[tuple[int, int]]:
        read = {(c.source, c.position) for c in columns_in(self.expressions() + self.also_read)}
        return read.union(*(condition.columns for condition in self.nest.all_conditions()))


# All the rows at once, for a transaction whose reads take no locks; None if it would have to read
# many. It has no effects, so it may run outside a transaction.
Glance: TypeAlias = Callable[[Context], list[Row] | None]


@dataclass(eq=False)
class Query:
    block: Block
    rows: Rows
    steps: Sequence[Stage]  # those of its join
    sorts: bool
    glance: Glance | None = None

    @property
    def outputs(self) -> list[Field]:
        return self.block.outputs


def new_block(planning: Planning, nest: Nest) -> Block:
    return Block(nest, planning.new_slot(), planning.new_slot(), planning.new_slot())


def conjuncts(expr: Expr) -> Iterator[Expr]:
    if isinstance(expr, And):
        for operand in expr.operands:
            yield from conjuncts(operand)
    else:
        yield expr


def columns_in(exprs: Iterable[Expr]) -> Iterator[ColumnRef]:
    return (node for expr in exprs for node in expr.walk() if isinstance(node, ColumnRef))


def is_costly_or_volatile(expr: Expr) -> bool:
    """Whether it matters how often it is evaluated."""
    return any(
        isinstance(node, Subquery) or (isinstance(node, Call) and node.volatile)
        for node in expr.walk()
    )


def reference(expr: Expr, source: int, position: int) -> ColumnRef:
    """The place where the value of `expr` will be kept."""
    return ColumnRef(expr.type, expr.nullable, source, position)
