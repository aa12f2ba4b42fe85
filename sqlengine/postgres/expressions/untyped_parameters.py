"""PostgreSQL refuses a parameter that is used, as in `$1 IS NULL`, before anything has typed it."""

from __future__ import annotations

from sqlglot import exp

from skewdb.storage.errors.postgres_values import TYPED_TOO_LATE, UNTYPED_PARAMETER

_TAKE_ANY_TYPE = {  # from which argument on
    **dict.fromkeys(("concat", "count", "num_nulls", "num_nonnulls"), 0),
    **dict.fromkeys(("concat_ws", "format"), 1),
    **{f"{kind}_build_{what}": 0 for kind in ("json", "jsonb") for what in ("array", "object")},
}


def refuse_untyped(node: exp.Placeholder) -> None:
    """Only if all its uses are in one clause, since clauses are bound in another order there."""
    if not _gives_no_type(node):
        return
    index = node.meta["index"]
    uses = [use for use in node.root().find_all(exp.Placeholder) if use.meta["index"] == index]
    if all(map(_gives_no_type, uses)):
        raise UNTYPED_PARAMETER(number=index + 1)
    if all(_clause(use) is _clause(node) for use in uses):
        raise TYPED_TOO_LATE(number=index + 1)


def _gives_no_type(use: exp.Expr) -> bool:
    while isinstance(use.parent, exp.Paren):
        use = use.parent
    if isinstance(place := use.parent, exp.Anonymous):
        return place.name in _TAKE_ANY_TYPE and (use.index or 0) >= _TAKE_ANY_TYPE[place.name]
    return isinstance(place, exp.Is) and isinstance(place.expression, exp.Null)


def _clause(node: exp.Expr) -> exp.Expr:
    while node.parent is not None and not isinstance(node.parent, exp.Select | exp.DML):
        node = node.parent
    return node
