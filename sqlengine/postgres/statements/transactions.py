"""PostgreSQL's statements that begin and end transactions, and SET CONSTRAINTS."""

from __future__ import annotations

from collections.abc import Callable

from skewdb.sqlengine.execution.commands import Action, Grammar, acting
from skewdb.sqlengine.execution.transaction_commands import (
    ACCESS,
    LEVELS,
    alter_session,
    commit,
    release,
    rollback,
    savepoint,
    setting_traits,
)
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.session.transaction_control import NO_TRAITS, Traits
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.transactions import NEEDS_BLOCK, NO_SUCH_CONSTRAINT, NOT_DEFERRABLE
from skewdb.storage.table import Table
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction

_TRAITS = LEVELS | ACCESS
_TRAITS |= {"DEFERRABLE": Traits(deferrable=True), "NOT DEFERRABLE": Traits(deferrable=False)}


def _traits(words: Words) -> Traits:
    """Every trait is taken wherever one is, with or without commas."""
    traits = _TRAITS[words.expect(*_TRAITS)]
    while words.accept(",") or not words.at_end:
        traits = _TRAITS[words.expect(*_TRAITS)].over(traits)
    return traits


@acting
def _begin(words: Words) -> Action:
    traits = NO_TRAITS if words.at_end else _traits(words)
    return lambda session: session.transactions.begin(traits)


@acting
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
        session.transactions.undo_log.note(_restoring_timing(txn))
        every: list[str | None] = [None]
        if not names:
            txn.deferring.clear()
        for affected in names or every:
            txn.deferring[affected] = deferred
        if txn.checks and not deferred:
            yield from txn.run_checks(names.__contains__ if names else None)

    return set_constraints


def _restoring_timing(txn: Transaction) -> Callable[[], None]:
    """A check that was run early falls due again, unless its change has been undone too."""
    deferring, checks = dict(txn.deferring), list(txn.checks)

    def restore() -> None:
        txn.deferring = deferring
        txn.checks = [check for check in checks if check.changes <= len(txn.changes)]

    return restore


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


def _with_noise(grammar: Grammar, *verbs: str) -> dict[str, Grammar]:
    return {verb + noise: grammar for verb in verbs for noise in ("", " WORK", " TRANSACTION")}


GRAMMARS = {
    **_with_noise(_begin, "BEGIN"),
    "START TRANSACTION": _begin,
    "SAVEPOINT": savepoint,
    "RELEASE": release,
    "SET TRANSACTION": setting_traits("next", _traits),
    "SET SESSION TRANSACTION": setting_traits("next", _traits),
    "SET LOCAL TRANSACTION": setting_traits("next", _traits),
    "SET SESSION CHARACTERISTICS AS TRANSACTION": setting_traits("session", _traits),
    "SET CONSTRAINTS": _set_constraints,
    "ALTER SESSION": alter_session,
}
ENDINGS = _with_noise(commit, "COMMIT", "END") | _with_noise(rollback, "ROLLBACK", "ABORT")
