"""Giving new indexes the past of a table's rows, so that older snapshots read on through them.

The indexes have been filled with the newest rows. Each row that is not yet settled then has its
versions replayed, under their own writers, as if the indexes had been there all along.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from skewdb.storage.index import PRESENT, SETTLED, Index, Version, Writer
from skewdb.storage.keys import EVERYTHING, Key
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.commits import Write
from skewdb.txn.locks import Waiter
from skewdb.txn.steps import Steps

Past = list[tuple[Writer, Row | None]]  # of one row, oldest first


def carry_history(
    old: Table, new: Table, indexes: Sequence[Index], convert: Callable[[Row], Row], client: Waiter
) -> Steps[list[Write]]:
    """Gives the versions that it made, for `Transaction.adopt`."""
    writes: list[Write] = []
    for key in old.primary.walk(EVERYTHING):
        if type(slot := old.primary.slots.get(key)) is Version:
            past = [(writer, row and convert(row)) for writer, row in _past(slot)]
            for index in indexes:
                writes += ((new, index, *made) for made in _replay(index, past))
            client.tired_after(len(past) * len(indexes))
        if client.tired_after(1):
            yield from client.pause()
    return writes


def written_by(writer: Writer, table: Table) -> list[Write]:
    """Make the rows of a table that has just been filled one writer's inserts."""
    pasts: list[Past] = [
        [(SETTLED, None), (writer, row)] for rows in table.committed_rows() for row in rows
    ]
    return [(table, i, *made) for past in pasts for i in table.indexes for made in _replay(i, past)]


def _past(slot: Version | Row | None) -> Past:
    past: Past = []
    while type(slot) is Version:
        past.append((slot.writer, slot.row))
        slot = slot.older
    return [(SETTLED, slot), *reversed(past)]


def _replay(index: Index, past: Past) -> Iterator[tuple[Key, Version]]:
    entries = [(w, row and index.key_of(row), row if index.primary else PRESENT) for w, row in past]
    _, first, content = entries[0]
    slots: dict[Key, Version | Row | None] = {first: content} if first else {}
    for (_, before, _), (writer, after, content) in pairwise(entries):
        changes: list[tuple[Key, Row | None]] = []
        if before and before != after:
            changes.append((before, None))
        if after and (index.primary or after != before):
            changes.append((after, content))
        for key, held in changes:
            version = slots[key] = Version(held, writer, slots.get(key))
            index.graft(key, version)
            yield key, version
