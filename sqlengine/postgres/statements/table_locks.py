"""PostgreSQL's LOCK TABLE, which lasts until the transaction ends."""

from __future__ import annotations

from skewdb.sqlengine.execution.commands import Action, acting
from skewdb.sqlengine.postgres.grammar.lock_modes import LOCK_MODES
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.storage.catalog import Name
from skewdb.storage.errors.transactions import LOCK_NOT_AVAILABLE, NEEDS_BLOCK
from skewdb.txn.locks import WAITING
from skewdb.txn.modes import Mode, Realm, X
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction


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
            if seconds == 0 and _would_overtake(txn, name, mode):
                raise LOCK_NOT_AVAILABLE()
            if request := txn.claim(Realm.METADATA, name, mode):
                timeout = session.settings.metadata_lock_timeout
                yield from txn.lock_manager.wait(request, timeout, seconds)
            namespace.relation(name)

    return lock


def _would_overtake(txn: Transaction, name: Name, mode: Mode) -> bool:
    """A holder may pass the waiters that it blocks, but only if it is ready to wait."""
    queue = txn.lock_manager.queue(Realm.METADATA, name)
    waiters = (lock for lock in queue if lock.state is WAITING)
    is_held = (Realm.METADATA, name, mode) in txn.claims
    return not is_held and any(lock.mode.holds & mode.blocked_by for lock in waiters)
