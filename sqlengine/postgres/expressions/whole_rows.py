"""A table's name as a value. There are no composite types, so only JSON and count() take one."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.expressions.chains import bare
from skewdb.sqlengine.expressions.scope import RowShape, Scope
from skewdb.sqlengine.postgres.functions.documents import ROW_TO_JSON
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import NO_SUCH_COLUMN, UNSUPPORTED

_TAKERS = {"row_to_json", "to_json", "to_jsonb", "count"}
_TAKERS |= {
    f"{kind}_{name}"
    for kind in ("json", "jsonb")
    for name in ("agg", "object_agg", "build_object", "build_array")
}


def shape_of(node: exp.Column, scope: Scope) -> RowShape | None:
    """None unless it names an item of FROM. A column of that name comes first."""
    if isinstance(node.this, exp.Star):
        return scope.row_shape(node.table)
    if node.table or (shape := scope.row_shape(node.name)) is None:
        return None
    try:
        scope.column(node)
    except SqlError as error:
        if error.condition is NO_SUCH_COLUMN:
            return shape
    return None


def member(alias: str, column: str) -> exp.Column:
    return exp.Column(this=exp.Identifier(this=column), table=exp.Identifier(this=alias))


def spell_out_rows(call: exp.Expr, scope: Scope) -> None:
    """Replace each row among a call's arguments by its JSON."""
    for argument in list(call.expressions) if call.name in _TAKERS else ():
        node = argument.this if isinstance(argument, exp.Order) else argument
        node = bare(node.expressions[0] if isinstance(node, exp.Distinct) else node)
        if isinstance(node, exp.Tuple):
            fields = [(f"f{n}", value) for n, value in enumerate(node.expressions, 1)]
            node.replace(_as_json(fields, is_padded=False, call=call))
        elif isinstance(node, exp.Column) and (shape := shape_of(node, scope)):
            if len(set(shape.columns)) < len(shape.columns):
                raise UNSUPPORTED(construct="a whole row that has two columns of one name")
            if not shape.is_scalar:
                fields = [(name, member(node.table or node.name, name)) for name in shape.columns]
                node.replace(_as_json(fields, shape.is_padded, call))


def _as_json(fields: list[tuple[str, exp.Expr]], is_padded: bool, call: exp.Expr) -> exp.Expr:
    pairs = [each for name, value in fields for each in (exp.Literal.string(name), value)]
    row = exp.Anonymous(this=ROW_TO_JSON, expressions=[exp.Boolean(this=is_padded), *pairs])
    needs_equality = call.name.startswith("jsonb") or call.name == "count"
    return exp.Anonymous(this="jsonb", expressions=[row]) if needs_equality else row
