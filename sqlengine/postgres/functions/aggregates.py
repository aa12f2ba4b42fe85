"""PostgreSQL's aggregate functions."""

from __future__ import annotations

import operator
from collections.abc import Callable
from decimal import Context as Precision
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import groupby
from math import ceil, floor, isfinite, sqrt
from typing import TypeAlias

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.folds import (
    Aggregate,
    Fold,
    Options,
    Typed,
    assembled,
    counting,
    gathered,
    totals,
)
from skewdb.sqlengine.expressions.nodes import Call, Case, Constant, Expr
from skewdb.sqlengine.expressions.rules import Typing
from skewdb.sqlengine.postgres.functions.documents import ROW_TO_JSON
from skewdb.sqlengine.postgres.functions.numbers import quotient
from skewdb.sqlengine.postgres.functions.registry import failure, resolve
from skewdb.sqlengine.postgres.types import builtin
from skewdb.sqlengine.postgres.types.builtin import BOOLEAN, FLOAT8, NUMERIC, TEXT, type_name
from skewdb.sqlengine.postgres.types.casts import to_float
from skewdb.storage.errors.postgres_values import (
    BAD_PERCENTILE,
    DATETIME_OUT_OF_RANGE,
)
from skewdb.storage.values.extremes import DECIMAL_NAN, FLOAT_NAN, sortable
from skewdb.storage.values.numbers import EXACT, QUIET, rescale, scale_of
from skewdb.storage.values.ordering import sort_key
from skewdb.storage.values.spans import Span, added, read_span, scaled, write_span
from skewdb.storage.values.spellings import SPELLINGS
from skewdb.storage.values.types import Family, Value, array_of

# None if the aggregate does not take such arguments.
_Build: TypeAlias = Callable[[list[Expr], Options, Typing], Typed | None]
_Sums: TypeAlias = tuple[int, Value, Value]  # how many, their sum, and that of some squares
_SUMS = {"int2": builtin.INT8, "int4": builtin.INT8, "int8": NUMERIC, "numeric": NUMERIC}
_SUMS |= {"float4": builtin.FLOAT4, "float8": FLOAT8}
_UNORDERED = {"bool", "json", "jsonb", "uuid", "bytea", "void"}


def aggregate(
    name: str, arguments: list[Expr], options: Options, only: Expr | None, typing: Typing
) -> Aggregate:
    """`only` is the condition of its FILTER."""
    count, build = AGGREGATES[name]
    typed = build(arguments, options, typing) if len(arguments) == count else None
    if typed is None:
        raise failure(name, [builtin.type_name(argument.type) for argument in arguments])
    typing.check_keys([*arguments * options.distinct, *(term.key for term in options.order)])
    if only is not None:
        values = (typed.argument, Constant(typed.argument.type, True, None))
        typed = typed._replace(argument=Case(typed.argument.type, True, (only,), values))
    return assembled(name.upper(), typed, options)


def _count(arguments: list[Expr], options: Options, typing: Typing) -> Typed:
    return counting([typing.settled(arguments[0])], options)._replace(type=builtin.INT8)


def _sum(arguments: list[Expr], _: Options, typing: Typing) -> Typed | None:
    if type_name(arguments[0].type) == "interval":
        return Typed(builtin.INTERVAL, arguments[0], _reducing(_add_intervals))
    result = _SUMS.get(type_name(arguments[0].type))
    if result is None:
        return None
    if result.family is Family.FLOAT:
        return Typed(
            result, arguments[0], _reducing(resolve("+", (type_name(result),) * 2).function)
        )
    finish = (lambda total: sortable(Decimal(total))) if result == NUMERIC else int
    return Typed(result, arguments[0], totals(arguments[0], lambda total, _: finish(total)))


def _add_intervals(*texts: str) -> str:
    try:
        return write_span(added(*map(read_span, texts)))
    except OverflowError:
        raise DATETIME_OUT_OF_RANGE(type="interval") from None


def _add_spans(state: tuple[Span, int], texts: list[Value]) -> tuple[Span, int]:
    spans = [read_span(text) for text in texts if text is not None]
    return added(state[0], *spans), state[1] + len(spans)


def _mean_span(_: object, state: tuple[Span, int]) -> str | None:
    return write_span(scaled(state[0], Fraction(1, state[1]))) if state[1] else None


def _average(arguments: list[Expr], _: Options, typing: Typing) -> Typed | None:
    argument = arguments[0]
    if type_name(argument.type) == "interval":
        return Typed(
            builtin.INTERVAL, argument, Fold(lambda: (Span(0, 0, 0), 0), _add_spans, _mean_span)
        )
    if type_name(argument.type) not in _SUMS:
        return None
    if argument.type.family is Family.FLOAT:
        return Typed(
            FLOAT8, argument, totals(argument, lambda total, n: to_float(total / n, FLOAT8))
        )
    return Typed(
        NUMERIC,
        argument,
        totals(argument, lambda total, n: quotient(Decimal(total), Decimal(n))),
    )


def _reducing(combine: Callable[[Value, Value], Value]) -> Fold:
    def add(state: Value, values: list[Value]) -> Value:
        present = [value for value in (state, *values) if value is not None]
        return reduce(combine, present) if present else None

    return Fold(lambda: None, add)


def _extreme(prefers_later: Callable[[Value, Value], bool]) -> _Build:
    def build(arguments: list[Expr], _: Options, typing: Typing) -> Typed | None:
        argument = typing.settled(arguments[0])
        name, key = type_name(argument.type), sort_key(argument.type) or (lambda value: value)
        if name in _UNORDERED:
            return None
        result = (
            TEXT
            if name == "varchar"
            else argument.type
            if name == "bpchar" or argument.type.members
            else builtin.type_named(name)
        )
        return Typed(
            result, argument, _reducing(lambda a, b: b if prefers_later(key(b), key(a)) else a)
        )

    return build


def _combining(combine: Callable[[int, int], int], *names: str) -> _Build:
    def build(arguments: list[Expr], _: Options, typing: Typing) -> Typed | None:
        argument = arguments[0]
        return (
            Typed(argument.type, argument, _reducing(combine))
            if type_name(argument.type) in names
            else None
        )

    return build


def _add_exactly(sums: _Sums, values: list[Value]) -> _Sums:
    count, total, squares = sums
    for value in (value for value in values if value is not None):
        count, total, squares = count + 1, QUIET.add(total, value), QUIET.fma(value, value, squares)
    return count, total, squares


def _add_floats(sums: _Sums, values: list[Value]) -> _Sums:
    """The recurrence of Youngs and Cramer, which PostgreSQL uses, so that the last digits agree."""
    count, total, squares = sums
    for value in (value for value in values if value is not None):
        count, total = count + 1, total + value
        distance = value * count - total
        squares += distance * distance / (count * (count - 1)) if count > 1 else 0.0
    return count, total, squares


def _spread(lost_freedom: int, takes_root: bool) -> _Build:
    def of_floats(_: object, sums: _Sums) -> Value:
        variance = sums[2] / (sums[0] - lost_freedom) if sums[0] > lost_freedom else None
        if variance is not None and not isfinite(sums[1]):
            return FLOAT_NAN
        return variance and (sqrt(variance) if takes_root else variance)

    def exactly(_: object, sums: _Sums) -> Value:
        count, total, squares = sums
        if count <= lost_freedom:
            return None
        if not Decimal(total).is_finite():
            return DECIMAL_NAN
        spread = EXACT.subtract(EXACT.multiply(count, squares), EXACT.multiply(total, total))
        variance = (
            quotient(spread, Decimal(count * (count - lost_freedom))) if spread else Decimal(0)
        )
        return (
            rescale(variance.sqrt(Precision(prec=1100)), scale_of(variance))
            if takes_root
            else variance
        )

    def build(arguments: list[Expr], _: Options, typing: Typing) -> Typed | None:
        if arguments[0].type.family is Family.FLOAT:
            return Typed(FLOAT8, arguments[0], Fold(lambda: (0, 0, 0), _add_floats, of_floats))
        fold = Fold(lambda: (0, 0, 0), _add_exactly, exactly)
        return Typed(NUMERIC, arguments[0], fold) if type_name(arguments[0].type) in _SUMS else None

    return build


def _string_agg(arguments: list[Expr], options: Options, typing: Typing) -> Typed | None:
    if any(builtin.pg_type(argument.type).category not in "SXZ" for argument in arguments):
        return None
    text, separator = (typing.convert(argument, TEXT) for argument in arguments)
    pair = call(
        "pair",
        TEXT,
        lambda t, s: t if t is None else (s or "", t),
        text,
        separator,
        takes_null=True,
    )

    def joined(_: object, pairs: list[tuple[str, str]]) -> str:
        return "".join(part for each in pairs for part in each)[len(pairs[0][0]) :]

    return gathered(TEXT, pair, [text], options, joined)


def _array_agg(arguments: list[Expr], options: Options, typing: Typing) -> Typed:
    value = typing.settled(arguments[0])
    value = typing.convert(value, builtin.BPCHAR) if type_name(value.type) == "bpchar" else value
    boxed = call("box", TEXT, lambda item: (item,), value, takes_null=True, total=True)
    result = array_of(builtin.type_named(type_name(value.type)))
    return gathered(
        result, boxed, [value], options, lambda _, boxes: tuple(box[0] for box in boxes)
    )


def _json_agg(kind: str, builder: str, brackets: str) -> _Build:
    spell = SPELLINGS[kind].canonical if kind in SPELLINGS else str

    def build(arguments: list[Expr], options: Options, typing: Typing) -> Typed:
        def joined(_: object, parts: list[str]) -> str:
            return spell(brackets.format(comma.join(part[1:-1] for part in parts)))

        is_row = isinstance(arguments[0], Call) and arguments[0].name == ROW_TO_JSON
        comma = ", \n " if len(arguments) == 1 and (is_row or arguments[0].type.element) else ", "
        identity = list(map(typing.settled, arguments))
        return gathered(
            builtin.type_named(kind), typing.apply(builder, *arguments), identity, options, joined
        )

    return build


def _interpolated(values: list[float], fraction: float) -> float:
    place = fraction * (len(values) - 1)
    low, high = values[floor(place)], values[ceil(place)]
    between: float = sortable(low + (high - low) * (place - floor(place)))
    return low if place == floor(place) else between


def _percentile(is_continuous: bool) -> _Build:
    """The grammar has put the expression of WITHIN GROUP after the fraction, and in ORDER BY."""

    def pick(_: object, pairs: list[tuple[float | None, Value]]) -> Value:
        fraction, values = pairs[0][0], [value for _, value in pairs]
        if fraction is None:
            return None
        if not 0 <= fraction <= 1:
            raise BAD_PERCENTILE(value=fraction)
        if is_continuous:
            return _interpolated(values, fraction)
        return values[max(ceil(fraction * len(values)) - 1, 0)]

    def build(arguments: list[Expr], options: Options, typing: Typing) -> Typed | None:
        fraction, value = arguments[0], typing.settled(arguments[1])
        is_number = type_name(value.type) in _SUMS
        if not options.order or fraction.type.element or (is_continuous and not is_number):
            return None
        value = typing.convert(value, FLOAT8) if is_continuous else value
        pair = call(
            "pair",
            value.type,
            lambda f, v: v if v is None else (f, v),
            typing.convert(fraction, FLOAT8),
            value,
            takes_null=True,
        )
        return gathered(value.type, pair, [], options, pick)

    return build


def _mode(arguments: list[Expr], options: Options, typing: Typing) -> Typed | None:
    value = typing.settled(arguments[0])

    def commonest(_: object, values: list[Value]) -> Value:
        return max((list(run) for _, run in groupby(values, sort_key(value.type))), key=len)[0]

    return gathered(value.type, value, [], options, commonest) if options.order else None


_WHOLE = ("int2", "int4", "int8")
AGGREGATES: dict[str, tuple[int, _Build]] = {  # with the number of arguments
    "count": (1, _count),
    "sum": (1, _sum),
    "avg": (1, _average),
    "min": (1, _extreme(operator.le)),
    "max": (1, _extreme(operator.ge)),
    **dict.fromkeys(("bool_and", "every"), (1, _combining(operator.and_, type_name(BOOLEAN)))),
    "bool_or": (1, _combining(operator.or_, type_name(BOOLEAN))),
    "bit_and": (1, _combining(operator.and_, *_WHOLE)),
    "bit_or": (1, _combining(operator.or_, *_WHOLE)),
    "bit_xor": (1, _combining(operator.xor, *_WHOLE)),
    **dict.fromkeys(("stddev", "stddev_samp"), (1, _spread(1, True))),
    **dict.fromkeys(("variance", "var_samp"), (1, _spread(1, False))),
    "stddev_pop": (1, _spread(0, True)),
    "var_pop": (1, _spread(0, False)),
    "percentile_cont": (2, _percentile(is_continuous=True)),
    "percentile_disc": (2, _percentile(is_continuous=False)),
    "mode": (1, _mode),
    "string_agg": (2, _string_agg),
    "array_agg": (1, _array_agg),
    **{
        f"{kind}_agg": (1, _json_agg(kind, "json_build_array", "[{}]"))
        for kind in ("json", "jsonb")
    },
    **{
        f"{kind}_object_agg": (2, _json_agg(kind, "json_build_object", "{{ {} }}"))
        for kind in ("json", "jsonb")
    },
}
