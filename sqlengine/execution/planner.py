"""From a parsed query or write to its plan."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.execution.cursor_plans import DeclarePlan
from skewdb.sqlengine.expressions.planning import Plan, Planning
from skewdb.sqlengine.query.explain import plan_explain
from skewdb.sqlengine.query.plan import plan_query, plan_select
from skewdb.sqlengine.session.namespace import SystemView
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.writes.delete import DeletePlan
from skewdb.sqlengine.writes.insert import InsertPlan
from skewdb.sqlengine.writes.parts import has_parts, plan_parts
from skewdb.sqlengine.writes.rules import WriteRules
from skewdb.sqlengine.writes.update import UpdatePlan
from skewdb.storage.catalog import Relation
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import Column, TableDef, ViewDef


def plan_statement(tree: exp.Expr, planning: Planning) -> Plan:
    if planning.dialect[WriteRules].hides_own_writes and has_parts(tree):
        return plan_parts(tree, planning, _plan_part)
    return _plan_part(tree, planning)


def _plan_part(tree: exp.Expr, planning: Planning) -> Plan:
    match tree:
        case exp.Insert():
            return InsertPlan(tree, planning)
        case exp.Update():
            return UpdatePlan(tree, planning)
        case exp.Delete():
            return DeletePlan(tree, planning)
        case exp.Declare():
            return DeclarePlan(tree, planning)
        case exp.Describe():
            return plan_explain(tree, planning)
        case exp.Select() | exp.Values() | exp.SetOperation() | exp.Subquery():
            if planning.select_limit is not None and not tree.args.get("limit"):
                tree.set("limit", exp.Limit(expression=exp.Literal.number(planning.select_limit)))
            return plan_select(tree, planning)
    raise UNSUPPORTED(construct=f"{tree.key.upper()} statements")


def definition_of(session: Session, database: str, relation: Relation | SystemView) -> TableDef:
    """A view's columns are known only by planning it."""
    if not isinstance(relation, ViewDef):
        return relation.definition
    planning = Planning(session)
    qualifier, name = planning.namespace.spelled((database, relation.name))
    table = exp.Table(this=exp.Identifier(this=name), db=exp.Identifier(this=qualifier))
    query = exp.Select(expressions=[exp.Star()], from_=exp.From(this=table))
    columns = plan_query(query, planning).heading.columns
    return TableDef(name, tuple(Column(c.name, c.type, c.nullable) for c in columns))
