"""A short cut for an INSERT of many rows that hold only literals, as dumps and loaders send.

Parsing such a statement would take far longer than running it, and would give nobody else a turn.
So only its first row is parsed, and the values of all rows are read by a regular expression.

MySQL's plain literals go straight to their columns. Other rows, PostgreSQL's and those with such
items as DEFAULT or NOW(), are sorted by *form*: their text and types once the literals are
parameters. One row of each form is parsed and compiled.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from decimal import Decimal
from typing import TYPE_CHECKING, TypeGuard

from sqlglot import exp

from skewdb.sqlengine.execution.plan_cache import LONGEST_CACHED, Bound, Compiled
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.grammar.parser import parse
from skewdb.sqlengine.postgres.types.builtin import INT4, INT8, NUMERIC
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.syntax.literals import UNKNOWN, kind_of, literal_value, parameter_type
from skewdb.sqlengine.syntax.words import QUOTED_NAME, unquote
from skewdb.sqlengine.writes.insert import plan_insert
from skewdb.storage.values.types import Row, SqlType, Value
from skewdb.txn.steps import Steps

if TYPE_CHECKING:
    from skewdb.sqlengine.execution.runner import Planner
    from skewdb.sqlengine.session.state import Session

SHORTEST_BULK = 1000  # characters; a shorter statement gains more from the plan cache

_STRING = r"'(?:[^'\\]++|\\.|'')*+'"
_LITERAL = (
    rf"{_STRING}|-?[0-9]{{1,40}}+(?:\.[0-9]{{1,20}}+)?+(?:e[-+]?[0-9]{{1,2}}+)?+"
    rf"|NULL|TRUE|FALSE|_binary\s*+{_STRING}"
)
_FLAGS = re.IGNORECASE | re.DOTALL | re.ASCII
_HEAD = re.compile(
    rf"\s*+(?:INSERT|REPLACE)\b(?:[\w\s,.()]|{QUOTED_NAME}|\"[^\"]*+\"){{,20000}}?"
    r"\bVALUES\s*+(?=\()",
    _FLAGS,
)
_ROW = re.compile(rf"\((\s*+(?:{_LITERAL})\s*+(?:,\s*+(?:{_LITERAL})\s*+)*+)\)\s*+(,\s*+)?", _FLAGS)
_VALUES = re.compile(_LITERAL, _FLAGS).findall
_KEYWORDS = {"NULL": None, "TRUE": 1, "FALSE": 0}

_MOST_PARAMETERS = 10_000  # of all forms together
_NUMBER = r"-?[0-9]{1,18}+(?:\.[0-9]{1,20}+)?+"
_FIXED = r"NULL|TRUE|FALSE|DEFAULT|CURRENT_(?:DATE|TIMESTAMP)(?!\()|[a-z_]++\(\)"


def _patterns(string: str, cast: str = "") -> tuple[re.Pattern[str], re.Pattern[str]]:
    """For a row, and for cutting the literals out of it."""
    item = rf"\s*+(?:{_NUMBER}|{string}{cast}|{_FIXED})\s*+"
    row = re.compile(rf"(\({item}(?:,{item})*+\))\s*+(,\s*+)?", _FLAGS)
    return row, re.compile(rf"({string}|(?<!\w){_NUMBER})", _FLAGS)


_FORM_PATTERNS = {
    Dialect.MYSQL: _patterns(_STRING),
    Dialect.POSTGRES: _patterns(r"'(?:[^']++|'')*+'", cast=r"(?:::[a-z]\w*+(?:\[\])?+)?+"),
}


def plan_bulk_insert(session: Session, sql: str) -> Steps[Planner | None]:
    """A planner for the statement, if it has this form. Its rows become the plan's parameters."""
    head = _HEAD.match(sql)
    if head is None:
        return None
    if session.dialect is Dialect.MYSQL and (planner := (yield from _plain(session, sql, head))):
        return planner
    return (yield from _by_form(session, sql, head)) if len(sql) > LONGEST_CACHED else None


def _plain(session: Session, sql: str, head: re.Match[str]) -> Steps[Planner | None]:
    rows: list[Row] = []
    position, more = head.end(), True
    while more:
        row = _ROW.match(sql, position)
        if row is None:
            return None
        rows.append(tuple(map(_value, _VALUES(row[1]))))
        position, more = row.end(), bool(row[2])
        if session.client.tired_after(len(rows[-1])):
            yield from session.client.pause()
    if len(set(map(len, rows))) > 1 or "?" in sql[position:]:
        return None
    pattern = f"{head[0]}({', '.join(['NULL'] * len(rows[0]))}) {sql[position:]}"
    tree = parse(pattern, session.engine.limits.nesting_depth)
    if not _inserts_just(tree, 1):
        return None

    def planner(planning: Planning) -> Bound:
        return Compiled.of(plan_insert(tree.copy(), planning, given_rows=True), planning), rows

    return planner


def _by_form(session: Session, sql: str, head: re.Match[str]) -> Steps[Planner | None]:
    dialect = session.dialect
    is_mysql, (row_pattern, cut) = dialect is Dialect.MYSQL, _FORM_PATTERNS[dialect]
    forms: dict[Hashable, tuple[int, int]] = {}  # the number of each, and of its first parameter
    texts: list[str] = []
    samples: list[Value] = []  # a value for each parameter
    rows: list[tuple[tuple[int, int], Row]] = []
    position, more = head.end(), True
    while more:
        row = row_pattern.match(sql, position)
        if row is None or len(samples) > _MOST_PARAMETERS:
            return None
        pieces = cut.split(row[1])
        values = tuple(unquote(t, dialect) if t[0] == "'" else _value(t) for t in pieces[1::2])
        key = (*pieces[::2], *map(kind_of if is_mysql else _postgres_type, values))
        if key not in forms:
            forms[key] = len(texts), len(samples)
            pieces[1::2] = [
                "?" if is_mysql else f"${len(samples) + n + 1}" for n in range(len(values))
            ]
            texts.append("".join(pieces))
            samples += values
        rows.append((forms[key], values))
        position, more = row.end(), bool(row[2])
        if session.client.tired_after(len(pieces)):
            yield from session.client.pause()
    if len({text.count(",") for text in texts}) > 1 or re.search(r"\?|\$[0-9]", sql[position:]):
        return None
    pattern = f"{head[0]}{', '.join(texts)} {sql[position:]}"
    tree = parse(pattern, session.engine.limits.nesting_depth, dialect)
    if not _inserts_just(tree, len(texts)):
        return None

    def planner(planning: Planning) -> Bound:
        planning.parameter_types = [
            parameter_type(value, planning.collation) if is_mysql else _postgres_type(value)
            for value in samples
        ]
        statement = tree.copy()
        statement.expression.meta["rows"] = rows
        return Compiled.of(plan_insert(statement, planning), planning), samples

    return planner


def _inserts_just(tree: exp.Expr, rows: int) -> TypeGuard[exp.Insert]:
    """More rows may have come after a comment, which ends our own reading."""
    values = tree.expression if isinstance(tree, exp.Insert) else None
    return isinstance(values, exp.Values) and len(values.expressions) == rows


def _postgres_type(value: Value) -> SqlType:
    if isinstance(value, int):
        return INT4 if -(2**31) <= value < 2**31 else INT8
    return UNKNOWN if isinstance(value, str) else NUMERIC


def _value(text: str) -> Value:
    first = text[0]
    if first == "'":
        return unquote(text)
    if text.isdigit():
        return int(text)
    if first == "-":
        number = literal_value(text[1:])
        return number.copy_negate() if isinstance(number, Decimal) and number else -number
    if first == "_":
        return unquote(text[text.index("'") :]).encode(errors="surrogateescape")
    return literal_value(text) if first.isdigit() else _KEYWORDS[text.upper()]
