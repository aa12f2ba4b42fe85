"""Finding a cycle of waits, and choosing who gives way.

A cycle can only be closed by a new edge, so the search runs when a request begins to wait or its
blocker changes, and starts from that request.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice

from skewdb.txn.locks import Lock
from skewdb.txn.modes import INTENTIONS, SHUT, Realm
from skewdb.txn.profiles import NEXT_KEY, Overtaking, Victim

_HOLDERS_PASS = (Overtaking.HOLDERS, Overtaking.UNBLOCKED)


def find_cycle(start: Lock, blockers: Callable[[Lock], Iterator[Lock]]) -> list[Lock] | None:
    """Waiting requests, each blocked by the next one's client and the last by the first one's."""
    # MySQL's server and InnoDB each look for cycles among their own locks, so one that runs
    # through both ends in a timeout. InnoDB also follows only a waiter's first blocker.
    innodb = start.holder.profile.mechanism is NEXT_KEY
    edges = 1 if innodb and not _is_on_a_name(start) else None
    origin = start.holder.client
    path, choices, seen = [start], [islice(blockers(start), edges)], {origin}
    while path:
        blocker = next(choices[-1], None)
        if blocker is None:
            del path[-1], choices[-1]
            continue
        client = blocker.holder.client
        if client is origin:
            return path
        request = client.waiting
        if (
            request is None
            or client in seen
            or (request is blocker and _shadows(path[-1], request))
        ):
            continue
        if not innodb or _is_on_a_name(request) == _is_on_a_name(start):
            seen.add(client)
            path.append(request)
            choices.append(islice(blockers(request), edges))
    return None


def _shadows(request: Lock, ahead: Lock) -> bool:
    """Whether a request waits for all that a waiter ahead of it does, which is then no news.

    So it is where holders pass waiters: the one ahead cannot be waiting for the request's client.
    Without this, the search would walk a busy row's queue once for each of its waiters.
    """
    return request.mode is ahead.mode and request.holder.profile.overtaking in _HOLDERS_PASS


def choose_victim(cycle: list[Lock]) -> Lock:
    """The request with the lowest cost; on a tie the first, which closed the cycle."""
    rule = cycle[0].holder.profile.victim
    if rule is not Victim.REQUESTER and all(map(_is_on_a_name, cycle)):
        return min(cycle, key=_cost_to_the_server)
    return min(cycle, key=_COSTS[rule])


def _is_on_a_name(lock: Lock) -> bool:
    return lock.space is Realm.METADATA or lock.space is Realm.NAMED


def _cost_to_the_server(lock: Lock) -> tuple[bool, ...]:
    """The server-wide read lock gives way to a query or write, that to GET_LOCK, and all to DDL."""
    return (
        lock.mode is not SHUT,
        lock.space is Realm.METADATA and lock.mode not in INTENTIONS,
        lock.space is Realm.NAMED,
    )


def _weight(lock: Lock) -> tuple[int, ...]:
    holder = lock.holder
    table_locks = sum(realm is not Realm.METADATA for realm, _, _ in holder.claims)
    return (holder.rows_changed() + table_locks + holder.lock_objects,)


def _work_done(lock: Lock) -> tuple[int, ...]:
    return lock.holder.rows_changed() + lock.holder.entries_locked(), lock.rank


_COSTS: dict[Victim, Callable[[Lock], tuple[int, ...]]] = {
    Victim.LIGHTEST: _weight,
    Victim.LEAST_DONE: _work_done,
    Victim.YOUNGEST: lambda lock: (-lock.holder.age,),
    Victim.LONGEST_WAITER: lambda lock: (lock.rank,),
    Victim.REQUESTER: lambda lock: (),
}
