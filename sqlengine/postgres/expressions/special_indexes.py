"""Partial indexes and indexes on expressions: binding them, and computing their values."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC
from functools import partial

from sqlglot import exp

from skewdb.sqlengine.expressions.chains import bare
from skewdb.sqlengine.expressions.compile import compile_test, compile_tuple
from skewdb.sqlengine.expressions.conditions import negation
from skewdb.sqlengine.expressions.nodes import Call, ColumnRef, Compare, Constant, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.scope import EmptyScope
from skewdb.sqlengine.expressions.source import Layout
from skewdb.sqlengine.postgres.expressions.binder import bind
from skewdb.sqlengine.postgres.expressions.typing import PostgresTyping
from skewdb.sqlengine.postgres.functions.dates import IN_ZONE
from skewdb.sqlengine.postgres.grammar.parser import parse_value
from skewdb.sqlengine.postgres.types import builtin
from skewdb.sqlengine.postgres.types.builtin import type_name
from skewdb.sqlengine.session.settings import PLAIN_NOTATION
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.catalog import Catalog
from skewdb.storage.errors.schema import NOT_IMMUTABLE, UNKNOWN_COLUMN
from skewdb.storage.keys import NULL_KEY, key_function
from skewdb.storage.schema import EnumDef, IndexDef, TableDef, cut_name
from skewdb.storage.values.ordering import sort_key
from skewdb.storage.values.types import Row, Value


class _Sessionless(Planning):
    """As much as the binding of an expression looks at. Its only enums are those of the table."""

    def __init__(self, table: TableDef) -> None:
        self.notation, self.parameter_types = PLAIN_NOTATION, ()
        self.catalog, self.database = Catalog(), ""
        self.reads_stored = self.finds_bare_names = self.reusable = True
        self._txn = None
        columns = (column for column in table.columns if column.enum)
        self.catalog.enums[""] = {c.enum: EnumDef(c.enum, c.type.members) for c in columns}

    def draws_from(self, sequence: WrittenName) -> None:
        """An index that would is refused, as not immutable."""


class IndexScope(EmptyScope):
    def __init__(self, table: TableDef) -> None:
        super().__init__(_Sessionless(table))
        self._columns = table.columns
        self._typing = PostgresTyping(self.planning)

    def column(self, node: exp.Column) -> Expr:
        for position, column in enumerate(self._columns):
            if cut_name(column.name) == node.name:
                return ColumnRef(column.type, True, 0, position)
        raise UNKNOWN_COLUMN(column=node.name, role="")

    def parts(self, index: IndexDef) -> list[Expr]:
        return [self.part(parse_value(text, 0)) for text in index.expressions]

    def part(self, node: exp.Expr) -> Expr:
        return self._typing.settled(bind(node, self))

    def conditions(self, node: exp.Expr) -> list[Expr]:
        """The operands of its ANDs."""
        if isinstance(node := bare(node), exp.And):
            return [each for operand in node.flatten() for each in self.conditions(operand)]
        match condition := self._typing.condition(bind(node, self)):
            case Constant(value=1):
                return []
            case Compare(
                operator="=", left=left, right=Constant(type=builtin.BOOLEAN, value=truth)
            ):
                return [condition if truth is None else left if truth else negation(left)]
        return [condition]

    def predicate(self, index: IndexDef) -> list[Expr]:
        return self.conditions(parse_value(index.predicate, 0)) if index.predicate else []


def key_columns(table: TableDef, index: IndexDef) -> list[int | None]:
    """For each part of any index, its column's position; None for an expression."""
    if not index.expressions:
        return list(index.columns)
    parts = IndexScope(table).parts(index)
    return [part.position if isinstance(part, ColumnRef) else None for part in parts]


def require_immutable(expr: Expr, place: str) -> None:
    for node in expr.walk():
        if isinstance(node, Call) and _may_change(node):
            raise NOT_IMMUTABLE(place=place)


def _may_change(node: Call) -> bool:
    """The calendar's functions take the session for its zone, which matters to timestamptz only."""
    given = [type_name(argument.type) for argument in node.arguments]
    zoned = "timestamptz" in (*given, type_name(node.type)) and node.name != "timezone"
    if node.name.startswith("from "):
        return (zoned and given != [type_name(node.type)]) or node.takes_context
    reads_session = node.takes_context and (zoned or node.function not in IN_ZONE)
    return node.volatile or reads_session


def _without_session(expr: Expr) -> Expr:
    """An index is also filled at recovery. What is immutable gives the same in any zone."""

    def in_utc(node: Expr) -> Expr | None:
        if not (isinstance(node, Call) and node.takes_context):
            return None
        return node.altered(
            function=partial(IN_ZONE[node.function], UTC),
            takes_context=False,
            arguments=tuple(map(_without_session, node.arguments)),
        )

    return expr.rewritten(in_utc)


def compile_value(table: TableDef, index: IndexDef) -> Callable[[Row], Value]:
    """A function from a row to what must be unique of it; NULL_KEY if nothing must."""
    scope, layout = IndexScope(table), Layout({0: 0})
    parts = list(map(_without_session, scope.parts(index)))
    tests = [
        compile_test(_without_session(condition), layout) for condition in scope.predicate(index)
    ]
    evaluate = compile_tuple(parts, layout)
    key_of = key_function(range(len(parts)), [sort_key(part.type) for part in parts], True)

    def value_of(row: Row) -> Value:
        if not all(test(row, None) for test in tests):
            return NULL_KEY
        key = key_of(evaluate(row, None))
        return key if index.nulls_equal or NULL_KEY not in key else NULL_KEY

    return value_of
