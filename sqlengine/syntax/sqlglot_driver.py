"""Running sqlglot's parser over tokens that have been prepared for it."""

from __future__ import annotations

import re

from sqlglot import Dialect, exp
from sqlglot.errors import ParseError
from sqlglot.tokenizer_core import Token

from skewdb.sqlengine.syntax.words import syntax_error
from skewdb.storage.errors import SqlError

_INTERNALS = re.compile(r"<Token .*|<class .*|Required keyword.*|Invalid expression.*", re.DOTALL)


def read_clauses(
    dialect: Dialect, sql: str, tokens: list[Token], kind: type[exp.Expr] | None = None
) -> exp.Expr:
    """One statement, or one node of the given kind."""
    parser = dialect.parser()
    try:
        trees = parser.parse_into(kind, tokens, sql) if kind else parser.parse(tokens, sql)
    except ParseError as error:
        raise _syntax_error(sql, tokens, error) from None
    except (TypeError, ValueError, AttributeError, IndexError):  # sqlglot met a missing operand
        raise syntax_error(sql, 0, "an incomplete clause") from None
    if len(trees) != 1 or trees[0] is None:
        raise syntax_error(sql, max(sql.find(";"), 0), "expected one statement")
    return trees[0]


def _syntax_error(sql: str, tokens: list[Token], error: ParseError) -> SqlError:
    detail = error.errors[0] if error.errors else {}
    place = (detail.get("line"), detail.get("col"))
    position = next((token.start for token in tokens if (token.line, token.col) == place), len(sql))
    problem = _INTERNALS.sub("", detail.get("description") or "").removesuffix(" but got ")
    return syntax_error(sql, position, problem[:1].lower() + problem[1:] or "unexpected text")
