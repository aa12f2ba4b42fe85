"""A short cut for an INSERT of many rows that hold only literals, as dumps and loaders send.

Parsing such a statement would take far longer than running it, and would give nobody else a turn.
So a regular expression reads the rows, and sorts them by *form*: their text and types once the
literals are parameters. One row of each form is parsed and compiled.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from functools import cache, partial
from typing import TypeAlias

from sqlglot import exp

from skewdb.sqlengine.execution.plan_cache import LONGEST_CACHED, Bound, Compiled
from skewdb.sqlengine.execution.runner import Planner
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.rules import ExpressionRules
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import Lexicon
from skewdb.sqlengine.syntax.literals import literal_value
from skewdb.sqlengine.writes.insert import InsertPlan
from skewdb.storage.values.types import Row, Value
from skewdb.txn.aside import aside
from skewdb.txn.steps import Steps

SHORTEST_BULK = 1000  # characters; a shorter statement gains more from the plan cache
LONG_ROW = 100_000  # characters, whose escapes are undone aside
FLAGS = re.IGNORECASE | re.DOTALL | re.ASCII
_MOST_PARAMETERS = 10_000  # of all forms together
_NUMBER = r"-?[0-9]{1,18}+(?:\.[0-9]{1,20}+)?+"
_FIXED = r"NULL|TRUE|FALSE|DEFAULT|CURRENT_(?:DATE|TIMESTAMP)(?!\()|[a-z_]++\(\)"

# Given the statement and where its rows start. None if they are not as it expects.
BulkReader: TypeAlias = Callable[[Session, str, int], Steps[Planner | None]]


def plan_bulk_insert(
    session: Session, sql: str, readers: Sequence[BulkReader]
) -> Steps[Planner | None]:
    """A planner for the statement, if it has this form. Its rows become the plan's parameters."""
    if head := _head(session.dialect.lexicon).match(sql):
        for read in readers:
            if planner := (yield from read(session, sql, head.end())):
                return planner
    return None


@cache
def _head(lexicon: Lexicon) -> re.Pattern[str]:
    names = rf"(?:[\w\s,.()]|{lexicon.quoted_name}){{,20000}}?"
    return re.compile(rf"\s*+(?:INSERT|REPLACE)\b{names}\bVALUES\s*+(?=\()", FLAGS)


class FormReader:
    def __init__(self, string: str, kind: Callable[[Value], Hashable], cast: str = "") -> None:
        """`string` and the `cast` after one are patterns. Values of one `kind` have one type."""
        item = rf"\s*+(?:{_NUMBER}|{string}{cast}|{_FIXED})\s*+"
        self._row = re.compile(rf"(\({item}(?:,{item})*+\))\s*+(,\s*+)?", FLAGS)
        self._cut = re.compile(rf"({string}|(?<!\w){_NUMBER})", FLAGS).split
        self._kind = kind

    def __call__(self, session: Session, sql: str, start: int) -> Steps[Planner | None]:
        if len(sql) <= LONGEST_CACHED:
            return None
        lexicon = session.dialect.lexicon
        forms: dict[Hashable, tuple[int, int]] = {}  # the number of each, and its first parameter
        texts: list[str] = []
        samples: list[Value] = []  # a value for each parameter
        rows: list[tuple[tuple[int, int], Row]] = []
        position, more = start, True
        while more:
            row = self._row.match(sql, position)
            if row is None or len(samples) > _MOST_PARAMETERS:
                return None
            pieces = self._cut(row[1])
            if len(row[1]) < LONG_ROW:
                values = tuple(signed_value(text, lexicon) for text in pieces[1::2])
            else:
                read = partial(signed_value, lexicon=lexicon)
                values = yield from read_long_row(session, read, pieces[1::2])
            key = (*pieces[::2], *map(self._kind, values))
            if key not in forms:
                forms[key] = len(texts), len(samples)
                pieces[1::2] = [lexicon.placeholder(len(samples) + n) for n in range(len(values))]
                texts.append("".join(pieces))
                samples += values
            rows.append((forms[key], values))
            position, more = row.end(), bool(row[2])
            if session.client.tired_after(len(pieces) + len(row[1]) // 64):
                yield from session.client.pause()
        is_even = len({text.count(",") for text in texts}) == 1
        tree = parse_with_rows(session, sql, slice(start, position), texts) if is_even else None
        if tree is None:
            return None

        def planner(planning: Planning) -> Bound:
            literal_type = planning.dialect[ExpressionRules].literal_type
            planning.parameter_types = [literal_type(v, planning.collation) for v in samples]
            statement = tree.copy()
            statement.expression.meta["rows"] = rows
            return Compiled.of(InsertPlan(statement, planning), planning), samples

        return planner


def read_long_row(session: Session, read: Callable[[str], Value], texts: list[str]) -> Steps[Row]:
    return aside(session.client, lambda: tuple(map(read, texts)))


def parse_with_rows(
    session: Session, sql: str, place: slice, rows: Sequence[str]
) -> exp.Insert | None:
    """The statement with these rows in the place of its own, if it then has no others."""
    head, tail = sql[: place.start], sql[place.stop :]
    if any(session.dialect.lexicon.placeholders(tail)):
        return None
    tree = Planning(session).parse(f"{head}{', '.join(rows)} {tail}")
    if not (isinstance(tree, exp.Insert) and isinstance(tree.expression, exp.Values)):
        return None
    # More rows may have come after a comment, which ends our own reading.
    return tree if len(tree.expression.expressions) == len(rows) else None


def signed_value(text: str, lexicon: Lexicon) -> Value:
    if text.isdigit():
        return int(text)
    if text[0] != "-":
        return literal_value(text, lexicon)
    number = literal_value(text[1:], lexicon)
    return number.copy_negate() if isinstance(number, Decimal) and number else -number
