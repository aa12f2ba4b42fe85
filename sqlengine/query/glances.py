"""Plans that give all their rows at once, for queries that read a few rows of one table."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import cast

from skewdb.sqlengine.expressions.compile import compile_tuple
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.costs import is_costly
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.source import may_wait
from skewdb.sqlengine.query.kernels import layout_of
from skewdb.sqlengine.query.limiting import Limiting
from skewdb.sqlengine.query.model import Block, Glance, is_costly_or_volatile
from skewdb.sqlengine.query.steps import Scanned
from skewdb.sqlengine.query.streams import Stage
from skewdb.storage.effort import at_once
from skewdb.storage.values.types import Row
from skewdb.txn.reads import read_one
from skewdb.txn.requests import Purpose
from skewdb.txn.steps import Stream


def plan_glance(
    block: Block, step: Scanned, stages: Sequence[Stage], is_look_up: bool
) -> Glance | None:
    """For a block whose rows are those of `step`, passed through `stages`."""
    if block.sets or block.counts_all_rows or _has_effects(block, step):
        return None
    glance = _look_up(block, step) if is_look_up else _short_scan(step, stages)
    # If it proves long, it fails, and the statement goes the long way.
    return (
        partial(at_once, glance) if is_costly(*block.results(), *_inputs(block, step)) else glance
    )


def _inputs(block: Block, step: Scanned) -> list[Expr]:
    return [*step.conditions, *block.groups, *(each.argument for each in block.aggregates)]


def _has_effects(block: Block, step: Scanned) -> bool:
    if step.scan.lock or step.scan.purpose is not Purpose.SELECT:
        return True
    limits = [block.limit.count, block.limit.offset] if block.limit else []
    exprs = [*block.expressions(), *step.conditions, *step.access.values, *limits]
    return any(map(is_costly_or_volatile, exprs)) or may_wait(*exprs)


def _look_up(block: Block, step: Scanned) -> Glance:
    scan, key_of, keep = step.scan, step.point_key, step.keep
    project = compile_tuple([output.expr for output in block.outputs], layout_of(step.source.id))

    def glance(context: Context) -> list[Row]:
        txn, key = context.txn, key_of((), context)
        row = key and read_one(txn, scan, key, txn.snapshot or txn.glimpse())
        return [project(row, context)] if row and (not keep or keep([row], context)) else []

    return glance


def _short_scan(step: Scanned, stages: Sequence[Stage]) -> Glance:
    limit = next((stage for stage in stages if isinstance(stage, Limiting)), None)

    def glance(context: Context) -> list[Row] | None:
        # LIMIT 0 reads nothing, and so may not even take the snapshot.
        rows = None if limit and limit.is_zero(context) else step.few(context)
        if rows is None:
            return None
        context.is_brief = True
        stream = cast(Stream, iter([rows] if rows else ()))
        for stage in stages:
            stream = stage(context, stream)
        rows = []
        for item in stream:
            if type(item) is list:  # a pause could only offer others a turn
                rows += item
        return rows

    return glance
