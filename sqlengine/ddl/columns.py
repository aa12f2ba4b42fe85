"""From a column as it was written to its definition: type, collation, DEFAULT and ON UPDATE."""

from __future__ import annotations

import re

from msgspec.structs import replace
from sqlglot import exp

from skewdb.sqlengine.ddl.actions import ColumnSpec, Encoding
from skewdb.sqlengine.ddl.formulas import NOW, columns_read, refuse_outside_values, respelled
from skewdb.sqlengine.ddl.render import json_condition, string_sql
from skewdb.sqlengine.ddl.sizes import (
    bytes_per_character,
    is_large_object,
    large_object,
    value_bytes,
)
from skewdb.sqlengine.ddl.work import Work
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.mysql.grammar.parser import parse_value
from skewdb.sqlengine.mysql.grammar.type_names import bind_type
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.writes.columns import compile_stored
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.values import COLLATION_MISMATCH
from skewdb.storage.schema import Column, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.collations import (
    charset_of,
    default_collation,
    find_charset,
    find_collation,
)
from skewdb.storage.values.text import text_of
from skewdb.storage.values.types import JSON, NUMBERS, Family, SqlType, Value

LONGEST_COMMENT = 1024
_AS_BYTES = {"char": "binary", "varchar": "varbinary"} | {
    f"{size}text": f"{size}blob" for size in ("tiny", "", "medium", "long")
}
_NOW = re.compile(rf"(?:{'|'.join(NOW)})(?:\((\d?)\))?")
_SYNONYMS = {"current_date": "curdate()", "current_time": "curtime()"}
_LITERAL_WORD = re.compile(r"null|true|false|0x\w+|0b\w+|_\w+|[xbn]|date|time|timestamp", re.I)


def chosen_collation(encoding: Encoding, inherited: str) -> str:
    charset = None if encoding.charset == "default" else encoding.charset
    collation = None if encoding.collation == "default" else encoding.collation
    if charset is None:
        return inherited if collation is None else find_collation(collation)
    charset = find_charset(charset)
    if collation is None:
        return default_collation(charset)
    if charset_of(collation := find_collation(collation)) != charset:
        raise COLLATION_MISMATCH(collation=collation, charset=charset)
    return collation


def in_collation(sql_type: SqlType, collation: str) -> SqlType:
    """A TEXT grows if it needs to, to hold as many characters as before."""
    if sql_type.family is not Family.TEXT or sql_type.name == "json":
        return sql_type
    converted = replace(sql_type, collation=collation)
    before, after = bytes_per_character(sql_type), bytes_per_character(converted)
    if is_large_object(sql_type) and after > before:
        return large_object(value_bytes(sql_type) // before * after, collation)
    return converted


def holds_the_same(old: SqlType, new: SqlType) -> bool:
    """Whether two types differ in a display width at most."""
    if old.family is Family.INTEGER:
        return (old.name, old.unsigned) == (new.name, new.unsigned)
    return old == new


def define_column(
    planning: Planning, spec: ColumnSpec, inherited: str
) -> tuple[Column, str | None]:
    """Also gives the column's own CHECK condition."""
    sql_type, check = _type_of(planning, spec, inherited), spec.check
    is_document = sql_type.name in ("longtext", "json") and sql_type.collation == JSON.collation
    if is_document and check and respelled(check, {}) == json_condition(spec.name):
        sql_type, check = JSON, None  # as SHOW CREATE spells it
    if len(spec.comment) > LONGEST_COMMENT:
        raise errors.COLUMN_COMMENT_TOO_LONG(name=spec.name, limit=LONGEST_COMMENT)
    if spec.auto_increment and sql_type.family is Family.FLOAT:
        raise UNSUPPORTED(construct="AUTO_INCREMENT on a floating-point column")
    if spec.auto_increment and sql_type.family is not Family.INTEGER:
        raise errors.BAD_COLUMN_SPECIFIER(column=spec.name)
    column = Column(
        spec.name,
        sql_type,
        nullable=spec.nullable is not False and not spec.auto_increment,
        default=spec.default,
        on_update=spec.on_update and _on_update(spec.name, sql_type, spec.on_update),
        auto_increment=spec.auto_increment,
        comment=spec.comment,
        generated=spec.generated,
        virtual=spec.virtual,
    )
    return column, check


def _type_of(planning: Planning, spec: ColumnSpec, inherited: str) -> SqlType:
    if "binary" in (spec.encoding.charset, spec.encoding.collation):
        sql_type = bind_type(spec.type, planning, spec.name, "ascii_bin")
        if sql_type.name in _AS_BYTES:
            return SqlType(_AS_BYTES[sql_type.name], sql_type.length)
    collation = chosen_collation(spec.encoding, inherited)
    if spec.binary:
        collation = f"{charset_of(collation)}_bin"
    return bind_type(spec.type, planning, spec.name, collation)


def _current_timestamp(sql_type: SqlType, text: str) -> str | None:
    """The usual spelling, if `text` asks for the time of the statement."""
    match = _NOW.fullmatch(text)
    if match is None or text == "now":
        return None
    scale = sql_type.scale if sql_type.family is Family.DATETIME else 0
    digits = min(int(match[1]), scale or 6) if match[1] else scale
    return f"current_timestamp({digits or ''})"


def _on_update(column: str, sql_type: SqlType, text: str) -> str:
    spelling = _current_timestamp(sql_type, respelled(text, {}))
    precise = f"current_timestamp({sql_type.scale or ''})"
    if sql_type.family is not Family.DATETIME or (spelling != precise and sql_type.scale):
        raise errors.BAD_ON_UPDATE(column=column)
    return precise


def settle_default(work: Work, database: str, table: TableDef, column: Column) -> Column:
    """Check a column's default, and spell it as SHOW CREATE does. A literal becomes its value."""
    if column.default is None:
        return column
    text = respelled(column.default, {})
    if text == "null" and (column.nullable or column.auto_increment):
        return replace(column, default=None)
    if column.auto_increment:
        raise errors.BAD_DEFAULT(column=column.name)
    if now := _current_timestamp(column.type, text):
        return replace(column, default=now)
    planning = work.planning(database)
    tree = parse_value(column.default, planning.limits.nesting_depth)
    refuse_outside_values(planning, text, tree, "DEFAULT", column.name)
    for other in columns_read(planning, table, tree, "DEFAULT").values():
        raise UNSUPPORTED(construct=f"a DEFAULT that reads a column ('{other.name}')")
    evaluate = compile_stored(planning, Table(0, database, TableDef("", (column,))), 0, text)
    if not _is_literal(text):
        text = _SYNONYMS.get(text, text)
        is_call = isinstance(tree.unnest(), exp.Anonymous) or text in _SYNONYMS.values()
        return replace(column, default=text if is_call else f"({text})")
    try:
        value = evaluate(work.strict_progress())
    except SqlError as error:
        if error.condition is UNSUPPORTED:
            raise
        raise errors.BAD_DEFAULT(column=column.name) from None
    return replace(column, default=literal_sql(column.type, value))


def _is_literal(text: str) -> bool:
    return all(
        word.kind in (Kind.STRING, Kind.NUMBER) or _LITERAL_WORD.fullmatch(word.text)
        for word in LEXICON.lex(text.lstrip("+-"))
    )


def literal_sql(sql_type: SqlType, value: Value) -> str:
    if sql_type.name == "bit":
        return f"b'{int.from_bytes(value):b}'"
    if isinstance(value, bytes):
        text = value.decode(errors="replace")
        return string_sql(text) if text.encode() == value else f"x'{value.hex()}'"
    text = text_of(sql_type)(value)
    return text if sql_type.family in NUMBERS else string_sql(text)
