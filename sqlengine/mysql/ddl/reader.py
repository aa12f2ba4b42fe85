"""A cursor over one of MySQL's DDL statements."""

from __future__ import annotations

from skewdb.sqlengine.mysql.ddl.render import presents_as_mariadb
from skewdb.sqlengine.schema.reader import Phrases
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import Kind, Word
from skewdb.sqlengine.syntax.words import WrittenName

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
_LITERAL_PREFIXES = ("X", "B", "N", "DATE", "TIME", "TIMESTAMP")


class Reader(Phrases):
    reserved = frozenset(_RESERVED.split())

    def __init__(self, sql: str, session: Session) -> None:
        super().__init__(sql, session.dialect.lexicon)
        self.as_mariadb = presents_as_mariadb(session)
        self.current_database = session.require_database

    def target(self) -> WrittenName:
        """The lack of a database is found here, before the open transaction is committed."""
        if (name := self.relation_name()).qualifier is None:
            self.current_database()
        return name

    def wait(self) -> float | None:
        if self.accept("NOWAIT"):
            return 0
        return self.integer() if self.accept("WAIT") else None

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
