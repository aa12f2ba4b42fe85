"""What depends on an object, and so keeps it from being dropped unless CASCADE takes both."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import NamedTuple

from msgspec.structs import replace

from skewdb.sqlengine.execution.planner import plan_statement
from skewdb.sqlengine.schema import sequences
from skewdb.sqlengine.schema.foreign_keys import unlink
from skewdb.sqlengine.schema.rebuild import redefine
from skewdb.sqlengine.schema.work import Work
from skewdb.storage.catalog import Name
from skewdb.storage.errors import Condition, SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.schema import ForeignKey, ViewDef
from skewdb.storage.table import Table
from skewdb.txn.steps import Steps


def views_on(work: Work, name: Name) -> list[Name]:
    """Those that hold it."""
    relations = work.catalog.relations[name[0]].values()
    return [(name[0], v.name) for v in relations if isinstance(v, ViewDef) and name[1] in v.uses]


def views_on_column(work: Work, table: Table, position: int) -> list[Name]:
    """They are those that can no longer be planned once the column has another name."""
    if not (views := views_on(work, table.full_name)):
        return []
    columns = list(table.definition.columns)
    columns[position] = replace(columns[position], name="\0")
    disguised = replace(table.definition, columns=tuple(columns), special_indexes=())
    mark = len(work.txn.changes)
    work.put(table.full_name, Table(0, table.database, disguised))
    try:
        return [view for view in views if not _can_be_planned(work, view)]
    finally:
        work.txn.undo_to(mark)


def _can_be_planned(work: Work, view: Name) -> bool:
    planning = work.site(view[0]).planning()
    planning.finds_bare_names = True
    try:
        plan_statement(planning.parse(f"SELECT * FROM {work.rules.spell_name(view[1])}"), planning)
    except SqlError:
        return False
    return True


class Removal(NamedTuple):
    """Clears the way for dropping one object: it drops the dependents, or refuses."""

    work: Work
    what: str
    cascade: bool
    going: Container[Name] = ()  # what the statement drops anyway

    def permit(self, dependent: str, refusal: Condition = errors.HAS_DEPENDENTS) -> None:
        if not self.cascade:
            raise refusal(what=self.what)
        self.work.session.warn(errors.CASCADES(verb="drop", what=dependent), "Note")

    def views(self, views: list[Name]) -> Steps[None]:
        work = self.work
        for name in views:
            if name not in self.going and work.catalog.find(*name):
                self.permit(f"view {name[1]}")
                yield from work.lock([name])
                if work.catalog.find(*name):
                    work.put(name, None)
                yield from self.views(views_on(work, name))

    def foreign_keys(self, parent: Name, depends: Callable[[ForeignKey], bool]) -> Steps[None]:
        work = self.work
        for child, key in work.catalog.children(parent) if work.checks_keys else ():
            if depends(key) and child.full_name not in self.going:
                self.permit(
                    f"constraint {key.name} on table {child.name}", errors.TABLE_IS_REFERENCED
                )
                yield from work.lock([child.full_name])
                table = work.table(child.full_name)
                keys = tuple(other for other in table.definition.foreign_keys if other != key)
                yield from redefine(work, table, replace(table.definition, foreign_keys=keys))

    def sequence(self, name: Name) -> Steps[None]:
        """Drop a sequence, and the defaults that read it."""
        yield from self.work.lock([name])
        for table, column in sequences.readers(self.work, name):
            if table not in self.going:
                owner = f"column {column.name} of table {table[1]}"
                if column.identity:
                    raise errors.IS_REQUIRED(what=self.what, owner=owner)
                self.permit(f"default value for {owner}")
                yield from sequences.refeed(self.work, table, name[1], None)
        self.work.put(name, None)

    def relation(self, name: Name) -> Steps[None]:
        """Drop a table or a view, whose name is locked and is among those that are going."""
        yield from self.views(views_on(self.work, name))
        yield from self.foreign_keys(name, lambda _: True)
        if table := self.work.find_table(name):
            yield from unlink(self.work, table.definition.foreign_keys)
            self.work.discard_rows(table)
        for sequence in self.work.catalog.sequences_of(name):
            yield from self.sequence((name[0], sequence.name))
        self.work.put(name, None)
