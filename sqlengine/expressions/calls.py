"""Building calls. One whose arguments are constants is made at once, unless it needs a session."""

from __future__ import annotations

from collections.abc import Callable
from inspect import isgeneratorfunction
from typing import NoReturn

from skewdb.sqlengine.expressions.nodes import Call, Compare, Constant, Expr, Parameter
from skewdb.storage.effort import TooLong, at_once
from skewdb.storage.errors import SqlError
from skewdb.storage.values.types import SqlType, Value

_LONGEST_FOLDED = 65536  # plans are kept, so they should stay small


class _NeedsContext(Exception):
    pass


class _NoContext:
    def __getattr__(self, name: str) -> NoReturn:
        raise _NeedsContext


def call(
    name: str,
    result: SqlType,
    function: Callable[..., Value],
    *arguments: Expr,
    total: bool = False,
    takes_null: bool = False,
    volatile: bool = False,
    inline: str = "",
) -> Expr:
    """A `total` function never returns None. One whose first parameter is `context` is given it."""
    code = getattr(function, "__code__", None)
    takes_context = code is not None and code.co_varnames[:1] == ("context",)
    waits = takes_context and isgeneratorfunction(function)
    nullable = not total or (not takes_null and any(argument.nullable for argument in arguments))
    traits = (takes_null, takes_context, volatile or waits, waits)
    return _folded(Call(result, nullable, name, arguments, function, *traits, inline))


def _folded(node: Call) -> Expr:
    values = [argument.value for argument in node.arguments if isinstance(argument, Constant)]
    if node.volatile or len(values) < len(node.arguments):
        return node
    if not node.takes_null and any(value is None for value in values):
        return Constant(node.type, True, None)
    try:
        value = at_once(node.function, *[_NoContext()] * node.takes_context, *values)
    except (_NeedsContext, SqlError, TooLong):  # it may never be evaluated, so it must not complain
        return node
    if isinstance(value, str | bytes) and len(value) > _LONGEST_FOLDED:
        return node
    return Constant(node.type, value is None, value)


def retyped(expr: Expr, sql_type: SqlType, name: str = "retype") -> Expr:
    """The same value, under another type."""
    if name == "retype" and (expr.type == sql_type or type(expr) in (Constant, Parameter)):
        return expr if expr.type == sql_type else expr.altered(type=sql_type)
    return Call(sql_type, expr.nullable, name, (expr,), _same, takes_null=True, inline="{0}")


def _same(value: Value) -> Value:
    return value


def is_invariant(expr: Expr) -> bool:
    """Whether it has one value throughout a statement, and is simple enough to tell."""
    if isinstance(expr, Call):
        return not expr.volatile and all(map(is_invariant, expr.arguments))
    if isinstance(expr, Compare):
        return is_invariant(expr.left) and is_invariant(expr.right)
    return isinstance(expr, Constant | Parameter)
