"""Aggregate functions, as folds over batches of one argument's values.

    state = fold.start()
    state = fold.add(state, values)     for each batch of a group's rows; NULLs may be among them
    value = fold.finish(context, state)

Several arguments, and the keys of an ORDER BY, travel packed in one tuple.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import reduce
from math import isinf, sqrt
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.nodes import Coded, Expr
from skewdb.sqlengine.mysql.functions.arithmetic import (
    DIVISION_DIGITS,
    as_bits,
    out_of_range,
    quotient,
)
from skewdb.sqlengine.mysql.functions.json_values import as_json_text
from skewdb.sqlengine.mysql.types import coercion
from skewdb.sqlengine.mysql.types.conversions import GREATEST_UNSIGNED
from skewdb.sqlengine.mysql.types.result_types import (
    common_collation,
    common_type,
    double,
    fixed_scale,
    whole_digits,
)
from skewdb.storage.errors.general import SYNTAX
from skewdb.storage.errors.values import GROUP_CONCAT_CUT
from skewdb.storage.keys import NULL_KEY, TOP
from skewdb.storage.values.collations import decode, encode
from skewdb.storage.values.documents import write_document
from skewdb.storage.values.numbers import EXACT, rescale
from skewdb.storage.values.ordering import comparison_key, sort_key
from skewdb.storage.values.types import (
    BIGINT,
    DOUBLE,
    JSON,
    MOST_SCALE,
    UNSIGNED_BIGINT,
    Family,
    SqlType,
    Value,
    decimal,
)

if TYPE_CHECKING:
    from skewdb.sqlengine.expressions.context import Context

_SUM_DIGITS = 22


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


_Build: TypeAlias = Callable[[list[Expr], Options], Typed]


def aggregate(name: str, arguments: list[Expr], options: Options) -> Aggregate:
    counts = {"GROUP_CONCAT": len(arguments), "JSON_OBJECTAGG": 2}
    counts["COUNT"] = len(arguments) if options.distinct else 1
    if not arguments or len(arguments) != counts.get(name, 1):
        raise SYNTAX(problem="wrong number of arguments", near=name, line=1)
    if (options.order and name not in _ORDERED) or (options.distinct and name not in _DISTINCT):
        raise SYNTAX(problem="unexpected DISTINCT or ORDER BY", near=name, line=1)
    return assembled(name, AGGREGATES[name](arguments, options), options)


def assembled(name: str, typed: Typed, options: Options) -> Aggregate:
    result, argument, fold, nullable = typed
    if options.distinct and not fold.keeps_values:
        fold = _of_distinct(fold, sort_key(argument.type) if name == "COUNT" else None)
    variant = (options.distinct, options.separator, *(term[1:] for term in options.order))
    return Aggregate(result, nullable, name, argument, variant, fold)


def shown(name: str, value: Expr) -> Expr:
    """An average is a quotient, with hidden digits."""
    hides = name == "AVG" and value.type.family is Family.DECIMAL
    return coercion.hiding_digits(value) if hides else value


def _present(values: list[Value]) -> list[Value]:
    return [value for value in values if value is not None]


def _of_distinct(fold: Fold, key: Callable[[Value], Value] | None) -> Fold:
    def add(seen: set[Value], values: list[Value]) -> set[Value]:
        seen.update(map(key, _present(values)) if key else values)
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
        values = _present(values)
        return reduce(EXACT.add if is_decimal else operator.add, values, state[0]), state[1] + len(
            values
        )

    return Fold(lambda: (0, 0), add, lambda context, state: finish(*state) if state[1] else None)


def _finite(total: float) -> float:
    if isinf(total) or total != total:
        raise out_of_range(DOUBLE, "sum")
    return total


def _sum(arguments: list[Expr], options: Options) -> Typed:
    argument = coercion.as_number(arguments[0])
    if argument.type.family is Family.FLOAT:
        fold = totals(argument, lambda total, _: _finite(total))
        return Typed(double(fixed_scale(argument)), argument, fold)
    scale = argument.type.scale
    result = decimal(whole_digits(argument) + _SUM_DIGITS + scale, scale)
    argument = argument if options.distinct else coercion.unrounded(argument)
    return Typed(
        result, argument, totals(argument, lambda total, _: rescale(Decimal(total), scale))
    )


def _finer_double(argument: Expr) -> SqlType:
    scale = fixed_scale(argument)
    return double(None if scale is None else scale + DIVISION_DIGITS)


def _average(arguments: list[Expr], options: Options) -> Typed:
    argument = coercion.as_number(arguments[0])
    if argument.type.family is Family.FLOAT:
        fold = totals(argument, lambda total, count: _finite(total) / count)
        return Typed(_finer_double(argument), argument, fold)
    scale = min(argument.type.scale + DIVISION_DIGITS, MOST_SCALE)
    result = decimal(whole_digits(argument) + scale, scale)
    argument = argument if options.distinct else coercion.unrounded(argument)
    return Typed(result, argument, totals(argument, quotient))


def _extreme(pick: Callable[..., Value]) -> _Build:
    def build(arguments: list[Expr], _: Options) -> Typed:
        result, key = common_type(arguments), comparison_key(arguments[0].type)

        def add(best: Value, values: list[Value]) -> Value:
            return pick(_present([best, *values]), key=key, default=None)

        return Typed(result, arguments[0], Fold(lambda: None, add))

    return build


def _bits(combine: Callable[[int, int], int], neutral: int) -> _Build:
    fold = Fold(lambda: neutral, lambda bits, values: reduce(combine, _present(values), bits))
    return lambda arguments, _: Typed(UNSIGNED_BIGINT, as_bits(arguments[0]), fold, nullable=False)


def _spread(lost_freedom: int, finish: Callable[[float], float]) -> _Build:
    """Welford's recurrence, which MySQL uses too, so that the last digits agree."""

    def add(state: tuple[int, float, float], values: list[Value]) -> tuple[int, float, float]:
        count, mean, squares = state
        for value in _present(values):
            count += 1
            distance = value - mean
            mean += distance / count
            squares += distance * (value - mean)
        return count, mean, squares

    def result(context: Context, state: tuple[int, float, float]) -> float | None:
        freedom = state[0] - lost_freedom
        return finish(_finite(state[2] / freedom)) if freedom > 0 else None

    fold = Fold(lambda: (0, 0.0, 0.0), add, result)
    return lambda arguments, _: Typed(
        _finer_double(coercion.as_number(arguments[0])), coercion.as_float(arguments[0]), fold
    )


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
            rows = [unique[key] for key in sorted(unique)]
        for place, term in reversed(list(enumerate(options.order, order_start))):
            null = NULL_KEY if term.nulls_first != term.descending else TOP
            rows.sort(key=lambda row: _with_null(null, [row[place]]), reverse=term.descending)
        return combine(context, [row[0] for row in rows]) if rows else None

    return Typed(result, argument, Fold(list, add, finish, keeps_values=True))


def _with_null(null: object, values: Sequence[Value]) -> tuple[Value, ...]:
    return tuple(null if value is None else value for value in values)


def _joined(
    result: SqlType, text: Expr, identity: Sequence[Expr], options: Options, frame: str = "{}"
) -> Typed:
    def join(context: Context, texts: list[str]) -> Value:
        data = _within_limit(context, list(map(encode, texts)), encode(options.separator))
        return data if result.family is Family.BINARY else frame.format(decode(data))

    return gathered(result, text, identity, options, join)


def _within_limit(context: Context, parts: list[bytes], separator: bytes) -> bytes:
    limit, size = context.session.settings.group_concat_max_len, -len(separator)
    for count, part in enumerate(parts, 1):
        size += len(separator) + len(part)
        if size > limit:
            context.complain(GROUP_CONCAT_CUT(row=count, function="GROUP_CONCAT"))
            data = separator.join(parts[:count])
            while limit and data[limit] & 0xC0 == 0x80:  # not within a character
                limit -= 1
            return data[:limit]
    return separator.join(parts)


def _group_concat(arguments: list[Expr], options: Options) -> Typed:
    collation = common_collation(arguments)
    result = SqlType("mediumtext" if collation else "mediumblob", collation=collation)
    text = call("join", result, lambda *parts: "".join(parts), *map(coercion.as_text, arguments))
    return _joined(result, text, arguments, options)


def _json_array(arguments: list[Expr], options: Options) -> Typed:
    return _joined(JSON, as_json_text(arguments[0]), arguments, options, "[{}]")


def _json_object(arguments: list[Expr], options: Options) -> Typed:
    name, value = coercion.as_text(arguments[0]), as_json_text(arguments[1])
    member = call("member", JSON, lambda key, text: f"{write_document(key)}:{text}", name, value)
    return _joined(JSON, member, (), options._replace(separator=", "), "{{{}}}")


AGGREGATES: dict[str, _Build] = {
    "COUNT": counting,
    "SUM": _sum,
    "AVG": _average,
    "MIN": _extreme(min),
    "MAX": _extreme(max),
    "BIT_AND": _bits(operator.and_, GREATEST_UNSIGNED),
    "BIT_OR": _bits(operator.or_, 0),
    "BIT_XOR": _bits(operator.xor, 0),
    **dict.fromkeys(("STD", "STDDEV", "STDDEV_POP"), _spread(0, sqrt)),
    **dict.fromkeys(("VARIANCE", "VAR_POP"), _spread(0, float)),
    "STDDEV_SAMP": _spread(1, sqrt),
    "VAR_SAMP": _spread(1, float),
    "GROUP_CONCAT": _group_concat,
    "JSON_ARRAYAGG": _json_array,
    "JSON_OBJECTAGG": _json_object,
}
_ORDERED = {"GROUP_CONCAT", "JSON_ARRAYAGG"}
_DISTINCT = {"COUNT", "SUM", "AVG", "MIN", "MAX", *_ORDERED}
