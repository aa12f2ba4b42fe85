"""FETCH, MOVE and CLOSE. DECLARE has a plan, so the parser of queries reads it."""

from __future__ import annotations

from functools import partial
from typing import Literal, NamedTuple

from skewdb.sqlengine.execution.commands import Action, Caller, Command, Grammar, acting
from skewdb.sqlengine.session.cursors import ALL
from skewdb.sqlengine.session.results import Execution, Heading, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.connections import PORTAL_FINISHED


class _Motion(NamedTuple):
    kind: Literal["by", "absolute", "relative"]
    rows: int


_NAMED = {
    "NEXT": _Motion("by", 1),
    "PRIOR": _Motion("by", -1),
    "FIRST": _Motion("absolute", 1),
    "LAST": _Motion("absolute", -1),
}


def _read(words: Words) -> tuple[_Motion, str]:
    motion = _NAMED["NEXT"] if words.peek(1).kind is Kind.END else _motion(words)
    words.accept("FROM", "IN")
    name = words.name()
    words.end()
    return motion, name


def _motion(words: Words) -> _Motion:
    if word := words.accept(*_NAMED):
        return _NAMED[word]
    if word := words.accept("ABSOLUTE", "RELATIVE"):
        return _Motion("absolute" if word == "ABSOLUTE" else "relative", _signed(words))
    sign = -1 if words.accept("FORWARD", "BACKWARD") == "BACKWARD" else 1
    has_count = words.peek().kind is Kind.NUMBER or words.peek().text in ("-", "+")
    count = ALL if words.accept("ALL") else _signed(words) if has_count else 1
    return _Motion("by", sign * count) if count else _Motion("relative", 0)


def _signed(words: Words) -> int:
    return (-1 if words.accept("-", "+") == "-" else 1) * words.integer()


def _moving(tag: str) -> Grammar:
    def grammar(words: Words) -> Command:
        return partial(_move, tag, *_read(words))

    return grammar


def _move(tag: str, motion: _Motion, name: str, caller: Caller) -> Execution:
    session, sends = caller.session, tag == "FETCH"
    cursor = session.cursors.named(name)
    if cursor.heading is None:
        raise PORTAL_FINISHED(name=name)
    if cursor.source and (timeout := session.settings.row_lock_timeout) is not None:
        cursor.source.txn.lock_timeout = timeout
    if motion.kind == "by":
        count, rows = yield from cursor.move(motion.rows, keeps=sends)
    elif motion == ("relative", 0) and not sends:
        count, rows = int(cursor.current_row() is not None), []
    else:
        count, rows = yield from cursor.go_to(motion.rows, motion.kind == "relative")
    return Result(cursor.heading, rows, tag=tag) if sends else Result(affected=count, tag=tag)


fetch, move = _moving("FETCH"), _moving("MOVE")


def fetched_columns(session: Session, words: Words) -> Heading | None:
    cursor = session.cursors.by_name.get(_read(words)[1])
    return cursor.heading if cursor else None


@acting
def close(words: Words) -> Action:
    name = None if words.accept("ALL") else words.name()

    def close_cursor(session: Session) -> str:
        if name is None:
            session.cursors.close_all()
            return "CLOSE CURSOR ALL"
        session.cursors.close(session.cursors.named(name))
        return "CLOSE CURSOR"

    return close_cursor
