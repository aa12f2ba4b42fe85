"""The `skewdb` database: who is connected, what each holds, and who is blocked by whom."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

from skewdb.sqlengine.introspection.lock_names import LockNames, implicit_locks
from skewdb.sqlengine.introspection.view_specs import SKEWDB, Hints
from skewdb.sqlengine.session.settings import level_name
from skewdb.sqlengine.session.state import Session
from skewdb.storage.disk.journal import RowChange
from skewdb.storage.values.types import Row
from skewdb.txn.locks import WAITING
from skewdb.txn.profiles import PROFILES
from skewdb.txn.transaction import Transaction


def state_of(session: Session) -> str:
    return "blocked" if session.client.waiting else "running" if session.running else "idle"


@SKEWDB.view(
    "sessions",
    "id:int user host db:name? profile isolation in_transaction:int state statement:text",
)
def sessions(asker: Session, _: Hints) -> list[Row]:
    return [
        (
            *(session.id, session.user, session.host, session.database, session.profile.name),
            level_name(session.transactions.level(session.profile)),
            *(int(session.in_transaction), state_of(session), session.statement),
        )
        for session in asker.peers.values()
    ]


@SKEWDB.view(
    "transactions",
    "id:int session:int? profile isolation read_only:int autocommit:int state snapshot:int? "
    "rows_changed:int",
)
def transactions(asker: Session, _: Hints) -> Iterator[Row]:
    for txn, session in open_transactions(asker):
        state = "committing" if txn.committing else state_of(session) if session else "prepared"
        yield (
            *(txn.id, session and session.id, txn.profile.name, level_name(txn.level)),
            *(int(txn.read_only), int(txn.autocommit), state, txn.snapshot, rows_changed(txn)),
        )


def open_transactions(asker: Session) -> Iterator[tuple[Transaction, Session | None]]:
    """Without those of single statements that use no table, such as the one that is asking."""
    for txn in asker.engine.transactions.open.values():
        session = asker.peers.get(txn.client.id)
        if session is None or txn.claims or txn is session.transactions.current:
            yield txn, session


def rows_changed(txn: Transaction) -> int:
    return sum(isinstance(change, RowChange) for change in txn.journal_changes())


@SKEWDB.view(
    "lock_waits",
    "waiting_session:int waiting_statement:text waiting_mode blocking_session:int? "
    "blocking_statement:text? blocking_mode table_schema:name? table_name:name? index_name? "
    "lock_key:text? kind",
)
def lock_waits(asker: Session, _: Hints) -> Iterator[Row]:
    engine = asker.engine
    names = LockNames(engine.catalog)
    for waiter in asker.peers.values():
        if (request := waiter.client.waiting) is None:
            continue
        place = names.place(request)
        seen = set()
        for lock in engine.transactions.locks.blockers(request):
            if (client := lock.holder.client) not in seen:
                seen.add(client)
                blocker = asker.peers.get(client.id)
                yield (
                    *(waiter.id, waiter.statement, request.mode.name),
                    *(blocker and blocker.id, blocker and blocker.statement, lock.mode.name),
                    *(place.database, place.table, place.index_name, place.key, place.kind),
                )


@SKEWDB.view(
    "locks",
    "session:int? transaction:int? kind table_schema:name? table_name:name? index_name? mode "
    "status lock_key:text? lock_range:text?",
)
def locks(asker: Session, _: Hints) -> Iterator[Row]:
    engine = asker.engine
    names = LockNames(engine.catalog)
    listed = [
        (lock, "waiting" if lock.state is WAITING else "granted")
        for lock in engine.transactions.locks.all_locks()
    ]
    for txn in engine.transactions.open.values():
        listed += [(lock, "implicit") for lock in implicit_locks(txn)]
    for lock, status in listed:
        holder, place = lock.holder, names.place(lock)
        yield (
            holder.client.id if holder.client.id in asker.peers else None,
            holder.id if isinstance(holder, Transaction) else None,
            *(place.kind, place.database, place.table, place.index_name),
            *(lock.mode.name, status, place.key, place.range),
        )


@SKEWDB.view(
    "profiles",
    "profile isolation is_default:int mechanism plain_reads_see read_locks gap_locks:int "
    "first_committer_wins:int deadlock_victim lock_timeout:int?",
)
def profiles(*_: object) -> list[Row]:
    return [
        (
            *(profile.name, level_name(level), int(level is profile.default_level)),
            *(_words(rule.name) for rule in (profile.mechanism, rules.view, rules.read_locks)),
            *(int(rules.gap_locks), int(rules.first_committer_wins), _words(profile.victim.name)),
            None if profile.lock_timeout == inf else int(profile.lock_timeout),
        )
        for profile in PROFILES.values()
        for level, rules in profile.levels.items()
    ]


def _words(constant: str) -> str:
    return constant.lower().replace("_", " ")
