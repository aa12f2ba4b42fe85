"""Reading an INSERT: its table, the columns that it gives, and the source of its rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sqlglot import exp

from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.sqlengine.writes.assignments import position_of
from skewdb.sqlengine.writes.columns import is_default
from skewdb.sqlengine.writes.generated import check_assignable
from skewdb.sqlengine.writes.rules import WriteRules
from skewdb.sqlengine.writes.sources import GivenRows, QuerySource, RowsByForm, Source, ValuesSource
from skewdb.storage.errors.general import SYNTAX, UNSUPPORTED
from skewdb.storage.errors.writes import (
    COLUMN_TWICE,
    GENERATED_ALWAYS,
    NOT_UPDATABLE,
)
from skewdb.storage.schema import ViewDef
from skewdb.storage.table import Table


def target_name(statement: exp.Expr) -> exp.Table:
    name = statement.this.this if isinstance(statement.this, exp.Schema) else statement.this
    if not isinstance(name, exp.Table):
        raise SYNTAX(problem="expected the name of a table", near=name or "", line=1)
    return name


def target_table(statement: exp.Insert, planning: Planning) -> Table:
    name = target_name(statement)
    refuse_other_clauses(
        name, "this", "db", *["alias"] * planning.dialect[WriteRules].insert_takes_alias
    )
    table = planning.relation(WrittenName(name.db or None, name.name), write=True)
    if isinstance(table, ViewDef):
        raise UNSUPPORTED(construct="INSERT into a view")
    if not isinstance(table, Table):
        raise NOT_UPDATABLE(table=name.name, statement="INSERT")
    return table


def given_positions(statement: exp.Expr, table: Table) -> Sequence[int]:
    """The columns that the statement gives values for."""
    alias = target_name(statement).args.get("alias")
    listed = statement.this.expressions if isinstance(statement.this, exp.Schema) else ()
    listed = listed or (alias.columns if alias else ())  # sqlglot reads `AS a (b, c)` as one alias
    positions = [position_of(table, name) for name in listed]
    for number, position in enumerate(positions):
        if position in positions[:number]:
            raise COLUMN_TWICE(column=listed[number].name)
    rows = statement.expression
    if isinstance(rows, exp.Values) and not rows.expressions[0].expressions:
        return positions  # VALUES () takes every default
    return positions or range(len(table.definition.columns))


def plan_source(
    statement: exp.Insert,
    planning: Planning,
    table: Table,
    given_rows: bool,
    borrowed: Sequence[exp.Expr],
) -> Source:
    node, positions = statement.expression, given_positions(statement, table)
    rules = planning.dialect[WriteRules]
    if rules.rows_may_be_short and isinstance(positions, range) and not given_rows:
        first = node.expressions[0] if isinstance(node, exp.Values) else node
        if isinstance(first, exp.Tuple) or (isinstance(first, exp.Select) and not first.is_star):
            positions = positions[: len(first.expressions)]
    is_no_value = _is_no_value if rules.allows_null_for_generated else is_default
    for number, position in enumerate(positions):
        is_given = table.definition.columns[position].generated and not statement.args.get("ignore")
        if is_given and (given_rows or not _gives_only(node, number, is_no_value)):
            check_assignable(planning, table, position)
    if given_rows:
        return GivenRows(planning, table, positions)
    if not statement.meta.get("overriding"):
        _refuse_identity_values(node, positions, table)
    if isinstance(node, exp.Values):
        return (RowsByForm if "rows" in node.meta else ValuesSource)(
            planning, table, positions, node
        )
    if node is None:
        raise SYNTAX(problem="expected VALUES or a query", near="", line=1)
    return QuerySource(planning, table, positions, node, borrowed)


def _refuse_identity_values(node: exp.Expr, positions: Sequence[int], table: Table) -> None:
    for number, position in enumerate(positions):
        column = table.definition.columns[position]
        if column.identity == "ALWAYS" and not _gives_only(node, number, is_default):
            raise GENERATED_ALWAYS(column=column.name)


def _gives_only(node: exp.Expr, number: int, test: Callable[[exp.Expr], bool]) -> bool:
    return isinstance(node, exp.Values) and all(
        test(item) for row in node.expressions for item in row.expressions[number:][:1]
    )


def _is_no_value(item: exp.Expr) -> bool:
    return is_default(item) or isinstance(item, exp.Null)
