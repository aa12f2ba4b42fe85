"""UPDATE, of one table or through a join."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.streams import Holding
from skewdb.sqlengine.query.targets import Target, plan_targets
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.sqlengine.writes.assignments import Revision, assign, assign_at_once, plan_assignment
from skewdb.sqlengine.writes.outcomes import Returning, ignoring
from skewdb.sqlengine.writes.progress import Progress
from skewdb.sqlengine.writes.rows import RowWriter, plan_links
from skewdb.storage.effort import TooLong, at_once
from skewdb.storage.errors.general import SYNTAX
from skewdb.storage.errors.writes import DUPLICATE_KEY
from skewdb.storage.keys import Key
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn import row_modes, unopposed
from skewdb.txn.access import takes_locks
from skewdb.txn.profiles import ROW_MODES
from skewdb.txn.steps import Steps

_CLAUSES = (
    "this",
    "expressions",
    "from_",
    "where",
    "order",
    "limit",
    "with_",
    "returning",
    "ignore",
)


class UpdatePlan:
    def __init__(self, statement: exp.Update, planning: Planning) -> None:
        refuse_other_clauses(statement, *_CLAUSES)
        if not statement.expressions:
            raise SYNTAX(problem="expected SET and an assignment", near="", line=1)
        self._ignore = bool(statement.args.get("ignore"))
        found = plan_targets(statement, planning)
        self._rows, self._joined = found.rows, found.joined
        self._assignments = [
            plan_assignment(
                target.table, target.offset, position, item.expression, found.scope, found.layout
            )
            for item, (target, position) in zip(statement.expressions, found.assigned, strict=True)
        ]
        self._targets = [
            (
                target,
                Revision(planning, target.table, [p for t, p in found.assigned if t is target]),
            )
            for target in found.targets
        ]
        self._links = plan_links(planning, [target.table for target in found.targets], removes=True)
        clause = statement.args.get("returning")
        self._returning = Returning(clause, found.scope, found.layout) if clause else None
        self.heading = self._returning.heading if self._returning else None
        # Each row is changed before the next is locked, unless the scan could meet the change.
        # With ORDER BY, too, MySQL finds all the rows first.
        first, revision = self._targets[0]
        meets_own = not revision.positions.isdisjoint(first.index.columns)
        # Where rows are locked after they are found, it passes over those that it has written.
        self._skips_own = meets_own and not (
            planning.profile.locks_while_scanning or statement.args.get("limit")
        )
        self._streams = (
            len(self._targets) == 1
            and first.offset == 0
            and not statement.args.get("order")
            and planning.mentions[first.table.full_name] == 1
            and (self._skips_own or not meets_own)
        )
        self._waits = any(assignment.waits for assignment in self._assignments)
        self._is_costly = any(assignment.is_costly for assignment in self._assignments)
        self._is_pure = not any(assignment.volatile for assignment in self._assignments)
        self._point = None if self._waits or self._ignore or self._returning else found.point
        self._writes_unchanged = planning.profile.appends_versions
        unique = {p for i in first.table.indexes if i.is_key for p in i.columns[: i.width]}
        self._key_assignments = [a for a in self._assignments if a.place - first.offset in unique]
        self.is_one_row = self._point is not None

    def run(self, context: Context) -> Execution:
        outcome = self.start(context) if self._point else self._run_all(context)
        return outcome if type(outcome) is Result else (yield from outcome)

    def start(self, context: Context) -> Result | Execution:
        """For a plan that `is_one_row`. It gives steps only if it may have to wait."""
        point, txn = self._point, context.txn
        assert point is not None
        progress = Progress(context, False)
        if self._key_assignments:
            txn.changes_key = partial(self._would_change_key, context)
        key = point.point_key((), context)
        if key and (old := unopposed.lock_row(txn, point.scan, key)):
            return self._change_one(progress, old)
        if key and txn.profile.mechanism is ROW_MODES and not takes_locks(txn, point.scan):
            return self._change_one_after(row_modes.lock_by_key(txn, point.scan, key), progress)
        return self._run_all(context)

    def _change_one_after(self, locking: Steps[Row | None], progress: Progress) -> Execution:
        old = yield from locking
        outcome = self._change_one(progress, old) if old else self._result(progress, 0)
        return outcome if type(outcome) is Result else (yield from outcome)

    def _change_one(self, progress: Progress, old: Row, new: Row = ()) -> Result | Execution:
        (target, revision), progress.row = self._targets[0], 1
        if not self._is_costly:
            new = assign_at_once(self._assignments, old, progress)
        elif not (new := new or self._try_assigning(progress, old)):
            return self._change_slowly(progress, old)
        if new == old and not self._writes_unchanged:
            return self._result(progress, 0)
        new, txn = revision.complete(old, new, progress), progress.context.txn
        if self._links or not unopposed.update_row(txn, target.table, old, new, revision.moved):
            return self._write_one(progress, target.table, old, new)
        return self._result(progress, 1)

    def _try_assigning(self, progress: Progress, old: Row) -> Row:
        """Empty if that takes long, or could not be begun again."""
        try:
            return (
                at_once(assign_at_once, self._assignments, old, progress) if self._is_pure else ()
            )
        except TooLong:
            return ()

    def _change_slowly(self, progress: Progress, old: Row) -> Execution:
        new = yield from assign(self._assignments, old, progress)
        outcome = self._change_one(progress, old, new)
        return outcome if type(outcome) is Result else (yield from outcome)

    def _write_one(self, progress: Progress, table: Table, old: Row, new: Row) -> Execution:
        writer = RowWriter(progress.context, self._links)
        yield from writer.update(table, old, new)
        if writer.references:
            yield from writer.references.finish()
        return self._result(progress, 1)

    def _run_all(self, context: Context) -> Execution:
        progress, writer = Progress(context, self._ignore), RowWriter(context, self._links)
        returned: list[Row] = []
        if self._key_assignments:
            context.txn.changes_key = partial(self._would_change_key, context)
        changed = yield from self._change_all(writer, progress, returned)
        if writer.references:
            yield from writer.references.finish()
        return self._result(progress, changed, returned)

    def _result(self, progress: Progress, changed: int, returned: Sequence[Row] = ()) -> Result:
        session, matched = progress.context.session, progress.row
        info = _summary(matched, changed, session.warning_count)
        affected = matched if session.counts_found_rows else changed
        return Result(self.heading, returned, affected, 0, info, "UPDATE")

    def _change_all(self, writer: RowWriter, progress: Progress, returned: list[Row]) -> Steps[int]:
        context, changed = progress.context, 0
        seen: set[tuple[int, Key]] = set()
        later: list[tuple[Table, Revision, Row, Row]] = []
        for batch in self._rows(context):
            if not isinstance(batch, list):
                yield batch
                continue
            for row in batch:
                repeats = self._joined or self._skips_own
                targets = self._unseen(row, seen) if repeats else self._targets
                if not targets:
                    continue
                progress.row += len(targets)
                if self._waits or self._is_costly:
                    values = yield from assign(self._assignments, row, progress)
                else:
                    values = assign_at_once(self._assignments, row, progress)
                for target, revision in targets:
                    table, start, stop = (
                        target.table,
                        target.offset,
                        target.offset + target.table.width,
                    )
                    old, new = row[start:stop], values[start:stop]
                    if old == new and not self._writes_unchanged:
                        continue
                    if self._returning:
                        values = values[:start] + revision.derived(new, progress) + values[stop:]
                    if self._streams:
                        changed += yield from self._write(
                            writer, progress, table, revision, old, new
                        )
                        if self._skips_own:
                            seen.add((start, table.primary.key_of(new)))
                    else:
                        Holding(context).add([new])
                        later.append((table, revision, old, new))
                if self._returning:
                    returned += yield from self._returning.rows([values], context)
        for table, revision, old, new in later:
            if rebased := _rebased(table, old, new):
                changed += yield from self._write(writer, progress, table, revision, *rebased)
        return changed

    def _would_change_key(self, context: Context, row: Row) -> bool:
        """PostgreSQL picks its lock mode by this. Where it cannot be told in advance, it may."""
        for place, evaluate, store, waits, _, volatile, _ in self._key_assignments:
            if waits or store is None or volatile:
                return True
            if evaluate(row, context) != row[place]:
                return True
        return False

    def _unseen(self, row: Row, seen: set[tuple[int, Key]]) -> list[tuple[Target, Revision]]:
        """A join may give a table's row many times, or not at all; it is changed once."""
        fresh = []
        for target, revision in self._targets:
            key = target_key(target, row)
            if key and (target.offset, key) not in seen:
                seen.add((target.offset, key))
                fresh.append((target, revision))
        return fresh

    def _write(
        self,
        writer: RowWriter,
        progress: Progress,
        table: Table,
        revision: Revision,
        old: Row,
        new: Row,
    ) -> Steps[int]:
        change = change_row(writer, progress, table, revision, old, new)
        done = yield from (ignoring(writer, change, DUPLICATE_KEY) if self._ignore else change)
        if writer.txn.client.tired_after(4):
            yield from writer.txn.client.pause()
        return done is not None


@lru_cache(maxsize=64)
def _summary(matched: int, changed: int, warnings: int) -> str:
    return f"Rows matched: {matched}  Changed: {changed}  Warnings: {warnings}"


def change_row(
    writer: RowWriter, progress: Progress, table: Table, revision: Revision, old: Row, new: Row
) -> Steps[Row]:
    new = revision.complete(old, new, progress)
    yield from writer.update(table, old, new)
    return new


def target_key(target: Target, row: Row) -> Key | None:
    """The primary key of a target's part of a joined row; None if an outer join left it empty."""
    primary = target.table.primary
    stored = row[target.offset : target.offset + target.table.width]
    return None if stored[primary.columns[0]] is None else primary.key_of(stored)


def _rebased(table: Table, old: Row, new: Row) -> tuple[Row, Row] | None:
    """A change that was put off, made to the row as the statement has left it meanwhile."""
    current = table.primary.newest(table.primary.key_of(old))
    if current is None:
        return None
    if current is not old:
        new = tuple(n if n != o else c for c, o, n in zip(current, old, new, strict=True))
    return current, new
