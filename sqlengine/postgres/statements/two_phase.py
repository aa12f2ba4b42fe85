"""PostgreSQL's PREPARE TRANSACTION, COMMIT PREPARED and ROLLBACK PREPARED.

An identifier is an xid without a qualifier, so either protocol can decide the other's branches.
Unlike XA, the transaction is named only now, and leaves its session at once.
"""

from __future__ import annotations

from functools import partial

from skewdb.sqlengine.execution.commands import Action, Grammar, acting
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.disk import (
    GID_BUSY,
    GID_ELSEWHERE,
    GID_IN_USE,
    GID_TOO_LONG,
    NO_SUCH_GID,
)
from skewdb.storage.errors.transactions import NO_TRANSACTION, NOT_IN_BLOCK
from skewdb.txn.steps import Steps
from skewdb.txn.xa import Xid, detach

LONGEST_GID = 199


@acting
def prepare_transaction(words: Words) -> Action:
    return partial(_prepare, gid=words.string())


def deciding(verb: str) -> Grammar:
    return acting(lambda words: partial(_decide, gid=words.string(), verb=verb))


def _xid(gid: str) -> Xid:
    return Xid(gid.encode("utf-8", "surrogateescape"))


def _prepare(session: Session, gid: str) -> Steps[str]:
    control, branches, xid = session.transactions, session.engine.branches, _xid(gid)
    if not control.in_block:
        session.warn(NO_TRANSACTION())
    if control.aborted or (txn := control.forget()) is None:
        control.rollback()
        return "ROLLBACK"
    origin = session.origin()
    try:
        if len(xid.gtrid) > LONGEST_GID:
            raise GID_TOO_LONG(gid=gid)
        parts = yield from branches.get_ready(xid, txn, origin)
        if not branches.reserve(xid):
            raise GID_IN_USE(gid=gid)
    except BaseException:
        txn.rollback()
        control.undo_log.rewind()
        raise
    control.undo_log.commit()
    detach(txn)
    yield from branches.prepare(xid, txn, origin, parts, session.client)
    return "PREPARE TRANSACTION"


def _decide(session: Session, gid: str, verb: str) -> Steps[str]:
    if session.in_transaction:
        raise NOT_IN_BLOCK(statement=f"{verb} PREPARED")
    branches, xid = session.engine.branches, _xid(gid)
    branch = branches.prepared.get(xid.key) if len(xid.gtrid) <= LONGEST_GID else None
    if branch is None:
        raise NO_SUCH_GID(gid=gid)
    if not branch.is_free:
        raise GID_BUSY(gid=gid)
    if branch.origin.database not in ("", session.database):
        raise GID_ELSEWHERE()
    yield from branches.decide(branch, verb == "COMMIT", session.client)
    return f"{verb} PREPARED"
