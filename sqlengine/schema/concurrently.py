"""CREATE INDEX, DROP INDEX and REINDEX with CONCURRENTLY.

Each keeps out only other DDL. It commits its steps one by one, so one that is cancelled leaves an
invalid index. Between them it waits for the transactions that may not know of the last step. It
waits for their ends and not for their locks, so nobody queues behind it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import IndexSpec
from skewdb.sqlengine.schema.alter import apply_clauses
from skewdb.sqlengine.schema.objects import drop_objects, refuse_required
from skewdb.sqlengine.schema.reindex import fill, mark, targets, unbuilt
from skewdb.sqlengine.schema.work import Work
from skewdb.storage.catalog import Name
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.txn.locks import GRANTED
from skewdb.txn.modes import IX, METADATA, NO_DDL, Mode, S, X
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction
from skewdb.txn.writer_waits import wait_for_end

_PATIENCE = 20  # rounds of writers that a build lets pass before it takes its turn


def create_index(work: Work, action: actions.AlterTable) -> Steps[None]:
    table, spec = work.resolve(action.name), action.clauses[0]
    assert isinstance(spec, IndexSpec)
    yield from _keep_out_ddl(work, table)
    before = work.rules.indexes_of(work.table(table).definition)
    yield from work.apart(lambda step: apply_clauses(step, table, [unbuilt(work, spec)]))
    for name in work.rules.indexes_of(work.table(table).definition).keys() - before.keys():
        yield from _build(work, table, [name])


def reindex(work: Work, action: actions.Reindex) -> Steps[None]:
    for table, only in targets(work, action):
        yield from work.apart(partial(_reindex_table, table=table, only=only))


def _reindex_table(work: Work, table: Name, only: str | None) -> Steps[None]:
    yield from _keep_out_ddl(work, table)
    found = work.find_table(table)
    indexes = work.rules.indexes_of(found.definition) if found else {}
    if chosen := [n for n, index in indexes.items() if (n == only if only else not index.invalid)]:
        yield from _build(
            work, table, [name for name in chosen if indexes[name].invalid], len(chosen)
        )
        for _ in range(2):  # the old ones are retired, and dropped
            yield from _outwait(work, _holders(work, table, X))


def drop_index(work: Work, action: actions.DropObjects) -> Steps[None]:
    if len(action.names) > 1 or action.cascade:
        raise UNSUPPORTED(construct="DROP INDEX CONCURRENTLY with several indexes or CASCADE")
    name = work.resolve(action.names[0])
    if table := work.table_of_index(name):
        yield from _keep_out_ddl(work, table.full_name)
    if not (table := work.table_of_index(name)):
        yield from drop_objects(work, action)  # for its error
        return
    refuse_required(work, name)
    yield from work.apart(lambda step: mark(step, table.full_name, name[1], invalid=True))
    for _ in range(2):  # first readers cease to use it, and then writers
        yield from _outwait(work, _holders(work, table.full_name, X))
    yield from apply_clauses(work, table.full_name, [actions.Drop("INDEX", name[1])])


def _keep_out_ddl(work: Work, table: Name) -> Steps[None]:
    return work.claim([((table[0], ""), IX), (table, NO_DDL)])


def _build(work: Work, table: Name, invalid: Sequence[str], count: int = 1) -> Steps[None]:
    """Of `count` indexes. Only the invalid ones need more than the waits."""
    # PostgreSQL waits for two rounds of writers. An index is filled here while there is none.
    for _ in range(_PATIENCE if invalid else 2):
        yield from _outwait(work, _holders(work, table, S))
    for name in invalid:
        yield from work.apart(partial(fill, table=table, name=name))
    reads = partial(_has_snapshot, work, table[0])
    for _ in range(count):
        yield from _outwait(work, list(filter(reads, work.txn.manager.open.values())), reads)
    for name in invalid:
        yield from work.apart(partial(mark, table=table, name=name, invalid=False))


def _has_snapshot(work: Work, database: str, txn: Transaction) -> bool:
    session = work.session.peers.get(txn.client.id)
    if session is None or session.database != database:
        return False
    awaits_table = txn.client.waiting is not None and txn.client.waiting.space is METADATA
    has_cursor = any(cursor.uses for cursor in session.cursors.by_name.values())
    return txn.snapshot is not None or awaits_table or has_cursor


def _holders(work: Work, table: Name, mode: Mode) -> list[Transaction]:
    """Those that a request for this mode would wait for, but for any that are waiting too."""
    return [
        txn
        for txn in work.txn.manager.open.values()
        for (realm, name, held), lock in txn.claims.items()
        if (realm, name) == (METADATA, table) and held.holds & mode.blocked_by
        if lock is None or lock.state is GRANTED
    ]


def _outwait(
    work: Work, others: list[Transaction], matters: Callable[[Transaction], bool] = bool
) -> Steps[None]:
    txn = work.txn
    txn.lock_timeout = work.session.settings.metadata_lock_timeout
    for other in others:
        if other.client is not txn.client and other.id in txn.manager.open and matters(other):
            yield from wait_for_end(txn, other, (other, None, ()))
