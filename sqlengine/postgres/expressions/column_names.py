"""What a result calls a column that was given no alias."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import Expr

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


def by_form(item: exp.Expr, bound: Expr) -> str:
    """By the column or function at its heart, or else by its outermost form."""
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
