"""The types that a column can have."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.ddl.work import Work
from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.grammar.type_names import column_type
from skewdb.sqlengine.postgres.types.builtin import TEXT, display_name
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import Column, EnumDef
from skewdb.storage.values.types import Family, SqlType


def with_type(work: Work, column: Column, text: str) -> Column:
    words = Words(text, LEXICON)
    words.accept("PUBLIC .")
    if words.peek(1).kind is Kind.END and (enum := find_enum(work, words.name())):
        return with_enum(column, enum)
    return replace(column, type=storable(column_type(text)), enum="")


def find_enum(work: Work, name: str) -> EnumDef | None:
    return next((e for e in work.catalog.database(work.database).enums if e.name == name), None)


def with_enum(column: Column, enum: EnumDef) -> Column:
    longest = max(map(len, enum.members))
    sql_type = SqlType("enum", longest, collation=TEXT.collation, members=enum.members)
    return replace(column, type=sql_type, enum=enum.name)


def storable(sql_type: SqlType) -> SqlType:
    if sql_type.family in (Family.ARRAY, Family.NULL) or sql_type.name.startswith(("reg", "void")):
        raise UNSUPPORTED(construct=f"columns of type {display_name(sql_type)}")
    return sql_type
