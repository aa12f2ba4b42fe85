"""MySQL's statements that begin and end transactions."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Action, Grammar, acting
from skewdb.sqlengine.execution.transaction_commands import (
    ACCESS,
    LEVELS,
    TraitScope,
    alter_session,
    commit,
    release,
    rollback,
    savepoint,
    setting_traits,
)
from skewdb.sqlengine.session.transaction_control import NO_TRAITS, Traits
from skewdb.sqlengine.syntax.words import Words

_SNAPSHOT = "WITH CONSISTENT SNAPSHOT"
_TRAITS = LEVELS | ACCESS


def _options(words: Words, *allowed: str) -> list[str]:
    options = [words.expect(*allowed)]
    while words.accept(","):
        options.append(words.expect(*allowed))
    if set(ACCESS) <= set(options):
        raise words.error("READ ONLY and READ WRITE exclude each other")
    return options


def _traits(options: list[str]) -> Traits:
    traits = NO_TRAITS
    for option in options:
        traits = _TRAITS.get(option, NO_TRAITS).over(traits)
    return traits


@acting
def _begin(_: Words) -> Action:
    return lambda session: session.transactions.begin()


@acting
def _start(words: Words) -> Action:
    options = [] if words.at_end else _options(words, _SNAPSHOT, *ACCESS)
    traits = _traits(options)
    return lambda session: session.transactions.begin(traits, _SNAPSHOT in options)


def _setting(scope: TraitScope) -> Grammar:
    return setting_traits(scope, lambda words: _traits(_options(words, *_TRAITS)))


GRAMMARS = {
    **dict.fromkeys(("BEGIN", "BEGIN WORK"), _begin),
    "START TRANSACTION": _start,
    "SAVEPOINT": savepoint,
    "RELEASE SAVEPOINT": release,
    "SET TRANSACTION": _setting("next"),
    "SET SESSION TRANSACTION": _setting("session"),
    "SET LOCAL TRANSACTION": _setting("session"),
    "SET GLOBAL TRANSACTION": _setting("global"),
    "ALTER SESSION": alter_session,
}
ENDINGS = {"COMMIT": commit, "COMMIT WORK": commit, "ROLLBACK": rollback, "ROLLBACK WORK": rollback}
