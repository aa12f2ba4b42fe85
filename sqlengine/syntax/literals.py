"""Lifting literals out of a statement, so that one plan serves all statements of its shape.

One regular expression cuts the text into a template and its literals. Which of those may vary is
decided once, on the parsed tree: a literal becomes a parameter only where its value cannot affect
names, types or the plan. Every other one is *pinned*, and must recur exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import accumulate
from math import isfinite

from sqlglot import exp

from skewdb.sqlengine.syntax.lexicon import Lexicon
from skewdb.storage.values.types import BIGINT, DOUBLE, NULL_TYPE, SqlType, Value, varchar

UNKNOWN = SqlType("unknown")  # of a literal or parameter, until its use gives it a type
LONGEST_DECIMAL = 65
_LARGEST_INT = 2**31 - 1
_LARGEST_BIGINT = 2**63 - 1
_VARIABLE_LENGTH = 16383
WILDCARDS = ("%", "_")
_TRANSPARENT = (exp.Paren, exp.Neg, exp.Tuple, exp.Add, exp.Sub, exp.Mul, exp.Mod, exp.Cast)
_COMPARISONS = (
    *(exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE, exp.NullSafeEQ),
    *(exp.Between, exp.In, exp.Like),
)
_CONNECTIVES = (exp.And, exp.Or, exp.Not, exp.Paren)


def literal_value(text: str, lexicon: Lexicon) -> Value:
    """The value of a piece that `Lexicon.cut` gave, or None if it is not a plain literal."""
    if text[0] == "'":
        return lexicon.unquote(text)
    if not text[0].isdigit() or len(text) > LONGEST_DECIMAL:
        return None
    if text.isdigit():
        return int(text)
    if "e" in text or "E" in text:
        return number if isfinite(number := float(text)) else None
    return Decimal(text)


def kind_of(value: Value) -> object:
    """Values of one kind have the same `parameter_type`."""
    cls = type(value)
    if cls is int:
        return cls if value.bit_length() < 64 else parameter_type(value, "")
    if cls is str:
        return WILDCARDS if value[:1] in WILDCARDS else cls
    return parameter_type(value, "") if cls in (Decimal, datetime, timedelta) else cls


def literal_kind(value: Value) -> object:
    """Literals of one kind have the same type, in any dialect."""
    kind = kind_of(value)
    return BIGINT if kind is int and value > _LARGEST_INT else kind


def starts_with_wildcard(sql_type: SqlType) -> bool:
    """Whether a text parameter is known to begin with % or _, so that LIKE can use no index."""
    return sql_type.length == _VARIABLE_LENGTH - 1


def parameter_type(value: Value, collation: str) -> SqlType:
    match value:
        case None:
            return NULL_TYPE
        case int() if -_LARGEST_BIGINT - 1 <= value <= 2 * _LARGEST_BIGINT + 1:
            return BIGINT if value <= _LARGEST_BIGINT else SqlType("bigint", 20, unsigned=True)
        case int():
            return SqlType("decimal", LONGEST_DECIMAL)
        case Decimal():
            return SqlType("decimal", LONGEST_DECIMAL, min(max(-int(value.as_tuple()[2]), 0), 38))
        case float():
            return DOUBLE
        case str():
            return varchar(_VARIABLE_LENGTH - value.startswith(WILDCARDS), collation)
        case datetime():
            return SqlType("datetime", scale=6 if value.microsecond else 0)
        case date():
            return SqlType("date")
        case timedelta():
            return SqlType("time", scale=6 if value.microseconds else 0)
    return SqlType("varbinary", 4 * _VARIABLE_LENGTH)


def lift(tree: exp.Expr, pieces: Sequence[str], lexicon: Lexicon) -> list[int]:
    """Replace the literals that may vary by placeholders. Returns their positions in `pieces`."""
    starts = [0, *accumulate(map(len, pieces))]
    position_at = {starts[position]: position for position in range(1, len(pieces), 2)}
    found: dict[int, exp.Literal] = {}
    for literal in tree.find_all(exp.Literal):
        position = position_at.get(literal.meta.get("start", -1))
        if position and _spells(pieces[position], literal, lexicon) and _may_vary(literal):
            if position in found:
                return []  # the parser copied it
            found[position] = literal
    lifted = sorted(found)
    for index, position in enumerate(lifted):
        placeholder = exp.Placeholder()
        placeholder.meta["index"] = index
        found[position].replace(placeholder)
    return lifted


def _spells(text: str, literal: exp.Literal, lexicon: Lexicon) -> bool:
    value = literal_value(text, lexicon)
    if isinstance(value, Decimal) and not lexicon.lifts_decimals:
        return False
    if value is None or (isinstance(value, int) and value > _LARGEST_BIGINT):
        return False
    return bool(literal.this == (value if literal.is_string else text))


def _may_vary(literal: exp.Literal) -> bool:
    """Whether it is an operand in a condition, a value to be stored, or a LIMIT."""
    place = literal.parent
    if isinstance(place, exp.Limit | exp.Offset):
        return not literal.is_string and literal.name.isdigit()
    while isinstance(place, _TRANSPARENT):
        place = place.parent
    if isinstance(place, exp.Values):
        return isinstance(place.parent, exp.Insert)
    if not isinstance(place, _COMPARISONS):
        return False
    place = place.parent
    while isinstance(place, _CONNECTIVES):
        place = place.parent
    if not isinstance(place, exp.Where | exp.Join | exp.Update | exp.OnConflict):
        return False
    # The text of a subquery in a select list names a column.
    node: exp.Expr = place
    while node.parent is not None:
        if node.arg_key == "expressions" and isinstance(node.parent, exp.Select | exp.Returning):
            return False
        node = node.parent
    return True
