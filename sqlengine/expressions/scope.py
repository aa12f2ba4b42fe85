"""What the binder asks of the statement around an expression."""

from __future__ import annotations

from typing import Literal, NamedTuple, Protocol

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import Expr, Operator
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.storage.errors.general import NO_SUCH_COLUMN, UNSUPPORTED
from skewdb.storage.errors.values import MISPLACED_AGGREGATE


class SubqueryUse(NamedTuple):
    """`IN` is "any" with "="; `(a, b) = (SELECT ...)` is "scalar" with operands."""

    kind: Literal["scalar", "exists", "any", "all", "array"]
    operator: Operator = "="
    operands: tuple[Expr, ...] = ()  # the left side


class RowShape(NamedTuple):
    """What the name of an item in FROM stands for, if it is used as a value."""

    columns: list[str]
    is_scalar: bool  # a function of one column stands for that column
    is_padded: bool  # an outer join may have put NULLs in its place


class Scope(Protocol):
    @property
    def planning(self) -> Planning: ...

    def column(self, node: exp.Column) -> Expr: ...

    def row_shape(self, alias: str) -> RowShape | None: ...

    def aggregate(self, node: exp.Expr) -> Expr:
        """The value of a call for which `is_aggregate` holds; see `bind_aggregate`."""

    def subquery(self, query: exp.Expr, use: SubqueryUse) -> Expr: ...

    def inserted_value(self, node: exp.Column) -> Expr:
        """VALUES(column)."""


class EmptyScope:
    """For an expression that stands alone."""

    def __init__(self, planning: Planning) -> None:
        self.planning = planning

    def column(self, node: exp.Column) -> Expr:
        raise NO_SUCH_COLUMN(column=".".join(part.name for part in node.parts), clause="field list")

    def row_shape(self, alias: str) -> RowShape | None:
        return None

    def aggregate(self, node: exp.Expr) -> Expr:
        raise MISPLACED_AGGREGATE()

    def subquery(self, query: exp.Expr, use: SubqueryUse) -> Expr:
        raise UNSUPPORTED(construct="a subquery here")

    def inserted_value(self, node: exp.Column) -> Expr:
        raise UNSUPPORTED(construct="VALUES() outside ON DUPLICATE KEY UPDATE")
