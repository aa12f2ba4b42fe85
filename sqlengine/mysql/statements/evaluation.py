"""DO, and the expressions inside SET, EXECUTE and SHOW. They are run as queries."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.execution.plan_cache import Bound, Compiled, form_of, plan_key
from skewdb.sqlengine.execution.planner import plan_statement
from skewdb.sqlengine.execution.runner import run_plan
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Plan, Planning
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON, quote_name
from skewdb.sqlengine.query.plan import plan_values
from skewdb.sqlengine.session.namespace import SystemView
from skewdb.sqlengine.session.results import Chunk, Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.literals import parameter_type
from skewdb.sqlengine.syntax.words import Words, WrittenName, syntax_error
from skewdb.storage.catalog import Relation
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import INTERRUPTED
from skewdb.storage.values.types import Row
from skewdb.txn.requests import Purpose
from skewdb.txn.steps import Steps

_MIDWAY = "midway"  # among an error's details: it came after the tables had been opened


class _Evaluation(NamedTuple):
    query: Plan
    heading: None = None

    def run(self, context: Context) -> Execution:
        try:
            return (yield from self.query.run(context))
        except SqlError as error:
            error.details[_MIDWAY] = error.condition is not INTERRUPTED
            raise


def evaluate(caller: Caller, expressions: Sequence[str]) -> Steps[Row]:
    # The parentheses keep an alias or a FROM clause from passing as part of an expression.
    sql = "SELECT " + ", ".join(f"({text}\n)" for text in expressions) + " LIMIT 1"
    session, plans = caller.session, caller.plans
    values = _parameters(session, sql)
    key = plan_key(session, (evaluate, form_of(sql, values)))  # apart from the same SELECT's

    def planner(planning: Planning) -> Bound:
        planning.parameter_types = [parameter_type(v, planning.collation) for v in values]
        plan = _Evaluation(plan_values(planning.parse(sql), planning, Purpose.DELETE_SOURCE))
        return plans.keep(key, sql, Compiled.of(plan, planning), planning), values

    compiled = plans.find(session, key)
    execution = run_plan(session, (compiled, values) if compiled else None, planner)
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
    try:
        yield from evaluate(caller, expressions)
    except SqlError as error:
        if not (error.details.get(_MIDWAY) and caller.session.profile.do_ignores_errors):
            raise
        caller.session.warn(error, "Error")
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

    def relation(
        self, written: WrittenName, *, write: bool = False, alias: str = "", place: Hashable = None
    ) -> Relation | SystemView:
        if written == (self._view.database, self._view.definition.name):
            return self._view
        return super().relation(written, write=write, alias=alias, place=place)


def _parameters(session: Session, sql: str) -> Row:
    places = [word.start for word, _ in LEXICON.placeholders(sql)]
    if len(places) > len(session.command_parameters):
        raise syntax_error(sql, places[0], "a placeholder needs a prepared statement")
    return tuple(session.command_parameters)
