"""Changing one row: its entry in each index, in InnoDB's order, and the foreign keys on the way.

The order matters, since any step may wait. The primary entry goes first. A parent is looked for
just before the child's entry goes in, and children just after the parent's entry is marked.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.writes.foreign_keys import STATEMENT, Cause, ForeignKeys, LateKey
from skewdb.sqlengine.writes.references import (
    Reference,
    references_from,
    references_to,
    shown_values,
)
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.writes import DUPLICATE_KEY
from skewdb.storage.index import PRESENT, Index
from skewdb.storage.keys import Key, KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.access import WRITERS
from skewdb.txn.heap_order import placed
from skewdb.txn.steps import Steps
from skewdb.txn.unopposed import is_unopposed


class Duplicate(NamedTuple):
    """A row could not be written. Its caller undoes what had been."""

    unique: Index
    entry: Key


@dataclass(slots=True)
class Links:
    """The foreign keys of one table, by the index at which each is checked."""

    parents: dict[Index, list[Reference | LateKey]] = field(default_factory=dict)
    children: dict[Index, list[Reference]] = field(default_factory=dict)


def plan_links(planning: Planning, tables: list[Table], removes: bool) -> dict[Table, Links]:
    """The links of these tables and, if rows may go or change, of all that a cascade can reach."""
    plan: dict[Table, Links] = {}
    pending = list(tables)
    while pending:
        if (table := pending.pop()) in plan:
            continue
        links = plan[table] = Links()
        if planning.profile.opens_children:
            planning.children.update(
                c.full_name for c, _ in planning.catalog.children(table.full_name)
            )
        for reference in references_from(planning, table):
            links.parents.setdefault(reference.child_index, []).append(reference)
        for index in table.late_keys:
            links.parents[index] = [LateKey(table, index, duplicate_error)]
        for reference in references_to(planning, table) if removes else ():
            assert reference.parent_index is not None
            links.children.setdefault(reference.parent_index, []).append(reference)
            if reference.key.cascades:
                pending.append(reference.child)
    return {table: links for table, links in plan.items() if links.parents or links.children}


def duplicate_error(table: Table, index: Index, row: Row) -> SqlError:
    definition = table.index_def(index)
    names, values = shown_values(table, definition.columns, row)
    return DUPLICATE_KEY(
        value="-".join(values)[:192],
        key=definition.name,
        constraint=table.definition.label(definition),
        database=table.database,
        table=table.name,
        columns=", ".join(names),
        values=", ".join(values),
    )


_NO_LINKS = Links()


class RowWriter:
    """The changes of one statement. The rows given to `update` and `delete` are locked."""

    __slots__ = ("context", "entries", "footprint", "links", "references", "txn")

    def __init__(self, context: Context, links: dict[Table, Links]) -> None:
        self.context = context
        self.txn = context.txn
        self.entries = WRITERS[context.txn.profile.mechanism]
        self.footprint = context.session.engine.footprint
        self.links = links
        checks = links and context.session.settings.foreign_key_checks
        self.references = ForeignKeys(self) if checks else None

    def insert(self, table: Table, row: Row) -> Steps[Duplicate | None]:
        self.footprint.grow(table, row)
        return self.place(table, row)

    def place(self, table: Table, row: Row) -> Steps[Duplicate | None]:
        """`insert`, of a row that has been counted against the memory limit."""
        txn, references = self.txn, self.references
        if txn.participant:
            txn.participant.writes_row(table, None, row)
        if txn.profile.appends_versions:
            row = placed(table, row, None)
        parents = self.links.get(table, _NO_LINKS).parents
        for index in table.indexes:
            if references and references.by_row and index in parents:
                yield from references.check_parents(parents[index], row, STATEMENT)
            key = index.key_of(row)
            if is_unopposed(txn, index):
                txn.put_entry(table, index, key, PRESENT)
            elif met := (yield from self._insert_entry(table, index, key, row)):
                return Duplicate(index, met)
            if references and not references.by_row and index in parents:
                yield from references.check_parents(parents[index], row, STATEMENT, is_new=True)
        return None

    def delete(self, table: Table, row: Row, cause: Cause = STATEMENT) -> Steps[None]:
        txn = self.txn
        if txn.participant:
            txn.participant.writes_row(table, row, None)
        children = self.links.get(table, _NO_LINKS).children
        for index in table.indexes:
            if is_unopposed(txn, index):
                txn.change_entry(table, index, index.key_of(row), None)
            else:
                yield from self.entries.remove_entry(txn, table, index, index.key_of(row))
            if self.references and index in children:
                yield from self.references.check_children(children[index], row, None, cause)

    def update(self, table: Table, old: Row, new: Row, cause: Cause = STATEMENT) -> Steps[None]:
        txn, primary = self.txn, table.primary
        if txn.profile.appends_versions:
            new = self._appended(table, old, new)
        # The check of a row that this transaction wrote may be pending, and lapses with the change.
        rechecks = (
            self.references
            and not self.references.by_row
            and primary.open_writer(primary.key_of(old)) is txn
        )
        for index in table.indexes:
            for position in index.columns:
                if old[position] != new[position]:
                    yield from self._move_entry(table, index, old, new, cause)
                    break
            else:
                if index is primary:
                    txn.change_entry(table, index, index.key_of(old), new)
                if rechecks:
                    yield from self._check_parents(table, index, new, cause)

    def _appended(self, table: Table, old: Row, new: Row) -> Row:
        if self.txn.participant:
            self.txn.participant.writes_row(table, old, new)
        return placed(table, new, table.primary.newest(table.primary.key_of(old)))

    def _move_entry(
        self, table: Table, index: Index, old: Row, new: Row, cause: Cause
    ) -> Steps[None]:
        txn, old_key, key = self.txn, index.key_of(old), index.key_of(new)
        if not self.references and is_unopposed(txn, index):
            txn.change_entry(table, index, old_key, None)
            txn.put_entry(table, index, key, PRESENT)
            return
        yield from self.entries.remove_entry(txn, table, index, old_key)
        if self.references:
            if children := self.links.get(table, _NO_LINKS).children.get(index):
                yield from self.references.check_children(children, old, new, cause)
            yield from self._check_parents(table, index, new, cause)
        if (yield from self._insert_entry(table, index, key, new)):
            raise duplicate_error(table, index, new)
        if index.primary:
            txn.note_move(index, old_key, key)

    def _insert_entry(self, table: Table, index: Index, key: Key, row: Row) -> Steps[Key | None]:
        if self.txn.client.observer:
            self.note_probe(table, index, index.rivals(key))
        content = row if index.primary else PRESENT
        return self.entries.insert_entry(self.txn, table, index, key, content)

    def _check_parents(self, table: Table, index: Index, row: Row, cause: Cause) -> Steps[None]:
        if self.references and (parents := self.links.get(table, _NO_LINKS).parents.get(index)):
            yield from self.references.check_parents(parents, row, cause)

    def follow_links(self, table: Table) -> None:
        """A cascade has reached a table, which DDL may have changed since the plan was made."""
        if table not in self.links:
            self.links = plan_links(Planning(self.context.session), [table], True) | self.links

    def find_duplicate(self, table: Table, index: Index, row: Row) -> Steps[Key | None]:
        key = index.key_of(row)
        self.note_probe(table, index, index.rivals(key))
        return self.entries.find_duplicate(self.txn, table, index, key)

    def lock_entry_row(self, table: Table, index: Index, entry: Key) -> Steps[Row | None]:
        """The row that a constraint met; None if it has lost that entry during a wait."""
        row = yield from self.entries.lock_newest(self.txn, table, index.row_key(entry))
        return row if row and index.key_of(row) == entry else None

    def note_probe(self, table: Table, index: Index, span: KeyRange | None) -> None:
        if span and (observer := self.txn.client.observer):
            observer.probed(self.txn, table, index, span)

    def undo_to(self, mark: int) -> None:
        """Take back one row's change, with the checks that it had put off."""
        self.txn.undo_to(mark)
        if self.references:
            self.references.cancel_after(mark)
