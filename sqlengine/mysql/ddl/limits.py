"""MySQL's limits on a key and on a table, and the bytes that it counts against them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from skewdb.sqlengine.schema.rules import Site
from skewdb.sqlengine.schema.types import bytes_per_character, is_large_object, takes_prefix
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import PRIMARY, Column, IndexDef, TableDef
from skewdb.storage.values.types import LARGE_OBJECT_BYTES, Family, SqlType, bit_bytes

MOST_COLUMNS, MOST_INDEXES, MOST_PARTS = 1017, 64, 32
LONGEST_KEY, LONGEST_ROW = 3072, 65535  # bytes
LONGEST_COMMENT = 2048

_FIXED = {
    "tinyint": 1,
    "smallint": 2,
    "mediumint": 3,
    "int": 4,
    "bigint": 8,
    "float": 4,
    "double": 8,
}
_FIXED |= {"year": 1, "date": 3, "time": 3, "datetime": 5, "timestamp": 4}
_POINTER = 8


def excesses(table: TableDef) -> Iterator[SqlError]:
    if len(table.comment) > LONGEST_COMMENT:
        yield errors.TABLE_COMMENT_TOO_LONG(name=table.name, limit=LONGEST_COMMENT)
    if len(table.columns) > MOST_COLUMNS:
        yield errors.TOO_MANY_COLUMNS()
    if len(table.indexes) > MOST_INDEXES:
        yield errors.TOO_MANY_INDEXES(limit=MOST_INDEXES)
    automatic = [at for at, column in enumerate(table.columns) if column.auto_increment]
    if len(automatic) > 1 or not {index.columns[0] for index in table.indexes}.issuperset(
        automatic
    ):
        yield errors.BAD_AUTO_COLUMN()
    if _row_bytes(table.columns) > LONGEST_ROW:
        yield errors.ROW_TOO_LARGE(limit=LONGEST_ROW)


def fit_index(site: Site, table: TableDef, index: IndexDef) -> IndexDef:
    """A key that is too long gets a prefix, if it can do with one."""
    columns, primary = [table.columns[at] for at in index.columns], index.name == PRIMARY
    if len(columns) > MOST_PARTS:
        raise errors.TOO_MANY_PARTS(limit=MOST_PARTS)
    prefixes, size = [], 0
    for column, prefix in zip(columns, index.prefixes or [0] * len(columns), strict=True):
        sql_type = column.type
        if columns.count(column) > 1:
            raise errors.DUPLICATE_COLUMN(column=column.name)
        if prefix and not takes_prefix(sql_type, prefix):
            if not takes_prefix(sql_type, prefix - 1):
                raise errors.BAD_PREFIX()
            prefix = 0
        if primary and not prefix and is_large_object(sql_type):
            raise errors.PREFIX_NEEDED(column=column.name)
        if is_large_object(sql_type) and (prefix or not index.unique):
            prefix = min(prefix or value_bytes(sql_type), value_bytes(sql_type))
        size += prefix * bytes_per_character(sql_type) or value_bytes(sql_type)
        prefixes.append(prefix)
    if size <= LONGEST_KEY:
        return replace(index, prefixes=tuple(prefixes) if any(prefixes) else ())
    if index.unique and not primary:
        raise UNSUPPORTED(construct=f"a UNIQUE key of over {LONGEST_KEY} bytes; give it a prefix")
    if len(columns) > 1 or primary or index.implicit:
        raise errors.KEY_TOO_LONG(limit=LONGEST_KEY)
    site.session.warn(errors.KEY_TOO_LONG(limit=LONGEST_KEY), "Note")
    return replace(index, prefixes=(LONGEST_KEY // bytes_per_character(columns[0].type),))


def value_bytes(sql_type: SqlType) -> int:
    """The most that one value can take."""
    name, family = sql_type.name, sql_type.family
    if name in LARGE_OBJECT_BYTES:
        return int(LARGE_OBJECT_BYTES[name])
    if name in _FIXED:
        fraction = (sql_type.scale + 1) // 2 if family in (Family.TIME, Family.DATETIME) else 0
        return _FIXED[name] + fraction
    if name == "enum":
        return 1 + (len(sql_type.members) > 255)
    if name == "set":
        return (len(sql_type.members) + 7) // 8 if len(sql_type.members) <= 32 else 8
    if name == "bit":
        return bit_bytes(sql_type)
    if family is Family.DECIMAL:
        sides = (sql_type.length - sql_type.scale, sql_type.scale)
        return sum(digits // 9 * 4 + (digits % 9 + 1) // 2 for digits in sides)
    return sql_type.length * bytes_per_character(sql_type)


def _row_bytes(columns: Sequence[Column]) -> int:
    total = (sum(column.nullable for column in columns) + 7) // 8
    for column in columns:
        name, size = column.type.name, value_bytes(column.type)
        if name in LARGE_OBJECT_BYTES:
            total += size.bit_length() // 8 + _POINTER
        else:
            total += size + (1 + (size > 255) if name in ("varchar", "varbinary") else 0)
    return total
