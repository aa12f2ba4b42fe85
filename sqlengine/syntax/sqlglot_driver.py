"""Running sqlglot's parser over tokens that a dialect has prepared, and guarding its trees."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from types import new_class
from typing import NamedTuple

from sqlglot import Dialect, exp
from sqlglot.errors import ParseError
from sqlglot.tokenizer_core import Token

from skewdb.sqlengine.syntax.words import syntax_error
from skewdb.storage.effort import spend
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import UNSUPPORTED

MANY_TOKENS = 5000
_INTERNALS = re.compile(r"<Token .*|<class .*|Required keyword.*|Invalid expression.*", re.DOTALL)


class Parser(NamedTuple):
    """From text to sqlglot's tree. Each function also takes the deepest nesting to allow."""

    statement: Callable[[str, int], exp.Expr]  # a query or a write, or the EXPLAIN of one
    expression: Callable[[str, int], exp.Expr]


def read_clauses(
    dialect: Dialect, sql: str, tokens: list[Token], kind: type[exp.Expr] | None = None
) -> exp.Expr:
    """One statement, or one node of the given kind."""
    parser = (dialect if len(tokens) < MANY_TOKENS else _yielding(type(dialect))).parser()
    try:
        trees = parser.parse_into(kind, tokens, sql) if kind else parser.parse(tokens, sql)
    except ParseError as error:
        raise _syntax_error(sql, tokens, error) from None
    except (TypeError, ValueError, AttributeError, IndexError):  # sqlglot met a missing operand
        raise syntax_error(sql, 0, "an incomplete clause") from None
    if len(trees) != 1 or trees[0] is None:
        raise syntax_error(sql, max(sql.find(";"), 0), "expected one statement")
    return trees[0]


@cache
def _yielding(kind: type[Dialect]) -> Dialect:
    """For a parse that is done aside. Compiled code lets other threads run only when it calls
    Python, and sqlglot's parser consults its dialect for every operand."""

    def look_up(dialect: Dialect, name: str) -> object:
        spend(1)
        return object.__getattribute__(dialect, name)

    members = {"__getattribute__": look_up, "__module__": __name__}
    yielding: Dialect = new_class(
        f"Yielding{kind.__name__}", (kind,), exec_body=lambda body: body.update(members)
    )()
    return yielding


def _syntax_error(sql: str, tokens: list[Token], error: ParseError) -> SqlError:
    detail = error.errors[0] if error.errors else {}
    place = (detail.get("line"), detail.get("col"))
    position = next((token.start for token in tokens if (token.line, token.col) == place), len(sql))
    problem = _INTERNALS.sub("", detail.get("description") or "").removesuffix(" but got ")
    return syntax_error(sql, position, problem[:1].lower() + problem[1:] or "unexpected text")


_CLAUSE_NAMES = {
    "group": "GROUP BY",
    "order": "ORDER BY",
    "windows": "WINDOW",
    "locks": "FOR UPDATE",
}


def refuse_other_clauses(node: exp.Expr, *handled: str) -> None:
    """sqlglot reads far more than is run here, and an ignored clause would be a wrong answer."""
    for name, value in node.args.items():
        if value and name not in handled:
            clause = _CLAUSE_NAMES.get(name) or name.strip("_").replace("_", " ").upper()
            raise UNSUPPORTED(construct=f"{clause} in {node.key.upper()}")
