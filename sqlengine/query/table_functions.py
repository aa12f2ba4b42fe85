"""Rows that come from expressions: VALUES lists, and functions that return sets."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import zip_longest

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Call, ColumnRef, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import ExpressionRules, typing_of
from skewdb.sqlengine.expressions.scope import Scope
from skewdb.sqlengine.query.model import DerivedSource, Field, columns_in
from skewdb.sqlengine.query.streams import batches
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.queries import UNEVEN_VALUES
from skewdb.storage.values.types import BIGINT, Row, SqlType, Value
from skewdb.txn.steps import Stream

Computed = tuple[DerivedSource, list[Field]]  # the fields' expressions only stand for values


def returns_set(node: exp.Expr, planning: Planning) -> bool:
    sets = planning.dialect[ExpressionRules].set_functions
    return isinstance(node, exp.Anonymous) and node.name in sets


def _named_columns(name: str, scope: Scope) -> Mapping[str, SqlType]:
    return scope.planning.dialect[ExpressionRules].set_functions.get(name, {})


def bind_set(node: exp.Expr, scope: Scope) -> Expr:
    """It has the type of the set's members, and its value is an iterable of them, or None."""
    if len(_named_columns(node.name, scope)) > 1:
        raise UNSUPPORTED(construct=f"{node.name}() outside FROM")
    return _bind_members(node, scope)


def _bind_members(node: exp.Expr, scope: Scope) -> Expr:
    arguments = [bind(argument, scope) for argument in node.expressions]
    return typing_of(scope.planning).apply(node.name, *arguments)


def bind_values(node: exp.Values, scope: Scope) -> Computed:
    rows = [[bind(item, scope) for item in row.expressions or [row]] for row in node.expressions]
    width = len(rows[0])
    if any(len(row) != width for row in rows):
        raise UNEVEN_VALUES()
    typing = typing_of(scope.planning)
    types = [typing.common_type(column) for column in zip(*rows, strict=True)]
    exprs = [typing.convert(*pair) for row in rows for pair in zip(row, types, strict=True)]
    source = _source(
        scope.planning, "", width, exprs, lambda values: zip(*[iter(values)] * width, strict=True)
    )
    return source, [_field(f"column{at}", sql_type) for at, sql_type in enumerate(types, 1)]


def bind_function(node: exp.Expr, scope: Scope) -> Computed:
    """A call in FROM. One that returns no set gives one row, and unnest takes several arrays."""
    call = node.this if isinstance(node, exp.Table | exp.Lateral) else node
    if not isinstance(call, exp.Anonymous):
        raise UNSUPPORTED(construct=f"{call.key.upper()} in FROM")
    refuse_other_clauses(node, "this", "db", "alias", "joins", "ordinality")
    name, numbered = call.name.lower(), bool(node.args.get("ordinality"))
    typing = typing_of(scope.planning)
    if not returns_set(call, scope.planning):
        value = typing.settled(bind(call, scope))
        sets: list[Expr] = [Call(value.type, False, "one", (value,), _alone, takes_null=True)]
    elif name == "unnest" and call.expressions:
        sets = [typing.apply(name, bind(array, scope)) for array in call.expressions]
    else:
        sets = [_bind_members(call, scope)]
    columns = _named_columns(name, scope)

    def rows(values: Row) -> Iterator[Row]:
        given = [each or () for each in values]
        members = iter(given[0]) if len(columns) > 1 else zip_longest(*given)
        return ((*row, number) for number, row in enumerate(members, 1)) if numbered else members

    alias = node.alias or name
    fields = [_field(*column) for column in columns.items()]
    fields = fields or [_field(alias if len(sets) == 1 else name, each.type) for each in sets]
    fields += [_field("ordinality", BIGINT)] * numbered
    return _source(scope.planning, alias, len(fields), sets, rows), fields


def _alone(value: Value) -> Row:
    return (value,)


def _field(name: str, sql_type: SqlType) -> Field:
    return Field(name, ColumnRef(sql_type, True, 0, 0))


def _source(
    planning: Planning,
    alias: str,
    width: int,
    arguments: Sequence[Expr],
    rows_of: Callable[[Row], Iterator[Row]],
) -> DerivedSource:
    slot = planning.new_slot()

    def rows(context: Context) -> Stream:
        return batches(context, rows_of(context.slots[slot]))

    stable = not any(columns_in(arguments))
    source = DerivedSource(planning.new_slot(), alias, width, rows, [], stable)
    source.arguments, source.argument_slot = arguments, slot
    return source
