"""Statements of several parts that all read one snapshot, such as writes inside WITH.

The writes that some part reads run first, in order; then the main part; then the other writes,
last first. No part sees what the statement has written, and foreign keys are checked at the end.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import ColumnRef
from skewdb.sqlengine.expressions.planning import Plan, Planning
from skewdb.sqlengine.query.binder import top_environment
from skewdb.sqlengine.query.common_tables import with_common_tables
from skewdb.sqlengine.query.model import DerivedSource, Field, Origin
from skewdb.sqlengine.query.names import Item
from skewdb.sqlengine.query.relations import derived_item, renamed
from skewdb.sqlengine.query.scopes import CommonTable, Environment
from skewdb.sqlengine.query.streams import Holding, batches
from skewdb.sqlengine.session.results import Execution
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.postgres_values import NO_RETURNING
from skewdb.storage.errors.queries import WITH_NAME_TWICE
from skewdb.txn.own_writes import OwnWrites
from skewdb.txn.profiles import Mechanism
from skewdb.txn.requests import Purpose

WRITES = (exp.Insert, exp.Update, exp.Delete)


class _Write:
    """One inside WITH. Its name stands for the rows that it returns."""

    def __init__(self, plan: Plan, definition: exp.Expr, planning: Planning) -> None:
        self.plan = plan
        self.slot = planning.new_slot()
        self.is_read = False
        self._definition = definition

    def item(self, alias: str, environment: Environment, optional: bool) -> Item:
        if self.plan.heading is None:
            raise NO_RETURNING(name=self._definition.alias)
        self.is_read, planning, slot = True, environment.planning, self.slot
        fields = [Field(c.name, ColumnRef(c.type, True, 0, 0)) for c in self.plan.heading.columns]
        source = DerivedSource(
            planning.new_slot(),
            alias,
            len(fields),
            lambda context: batches(context, context.slots[slot]),
            [],
            stable=True,
        )
        fields = renamed(fields, self._definition.alias_column_names, planning)
        return derived_item(source, fields, Origin("", alias, alias))


class _Part(NamedTuple):
    plan: Plan
    slot: int | None  # for its rows, if they are read


class _Parts:
    def __init__(self, main: Plan, writes: Sequence[_Write], hides_writes: bool) -> None:
        self.heading = main.heading
        self._main = main
        self._hides_writes = hides_writes
        self._parts = [_Part(write.plan, write.slot) for write in writes if write.is_read]
        self._parts.append(_Part(main, None))
        self._parts += [_Part(write.plan, None) for write in reversed(writes) if not write.is_read]

    def run(self, context: Context) -> Execution:
        txn, own = context.txn, OwnWrites(context.txn.changes)
        txn.unseen = own if self._hides_writes else None
        try:
            for plan, slot in self._parts:
                result = yield from plan.run(context)
                txn.upserting, txn.changes_key = False, None
                if plan is self._main:
                    outcome = result
                elif slot is not None:
                    context.slots[slot] = rows = list(result.rows)
                    Holding(context).add(rows)
        finally:
            txn.unseen = None
        for check in own.postponed:
            yield from check()
        return outcome


def has_parts(tree: exp.Expr) -> bool:
    """Whether it has writes inside WITH, or else is a write that may read after it has written."""
    clause = tree.args.get("with_")
    if clause and (
        isinstance(tree, exp.Insert) or any(isinstance(d.this, WRITES) for d in clause.expressions)
    ):
        return True
    if not isinstance(tree, WRITES):
        return False
    late = [tree.args.get("returning"), tree.args.get("conflict")]
    if isinstance(tree.expression, exp.Values) and len(tree.expression.expressions) > 1:
        late.append(tree.expression)
    return any(part and part.find(exp.Select) for part in late)


def plan_parts(
    tree: exp.Expr, planning: Planning, plan: Callable[[exp.Expr, Planning], Plan]
) -> Plan:
    clause = tree.args.get("with_")
    tree.set("with_", None)
    tables: dict[str, CommonTable] = {}
    writes: list[_Write] = []
    for definition in list(clause.expressions) if clause else ():
        name = definition.alias
        if name in tables:
            raise WITH_NAME_TWICE(name=name)
        if isinstance(definition.this, WRITES):
            part = plan(_seeing(definition.this, tables), planning)
            writes.append(write := _Write(part, definition, planning))
            tables[name] = write
        else:
            tables[name] = _query(definition, bool(clause and clause.recursive), tables, planning)
    main = plan(_seeing(tree, tables), planning)
    can_hide = planning.profile.mechanism is Mechanism.ROW_MODES
    overlaps = any(write and planning.mentions[name] > 1 for name, write in planning.uses.items())
    if writes and overlaps and not can_hide:
        raise UNSUPPORTED(
            construct=f"a write in WITH to a table that is used twice, in {planning.profile.name}"
        )
    return _Parts(main, writes, can_hide)


def _query(
    definition: exp.Expr, recursive: bool, earlier: dict[str, CommonTable], planning: Planning
) -> CommonTable:
    definition.set("materialized", True)  # so that all parts get the same rows
    alone = exp.Select(with_=exp.With(expressions=[definition], recursive=recursive))
    environment = replace(top_environment(planning, Purpose.SOURCE), common_tables=dict(earlier))
    return with_common_tables(alone, environment).common_tables[definition.alias]


def _seeing(part: exp.Expr, tables: dict[str, CommonTable]) -> exp.Expr:
    """Point its names at the tables of WITH. The target of a write is never one of those."""
    for node in part.find_all(exp.Table):
        is_target = node.arg_key == "this" and isinstance(node.parent, (*WRITES, exp.Schema))
        if node.name in tables and not is_target:
            node.meta["common"] = tables[node.name]
    return part
