"""`@name` and `@@name`."""

from __future__ import annotations

from typing import Literal

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.hidden_digits import hiding_digits, unrounded
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.settings.variables import read_variable, variable_type
from skewdb.sqlengine.mysql.types import conversions
from skewdb.sqlengine.mysql.types.coercion import as_text, without_bits
from skewdb.sqlengine.mysql.types.constants import type_of
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.collations import encode
from skewdb.storage.values.numbers import rescale
from skewdb.storage.values.text import plain_text
from skewdb.storage.values.types import (
    MOST_DIGITS,
    TEMPORALS,
    Family,
    SqlType,
    Value,
    decimal,
)

_SCOPES: dict[str, Literal["session", "global"] | None] = {
    "": None,
    "session": "session",
    "local": "session",
    "global": "global",
}


def system_variable(name: str, kind: str) -> Expr:
    if kind.lower() not in _SCOPES:
        raise UNSUPPORTED(construct=f"the variable @@{kind}.{name}")
    scope, name = _SCOPES[kind.lower()], name.lower()
    return call(
        f"@@ {scope} {name}",
        variable_type(name),
        lambda context: read_variable(context.session, name, scope),
    )


def user_variable(name: str, may_change: bool, planning: Planning) -> Expr:
    """Its type is that of its value when the statement starts."""
    name = name.lower()
    present = type_of(planning.user_variable(name), planning.collation)
    result = _variable_type(present, planning.collation)

    def read(context: Context) -> Value:
        value = context.session.user_variables.get(name)
        return None if value is None else _as_type(context, value, result)

    return call(f"@ {name}", result, read, volatile=may_change)


def assignment(name: str, value: Expr) -> Expr:
    name = name.lower()
    value = as_text(value) if value.type.family in TEMPORALS else without_bits(value)

    def assign(context: Context, assigned: Value) -> Value:
        context.session.user_variables[name] = assigned
        return assigned

    exact = unrounded(value)
    result = call(f":= {name}", value.type, assign, exact, takes_null=True, volatile=True)
    return result if exact is value else hiding_digits(result)


def _variable_type(held: SqlType, collation: str) -> SqlType:
    match held.family:
        case Family.INTEGER:
            return SqlType("bigint", 20, unsigned=held.unsigned)
        case Family.DECIMAL:
            return decimal(MOST_DIGITS, held.scale)
        case Family.FLOAT:
            return SqlType("double")
        case Family.BINARY | Family.NULL:
            return SqlType("longblob")
    return SqlType("longtext", collation=collation)


def _as_type(context: Context, value: Value, wanted: SqlType) -> Value:
    """The statement may have assigned it a value of another type."""
    match wanted.family:
        case Family.TEXT:
            return plain_text(value)
        case Family.BINARY:
            return encode(plain_text(value))
        case Family.FLOAT:
            return conversions.text_to_float(context, plain_text(value))
        case Family.DECIMAL:
            return rescale(conversions.text_to_decimal(context, plain_text(value)), wanted.scale)
    if isinstance(value, int):
        return value
    return conversions.number_to_integer(
        context, conversions.text_to_decimal(context, plain_text(value))
    )
