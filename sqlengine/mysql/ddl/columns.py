"""From a column as it was written to its definition: type, collation, DEFAULT and ON UPDATE."""

from __future__ import annotations

import re

from msgspec.structs import replace
from sqlglot import exp

from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.ddl.formulas import NOW, columns_read, refuse_outside_values, respelled
from skewdb.sqlengine.mysql.ddl.limits import value_bytes
from skewdb.sqlengine.mysql.ddl.render import json_condition, string_sql
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.mysql.grammar.type_names import bind_type
from skewdb.sqlengine.schema.actions import ColumnSpec
from skewdb.sqlengine.schema.rules import Site
from skewdb.sqlengine.schema.types import chosen_collation, large_object
from skewdb.sqlengine.session.results import ResultColumn
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.writes.columns import compile_stored
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import SYNTAX, UNSUPPORTED
from skewdb.storage.schema import Column, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.collations import charset_of
from skewdb.storage.values.text import text_of
from skewdb.storage.values.types import JSON, NUMBERS, Family, SqlType, Value

LONGEST_COMMENT = 1024
LONGEST_VARYING = 512  # characters; a longer expression makes a TEXT or BLOB column
_AS_BYTES = {"char": "binary", "varchar": "varbinary"} | {
    f"{size}text": f"{size}blob" for size in ("tiny", "", "medium", "long")
}
_NOW = re.compile(rf"(?:{'|'.join(NOW)})(?:\((\d?)\))?")
_SYNONYMS = {"current_date": "curdate()", "current_time": "curtime()"}
_LITERAL_WORD = re.compile(r"null|true|false|0x\w+|0b\w+|_\w+|[xbn]|date|time|timestamp", re.I)


def read_column(site: Site, spec: ColumnSpec, inherited: str) -> tuple[Column, str | None]:
    sql_type, check = _type_of(site.planning(), spec, inherited), spec.check
    is_document = sql_type.name in ("longtext", "json") and sql_type.collation == JSON.collation
    if is_document and check and respelled(check, {}) == json_condition(spec.name):
        sql_type, check = JSON, None  # as SHOW CREATE spells it
    if len(spec.comment) > LONGEST_COMMENT:
        raise errors.COLUMN_COMMENT_TOO_LONG(name=spec.name, limit=LONGEST_COMMENT)
    if spec.auto_increment and sql_type.family is Family.FLOAT:
        raise UNSUPPORTED(construct="AUTO_INCREMENT on a floating-point column")
    if spec.auto_increment and sql_type.family is not Family.INTEGER:
        raise errors.BAD_COLUMN_SPECIFIER(column=spec.name)
    has_default = spec.default and spec.default.upper() != "NULL"
    if spec.generated and (has_default or spec.on_update or spec.auto_increment):
        raise generated_with_default(spec.name)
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


def generated_with_default(column: str, **_: object) -> SqlError:
    problem = "a generated column has no DEFAULT, ON UPDATE or AUTO_INCREMENT"
    return SYNTAX(problem=problem, near=column, line=1)


def selected_column(site: Site, selected: ResultColumn) -> Column:
    """A plain column keeps its default and its comment, but does not count by itself."""
    table = site.session.engine.catalog.find(selected.database, selected.table)
    if isinstance(table, Table) and (at := table.definition.position(selected.column)) is not None:
        source = table.definition.columns[at]
        if table.definition.dialect == source.dialect == "mysql" and not (
            source.enum or source.sequence
        ):
            default = literal_sql(source.type, 0) if source.auto_increment else source.default
            source = replace(source, auto_increment=False, generated=None, virtual=False)
            return replace(source, nullable=selected.nullable, default=default)
    sql_type = SqlType("binary") if selected.type.family is Family.NULL else selected.type
    if sql_type.name in ("varchar", "varbinary") and sql_type.length > LONGEST_VARYING:
        sql_type = large_object(value_bytes(sql_type), sql_type.collation)
    return Column(selected.name, sql_type, selected.nullable)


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


def settle_default(site: Site, table: TableDef, column: Column) -> Column:
    """Check a column's default, and spell it as SHOW CREATE does. A literal becomes its value."""
    assert column.default is not None
    text = respelled(column.default, {})
    if text == "null" and (column.nullable or column.auto_increment):
        return replace(column, default=None)
    if column.auto_increment:
        raise errors.BAD_DEFAULT(column=column.name)
    if now := _current_timestamp(column.type, text):
        return replace(column, default=now)
    planning = site.planning()
    tree = planning.parse_expression(column.default)
    refuse_outside_values(planning, text, tree, "DEFAULT", column.name)
    for other in columns_read(planning, table, tree, "DEFAULT").values():
        raise UNSUPPORTED(construct=f"a DEFAULT that reads a column ('{other.name}')")
    alone = Table(0, site.database, TableDef("", (column,)))
    evaluate = compile_stored(planning, alone, 0, text)
    if not _is_literal(text):
        text = _SYNONYMS.get(text, text)
        is_call = isinstance(tree.unnest(), exp.Anonymous) or text in _SYNONYMS.values()
        return replace(column, default=text if is_call else f"({text})")
    try:
        value = evaluate(site.progress(strict=True))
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
