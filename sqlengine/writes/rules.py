"""What a dialect decides about INSERT, UPDATE and DELETE."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from sqlglot import exp

from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.writes.outcomes import Written
from skewdb.sqlengine.writes.progress import Progress
from skewdb.sqlengine.writes.rows import RowWriter
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, SqlType
from skewdb.txn.steps import Steps


class ConflictHandler(Protocol):
    """Writes a new row, or deals with the one that already has its key."""

    def write(
        self, writer: RowWriter, progress: Progress, row: Row, borrowed: Row
    ) -> Steps[Written | None]: ...


@dataclass(frozen=True, slots=True)
class WriteRules:
    # For REPLACE or an upsert. It is given the types of the columns that it has borrowed.
    conflict_handler: Callable[[exp.Insert, Planning, Table, Sequence[SqlType]], ConflictHandler]
    # The further columns that an upsert wants from the INSERT's SELECT.
    borrow_columns: Callable[[exp.Insert, Table], list[exp.Expr]]
    insert_takes_alias: bool
    rows_may_be_short: bool  # with no list of columns, those after the last value take defaults
    # Gives the untyped literals that an INSERT selects the types of their columns. If there is
    # one, every selected value is converted as an assignment would convert it.
    type_selected: Callable[[exp.Expr, Sequence[SqlType]], None] | None
    assigns_in_order: bool  # each item of SET sees those before it, and may set a column again
    hides_own_writes: bool  # no part of a statement sees what it has written; see parts.py
    allows_null_for_generated: bool  # in an INSERT, as well as DEFAULT
    names_checks_by_column: bool  # an error does, for one that was declared with a column
