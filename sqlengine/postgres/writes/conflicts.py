"""PostgreSQL's ON CONFLICT. It looks for a conflict before it writes."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind_condition
from skewdb.sqlengine.expressions.compile import compile_test
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.source import may_wait
from skewdb.sqlengine.postgres.writes.arbiters import Arbiters
from skewdb.sqlengine.query.targets import RowScope
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.sqlengine.writes.assignments import SetList
from skewdb.sqlengine.writes.insert_clauses import target_name
from skewdb.sqlengine.writes.outcomes import Written
from skewdb.sqlengine.writes.progress import Progress
from skewdb.sqlengine.writes.rows import RowWriter, duplicate_error
from skewdb.storage.errors.general import SYNTAX
from skewdb.storage.errors.transactions import CANNOT_SERIALIZE
from skewdb.storage.errors.writes import AFFECTED_TWICE
from skewdb.storage.index import OPEN, Index
from skewdb.storage.keys import Key
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, SqlType
from skewdb.txn.steps import Steps


class OnConflict:
    def __init__(
        self, statement: exp.Insert, planning: Planning, table: Table, _borrowed: Sequence[SqlType]
    ) -> None:
        clause, alias = statement.args["conflict"], target_name(statement).alias or None
        refuse_other_clauses(
            clause,
            "action",
            "conflict_keys",
            "constraint",
            "expressions",
            "where",
            "index_predicate",
        )
        self._table, self._slot = table, planning.new_slot()
        scope = RowScope(planning, table, alias=alias)
        self._arbiters = Arbiters(clause, table, scope)
        self._changes = self._test = None
        if not clause.expressions:
            return
        if not (clause.args.get("conflict_keys") or clause.args.get("constraint")):
            problem = "ON CONFLICT DO UPDATE needs columns or a constraint's name"
            raise SYNTAX(problem=problem, near="DO UPDATE", line=1)
        scope = RowScope(planning, table, alias=alias, new_alias="excluded")
        self._changes = SetList(clause.expressions, table, scope)
        keys = {p for index in table.indexes if index.is_key for p in index.columns[: index.width]}
        self._sets_key = not keys.isdisjoint(self._changes.revision.positions)
        if where := clause.args.get("where"):
            condition = bind_condition(where.this, scope)
            self._test, self._test_waits = (
                compile_test(condition, scope.layout),
                may_wait(condition),
            )

    def write(
        self, writer: RowWriter, progress: Progress, row: Row, borrowed: Row
    ) -> Steps[Written | None]:
        table, txn = self._table, writer.txn
        arbiters = self._arbiters.given(progress.context.parameters)
        while True:
            conflict = yield from self._find_conflict(writer, arbiters, row)
            if conflict is None:
                mark = len(txn.changes)
                duplicate = yield from writer.insert(table, row)
                if duplicate is None:
                    self._written(progress).add(table.primary.key_of(row))
                    return Written(row, 1, True)
                if duplicate.unique not in arbiters:
                    raise duplicate_error(table, duplicate.unique, row)
                writer.undo_to(mark)
            elif self._changes is None:
                self._require_visible(writer, conflict[0].row_key(conflict[1]))
                return None
            elif old := (yield from self._lock(writer, *conflict)):
                return (yield from self._update(self._changes, writer, progress, old, row))

    def _written(self, progress: Progress) -> set[Key]:
        """The statement may touch each row once."""
        written: set[Key] = progress.context.slots.setdefault(self._slot, set())
        return written

    def _find_conflict(
        self, writer: RowWriter, arbiters: list[Index], row: Row
    ) -> Steps[tuple[Index, Key] | None]:
        for index in arbiters:
            if entry := (yield from writer.find_duplicate(self._table, index, row)):
                return index, entry
        return None

    def _lock(self, writer: RowWriter, index: Index, entry: Key) -> Steps[Row | None]:
        """Unlike an UPDATE's, the mode goes by the columns that are named, not by their values."""
        writer.txn.upserts_key = self._sets_key
        try:
            return (yield from writer.lock_entry_row(self._table, index, entry))
        finally:
            writer.txn.upserts_key = False

    def _require_visible(self, writer: RowWriter, key: Key) -> None:
        """To do nothing because of a row that the snapshot lacks would be to have read it."""
        txn = writer.txn
        unseen = (
            txn.unseen_versions(self._table.primary, key) if txn.rules.first_committer_wins else []
        )
        if unseen and unseen[0].writer.committed_at != OPEN:
            raise CANNOT_SERIALIZE(change="update", rival=unseen[0].writer)

    def _update(
        self, changes: SetList, writer: RowWriter, progress: Progress, old: Row, row: Row
    ) -> Steps[Written | None]:
        key_of, written = self._table.primary.key_of, self._written(progress)
        if key_of(old) in written:
            raise AFFECTED_TWICE()
        if self._test:
            verdict = self._test(old + row, progress.context)
            if not ((yield from verdict) if self._test_waits else verdict):
                return None
        new = yield from changes.applied(old, row, progress)
        new = changes.revision.complete(old, new, progress)
        yield from writer.update(self._table, old, new)
        written.add(key_of(new))
        return Written(new, 1, False)
