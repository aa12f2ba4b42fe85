"""The types that MariaDB gives to results: their digits, lengths and collations."""

from __future__ import annotations

from collections.abc import Sequence

from skewdb.sqlengine.expressions.nodes import (
    Call,
    Case,
    Coalesce,
    ColumnRef,
    Constant,
    Expr,
    Parameter,
    Pipeline,
    Previous,
    Subquery,
)
from skewdb.storage.errors.values import COLLATION_MIX
from skewdb.storage.values.collations import CHARSETS, charset_of
from skewdb.storage.values.types import (
    DEFAULT_COLLATION,
    DOUBLE,
    INTEGER_BITS,
    LARGE_OBJECT_BYTES,
    NULL_TYPE,
    NUMBERS,
    STRINGS,
    TEMPORALS,
    Family,
    SqlType,
    bit_bytes,
    decimal,
    varchar,
)

BINARY = ""  # as a collation
EXPLICIT, IMPLICIT, SYSTEM, COERCIBLE, NUMERIC = 0, 2, 3, 4, 5  # how readily a collation yields
MOST_FIXED_DECIMALS = 30
_DIGITS = {"tinyint": 3, "smallint": 5, "mediumint": 8, "int": 10, "bigint": 19, "year": 4}
_DIGITS |= {"date": 8, "datetime": 14, "timestamp": 14, "time": 7, "null": 0}
_DIGITS |= {"timestamptz": 14, "boolean": 1, "oid": 10}
_WIDTHS = {
    "timestamptz": 19,
    "date": 10,
    "datetime": 19,
    "timestamp": 19,
    "time": 10,
    "float": 12,
    "double": 23,
}
_SYSTEM_FUNCTIONS = {"@@", "USER", "DATABASE", "VERSION"}


def integer(digits: int, unsigned: bool = False) -> SqlType:
    width = min(max(digits, 1), 20 if unsigned else 19) + (not unsigned)
    return SqlType("int" if width <= 9 else "bigint", width, unsigned=unsigned)


def double(scale: int | None) -> SqlType:
    """With a fixed number of decimals, or with as many as it takes."""
    if scale is None or scale > MOST_FIXED_DECIMALS:
        return DOUBLE
    return SqlType("double", 17 + scale, scale)


def string(length: int, collation: str) -> SqlType:
    size = length * (CHARSETS[charset_of(collation)].widest if collation else 1)
    if size <= LARGE_OBJECT_BYTES["text"]:
        return varchar(length, collation) if collation else SqlType("varbinary", length)
    name = "medium" if size <= LARGE_OBJECT_BYTES["mediumtext"] else "long"
    return SqlType(name + ("text" if collation else "blob"), collation=collation)


def whole_digits(expr: Expr) -> int:
    """How many digits it may have before the point."""
    sql_type = expr.type
    if sql_type.family is Family.DECIMAL:
        return sql_type.length - sql_type.scale
    if sql_type.name == "bit":
        return len(str(2**sql_type.length))
    if sql_type.name not in _DIGITS:
        return width(expr)
    most = _DIGITS[sql_type.name] + (sql_type.name == "bigint" and sql_type.unsigned)
    if sql_type.family is not Family.INTEGER:
        return most
    if isinstance(expr, Constant) and expr.value is not None:
        return len(str(abs(expr.value)))
    # A column's display width says nothing about its values.
    if not isinstance(expr, ColumnRef | Subquery | Previous):
        return min(most, max(sql_type.length - (not sql_type.unsigned), 1))
    return most


def fixed_scale(expr: Expr) -> int | None:
    """None for a string or a float, which may have any number of decimals."""
    family = expr.type.family
    if expr.type.name == "bit":
        return 0
    if family in STRINGS or (family is Family.FLOAT and not expr.type.length):
        return None
    return expr.type.scale


def widest_scale(exprs: Sequence[Expr]) -> int | None:
    scales = [fixed_scale(expr) for expr in exprs]
    return None if None in scales else max(scale or 0 for scale in scales)


def width(expr: Expr) -> int:
    """How many characters its text may have."""
    sql_type = expr.type
    fraction: int = sql_type.scale + (sql_type.scale > 0)
    if sql_type.family in (Family.INTEGER, Family.DECIMAL):
        return whole_digits(expr) + fraction + (not sql_type.unsigned)
    if sql_type.name == "bit":
        return bit_bytes(sql_type)
    if sql_type.name in _WIDTHS:
        return _WIDTHS[sql_type.name] + fraction
    return LARGE_OBJECT_BYTES.get(sql_type.name, sql_type.length)


def coercibility(expr: Expr) -> int:
    if expr.type.family not in STRINGS:
        return NUMERIC
    match expr:
        case Constant() | Parameter():
            return COERCIBLE
        case Previous():
            return expr.coercibility
        case Call(name="COLLATE"):
            return EXPLICIT
        case Call() if expr.name.partition(" ")[0] in ("CAST", "@"):
            return IMPLICIT
        case Call() if expr.name.partition(" ")[0] in _SYSTEM_FUNCTIONS:
            return SYSTEM
        case Call() | Coalesce():
            alike = (each for each in expr.children() if each.type.collation == expr.type.collation)
            return min([COERCIBLE, *map(coercibility, alike)])
        case Case():
            return min([COERCIBLE, *map(coercibility, expr.results)])
        case Pipeline():
            return coercibility(expr.steps[-1])
    return IMPLICIT


def common_collation(exprs: Sequence[Expr], default: str = DEFAULT_COLLATION) -> str:
    """That of the operand that yields least; among equals, binary, then the widest, then `_bin`."""
    strings = [expr for expr in exprs if expr.type.family in STRINGS]
    if len({_collation(expr) for expr in strings}) <= 1:
        return _collation(strings[0]) if strings else default
    ranks = [coercibility(expr) for expr in strings]
    firmest = min(ranks)
    rivals = {_collation(e) for e, rank in zip(strings, ranks, strict=True) if rank == firmest}
    if BINARY in rivals:
        return BINARY
    first, *others = sorted(rivals, key=lambda collation: (_preference(collation), collation))
    if others and (firmest == EXPLICIT or _preference(first) == _preference(others[0])):
        raise COLLATION_MIX(first=first, second=others[0])
    return first


def _collation(expr: Expr) -> str:
    return expr.type.collation or DEFAULT_COLLATION if expr.type.family is Family.TEXT else BINARY


def _preference(collation: str) -> tuple[int, bool]:
    return list(CHARSETS).index(charset_of(collation)), not collation.endswith("_bin")


def common_type(exprs: Sequence[Expr]) -> SqlType:
    """The type that holds the values of all, for CASE, COALESCE and UNION."""
    exprs = [expr for expr in exprs if expr.type.family is not Family.NULL]
    if not exprs:
        return NULL_TYPE
    families = {expr.type.family for expr in exprs}
    names = {expr.type.name for expr in exprs}
    if names == {"bit"} and len({expr.type for expr in exprs}) == 1:
        return exprs[0].type
    if "bit" in names and all(e.type.family in NUMBERS or e.type.name == "bit" for e in exprs):
        return _common_number(exprs, names - {"bit"} | {"bigint"})
    if families <= set(NUMBERS):
        return _common_number(exprs, names)
    if families <= set(TEMPORALS):
        name = names.pop() if len(names) == 1 else "datetime"
        return SqlType(name, scale=max(expr.type.scale for expr in exprs))
    collation = common_collation(exprs)
    if names in ({"json"}, {"uuid"}):
        return exprs[0].type
    if large := names & LARGE_OBJECT_BYTES.keys():
        room = max(LARGE_OBJECT_BYTES[name] for name in large)
        size = next(name for name in LARGE_OBJECT_BYTES if LARGE_OBJECT_BYTES[name] == room)[:-4]
        return SqlType(size + ("text" if collation else "blob"), collation=collation)
    if names <= {"char", "enum", "set"}:
        return SqlType("char", max(map(width, exprs)), collation=collation)
    return string(max(map(width, exprs)), collation)


def _common_number(exprs: Sequence[Expr], names: set[str]) -> SqlType:
    if names & {"float", "double"}:
        result = double(widest_scale(exprs))
        is_single = not names & {"double", "decimal", "numeric", "int", "bigint"}
        return SqlType("float", result.length, result.scale) if is_single else result
    digits = max(map(whole_digits, exprs))
    if names & {"decimal", "numeric"}:
        scale = max(expr.type.scale for expr in exprs)
        return decimal(digits + scale, scale)
    if names == {"year"}:
        return exprs[0].type
    signs = {expr.type.unsigned for expr in exprs}
    if len(signs) > 1:
        return decimal(digits, 0)
    name, unsigned = max(names - {"year"}, key=INTEGER_BITS.__getitem__), signs.pop()
    return SqlType(name, digits + (not unsigned), unsigned=unsigned)
