"""MySQL's aggregate functions."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import reduce
from math import isinf, sqrt
from typing import TypeAlias

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.folds import (
    Aggregate,
    Fold,
    Options,
    Typed,
    assembled,
    counting,
    gathered,
    present,
    totals,
)
from skewdb.sqlengine.expressions.hidden_digits import hiding_digits, unrounded
from skewdb.sqlengine.expressions.nodes import Expr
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
from skewdb.storage.values.collations import decode, encode
from skewdb.storage.values.documents import write_document
from skewdb.storage.values.numbers import rescale
from skewdb.storage.values.ordering import comparison_key
from skewdb.storage.values.types import (
    DOUBLE,
    JSON,
    MOST_SCALE,
    UNSIGNED_BIGINT,
    Family,
    SqlType,
    Value,
    decimal,
)

_SUM_DIGITS = 22


_Build: TypeAlias = Callable[[list[Expr], Options], Typed]


def aggregate(name: str, arguments: list[Expr], options: Options, *_: object) -> Aggregate:
    name = name.upper()
    counts = {"GROUP_CONCAT": len(arguments), "JSON_OBJECTAGG": 2}
    counts["COUNT"] = len(arguments) if options.distinct else 1
    if not arguments or len(arguments) != counts.get(name, 1):
        raise SYNTAX(problem="wrong number of arguments", near=name, line=1)
    if (options.order and name not in _ORDERED) or (options.distinct and name not in _DISTINCT):
        raise SYNTAX(problem="unexpected DISTINCT or ORDER BY", near=name, line=1)
    return assembled(name, AGGREGATES[name](arguments, options), options)


def shown(name: str, value: Expr) -> Expr:
    """An average is a quotient, with hidden digits."""
    hides = name == "AVG" and value.type.family is Family.DECIMAL
    return hiding_digits(value) if hides else value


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
    argument = argument if options.distinct else unrounded(argument)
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
    argument = argument if options.distinct else unrounded(argument)
    return Typed(result, argument, totals(argument, quotient))


def _extreme(pick: Callable[..., Value]) -> _Build:
    def build(arguments: list[Expr], _: Options) -> Typed:
        result, key = common_type(arguments), comparison_key(arguments[0].type)

        def add(best: Value, values: list[Value]) -> Value:
            return pick(present([best, *values]), key=key, default=None)

        return Typed(result, arguments[0], Fold(lambda: None, add))

    return build


def _bits(combine: Callable[[int, int], int], neutral: int) -> _Build:
    fold = Fold(lambda: neutral, lambda bits, values: reduce(combine, present(values), bits))
    return lambda arguments, _: Typed(UNSIGNED_BIGINT, as_bits(arguments[0]), fold, nullable=False)


def _spread(lost_freedom: int, finish: Callable[[float], float]) -> _Build:
    """Welford's recurrence, which MySQL uses too, so that the last digits agree."""

    def add(state: tuple[int, float, float], values: list[Value]) -> tuple[int, float, float]:
        count, mean, squares = state
        for value in present(values):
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
