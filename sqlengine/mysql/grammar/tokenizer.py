"""sqlglot's tokenizer with MySQL's keywords only, so that those of other dialects stay names."""

from __future__ import annotations

from typing import ClassVar

from sqlglot.dialects.mysql import MySQL
from sqlglot.tokenizer_core import TokenType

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
