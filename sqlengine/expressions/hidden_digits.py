"""A quotient may have *hidden digits*: 1/3 shows as 0.3333, yet 1/3*3 is 1.0000.

Such a quotient is a rounding around a more exact value, and whatever computes with it takes the
rounding off.
"""

from __future__ import annotations

from skewdb.sqlengine.expressions.nodes import Call, Expr
from skewdb.storage.values.numbers import rescale

_ROUNDING = "hide digits"


def hiding_digits(exact: Expr) -> Expr:
    scale = exact.type.scale
    return Call(exact.type, exact.nullable, _ROUNDING, (exact,), lambda n: rescale(n, scale))


def unrounded(expr: Expr) -> Expr:
    return expr.arguments[0] if isinstance(expr, Call) and expr.name == _ROUNDING else expr
