"""The query inside CREATE VIEW or CREATE TABLE ... SELECT."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

from sqlglot import exp

from skewdb.sqlengine.execution.plan_cache import Bound, Compiled
from skewdb.sqlengine.execution.planner import plan_statement
from skewdb.sqlengine.execution.runner import lock_names, make_plan, run_within
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.schema.work import Work
from skewdb.sqlengine.session.results import Result, ResultColumn
from skewdb.sqlengine.syntax.literals import parameter_type
from skewdb.sqlengine.syntax.words import syntax_error
from skewdb.storage.catalog import Name
from skewdb.storage.errors.schema import TOO_MANY_NAMES
from skewdb.storage.errors.transactions import MIXED_PROFILES
from skewdb.txn.steps import Steps


class Outline(NamedTuple):
    columns: tuple[ResultColumn, ...]
    uses: dict[Name, bool]

    def names(self, given: Sequence[str]) -> list[str]:
        """Of its columns, of which the first have been given others."""
        if len(given) > len(self.columns):
            raise TOO_MANY_NAMES()
        return [*given, *(column.name for column in self.columns[len(given) :])]


def parse_query(work: Work, sql: str, is_stored: bool = True) -> exp.Expr:
    tree = Planning(work.session).parse(sql)
    if not isinstance(tree, exp.Query | exp.Values) or tree.find(exp.Into):
        raise syntax_error(sql, 0, "expected a query")
    if tree.find(exp.Placeholder) and is_stored:
        raise syntax_error(sql, 0, "a definition cannot hold a placeholder")
    return tree


def outline(work: Work, query: exp.Expr) -> Steps[Outline]:
    """Lock the query's tables, so that its columns stay as they are."""
    compiled = yield from _compile(work, query)
    assert compiled.plan.heading is not None
    return Outline(compiled.plan.heading.columns, compiled.uses)


def run_insert(work: Work, sql: str) -> Steps[Result]:
    compiled = yield from _compile(work, Planning(work.session).parse(sql))
    if compiled.profile is not work.txn.profile:
        raise MIXED_PROFILES(first=work.txn.profile.name, second=compiled.profile.name)
    # It has no RETURNING, so it yields nothing but pauses.
    steps = run_within(work.session, work.txn, compiled, work.session.command_parameters)
    return (yield from cast(Steps[Result], steps))


def _compile(work: Work, tree: exp.Expr) -> Steps[Compiled]:
    session = work.session

    def planner(planning: Planning) -> Bound:
        planning.parameter_types = session.command_parameter_types or [
            parameter_type(value, planning.collation) for value in session.command_parameters
        ]
        return Compiled.of(plan_statement(tree.copy(), planning), planning), ()

    while True:
        compiled, _ = yield from make_plan(session, planner)
        yield from lock_names(session, work.txn, compiled.claims)
        if compiled.is_current(work.catalog, None):
            return compiled
