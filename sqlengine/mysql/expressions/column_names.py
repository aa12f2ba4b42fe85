"""What a result calls a column that was given no alias."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.mysql.grammar.parser import source_text

LONGEST_NAME = 255
_STRINGS = (exp.Literal, exp.Concat, exp.Introducer, exp.National)


def by_text(item: exp.Expr, bound: Expr) -> str:
    """A literal is named by its value, and anything else by its text."""
    value = item.unnest() if isinstance(item, exp.Paren) else item
    if isinstance(value, _STRINGS) and isinstance(bound, Constant) and isinstance(bound.value, str):
        name = bound.value.lstrip()
    elif isinstance(value, exp.Literal):
        name = value.name
    else:
        name = "NULL" if isinstance(value, exp.Null) else source_text(item)
    return name[:LONGEST_NAME]
