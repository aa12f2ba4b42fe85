"""Definitions as SQL, in the layout of MariaDB's SHOW CREATE, which tools parse."""

from __future__ import annotations

import re
from collections.abc import Iterable

from skewdb.sqlengine.mysql.grammar.lexicon import quote_name, quote_string
from skewdb.sqlengine.session.state import Session
from skewdb.storage.schema import (
    PRIMARY,
    Check,
    Column,
    DatabaseDef,
    ForeignKey,
    IndexDef,
    TableDef,
    ViewDef,
)
from skewdb.storage.table import Table
from skewdb.storage.values.collations import charset_of
from skewdb.storage.values.types import JSON, Family, SqlType

_SIZED = {"char", "varchar", "binary", "varbinary", "bit"}
# PostgreSQL's own types are shown as those of MySQL that hold their values.
_NEAREST = {
    "boolean": SqlType("tinyint", 1),
    "oid": SqlType("int", 10, unsigned=True),
    "numeric": SqlType("decimal", 65, 30),
    "timestamptz": SqlType("datetime", scale=6),
    "jsonb": JSON,
    **dict.fromkeys(("varying", "name", "onechar", "interval"), SqlType("longtext")),
}
_POSTGRES_STRING = re.compile(
    r"'((?:[^']|'')*)'(?:::(?:text|character varying|bpchar|jsonb?|uuid))?"
)


def presents_as_mariadb(session: Session) -> bool:
    """Tools expect the CHECK constraints of the engine that the server says it is."""
    return "MariaDB" in session.profile.server_version


def string_sql(text: str) -> str:
    """A string literal on one line."""
    return quote_string(text).replace("\n", "\\n").replace("\r", "\\r")


def column_type_sql(sql_type: SqlType, as_mariadb: bool) -> str:
    sql_type = _NEAREST.get(sql_type.name, sql_type)
    name, family = sql_type.name, sql_type.family
    if name == "json" and as_mariadb:
        return "longtext"
    if sql_type.members:
        size = ",".join(map(string_sql, sql_type.members))
    elif family is Family.DECIMAL or (family is Family.FLOAT and sql_type.length):
        size = f"{sql_type.length},{sql_type.scale}"
    elif family is Family.INTEGER or name in _SIZED:
        size = str(sql_type.length)
    else:
        size = str(sql_type.scale or "") if family in (Family.DATETIME, Family.TIME) else ""
    sign = " unsigned" if sql_type.unsigned and name not in ("year", "bit") else ""
    return f"{name}({size}){sign}" if size else name + sign


def default_sql(column: Column) -> str | None:
    """What follows DEFAULT; None if the column has no default."""
    if column.default is None and column.nullable and not column.auto_increment:
        return "NULL"
    if column.dialect == "mysql" or column.default is None:
        return column.default
    if literal := _POSTGRES_STRING.fullmatch(column.default):
        return string_sql(literal[1].replace("''", "'"))
    is_now = column.default.lower() in ("now()", "current_timestamp")
    return "current_timestamp(6)" if is_now else column.default


def json_condition(column: str) -> str:
    return f"json_valid({quote_name(column)})"


def checks_of(table: TableDef, as_mariadb: bool) -> list[Check]:
    """To MariaDB, a JSON column is a LONGTEXT with a check of its own."""
    if not as_mariadb:
        return list(table.checks)
    checked = {check.column for check in table.checks}
    json = [c.name for c in table.columns if c.type.name == "json" and c.name not in checked]
    return [*(Check(name, json_condition(name), name) for name in json), *table.checks]


def create_database_sql(name: str, database: DatabaseDef, if_not_exists: bool = False) -> str:
    """The profile is in a comment that MySQL and MariaDB skip, but that their shells pass on."""
    condition = "/*!32312 IF NOT EXISTS*/ " if if_not_exists else ""
    return (
        f"CREATE DATABASE {condition}{quote_name(name)} "
        f"/*!40100 DEFAULT {_encoding_sql(database.collation)} */ "
        f"/*M!999999 PROFILE = {string_sql(database.profile)} */"
    )


def create_view_sql(view: ViewDef, database: str | None = None) -> str:
    """`database` qualifies the name, for a session that is in another."""
    name = (f"{quote_name(database)}." if database else "") + quote_name(view.name)
    return (
        "CREATE ALGORITHM=UNDEFINED DEFINER=`root`@`localhost` SQL SECURITY DEFINER "
        f"VIEW {name} ({_names(view.columns)}) AS {view.query}"
    )


def create_table_sql(table: Table, as_mariadb: bool) -> str:
    definition = table.definition
    keys = sorted(definition.foreign_keys, key=lambda key: key.name)
    lines = [
        *(_column_sql(definition, column, as_mariadb) for column in definition.columns),
        *(_index_sql(definition, index) for index in definition.indexes),
        *(foreign_key_sql(table, key) for key in keys),
        *(
            f"CONSTRAINT {quote_name(check.name)} CHECK ({check.condition})"
            for check in definition.checks
            if check.column is None
        ),
    ]
    body = ",\n".join(f"  {line}" for line in lines)
    return f"CREATE TABLE {quote_name(table.name)} (\n{body}\n) {_options_sql(table)}"


def foreign_key_sql(table: Table, key: ForeignKey) -> str:
    columns = _names(table.definition.columns[position].name for position in key.columns)
    parent = quote_name(key.parent_table)
    if key.parent_database != table.database:
        parent = f"{quote_name(key.parent_database)}.{parent}"
    actions = (("DELETE", key.on_delete), ("UPDATE", key.on_update))
    return (
        f"CONSTRAINT {quote_name(key.name)} FOREIGN KEY ({columns}) "
        f"REFERENCES {parent} ({_names(key.parent_columns)})"
    ) + "".join(f" ON {event} {action}" for event, action in actions if action != "RESTRICT")


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(quote_name, names))


def _encoding_sql(collation: str) -> str:
    return f"CHARACTER SET {charset_of(collation)} COLLATE {collation}"


def _column_sql(table: TableDef, column: Column, as_mariadb: bool) -> str:
    words = [quote_name(column.name), column_type_sql(column.type, as_mariadb)]
    if words[1] not in ("json", "uuid") and column.type.collation not in ("", table.collation):
        words.append(_encoding_sql(column.type.collation))
    if column.generated:
        kind = "VIRTUAL" if column.virtual else "STORED"
        words.append(f"GENERATED ALWAYS AS ({column.generated}) {kind}")
    if not column.nullable:
        words.append("NOT NULL")
    elif column.type.name == "timestamp" and not column.generated:
        words.append("NULL")
    counts = column.auto_increment or _stands_for_counter(table, column)
    if not (counts or column.generated) and (default := default_sql(column)):
        words.append(f"DEFAULT {default}")
    if column.on_update:
        words.append(f"ON UPDATE {column.on_update}")
    if counts:
        words.append("AUTO_INCREMENT")
    if column.comment:
        words.append(f"COMMENT {string_sql(column.comment)}")
    words += [
        f"CHECK ({check.condition})"
        for check in checks_of(table, as_mariadb)
        if check.column == column.name
    ]
    return " ".join(words)


def _stands_for_counter(table: TableDef, column: Column) -> bool:
    """A sequence that numbers the primary key is as near as PostgreSQL comes to AUTO_INCREMENT."""
    key = table.clustering_index()
    return bool(column.sequence and key and table.columns[key.columns[0]] is column)


def _index_sql(table: TableDef, index: IndexDef) -> str:
    parts = [quote_name(table.columns[position].name) for position in index.columns]
    for number, prefix in enumerate(index.prefixes):
        parts[number] += f"({prefix})" if prefix else ""
    for number, descending in enumerate(index.descending):
        parts[number] += " DESC" if descending else ""
    kind = f"{'UNIQUE ' if index.unique else ''}KEY {quote_name(index.name)}"
    return f"{'PRIMARY KEY' if index.name == PRIMARY else kind} ({','.join(parts)})"


def _options_sql(table: Table) -> str:
    definition, counter = table.definition, table.counters.auto_increment
    options = ["ENGINE=InnoDB"]
    if counter > 1 and any(column.auto_increment for column in definition.columns):
        options.append(f"AUTO_INCREMENT={counter}")
    collation = definition.collation
    options.append(f"DEFAULT CHARSET={charset_of(collation)} COLLATE={collation}")
    if definition.comment:
        options.append(f"COMMENT={string_sql(definition.comment)}")
    return " ".join(options)
