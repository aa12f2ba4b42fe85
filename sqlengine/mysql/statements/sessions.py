"""USE and KILL."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Action, acting
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import INTERRUPTED, NO_SUCH_SESSION


@acting
def use(words: Words) -> Action:
    name = words.name()
    return lambda session: session.use(name)


@acting
def kill(words: Words) -> Action:
    only_query = words.accept("QUERY", "CONNECTION") == "QUERY"
    target_id = None if words.accept("CONNECTION_ID ( )") else words.integer()

    def end(session: Session) -> None:
        target = session if target_id is None else session.peers.get(target_id)
        if target is None:
            raise NO_SUCH_SESSION(id=target_id)
        if not only_query:
            target.hang_up()
        if target is session:
            raise INTERRUPTED()
        target.interrupt()

    return end
