"""Opening a cursor on a query.

Where the profile runs cursors lazily, the query is set aside, and finds and locks its rows as they
are fetched. Otherwise, and for a cursor that outlasts its transaction, it is run whole at once.
"""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.binder import bind_query, top_environment
from skewdb.sqlengine.query.current_of import append_row_keys
from skewdb.sqlengine.query.pipeline import build
from skewdb.sqlengine.query.plan import QueryPlan
from skewdb.sqlengine.query.streams import Holding, collect
from skewdb.sqlengine.session.cursors import Cursor
from skewdb.sqlengine.session.results import Execution, Heading, Result
from skewdb.storage.errors.connections import CURSOR_NEEDS_TRANSACTION
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.txn.paused_reads import PausedRead
from skewdb.txn.requests import Purpose


class DeclarePlan:
    """The statement's `meta` has the cursor's name, and whether it holds and scrolls."""

    heading = None

    def __init__(self, statement: exp.Declare, planning: Planning) -> None:
        self._name: str = statement.meta["name"]
        self._holds: bool = statement.meta["holds"]
        self._scrolls: bool | None = statement.meta["scrolls"]
        block = bind_query(statement.expressions[0], top_environment(planning, Purpose.SELECT))
        if block.nest.locks():
            if self._holds or self._scrolls:
                form = "CURSOR WITH HOLD" if self._holds else "SCROLL CURSOR"
                raise UNSUPPORTED(construct=f"DECLARE {form} with a locking clause")
            self._scrolls = False
        self._heading = Heading([output.result_column() for output in block.outputs])
        keys = append_row_keys(block)
        query = build(planning, block)
        self._rows, self._uses = query.rows, list(planning.uses)
        self._keys = keys if block.nest.locks() or not query.sorts else {}

    def run(self, context: Context) -> Execution:
        session = context.session
        if not (self._holds or session.transactions.spans_statements):
            raise CURSOR_NEEDS_TRANSACTION()
        is_lazy = context.txn.profile.runs_cursors_lazily and not self._holds
        rows = [] if is_lazy else (yield from collect(self._rows(context), Holding(context)))
        cursor = session.cursors.declare(self._name, self._heading, self._holds)
        cursor.scrolls, cursor.uses, cursor.keys = self._scrolls, self._uses, self._keys
        cursor.source = PausedRead(context.txn, self._rows(context)) if is_lazy else None
        cursor.add(rows)
        return Result(tag="DECLARE CURSOR")


class PortalPlan:
    """A query that feeds a cursor which exists already, and finds only its first rows now."""

    def __init__(self, query: QueryPlan, cursor: Cursor, wanted: int) -> None:
        self.heading = query.heading
        self._query, self._cursor, self._wanted = query, cursor, wanted

    def run(self, context: Context) -> Execution:
        cursor = self._cursor
        cursor.source = PausedRead(context.txn, self._query.rows(context))
        yield from cursor.find(self._wanted)
        if context.txn.autocommit:
            cursor.end_source()
        return Result(self.heading)
