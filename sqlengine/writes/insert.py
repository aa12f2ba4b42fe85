"""INSERT and REPLACE. What to do about a row that is already there is for the dialect."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.targets import RowScope
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.sqlengine.writes.columns import ColumnStore, compile_checks
from skewdb.sqlengine.writes.counters import Allocator, lock_counter, unlock_counter
from skewdb.sqlengine.writes.generated import Generation
from skewdb.sqlengine.writes.insert_clauses import plan_source, target_name, target_table
from skewdb.sqlengine.writes.outcomes import Returning, Written, ignoring
from skewdb.sqlengine.writes.progress import Progress
from skewdb.sqlengine.writes.rows import RowWriter, duplicate_error, plan_links
from skewdb.sqlengine.writes.rules import WriteRules
from skewdb.sqlengine.writes.sources import ValuesSource
from skewdb.storage.effort import TooLong, at_once
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.writes import (
    COUNTER_EXHAUSTED,
)
from skewdb.storage.values.types import BIGINT, Row, Value
from skewdb.txn import unopposed
from skewdb.txn.aside import patiently
from skewdb.txn.modes import COUNTER
from skewdb.txn.steps import Pause, Steps

_CLAUSES = ("this", "expression", "default", "with_", "ignore", "conflict", "returning")


class InsertPlan:
    def __init__(self, statement: exp.Insert, planning: Planning, given_rows: bool = False) -> None:
        refuse_other_clauses(statement, *_CLAUSES)
        replaces, upserts = statement.meta.get("replace"), statement.args.get("conflict")
        planning.change = "delete" if replaces else "update" if upserts else "insert"
        if statement.args.get("default"):  # DEFAULT VALUES
            statement.set("expression", exp.Values(expressions=[exp.Tuple()]))
        if (common := statement.args.get("with_")) is not None:
            if not isinstance(statement.expression, exp.Query) or statement.expression.ctes:
                raise UNSUPPORTED(construct="WITH before this kind of INSERT")
            statement.expression.set("with_", common.pop())
        self._ignore = bool(statement.args.get("ignore"))
        self._table = table = target_table(statement, planning)
        rules = planning.dialect[WriteRules]
        borrowed = rules.borrow_columns(statement, table)
        self._source = plan_source(statement, planning, table, given_rows, borrowed)
        self._generation = Generation(planning, table)
        self._check = compile_checks(planning, table)
        self._overwrites = bool(replaces or upserts)
        self._conflicts = (
            rules.conflict_handler(statement, planning, table, self._source.borrowed_types)
            if self._overwrites
            else None
        )
        self._links = plan_links(planning, [table], removes=self._overwrites)
        self._returning = None
        if clause := statement.args.get("returning"):
            scope = RowScope(planning, table, alias=target_name(statement).alias or None)
            self._returning = Returning(clause, scope, scope.layout)
        self.heading = self._returning.heading if self._returning else None
        counted = [p for p, column in enumerate(table.definition.columns) if column.auto_increment]
        self._counter = ColumnStore.of(table, counted[0], BIGINT) if counted else None
        self._locks_counter = bool(counted) and planning.profile.locks_counter
        self._zero_counts = "NO_AUTO_VALUE_ON_ZERO" not in planning.sql_mode
        source = self._source
        is_plain = not (self._ignore or self._overwrites or self._links or self._returning)
        self._only = source.only_row() if is_plain and type(source) is ValuesSource else None
        self.is_one_row = self._only is not None

    def start(self, context: Context) -> Result | Execution:
        """For a plan that `is_one_row`. It gives steps only if it may have to wait."""
        assert self._only is not None
        if self._locks_counter and COUNTER in context.txn.lock_manager.queues:
            return self.run(context)
        table, counter, (builder, evaluate) = self._table, self._counter, self._only
        progress = Progress(context, False, True)
        progress.row = 1
        try:
            given = evaluate((), context)
            if builder.is_costly:
                given = at_once(builder.fitted, given, progress)
        except TooLong:
            context.session.warning_count = 0
            return self.run(context)
        values = builder.build(given, progress, builder.is_costly)
        generated = 0
        if counter and not values[counter.position]:
            generated = self._number(values, counter, Allocator(table.counters, 1), progress)
        row = self._completed(values, progress)
        context.session.engine.footprint.grow(table, row)
        if unopposed.insert_row(context.txn, table, row):
            return self._inserted_one(context, row, generated)
        return self._insert_one(context, row, generated)

    def _insert_one(self, context: Context, row: Row, generated: int) -> Execution:
        if duplicate := (yield from RowWriter(context, self._links).place(self._table, row)):
            raise duplicate_error(self._table, duplicate.unique, row)
        return self._inserted_one(context, row, generated)

    def _inserted_one(self, context: Context, row: Row, generated: int) -> Result:
        number = int(row[self._counter.position] or 0) if self._counter else 0
        if number >= self._table.counters.auto_increment:
            self._table.counters.auto_increment = number + 1
        if generated:
            context.session.set_last_insert_id(generated)
        return Result(None, (), 1, (generated or number) % 2**64, "", "INSERT")

    def run(self, context: Context) -> Execution:
        try:
            return (yield from self._insert_all(context))
        finally:
            unlock_counter(context.txn, self._table)

    def _insert_all(self, context: Context) -> Execution:
        session, counter, txn = context.session, self._counter, context.txn
        count = self._source.count(context)
        progress = Progress(context, self._ignore, single_row=count == 1)
        writer, ids = RowWriter(context, self._links), Allocator(self._table.counters, count)
        context.txn.upserting = self._overwrites
        returned: list[Row] = []
        affected = duplicates = first_id = last_id = 0
        for supplied in self._source.supply(context):
            if isinstance(supplied, Pause):
                yield supplied
                continue
            builder, batch = supplied
            for given in batch:
                progress.row += 1
                own = given
                if builder.is_costly:
                    own = yield from patiently(session.client, builder.fitted, given, progress)
                values = builder.build(own, progress, builder.is_costly)
                if self._locks_counter and ids.is_spent and self._wants_number(values):
                    yield from lock_counter(txn, self._table, count is None, reserving=True)
                generated = self._number(values, counter, ids, progress) if counter else 0
                attempt = self._write(writer, progress, values, given[builder.given :])
                written = yield from (ignoring(writer, attempt) if self._ignore else attempt)
                if written and written.inserted:
                    first_id = first_id or generated
                elif generated:
                    ids.give_back()
                if written and written.affected and counter:
                    last_id = int(written.row[counter.position] or 0)
                    if self._locks_counter and not generated:
                        yield from lock_counter(txn, self._table, count is None, reserving=False)
                    ids.skip_past(last_id)
                if written and self._returning:
                    returned += yield from self._returning.rows([written.row], context)
                affected += written.affected if written else 0
                duplicates += written is None or written.affected > 1
                if session.client.tired_after(4):
                    yield from session.client.pause()
        if writer.references:
            yield from writer.references.finish()
        result = Result(
            self.heading, returned, affected, insert_id=(first_id or last_id) % 2**64, tag="INSERT"
        )
        if first_id:
            session.set_last_insert_id(first_id)
        if count != 1:
            result.info = (
                f"Records: {progress.row}  Duplicates: {duplicates}  "
                f"Warnings: {session.warning_count}"
            )
        return result

    def _wants_number(self, values: list[Value]) -> bool:
        assert self._counter is not None
        given = values[self._counter.position]
        return given is None or (not given and self._zero_counts)

    def _number(
        self, values: list[Value], counter: ColumnStore, ids: Allocator, progress: Progress
    ) -> int:
        """Give the row an AUTO_INCREMENT value if it wants one, and return that."""
        if not self._wants_number(values):
            return 0

        def exhausted(_: SqlError) -> None:
            raise COUNTER_EXHAUSTED(column=counter.column.name, row=progress.row)

        number = ids.take(progress.row - 1)
        values[counter.position] = counter.convert(number, exhausted)
        return number

    def _completed(self, values: list[Value], progress: Progress) -> Row:
        table = self._table
        if table.has_row_id:
            values[-1] = table.counters.row_id
            table.counters.row_id += 1
        row = tuple(values)
        if self._generation.positions:
            row = self._generation.completed(row, progress)
        if self._check:
            self._check(row, progress.context)
        return row

    def _write(
        self, writer: RowWriter, progress: Progress, values: list[Value], borrowed: Row
    ) -> Steps[Written | None]:
        table, row = self._table, self._completed(values, progress)
        if self._conflicts:
            return (yield from self._conflicts.write(writer, progress, row, borrowed))
        if duplicate := (yield from writer.insert(table, row)):
            raise duplicate_error(table, duplicate.unique, row)
        return Written(row, 1, True)
