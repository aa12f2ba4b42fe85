"""Binding any query. One that is not a plain SELECT becomes a block over a derived source."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.query.common_tables import with_common_tables
from skewdb.sqlengine.query.joins import read_lockings
from skewdb.sqlengine.query.model import Block, DerivedSource, Field, Origin, new_block
from skewdb.sqlengine.query.names import Names
from skewdb.sqlengine.query.relations import derived_item
from skewdb.sqlengine.query.rules import rules_of
from skewdb.sqlengine.query.scopes import BlockScope, Clause, Environment
from skewdb.sqlengine.query.select import bind_order_and_limit, bind_select
from skewdb.sqlengine.query.table_functions import bind_values
from skewdb.sqlengine.query.unions import (
    Operand,
    build_operand,
    operands_of,
    united_outputs,
    united_rows,
)
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.queries import AGGREGATE_IN_UNION_ORDER, CANNOT_LOCK
from skewdb.txn.requests import Purpose

_TRAILING = ("order", "limit", "offset")


def top_environment(planning: Planning, purpose: Purpose) -> Environment:
    return Environment(planning, bind_query, purpose)


def bind_query(node: exp.Expr, environment: Environment) -> Block:
    environment = with_common_tables(node, environment)
    if isinstance(node, exp.Select):
        return bind_select(node, environment)
    if isinstance(node, exp.SetOperation):
        return _bind_operands(node, operands_of(node), environment)
    if isinstance(node, exp.Values):
        refuse_other_clauses(node, "expressions", "alias", "joins", "with_", *_TRAILING)
        source, outputs = bind_values(node, BlockScope(environment, Names([], []), Clause.FROM))
        return _over_rows(node, source, outputs, environment)
    if not isinstance(node, exp.Subquery):
        raise UNSUPPORTED(construct=f"{node.key.upper()} as a query")
    refuse_other_clauses(node, "this", "with_", "locks", *_TRAILING)
    for alias, locking in read_lockings(node.args.get("locks") or ()).items():
        if alias:
            raise UNSUPPORTED(construct="OF in a locking clause after parentheses")
        environment = replace(environment, locking=locking)
    if any(node.args.get(clause) for clause in _TRAILING):
        return _bind_operands(node, [Operand(node.this)], environment)
    return bind_query(node.this, environment)


def _bind_operands(node: exp.Expr, operands: Sequence[Operand], environment: Environment) -> Block:
    planning, outer = environment.planning, environment.outer
    uses = outer.uses if outer else 0
    blocks = [bind_query(operand.node, environment) for operand in operands]
    locked = len(blocks) > 1 and any(block.nest.locks() for block in blocks)
    if locked and not rules_of(planning).locks_any_query:
        raise CANNOT_LOCK(construct="UNION/INTERSECT/EXCEPT")
    stable = not outer or outer.uses == uses
    outputs = united_outputs(planning, blocks)
    if any(operand.distinct or operand.operation is not exp.Union for operand in operands):
        typing_of(planning).check_keys(output.expr for output in outputs)
    queries = [build_operand(planning, block, outputs, repeated=not stable) for block in blocks]
    rows = united_rows(operands, queries, outputs)
    source = DerivedSource(
        planning.new_slot(), "", len(outputs), rows, queries, stable, united=True
    )
    block = _over_rows(node, source, outputs, environment)
    block.counts_all_rows = blocks[0].counts_all_rows
    return block


def _over_rows(
    node: exp.Expr, source: DerivedSource, outputs: Sequence[Field], environment: Environment
) -> Block:
    nest, named = derived_item(source, outputs, Origin())
    block = new_block(environment.planning, nest)
    block.outputs = [Field(name, expr) for name, expr, _ in named.fields]
    bind_order_and_limit(node, block, BlockScope(environment, Names.of(named), Clause.ORDER, block))
    if block.aggregates:
        raise AGGREGATE_IN_UNION_ORDER()
    return block
