"""DISCARD and UNLISTEN, with which pools clean a connection, and VACUUM and ANALYZE."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Action, Caller, acting, running
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.postgres.settings.parameters import apply_startup
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.system import NOT_IN_A_BLOCK


@running
def discard(caller: Caller, words: Words) -> Result:
    session, what = caller.session, words.expect("ALL", "PLANS", "TEMP", "TEMPORARY")
    words.end()
    if what == "ALL":
        _refuse_block(session, "DISCARD ALL")
        startup = session.settings.startup
        session.reset()
        apply_startup(session, startup)
    return Result(tag=f"DISCARD {what.removesuffix('ORARY')}")


@running
def vacuum(caller: Caller, words: Words) -> Result:
    _refuse_block(caller.session, "VACUUM")
    _check_tables(caller.session, words)
    return Result(tag="VACUUM")


@running
def analyze(caller: Caller, words: Words) -> Result:
    _check_tables(caller.session, words)
    return Result(tag="ANALYZE")


def _check_tables(session: Session, words: Words) -> None:
    """Old versions go by themselves and plans use no statistics, so only names are checked."""
    _skip_list(words)
    while words.accept("FULL", "FREEZE", "VERBOSE", "ANALYZE"):
        pass
    while not words.at_end:
        Planning(session).relation(words.qualified_name())
        _skip_list(words)
        if not words.at_end:
            words.expect(",")


def _skip_list(words: Words) -> None:
    if words.accept("("):
        words.expression(")")
        words.expect(")")


@acting
def unlisten(words: Words) -> Action:
    """LISTEN is refused, so there is nothing to stop."""
    if not words.accept("*"):
        words.name()
    return lambda _: "UNLISTEN"


def _refuse_block(session: Session, statement: str) -> None:
    if session.transactions.in_block:
        raise NOT_IN_A_BLOCK(statement=statement)
