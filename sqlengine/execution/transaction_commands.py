"""The commands that begin and end transactions, as far as every dialect reads them alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, TypeAlias

from skewdb.sqlengine.execution.commands import Action, Grammar, acting
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.session.transaction_control import Traits, TransactionControl
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.transactions import NEEDS_BLOCK, NO_TRANSACTION
from skewdb.txn.profiles import Level
from skewdb.txn.steps import Steps

TraitScope: TypeAlias = Literal["next", "session", "global"]

LEVELS = {f"ISOLATION LEVEL {level.value}": Traits(level) for level in Level}
ACCESS = {"READ ONLY": Traits(read_only=True), "READ WRITE": Traits(read_only=False)}


def setting_traits(scope: TraitScope, read: Callable[[Words], Traits]) -> Grammar:
    """SET TRANSACTION, and its kin of a wider scope."""

    def grammar(words: Words) -> Action:
        if words.sees("SNAPSHOT"):
            raise UNSUPPORTED(construct="SET TRANSACTION SNAPSHOT")
        traits = read(words)
        return lambda session: session.transactions.set_characteristics(scope, *traits)

    return acting(grammar)


@acting
def commit(words: Words) -> Action:
    return _ending(words, commits=True)


@acting
def rollback(words: Words) -> Action:
    if words.accept("TO"):
        name = _savepoint_name(words)
        return lambda session: session.transactions.rollback_to(name)
    return _ending(words, commits=False)


def _ending(words: Words, commits: bool) -> Action:
    chain = words.accept("AND CHAIN", "AND NO CHAIN") == "AND CHAIN"
    if words.accept("RELEASE", "NO RELEASE") == "RELEASE":
        raise UNSUPPORTED(construct="COMMIT or ROLLBACK with RELEASE")

    def end(session: Session) -> Steps[str] | str:
        control = session.transactions
        if not control.in_block and session.dialect.sessions.has_blocks:
            if chain:
                raise NEEDS_BLOCK(statement="AND CHAIN")
            session.warn(NO_TRANSACTION())
        if control.aborted or not commits:
            control.rollback(chain)
            return "ROLLBACK"
        return "COMMIT" if not chain and control.commit_at_once() else finish(control)

    def finish(control: TransactionControl) -> Steps[str]:
        yield from control.commit(chain)
        return "COMMIT"

    return end


@acting
def savepoint(words: Words) -> Action:
    name = _savepoint_name(words)
    return lambda session: session.transactions.savepoint(name)


@acting
def release(words: Words) -> Action:
    name = _savepoint_name(words)
    return lambda session: session.transactions.release_savepoint(name)


def _savepoint_name(words: Words) -> str:
    if words.peek(1).kind is not Kind.END:
        words.accept("SAVEPOINT")
    return words.name()


@acting
def alter_session(words: Words) -> Action:
    words.expect("SET")
    if not words.accept("ISOLATION_LEVEL"):
        raise UNSUPPORTED(construct=f"ALTER SESSION SET {words.name()}")
    words.accept("=")
    level = Level(words.expect(*(level.value for level in Level)))

    def alter(session: Session) -> None:
        if not session.profile.oracle_names:
            raise UNSUPPORTED(construct=f"ALTER SESSION in the profile '{session.profile.name}'")
        session.transactions.set_characteristics("session", level)

    return alter
