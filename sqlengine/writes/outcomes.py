"""What the writes share: IGNORE, RETURNING, and reading all rows before changing any."""

from __future__ import annotations

from typing import NamedTuple

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.source import Layout
from skewdb.sqlengine.query.scopes import BlockScope
from skewdb.sqlengine.query.streams import Holding, batches, collect
from skewdb.sqlengine.query.targets import plan_returning
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.sqlengine.writes.rows import RowWriter
from skewdb.storage.errors import Condition, SqlError
from skewdb.storage.errors.writes import (
    CASCADE_TOO_DEEP,
    CHECK_FAILED,
    DUPLICATE_KEY,
    HAS_CHILD,
    NO_PARENT,
)
from skewdb.storage.footprint import row_bytes
from skewdb.storage.values.types import Row
from skewdb.txn.steps import Steps, Stream, T

_IGNORABLE = (DUPLICATE_KEY, NO_PARENT, HAS_CHILD, CHECK_FAILED, CASCADE_TOO_DEEP)


class Written(NamedTuple):
    row: Row  # as it now stands
    affected: int
    inserted: bool


def ignoring(
    writer: RowWriter, change: Steps[T], unmentioned: Condition | None = None
) -> Steps[T | None]:
    """Make one row's change; if a constraint refuses it, undo it and warn. Its locks stay."""
    mark = len(writer.txn.changes)
    try:
        result = yield from change
        if writer.references:
            yield from writer.references.finish()
    except SqlError as error:
        if error.condition not in _IGNORABLE:
            raise
        writer.undo_to(mark)
        if error.condition is not unmentioned:
            writer.context.session.warn(error)
        return None
    return result


def buffered(context: Context, stream: Stream) -> Stream:
    """For a statement that would otherwise meet its own changes."""
    with Holding(context) as holding:
        rows = yield from collect(stream, holding)
        yield from batches(context, rows)


class Returning:
    def __init__(self, clause: exp.Expr, scope: BlockScope, layout: Layout) -> None:
        refuse_other_clauses(clause, "expressions")
        self.heading, self._project, self._waits = plan_returning(clause.expressions, scope, layout)

    def rows(self, rows: list[Row], context: Context) -> Steps[list[Row]]:
        outcome = self._project(rows, context)
        projected: list[Row] = (yield from outcome) if self._waits else outcome
        context.hold_memory(sum(map(row_bytes, projected)))  # until the statement ends
        return projected
