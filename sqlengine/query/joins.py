"""Binding a FROM clause, and the locking clauses that apply to its tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind_condition
from skewdb.sqlengine.expressions.nodes import Coalesce
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.query.full_join import full_join
from skewdb.sqlengine.query.model import Field, Nest, Origin
from skewdb.sqlengine.query.names import Item, Named, Names
from skewdb.sqlengine.query.relations import (
    bind_derived,
    bind_lateral,
    bind_table,
    derived_item,
    renamed,
)
from skewdb.sqlengine.query.rules import rules_of
from skewdb.sqlengine.query.scopes import BlockScope, Clause, Environment, Locking
from skewdb.sqlengine.query.table_functions import bind_function
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.storage.errors.general import NO_SUCH_COLUMN, SYNTAX, UNSUPPORTED
from skewdb.storage.errors.queries import (
    LOCKED_TWICE,
    TOO_MANY_TABLES,
    UNKNOWN_LOCKED_TABLE,
)
from skewdb.txn.requests import Patience, Strength

MOST_TABLES = 128
_EVERY_TABLE = ""
_NOTHING = Names([], [])
# By whether the clause says UPDATE, and whether it says KEY.
_STRENGTHS = {
    (False, True): Strength.KEY_SHARE,
    (False, False): Strength.SHARE,
    (True, True): Strength.NO_KEY_UPDATE,
    (True, False): Strength.UPDATE,
}


class Joined(NamedTuple):
    nest: Nest
    names: Names


def bind_from(
    first: exp.Expr | None,
    joins: Sequence[exp.Join],
    environment: Environment,
    locks: Sequence[exp.Lock] = (),
) -> Joined:
    lockings = read_lockings(locks)
    if first is None or (rules_of(environment.planning).has_dual and _is_dual(first) and not joins):
        joined = Joined(Nest(), _NOTHING)
    else:
        joined = _From(environment, lockings).chain(first, joins, _NOTHING, optional=False)
    for alias in lockings.keys() - {_EVERY_TABLE} - {table.alias for table in joined.names.tables}:
        raise UNKNOWN_LOCKED_TABLE(table=alias)
    return joined


def read_lockings(locks: Sequence[exp.Lock]) -> dict[str, Locking]:
    """By the alias that OF gives, or "" for every table."""
    lockings: dict[str, Locking] = {}
    for lock in locks:
        refuse_other_clauses(lock, "update", "expressions", "wait", "key")
        strength = _STRENGTHS[bool(lock.args.get("update")), bool(lock.args.get("key"))]
        for alias in [table.name for table in lock.expressions] or [_EVERY_TABLE]:
            if alias in lockings or (lockings and _EVERY_TABLE in (alias, *lockings)):
                raise LOCKED_TWICE(table=alias or next(iter(lockings)))
            lockings[alias] = Locking(strength, _patience(lock.args.get("wait")))
    return lockings


def _patience(wait: exp.Expr | bool | None) -> Patience:
    if isinstance(wait, exp.Expr):
        if not wait.is_number:
            raise SYNTAX(problem="expected a number of seconds", near=wait.sql(), line=1)
        return Patience(seconds=float(wait.name))
    return Patience(skip=wait is False, seconds=0 if wait else None)


def _is_dual(node: exp.Expr) -> bool:
    if not isinstance(node, exp.Table) or node.db:
        return False
    return node.name.upper() == "DUAL" and not node.this.args.get("quoted")


class _From:
    """`left` is what a LATERAL item may read; an `optional` one may be padded by an outer join."""

    def __init__(self, environment: Environment, lockings: dict[str, Locking]) -> None:
        self._environment = environment
        self._rules = rules_of(environment.planning)
        self._lockings = lockings

    def chain(
        self, first: exp.Expr, joins: Sequence[exp.Join], left: Names, optional: bool
    ) -> Joined:
        """A comma binds less tightly than JOIN, so it starts a new run of joins."""
        runs: list[tuple[exp.Expr, list[exp.Join]]] = [(first, [])]
        for join in [*(first.args.get("joins") or ()), *joins]:
            if any(value for key, value in join.args.items() if key != "this"):
                runs[-1][1].append(join)
            else:
                runs.append((join.this, list(join.this.args.get("joins") or ())))
        nest, names, count = Nest(), _NOTHING, 0
        for node, run in runs:
            joined = self._run(node, run, _both(left, names), optional)
            nest.absorb(joined.nest)
            names = names.beside(joined.names)
            if (count := count + len(list(joined.nest.sources()))) > MOST_TABLES:
                raise TOO_MANY_TABLES(limit=MOST_TABLES)
        return Joined(nest, names)

    def _run(self, first: exp.Expr, joins: list[exp.Join], left: Names, optional: bool) -> Joined:
        pads_left = [join.side in ("RIGHT", "FULL") for join in joins]
        if any(join.side == "FULL" for join in joins):
            left = _NOTHING  # its sides are planned apart from the block
        joined = self._item(first, left, optional or any(pads_left))
        for at, join in enumerate(joins):
            padded = optional or join.side in ("LEFT", "FULL") or any(pads_left[at + 1 :])
            seen = left if pads_left[at] else _both(left, joined.names)
            joined = self._join(join, joined, self.chain(join.this, (), seen, padded))
        return joined

    def _item(self, node: exp.Expr, left: Names, optional: bool) -> Joined:
        if isinstance(node, exp.Subquery) and not node.alias:
            if not isinstance(node.this, exp.Table | exp.Subquery | exp.Values | exp.Lateral):
                raise SYNTAX(problem="a derived table needs an alias", near=")", line=1)
            refuse_other_clauses(node, "this", "joins")
            return self.chain(node.this, (), left, optional)
        if isinstance(node, exp.Subquery) and isinstance(node.this, exp.Table):  # (a JOIN b) AS c
            nest, names = self.chain(node.this, (), left, optional)
            fields = renamed(names.star, node.alias_column_names, self._environment.planning)
            return Joined(nest, Names.of(Named(node.alias, "", fields)))
        nest, named = self._relation(node, left, optional)
        return Joined(nest, Names.of(named))

    def _relation(self, node: exp.Expr, left: Names, optional: bool) -> Item:
        environment, alias, columns = self._environment, node.alias, node.alias_column_names
        locking = self._lockings.get(node.alias_or_name) or self._lockings.get(_EVERY_TABLE)
        locking = locking or environment.locking
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            item = bind_table(node, environment, locking, optional)
            if columns:
                item.named.fields = renamed(item.named.fields, columns, environment.planning)
            return item
        inner = replace(environment, locking=locking if self._rules.locks_derived_tables else None)
        if isinstance(node, exp.Values):
            return bind_derived(node, alias, columns, inner, optional)
        if isinstance(node, exp.Subquery):
            refuse_other_clauses(node, "this", "alias", "joins")
            return bind_derived(node.this, alias, columns, inner, optional)
        scope = BlockScope(inner, left, Clause.FROM)
        if isinstance(node, exp.Lateral) and isinstance(node.this, exp.Subquery):
            refuse_other_clauses(node, "this", "alias", "joins")
            return bind_lateral(node.this, alias, columns, scope)
        source, outputs = bind_function(node, scope)
        origin = Origin("", source.alias, source.alias)
        item = derived_item(source, renamed(outputs, columns, scope.planning), origin)
        item.named.is_scalar = len(outputs) == 1
        return item

    def _join(self, join: exp.Join, left: Joined, right: Joined) -> Joined:
        _check_form(join, self._environment.planning)
        kept, other = (right, left) if join.side == "RIGHT" else (left, right)
        names, matching = self._merge_names(join, left.names, right.names)
        if on := join.args.get("on"):
            scope = BlockScope(self._environment, left.names.beside(right.names), Clause.ON)
            matching.require(bind_condition(on, scope))
        if join.kind == "STRAIGHT_JOIN":
            earlier = {source.id for source in left.nest.sources()}
            right.nest.follows |= dict.fromkeys(right.nest.members, earlier)
        if join.side == "FULL":
            return Joined(*full_join(left.nest, right.nest, matching, names, self._environment))
        other.nest.absorb(matching)
        kept.nest.absorb(Nest([other.nest]) if join.side else other.nest)
        return Joined(kept.nest, names)

    def _merge_names(self, join: exp.Join, left: Names, right: Names) -> tuple[Names, Nest]:
        """The names after a join, and the conditions of its USING or NATURAL."""
        planning, matching = self._environment.planning, Nest()
        kept = right if join.side == "RIGHT" else left
        swapped = kept is right and self._rules.kept_side_first
        first, second = (right, left) if swapped else (left, right)
        pairs = self._common_columns(join, first, second)
        for mine, theirs in pairs:
            matching.require(typing_of(planning).compare("=", mine.expr, theirs.expr))
        if join.side == "FULL":
            common = [_either(planning, *pair) for pair in pairs]
        else:
            common = [mine if first is kept else theirs for mine, theirs in pairs]
        first = _without(first, [mine for mine, _ in pairs], _is_padded(join, first is kept))
        second = _without(second, [theirs for _, theirs in pairs], _is_padded(join, second is kept))
        if swapped and not pairs:
            first, second = second, first
        return first.beside(second, common + first.star + second.star), matching

    def _common_columns(
        self, join: exp.Join, one: Names, other: Names
    ) -> list[tuple[Field, Field]]:
        """The columns that USING or NATURAL equates."""
        fold, clause = self._rules.fold, Clause.FROM.value
        if join.method:
            theirs = {fold(field.name) for field in other.star}
            names = [field.name for field in one.star if fold(field.name) in theirs]
        else:
            names = [name.name for name in join.args.get("using") or ()]
        pairs = {}
        for name in names:
            first, second = (side.find(name, clause, fold) for side in (one, other))
            if first is None or second is None:
                raise NO_SUCH_COLUMN(column=name, clause=clause)
            pairs[one.star.index(first)] = (first, second)
        return [pairs[at] for at in (sorted(pairs) if self._rules.kept_side_first else pairs)]


def _check_form(join: exp.Join, planning: Planning) -> None:
    refuse_other_clauses(join, "this", "on", "using", "side", "kind", "method")
    if join.kind not in ("", "INNER", "OUTER", "CROSS", "STRAIGHT_JOIN"):
        raise UNSUPPORTED(construct=f"{join.kind} JOIN")
    if join.method not in ("", "NATURAL"):
        raise UNSUPPORTED(construct=f"{join.method} JOIN")
    matchings = sum(bool(join.args.get(clause)) for clause in ("on", "method", "using"))
    if matchings > 1 or (join.side and not matchings) or (join.kind == "OUTER" and not join.side):
        raise planning.misplaced(join, "a malformed join")


def _is_padded(join: exp.Join, kept: bool) -> bool:
    return join.side == "FULL" or (bool(join.side) and not kept)


def _both(first: Names, second: Names) -> Names:
    return Names(first.tables + second.tables, first.star + second.star) if first.tables else second


def _without(names: Names, common: list[Field], padded: bool) -> Names:
    rest = Names(names.tables, [field for field in names.star if field not in common])
    return rest.padded() if padded else rest


def _either(planning: Planning, first: Field, second: Field) -> Field:
    """A column of FULL JOIN's USING."""
    exprs = [field.expr.altered(nullable=True) for field in (first, second)]
    typing = typing_of(planning)
    sql_type = typing.common_type(exprs)
    operands = tuple(typing.convert(expr, sql_type) for expr in exprs)
    return Field(first.name, Coalesce(sql_type, True, operands))
