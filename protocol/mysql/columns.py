"""Column definitions, with the type codes, lengths and flags that MariaDB gives."""

from __future__ import annotations

from struct import Struct

from skewdb.protocol.mysql.charsets import BINARY_ID, Charset
from skewdb.protocol.mysql.constants import ColumnFlag, FieldType
from skewdb.protocol.mysql.packets import counted
from skewdb.sqlengine.session.results import ColumnTraits, ResultColumn
from skewdb.storage.values.types import Family, SqlType

FLOATING_POINT = 31  # as the decimals of a number
NOT_A_NUMBER = 39  # as the decimals of a computed string

# By type name: the code, and the length of a type that states none.
_TYPES = {
    "null": (FieldType.NULL, 0),
    "tinyint": (FieldType.TINY, 4),
    "smallint": (FieldType.SHORT, 6),
    "mediumint": (FieldType.INT24, 9),
    "int": (FieldType.LONG, 11),
    "bigint": (FieldType.LONGLONG, 20),
    "year": (FieldType.YEAR, 4),
    "bit": (FieldType.BIT, 1),
    "decimal": (FieldType.NEWDECIMAL, 10),
    "float": (FieldType.FLOAT, 12),
    "double": (FieldType.DOUBLE, 22),
    "date": (FieldType.DATE, 10),
    "time": (FieldType.TIME, 10),
    "datetime": (FieldType.DATETIME, 19),
    "timestamp": (FieldType.TIMESTAMP, 19),
    **dict.fromkeys(("char", "binary", "enum", "set"), (FieldType.STRING, 0)),
    **dict.fromkeys(("varchar", "varbinary"), (FieldType.VAR_STRING, 0)),
    **dict.fromkeys(("tinytext", "tinyblob"), (FieldType.TINY_BLOB, 0xFF)),
    **dict.fromkeys(("text", "blob"), (FieldType.BLOB, 0xFFFF)),
    **dict.fromkeys(("mediumtext", "mediumblob"), (FieldType.MEDIUM_BLOB, 0xFFFFFF)),
    **dict.fromkeys(("longtext", "longblob", "json"), (FieldType.LONG_BLOB, 0xFFFFFFFF)),
    "uuid": (FieldType.STRING, 36),
}
# Any other type travels as the nearest of these.
_NEAREST = {Family.INTEGER: "int", Family.DECIMAL: "decimal", Family.DATETIME: "datetime"}
_TYPES["boolean"] = _TYPES["tinyint"]
BLOBS = {FieldType.TINY_BLOB, FieldType.BLOB, FieldType.MEDIUM_BLOB, FieldType.LONG_BLOB}
_NUMBERS = {Family.INTEGER, Family.DECIMAL, Family.FLOAT}
_TIMES = {Family.DATE, Family.DATETIME, Family.TIME}
_TYPE_FLAGS = {
    "year": ColumnFlag.UNSIGNED | ColumnFlag.ZEROFILL,
    "timestamp": ColumnFlag.UNSIGNED,
    "uuid": ColumnFlag.UNSIGNED,
    "enum": ColumnFlag.ENUM,
    "set": ColumnFlag.SET,
    "json": ColumnFlag.BINARY,
}
_TRAIT_FLAGS = {
    ColumnTraits.PRIMARY_KEY: ColumnFlag.PRIMARY_KEY | ColumnFlag.PART_OF_KEY,
    ColumnTraits.UNIQUE_KEY: ColumnFlag.UNIQUE_KEY | ColumnFlag.PART_OF_KEY,
    ColumnTraits.MULTIPLE_KEY: ColumnFlag.MULTIPLE_KEY | ColumnFlag.PART_OF_KEY,
    ColumnTraits.AUTO_INCREMENT: ColumnFlag.AUTO_INCREMENT,
    ColumnTraits.NO_DEFAULT: ColumnFlag.NO_DEFAULT,
}
_FIXED_FIELDS = Struct("<BHIBHBxx")


def _wire_type(type: SqlType) -> tuple[FieldType, int]:
    return _TYPES.get(type.name) or _TYPES[_NEAREST.get(type.family, "longtext")]


def field_type(type: SqlType) -> FieldType:
    return _wire_type(type)[0]


def column_definition(column: ResultColumn, charset: Charset, as_mariadb: bool) -> bytes:
    """JSON is text to MariaDB's clients. MySQL's expect its own type, and some then parse it."""
    names = ("def", column.database, column.table_alias, column.table, column.name, column.column)
    code = field_type(column.type)
    charset_id = charset.id if column.type.family in (Family.TEXT, Family.ARRAY) else BINARY_ID
    if column.type.name in ("json", "jsonb") and not as_mariadb:
        code, charset_id = FieldType.JSON, BINARY_ID
    elif code in BLOBS and column.column:
        code = FieldType.BLOB
    length = min(_length(column, charset), 0xFFFFFFFF)
    return b"".join(counted(charset.encode(name)) for name in names) + _FIXED_FIELDS.pack(
        _FIXED_FIELDS.size - 1, charset_id, length, code, _flags(column), _decimals(column)
    )


def _length(column: ResultColumn, charset: Charset) -> int:
    """The most bytes that a value takes as text."""
    type = column.type
    code, usual = _wire_type(type)
    if code is FieldType.DOUBLE and not column.column:
        usual += 1
    if type.family in _TIMES:
        return usual + type.scale + bool(type.scale)
    length = usual if code in BLOBS else type.length or usual
    if type.family is Family.DECIMAL:
        return length + bool(type.scale) + (not type.unsigned)
    if type.family is Family.TEXT:
        return max([length, *map(len, type.members)]) * charset.width
    return length


def _flags(column: ResultColumn) -> int:
    type, stored = column.type, bool(column.column)
    flags = sum(
        flag
        for flag, applies in (
            (ColumnFlag.NOT_NULL, not column.nullable),
            (ColumnFlag.UNSIGNED, type.unsigned),
            (ColumnFlag.BLOB, stored and field_type(type) in BLOBS),
            (ColumnFlag.BINARY, _is_binary(type, stored)),
        )
        if applies
    )
    for trait in column.traits:
        flags |= _TRAIT_FLAGS[trait]
    return flags | _TYPE_FLAGS.get(type.name, 0)


def _is_binary(type: SqlType, stored: bool) -> bool:
    if type.family is Family.TEXT:
        return type.collation.endswith("_bin")
    return not (stored and (type.family in _NUMBERS or type.name == "bit"))


def _decimals(column: ResultColumn) -> int:
    type = column.type
    if type.family is Family.FLOAT and not type.length:
        return FLOATING_POINT
    if type.family in (Family.TEXT, Family.BINARY) and not column.column:
        return NOT_A_NUMBER
    return type.scale
