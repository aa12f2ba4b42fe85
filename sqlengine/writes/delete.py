"""DELETE, from one table or through a join."""

from __future__ import annotations

from collections.abc import Iterable

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.targets import plan_targets
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.sqlengine.writes.outcomes import Returning, buffered, ignoring
from skewdb.sqlengine.writes.rows import RowWriter, plan_links
from skewdb.sqlengine.writes.update import target_key
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn import unopposed
from skewdb.txn.steps import Pause, Steps

_CLAUSES = ("this", "tables", "using", "where", "order", "limit", "with_", "returning", "ignore")


class DeletePlan:
    def __init__(self, statement: exp.Delete, planning: Planning) -> None:
        refuse_other_clauses(statement, *_CLAUSES)
        self._ignore = bool(statement.args.get("ignore"))
        found = plan_targets(statement, planning)
        self._rows, self._point, self._targets = found.rows, found.point, found.targets
        self._links = plan_links(planning, [target.table for target in found.targets], removes=True)
        clause = statement.args.get("returning")
        self._returning = Returning(clause, found.scope, found.layout) if clause else None
        self.heading = self._returning.heading if self._returning else None
        self._streams = (
            not found.joined and planning.mentions[found.targets[0].table.full_name] == 1
        )
        self.is_one_row = self._point is not None

    def run(self, context: Context) -> Execution:
        outcome = self.start(context) if self._point else self._run_all(context)
        return outcome if type(outcome) is Result else (yield from outcome)

    def start(self, context: Context) -> Result | Execution:
        """For a plan that `is_one_row`. It gives steps only if it may have to wait."""
        point, txn = self._point, context.txn
        assert point is not None
        key = point.point_key((), context)
        row = key and unopposed.lock_row(txn, point.scan, key)
        if not row:
            return self._run_all(context)
        if self._links or self._returning or not unopposed.delete_row(txn, point.scan.table, row):
            return self._delete_each(context, [[row]])
        return Result(affected=1, tag="DELETE")

    def _run_all(self, context: Context) -> Execution:
        stream = self._rows(context) if self._streams else buffered(context, self._rows(context))
        return (yield from self._delete_each(context, stream))

    def _delete_each(self, context: Context, stream: Iterable[list[Row] | Pause]) -> Execution:
        writer, client = RowWriter(context, self._links), context.session.client
        returned: list[Row] = []
        deleted = 0
        for batch in stream:
            if not isinstance(batch, list):
                yield batch
                continue
            for row in batch:
                before = deleted
                for target in self._targets:
                    # A cascade or an earlier row of the join may have got there first.
                    key = target_key(target, row)
                    if key and (current := target.table.primary.newest(key)):
                        change = _delete(writer, target.table, current)
                        done = yield from (ignoring(writer, change) if self._ignore else change)
                        deleted += bool(done)
                if self._returning and deleted > before:
                    returned += yield from self._returning.rows([row], context)
                if client.tired_after(4):
                    yield from client.pause()
        if writer.references:
            yield from writer.references.finish()
        return Result(self.heading, returned, affected=deleted, tag="DELETE")


def _delete(writer: RowWriter, table: Table, row: Row) -> Steps[bool]:
    yield from writer.delete(table, row)
    return True
