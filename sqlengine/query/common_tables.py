"""WITH and WITH RECURSIVE.

A name that is used once is a derived table, so a LIMIT can end its recursion. Otherwise its rows
are computed once in a statement, when they are first wanted.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.query.kernels import applying
from skewdb.sqlengine.query.model import Block, DerivedSource, Field, Origin, Query
from skewdb.sqlengine.query.names import Item
from skewdb.sqlengine.query.pipeline import build
from skewdb.sqlengine.query.relations import bind_derived, derived_item, renamed
from skewdb.sqlengine.query.rules import rules_of
from skewdb.sqlengine.query.scopes import Environment
from skewdb.sqlengine.query.streams import (
    Holding,
    Rows,
    Stage,
    batches,
    collect,
    identity_of,
    piped,
    unseen,
)
from skewdb.sqlengine.query.unions import build_operand, operands_of, united_outputs, united_rows
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.queries import (
    IRREGULAR_RECURSION,
    NO_ANCHOR,
    RECURSION_CUT,
    RECURSION_TOO_LONG,
    RECURSION_WIDENS,
    WITH_NAME_TWICE,
)
from skewdb.storage.errors.values import DATA_TOO_LONG
from skewdb.storage.values.types import Row
from skewdb.txn.steps import Stream


def with_common_tables(node: exp.Expr, environment: Environment) -> Environment:
    clause = node.args.get("with_")
    if clause is None:
        return environment
    refuse_other_clauses(clause, "expressions", "recursive")
    fold = rules_of(environment.planning).fold
    mentions, defined = _mentions(node), set()
    for definition in clause.expressions:
        refuse_other_clauses(definition, "this", "alias", "materialized")
        if isinstance(definition.this, exp.Insert | exp.Update | exp.Delete):
            raise UNSUPPORTED(construct=f"{definition.this.key.upper()} in WITH")
        name = fold(definition.alias)
        if name in defined:
            raise WITH_NAME_TWICE(name=definition.alias)
        defined.add(name)
        own = _mentions(definition.this)[name.lower()]
        recursive = bool(clause.args.get("recursive") and own)
        shared = mentions[name.lower()] - own > 1 or bool(definition.args.get("materialized"))
        table = _Definition(definition, environment, recursive, shared)
        environment = replace(environment, common_tables={**environment.common_tables, name: table})
    return environment


def _mentions(node: exp.Expr) -> Counter[str]:
    return Counter(table.name.lower() for table in node.find_all(exp.Table) if not table.db)


@dataclass
class _Computed:
    """Rows under a name, with no query left to bind."""

    outputs: Sequence[Field]
    rows: Rows
    queries: list[Query]
    stable: bool = True

    def item(self, alias: str, environment: Environment, optional: bool) -> Item:
        number, width = environment.planning.new_slot(), len(self.outputs)
        source = DerivedSource(number, alias, width, self.rows, self.queries, self.stable)
        return derived_item(source, self.outputs, Origin("", alias, alias))


class _Definition:
    def __init__(
        self, node: exp.CTE, environment: Environment, recursive: bool, shared: bool
    ) -> None:
        self._node = node
        self._environment = replace(environment, locking=None)
        self._columns = node.alias_column_names
        self._recursive = recursive
        self._shared = shared
        self._computed: _Computed | None = None

    def item(self, alias: str, environment: Environment, optional: bool) -> Item:
        own = self._environment
        if not (self._recursive or self._shared) and environment.outer is own.outer:
            return bind_derived(self._node.this, alias, self._columns, own, optional)
        if self._computed is None:
            uses = own.outer.uses if own.outer else 0
            computed = self._bind_recursion(own) if self._recursive else self._bind_plain(own)
            computed.stable = not own.outer or own.outer.uses == uses
            if self._shared:
                computed.rows = _kept(computed.rows, own.planning.new_slot(), computed.stable)
            self._computed = computed
        if own.outer and environment.outer and not self._computed.stable:
            environment.outer.depend_on(own.outer)
        return self._computed.item(alias, environment, optional)

    def _bind_plain(self, environment: Environment) -> _Computed:
        query = build(environment.planning, self._named(self._node.this, environment))
        return _Computed(query.outputs, query.rows, [query])

    def _named(self, node: exp.Expr, environment: Environment) -> Block:
        block = environment.bind_query(node, environment)
        block.outputs = renamed(block.outputs, self._columns, environment.planning)
        return block

    def _bind_recursion(self, environment: Environment) -> _Computed:
        """The operands that do not name the table give its first rows, and its types."""
        planning, name, body = environment.planning, self._node.alias, self._node.this.unnest()
        operands = operands_of(body) if isinstance(body, exp.SetOperation) else []
        anchors = [operand for operand in operands if not _mentions(operand.node)[name.lower()]]
        if not anchors:
            raise NO_ANCHOR(name=name)
        refuse_other_clauses(body, "this", "expression", "distinct")
        if any(operand.operation is not exp.Union for operand in operands):
            raise UNSUPPORTED(construct="INTERSECT or EXCEPT in a recursive WITH")
        blocks = [self._named(anchors[0].node, environment)]
        blocks += [environment.bind_query(anchor.node, environment) for anchor in anchors[1:]]
        outputs = [
            output._replace(expr=output.expr.altered(nullable=True))
            for output in united_outputs(planning, blocks)
        ]
        firsts = [build_operand(planning, block, outputs, repeated=False) for block in blocks]
        slot = planning.new_slot()
        latest = _Computed(
            outputs, lambda context: batches(context, context.slots[slot]), [], False
        )
        inner = replace(
            environment,
            common_tables={**environment.common_tables, rules_of(planning).fold(name): latest},
        )
        steps = [
            build_operand(
                planning, _recursive_block(operand.node, name, latest, inner), outputs, True
            )
            for operand in operands
            if operand not in anchors
        ]
        bounded = rules_of(planning).bounded_recursion
        stored = [_fitting(outputs)] if bounded else []
        recursion = _Recursion(
            united_rows(anchors, firsts, outputs),
            [piped(step.rows, stored) for step in steps],
            slot,
            outputs if any(operand.distinct for operand in operands) else None,
            bounded,
        )
        return _Computed(outputs, recursion, firsts + steps)


def _recursive_block(node: exp.Expr, name: str, latest: _Computed, inner: Environment) -> Block:
    """It must join the latest rows just once, and must not summarize them."""
    block = inner.bind_query(node, inner)
    joined = any(getattr(member, "rows", None) is latest.rows for member in block.nest.members)
    if not joined or _mentions(node)[name.lower()] > 1 or block.grouped or block.windows:
        raise IRREGULAR_RECURSION(name=name)
    if not rules_of(inner.planning).bounded_recursion:
        common_type = typing_of(inner.planning).common_type
        for first, later in zip(latest.outputs, block.outputs, strict=False):
            if common_type([first.expr, later.expr]).name != first.expr.type.name:
                raise RECURSION_WIDENS(name=name, column=first.name)
    return block


def _fitting(outputs: Sequence[Field]) -> Stage:
    """The first rows fix the columns' widths, and later ones are stored as into a table."""
    widths = [
        (at, name, expr.type.length)
        for at, (name, expr, _) in enumerate(outputs)
        if expr.type.name in ("char", "varchar", "varbinary")
    ]

    def fit(rows: list[Row], context: Context) -> list[Row]:
        for at, name, width in widths:
            for number, row in enumerate(rows):
                if row[at] is not None and len(row[at]) > width:
                    if context.session.settings.strict:
                        raise DATA_TOO_LONG(column=name, row=number + 1)
                    rows[number] = (*row[:at], row[at][:width], *row[at + 1 :])
        return rows

    return applying(fit, waits=False)


class _Recursion:
    """Runs the recursive operands on the rows of the round before, until a round finds none."""

    def __init__(
        self,
        first: Rows,
        steps: list[Rows],
        slot: int,
        distinct: Sequence[Field] | None,
        bounded: bool,
    ) -> None:
        self._bounded = bounded
        self._first = first
        self._steps = steps
        self._slot = slot
        self._identity = distinct and identity_of([output.expr.type for output in distinct])

    def __call__(self, context: Context) -> Stream:
        most = context.session.settings.recursion_limit if self._bounded else sys.maxsize - 1
        seen: set[Hashable] = set()
        parts = [self._first]
        for _ in range(most + 1):
            rows: list[Row] = []
            with Holding(context) as holding:
                for part in parts:
                    rows += yield from collect(part(context), holding)
            if self._identity:
                rows = unseen(rows, self._identity, seen)
            if not rows:
                return
            yield from batches(context, rows)
            context.slots[self._slot], parts = rows, self._steps
        if not context.txn.profile.cuts_recursion:
            raise RECURSION_TOO_LONG(count=most + 1)
        context.complain(RECURSION_CUT(limit=most))


def _kept(source: Rows, slot: int, stable: bool) -> Rows:
    """A plan cannot run twice at once, so each reader gets rows that are complete."""

    def rows(context: Context) -> Stream:
        if not stable:
            with Holding(context) as holding:
                yield from batches(context, (yield from collect(source(context), holding)))
            return
        if slot not in context.slots:
            context.slots[slot] = yield from collect(source(context), Holding(context))
        yield from batches(context, context.slots[slot])

    return rows
