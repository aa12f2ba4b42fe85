"""UNION, INTERSECT and EXCEPT: bringing the operands to common types, and combining their rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import ColumnRef
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.query.kernels import layout_of, projecting
from skewdb.sqlengine.query.model import Block, Field, Query, reference
from skewdb.sqlengine.query.pipeline import build
from skewdb.sqlengine.query.streams import Rows, distinct, identity_of, matching, piped
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.storage.errors.queries import COLUMN_COUNTS_DIFFER
from skewdb.txn.steps import Stream

_OWN_CLAUSES = ("this", "expression", "distinct")


class Operand(NamedTuple):
    node: exp.Expr
    operation: type[exp.Expr] = exp.Union  # by which it joins all before it
    distinct: bool = False


def operands_of(node: exp.SetOperation) -> list[Operand]:
    """A chain of operations, from the left. The parser has put INTERSECT in parentheses."""
    refuse_other_clauses(node, *_OWN_CLAUSES, "with_", "order", "limit", "offset")
    operands = []
    while True:
        operands.append(Operand(node.expression, type(node), bool(node.args.get("distinct"))))
        first = node.this
        own = all(key in _OWN_CLAUSES for key, value in first.args.items() if value)
        if not (isinstance(first, exp.SetOperation) and own):
            return [Operand(first), *reversed(operands)]
        node = first


def united_outputs(planning: Planning, blocks: Sequence[Block]) -> list[Field]:
    """Their names and types. The expressions only stand for values."""
    if any(len(block.outputs) != len(blocks[0].outputs) for block in blocks):
        raise COLUMN_COUNTS_DIFFER()
    outputs, typing = [], typing_of(planning)
    for column in zip(*(block.outputs for block in blocks), strict=True):
        exprs = [output.expr for output in column]
        nullable = any(expr.nullable for expr in exprs)
        outputs.append(Field(column[0].name, ColumnRef(typing.common_type(exprs), nullable, 0, 0)))
    return outputs


def build_operand(
    planning: Planning, block: Block, outputs: Sequence[Field], repeated: bool
) -> Query:
    """A query whose rows have the types of `outputs`."""
    if len(block.outputs) != len(outputs):
        raise COLUMN_COUNTS_DIFFER()
    convert = typing_of(planning).convert
    pairs = [(own, wanted.expr.type) for own, wanted in zip(block.outputs, outputs, strict=True)]
    if not block.distinct:
        block.outputs = [own._replace(expr=convert(own.expr, wanted)) for own, wanted in pairs]
        return build(planning, block, repeated)
    # Its own types say which rows are duplicates.
    query, source = build(planning, block, repeated), planning.new_slot()
    exprs = [convert(reference(own.expr, source, at), to) for at, (own, to) in enumerate(pairs)]
    return Query(
        block, piped(query.rows, [projecting(exprs, layout_of(source))]), query.steps, query.sorts
    )


def united_rows(
    operands: Sequence[Operand],
    queries: Sequence[Query],
    outputs: Sequence[Field],
) -> Rows:
    identity = identity_of([output.expr.type for output in outputs])
    parts: list[Rows] = []
    unique = False  # whether duplicates are yet to be taken out of `parts`

    def so_far() -> Rows:
        return piped(concatenated(list(parts)), [distinct(identity)] if unique else [])

    for operand, query in zip(operands, queries, strict=True):
        rows = query.rows
        if operand.operation is not exp.Union:
            unique |= operand.distinct
            keep = matching(rows, identity, wanted=operand.operation is exp.Intersect)
            parts, unique = [piped(so_far(), [keep])], False
        elif unique and not operand.distinct:
            parts, unique = [so_far(), rows], False
        else:
            parts.append(rows)
            unique = operand.distinct
    return so_far()


def concatenated(parts: list[Rows]) -> Rows:
    def rows(context: Context) -> Stream:
        for part in parts:
            yield from part(context)

    return rows if len(parts) > 1 else parts[0]
