"""Running sqlglot's parser over tokens that a dialect has prepared, and guarding its trees."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from types import new_class
from typing import NamedTuple

from sqlglot import Dialect, exp
from sqlglot.errors import ParseError
from sqlglot.tokenizer_core import Token, TokenType

from skewdb.sqlengine.syntax.words import syntax_error
from skewdb.storage.effort import spend
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import UNSUPPORTED

MANY_TOKENS = 5000
T = TokenType
_BEFORE_OPERANDS = (
    *(T.FROM, T.JOIN, T.USING, T.ON, T.WHERE, T.COMMA, T.EXISTS, T.OVER, T.AND, T.OR, T.WHEN),
    *(T.THEN, T.ELSE, T.ORDER_BY, T.GROUP_BY, T.PARTITION_BY, T.HAVING),
)
_AFTER_OPERANDS = {
    *(T.SEMICOLON, T.COMMA, T.R_PAREN, T.FROM, T.JOIN, T.LEFT, T.RIGHT, T.INNER, T.CROSS, T.ON),
    *(T.WHERE, T.IS, T.ASC, T.DESC, T.ORDER_BY, T.GROUP_BY, T.HAVING, T.LIMIT, T.UNION),
}
_NEVER_AFTER = dict.fromkeys(_BEFORE_OPERANDS, _AFTER_OPERANDS)
_NEVER_AFTER |= {T.L_PAREN: {T.COMMA}, T.NUMBER: {T.NUMBER}, T.DELETE: {T.DELETE}}
_PARTNERS = {T.WHEN: T.THEN, T.BETWEEN: T.AND}
_INTERNALS = re.compile(r"<Token .*|<class .*|Required keyword.*|Invalid expression.*", re.DOTALL)


class Parser(NamedTuple):
    """From text to sqlglot's tree. Each function also takes the deepest nesting to allow."""

    statement: Callable[[str, int], exp.Expr]  # a query or a write, or the EXPLAIN of one
    expression: Callable[[str, int], exp.Expr]


def read_clauses(
    dialect: Dialect, sql: str, tokens: list[Token], kind: type[exp.Expr] | None = None
) -> exp.Expr:
    """One statement, or one node of the given kind."""
    _refuse_omissions(sql, tokens)
    parser = (dialect if len(tokens) < MANY_TOKENS else _yielding(type(dialect))).parser()
    try:
        trees = parser.parse_into(kind, tokens, sql) if kind else parser.parse(tokens, sql)
    except ParseError as error:
        raise _syntax_error(sql, tokens, error) from None
    except (TypeError, ValueError, AttributeError, IndexError):  # sqlglot met a missing operand
        raise syntax_error(sql, 0, "an incomplete clause") from None
    if len(trees) != 1 or trees[0] is None:
        raise syntax_error(sql, max(sql.find(";"), 0), "expected one statement")
    if (conflict := trees[0].args.get("conflict")) and not _has_action(conflict):
        raise syntax_error(sql, len(sql), "expected what to do with a conflicting row")
    intersects = any(token.token_type is T.INTERSECT for token in tokens)
    return _intersect_first(trees[0]) if intersects else trees[0]


def _refuse_omissions(sql: str, tokens: list[Token]) -> None:
    """sqlglot passes over many a missing word, and a typo would run as some other statement."""
    owed: list[TokenType] = []
    for token, after in pairwise([*tokens, Token(T.SEMICOLON, "", start=len(sql))]):
        kind, next_kind = token.token_type, after.token_type
        if next_kind in _NEVER_AFTER.get(kind, ()):
            raise syntax_error(sql, after.start, "unexpected text")
        if kind in _PARTNERS:
            owed.append(_PARTNERS[kind])
        elif owed and kind is owed[-1]:
            owed.pop()
    if owed:
        raise syntax_error(sql, len(sql), f"expected {owed[-1].name}")


def _has_action(conflict: exp.Expr) -> bool:
    action = conflict.text("action").upper()
    return action == "DO NOTHING" or (action.endswith("UPDATE") and bool(conflict.expressions))


def _intersect_first(tree: exp.Expr) -> exp.Expr:
    """Older releases of sqlglot read `a UNION b INTERSECT c` from left to right."""
    holder = exp.Paren(this=tree)
    for upper in reversed(list(tree.find_all(exp.Intersect))):
        if isinstance(lower := upper.this, exp.Union | exp.Except):
            upper.set("this", lower.expression)
            upper.replace(lower)
            for clause in upper.args.keys() & {"with_", "order", "limit", "offset", "locks"}:
                lower.set(clause, upper.args.pop(clause))
            lower.set("expression", upper)
    regrouped: exp.Expr = holder.this.pop()
    return regrouped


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
    "version": "FOR SYSTEM_TIME",
}


def refuse_other_clauses(node: exp.Expr, *handled: str) -> None:
    """sqlglot reads far more than is run here, and an ignored clause would be a wrong answer."""
    for name, value in node.args.items():
        if value and name not in handled:
            clause = _CLAUSE_NAMES.get(name) or name.strip("_").replace("_", " ").upper()
            raise UNSUPPORTED(construct=f"{clause} in {node.key.upper()}")
