"""What a statement needs of its dialect's typing, beyond binding an expression."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

from skewdb.sqlengine.expressions.conditions import TRUTH
from skewdb.sqlengine.expressions.nodes import Expr, Operator
from skewdb.sqlengine.mysql.functions.library import apply_function
from skewdb.sqlengine.mysql.types import coercion, comparisons
from skewdb.sqlengine.mysql.types.result_types import common_type
from skewdb.sqlengine.postgres.expressions.typing import PostgresTyping
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.storage.values.types import SqlType

if TYPE_CHECKING:
    from skewdb.sqlengine.expressions.planning import Planning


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


class _MySqlTyping:
    truth = TRUTH
    compare = staticmethod(comparisons.compare)
    compare_rows = staticmethod(comparisons.compare_rows)
    comparable = staticmethod(comparisons.comparable)
    common_type = staticmethod(common_type)
    convert = staticmethod(coercion.convert)
    condition = staticmethod(coercion.as_condition)

    def __init__(self, planning: Planning) -> None:
        self._planning = planning

    def apply(self, name: str, *arguments: Expr) -> Expr:
        return apply_function(name, list(arguments), self._planning)

    def settled(self, expr: Expr) -> Expr:
        return expr

    def assignable(self, expr: Expr, column_type: SqlType, column_name: str) -> Expr:
        return coercion.assignable(expr, column_type)


_TYPINGS: dict[Dialect, Callable[[Planning], Typing]] = {
    Dialect.MYSQL: _MySqlTyping,
    Dialect.POSTGRES: PostgresTyping,
}


def typing_of(planning: Planning) -> Typing:
    return _TYPINGS[planning.dialect](planning)
