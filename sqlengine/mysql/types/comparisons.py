"""Comparing values of any two types, and rows of them.

Where one side is a column and the other is fixed, the column stays bare and the other side is
converted, so that an index can serve the comparison.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from skewdb.sqlengine.expressions.calls import call, is_invariant, retyped
from skewdb.sqlengine.expressions.conditions import TRUTH, all_of, among, compare_pairs
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import (
    Compare,
    Expr,
    Like,
    Operator,
)
from skewdb.sqlengine.mysql.types import coercion, conversions
from skewdb.sqlengine.mysql.types.result_types import common_collation, string, width
from skewdb.storage.errors.values import OPERAND_COLUMNS, WRONG_VALUE
from skewdb.storage.values import temporal
from skewdb.storage.values.documents import unquoted
from skewdb.storage.values.numbers import nearest_integer
from skewdb.storage.values.ordering import Beside, own_key
from skewdb.storage.values.spellings import SPELLINGS
from skewdb.storage.values.types import (
    INT,
    LONGTEXT,
    NUMBERS,
    STRINGS,
    TEMPORALS,
    UUID,
    Family,
    SqlType,
    Value,
    bit_bytes,
)

_EXACT = {Family.INTEGER, Family.DECIMAL}


def compare(operator: Operator, left: Expr, right: Expr) -> Expr:
    left, right = comparable(left, right)
    if operator not in ("=", "<=>"):  # an ENUM's index is in the order of its members
        left, right = _without_members(left), _without_members(right)
    nullable = operator != "<=>" and (left.nullable or right.nullable)
    return Compare(TRUTH, nullable, operator, left, right)


def comparable(left: Expr, right: Expr) -> tuple[Expr, Expr]:
    """Both, converted so that the sort key of either's type tells whether they are equal."""
    families = {left.type.family, right.type.family}
    if left.type.family is Family.NULL:
        return retyped(left, right.type), right
    if right.type.family is Family.NULL:
        return left, retyped(right, left.type)
    if "bit" in (left.type.name, right.type.name):
        return _comparable_bits(left, right)
    if families <= set(STRINGS):
        return _comparable_strings(left, right)
    if left.type.name == "year" or right.type.name == "year":
        left, right = _as_year(left, right), _as_year(right, left)
        families = {left.type.family, right.type.family}
    if len(families) == 1 or families <= _EXACT:
        return left, right
    if families & set(TEMPORALS):
        target = _temporal_family(left, right)
        return _as_temporal(left, target), _as_temporal(right, target)
    if Family.INTEGER in families and families & set(STRINGS):
        return coercion.as_exact(left), coercion.as_exact(right)
    if left.type.family in _EXACT and is_invariant(right) and not is_invariant(left):
        return left, coercion.as_exact(coercion.as_float(right))
    if right.type.family in _EXACT and is_invariant(left) and not is_invariant(right):
        return coercion.as_exact(coercion.as_float(left)), right
    return coercion.as_float(left), coercion.as_float(right)


def _comparable_bits(left: Expr, right: Expr) -> tuple[Expr, Expr]:
    """A BIT is a number, even to a string."""
    if left.type == right.type:
        return left, right
    if left.type.name == "bit" and is_invariant(right):
        return left, _as_bits(right, left.type)
    if right.type.name == "bit" and is_invariant(left):
        return _as_bits(left, right.type), right
    return comparable(coercion.without_bits(left), coercion.without_bits(right))


def _as_bits(expr: Expr, bits: SqlType) -> Expr:
    def bound(number: Value) -> bytes | Beside:
        nearest = min(max(int(number), 0), 2**bits.length - 1)
        data = nearest.to_bytes(bit_bytes(bits))
        return data if nearest == number else Beside(data, after=number > nearest)

    return call("bound", bits, bound, coercion.as_exact(expr), total=True)


def _comparable_strings(left: Expr, right: Expr) -> tuple[Expr, Expr]:
    if "uuid" in (left.type.name, right.type.name):
        return _as_uuid(left), _as_uuid(right)
    left, right = (retyped(e, LONGTEXT) if own_key(e.type) else e for e in (left, right))
    if left.type.name != "json" or right.type.name != "json":
        left, right = _unquoted(left), _unquoted(right)
    collation = common_collation((left, right))
    left, right = coercion.as_string(left, collation), coercion.as_string(right, collation)
    if left.type.members and is_invariant(right):
        return left, right
    if right.type.members and is_invariant(left):
        return retyped(left, right.type), right
    return _without_members(left), _without_members(right)


def _as_uuid(expr: Expr) -> Expr:
    return expr if expr.type == UUID else call("to uuid", UUID, _read_uuid, coercion.as_text(expr))


def _read_uuid(context: Context, text: str) -> str | None:
    try:
        return SPELLINGS["uuid"].canonical(text)
    except ValueError:
        context.complain(WRONG_VALUE(kind="uuid", value=text[:128]))
        return None


def _unquoted(expr: Expr) -> Expr:
    """A JSON string that was extracted equals the text in it."""
    is_extracted = coercion.is_extracted(expr)
    return call("JSON_UNQUOTE", expr.type, unquoted, expr) if is_extracted else expr


def _without_members(expr: Expr) -> Expr:
    return retyped(expr, string(width(expr), expr.type.collation)) if expr.type.members else expr


def _as_year(expr: Expr, other: Expr) -> Expr:
    """To a YEAR, 20 is 2020."""
    if other.type.name != "year" or not is_invariant(expr) or expr.type.family in TEMPORALS:
        return expr
    number = expr if expr.type.family is Family.FLOAT else coercion.as_exact(expr)
    return call("to year", number.type, _full_year, number, total=True)


def without_year(expr: Expr) -> Expr:
    """For CASE, rows, lists and bounds, to which a YEAR is any other number."""
    return retyped(expr, INT) if expr.type.name == "year" else expr


def _full_year(number: Value) -> Value:
    whole = int(number) if isinstance(number, float) else nearest_integer(number)
    kind = int if isinstance(number, bool) else type(number)
    return kind(temporal.full_year(whole)) if 0 < whole < 100 else number


def _temporal_family(left: Expr, right: Expr) -> Family:
    for side, other in ((left, right), (right, left)):
        if side.type.family is Family.DATE and is_invariant(other):
            return Family.DATE
    families = {left.type.family, right.type.family}
    return Family.DATETIME if families & {Family.DATE, Family.DATETIME} else Family.TIME


def _as_temporal(expr: Expr, family: Family) -> Expr:
    if expr.type.family is family:
        return expr
    function = {Family.DATE: _day_bound, Family.DATETIME: _moment_bound, Family.TIME: _time_bound}
    result = SqlType(family.name.lower(), scale=0 if family is Family.DATE else 6)
    return call("bound", result, function[family], coercion.temporal_source(expr), total=True)


def _moment_bound(context: Context, value: Value) -> datetime | Beside:
    """What is no date counts as '0000-00-00', which is before all others."""
    if isinstance(value, Beside):
        return value
    try:
        moment = conversions.read_moment(context, value)
    except temporal.OffCalendar as place:
        return Beside(place.next_moment, after=False)
    if moment is None:
        return Beside(datetime.min, after=False)
    return moment if isinstance(moment, datetime) else temporal.midnight(moment)


def _day_bound(context: Context, value: Value) -> date | Beside:
    moment = _moment_bound(context, value)
    if isinstance(moment, Beside):
        return Beside(moment.value.date(), after=False)
    return Beside(moment.date(), after=True) if temporal.time_of_day(moment) else moment.date()


def _time_bound(context: Context, value: Value) -> timedelta:
    return conversions.to_time(context, value) or temporal.NO_TIME


def compare_rows(operator: Operator, lefts: Sequence[Expr], rights: Sequence[Expr]) -> Expr:
    if len(lefts) != len(rights):
        raise OPERAND_COLUMNS(count=len(lefts))
    pairs = list(zip(lefts, rights, strict=True))
    if len(pairs) > 1:
        pairs = [(without_year(left), without_year(right)) for left, right in pairs]
    return compare_pairs(operator, pairs, compare)


def _as_one_type(operand: Expr, others: Sequence[Expr]) -> Expr:
    """The operand as the type, and in the collation, that all are to be compared as."""
    families = {expr.type.family for expr in (operand, *others)} - {Family.NULL}
    if operand.type.name == "bit":
        return operand
    if families <= set(STRINGS) and not coercion.is_extracted(operand):
        collation = common_collation([operand, *others])
        converted = coercion.as_string(operand, collation)
        return converted if converted is operand else retyped(converted, converted.type, "COLLATE")
    return operand


def between(operand: Expr, low: Expr, high: Expr) -> Expr:
    families = {expr.type.family for expr in (operand, low, high)}
    if families & set(TEMPORALS) and operand.type.family not in TEMPORALS:
        is_dated = families & {Family.DATE, Family.DATETIME}
        operand = _as_temporal(operand, Family.DATETIME if is_dated else Family.TIME)
    elif families & set(NUMBERS) and operand.type.family in STRINGS and operand.type.name != "bit":
        operand = coercion.as_float(operand)
    operand, low, high = _as_one_type(operand, (low, high)), without_year(low), without_year(high)
    return coercion.shared(
        operand, lambda value: all_of([compare(">=", value, low), compare("<=", value, high)])
    )


def in_list(operand: Expr, items: Sequence[Expr]) -> Expr:
    if len(items) > 1:  # in a list, a JSON string keeps its quotes
        operand, *items = (
            retyped(e, e.type, "quoted") if coercion.is_extracted(e) else e
            for e in (operand, *items)
        )
    if not all(map(is_invariant, items)):
        operand = without_year(operand)
    if len(items) > 1:
        items = list(map(without_year, items))
    operand = _as_one_type(operand, items)
    return coercion.shared(operand, lambda value: among(value, items, comparable, compare))


def like(operand: Expr, pattern: Expr, escape: str) -> Expr:
    collation = common_collation((operand, pattern))
    operand = _without_members(coercion.as_string(operand, collation))
    pattern = coercion.as_string(pattern, collation)
    return Like(TRUTH, operand.nullable or pattern.nullable, operand, pattern, escape)
