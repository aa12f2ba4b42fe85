"""What the appliers need to know of column types: collations, prefixes, enums and likeness."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.schema.actions import Encoding
from skewdb.storage.errors.values import COLLATION_MISMATCH
from skewdb.storage.schema import Column, EnumDef
from skewdb.storage.values import collations
from skewdb.storage.values.types import LARGE_OBJECT_BYTES, STRINGS, Family, SqlType

# They are held as text, but their collation is no choice.
_NOT_PROSE = ("json", "jsonb", "uuid", "interval", "inet")


def chosen_collation(encoding: Encoding, inherited: str) -> str:
    charset = None if encoding.charset == "default" else encoding.charset
    collation = None if encoding.collation == "default" else encoding.collation
    if charset is None:
        return inherited if collation is None else collations.find_collation(collation)
    charset = collations.find_charset(charset)
    if collation is None:
        return collations.default_collation(charset)
    if collations.charset_of(collation := collations.find_collation(collation)) != charset:
        raise COLLATION_MISMATCH(collation=collation, charset=charset)
    return collation


def in_collation(sql_type: SqlType, collation: str) -> SqlType:
    """A TEXT grows if it needs to, to hold as many characters as before."""
    if sql_type.family is not Family.TEXT or sql_type.name in _NOT_PROSE:
        return sql_type
    converted = replace(sql_type, collation=collation)
    before, after = bytes_per_character(sql_type), bytes_per_character(converted)
    if is_large_object(sql_type) and after > before:
        return large_object(LARGE_OBJECT_BYTES[sql_type.name] // before * after, collation)
    return converted


def is_large_object(sql_type: SqlType) -> bool:
    return sql_type.name in LARGE_OBJECT_BYTES


def bytes_per_character(sql_type: SqlType) -> int:
    if sql_type.family is not Family.TEXT:
        return 1
    return collations.CHARSETS[collations.charset_of(sql_type.collation)].widest


def large_object(size: int, collation: str) -> SqlType:
    """The smallest TEXT, or without a collation BLOB, that holds so many bytes."""
    names = [stem + ("text" if collation else "blob") for stem in ("tiny", "", "medium", "long")]
    name = next((name for name in names if size <= LARGE_OBJECT_BYTES[name]), names[-1])
    return SqlType(name, collation=collation)


def takes_prefix(sql_type: SqlType, prefix: int) -> bool:
    """Whether a column of this type is longer than the prefix."""
    if sql_type.family not in STRINGS or sql_type.name in ("enum", "set", "bit", "uuid"):
        return False
    return is_large_object(sql_type) or prefix < sql_type.length


def holds_the_same(old: SqlType, new: SqlType) -> bool:
    """Whether two types differ in a display width at most."""
    if old.family is Family.INTEGER:
        return (old.name, old.unsigned) == (new.name, new.unsigned)
    return old == new


def only_widens(old: SqlType, new: SqlType) -> bool:
    """Whether every value of the old type is one of the new, with the same place in an index."""
    if old.name != new.name or old.collation != new.collation:
        return False
    if old.name in ("varchar", "varbinary"):
        return old.length <= new.length
    if old.members:
        return new.members[: len(old.members)] == old.members
    return holds_the_same(old, new)


def are_comparable(first: SqlType, second: SqlType) -> bool:
    return first.family is second.family and first.members == second.members


def with_enum(column: Column, enum: EnumDef) -> Column:
    longest = max(map(len, enum.members))
    sql_type = SqlType("enum", longest, collation="utf8mb4_nopad_bin", members=enum.members)
    return replace(column, type=sql_type, enum=enum.name)
