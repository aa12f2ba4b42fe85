"""PostgreSQL's LOCK TABLE, which lasts until the transaction ends."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Action, acting
from skewdb.sqlengine.postgres.grammar.lock_modes import LOCK_MODES
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.storage.errors.transactions import NEEDS_BLOCK
from skewdb.txn.modes import Realm, X
from skewdb.txn.steps import Steps


@acting
def lock_table(words: Words) -> Action:
    words.accept("TABLE")
    wanted: list[WrittenName] = []
    while not wanted or words.accept(","):
        words.accept("ONLY")
        wanted.append(words.qualified_name())
    mode = X
    if words.accept("IN"):
        mode = LOCK_MODES[words.expect(*LOCK_MODES)]
        words.expect("MODE")
    seconds = 0 if words.accept("NOWAIT") else None

    def lock(session: Session) -> Steps[None]:
        txn = session.transactions.for_statement(session.profile)
        if txn.autocommit:
            txn.rollback()
            raise NEEDS_BLOCK(statement="LOCK TABLE")
        namespace = Namespace.of(session)
        for name in [namespace.resolve(table) for table in wanted]:
            if request := txn.claim(Realm.METADATA, name, mode):
                timeout = session.settings.metadata_lock_timeout
                yield from txn.lock_manager.wait(request, timeout, seconds)
            namespace.relation(name)

    return lock
