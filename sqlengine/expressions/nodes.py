"""Typed expression trees.

The binder has made every conversion explicit, so a node's operands already have the family that
it works on. A condition's value is 1, 0 or None. Equal trees compare and hash alike, which
is how a query finds its GROUP BY expressions in its select list.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from inspect import get_annotations
from typing import Any, Literal, Self, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from skewdb.storage.values.types import SqlType, Value
from skewdb.txn.steps import Steps

Operator: TypeAlias = Literal["=", "<>", "<", "<=", ">", ">=", "<=>"]


class Expr(Struct, frozen=True):
    type: SqlType
    nullable: bool

    def altered(self, **changes: object) -> Self:
        return replace(self, **changes)

    def children(self) -> list[Expr]:
        found: list[Expr] = []
        for name in _OPERAND_FIELDS[type(self)]:
            value = getattr(self, name)
            found += value if isinstance(value, tuple) else (value,)
        return found

    def walk(self) -> Iterator[Expr]:
        pending: list[Expr] = [self]
        while pending:
            yield (node := pending.pop())
            pending += node.children()

    def rewritten(self, substitute: Callable[[Expr], Expr | None]) -> Expr:
        """This tree, with the outermost nodes replaced for which `substitute` gives one."""
        if (substituted := substitute(self)) is not None:
            return substituted
        changes: dict[str, Any] = {}
        for name in _OPERAND_FIELDS[type(self)]:
            value = getattr(self, name)
            if isinstance(value, tuple):
                changes[name] = tuple(item.rewritten(substitute) for item in value)
            else:
                changes[name] = value.rewritten(substitute)
        return replace(self, **changes) if changes else self


class _OperandFields(dict[type[Expr], list[str]]):
    def __missing__(self, kind: type[Expr]) -> list[str]:
        hints = {name: hint for c in kind.__mro__ for name, hint in get_annotations(c).items()}
        operands = ("Expr", "tuple[Expr, ...]")
        self[kind] = [name for name in kind.__struct_fields__ if hints[name] in operands]
        return self[kind]


_OPERAND_FIELDS = _OperandFields()


class Constant(Expr, frozen=True):
    value: Value


class HexLiteral(Constant, frozen=True):
    """Bytes written as 0x41 or b'1', which are a number where a number is wanted."""


class Parameter(Expr, frozen=True):
    """`context.parameters[index]`: a placeholder, or a literal that the plan cache lifted out."""

    index: int


class ColumnRef(Expr, frozen=True):
    """A column of a row source. Where it lies in a row is decided when the tree is compiled."""

    source: int
    position: int


class Compare(Expr, frozen=True):
    """Text compares by the collation of the operands' type, which is the same on both sides.

    So that a column stays bare, an integer may face a decimal, and a date an `ordering.Beside`.
    """

    operator: Operator
    left: Expr
    right: Expr


class InList(Expr, frozen=True):
    """The items are the same for every row, and compare with the operand as in Compare."""

    operand: Expr
    items: tuple[Expr, ...]


class InArray(Expr, frozen=True):
    """`operand = ANY (array)`, whose elements compare with the operand as in Compare."""

    operand: Expr
    array: Expr


class Like(Expr, frozen=True):
    operand: Expr
    pattern: Expr
    escape: str = "\\"


class IsNull(Expr, frozen=True):
    operand: Expr


class Not(Expr, frozen=True):
    operand: Expr


class And(Expr, frozen=True):
    operands: tuple[Expr, ...]


class Or(Expr, frozen=True):
    operands: tuple[Expr, ...]


class Case(Expr, frozen=True):
    """The result of the first true condition; there is one more result, for when none is."""

    conditions: tuple[Expr, ...]
    results: tuple[Expr, ...]


class Coalesce(Expr, frozen=True):
    operands: tuple[Expr, ...]


class Pipeline(Expr, frozen=True):
    """The value of the last step. It computes a shared operand once, and keeps long chains flat."""

    steps: tuple[Expr, ...]


class Previous(Expr, frozen=True):
    """Within a step of a Pipeline, the value of the step before."""

    coercibility: int = 2  # how readily its collation yields; by default, as a column's does


class Coded(Expr, frozen=True):
    """A node with Python code in it. Each binding may make that anew, so it is not compared."""

    name: str

    def _identity(self) -> tuple[object, ...]:
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other._identity() == self._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


class Call(Coded, frozen=True):
    """`function(*values)`, or `function(context, *values)`."""

    arguments: tuple[Expr, ...]
    function: Callable[..., Value]
    takes_null: bool = False  # otherwise a NULL argument gives NULL without a call
    takes_context: bool = False
    volatile: bool = False  # may differ between calls within a statement, or has an effect
    waits: bool = False  # the function is a generator of Pauses
    # Python that does the same, over its arguments {0} and {1}, a spare name {t} and the {call}.
    inline: str = ""

    def _identity(self) -> tuple[object, ...]:
        flags = self.takes_null, self.takes_context, self.volatile, self.waits
        return self.type, self.nullable, self.name, self.arguments, flags


class Subquery(Expr, frozen=True):
    """`yield from evaluate(context, *values)`.

    The arguments are the outer columns that the subquery reads, and the left side of IN or ANY.
    """

    arguments: tuple[Expr, ...]
    evaluate: Callable[..., Steps[Value]]
