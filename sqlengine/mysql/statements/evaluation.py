"""DO, and the expressions inside SET, EXECUTE and SHOW. They are run as queries."""

from __future__ import annotations

from collections.abc import Sequence

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.execution.plan_cache import Bound, Compiled
from skewdb.sqlengine.execution.planner import plan_statement
from skewdb.sqlengine.execution.runner import run_plan
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON, quote_name
from skewdb.sqlengine.session.namespace import SystemView
from skewdb.sqlengine.session.results import Chunk, Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.literals import parameter_type
from skewdb.sqlengine.syntax.words import Words, WrittenName, syntax_error
from skewdb.storage.catalog import Relation
from skewdb.storage.values.types import Row
from skewdb.txn.steps import Steps


def evaluate(caller: Caller, expressions: Sequence[str]) -> Steps[Row]:
    # The parentheses keep an alias or a FROM clause from passing as part of an expression.
    sql = "SELECT " + ", ".join(f"({text}\n)" for text in expressions) + " LIMIT 1"
    session, plans = caller.session, caller.plans
    values = _parameters(session, sql)
    execution = run_plan(
        session,
        plans.find_prepared(session, sql, values),
        lambda planning: plans.plan_prepared(session, sql, values, planning),
    )
    rows: list[Row] = []
    try:
        while True:
            signal = next(execution)
            if isinstance(signal, Chunk):
                rows += signal.rows
            else:
                yield signal
    except StopIteration as stop:
        rows += stop.value.rows
    finally:
        execution.close()
    return rows[0]


@running
def do(caller: Caller, words: Words) -> Execution:
    expressions = [words.expression(",")]
    while words.accept(","):
        expressions.append(words.expression(","))
    yield from evaluate(caller, expressions)
    return Result()


def select_where(session: Session, view: SystemView, condition: str) -> Execution:
    """Filter a view that exists for this statement only."""
    name = f"{quote_name(view.database)}.{quote_name(view.definition.name)}"
    sql = f"SELECT * FROM {name} WHERE ({condition}\n)"
    values = _parameters(session, sql)

    def planner(_: Planning) -> Bound:
        planning = _PlanningWith(session, view)
        planning.parameter_types = [parameter_type(v, planning.collation) for v in values]
        plan = plan_statement(planning.parse(sql), planning)
        return Compiled.of(plan, planning), values

    return run_plan(session, None, planner)


class _PlanningWith(Planning):
    def __init__(self, session: Session, view: SystemView) -> None:
        super().__init__(session)
        self._view = view

    def relation(self, written: WrittenName, *, write: bool = False) -> Relation | SystemView:
        if written == (self._view.database, self._view.definition.name):
            return self._view
        return super().relation(written, write=write)


def _parameters(session: Session, sql: str) -> Row:
    places = [word.start for word, _ in LEXICON.placeholders(sql)]
    if len(places) > len(session.command_parameters):
        raise syntax_error(sql, places[0], "a placeholder needs a prepared statement")
    return tuple(session.command_parameters)
