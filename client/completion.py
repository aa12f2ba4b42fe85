"""Complete keywords, and the names that the server knows."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Protocol

from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document

from skewdb.client.connection import quote_name
from skewdb.client.text import UNSAFE

_KEYWORDS = """
    ADD, ALL, ALTER TABLE, AND, AS, ASC, AUTO_INCREMENT, AUTOCOMMIT, AVG, BEGIN, BETWEEN, BIGINT,
    BLOB, BOOLEAN, CASCADE, CASE, CAST, CHAR, CHECK, COALESCE, COLUMN, COLUMNS, COMMIT, COMMITTED,
    CONCAT, CONSISTENT SNAPSHOT, CONSTRAINT, COUNT, CREATE, CROSS JOIN, DATABASE, DATABASES, DATE,
    DATETIME, DECIMAL, DEFAULT, DELETE, DESC, DESCRIBE, DISTINCT, DOUBLE, DROP, DUPLICATE KEY, ELSE,
    END, ENUM, EXCEPT, EXISTS, EXPLAIN, FOR, FOREIGN KEY, FROM, GLOBAL, GROUP BY, HAVING, IGNORE,
    IN, INDEX, INNER JOIN, INSERT, INT, INTERSECT, INTO, IS, ISOLATION LEVEL, JOIN, JSON, KEY, KILL,
    LEFT JOIN, LIKE, LIMIT, LOCK, MAX, MIN, MODE, NOT, NOWAIT, NULL, OFFSET, ON, ONLY, OR, ORDER BY,
    PRIMARY KEY, PROCESSLIST, PROFILE, READ, REFERENCES, RELEASE, RENAME, REPEATABLE READ, REPLACE,
    RETURNING, RIGHT JOIN, ROLLBACK, SAVEPOINT, SELECT, SERIALIZABLE, SESSION, SET, SHARE, SHOW,
    SKIP LOCKED, START TRANSACTION, SUM, TABLE, TABLES, TEXT, THEN, TIMESTAMP, TRANSACTION,
    TRUNCATE, UNCOMMITTED, UNION, UNIQUE, UNLOCK TABLES, UNSIGNED, UPDATE, USE, USING, VALUES,
    VARCHAR, VARIABLES, VIEW, WAIT, WARNINGS, WHEN, WHERE, WITH, WRITE, XA
"""
KEYWORDS = [keyword.strip() for keyword in _KEYWORDS.split(",")]
_KEYWORD_PARTS = frozenset(_KEYWORDS.replace(",", " ").split())

_NAME = r"(?:`[^`]+`|\w+)"
_AT_CURSOR = re.compile(
    rf"(?:(?P<previous>\\?\w+)\s+)?(?:(?P<qualifier>{_NAME})\.)?(?P<word>`?\w*)\Z"
)
_LOOK_BEHIND = 300
_BEFORE_TABLE = {"from", "join", "into", "update", "table", "describe", "references", r"\d"}
_BEFORE_DATABASE = {"use", "database", r"\u"}
_BEFORE_NAME = _BEFORE_TABLE | _BEFORE_DATABASE


class Catalog(Protocol):
    def databases(self) -> list[str]: ...

    def columns(self, database: str | None = None) -> dict[str, list[str]]:
        """By table, in this database or the current one."""


class SqlCompleter(Completer):
    """Asks the server at each Tab, so it never offers a table that is gone."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def get_completions(self, document: Document, _: CompleteEvent) -> Iterator[Completion]:
        place = _AT_CURSOR.search(document.text_before_cursor[-_LOOK_BEHIND:])
        assert place is not None  # every part is optional
        word, previous = place["word"], (place["previous"] or "").lower()
        qualifier = (place["qualifier"] or "").strip("`")
        prefix = word.lstrip("`").lower()
        for name in dict.fromkeys(self._names(document.text, previous, qualifier)):
            if name.lower().startswith(prefix) and not UNSAFE.search(name):
                plain = name.isidentifier() and name.upper() not in _KEYWORD_PARTS
                text = name if plain and word[:1] != "`" else quote_name(name)
                yield Completion(text, -len(word), display=name)
        if word.isidentifier() and not qualifier and previous not in _BEFORE_NAME:
            for keyword in KEYWORDS:
                if keyword.lower().startswith(prefix):
                    yield Completion(keyword.lower() if word.islower() else keyword, -len(word))

    def _names(self, text: str, previous: str, qualifier: str) -> Iterable[str]:
        if previous in _BEFORE_DATABASE:
            return self._catalog.databases()
        tables = self._catalog.columns()
        if qualifier:
            aliased = re.findall(rf"({_NAME})\s+(?i:as\s+)?{re.escape(qualifier)}\b(?!\.)", text)
            for name in (qualifier, *aliased):
                if name.strip("`") in tables:
                    return tables[name.strip("`")]
            return self._catalog.columns(qualifier)
        if previous in _BEFORE_TABLE:
            return [*tables, *self._catalog.databases()]
        words = {name.strip("`") for name in re.findall(_NAME, text)}
        relevant = [table for table in tables if table in words] or tables
        return [*(column for table in relevant for column in tables[table]), *tables]
