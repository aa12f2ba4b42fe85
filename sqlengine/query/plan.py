"""A query as a statement."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.hidden_digits import unrounded
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.binder import bind_query, top_environment
from skewdb.sqlengine.query.model import Query
from skewdb.sqlengine.query.pipeline import build
from skewdb.sqlengine.query.streams import first_rows
from skewdb.sqlengine.session.results import Chunk, Execution, Heading, Result
from skewdb.storage.errors.queries import COLUMN_COUNTS_DIFFER, INTO_ROWS, NO_DATA
from skewdb.storage.values.types import Row
from skewdb.txn.requests import Purpose

CHUNK_ROWS = 500


class QueryPlan:
    def __init__(self, query: Query) -> None:
        self.query = query
        self.rows = query.rows
        self.heading = Heading([output.result_column() for output in query.outputs])
        self.glance = query.glance
        block = query.block
        self._counter = block.group_source if block.counts_all_rows and block.limit else None

    def run(self, context: Context) -> Execution:
        sent, rows = 0, list[Row]()
        for item in self.rows(context):
            if not isinstance(item, list):
                if rows and item.job:  # they may be large, and so may the next
                    yield Chunk(self.heading, rows)
                    sent, rows = sent + len(rows), list[Row]()
                yield item
                continue
            if len(rows) >= CHUNK_ROWS:
                yield Chunk(self.heading, rows)
                sent, rows = sent + len(rows), list[Row]()
            rows += item
        found = context.slots[self._counter] if self._counter else sent + len(rows)
        context.session.found_rows = found
        return Result(self.heading, rows)


class IntoPlan:
    """SELECT ... INTO @a, @b."""

    heading = None

    def __init__(self, query: Query, variables: Sequence[str]) -> None:
        if len(variables) != len(query.outputs):
            raise COLUMN_COUNTS_DIFFER()
        self._rows = query.rows
        self._variables = variables

    def run(self, context: Context) -> Execution:
        rows = yield from first_rows(self._rows(context), 2)
        session = context.session
        if not rows:
            session.warn(NO_DATA())
            return Result()
        session.user_variables.update(zip(self._variables, rows[0], strict=True))
        if len(rows) > 1:
            raise INTO_ROWS()
        return Result(affected=1)


def plan_query(node: exp.Expr, planning: Planning, purpose: Purpose = Purpose.SELECT) -> QueryPlan:
    return QueryPlan(build(planning, bind_query(node, top_environment(planning, purpose))))


def plan_values(node: exp.Expr, planning: Planning, purpose: Purpose) -> QueryPlan:
    """A query whose values go into variables, where a quotient keeps its hidden digits."""
    block = bind_query(node, top_environment(planning, purpose))
    if not block.distinct:
        block.outputs = [output._replace(expr=unrounded(output.expr)) for output in block.outputs]
    return QueryPlan(build(planning, block))


def plan_select(node: exp.Expr, planning: Planning) -> QueryPlan | IntoPlan:
    """A query that stands alone, and so may have INTO."""
    into = node.args.get("into")
    if into is None:
        return plan_query(node, planning)
    variables = [variable.name.lower() for variable in into.pop().expressions]
    return IntoPlan(plan_values(node, planning, Purpose.SELECT).query, variables)
