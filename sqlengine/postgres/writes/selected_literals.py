"""A literal or parameter of no type that an INSERT selects takes the type of its column."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from skewdb.sqlengine.postgres.types.builtin import pg_type
from skewdb.storage.values.types import SqlType


def type_selected(query: exp.Expr, types: Sequence[SqlType]) -> None:
    if not isinstance(query, exp.Select) or query.is_star:
        return
    for item, wanted in zip(list(query.expressions), types, strict=False):
        value = item.unalias()
        if isinstance(value, exp.Null | exp.Placeholder) or value.is_string:
            cast = value.replace(exp.Cast(to=exp.Var(this=pg_type(wanted).name)))
            cast.set("this", value)
            cast.meta["type"] = wanted
