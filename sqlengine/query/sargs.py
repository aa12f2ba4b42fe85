"""Which conditions can bound a search of an index ("search arguments").

A predicate can if it sets a bare column of the index against a value that is known before the
search starts. A column that would be compared in another order than its own is not bare: the binder
has wrapped it in a conversion.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from skewdb.sqlengine.expressions.nodes import (
    And,
    Call,
    ColumnRef,
    Compare,
    Constant,
    Expr,
    InArray,
    InList,
    IsNull,
    Like,
    Not,
    Or,
    Parameter,
    Subquery,
)
from skewdb.sqlengine.query.model import TableSource
from skewdb.sqlengine.query.quantifiers import Evaluator, Quantified
from skewdb.sqlengine.query.ranges import (
    MOST_TERMS,
    NOT_NULL,
    ONLY_NULL,
    AllOf,
    AnyOf,
    Bound,
    End,
    Intervals,
    Restriction,
    merged,
)
from skewdb.sqlengine.syntax.literals import starts_with_wildcard
from skewdb.storage.index import Index
from skewdb.storage.keys import AFTER_NULL, END, TOP, KeyPart, KeyRange
from skewdb.storage.values.types import Family, Value

MIRRORED = {"=": "=", "<>": "<>", "<=>": "<=>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
NEGATED = {"=": "<>", "<>": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_LONGEST_KEY = 3072


def _nearest_integer(value: Decimal | int) -> tuple[int, int]:
    """And the sign of that integer minus the value."""
    if not Decimal(value).is_finite():
        return (2**64, -1) if value > 0 else (-(2**64), 1)
    nearest = int(Decimal(value).to_integral_value(ROUND_HALF_UP))
    return nearest, (nearest > value) - (nearest < value)


class KeyColumn(NamedTuple):
    """How values are looked up in one part of an index."""

    part: int
    rounds: bool  # the column is an integer, and is compared with decimals
    key: KeyPart | None
    prefix: int  # how much of each value the index holds; 0 for all
    nullable: bool
    descending: bool

    @property
    def takes_values_as_keys(self) -> bool:
        return not (self.rounds or self.descending) and self.key is None

    def placed(self, intervals: Intervals) -> Intervals:
        """Where the index holds what the methods below give, which is in ascending terms."""
        return [span.mirrored() for span in reversed(intervals)] if self.descending else intervals

    def compared(self, operator: str, value: Value) -> Intervals:
        if value is None:
            return [ONLY_NULL] if operator == "<=>" and self.nullable else []
        nearest, excess = _nearest_integer(value) if self.rounds else (value, 0)
        key = self.key(nearest) if self.key else nearest
        if operator in ("=", "<=>"):
            return [] if excess else [KeyRange.equal_to((key,))]
        if operator == "<>":
            return self.excluding([value])
        inclusive = bool(self.prefix) or operator in ("<=", ">=")
        if operator in ("<", "<="):
            inclusive = excess < 0 if excess else inclusive
            return [KeyRange(AFTER_NULL, (key, TOP) if inclusive else (key,))]
        inclusive = excess > 0 if excess else inclusive
        return [KeyRange((key,) if inclusive else (key, TOP), END)]

    def among(self, values: Sequence[Value]) -> Intervals:
        return merged([span for value in values for span in self.compared("=", value)])

    def excluding(self, values: Sequence[Value]) -> Intervals:
        if any(value is None for value in values):
            return []
        points = [] if self.prefix else self.among(values)
        starts = [AFTER_NULL, *(point.stop for point in points)]
        stops = [*(point.start for point in points), END]
        return list(map(KeyRange, starts, stops))

    def like(self, pattern: str | bytes | None, escape: str) -> Intervals:
        if pattern is None:
            return []
        if isinstance(pattern, bytes):
            head = _fixed_start(pattern.decode("latin-1"), escape).encode("latin-1")
            head = head[: self.prefix or None]
            return [KeyRange((head,), (head + b"\xff" * _LONGEST_KEY, TOP))]
        # Text is compared as if padded with spaces, and control characters sort before those.
        text, key = _fixed_start(pattern, escape), self.key or str
        start = min(key(text), key(text + "\0" * _LONGEST_KEY))
        return [KeyRange((start,), (key(text) + "\U0010ffff" * _LONGEST_KEY, TOP))]


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Equality(Bound):
    """The bound of `column = value`."""

    column: KeyColumn
    value: Expr


def _fixed_start(pattern: str, escape: str) -> str:
    start = []
    characters = iter(pattern)
    for character in characters:
        if character == escape:
            character = next(characters, escape)
        elif character in "%_":
            break
        start.append(character)
    return "".join(start)


def _starts_open(pattern: Expr) -> bool:
    """Whether a pattern is known to begin with a wildcard, as '%x' and CONCAT('%', x) do."""
    if isinstance(pattern, Call) and pattern.name == "CONCAT":
        return _starts_open(pattern.arguments[0])
    if isinstance(pattern, Parameter):
        return starts_with_wildcard(pattern.type)
    return isinstance(pattern, Constant) and (pattern.value or "")[:1] in ("%", "_", b"%", b"_")


def is_known(expr: Expr, unknown: Collection[int]) -> bool:
    """Whether it has one value while the sources `unknown` are yet to be read."""
    return not any(
        (isinstance(node, ColumnRef) and node.source in unknown)
        or (isinstance(node, Call) and node.volatile)
        for node in expr.walk()
    )


class Search:
    """What some conditions say of one index."""

    def __init__(self, source: TableSource, index: Index, unknown: Collection[int]) -> None:
        self._source = source
        self._index = index
        self._unknown = unknown
        self.values: list[Expr] = []  # what the restriction is evaluated with

    def semi_join(self, expr: Expr) -> Bound | None:
        """For a whole term of WHERE. Unless its subquery has one row, any other path is better."""
        if not (isinstance(expr, Subquery) and isinstance(expr.evaluate, Evaluator)):
            return None
        for place, plan in expr.evaluate.matches.items():
            side = expr.arguments[place]
            column = self._key_column(side, []) if self._source.searches_by_subquery else None
            if column and not column.part and (bound := self._members(side, plan().members)):
                return replace(bound, loose=True, excludes=not plan().is_single)
        return None

    def restriction(self, expr: Expr, negated: bool = False) -> Restriction | None:
        """None if the rows that pass may lie anywhere in the index."""
        match expr:
            case Not():
                return self.restriction(expr.operand, not negated)
            case And() | Or():
                return self._connective(expr.operands, isinstance(expr, And) != negated, negated)
            case Compare() if not negated or expr.operator in NEGATED:
                operator = NEGATED[expr.operator] if negated else expr.operator
                return self._comparison(operator, expr.left, expr.right) or self._comparison(
                    MIRRORED[operator], expr.right, expr.left
                )
            case InList():
                return self._list(expr, negated)
            case IsNull():
                return self._null_test(expr.operand, negated)
            case Like() if not negated:
                return self._pattern(expr)
            case InArray() if not negated:
                return self._members(expr.operand, expr.array)
            case Subquery(evaluate=Quantified(members=Expr() as members)) if not negated:
                wanted = self._source.searches_by_subquery
                return self._members(expr.arguments[0], members) if wanted else None
        return None

    def _connective(
        self, operands: Sequence[Expr], conjunction: bool, negated: bool
    ) -> Restriction | None:
        mark = len(self.values)
        members = []
        for operand in operands:
            if member := self.restriction(operand, negated):
                members.append(member)
            elif not conjunction:
                del self.values[mark:]
                return None
        if len(members) == 1 and isinstance(only := members[0], Bound):
            return replace(only, loose=True)  # the other operands are still to be tested
        if not members:
            return None
        return AllOf(tuple(members[:MOST_TERMS])) if conjunction else AnyOf(tuple(members))

    def _comparison(self, operator: str, side: Expr, value: Expr) -> Bound | None:
        column = self._key_column(side, [value])
        if column is None:
            return None
        at = self._register([value]).start

        def intervals(values: Sequence[Value]) -> Intervals:
            return column.placed(column.compared(operator, values[at]))

        if operator == "=":
            return Equality(column.part, intervals, points=True, column=column, value=value)
        if operator in ("<", "<=", ">", ">=") and column.takes_values_as_keys:
            suffix = (TOP,) if operator in ("<=", ">") else ()
            return Bound(column.part, intervals, end=End(operator[0] == "<", at, suffix))
        return Bound(column.part, intervals, points=operator == "<=>", excludes=operator == "<>")

    def _list(self, expr: InList, negated: bool) -> Bound | None:
        if len(expr.items) == 1:
            return self._comparison("<>" if negated else "=", expr.operand, expr.items[0])
        column = self._key_column(expr.operand, expr.items)
        if column is None:
            return None
        items = self._register(expr.items)
        find = column.excluding if negated else column.among
        return Bound(column.part, lambda v: column.placed(find(v[items])), not negated, negated)

    def _members(self, side: Expr, members: Expr) -> Bound | None:
        column = self._key_column(side, [members])
        if column is None:
            return None
        at = self._register([members]).start
        return Bound(column.part, lambda v: column.placed(column.among(v[at] or ())), points=True)

    def _null_test(self, side: Expr, negated: bool) -> Bound | None:
        column = self._key_column(side, [])
        if column is None or (negated and not column.nullable):
            return None
        intervals = column.placed([NOT_NULL] if negated else column.compared("<=>", None))
        return Bound(column.part, lambda _: intervals, not negated, negated, null=True)

    def _pattern(self, expr: Like) -> Bound | None:
        column = self._key_column(expr.operand, [expr.pattern])
        if column is None or _starts_open(expr.pattern):
            return None
        at = self._register([expr.pattern]).start
        return Bound(
            column.part, lambda v: column.placed(column.like(v[at], expr.escape)), loose=True
        )

    def _register(self, exprs: Sequence[Expr]) -> slice:
        self.values += exprs
        return slice(len(self.values) - len(exprs), len(self.values))

    def _key_column(self, side: Expr, values: Sequence[Expr]) -> KeyColumn | None:
        index, source = self._index, self._source
        if not isinstance(side, ColumnRef) or side.source != source.id:
            return None
        if side.position not in index.columns:
            return None
        if not all(is_known(value, self._unknown) for value in values):
            return None
        columns = source.table.definition.columns
        stored = columns[side.position] if side.position < len(columns) else side  # a hidden row id
        part = index.columns.index(side.position)
        prefix = prefix_lengths(source, index)[part]
        decimals = any((v.type.element or v.type).family is Family.DECIMAL for v in values)
        rounds = decimals and stored.type.family is Family.INTEGER
        descends = bool(index.descending) and index.descending[part]
        return KeyColumn(part, rounds, index.parts[part], prefix, stored.nullable, descends)


def prefix_lengths(source: TableSource, index: Index) -> tuple[int, ...]:
    """For each part of an index's entries, how much of the value it holds; 0 for all."""
    table = source.table
    own = table.index_def(index).prefixes or (0,) * index.width
    return own if index.primary else own + prefix_lengths(source, table.primary)
