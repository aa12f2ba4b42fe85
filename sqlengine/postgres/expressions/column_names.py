"""What a result calls a column that was given no alias."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import Constant, Expr
from skewdb.sqlengine.mysql.grammar.parser import source_text

LONGEST_NAME = 255
_STRINGS = (exp.Literal, exp.Concat, exp.Introducer, exp.National)
_FORMS: dict[type[exp.Expr], str] = {exp.Exists: "exists", exp.Array: "array", exp.Tuple: "row"}
_WRAPPERS = (
    exp.Paren,
    exp.Window,
    exp.Filter,
    exp.Collate,
    exp.Bracket,
    exp.Cast,
    exp.Subquery,
    exp.SetOperation,
)


def by_text(item: exp.Expr, bound: Expr) -> str:
    """MySQL's: a literal is named by its value, and anything else by its text."""
    value = item.unnest() if isinstance(item, exp.Paren) else item
    if isinstance(value, _STRINGS) and isinstance(bound, Constant) and isinstance(bound.value, str):
        name = bound.value.lstrip()
    elif isinstance(value, exp.Literal):
        name = value.name
    else:
        name = "NULL" if isinstance(value, exp.Null) else source_text(item)
    return name[:LONGEST_NAME]


def by_form(item: exp.Expr, bound: Expr) -> str:
    """PostgreSQL's: by the column or function at its heart, or else by its outermost form."""
    return _heart(item) or _outer_form(item) or "?column?"


def _heart(node: exp.Expr) -> str | None:
    match node:
        case exp.Column() | exp.Anonymous():
            return node.name
        case exp.Alias():
            return node.alias
        case exp.Case():
            return _heart(node.args["default"]) if node.args.get("default") else None
        case exp.Select() if node.expressions:
            return _heart(node.expressions[0]) or _outer_form(node.expressions[0]) or "?column?"
    return _heart(node.this) if isinstance(node, _WRAPPERS) else _FORMS.get(type(node))


def _outer_form(node: exp.Expr) -> str | None:
    match node:
        case exp.Cast():
            return str(node.args["to"].name).partition("(")[0].removesuffix("[]")
        case exp.Case():
            return "case"
    return _outer_form(node.this) if isinstance(node, _WRAPPERS) else None
