"""From a parsed query or write to its plan."""

from __future__ import annotations

from collections.abc import Callable

from sqlglot import exp

from skewdb.sqlengine.expressions.planning import Plan, Planning
from skewdb.sqlengine.query.explain import plan_explain
from skewdb.sqlengine.query.plan import plan_select
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.writes.delete import DeletePlan
from skewdb.sqlengine.writes.insert import plan_insert
from skewdb.sqlengine.writes.update import UpdatePlan
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import IndexDef, TableDef
from skewdb.storage.table import register_index_compiler
from skewdb.storage.values.types import Row, Value


def plan_statement(tree: exp.Expr, planning: Planning) -> Plan:
    if planning.dialect is Dialect.POSTGRES:
        from skewdb.sqlengine.writes.parts import has_parts, plan_parts

        if has_parts(tree):
            return plan_parts(tree, planning, _plan_part)
    return _plan_part(tree, planning)


def _plan_part(tree: exp.Expr, planning: Planning) -> Plan:
    match tree:
        case exp.Insert():
            return plan_insert(tree, planning)
        case exp.Update():
            return UpdatePlan(tree, planning)
        case exp.Delete():
            return DeletePlan(tree, planning)
        case exp.Describe():
            return plan_explain(tree, planning)
        case exp.Select() | exp.Values() | exp.SetOperation() | exp.Subquery():
            if planning.select_limit is not None and not tree.args.get("limit"):
                tree.set("limit", exp.Limit(expression=exp.Literal.number(planning.select_limit)))
            return plan_select(tree, planning)
    raise UNSUPPORTED(construct=f"{tree.key.upper()} statements")


def _compile_index(table: TableDef, index: IndexDef) -> Callable[[Row], Value]:
    from skewdb.sqlengine.postgres.expressions.special_indexes import (
        compile_value,  # only if a table has one
    )

    return compile_value(table, index)


register_index_compiler(_compile_index)  # recovery needs it before there is an Engine
