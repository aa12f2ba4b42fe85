"""Write a snapshot as SQL for MySQL, MariaDB and skewdb."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from zlib import crc32

from pymysql.converters import escape_string

from skewdb.client.connection import Cell, Row, quote_name
from skewdb.client.errors import ConnectionLost, ServerError
from skewdb.client.snapshot import Snapshot, Table, inserts
from skewdb.client.terminal import remark

_LOADING = {
    "sql_mode": "'NO_AUTO_VALUE_ON_ZERO'",  # a zero key stays zero
    "time_zone": "'+00:00'",
    "foreign_key_checks": "0",  # tables and rows may refer to later ones
}


# A name that was made from its table's can be longer than any that may be written.
_LONG_NAME = re.compile(r"^(  CONSTRAINT `)((?:[^`]|``){55})(?:[^`]|``){10,}+`", re.MULTILINE)


def _shortened(name: re.Match[str]) -> str:
    return f"{name[1]}{name[2]}_{crc32(name[0].encode()):08x}`"


def _string(text: str) -> str:
    return f"'{escape_string(text)}'"


def _double(text: str) -> str:
    """Without an exponent it would be read as a DECIMAL, which has fewer places."""
    return text if "e" in text.lower() else text + "e0"


_SPELLINGS: dict[str, Callable[[str], str]] = {
    **dict.fromkeys(["tinyint", "smallint", "mediumint", "int", "bigint", "year", "decimal"], str),
    **dict.fromkeys(["float", "double"], _double),
}


def write(snapshot: Snapshot, create_database: bool) -> Iterator[str]:
    _warn_of_postgres_definitions(snapshot)
    yield "-- skewdb dump\n\nSET NAMES utf8mb4;\n"
    for name, value in _LOADING.items():
        yield f"SET @old_{name} = @@{name};\nSET {name} = {value};\n"
    if create_database:
        creation = snapshot.definition.replace("DATABASE", "DATABASE IF NOT EXISTS", 1)
        yield f"\n{creation};\nUSE {quote_name(snapshot.database)};\n"
    for table in snapshot.tables:
        yield f"\n{_LONG_NAME.sub(_shortened, table.definition)};\n"
        yield from _inserts(table, snapshot.rows(table))
    for view in snapshot.views.values():
        yield f"\n{view};\n"
    yield "\n"
    for name in _LOADING:
        yield f"SET {name} = @old_{name};\n"
    yield "\n-- Dump completed\n"


def _warn_of_postgres_definitions(snapshot: Snapshot) -> None:
    try:
        stored = snapshot.stored_definitions()
    except ServerError as error:
        if isinstance(error, ConnectionLost):
            raise
        return  # the server is not skewdb
    parts = {name: [t, *t.columns, *t.checks] for name, t in stored["table"].items()}
    parts |= {name: [view] for name, view in stored["view"].items()}
    mixed = [name for name in parts if any(part.dialect != "mysql" for part in parts[name])]
    if foreign := [*stored["sequence"], *mixed]:
        remark(
            f"Made in PostgreSQL's dialect: {', '.join(foreign)}. This dump approximates their"
            " types, omits sequences and may not load; --dialect postgres keeps them."
        )
    if special := [i.name for table in stored["table"].values() for i in table.special_indexes]:
        remark(
            f"MySQL's dialect cannot express the indexes {', '.join(special)}. This dump omits"
            " them, and any uniqueness that they enforce; --dialect postgres keeps them."
        )


def _inserts(table: Table, rows: Iterable[Row]) -> Iterator[str]:
    names = ", ".join(quote_name(column.name) for column in table.columns)
    spellings = [_SPELLINGS.get(column.type, _string) for column in table.columns]
    head = f"INSERT INTO {quote_name(table.name)} ({names})"
    return inserts(head, (map(_literal, row, spellings) for row in rows))


def _literal(cell: Cell, spelling: Callable[[str], str]) -> str:
    if isinstance(cell, bytes):
        return f"X'{cell.hex()}'"
    return "NULL" if cell is None else spelling(cell)
