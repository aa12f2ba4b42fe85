"""MySQL's REPLACE and ON DUPLICATE KEY UPDATE. Both try the insert first."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.source import Layout
from skewdb.sqlengine.query.targets import RowScope
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.sqlengine.writes.assignments import SetList
from skewdb.sqlengine.writes.insert_clauses import given_positions
from skewdb.sqlengine.writes.outcomes import Written
from skewdb.sqlengine.writes.progress import Progress
from skewdb.sqlengine.writes.rows import Duplicate, RowWriter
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


class OnDuplicate:
    def __init__(
        self, statement: exp.Insert, planning: Planning, table: Table, borrowed: Sequence[SqlType]
    ) -> None:
        self._table = table
        self._changes = None  # for REPLACE
        if clause := statement.args.get("conflict"):
            if not clause.args.get("duplicate"):
                raise UNSUPPORTED(construct="ON CONFLICT over the MySQL protocol")
            refuse_other_clauses(clause, "duplicate", "action", "expressions")
            scope = _Scope(statement, planning, table, borrowed)
            self._changes = SetList(clause.expressions, table, scope)

    def write(
        self, writer: RowWriter, progress: Progress, row: Row, borrowed: Row
    ) -> Steps[Written]:
        table, changes = self._table, self._changes
        mark, deleted = len(writer.txn.changes), 0
        while duplicate := (yield from writer.insert(table, row)):
            writer.undo_to(mark)
            old = yield from writer.lock_entry_row(table, *duplicate)
            if old is None:
                continue
            if changes:
                new = yield from changes.applied(old, row + borrowed, progress)
                if new == old:
                    return Written(old, int(progress.context.session.counts_found_rows), False)
                new = yield from change_row(writer, progress, table, changes.revision, old, new)
                return Written(new, 2, False)
            if self._replaces_in_place(writer, duplicate):
                new = (*row[:-1], old[-1]) if table.has_row_id else row
                if new != old:
                    yield from writer.update(table, old, new)
                return Written(new, deleted + 1 + (new != old), True)
            yield from writer.delete(table, old)
            mark, deleted = len(writer.txn.changes), deleted + 1
        return Written(row, deleted + 1, True)

    def _replaces_in_place(self, writer: RowWriter, duplicate: Duplicate) -> bool:
        """MySQL turns the delete and insert into an update if no other constraint can object."""
        table = self._table
        last_unique = [index for index in table.indexes if index.unique][-1]
        referenced = table in writer.links and writer.links[table].children
        return duplicate.unique is last_unique and not referenced
