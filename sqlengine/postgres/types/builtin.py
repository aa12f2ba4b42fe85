"""PostgreSQL's types: how each is stored here, and how its catalog knows it."""

from __future__ import annotations

from typing import NamedTuple

from skewdb.sqlengine.postgres.types import stored  # noqa: F401
from skewdb.sqlengine.syntax.literals import UNKNOWN
from skewdb.storage.values.types import DATE, DOUBLE, MOST_DIGITS, UUID, Family, SqlType, array_of

__all__ = ["DATE", "UUID"]

COLLATION = "utf8mb4_nopad_bin"  # by code point, as PostgreSQL's C.UTF-8

BOOLEAN = SqlType("boolean", 1, unsigned=True)
INT2 = SqlType("smallint", 6)
INT4 = SqlType("int", 11)
INT8 = SqlType("bigint", 20)
NUMERIC = SqlType("numeric", MOST_DIGITS, 30)  # the sizes are only what MySQL's clients are told
FLOAT4 = SqlType("float")
FLOAT8 = DOUBLE
TEXT = SqlType("longtext", collation=COLLATION)
VARCHAR = SqlType("varying", collation=COLLATION)
BPCHAR = SqlType("bpchar", collation="utf8mb4_bin")  # holds its trailing spaces; char(n) does not
CHAR = SqlType("onechar", 1, collation=COLLATION)
NAME = SqlType("name", 63, collation=COLLATION)
BYTEA = SqlType("longblob")
TIME = SqlType("time", scale=6)
TIMESTAMP = SqlType("datetime", scale=6)
TIMESTAMPTZ = SqlType("timestamptz", scale=6)
INTERVAL = SqlType("interval", 80, collation=COLLATION)
INET = SqlType("inet", 49, collation=COLLATION)
JSON = SqlType("json", collation=COLLATION)
JSONB = SqlType("jsonb", collation=COLLATION)
VOID = SqlType("void")
OID, REGCLASS, REGTYPE, REGPROC, REGNAMESPACE = (
    SqlType(name, 10, unsigned=True)
    for name in ("oid", "regclass", "regtype", "regproc", "regnamespace")
)
INT2VECTOR = SqlType("int2vector", element=INT2)
OIDVECTOR = SqlType("oidvector", element=OID)


class Reference(int):
    """A value of regclass or its kin: an OID that is shown as a name."""

    label: str

    def __new__(cls, oid: int, label: str) -> Reference:
        reference = super().__new__(cls, oid)
        reference.label = label
        return reference


class PgType(NamedTuple):
    name: str
    oid: int
    array_oid: int
    size: int  # -1 if it varies
    category: str
    display: str
    type: SqlType


TYPES = {
    entry.name: entry
    for entry in (
        PgType("bool", 16, 1000, 1, "B", "boolean", BOOLEAN),
        PgType("bytea", 17, 1001, -1, "U", "bytea", BYTEA),
        PgType("char", 18, 1002, 1, "Z", '"char"', CHAR),
        PgType("name", 19, 1003, 64, "S", "name", NAME),
        PgType("int8", 20, 1016, 8, "N", "bigint", INT8),
        PgType("int2", 21, 1005, 2, "N", "smallint", INT2),
        PgType("int2vector", 22, 1006, -1, "A", "int2vector", INT2VECTOR),
        PgType("int4", 23, 1007, 4, "N", "integer", INT4),
        PgType("regproc", 24, 1008, 4, "N", "regproc", REGPROC),
        PgType("text", 25, 1009, -1, "S", "text", TEXT),
        PgType("oid", 26, 1028, 4, "N", "oid", OID),
        PgType("oidvector", 30, 1013, -1, "A", "oidvector", OIDVECTOR),
        PgType("json", 114, 199, -1, "U", "json", JSON),
        PgType("float4", 700, 1021, 4, "N", "real", FLOAT4),
        PgType("float8", 701, 1022, 8, "N", "double precision", FLOAT8),
        PgType("unknown", 705, 0, -2, "X", "unknown", UNKNOWN),
        PgType("inet", 869, 1041, -1, "I", "inet", INET),
        PgType("bpchar", 1042, 1014, -1, "S", "character", BPCHAR),
        PgType("varchar", 1043, 1015, -1, "S", "character varying", VARCHAR),
        PgType("date", 1082, 1182, 4, "D", "date", DATE),
        PgType("time", 1083, 1183, 8, "D", "time without time zone", TIME),
        PgType("timestamp", 1114, 1115, 8, "D", "timestamp without time zone", TIMESTAMP),
        PgType("timestamptz", 1184, 1185, 8, "D", "timestamp with time zone", TIMESTAMPTZ),
        PgType("interval", 1186, 1187, 16, "T", "interval", INTERVAL),
        PgType("numeric", 1700, 1231, -1, "N", "numeric", NUMERIC),
        PgType("regclass", 2205, 2210, 4, "N", "regclass", REGCLASS),
        PgType("regtype", 2206, 2211, 4, "N", "regtype", REGTYPE),
        PgType("void", 2278, 0, 4, "P", "void", VOID),
        PgType("uuid", 2950, 2951, 16, "U", "uuid", UUID),
        PgType("jsonb", 3802, 3807, -1, "U", "jsonb", JSONB),
        PgType("regnamespace", 4089, 4090, 4, "N", "regnamespace", REGNAMESPACE),
    )
}
_MYSQL_TYPES = {
    "int2": "tinyint year",
    "int4": "mediumint",
    "numeric": "decimal",
    "varchar": "varchar",
    "bpchar": "char",
    "text": "tinytext text mediumtext enum set",
    "bytea": "binary varbinary tinyblob blob mediumblob bit",
    "timestamptz": "timestamp",
    "unknown": "null",
}
_BY_STORED_NAME = {entry.type.name: entry for entry in TYPES.values()}
_BY_STORED_NAME |= {n: TYPES[name] for name, names in _MYSQL_TYPES.items() for n in names.split()}
_WHEN_UNSIGNED = {"smallint": TYPES["int4"], "int": TYPES["int8"]}


def pg_type(sql_type: SqlType) -> PgType:
    """For an array, that of its elements."""
    if sql_type.name == "array" and sql_type.element:
        return pg_type(sql_type.element)
    wider = _WHEN_UNSIGNED.get(sql_type.name) if sql_type.unsigned else None
    return wider or _BY_STORED_NAME[sql_type.name]


def type_name(sql_type: SqlType) -> str:
    """Such as `int4` or `text[]`."""
    return pg_type(sql_type).name + "[]" * (sql_type.name == "array")


def type_named(name: str) -> SqlType:
    return array_of(TYPES[name[:-2]].type) if name.endswith("[]") else TYPES[name].type


def type_oid(sql_type: SqlType) -> int:
    entry = pg_type(sql_type)
    return entry.array_oid if sql_type.name == "array" else entry.oid


_BY_OID = {entry.oid: entry.type for entry in TYPES.values()}
_BY_OID |= {entry.array_oid: array_of(entry.type) for entry in TYPES.values() if entry.array_oid}


def type_of_oid(oid: int) -> SqlType | None:
    return _BY_OID.get(oid)


def _sizes(sql_type: SqlType) -> tuple[int, ...]:
    if sql_type.name == "decimal":
        return sql_type.length, sql_type.scale
    if sql_type.name in ("char", "varchar") and sql_type.length:
        return (sql_type.length,)
    has_seconds = sql_type.family in (Family.DATETIME, Family.TIME)
    is_declared = sql_type.scale != TIME.scale or sql_type.length
    return (sql_type.scale,) if has_seconds and is_declared else ()


def type_modifier(sql_type: SqlType) -> int:
    sql_type = sql_type.element or sql_type
    match _sizes(sql_type):
        case [precision, scale]:
            return (precision << 16 | scale) + 4
        case [size]:
            return size + 4 * (sql_type.family is Family.TEXT)
    return -1


def display_name(sql_type: SqlType, with_sizes: bool = True) -> str:
    """As format_type spells it."""
    name, mark, zone = pg_type(sql_type).display.partition(" with")
    if with_sizes and (sql_type.element or sql_type) == BPCHAR:
        name = "bpchar"  # since `character` alone has one character
    sizes = ",".join(map(str, _sizes(sql_type.element or sql_type))) if with_sizes else ""
    return f"{name}{sizes and f'({sizes})'}{mark}{zone}" + "[]" * (sql_type.name == "array")
