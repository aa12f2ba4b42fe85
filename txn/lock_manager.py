"""The lock manager: a fair queue for each thing that is locked.

A request joins the end of its queue. It is granted when no other client's lock that conflicts
with it is granted or stands ahead of it, so a stream of readers cannot starve a writer.

Most locks never enter a queue. A row that an open transaction wrote is locked *implicitly*, by
its version (entry_locks.py). An intention lock on a table or a name is a *claim*, noted only by
its holder until someone asks for the whole table.
"""

from __future__ import annotations

from bisect import insort
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import pairwise
from math import inf
from operator import attrgetter

from skewdb.storage.errors.transactions import (
    DEADLOCK,
    LOCK_NOT_AVAILABLE,
    LOCK_TIMEOUT,
    LOCK_WAIT_EXPIRED,
)
from skewdb.storage.index import Index
from skewdb.txn import deadlocks
from skewdb.txn.chores import ITEMS_PER_TURN
from skewdb.txn.locks import GONE, GRANTED, WAITING, Claim, Holder, Lock, Space, State, Waiter
from skewdb.txn.modes import (
    EXCLUSIVE,
    FAMILY,
    GIVES_WAY_TO,
    INTENTIONS,
    IS,
    IX,
    METADATA,
    Mode,
    Realm,
    has_gap,
)
from skewdb.txn.profiles import NEXT_KEY, Overtaking
from skewdb.txn.steps import TURN, Pause, Reason, Steps

_RANK = attrgetter("rank")
_MOST_REORDERED = 6  # requests, for one cycle; the search is exponential


class LockManager:
    def __init__(self) -> None:
        self.queues: dict[Space, dict[Hashable, list[Lock]]] = {}
        self.gapped: set[Space] = set()  # the indexes in whose queues a gap may be locked
        self.claimants: set[Holder] = set()
        self.waking: set[Waiter] = set()  # waiters that have been woken and have not yet run
        self._asleep: set[Waiter] = set()
        self.on_deadlock: Callable[[list[Lock], Lock], None] | None = None  # the cycle, the victim
        self._last_rank = 0

    def queue(self, space: Space, key: Hashable) -> list[Lock]:
        queues = self.queues.get(space)
        return queues.get(key, []) if queues else []

    def holds(self, holder: Holder, space: Space, key: Hashable, mode: Mode) -> bool:
        client = holder.client
        for lock in self.queue(space, key):
            if lock.holder.client is client and lock.state is GRANTED and lock.mode.covers(mode):
                return True
        return False

    def blockers(self, lock: Lock) -> Iterator[Lock]:
        """The locks that a request has to wait for, in queue order."""
        client, blocked_by = lock.holder.client, lock.mode.blocked_by
        queue = self.queue(lock.space, lock.key)
        ahead = True
        for other in queue:
            if other is lock:
                if not lock.mode.holds:
                    return  # it looks again when woken, and meets the later locks then
                ahead = False
            elif (
                other.mode.holds & blocked_by
                and other.holder.client is not client
                and (other.state is GRANTED or _gives_way(lock, other, queue, ahead))
            ):
                yield other

    def request(
        self, holder: Holder, space: Space, key: Hashable, mode: Mode, *, keep: bool = True
    ) -> Lock | None:
        """Ask for a lock that the holder lacks. If it comes back WAITING, `wait` or `withdraw`.

        Without `keep`, a lock that could be granted at once is not made.
        """
        lock = Lock(holder, space, key, mode)
        queue = self.queue(space, key)
        if queue and (_blocks(queue[0], lock) or any(self.blockers(lock))):
            lock.state = WAITING
        if observer := holder.client.observer:
            observer.requested(lock)
        if not keep and lock.state is GRANTED:
            return None
        self._enqueue(lock, queue, mode)
        holder.locks.append(lock)
        return lock

    def seize(self, holder: Holder, index: Index, key: Hashable, mode: Mode) -> None:
        """`request`, for a record that has no queue, by a holder that nobody observes."""
        rank = holder.object_ranks.get((index, mode))
        if rank is None:
            rank = holder.object_ranks[index, mode] = self._last_rank = self._last_rank + 1
            holder.lock_objects += 1
        holder.locks.append(lock := Lock(holder, index, key, mode, rank))
        if index in self.queues:
            self.queues[index][key] = [lock]
        else:
            self.queues[index] = {key: [lock]}

    def grant(
        self, holder: Holder, space: Space, key: Hashable, mode: Mode, kind: Mode | None = None
    ) -> None:
        """Record a lock that cannot conflict, or that its holder has implicitly already."""
        if not self.holds(holder, space, key, mode):
            lock = Lock(holder, space, key, mode)
            if observer := holder.client.observer:
                observer.requested(lock)
            self._enqueue(lock, self.queue(space, key), kind or mode)
            holder.locks.append(lock)

    def claim(self, holder: Holder, realm: Realm, key: Hashable, mode: Mode) -> Lock | None:
        """Lock a table or name. Returns the request if it has to wait."""
        claims = holder.claims
        if (claim := (realm, key, mode)) in claims or (mode is IS and (realm, key, IX) in claims):
            return None
        self.claimants.add(holder)
        queues = self.queues.get(realm)
        if not queues or key not in queues:
            if mode in INTENTIONS:
                claims[claim] = None
                if observer := holder.client.observer:
                    observer.requested(Lock(holder, realm, key, mode))
                return None
            self._queue_claims(realm, key)
        lock = claims[claim] = Lock(holder, realm, key, mode)
        if not self.holds(holder, realm, key, mode) and any(self.blockers(lock)):
            lock.state = WAITING
        if observer := holder.client.observer:
            observer.requested(lock)
        self._enqueue(lock, self.queue(realm, key), None)
        return lock if lock.state is WAITING else None

    def unclaim(self, holder: Holder, realm: Realm, key: Hashable, mode: Mode) -> None:
        """Give up one claim, if the holder has it."""
        if lock := holder.claims.pop((realm, key, mode), None):
            self._dequeue(lock)
        if not holder.claims:
            self.claimants.discard(holder)

    def claim_each(self, holder: Holder, intentions: Mapping[Claim, None]) -> None:
        """Intentions to write, in a realm that has no queue, by a holder that nobody observes."""
        holder.claims.update(intentions)
        self.claimants.add(holder)

    def wait(self, lock: Lock, timeout: float, asked: float | None = None) -> Steps[None]:
        """Wait until a request is granted or its entry goes. `asked` is the n of WAIT n."""
        client = lock.holder.client
        seconds = timeout if asked is None else asked
        if seconds <= 0:
            self.withdraw(lock)
            raise LOCK_TIMEOUT() if asked is None else LOCK_NOT_AVAILABLE()
        client.waiting = lock
        try:
            self._break_deadlocks(lock)
            if lock.state is WAITING:
                self._asleep.add(client)
                yield from client.pause(Pause(Reason.LOCK, None if seconds == inf else seconds))
        finally:
            client.waiting = None
            self._asleep.discard(client)
            self.waking.discard(client)
            if expired := lock.state is WAITING:
                self.withdraw(lock)
        if lock.state is State.DEADLOCKED:
            raise DEADLOCK()
        if expired:
            raise LOCK_TIMEOUT() if asked is None else LOCK_WAIT_EXPIRED()

    def withdraw(self, lock: Lock) -> None:
        """Take back a request that is waiting, as if it had never been made."""
        holder = lock.holder
        if isinstance(lock.space, Realm) and (lock.space, lock.key, lock.mode) in holder.claims:
            del holder.claims[lock.space, lock.key, lock.mode]
            self._dequeue(lock)
            return
        holder.lock_objects -= 1
        self.release(lock)

    def release(self, lock: Lock) -> None:
        if observer := lock.holder.client.observer:
            observer.released(lock)
        locks = lock.holder.locks
        if locks and locks[-1] is lock:
            locks.pop()
        self._dequeue(lock)

    def downgrade(self, lock: Lock, mode: Mode) -> None:
        lock.mode = mode
        self._advance(self.queue(lock.space, lock.key))

    def release_after(self, holder: Holder, keep: int) -> None:
        """Release all but the holder's first `keep` locks. Those awaiting its end go on waiting."""
        later, holder.locks[keep:] = holder.locks[keep:], []
        for lock in later:
            if lock.space is Realm.TRANSACTION:
                holder.locks.append(lock)
            else:
                self._dequeue(lock)

    def shed(self, holder: Holder, keep: int = 0) -> Steps[None]:
        """Ahead of a release of many locks, drop in turns those that concern nobody else."""
        locks, done = holder.locks, keep
        while len(locks) - done > ITEMS_PER_TURN:
            batch, locks[-ITEMS_PER_TURN:] = locks[-ITEMS_PER_TURN:], []
            left = self._drop_uncontested(batch)
            locks[keep:keep] = left
            done += len(left)
            yield TURN

    def _drop_uncontested(self, locks: list[Lock]) -> list[Lock]:
        """Returns those that are still in a queue."""
        contested, spaces = [], self.queues
        for lock in locks:
            if lock.state is GRANTED and len(spaces[lock.space][lock.key]) == 1:
                lock.state = GONE
                self._drop_queue(lock.space, lock.key)
            elif lock.state is not GONE:
                contested.append(lock)
        return contested

    def release_claims(self, holder: Holder, keep: int = 0) -> None:
        """Release all but the holder's first `keep` claims."""
        claims = holder.claims
        if not (keep or any(claims.values())):  # none is in a queue
            claims.clear()
        while len(claims) > keep:
            if lock := claims.popitem()[1]:
                self._dequeue(lock)
        if not claims:
            self.claimants.discard(holder)

    def release_all(self, holder: Holder, keep_claims: int = 0) -> None:
        if holder.locks:
            contested, holder.locks = self._drop_uncontested(holder.locks), []
            if len(contested) > 1 and self._asleep:
                contested.sort(key=self._wake_order)
            for lock in contested:
                self._dequeue(lock)
        if holder.object_ranks:
            holder.object_ranks.clear()
        holder.lock_objects = 0
        self.release_claims(holder, keep_claims)

    def dissolve(self, space: Space, key: Hashable) -> None:
        """End every lock on something that has ceased to exist, and wake its waiters."""
        queue = self.queue(space, key)
        if queue:
            self._drop_queue(space, key)
        for lock in queue:
            self._resolve(lock, GONE)

    def all_locks(self) -> Iterable[Lock]:
        """The queued locks and the claims, for the system views."""
        queued = [lock for qs in self.queues.values() for queue in qs.values() for lock in queue]
        return queued + [
            Lock(holder, *claim)
            for holder in sorted(self.claimants, key=attrgetter("age"))
            for claim, lock in holder.claims.items()
            if lock is None
        ]

    def _wake_order(self, lock: Lock) -> tuple[int, int]:
        """InnoDB frees its newest lock object first, and wakes that one's waiters as they came."""
        waiter = next(filter(_is_waiting, self.queue(lock.space, lock.key)), lock)
        return -lock.rank, waiter.rank

    def _enqueue(self, lock: Lock, queue: list[Lock], kind: Mode | None) -> None:
        """`kind` names the lock object that the lock joins, if it can; claims have none."""
        holder = lock.holder
        rank = None
        if kind and lock.state is GRANTED and not (queue and any(map(_is_waiting, queue))):
            rank = holder.object_ranks.get((lock.space, kind))
        if rank is None:
            rank = self._last_rank = self._last_rank + 1
            if kind:
                holder.lock_objects += 1
            if kind and lock.state is GRANTED:
                holder.object_ranks.setdefault((lock.space, kind), rank)
        lock.rank = rank
        if has_gap(lock.mode):
            self.gapped.add(lock.space)
        if queue:
            insort(queue, lock, key=_RANK)
        elif queues := self.queues.get(lock.space):
            queues[lock.key] = [lock]
        else:
            self.queues[lock.space] = {lock.key: [lock]}

    def _queue_claims(self, realm: Realm, key: Hashable) -> None:
        for holder in sorted(self.claimants, key=attrgetter("age")):
            for mode in INTENTIONS:
                if (realm, key, mode) in holder.claims:
                    lock = holder.claims[realm, key, mode] = Lock(holder, realm, key, mode)
                    self._enqueue(lock, self.queue(realm, key), None)

    def _dequeue(self, lock: Lock) -> None:
        if lock.state is not GRANTED and lock.state is not WAITING:
            return
        lock.state = GONE
        queue = self.queues[lock.space][lock.key]
        if len(queue) == 1:
            self._drop_queue(lock.space, lock.key)
            return
        queue.remove(lock)
        self._advance(queue)

    def _advance(self, queue: list[Lock]) -> None:
        suspects: dict[Lock, None] = {}
        for waiter in filter(_is_waiting, queue):
            blocker = queue[0] if _blocks(queue[0], waiter) else next(self.blockers(waiter), None)
            if blocker is None:
                self._resolve(waiter, GRANTED)
            elif request := blocker.holder.client.waiting:
                suspects[request] = None
        for request in suspects:
            self._break_deadlocks(request)  # a waiter's new first blocker may close a cycle

    def _drop_queue(self, space: Space, key: Hashable) -> None:
        queues = self.queues[space]
        del queues[key]
        if not queues:
            del self.queues[space]
            self.gapped.discard(space)

    def _resolve(self, lock: Lock, state: State) -> None:
        was_waiting, lock.state = lock.state is WAITING, state
        if was_waiting:
            ranks, kind = lock.holder.object_ranks, (lock.space, lock.mode)
            ranks[kind] = min(ranks.get(kind, lock.rank), lock.rank)  # others may join it now
            self._wake(lock.holder.client)

    def _wake(self, client: Waiter) -> None:
        client.waiting = None
        if client in self._asleep:
            self.waking.add(client)
            client.wake()

    def _break_deadlocks(self, lock: Lock) -> None:
        while lock.state is WAITING and (cycle := deadlocks.find_cycle(lock, self.blockers)):
            if lock.holder.profile.overtaking is Overtaking.UNBLOCKED and self._reorder(cycle):
                continue
            victim = deadlocks.choose_victim(cycle)
            if self.on_deadlock:
                self.on_deadlock(cycle, victim)
            victim.holder.client.waiting = None
            self.withdraw(victim)
            victim.state = State.DEADLOCKED
            self._wake(victim.holder.client)

    def _reorder(self, cycle: list[Lock]) -> bool:
        """PostgreSQL reorders queues, rather than fail a cycle that only their order closes."""
        moved = self._untangle(cycle[0], [])
        for request in moved or ():
            if request.state is WAITING and not any(self.blockers(request)):
                self._resolve(request, GRANTED)
        return moved is not None

    def _untangle(self, start: Lock, moved: list[Lock]) -> list[Lock] | None:
        """Put requests ahead of waiters that block them, until none of these is in a cycle."""
        cycles = (deadlocks.find_cycle(each, self.blockers) for each in (*moved, start))
        cycle = next(filter(None, cycles), None)
        if cycle is None:
            return moved
        for request, ahead in reversed(list(pairwise([*cycle, cycle[0]]))):
            rivals = [b for b in self.blockers(request) if b.holder.client is ahead.holder.client]
            if rivals != [ahead] or len(moved) >= _MOST_REORDERED:
                continue
            queue, rank = self.queue(request.space, request.key), request.rank
            place = queue.index(request)
            queue.insert(queue.index(ahead), queue.pop(place))
            request.rank = ahead.rank
            if (solved := self._untangle(start, [*moved, request])) is not None:
                return solved
            queue.remove(request)
            queue.insert(place, request)
            request.rank = rank
        return None


def _is_waiting(lock: Lock) -> bool:
    return lock.state is WAITING


def _blocks(granted: Lock, waiter: Lock) -> bool:
    """The usual case of `blockers`, which a long queue tests again and again."""
    return (
        granted.state is GRANTED
        and granted.mode.holds & waiter.mode.blocked_by != 0
        and granted.holder.client is not waiter.holder.client
    )


def _gives_way(request: Lock, waiter: Lock, queue: list[Lock], waiter_is_ahead: bool) -> bool:
    is_ranked = request.space is METADATA and request.holder.profile.mechanism is NEXT_KEY
    if is_ranked and request.mode in GIVES_WAY_TO and waiter.mode in GIVES_WAY_TO:
        return waiter.mode in GIVES_WAY_TO[request.mode]
    return waiter_is_ahead and not _overtakes(request, waiter, queue)


def _overtakes(request: Lock, waiter: Lock, queue: list[Lock]) -> bool:
    rule, client = request.holder.profile.overtaking, request.holder.client
    if rule is Overtaking.NEVER:
        return False
    granted = [lock for lock in queue if lock.state is GRANTED]
    own = [lock for lock in granted if lock.holder.client is client]
    if rule is Overtaking.OWN_WAITERS:
        return (
            FAMILY.get(request.mode) is EXCLUSIVE
            and FAMILY.get(waiter.mode) is EXCLUSIVE
            and any(lock.mode.holds & waiter.mode.blocked_by for lock in own)
        )
    if rule is Overtaking.UNBLOCKED and not isinstance(request.space, Index):
        # On a table, a holder goes in just ahead of the first waiter that it blocks.
        ahead = filter(_is_waiting, queue[: queue.index(waiter) + 1])
        return any(lock.mode.holds & other.mode.blocked_by for other in ahead for lock in own)
    if any(lock.mode.blocked_by for lock in own):
        return True
    return (
        rule is Overtaking.UNBLOCKED
        and request.state is not WAITING
        and not any(lock.mode.holds & request.mode.blocked_by for lock in granted)
    )
