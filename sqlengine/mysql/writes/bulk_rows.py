"""The rows of a long INSERT. Plain literals go straight to their columns, with no forms."""

from __future__ import annotations

import re

from skewdb.sqlengine.execution.bulk import (
    FLAGS,
    LONG_ROW,
    FormReader,
    parse_with_rows,
    read_long_row,
    signed_value,
)
from skewdb.sqlengine.execution.plan_cache import Bound, Compiled
from skewdb.sqlengine.execution.runner import Planner
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON, unquote
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.literals import kind_of
from skewdb.sqlengine.writes.insert import InsertPlan
from skewdb.storage.values.types import Row, Value
from skewdb.txn.steps import Steps

_STRING = r"'(?:[^'\\]++|\\.|'')*+'"
_LITERAL = (
    rf"{_STRING}|-?[0-9]{{1,40}}+(?:\.[0-9]{{1,20}}+)?+(?:e[-+]?[0-9]{{1,2}}+)?+"
    rf"|NULL|TRUE|FALSE|_binary\s*+{_STRING}"
)
_ROW = re.compile(rf"\((\s*+(?:{_LITERAL})\s*+(?:,\s*+(?:{_LITERAL})\s*+)*+)\)\s*+(,\s*+)?", FLAGS)
_VALUES = re.compile(_LITERAL, FLAGS).findall
_KEYWORDS = {"NULL": None, "TRUE": 1, "FALSE": 0}


def _read_plain(session: Session, sql: str, start: int) -> Steps[Planner | None]:
    rows: list[Row] = []
    position, more = start, True
    while more:
        row = _ROW.match(sql, position)
        if row is None:
            return None
        if len(text := row[1]) < LONG_ROW:
            rows.append(tuple(map(_value, _VALUES(text))))
        else:
            rows.append((yield from read_long_row(session, _value, _VALUES(text))))
        position, more = row.end(), bool(row[2])
        if session.client.tired_after(len(rows[-1]) + len(text) // 64):
            yield from session.client.pause()
    if len(set(map(len, rows))) > 1:
        return None
    nulls = f"({', '.join(['NULL'] * len(rows[0]))})"
    if (tree := parse_with_rows(session, sql, slice(start, position), [nulls])) is None:
        return None

    def planner(planning: Planning) -> Bound:
        return Compiled.of(InsertPlan(tree.copy(), planning, given_rows=True), planning), rows

    return planner


def _value(text: str) -> Value:
    first = text[0]
    if first == "'":
        return unquote(text)
    if text.isdigit():
        return int(text)
    if first == "_":
        return unquote(text[text.index("'") :]).encode(errors="surrogateescape")
    return _KEYWORDS[text.upper()] if first.isalpha() else signed_value(text, LEXICON)


BULK_READERS = (_read_plain, FormReader(_STRING, kind_of))
