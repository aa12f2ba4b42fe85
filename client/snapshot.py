"""A database as of one moment: its definitions, and its rows on demand."""

from __future__ import annotations

import contextlib
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from types import SimpleNamespace
from typing import Any, TypeAlias

import sqlglot
from sqlglot import exp

from skewdb.client.connection import Connection, Row, quote_name
from skewdb.client.errors import ClientError, ConnectionLost, ServerError

# Told the table, how many of its rows have been read, and whether that is all of them.
Progress: TypeAlias = Callable[[str, int, bool], None]

_REPORT_EVERY = 1000
_STATEMENT_LENGTH = 256 * 1024  # characters; far below any server's limit, even in UTF-8
_GENERATED = re.compile(r"\b(VIRTUAL|STORED) GENERATED\b")
_NAME = r"`(?:[^`]|``)*`"
_VIEW_HEAD = re.compile(rf"(?:{_NAME}|[^`])*?\bVIEW (?:{_NAME}\.)?{_NAME}")
_DEFINER = re.compile(rf" DEFINER={_NAME}(?:@{_NAME})?")


@dataclass(frozen=True, slots=True)
class StoredColumn:
    name: str
    type: str  # as information_schema's data_type


@dataclass(frozen=True, slots=True)
class Table:
    name: str
    definition: str
    columns: list[StoredColumn]


class Snapshot:
    def __init__(self, connection: Connection, progress: Progress) -> None:
        self._connection = connection
        self._progress = progress
        self._begin()
        [(self.database,)] = connection.query("SELECT DATABASE()")
        self.definition = self._definition("DATABASE", self.database)
        kinds = dict(sorted((row[0], row[1]) for row in connection.query("SHOW FULL TABLES")))
        self.tables = [self._table(name) for name, kind in kinds.items() if kind != "VIEW"]
        views = {name: self._view(name) for name, kind in kinds.items() if kind == "VIEW"}
        order = in_dependency_order({name: sources_of(sql) for name, sql in views.items()})
        self.views = {name: views[name] for name in order}

    def rows(self, table: Table) -> Iterator[Row]:
        """Times are in UTC."""
        # A FLOAT prints rounded to six digits; as a DOUBLE it keeps every bit.
        values = ", ".join(
            ("CAST({} AS DOUBLE)" if column.type == "float" else "{}").format(
                quote_name(column.name)
            )
            for column in table.columns
        )
        count = 0
        for row in self._connection.stream(f"SELECT {values or 1} FROM {quote_name(table.name)}"):
            yield row if values else ()
            count += 1
            if count % _REPORT_EVERY == 0:
                self._progress(table.name, count, False)
        self._progress(table.name, count, True)

    def stored_definitions(self) -> dict[str, dict[str, Any]]:
        """By kind and name, in full detail and in no dialect's syntax. Only skewdb has them."""
        found: dict[str, dict[str, Any]] = defaultdict(dict)
        for kind, name, text in self._connection.query(
            "SELECT kind, name, definition FROM skewdb.definitions"
            f" WHERE db = {self._connection.literal(self.database)} ORDER BY name"
        ):
            found[kind][name] = json.loads(text, object_hook=lambda it: SimpleNamespace(**it))
        return found

    def _begin(self) -> None:
        query = self._connection.query
        query("SET SESSION sql_mode = '', time_zone = '+00:00'")
        try:
            query("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            query("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY")
        except ServerError as error:
            if isinstance(error, ConnectionLost):
                raise
            # An engine without that level, such as Oracle, has its snapshots under this name.
            query("SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE")
            query("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY")

    def _definition(self, kind: str, name: str) -> str:
        return self._connection.query(f"SHOW CREATE {kind} {quote_name(name)}")[0][1]

    def _table(self, name: str) -> Table:
        # The metadata lock that this takes keeps the definition as it is until the dump ends.
        self._connection.query(f"SELECT 1 FROM {quote_name(name)} LIMIT 1")
        described = self._connection.query(f"SHOW COLUMNS FROM {quote_name(name)}")
        columns = [
            StoredColumn(column, re.split(r"\W", declared)[0].lower())
            for column, declared, *_, extra in described
            if not _GENERATED.search(extra)
        ]
        return Table(name, self._definition("TABLE", name), columns)

    def _view(self, name: str) -> str:
        """Without its definer, an account that the next server may not have."""
        definition = self._definition("VIEW", name)
        return _VIEW_HEAD.sub(lambda head: _DEFINER.sub("", head[0], 1), definition, 1)


def inserts(head: str, rows: Iterable[Iterable[str]]) -> Iterator[str]:
    """Statements of a moderate size, from rows of literals."""
    batch: list[str] = []
    length = 0
    for row in rows:
        values = f"({', '.join(row)})"
        if batch and length + len(values) > _STATEMENT_LENGTH:
            yield f"{head} VALUES\n" + ",\n".join(batch) + ";\n"
            batch, length = [], 0
        batch.append(values)
        length += len(values)
    if batch:
        yield f"{head} VALUES\n" + ",\n".join(batch) + ";\n"


def in_dependency_order(sources: Mapping[str, Iterable[str]]) -> list[str]:
    """The names of views, each after those that it reads."""
    needs = {name: sorted({*read} & sources.keys() - {name}) for name, read in sources.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise ClientError(f"Cannot order the views {', '.join(error.args[1][1:])}") from None


def sources_of(definition: str) -> set[str]:
    """The names that a view reads from; if it cannot be parsed, all that it quotes."""
    head = _VIEW_HEAD.match(definition)
    body = definition[head.end() if head else 0 :]
    query = re.sub(r"(?i)\sWITH (CASCADED |LOCAL )?CHECK OPTION\Z", "", body)
    query = re.sub(rf"(?i)^\s*(\((?:{_NAME}|[^`)])*\))?\s*AS\b", "", query)
    for dialect in ("mysql", "postgres"):
        with contextlib.suppress(sqlglot.errors.SqlglotError, RecursionError):
            tree = sqlglot.parse_one(query, read=dialect)
            local = {cte.alias for cte in tree.find_all(exp.CTE)}
            return {t.name for t in tree.find_all(exp.Table) if t.db or t.name not in local}
    return {name[1:-1].replace("``", "`") for name in re.findall(_NAME, body)}
