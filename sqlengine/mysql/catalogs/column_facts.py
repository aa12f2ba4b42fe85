"""What information_schema.COLUMNS and SHOW COLUMNS say about a column."""

from __future__ import annotations

import re
from collections.abc import Iterator

from skewdb.sqlengine.execution.planner import definition_of
from skewdb.sqlengine.mysql.ddl.render import column_type_sql, default_sql, presents_as_mariadb
from skewdb.sqlengine.mysql.grammar.lexicon import STRING, unquote
from skewdb.sqlengine.session.namespace import SystemView
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import NUMBER
from skewdb.storage.catalog import Relation
from skewdb.storage.schema import Column, TableDef
from skewdb.storage.values.collations import CHARSETS, charset_of
from skewdb.storage.values.types import LARGE_OBJECT_BYTES, Family, Row, SqlType

COLUMN_FACTS = """COLUMN_NAME ORDINAL_POSITION:count COLUMN_DEFAULT:text? IS_NULLABLE DATA_TYPE
    CHARACTER_MAXIMUM_LENGTH:count? CHARACTER_OCTET_LENGTH:count? NUMERIC_PRECISION:count?
    NUMERIC_SCALE:count? DATETIME_PRECISION:count? CHARACTER_SET_NAME? COLLATION_NAME?
    COLUMN_TYPE:text COLUMN_KEY EXTRA PRIVILEGES COLUMN_COMMENT IS_GENERATED
    GENERATION_EXPRESSION:text?"""
SHOWN_FACTS = "Field Type:text Collation? Null Key Default:text? Extra Privileges Comment"

_PRIVILEGES = "select,insert,update,references"
_DIGITS = {"tinyint": 3, "smallint": 5, "mediumint": 7, "int": 10, "bigint": 19}
_FLOAT_DIGITS = {"float": 12, "double": 22}
_LITERAL = re.compile(rf"(?P<string>{STRING})|-?{NUMBER}|b'[01]+'", re.DOTALL)


def column_rows(session: Session, database: str, relation: Relation | SystemView) -> Iterator[Row]:
    table = definition_of(session, database, relation)
    # Clients read defaults and JSON columns by the rules of the server that we say we are.
    as_mariadb = presents_as_mariadb(session)
    for position, column in enumerate(table.columns):
        sql_type = column.type
        type_text = _type_text(sql_type, as_mariadb)
        data_type = re.split("[( ]", type_text)[0]
        collation = sql_type.collation if sql_type.family is Family.TEXT else None
        yield (
            *(column.name, position + 1, default_sql(column) if as_mariadb else _default(column)),
            *(_yes_or_no(column.nullable), data_type),
            *_lengths(sql_type, data_type),
            *_digits(sql_type, data_type),
            sql_type.scale if sql_type.family in (Family.DATETIME, Family.TIME) else None,
            *(collation and charset_of(collation), collation, type_text, _key(table, position)),
            *(_extra(column, as_mariadb), _PRIVILEGES, column.comment),
            "ALWAYS" if column.generated else "NEVER",
            column.generated or (None if as_mariadb else ""),
        )


def shown_column_rows(
    session: Session, database: str, relation: Relation | SystemView
) -> Iterator[Row]:
    table = definition_of(session, database, relation)
    as_mariadb = presents_as_mariadb(session)
    for position, column in enumerate(table.columns):
        quoted = as_mariadb and column.type.name in LARGE_OBJECT_BYTES and column.default != "NULL"
        yield (
            *(column.name, _type_text(column.type, as_mariadb), column.type.collation or None),
            *(_yes_or_no(column.nullable), _key(table, position)),
            column.default if quoted else _default(column),
            *(_extra(column, as_mariadb), _PRIVILEGES, column.comment),
        )


def _type_text(sql_type: SqlType, as_mariadb: bool) -> str:
    if sql_type.family is Family.NULL:
        return "binary(0)"
    return column_type_sql(sql_type, as_mariadb)


def _yes_or_no(truth: bool) -> str:
    return "YES" if truth else "NO"


def _default(column: Column) -> str | None:
    """A literal's value, or an expression's text."""
    if column.default is None or column.default == "NULL":
        return None
    literal = _LITERAL.fullmatch(column.default)
    return unquote(column.default) if literal and literal["string"] else column.default


def _extra(column: Column, as_mariadb: bool) -> str:
    computed = _default(column) is not None and not _LITERAL.fullmatch(column.default or "")
    notes = {
        "auto_increment": column.auto_increment,
        f"{'VIRTUAL' if column.virtual else 'STORED'} GENERATED": column.generated,
        "DEFAULT_GENERATED": computed and not as_mariadb,
        f"on update {column.on_update}": column.on_update,
    }
    return " ".join(note for note, applies in notes.items() if applies)


def _lengths(sql_type: SqlType, name: str) -> tuple[int | None, int | None]:
    """In characters, and in bytes."""
    if size := LARGE_OBJECT_BYTES.get(name):
        return size, size
    if sql_type.family is Family.BINARY and name != "bit":
        return sql_type.length, sql_type.length
    if sql_type.family is not Family.TEXT:
        return None, None
    length = max([sql_type.length, *map(len, sql_type.members)])
    return length, length * CHARSETS[charset_of(sql_type.collation)].widest


def _digits(sql_type: SqlType, name: str) -> tuple[int | None, int | None]:
    """Precision and scale."""
    family = sql_type.family
    if name in _DIGITS:
        return _DIGITS[name] + (sql_type.unsigned and name in ("mediumint", "bigint")), 0
    if family is Family.DECIMAL or (family is Family.FLOAT and sql_type.length):
        return sql_type.length, sql_type.scale
    return sql_type.length if name == "bit" else _FLOAT_DIGITS.get(name), None


def _key(table: TableDef, position: int) -> str:
    clustering = table.clustering_index()
    if clustering and position in clustering.columns:
        return "PRI"
    led = [i for i in table.indexes if i.columns[0] == position]
    if any(index.unique and len(index.columns) == 1 for index in led):
        return "UNI"
    return "MUL" if led else ""
