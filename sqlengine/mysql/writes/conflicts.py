"""MySQL's ON DUPLICATE KEY UPDATE."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.source import Layout
from skewdb.sqlengine.mysql.grammar.parser import refuse_other_clauses
from skewdb.sqlengine.query.targets import RowScope
from skewdb.sqlengine.writes.assignments import SetList
from skewdb.sqlengine.writes.columns import Progress
from skewdb.sqlengine.writes.insert_clauses import given_positions
from skewdb.sqlengine.writes.outcomes import Written
from skewdb.sqlengine.writes.rows import RowWriter
from skewdb.sqlengine.writes.update import change_row
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, SqlType
from skewdb.txn.steps import Steps


def borrow_columns(statement: exp.Insert, table: Table) -> list[exp.Expr]:
    """The columns of an INSERT's SELECT that its assignments read. The SELECT must give them."""
    clause, query = statement.args.get("conflict"), statement.expression
    if (
        not (clause and isinstance(query, exp.Select))
        or query.args.get("group")
        or query.args.get("distinct")
    ):
        return []
    borrowed: list[exp.Expr] = []
    for item in clause.expressions:
        for node in item.walk(prune=lambda node: isinstance(node, exp.Query)):
            if isinstance(node, exp.Column) and node is not item.this and _is_foreign(node, table):
                borrowed.append(node.copy())
                node.meta["borrowed"] = len(borrowed) - 1
    return borrowed


def _is_foreign(column: exp.Column, table: Table) -> bool:
    if column.table:
        return column.table != table.name
    return table.definition.position(column.name) is None


class _Scope(RowScope):
    """The row that is there, the row that was meant, and after them the borrowed columns."""

    def __init__(
        self, statement: exp.Insert, planning: Planning, table: Table, borrowed: Sequence[SqlType]
    ) -> None:
        rows = statement.expression
        alias = rows.args.get("alias") if isinstance(rows, exp.Values) else None
        renamed = [column.name for column in alias.columns] if alias else []
        super().__init__(
            planning,
            table,
            new_alias=alias.name if alias else None,
            new_columns=list(zip(renamed, given_positions(statement, table), strict=False)),
        )
        source = planning.new_slot()
        self._borrowed = [ColumnRef(type, True, source, n) for n, type in enumerate(borrowed)]
        self.layout = Layout({**self.layout.offsets, source: 2 * table.width})

    def column(self, node: exp.Column) -> Expr:
        number = node.meta.get("borrowed")
        return super().column(node) if number is None else self._borrowed[number]


class Upsert:
    def __init__(
        self, statement: exp.Insert, planning: Planning, table: Table, borrowed: Sequence[SqlType]
    ) -> None:
        clause = statement.args["conflict"]
        if not clause.args.get("duplicate"):
            raise UNSUPPORTED(construct="ON CONFLICT over the MySQL protocol")
        refuse_other_clauses(clause, "duplicate", "action", "expressions")
        self._table = table
        self._changes = SetList(
            clause.expressions, table, _Scope(statement, planning, table, borrowed)
        )

    def apply(self, writer: RowWriter, progress: Progress, old: Row, row: Row) -> Steps[Written]:
        new = yield from self._changes.applied(old, row, progress)
        if new == old:
            return Written(old, int(progress.context.session.counts_found_rows), False)
        new = yield from change_row(writer, progress, self._table, self._changes.revision, old, new)
        return Written(new, 2, False)
