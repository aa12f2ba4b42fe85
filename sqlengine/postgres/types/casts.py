"""PostgreSQL's casts: which happen unasked, which on assignment, and what each one does."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal
from enum import IntEnum
from functools import partial, reduce
from math import inf, isfinite, isnan
from typing import NamedTuple, TypeAlias

from skewdb.sqlengine.expressions.calls import call, retyped
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Constant, Expr, Parameter
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.postgres.types import builtin
from skewdb.sqlengine.postgres.types.builtin import Reference, display_name, pg_type, type_name
from skewdb.sqlengine.postgres.types.date_input import OUTSIDE_CALENDAR
from skewdb.sqlengine.postgres.types.text import (
    checked_numeric,
    text_input,
    text_output,
)
from skewdb.sqlengine.postgres.types.zones import to_local, to_utc, within_calendar
from skewdb.sqlengine.session.settings import Notation
from skewdb.sqlengine.syntax.literals import UNKNOWN
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values import numbers, temporal
from skewdb.storage.values.documents import Number, read_document
from skewdb.storage.values.extremes import (
    FLOAT_NAN,
    Extreme,
    infinite_date,
    infinite_moment,
    infinity_of,
)
from skewdb.storage.values.numbers import nearest_integer
from skewdb.storage.values.spans import DAY, Span, read_span, write_span
from skewdb.storage.values.types import TEMPORALS, Family, SqlType, Value, array_of, integer_range

Convert: TypeAlias = Callable[..., Value]


class When(IntEnum):
    IMPLICIT, ASSIGNMENT, EXPLICIT, NEVER = range(4)


class Resolver(NamedTuple):
    oid_of: Callable[[Context, str], int]
    label_of: Callable[[Context, int], str]


REFERENCES: dict[str, Resolver] = {}  # by type; the catalogs fill it in

_DAYS_FROM_TODAY = {"yesterday": -1, "today": 0, "tomorrow": 1}
_RELATIVE = re.compile(rf"\b(?:now|{'|'.join(_DAYS_FROM_TODAY)})\b", re.IGNORECASE | re.ASCII)
_NUMBERS = "int2 int4 int8 numeric float4 float8"
_OIDS = "oid regclass regtype regproc regnamespace"
_STRINGS = ("text", "varchar", "bpchar", "name")
_MOMENTS = "date timestamp timestamptz"
_WIDENING = [order.split() for order in (_NUMBERS, _MOMENTS)]
_OTHER_CASTS = (
    (When.IMPLICIT, f"int2 int4 int8 {_OIDS}", _OIDS),
    (When.IMPLICIT, "text varchar bpchar name", "text varchar bpchar name"),
    (When.IMPLICIT, "char regclass", "text"),
    (When.IMPLICIT, "text varchar", "regclass"),
    (When.IMPLICIT, "time", "interval"),
    (When.ASSIGNMENT, _OIDS, "int4 int8"),
    (When.ASSIGNMENT, "timestamp timestamptz interval", "time"),
    (When.ASSIGNMENT, "json jsonb", "json jsonb"),
    (When.ASSIGNMENT, "text varchar bpchar", "char"),
    (When.EXPLICIT, "bool", "int4"),
    (When.EXPLICIT, "int4", "bool"),
    (When.EXPLICIT, "jsonb", f"bool {_NUMBERS}"),
)
_WHEN = {
    (source, target): When.IMPLICIT if i < j else When.ASSIGNMENT
    for order in _WIDENING
    for i, source in enumerate(order)
    for j, target in enumerate(order)
} | {(s, t): when for when, froms, tos in _OTHER_CASTS for s in froms.split() for t in tos.split()}
_WHEN |= {("int2vector", "int2[]"): When.IMPLICIT, ("oidvector", "oid[]"): When.IMPLICIT}


def when_cast(source: str, target: str) -> When:
    """Between types that `type_name` names."""
    if source in (target, "unknown"):
        return When.IMPLICIT
    if source.endswith("vector") and target.endswith("[]"):
        return when_cast(source.removesuffix("vector"), target[:-2])
    if source.endswith("[]") and target.endswith("[]"):
        return when_cast(source[:-2], target[:-2])
    through_text = When.EXPLICIT if source in _STRINGS else When.NEVER
    return _WHEN.get((source, target), When.ASSIGNMENT if target in _STRINGS else through_text)


def cast(expr: Expr, target: SqlType, planning: Planning, when: When = When.IMPLICIT) -> Expr:
    """To a type and its sizes. Text that is too long is cut only by an explicit cast."""
    source = expr.type
    if source == target:
        return expr
    if when_cast(type_name(source), type_name(target)) > max(when, When.ASSIGNMENT):
        raise errors.CANNOT_CAST(source=display_name(source), target=display_name(target))
    if isinstance(expr, Parameter) and type_name(source) == "unknown":
        is_name = (
            _needs_catalog(target) and not target.element
        )  # which only a statement can look up
        planning.infer(
            expr.index, builtin.TEXT if is_name else builtin.type_named(type_name(target))
        )
    if source.family is Family.NULL or (isinstance(expr, Constant) and expr.value is None):
        return retyped(expr, target)
    # In a definition, PostgreSQL fixes a bare 'now' for good. That is left to be refused.
    is_fixed = source.name == "unknown" and planning.reads_stored
    by_clock = _may_need_clock(expr, target) and not is_fixed
    steps = _steps(source, target, planning.notation, when is When.EXPLICIT, by_clock)
    if target.members and not source.members and (new := planning.uncommitted_labels(target)):
        steps.append(partial(_committed_label, new))
    is_literal = source.name == "unknown" and not (by_clock or _needs_catalog(target))
    if is_literal and isinstance(expr, Constant):
        # A bad literal is an error even if no row needs it.
        return Constant(target, False, reduce(lambda value, step: step(value), steps, expr.value))
    is_total = (source.family, target.family) != (Family.DATETIME, Family.TIME)  # of infinity
    for step in steps:
        expr = call(f"from {type_name(source)}", target, step, expr, total=is_total)
    return retyped(expr, target)


def _may_need_clock(expr: Expr, target: SqlType) -> bool:
    if target.family not in TEMPORALS or expr.type.family is not Family.TEXT:
        return False
    if isinstance(expr, Constant):
        return _RELATIVE.search(expr.value) is not None
    return isinstance(expr, Parameter)


def _reading_by_clock(target: SqlType, notation: Notation) -> Convert:
    """For text that may be a word such as 'now', which is as of the transaction's start."""
    read = text_input(target, notation)

    def convert(context: Context, text: str) -> Value:
        if text[:4].isdigit() or (word := _RELATIVE.search(text)) is None:
            return read(text)
        now = datetime.fromtimestamp(context.transaction_began, notation.zone)
        days = _DAYS_FROM_TODAY.get(word[0].lower())
        meant = now if days is None else now.date() + timedelta(days)
        return read(f"{meant} {text[: word.start()]} {text[word.end() :]}")

    return convert


def _needs_catalog(sql_type: SqlType) -> bool:
    return (sql_type.element or sql_type).name.startswith("reg")


def _steps(
    source: SqlType, target: SqlType, notation: Notation, cuts: bool, by_clock: bool = False
) -> list[Convert]:
    if target.element and source.element:
        return [_each(step) for step in _steps(source.element, target.element, notation, cuts)]
    if target.name == "array" and target.element:
        elements = _steps(UNKNOWN, target.element, notation, cuts)
        return [text_input(array_of(builtin.TEXT), notation), *map(_each, elements)]
    steps = (_conversion(source, target, notation, by_clock), _fitting(target, cuts))
    return [step for step in steps if step]


def _each(step: Convert) -> Convert:
    if getattr(step, "__code__", None) and step.__code__.co_varnames[:1] == ("context",):
        return lambda context, items: tuple(None if v is None else step(context, v) for v in items)
    return lambda items: tuple(None if item is None else step(item) for item in items)


def _conversion(
    source: SqlType, target: SqlType, notation: Notation, by_clock: bool = False
) -> Convert | None:
    origin, goal = type_name(source), type_name(target)
    is_text = origin in (*_STRINGS, "unknown", "char")
    if source.name == "char" and target.name == "bpchar":
        return text_output(source)
    if goal == origin:
        return None
    if source.name == "bpchar" and goal in _STRINGS:
        read = text_input(target)
        return lambda text: read(text.rstrip(" "))
    if goal.startswith("reg"):
        return _referring(goal)
    if is_text and by_clock:
        return _reading_by_clock(target, notation)
    if is_text:
        is_same = origin != "unknown" and goal in ("text", "varchar")
        return None if is_same else text_input(target, notation)
    if goal in _STRINGS and origin == "inet":
        return lambda text: text if "/" in text else f"{text}/{128 if ':' in text else 32}"
    if goal in _STRINGS:
        return (
            (lambda truth: "true" if truth else "false")
            if origin == "bool"
            else text_output(source, notation)
        )
    if origin in ("json", "jsonb"):
        return (
            text_input(target, notation)
            if goal.startswith("json")
            else _from_json(target, notation)
        )
    if goal == "bool":
        return lambda number: int(number != 0)
    if pg_type(target).category == "N":
        return _to_number(source, pg_type(target).type)
    return _between_moments(origin, goal, notation.zone)


def _referring(kind: str) -> Convert:
    def refer(context: Context, value: str | int) -> Reference:
        if kind not in REFERENCES:
            raise UNSUPPORTED(construct=f"the type {kind}")
        resolver = REFERENCES[kind]
        is_name = isinstance(value, str) and not (
            value.isascii() and value.isdigit() and len(value) < 11
        )
        oid = resolver.oid_of(context, str(value)) if is_name else int(value)
        return Reference(oid, resolver.label_of(context, oid))

    return refer


def _from_json(target: SqlType, notation: Notation) -> Convert:
    def convert(text: str) -> Value:
        document = read_document(text)
        if not isinstance(document, bool if target == builtin.BOOLEAN else Number):
            raise errors.INVALID_ARGUMENT(
                problem=f"cannot cast this jsonb to {display_name(target)}"
            )
        if isinstance(document, bool):
            return int(document)
        return (_conversion(builtin.NUMERIC, target, notation) or Decimal)(Decimal(document))

    return convert


def in_range(number: int, sql_type: SqlType) -> int:
    low, high = integer_range(sql_type)
    if not low <= number <= high:
        raise errors.OUT_OF_RANGE(type=display_name(sql_type))
    return number


def to_float(number: Value, target: SqlType) -> float:
    result = float(number)
    largest = numbers.LARGEST_FLOAT if target == builtin.FLOAT4 else numbers.LARGEST_DOUBLE
    if isnan(result):
        return FLOAT_NAN
    if abs(result) > largest and number not in (inf, -inf):
        raise errors.FLOAT_OUT_OF_RANGE(problem="overflow")
    result = numbers.to_single(result) if target == builtin.FLOAT4 else result
    if number and not result:
        raise errors.FLOAT_OUT_OF_RANGE(problem="underflow")
    return result


def _to_integer(number: Decimal | float, target: SqlType) -> int:
    if isinstance(number, float):
        return in_range(nearest_integer(number) if isfinite(number) else 2**64, target)
    if not number.is_finite():
        what = "NaN" if number.is_nan() else "infinity"
        raise errors.NOT_FINITE(what=what, type=display_name(target))
    return in_range(nearest_integer(number), target)


def infinite(kind: str, sign: int) -> Value:
    """What an infinite date or timestamp becomes in another type."""
    if kind == "date":
        return infinite_date(sign)
    return infinite_moment(sign) if kind.startswith("timestamp") else None


def _to_number(source: SqlType, target: SqlType) -> Convert | None:
    if target.family is Family.FLOAT:
        return lambda number: to_float(number, target)
    if target.family is Family.DECIMAL:
        digits = 6 if source.name == "float" else 15
        read = text_input(target)
        return (lambda n: read(f"{n:.{digits}g}")) if source.family is Family.FLOAT else Decimal
    if source.family is not Family.INTEGER:
        return lambda number: _to_integer(number, target)
    (low, high), (least, greatest) = integer_range(target), integer_range(source)
    if low <= least and greatest <= high and not source.name.startswith("reg"):
        return None
    return lambda number: in_range(int(number), target)


def _between_moments(origin: str, goal: str, zone: tzinfo) -> Convert:
    if goal == "interval":
        return lambda clock: write_span(Span(0, 0, clock // temporal.MICROSECOND))
    if origin == "interval":
        return lambda text: read_span(text).microseconds % DAY * temporal.MICROSECOND

    def convert(value: Value) -> Value:
        if sign := infinity_of(value):
            return infinite(goal, sign)
        try:
            local = temporal.midnight(value) if origin == "date" else value
            local = to_local(local, zone) if origin == "timestamptz" else local
            if goal == "timestamptz":
                return to_utc(local, zone)
        except OverflowError:
            raise UNSUPPORTED(construct=OUTSIDE_CALENDAR) from None
        if goal == "date":
            return local.date()
        return temporal.time_of_day(local) if goal == "time" else local

    return convert


def _fitting(target: SqlType, cuts: bool) -> Convert | None:
    if target.members:
        return lambda text: _label(text, target)
    if builtin.type_modifier(target) < 0:
        return None
    if target.family is Family.DECIMAL:
        return lambda number: _fit_number(number, target)
    if target.family is not Family.TEXT:
        return lambda value: _round_seconds(value, target.scale)

    def fit(text: str) -> str:
        if not cuts and text[target.length :].strip(" "):
            raise errors.TOO_LONG(type=display_name(target))
        return text[: target.length].rstrip(" ") if target.name == "char" else text[: target.length]

    return fit


def _label(text: str, enum: SqlType) -> str:
    if text not in enum.members:
        raise errors.INVALID_LABEL(value=text)
    return text


def _committed_label(uncommitted: set[str], text: str) -> str:
    if text in uncommitted:
        raise errors.UNCOMMITTED_LABEL(value=text)
    return text


def _fit_number(number: Decimal, target: SqlType) -> Decimal:
    if number.is_nan():
        return number
    if number.is_infinite():
        raise errors.FIELD_OVERFLOW()
    rounded = numbers.rescale(checked_numeric(number), target.scale)
    if rounded and rounded.adjusted() >= target.length - target.scale:
        raise errors.FIELD_OVERFLOW()
    return rounded


def _round_seconds(value: datetime | timedelta, scale: int) -> Value:
    half = temporal.MICROSECOND * (10 ** (6 - scale) // 2)
    if isinstance(value, datetime) and isinstance(value, Extreme):
        inside, _ = within_calendar(value)
        return value + (_round_seconds(inside, scale) - inside) if not infinity_of(value) else value
    is_last = isinstance(value, datetime) and value > datetime.max - half
    return temporal.truncate(value if is_last else value + half, scale)
