"""Keeping foreign keys: a child needs its parent, and a parent's children follow it or stop it.

InnoDB checks each row as it is written. The other engines check when the statement has made all
its changes, or for a deferred key when the transaction commits. A deferrable unique constraint
is checked at the same moments, and so is here too.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.writes.references import Reference, shown_values
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.writes import (
    CASCADE_DUPLICATES,
    CASCADE_TOO_DEEP,
    DUPLICATE_KEY,
    HAS_CHILD,
    NO_PARENT,
)
from skewdb.storage.index import Index
from skewdb.storage.keys import NULL_KEY, TOP, Key, KeyRange
from skewdb.storage.schema import ForeignKey, IndexDef
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.access import EntryWriter
from skewdb.txn.modes import IX, METADATA, ROW_SHARE, Mode
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Check, Transaction
from skewdb.txn.writer_waits import wait_for_writer

DEEPEST_CASCADE = 15


class Cause(NamedTuple):
    """The cascade that a change is part of."""

    key: ForeignKey | None = None
    depth: int = 0
    updating: tuple[Table, ...] = ()


STATEMENT = Cause()


class LateKey(NamedTuple):
    """A deferrable unique constraint."""

    table: Table
    entries: Index
    error: Callable[[Table, Index, Row], SqlError]

    def rivals(self, row: Row) -> list[Key]:
        """The entries of other rows with its value, live or not."""
        key = self.entries.key_of(row)
        if key[0] is NULL_KEY:
            return []
        return [entry for entry in self.entries.walk(KeyRange.equal_to(key[:1])) if entry != key]


class Writer(Protocol):
    """The statement's row writer. A cascade's changes go through it, and so are checked in turn."""

    txn: Transaction
    context: Context
    entries: EntryWriter

    def follow_links(self, table: Table) -> None: ...

    def delete(self, table: Table, row: Row, cause: Cause) -> Steps[None]: ...

    def update(self, table: Table, old: Row, new: Row, cause: Cause) -> Steps[None]: ...

    def lock_entry_row(self, table: Table, index: Index, entry: Key) -> Steps[Row | None]: ...

    def note_probe(self, table: Table, index: Index, span: KeyRange | None) -> None: ...


class ForeignKeys:
    """The checks of one statement."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._txn = writer.txn
        self.by_row = writer.txn.profile.checks_references_by_row
        self._due: deque[Check] = deque()

    def check_parents(
        self, references: list[Reference | LateKey], row: Row, cause: Cause, is_new: bool = False
    ) -> Steps[None]:
        for reference in references:
            if isinstance(reference, LateKey):
                self._note_rivals(reference, row)
            # A cascade runs before its parent's new entry is in.
            elif reference.key is not cause.key and (span := reference.parent_range(row)):
                check = partial(self._require_parent, reference, span, row)
                yield from self._schedule(reference.child, reference.key, check, deferrable=True)
            elif is_new and self._txn.profile.opens_references_late:
                check = partial(self._open_parent, reference)
                yield from self._schedule(reference.child, reference.key, check, deferrable=True)

    def check_children(
        self, references: list[Reference], old: Row, new: Row | None, cause: Cause
    ) -> Steps[None]:
        for reference in references:
            assert reference.parent is not None
            if new and all(old[position] == new[position] for position in reference.parent_columns):
                continue
            if span := reference.child_range(old):
                key = reference.key
                check = partial(self._follow_parent, reference, span, old, new, cause)
                deferrable = (key.on_update if new else key.on_delete) == "NO ACTION"
                yield from self._schedule(reference.parent, key, check, deferrable)

    def cancel_after(self, mark: int) -> None:
        while self._due and self._due[-1].changes > mark:
            self._due.pop()

    def finish(self) -> Steps[None]:
        client = self._txn.client
        if self._txn.unseen:
            self._txn.unseen.postponed.append(self.finish)
            return
        while self._due:
            yield from self._due.popleft().run()
            if client.tired_after(4):
                yield from client.pause()

    def _schedule(
        self, table: Table, key: ForeignKey, run: Callable[[], Steps[None]], deferrable: bool
    ) -> Steps[None]:
        txn = self._txn
        check = Check(len(txn.changes), table, key.name, run)
        if deferrable and self._is_deferred(key):
            txn.checks.append(check)
        elif self.by_row:
            yield from run()
        else:
            self._due.append(check)

    def _is_deferred(self, key: ForeignKey | IndexDef) -> bool:
        wishes = self._txn.deferring
        return key.deferrable and wishes.get(key.name, wishes.get(None, key.deferred))

    def _note_rivals(self, late: LateKey, row: Row) -> None:
        """Only the later of two writers checks, or each would wait for the other."""
        if late.rivals(row):
            txn, key = self._txn, late.table.index_def(late.entries)
            run = partial(self._require_unique, late, row)
            check = Check(len(txn.changes), late.table, key.name, run)
            (txn.checks if self._is_deferred(key) else self._due).append(check)

    def _require_unique(self, late: LateKey, row: Row) -> Steps[None]:
        txn, index, own = self._txn, late.entries, late.entries.key_of(row)
        while own in index and index.newest(own):  # or else the row has changed again
            for entry in late.rivals(row):
                if index.open_writer(entry) not in (None, txn):
                    yield from wait_for_writer(txn, index, entry)
                    break
                if index.newest(entry):
                    raise late.error(late.table, index, row)
            else:
                return

    def _require_parent(self, reference: Reference, span: KeyRange, row: Row) -> Steps[None]:
        current = reference.as_it_stands(self._txn.manager.catalog)
        if current is None:
            return
        if not self.by_row or reference.key.deferrable:
            primary = reference.child.primary
            newest = primary.newest(primary.key_of(row))
            if newest is None or reference.parent_range(newest) != span:
                return  # the row has changed again, and that change has its own check
        if self._txn.profile.opens_references_late:
            current = yield from self._opened(current, ROW_SHARE, at_parent=True)
        if current is None:
            return
        if current is not reference and current.parent_index:
            span = current.parent_index.starting_with([row[at] for at in reference.key.columns])
        if not (yield from self._parent_exists(current, span)):
            raise NO_PARENT(**reference.details(reference.child, reference.key.columns, row))

    def _open_parent(self, reference: Reference) -> Steps[None]:
        """PostgreSQL does so for a new row before it sees that the key is NULL."""
        yield from self._opened(reference, ROW_SHARE, at_parent=True)

    def _opened(self, made: Reference, mode: Mode, at_parent: bool) -> Steps[Reference | None]:
        """Lock the table at one end, and give the key as it is after any wait for that."""
        txn, timeout = self._txn, self._writer.context.session.settings.metadata_lock_timeout
        while reference := made.as_it_stands(txn.manager.catalog):
            key = reference.key
            name = (
                (key.parent_database, key.parent_table) if at_parent else reference.child.full_name
            )
            if not (request := txn.claim(METADATA, name, mode)):
                break
            yield from txn.lock_manager.wait(request, timeout)
        return reference

    def _parent_exists(self, reference: Reference, span: KeyRange) -> Steps[bool]:
        parent, index = reference.parent, reference.parent_index
        if parent is None or index is None:
            return False
        self._writer.note_probe(parent, index, span)
        return bool((yield from self._writer.entries.find_parent(self._txn, parent, index, span)))

    def _follow_parent(
        self, made: Reference, span: KeyRange, old: Row, new: Row | None, cause: Cause
    ) -> Steps[None]:
        """Refuse, delete or change the children of a parent that has gone or got a new key."""
        txn, writer = self._txn, self._writer
        action = made.key.on_update if new else made.key.on_delete
        restricts = action not in ("CASCADE", "SET NULL")
        reference = made.as_it_stands(txn.manager.catalog)
        if txn.profile.opens_references_late:
            reference = yield from self._opened(
                made, ROW_SHARE if restricts else IX, at_parent=False
            )
        if reference is None or reference.parent is None:
            return
        child, index, key = reference.child, reference.child_index, reference.key
        if reference is not made:
            span = index.starting_with([old[at] for at in made.parent_columns])
        if not restricts:
            writer.follow_links(child)
        late = not self.by_row or key.deferrable
        if restricts and late and (yield from self._parent_exists(reference, span)):
            return  # another row has taken the key over
        cause = Cause(key, cause.depth + 1, (*cause.updating, *[reference.parent] * bool(new)))
        writer.note_probe(child, index, span)
        while entry := (yield from writer.entries.find_child(txn, child, index, span)):
            # InnoDB will not cascade an update into a table that the cascade is updating.
            if restricts or (self.by_row and child in cause.updating):
                raise HAS_CHILD(
                    **reference.details(reference.parent, reference.parent_columns, old)
                )
            if self.by_row and cause.depth >= DEEPEST_CASCADE:
                raise CASCADE_TOO_DEEP(limit=DEEPEST_CASCADE, **reference.details())
            if row := (yield from writer.lock_entry_row(child, index, entry)):
                if action == "CASCADE" and new is None:
                    yield from writer.delete(child, row, cause)
                else:
                    followed = reference.followed(row, new if action == "CASCADE" else None)
                    try:
                        yield from writer.update(child, row, followed, cause)
                    except SqlError as error:
                        if self.by_row and cause.depth == 1 and error.condition is DUPLICATE_KEY:
                            raise _duplicate_below(reference.parent, new or old, error) from None
                        raise
            span = KeyRange((*entry, TOP), span.stop)
            if txn.client.tired_after(8):
                yield from txn.client.pause()


def _duplicate_below(parent: Table, row: Row, duplicate: SqlError) -> SqlError:
    """InnoDB blames the row that began the cascade, by its first key."""
    _, values = shown_values(parent, parent.definition.indexes[0].columns, row)
    return CASCADE_DUPLICATES(parent=parent.name, record="-".join(values), **duplicate.details)
