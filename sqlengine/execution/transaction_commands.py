"""The grammar of BEGIN, COMMIT, savepoints and SET TRANSACTION, in both dialects."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, TypeAlias

from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.transaction_control import NO_TRAITS, Traits, TransactionControl
from skewdb.sqlengine.syntax.words import Kind, Words
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.transactions import (
    NEEDS_BLOCK,
    NO_SUCH_CONSTRAINT,
    NO_TRANSACTION,
    NOT_DEFERRABLE,
)
from skewdb.storage.table import Table
from skewdb.txn.profiles import Level
from skewdb.txn.steps import Steps

if TYPE_CHECKING:
    from skewdb.sqlengine.session.state import Session

# A grammar reads the rest of a statement. Its action may wait, and may give the result's tag.
Action: TypeAlias = Callable[["Session"], Steps[str | None] | str | None]
Grammar: TypeAlias = Callable[[Words], Action]

_LEVELS = [level.value for level in Level]
_SNAPSHOT = "WITH CONSISTENT SNAPSHOT"
_TRAITS = {
    **{f"ISOLATION LEVEL {level.value}": Traits(level) for level in Level},
    "READ ONLY": Traits(read_only=True),
    "READ WRITE": Traits(read_only=False),
    "DEFERRABLE": Traits(deferrable=True),
    "NOT DEFERRABLE": Traits(deferrable=False),
}
_ACCESS = ("READ ONLY", "READ WRITE")


def _options(words: Words, *allowed: str) -> list[str]:
    """PostgreSQL takes every trait wherever it takes one, with or without commas."""
    postgres = words.dialect is Dialect.POSTGRES
    options = [words.expect(*(_TRAITS if postgres else allowed))]
    while words.accept(",") or (postgres and not words.at_end):
        options.append(words.expect(*(_TRAITS if postgres else allowed)))
    if not postgres and set(_ACCESS) <= set(options):
        raise words.error("READ ONLY and READ WRITE exclude each other")
    return options


def _traits(options: list[str]) -> Traits:
    traits = NO_TRAITS
    for option in options:
        traits = _TRAITS.get(option, NO_TRAITS).over(traits)
    return traits


def _skip_noise(words: Words) -> None:
    words.accept("WORK", *["TRANSACTION"] * (words.dialect is Dialect.POSTGRES))


def _start(words: Words) -> Action:
    options = [] if words.at_end else _options(words, _SNAPSHOT, *_ACCESS)
    traits = _traits(options)
    return lambda session: session.transactions.begin(traits, _SNAPSHOT in options)


def _begin(words: Words) -> Action:
    _skip_noise(words)
    if words.dialect is Dialect.MYSQL:
        words.end()
    return _start(words)


def _ending(words: Words, commits: bool) -> Action:
    chain = words.accept("AND CHAIN", "AND NO CHAIN") == "AND CHAIN"
    if words.accept("RELEASE", "NO RELEASE") == "RELEASE":
        raise UNSUPPORTED(construct="COMMIT or ROLLBACK with RELEASE")

    def end(session: Session) -> Steps[str] | str:
        control = session.transactions
        if session.dialect is Dialect.POSTGRES and not control.in_block:
            if chain:
                raise NEEDS_BLOCK(statement="AND CHAIN")
            session.warn(NO_TRANSACTION())
        if control.aborted or not commits:
            control.rollback(chain)
            return "ROLLBACK"
        return "COMMIT" if not chain and control.commit_at_once() else commit(control)

    def commit(control: TransactionControl) -> Steps[str]:
        yield from control.commit(chain)
        return "COMMIT"

    return end


def _commit(words: Words) -> Action:
    _skip_noise(words)
    return _ending(words, commits=True)


def _rollback(words: Words) -> Action:
    _skip_noise(words)
    if words.accept("TO"):
        name = _savepoint_name(words)
        return lambda session: session.transactions.rollback_to(name)
    return _ending(words, commits=False)


def _savepoint_name(words: Words) -> str:
    if words.peek(1).kind is not Kind.END:
        words.accept("SAVEPOINT")
    name = words.name()
    return name.lower() if words.dialect is Dialect.MYSQL else name


def _savepoint(words: Words) -> Action:
    name = _savepoint_name(words)
    return lambda session: session.transactions.savepoint(name)


def _release(words: Words) -> Action:
    name = _savepoint_name(words)
    return lambda session: session.transactions.release_savepoint(name)


def _characteristics(scope: Literal["next", "session", "global"]) -> Grammar:
    def grammar(words: Words) -> Action:
        if words.sees("SNAPSHOT"):
            raise UNSUPPORTED(construct="SET TRANSACTION SNAPSHOT")
        traits = _traits(_options(words, *(o for o in _TRAITS if "DEFERRABLE" not in o)))
        return lambda session: session.transactions.set_characteristics(scope, *traits)

    return grammar


def _alter_session(words: Words) -> Action:
    words.expect("SET")
    if not words.accept("ISOLATION_LEVEL"):
        raise UNSUPPORTED(construct=f"ALTER SESSION SET {words.name()}")
    words.accept("=")
    level = Level(words.expect(*_LEVELS))

    def alter(session: Session) -> None:
        if not session.profile.oracle_names:
            raise UNSUPPORTED(construct=f"ALTER SESSION in the profile '{session.profile.name}'")
        session.transactions.set_characteristics("session", level)

    return alter


def _set_constraints(words: Words) -> Action:
    names: list[str] = []
    if not words.accept("ALL"):
        while not names or words.accept(","):
            names.append(words.qualified_name()[1])
    deferred = words.expect("DEFERRED", "IMMEDIATE") == "DEFERRED"

    def set_constraints(session: Session) -> Steps[None]:
        for name in names:
            _check_deferrable(session, name, deferred)
        txn = session.transactions.current
        if txn is None:
            session.warn(NEEDS_BLOCK(statement="SET CONSTRAINTS"))
            return
        every: list[str | None] = [None]
        if not names:
            txn.deferring.clear()
        for affected in names or every:
            txn.deferring[affected] = deferred
        if txn.checks and not deferred:
            yield from txn.run_checks(names.__contains__ if names else None)

    return set_constraints


def _check_deferrable(session: Session, name: str, deferred: bool) -> None:
    relations = session.engine.catalog.relations[session.require_database()].values()
    tables = [relation.definition for relation in relations if isinstance(relation, Table)]
    deferrable = [k.deferrable for t in tables for k in t.foreign_keys if k.name == name]
    deferrable += [k.deferrable for t in tables for k in t.special_indexes if k.name == name]
    others = [c for table in tables for c in (*table.indexes, *table.checks) if c.name == name]
    if not (deferrable or others):
        raise NO_SUCH_CONSTRAINT(name=name)
    if deferred and (others or not all(deferrable)):
        raise NOT_DEFERRABLE(name=name)


_BOTH: dict[str, Grammar] = {
    "BEGIN": _begin,
    "START TRANSACTION": _start,
    "COMMIT": _commit,
    "ROLLBACK": _rollback,
    "SAVEPOINT": _savepoint,
    "SET TRANSACTION": _characteristics("next"),
    "ALTER SESSION": _alter_session,
}
MYSQL = _BOTH | {
    "RELEASE SAVEPOINT": _release,
    "SET SESSION TRANSACTION": _characteristics("session"),
    "SET LOCAL TRANSACTION": _characteristics("session"),
    "SET GLOBAL TRANSACTION": _characteristics("global"),
}
POSTGRES = _BOTH | {
    "END": _commit,
    "ABORT": _rollback,
    "RELEASE": _release,
    "SET SESSION TRANSACTION": _characteristics("next"),
    "SET LOCAL TRANSACTION": _characteristics("next"),
    "SET SESSION CHARACTERISTICS AS TRANSACTION": _characteristics("session"),
    "SET CONSTRAINTS": _set_constraints,
}
