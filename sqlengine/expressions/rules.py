"""What a dialect decides about expressions: their meaning, their types, and its functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from sqlglot import exp

from skewdb.sqlengine.expressions.folds import Aggregate, Options
from skewdb.sqlengine.expressions.nodes import Expr, Operator
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.scope import Scope
from skewdb.sqlengine.session.settings import Notation
from skewdb.storage.values.types import SqlType, Value


class Typing(Protocol):
    truth: SqlType  # of a condition

    def compare(self, operator: Operator, left: Expr, right: Expr) -> Expr: ...

    def compare_rows(
        self, operator: Operator, lefts: Sequence[Expr], rights: Sequence[Expr]
    ) -> Expr: ...

    def comparable(self, left: Expr, right: Expr) -> tuple[Expr, Expr]:
        """Both, converted so that the sort key of either's type tells whether they are equal."""

    def common_type(self, exprs: Sequence[Expr]) -> SqlType: ...

    def convert(self, expr: Expr, target: SqlType) -> Expr: ...

    def settled(self, expr: Expr) -> Expr:
        """With a type of its own, where nothing around it gives it one."""

    def condition(self, expr: Expr) -> Expr: ...

    def assignable(self, expr: Expr, column_type: SqlType, column_name: str) -> Expr:
        """As the column's storer is to receive it."""

    def apply(self, name: str, *arguments: Expr) -> Expr:
        """A call of one of the dialect's functions."""

    def in_order(self, key: Expr) -> Expr:
        """What ORDER BY sorts by, when it is given this."""

    def check_keys(self, keys: Iterable[Expr]) -> None:
        """Raises if rows cannot be told apart by these, as GROUP BY and DISTINCT would."""


@dataclass(frozen=True, slots=True)
class ExpressionRules:
    bind: Callable[[exp.Expr, Scope], Expr]  # a node that it has no rule for is refused by name
    typing: Callable[[Planning], Typing]
    literal_type: Callable[[Value, str], SqlType]  # of one that is lifted, given the collation
    is_aggregate: Callable[[str], bool]  # by a function's name
    # From its name, arguments and options, and the condition of its FILTER.
    aggregate: Callable[[str, list[Expr], Options, Expr | None, Typing], Aggregate]
    # The functions that return sets, each with the names that FROM gives to its columns, if any.
    set_functions: Mapping[str, Mapping[str, SqlType]]
    type_name: Callable[[SqlType], str]
    text_writer: Callable[[SqlType, Notation], Callable[[Value], str]]


def typing_of(planning: Planning) -> Typing:
    return planning.dialect[ExpressionRules].typing(planning)
