"""Aggregate functions, as folds over batches of one argument's values.

    state = fold.start()
    state = fold.add(state, values)     for each batch of a group's rows; NULLs may be among them
    value = fold.finish(context, state)

Several arguments, and the keys of an ORDER BY, travel packed in one tuple.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Coded, Expr
from skewdb.storage.bulk_keys import sorted_in_runs
from skewdb.storage.keys import NULL_KEY, TOP
from skewdb.storage.values.numbers import QUIET
from skewdb.storage.values.ordering import sort_key
from skewdb.storage.values.types import BIGINT, Family, SqlType, Value


class Fold(NamedTuple):
    start: Callable[[], Any]
    add: Callable[[Any, list[Value]], Any]
    finish: Callable[[Context, Any], Value] = lambda context, state: state
    keeps_values: bool = False  # its state grows with its input


class Aggregate(Coded, frozen=True):
    argument: Expr
    variant: object  # whatever else tells it from others
    fold: Fold

    def _identity(self) -> tuple[object, ...]:
        return self.type, self.nullable, self.name, self.argument, self.variant

    @property
    def keeps_values(self) -> bool:
        return self.fold.keeps_values


class SortTerm(NamedTuple):
    key: Expr
    descending: bool
    nulls_first: bool


class Options(NamedTuple):
    distinct: bool
    order: tuple[SortTerm, ...]
    separator: str


class Typed(NamedTuple):
    type: SqlType
    argument: Expr
    fold: Fold
    nullable: bool = True


def assembled(name: str, typed: Typed, options: Options) -> Aggregate:
    result, argument, fold, nullable = typed
    if options.distinct and not fold.keeps_values:
        fold = _of_distinct(fold, sort_key(argument.type) if name == "COUNT" else None)
    variant = (options.distinct, options.separator, *(term[1:] for term in options.order))
    return Aggregate(result, nullable, name, argument, variant, fold)


def present(values: list[Value]) -> list[Value]:
    return [value for value in values if value is not None]


def _of_distinct(fold: Fold, key: Callable[[Value], Value] | None) -> Fold:
    def add(seen: set[Value], values: list[Value]) -> set[Value]:
        seen.update(map(key, present(values)) if key else values)
        return seen

    def finish(context: Context, seen: set[Value]) -> Value:
        return fold.finish(context, fold.add(fold.start(), list(seen)))

    return Fold(set, add, finish, keeps_values=True)


def _packed(exprs: Sequence[Expr], takes_null: bool = False) -> Expr:
    return call("pack", BIGINT, lambda *values: values, *exprs, takes_null=takes_null)


def _sort_keyed(expr: Expr) -> Expr:
    key = sort_key(expr.type)
    return call("sort key", BIGINT, key, expr, total=True) if key else expr


def counting(arguments: list[Expr], _: Options) -> Typed:
    argument = arguments[0] if len(arguments) == 1 else _packed(list(map(_sort_keyed, arguments)))
    fold = Fold(int, lambda count, values: count + len(values) - values.count(None))
    return Typed(SqlType("bigint", 21), argument, fold, nullable=False)


def totals(argument: Expr, finish: Callable[[Value, int], Value]) -> Fold:
    is_decimal, is_integer = (argument.type.family is f for f in (Family.DECIMAL, Family.INTEGER))

    def add(state: tuple[Value, int], values: list[Value]) -> tuple[Value, int]:
        if is_integer:
            return sum(filter(None, values), state[0]), state[1] + len(values) - values.count(None)
        values = present(values)
        return reduce(QUIET.add if is_decimal else operator.add, values, state[0]), state[1] + len(
            values
        )

    return Fold(lambda: (0, 0), add, lambda context, state: finish(*state) if state[1] else None)


def gathered(
    result: SqlType,
    value: Expr,
    identity: Sequence[Expr],
    options: Options,
    combine: Callable[[Context, list[Value]], Value],
) -> Typed:
    """Combines the values in order. Under DISTINCT, rows of equal `identity` count once."""
    keys = [term.key for term in options.order]
    identity = identity if options.distinct else ()
    argument = _packed([value, *map(_sort_keyed, [*identity, *keys])], takes_null=True)
    order_start = 1 + len(identity)

    def add(rows: list[Value], values: list[Value]) -> list[Value]:
        rows += [row for row in values if row and row[0] is not None]
        return rows

    def finish(context: Context, rows: list[Value]) -> Value:
        if identity:
            unique = {_with_null(TOP, row[1:order_start]): row for row in reversed(rows)}
            rows = [unique[key] for key in sorted_in_runs(list(unique))]
        for place, term in reversed(list(enumerate(options.order, order_start))):
            null = NULL_KEY if term.nulls_first != term.descending else TOP
            rows = sorted_in_runs(rows, partial(_key_at, place, null), term.descending)
        return combine(context, [row[0] for row in rows]) if rows else None

    return Typed(result, argument, Fold(list, add, finish, keeps_values=True))


def _key_at(place: int, null: object, row: Sequence[Value]) -> tuple[Value, ...]:
    return _with_null(null, [row[place]])


def _with_null(null: object, values: Sequence[Value]) -> tuple[Value, ...]:
    return tuple(null if value is None else value for value in values)
