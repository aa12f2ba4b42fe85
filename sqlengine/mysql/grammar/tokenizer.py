"""sqlglot's tokenizer with MySQL's keywords only, so that those of other dialects stay names."""

from __future__ import annotations

from typing import ClassVar

from sqlglot.dialects.mysql import MySQL
from sqlglot.tokenizer_core import Token, TokenType

from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.storage.effort import spend

LONG_TEXT = 50_000  # characters
_KEYWORDS = (
    "<=> >= <= <> != := && || -> ->> @@ ALL AND ANY AS ASC BETWEEN CASE COLLATE CROSS CUBE DELETE "
    "DESC DESCRIBE DISTINCT DISTINCTROW DIV ELSE END ESCAPE EXCEPT EXISTS EXPLAIN FALSE FETCH FOR "
    "FORCE FROM HAVING IGNORE IN INDEX INNER INSERT INTERSECT INTO IS JOIN KEY LATERAL LEFT LIKE "
    "LIMIT LOCK MOD NATURAL NOT NULL OFFSET ON OR OUTER OVER PARTITION RANGE RECURSIVE REGEXP "
    "RETURNING RIGHT RLIKE ROLLUP ROW ROWS SELECT SEPARATOR SET SOME STRAIGHT_JOIN TABLE THEN TRUE "
    "UNION UNKNOWN UPDATE USE USING VALUES WHEN WHERE WINDOW WITH XOR FIRST NEXT"
)
_PHRASES = ("GROUP BY", "ORDER BY", "PARTITION BY", "MEMBER OF")
_STOCK = MySQL.Tokenizer.KEYWORDS


class Tokenizer(MySQL.Tokenizer):
    COMMANDS: ClassVar[set[TokenType]] = set()
    KEYWORDS: ClassVar[dict[str, TokenType]] = {
        word: kind
        for word, kind in _STOCK.items()
        if word in {*_KEYWORDS.split(), *_PHRASES} or kind is TokenType.INTRODUCER
    }


class _Yielding(dict[str, TokenType]):
    """Compiled code lets other threads run only when it calls Python, as it does to look here."""

    def __getitem__(self, text: str) -> TokenType:
        spend(1)
        return super().__getitem__(text)


class _LongTokenizer(Tokenizer):
    SINGLE_TOKENS: ClassVar[dict[str, TokenType]] = _Yielding(Tokenizer.SINGLE_TOKENS)
    KEYWORDS: ClassVar[dict[str, TokenType]] = _Yielding(Tokenizer.KEYWORDS)


def tokenize(dialect: MySQL, sql: str) -> list[Token]:
    if len(sql) < LONG_TEXT:
        return Tokenizer(dialect).tokenize(sql)
    # It would go through a string's escapes without a break, so a long one is blanked for it.
    pieces, strings, position = list[str](), dict[int, str](), 0
    for kind, text, start in LEXICON.lex(sql):
        if kind is Kind.STRING and len(text) > LONG_TEXT and not sql[start - 1].isalnum():
            pieces += sql[position : start + 1], "x" * (len(text) - 2)
            position = start + len(text) - 1
            strings[position] = text
    tokens = _LongTokenizer(dialect).tokenize("".join([*pieces, sql[position:]]))
    for token in tokens if strings else ():
        if token.end in strings:
            token.text = LEXICON.unquote(strings[token.end])
    return tokens
