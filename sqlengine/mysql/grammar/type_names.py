"""The names of column types, and the limits on their sizes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors import Condition
from skewdb.storage.errors import values as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import BAD_COLUMN_SPECIFIER
from skewdb.storage.values.collations import CHARSETS, charset_of
from skewdb.storage.values.ordering import comparison_key
from skewdb.storage.values.types import (
    BASIC_NAMES,
    FAMILY_OF,
    JSON,
    LARGE_OBJECT_BYTES,
    MOST_DIGITS,
    MOST_SCALE,
    NUMBERS,
    UUID,
    Family,
    SqlType,
)

MOST_SECOND_DIGITS = 6
_LONGEST_FIXED = 255
_MOST_BITS = 64
_LONGEST_VARYING = 65532  # bytes
_WIDTHS = {"tinyint": 4, "smallint": 6, "mediumint": 9, "int": 11, "bigint": 20}
_SYNONYMS = {  # a phrase comes before any that it starts with
    "INT1": "tinyint",
    "INT2": "smallint",
    "INT3": "mediumint",
    "MIDDLEINT": "mediumint",
    "INT4": "int",
    "INTEGER": "int",
    "INT8": "bigint",
    "FLOAT4": "float",
    **dict.fromkeys(("DEC", "NUMERIC", "FIXED"), "decimal"),
    **dict.fromkeys(("DOUBLE PRECISION", "REAL", "FLOAT8"), "double"),
    **dict.fromkeys(("CHARACTER VARYING", "CHAR VARYING", "NVARCHAR"), "varchar"),
    **dict.fromkeys(("NATIONAL VARCHAR", "NCHAR VARYING", "NCHAR VARCHAR"), "varchar"),
    **dict.fromkeys(("NATIONAL CHARACTER", "NATIONAL CHAR", "NCHAR", "CHARACTER"), "char"),
    "LONG VARBINARY": "mediumblob",
    "LONG VARCHAR": "mediumtext",
    "LONG": "mediumtext",
    **{name.upper(): name for name in BASIC_NAMES if name not in ("null", "array")},
}
_ORACLE_SYNONYMS = {
    "NUMBER": "decimal",
    "VARCHAR2": "varchar",
    "CLOB": "longtext",
    "RAW": "varbinary",
}
_NOT_SUPPORTED = (
    *("INET4", "INET6", "VECTOR", "GEOMETRY", "POINT", "LINESTRING"),
    *("POLYGON", "MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON", "GEOMETRYCOLLECTION"),
)


class _Written(NamedTuple):
    name: str
    sizes: list[int]
    unsigned: bool
    column: str
    collation: str


def bind_type(text: str, planning: Planning, column: str, collation: str) -> SqlType:
    """A column's type from its text, such as `int(10) unsigned`. Text types get the collation."""
    words = Words(text, LEXICON)
    if words.accept("BOOLEAN", "BOOL"):
        words.end()
        return SqlType("tinyint", 1)
    synonyms = _SYNONYMS | _ORACLE_SYNONYMS if planning.profile.oracle_names else _SYNONYMS
    phrase = words.accept(*synonyms)
    if phrase is None:
        if refused := words.accept(*_NOT_SUPPORTED):
            raise UNSUPPORTED(construct=f"the type {refused}")
        raise errors.UNKNOWN_TYPE(name=words.name())
    name = synonyms[phrase]
    if phrase.startswith(("NATIONAL", "NCHAR", "NVARCHAR")) and charset_of(collation) != "utf8mb3":
        collation = "utf8mb3_general_ci"
    if name in ("enum", "set"):
        return _with_members(name, words, column, collation)
    sizes = read_sizes(words, *_size_counts(name))
    if phrase == "NUMBER" and not sizes:
        name = "double"  # as in MariaDB's Oracle mode
    unsigned = FAMILY_OF[name] in NUMBERS and _is_unsigned(words)
    words.end()
    build = _BY_NAME.get(name) or _BY_FAMILY[FAMILY_OF[name]]
    return build(_Written(name, sizes, unsigned, column, collation))


def _size_counts(name: str) -> tuple[int, ...]:
    if name in ("date", "uuid") or (name in LARGE_OBJECT_BYTES and name not in ("text", "blob")):
        return (0,)
    counts = {"decimal": (0, 1, 2), "float": (0, 1, 2), "double": (0, 2)}
    return (1,) if name.startswith("var") else counts.get(name, (0, 1))


def read_sizes(words: Words, *counts: int) -> list[int]:
    """The numbers in parentheses after a type's name, of which there are one of `counts`."""
    sizes: list[int] = []
    if any(counts) and words.accept("("):
        while not sizes or (len(sizes) < max(counts) and words.accept(",")):
            sizes.append(words.integer())
        words.expect(")")
    if len(sizes) not in counts:
        raise words.error("expected the type's size")
    return sizes


def _is_unsigned(words: Words) -> bool:
    unsigned = words.accept("UNSIGNED", "SIGNED") == "UNSIGNED"
    if words.accept("ZEROFILL"):
        raise UNSUPPORTED(construct="ZEROFILL")
    return unsigned


def _at_most(value: int, limit: int, condition: Condition, column: str) -> int:
    if value > limit:
        raise condition(column=column, limit=limit)
    return value


def decimal_type(sizes: Sequence[int], column: str, unsigned: bool = False) -> SqlType:
    precision, scale = (*sizes, 0, 0)[:2]
    _at_most(scale, MOST_SCALE, errors.SCALE_TOO_BIG, column)
    _at_most(precision, MOST_DIGITS, errors.PRECISION_TOO_BIG, column)
    _at_most(scale, precision, errors.SCALE_OVER_PRECISION, column)
    return SqlType("decimal", precision or 10, scale, unsigned)


def temporal_type(name: str, sizes: Sequence[int], column: str) -> SqlType:
    scale = _at_most(max(sizes, default=0), MOST_SECOND_DIGITS, errors.PRECISION_TOO_BIG, column)
    return SqlType(name, scale=scale)


def _integer(written: _Written) -> SqlType:
    usual = _WIDTHS[written.name] - (written.unsigned and written.name != "bigint")
    width = _at_most(sum(written.sizes), _LONGEST_FIXED, errors.WIDTH_TOO_BIG, written.column)
    return SqlType(written.name, width or usual, unsigned=written.unsigned)


def _year(written: _Written) -> SqlType:
    if written.sizes == [2]:
        raise UNSUPPORTED(construct="the type YEAR(2)")
    return SqlType("year", 4, unsigned=True)


def _bit(written: _Written) -> SqlType:
    bits = _at_most(sum(written.sizes), _MOST_BITS, errors.WIDTH_TOO_BIG, written.column)
    return SqlType("bit", bits or 1, unsigned=True)


def _float(written: _Written) -> SqlType:
    name, sizes, unsigned, column, _ = written
    if len(sizes) < 2:
        bits = _at_most(sum(sizes), 53, BAD_COLUMN_SPECIFIER, column)
        return SqlType("double" if bits > 24 else name, unsigned=unsigned)
    _at_most(sizes[1], sizes[0], errors.SCALE_OVER_PRECISION, column)
    _at_most(sizes[1], 30, errors.SCALE_TOO_BIG, column)
    _at_most(sizes[0], _LONGEST_FIXED, errors.WIDTH_TOO_BIG, column)
    return SqlType(name, sizes[0], sizes[1], unsigned)


def _string(written: _Written) -> SqlType:
    name, sizes, _, column, collation = written
    is_text = FAMILY_OF[name] is Family.TEXT
    widest = CHARSETS[charset_of(collation)].widest if is_text else 1
    collation = collation if is_text else ""
    if name not in LARGE_OBJECT_BYTES:
        limit = _LONGEST_VARYING // widest if name.startswith("var") else _LONGEST_FIXED
        length = _at_most(sizes[0] if sizes else 1, limit, errors.LENGTH_TOO_BIG, column)
        return SqlType(name, length, collation=collation)
    if size := sum(sizes):
        _at_most(size, LARGE_OBJECT_BYTES["longblob"], errors.WIDTH_TOO_BIG, column)
        fitting = (n for n, room in LARGE_OBJECT_BYTES.items() if room >= size * widest)
        name = next((n for n in fitting if n.endswith(name)), f"long{name}")
    return SqlType(name, collation=collation)


def _with_members(name: str, words: Words, column: str, collation: str) -> SqlType:
    key = comparison_key(SqlType("char", collation=collation)) or str
    members: dict[str, str] = {}
    words.expect("(")
    while not members or words.accept(","):
        member = words.string().rstrip(" ")
        if key(member) in members:
            raise errors.DUPLICATE_MEMBER(column=column, value=members[key(member)])
        members[key(member)] = member
    words.expect(")")
    words.end()
    longest = max(map(len, members.values()))
    if name == "set":
        if len(members) > _MOST_BITS:
            raise errors.TOO_MANY_MEMBERS(column=column)
        for member in members.values():
            if "," in member:
                raise errors.ILLEGAL_MEMBER(value=member)
        if "" in members.values():
            raise UNSUPPORTED(construct="the empty string as a member of a SET")
        longest = len(",".join(members.values()))
    return SqlType(name, longest, collation=collation, members=tuple(members.values()))


_BY_NAME: dict[str, Callable[[_Written], SqlType]] = {
    "year": _year,
    "bit": _bit,
    "json": lambda _: JSON,
    "uuid": lambda _: UUID,
}
_BY_FAMILY: dict[Family, Callable[[_Written], SqlType]] = {
    Family.INTEGER: _integer,
    Family.DECIMAL: lambda written: decimal_type(written.sizes, written.column, written.unsigned),
    Family.FLOAT: _float,
    **dict.fromkeys((Family.TEXT, Family.BINARY), _string),
    **dict.fromkeys(
        (Family.DATE, Family.DATETIME, Family.TIME),
        lambda written: temporal_type(written.name, written.sizes, written.column),
    ),
}
