"""The names of PostgreSQL's types, as they are written in casts and column definitions."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.types.builtin import COLLATION, TYPES
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.postgres_values import INVALID_ARGUMENT, NO_SUCH_TYPE
from skewdb.storage.errors.system import NO_SUCH_SCHEMA
from skewdb.storage.values.types import SqlType, array_of

KEYWORDS = {  # a phrase comes before any that it starts with
    "BOOLEAN": "bool",
    "SMALLINT": "int2",
    "INTEGER": "int4",
    "INT": "int4",
    "BIGINT": "int8",
    "REAL": "float4",
    "DOUBLE PRECISION": "float8",
    "FLOAT": "float8",
    "DECIMAL": "numeric",
    "DEC": "numeric",
    "CHARACTER VARYING": "varchar",
    "CHAR VARYING": "varchar",
    **dict.fromkeys(("NATIONAL CHARACTER VARYING", "NATIONAL CHAR VARYING"), "varchar"),
    "NCHAR VARYING": "varchar",
    **dict.fromkeys(
        ("CHARACTER", "CHAR", "NATIONAL CHARACTER", "NATIONAL CHAR", "NCHAR"), "bpchar"
    ),
}
_SIZES = {"numeric": 1000, "varchar": 10485760, "bpchar": 10485760, "float8": 53}
_SIZES |= dict.fromkeys(("time", "timestamp", "timestamptz"), 6)
_FIELDS = ("YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND")


def read_type(words: Words) -> SqlType:
    keyword = words.accept(*KEYWORDS)
    schema, name = (None, KEYWORDS[keyword]) if keyword else words.qualified_name()
    if schema not in (None, "pg_catalog", "public"):
        raise NO_SUCH_SCHEMA(name=schema)
    if schema == "public":  # where only enums are
        raise NO_SUCH_TYPE(name=name)
    if name == "interval" and any(map(words.sees, ("(", *_FIELDS))):
        raise UNSUPPORTED(construct="the type interval with fields")
    if name.startswith("_") and name[1:] in TYPES:
        return array_of(TYPES[name[1:]].type)
    if name not in TYPES:
        raise NO_SUCH_TYPE(name=name)
    sizes = _sizes(words, name) or ([1] if keyword and name == "bpchar" else [])
    if name in ("time", "timestamp") and _has_zone(words):
        if name == "time":
            raise UNSUPPORTED(construct="the type time with time zone")
        name = "timestamptz"
    sql_type = _sized(name, sizes) if sizes else TYPES[name].type
    return array_of(sql_type) if _is_array(words) else sql_type


def _has_zone(words: Words) -> bool:
    return words.accept("WITH TIME ZONE", "WITHOUT TIME ZONE") == "WITH TIME ZONE"


def _sizes(words: Words, name: str) -> list[int]:
    if name not in _SIZES or not words.accept("("):
        return []
    sizes = [words.integer()]
    if name == "numeric" and words.accept(","):
        sizes.append(words.integer())
    words.expect(")")
    if name.startswith("time"):
        return [min(sizes[0], _SIZES[name])]
    if not 1 <= sizes[0] <= _SIZES[name]:
        raise INVALID_ARGUMENT(problem=f"the size of {name} must be between 1 and {_SIZES[name]}")
    return sizes


def _sized(name: str, sizes: list[int]) -> SqlType:
    size, scale = (*sizes, 0)[:2]
    match name:
        case "numeric" if scale > size:
            raise UNSUPPORTED(construct="a numeric whose scale exceeds its precision")
        case "numeric":
            return SqlType("decimal", size, scale)
        case "float8":
            return TYPES["float4" if size <= 24 else name].type
        case "varchar":
            return SqlType("varchar", size, collation=COLLATION)
        case "bpchar":
            return replace(TYPES[name].type, name="char", length=size)
    # The length tells timestamp(6) from timestamp, which only the catalog does.
    return replace(TYPES[name].type, scale=size, length=int(size == _SIZES[name]))


def _is_array(words: Words) -> bool:
    found = words.accept("ARRAY") is not None
    while words.accept("["):
        if words.peek().kind is Kind.NUMBER:
            words.take()  # PostgreSQL does not enforce a declared length either
        words.expect("]")
        found = True
    return found


def column_type(text: str) -> SqlType:
    words = Words(text, LEXICON)
    sql_type = read_type(words)
    words.end()
    return sql_type
