"""SQL types, and the Python class that holds the values of each."""

from __future__ import annotations

from enum import Enum
from typing import Any, TypeAlias

import msgspec

from skewdb.storage.errors.general import UNSUPPORTED

Value: TypeAlias = Any  # None for NULL, or an instance of the class that its Family names
Row: TypeAlias = tuple[Value, ...]

DEFAULT_COLLATION = "utf8mb4_general_ci"


class Family(Enum):
    """Types of one family share a Python class and compare without conversion."""

    NULL = "None"
    INTEGER = "int"
    DECIMAL = "decimal.Decimal"
    FLOAT = "float"
    TEXT = "str"
    BINARY = "bytes"
    DATE = "datetime.date"
    DATETIME = "datetime.datetime"
    TIME = "datetime.timedelta"
    ARRAY = "tuple"

    __hash__ = object.__hash__  # Enum's own is Python code


_NAMES = {
    Family.NULL: "null",
    Family.INTEGER: "tinyint smallint mediumint int bigint year",
    Family.DECIMAL: "decimal",
    Family.FLOAT: "float double",
    Family.TEXT: "char varchar tinytext text mediumtext longtext enum set json uuid",
    Family.BINARY: "binary varbinary tinyblob blob mediumblob longblob bit",
    Family.DATE: "date",
    Family.DATETIME: "datetime timestamp",
    Family.TIME: "time",
    Family.ARRAY: "array",
}
BASIC_NAMES = [name for names in _NAMES.values() for name in names.split()]
# A dialect adds its own with `declare_types`, before any data that has them is read.
FAMILY_OF = {name: family for family, names in _NAMES.items() for name in names.split()}
NUMBERS = (Family.INTEGER, Family.DECIMAL, Family.FLOAT)
STRINGS = (Family.TEXT, Family.BINARY)
TEMPORALS = (Family.DATE, Family.DATETIME, Family.TIME)

MOST_DIGITS = 65
MOST_SCALE = 38
INTEGER_BITS = {"tinyint": 8, "smallint": 16, "year": 16, "mediumint": 24, "int": 32, "bigint": 64}
LARGE_OBJECT_BYTES = {
    size + kind: 2**bits - 1
    for size, bits in (("tiny", 8), ("", 16), ("medium", 24), ("long", 32))
    for kind in ("text", "blob")
} | {"json": 2**32 - 1}


class SqlType(msgspec.Struct, frozen=True, omit_defaults=True):
    """The type of a column or expression. The data folder holds it: fields only get added."""

    name: str  # a key of FAMILY_OF
    length: int = 0  # characters, bytes, bits, decimal precision, or an integer's display width
    scale: int = 0  # decimals of a number or of seconds; of a float, only if it has a length
    unsigned: bool = False
    collation: str = ""  # text only
    members: tuple[str, ...] = ()  # ENUM and SET only
    element: SqlType | None = None  # arrays only

    @property
    def family(self) -> Family:
        return FAMILY_OF[self.name]


NULL_TYPE = SqlType("null")
INT = SqlType("int", 11)
BIGINT = SqlType("bigint", 20)
UNSIGNED_BIGINT = SqlType("bigint", 20, unsigned=True)
DOUBLE = SqlType("double")
DATE = SqlType("date")
DATETIME = SqlType("datetime")
TIME = SqlType("time")
UUID = SqlType("uuid", 36, collation="utf8mb4_nopad_bin")
JSON = SqlType("json", collation="utf8mb4_bin")
LONGTEXT = SqlType("longtext", collation=DEFAULT_COLLATION)


def declare_types(names: str, family: Family) -> None:
    """The data folder holds these names, so each keeps its meaning for good."""
    FAMILY_OF.update(dict.fromkeys(names.split(), family))


def varchar(length: int, collation: str = DEFAULT_COLLATION) -> SqlType:
    return SqlType("varchar", length, collation=collation)


def decimal(precision: int, scale: int) -> SqlType:
    scale = min(scale, MOST_SCALE)
    return SqlType("decimal", min(max(precision, scale, 1), MOST_DIGITS), scale)


def integer_range(sql_type: SqlType) -> tuple[int, int]:
    """The least and the greatest value."""
    bits = INTEGER_BITS[sql_type.name]
    return (0, 2**bits - 1) if sql_type.unsigned else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def bit_bytes(sql_type: SqlType) -> int:
    """A BIT is held as it is sent: in this many bytes, the highest first."""
    return (sql_type.length + 7) // 8


def array_of(element: SqlType) -> SqlType:
    if element.name == "array":
        raise UNSUPPORTED(construct="arrays of more than one dimension")
    return SqlType("array", element=element)
