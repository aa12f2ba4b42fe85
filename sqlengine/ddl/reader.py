"""A cursor over a DDL statement, with the phrases that its grammars share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeVar

from skewdb.sqlengine.ddl.actions import IfExists
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.syntax.lexicon import Kind, Lexicon, Word
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.catalog import Name
from skewdb.storage.errors.general import NO_DATABASE_SELECTED, UNSUPPORTED
from skewdb.storage.errors.schema import CONFLICTING_OPTIONS

Item = TypeVar("Item")

# Reserved by both MySQL and MariaDB, so a schema that uses one unquoted loads in neither.
_RESERVED = """
    ADD ALL ALTER ANALYZE AND AS ASC BEFORE BETWEEN BIGINT BINARY BLOB BOTH BY CALL CASCADE CASE
    CHANGE CHAR CHARACTER CHECK COLLATE COLUMN CONDITION CONSTRAINT CONTINUE CONVERT CREATE CROSS
    CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP CURRENT_USER CURSOR DATABASES DEC DECIMAL DECLARE
    DEFAULT DELAYED DELETE DESC DESCRIBE DISTINCT DIV DOUBLE DROP DUAL EACH ELSE ELSEIF EXCEPT
    EXISTS EXIT EXPLAIN FALSE FETCH FLOAT FOR FORCE FOREIGN FROM FULLTEXT GRANT GROUP HAVING IF
    IGNORE IN INDEX INNER INSERT INT INTEGER INTERSECT INTERVAL INTO IS JOIN KEY KEYS KILL LEADING
    LEAVE LEFT LIKE LIMIT LINES LOAD LOCK LONG LOOP MATCH MOD NATURAL NOT NULL NUMERIC ON OR ORDER
    OUT OUTER OVER PARTITION PRECISION PRIMARY PROCEDURE RANGE READ REAL RECURSIVE REFERENCES
    REGEXP RELEASE RENAME REPEAT REPLACE REQUIRE RESTRICT RETURN REVOKE RIGHT ROWS SELECT SET SHOW
    SIGNAL SMALLINT SQL TABLE THEN TINYINT TO TRAILING TRIGGER TRUE UNDO UNION UNIQUE UNLOCK
    UNSIGNED UPDATE USAGE USE USING VALUES VARCHAR WHEN WHERE WHILE WITH WRITE XOR
"""
RESERVED = frozenset(_RESERVED.split())
_LITERAL_PREFIXES = ("X", "B", "N", "DATE", "TIME", "TIMESTAMP")


class Reader(Words):
    reserved = RESERVED

    def __init__(
        self,
        sql: str,
        database: str | None,
        as_mariadb: bool = False,
        lexicon: Lexicon = LEXICON,
    ) -> None:
        super().__init__(sql, lexicon)
        self.as_mariadb = as_mariadb
        self._database = database

    def sees_any(self, *phrases: str) -> bool:
        return any(map(self.sees, phrases))

    def refuse(self, constructs: Mapping[str, str]) -> None:
        """Name the construct if one of these phrases comes next."""
        if phrase := self.accept(*constructs):
            raise UNSUPPORTED(construct=constructs[phrase])

    def identifier(self) -> str:
        if self.peek().text.upper() in self.reserved and self.peek(1).text != ".":
            raise self.error("a reserved word must be quoted to be a name")
        return self.name()

    def current_database(self) -> str:
        if self._database is None:
            raise NO_DATABASE_SELECTED()
        return self._database

    def relation_name(self) -> Name:
        first = self.identifier()
        return (first, self.name()) if self.accept(".") else (self.current_database(), first)

    def if_exists(self) -> bool:
        return bool(self.accept("IF EXISTS"))

    def if_not_exists(self, otherwise: IfExists = IfExists.FAIL) -> IfExists:
        if not self.accept("IF NOT EXISTS"):
            return otherwise
        if otherwise is IfExists.REPLACE:
            raise CONFLICTING_OPTIONS(first="OR REPLACE", second="IF NOT EXISTS")
        return IfExists.SKIP

    def wait(self) -> float | None:
        if self.accept("NOWAIT"):
            return 0
        return self.integer() if self.accept("WAIT") else None

    def several(self, item: Callable[[], Item]) -> list[Item]:
        items = [item()]
        while self.accept(","):
            items.append(item())
        return items

    def in_parentheses(self, item: Callable[[], Item]) -> list[Item]:
        self.expect("(")
        items = self.several(item)
        self.expect(")")
        return items

    def parenthesised_text(self) -> str:
        self.expect("(")
        text = self.expression(")")
        self.expect(")")
        return text

    def view_query(self) -> str:
        self.expect("AS")
        check_options = [f"WITH {reach}CHECK OPTION" for reach in ("", "CASCADED ", "LOCAL ")]
        query = self.expression(";", *check_options)
        self.refuse(dict.fromkeys(check_options, "WITH CHECK OPTION"))
        return query

    def operand_text(self) -> str:
        """A literal, a name, a call or an expression in parentheses, as follows DEFAULT."""
        start = self.peek().start
        self.accept("-", "+")
        if self.at_end or (self.peek().kind is Kind.SYMBOL and not self.sees("(")):
            raise self.error("expected a value")
        if not self.sees("("):
            word = self.take()
            while self.peek().kind is Kind.STRING and _takes_string(word):
                word = self.take()
            if word.kind is not Kind.WORD or not self.sees("("):
                return self.sql[start : word.start + len(word.text)]
        self.expect("(")
        if not self.sees(")"):
            self.expression(")")
        end = self.peek().start + 1
        self.expect(")")
        return self.sql[start:end]


def _takes_string(word: Word) -> bool:
    return word.kind is Kind.STRING or word.text.upper() in _LITERAL_PREFIXES or word.text[0] == "_"
