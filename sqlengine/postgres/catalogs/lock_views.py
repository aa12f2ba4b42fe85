"""pg_locks, and the functions that say who waits for whom."""

from __future__ import annotations

from collections.abc import Iterator

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.postgres.catalogs.objects import oid_in
from skewdb.sqlengine.postgres.catalogs.view_specs import PG_CATALOG, Record
from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.sqlengine.postgres.functions.session import advisory_key
from skewdb.sqlengine.postgres.grammar.lock_modes import LOCK_MODES
from skewdb.sqlengine.session.state import Session
from skewdb.storage.index import Index
from skewdb.storage.values.types import Value
from skewdb.txn.locks import WAITING, Holder, Lock
from skewdb.txn.modes import Realm, S, X
from skewdb.txn.transaction import Transaction

_MODE_NAMES = {mode: name.title().replace(" ", "") + "Lock" for name, mode in LOCK_MODES.items()}
_ADVISORY_MODES = {S: "ShareLock", X: "ExclusiveLock"}
_HALF = 2**32


@PG_CATALOG.view(
    """text: locktype; oid: database? relation?; int4: page?; int2: tuple?; text: virtualxid?;
    int8: transactionid?; oid: classid? objid?; int2: objsubid?; text: virtualtransaction;
    int4: pid?; text: mode; bool: granted fastpath; timestamptz: waitstart?"""
)
def pg_locks(session: Session) -> Iterator[Record]:
    """As there, a locked row is not listed, and who waits for one waits for a transaction."""
    manager = session.engine.transactions
    for txn in manager.open.values():
        if txn.changes or any(isinstance(lock.space, Index) for lock in txn.locks):
            yield _held_by(txn, True) | _transaction(txn, "ExclusiveLock")
    for lock in manager.locks.all_locks():
        if subject := _subject(session, lock):
            yield _held_by(lock.holder, lock.state is not WAITING) | subject


def _held_by(holder: Holder, granted: bool) -> dict[str, Value]:
    pid = holder.client.id
    return {"pid": pid or None, "virtualtransaction": f"{pid or -1}/0", "granted": granted}


def _transaction(holder: Holder, mode: str) -> dict[str, Value]:
    number = holder.id if isinstance(holder, Transaction) else None
    return {"locktype": "transactionid", "transactionid": number, "mode": mode}


def _subject(session: Session, lock: Lock) -> dict[str, Value] | None:
    catalog, key = session.engine.catalog, lock.key
    if lock.space is Realm.METADATA and isinstance(key, tuple) and key[1]:
        return {
            "locktype": "relation",
            "database": oid_in(catalog, key[0]),
            "relation": oid_in(catalog, key[0], "class", key[1]),
            "mode": _MODE_NAMES[lock.mode],
        }
    if lock.space is Realm.NAMED and (advisory := advisory_key(str(key))):
        numbers, database = advisory
        high, low = numbers if numbers[1:] else divmod(numbers[0], _HALF)
        return {
            "locktype": "advisory",
            "database": oid_in(catalog, database),
            "classid": high % _HALF,
            "objid": low % _HALF,
            "objsubid": len(numbers),
            "mode": _ADVISORY_MODES[lock.mode],
        }
    blockers = session.engine.transactions.locks.blockers(lock) if lock.state is WAITING else ()
    return next((_transaction(blocker.holder, "ShareLock") for blocker in blockers), None)


@define("pg_blocking_pids", "int4", "int4[]", volatile=True)
def _blockers(context: Context, pid: int) -> tuple[int, ...]:
    engine, peers = context.session.engine, context.session.peers
    request = peers[pid].client.waiting if pid in peers else None
    blockers = engine.transactions.locks.blockers(request) if request else ()
    return tuple(dict.fromkeys(lock.holder.client.id for lock in blockers))


@define("pg_isolation_test_session_is_blocked", "int4 int4[]", "bool", volatile=True)
def _is_blocked_by(context: Context, pid: int, others: tuple[int, ...]) -> int:
    return int(not set(others).isdisjoint(_blockers(context, pid)))
