"""What a table demands of the values in a row: types, NOT NULL, defaults and CHECK."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind, bind_condition
from skewdb.sqlengine.expressions.compile import compile_value
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.expressions.scope import EmptyScope, Scope
from skewdb.sqlengine.expressions.source import Layout
from skewdb.sqlengine.writes.progress import Progress
from skewdb.sqlengine.writes.rules import WriteRules
from skewdb.sqlengine.writes.sequences import next_value
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import NO_SUCH_COLUMN
from skewdb.storage.errors.writes import CHECK_FAILED, NO_DEFAULT, NULL_VALUE
from skewdb.storage.fitting import storer, zero_value
from skewdb.storage.schema import Check, Column, DialectName
from skewdb.storage.table import Table
from skewdb.storage.values.types import BIGINT, Row, SqlType, Value


@dataclass(frozen=True, slots=True)
class ColumnStore:
    """Fits values of one type into one column."""

    table: str
    position: int
    column: Column
    convert: Callable[[Value, Callable[[SqlError], None]], Value]

    @staticmethod
    def of(table: Table, position: int, source: SqlType | None) -> ColumnStore:
        column = table.definition.columns[position]
        return ColumnStore(table.name, position, column, storer(column, source))

    def fit(self, value: Value, progress: Progress) -> Value:
        if value is not None:
            return self.convert(value, progress.complain)
        if self.column.nullable:
            return None
        problem = NULL_VALUE(column=self.column.name, table=self.table)
        if not progress.tolerates_null:
            raise problem
        progress.complain(problem)
        return zero_value(self.column.type)


class OwnColumns(EmptyScope):
    """The scope of an expression in a table's definition."""

    def __init__(self, planning: Planning, table: Table) -> None:
        super().__init__(planning)
        self._definition = table.definition

    def column(self, node: exp.Column) -> Expr:
        position = self._definition.position(node.name)
        if position is None:
            raise NO_SUCH_COLUMN(column=node.name, clause="CHECK")
        column = self._definition.columns[position]
        return ColumnRef(column.type, column.nullable, 0, position)


def bind_stored(node: exp.Expr, scope: Scope, column: Column) -> Expr:
    """A value that is meant for a column."""
    return typing_of(scope.planning).assignable(bind(node, scope), column.type, column.name)


def compile_stored(
    planning: Planning, table: Table, position: int, sql: str, dialect: DialectName | None = None
) -> Callable[[Progress], Value]:
    """A column's DEFAULT or ON UPDATE expression, giving a value that fits the column."""
    column = table.definition.columns[position]
    with planning.speaking(dialect or column.dialect):
        value = bind_stored(planning.parse_expression(sql), EmptyScope(planning), column)
    evaluate, store = compile_value(value, Layout({})), ColumnStore.of(table, position, value.type)
    return lambda progress: store.fit(evaluate((), progress.context), progress)


def compile_default(planning: Planning, table: Table, position: int) -> Callable[[Progress], Value]:
    column = table.definition.columns[position]
    if column.sequence is not None:
        sequences, name = planning.catalog.sequences, column.sequence
        planning.sequences.add((table.database, name))
        store = ColumnStore.of(table, position, BIGINT)
        return lambda progress: store.fit(
            next_value(progress.context, sequences[table.database][name]), progress
        )
    if column.default is not None:
        return compile_stored(planning, table, position, column.default)
    if column.nullable:
        return lambda _: None
    if column.auto_increment:
        return lambda _: 0
    if column.type.name == "enum":
        return lambda _: column.type.members[0]

    def missing(progress: Progress) -> Value:
        progress.complain(NO_DEFAULT(column=column.name, table=table.name))
        return zero_value(column.type)

    return missing


def compile_checks(
    planning: Planning, table: Table, only: Sequence[Check] | None = None
) -> Callable[[Row, Context], None] | None:
    """A function that raises unless a row meets the table's CHECK constraints; NULL meets them."""
    scope, checks = OwnColumns(planning, table), []
    for check in table.definition.checks if only is None else only:
        with planning.speaking(check.dialect):
            condition = bind_condition(planning.parse_expression(check.condition), scope)
            by_column = check.column and planning.dialect[WriteRules].names_checks_by_column
        name = f"{table.name}.{check.column}" if by_column else check.name
        checks.append((name, compile_value(condition, Layout({0: 0}))))

    def check_row(row: Row, context: Context) -> None:
        for name, test in checks:
            if (verdict := test(row, context)) is not None and not verdict:
                raise CHECK_FAILED(name=name, database=table.database, table=table.name)

    return check_row if checks else None


def is_default(node: exp.Expr) -> bool:
    return isinstance(node, exp.Var) and node.name.upper() == "DEFAULT"
