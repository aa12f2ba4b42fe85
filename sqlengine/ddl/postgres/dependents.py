"""What depends on an object, and so keeps it from being dropped unless CASCADE takes both."""

from __future__ import annotations

from collections.abc import Callable, Container

from msgspec.structs import replace

from skewdb.sqlengine.ddl.postgres import names
from skewdb.sqlengine.ddl.postgres.reshape import reshape
from skewdb.sqlengine.ddl.work import Work
from skewdb.sqlengine.execution.planner import plan_statement
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.postgres.grammar.lexicon import quote_name
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.schema_postgres import CASCADES, HAS_DEPENDENTS, IS_REQUIRED
from skewdb.storage.schema import ForeignKey, ViewDef
from skewdb.storage.table import Table
from skewdb.txn.steps import Steps


def views_on(work: Work, name: str) -> list[ViewDef]:
    relations = work.catalog.relations[work.database].values()
    return [view for view in relations if isinstance(view, ViewDef) and name in view.uses]


def views_on_column(work: Work, table: Table, position: int) -> list[ViewDef]:
    """They are those that can no longer be planned once the column has another name."""
    views = views_on(work, table.name)
    if not views:
        return []
    columns = list(table.definition.columns)
    columns[position] = replace(columns[position], name="\0")
    mark = len(work.txn.changes)
    work.put(
        table.full_name, Table(0, table.database, replace(table.definition, columns=tuple(columns)))
    )
    try:
        return [view for view in views if not _can_be_planned(work, view)]
    finally:
        work.txn.undo_to(mark)


def _can_be_planned(work: Work, view: ViewDef) -> bool:
    planning = Planning(work.session)
    try:
        plan_statement(planning.parse(f"SELECT * FROM {quote_name(view.name)}"), planning)
    except SqlError:
        return False
    return True


class Removal:
    """Clears the way for dropping one object: it drops the dependents, or refuses."""

    def __init__(self, work: Work, what: str, cascade: bool, going: Container[str] = ()) -> None:
        """`going` has the names that the statement drops anyway."""
        self._work = work
        self._what = what
        self._cascade = cascade
        self._going = going

    def permit(self, dependent: str) -> None:
        if not self._cascade:
            raise HAS_DEPENDENTS(what=self._what)
        self._work.session.warn(CASCADES(verb="drop", what=dependent), "Note")

    def views(self, views: list[ViewDef]) -> Steps[None]:
        work = self._work
        for name in [(work.database, view.name) for view in views if view.name not in self._going]:
            if work.catalog.find(*name):
                self.permit(f"view {name[1]}")
                yield from work.lock([name])
                if work.catalog.find(*name):
                    work.put(name, None)
                yield from self.views(views_on(work, name[1]))

    def foreign_keys(self, parent: Table, depends: Callable[[ForeignKey], bool]) -> Steps[None]:
        work = self._work
        for child, key in work.catalog.children(parent.full_name):
            if depends(key) and not (child.database == work.database and child.name in self._going):
                self.permit(f"constraint {key.name} on table {child.name}")
                yield from work.lock([child.full_name])
                table = work.table(child.full_name)
                keys = tuple(other for other in table.definition.foreign_keys if other != key)
                yield from reshape(work, table, replace(table.definition, foreign_keys=keys))

    def defaults(self, sequence: str) -> Steps[None]:
        work = self._work
        for user in names.tables(work):
            for column in user.definition.columns:
                if column.sequence != sequence or user.name in self._going:
                    continue
                if column.identity:
                    raise IS_REQUIRED(
                        what=self._what, owner=f"column {column.name} of table {user.name}"
                    )
                self.permit(f"default value for column {column.name} of table {user.name}")
                yield from work.lock([user.full_name])
                table = work.table(user.full_name)
                columns = tuple(
                    replace(c, sequence=None, default=None) if c.name == column.name else c
                    for c in table.definition.columns
                )
                yield from reshape(work, table, replace(table.definition, columns=columns))

    def sequence(self, name: str) -> Steps[None]:
        """Drop a sequence that goes with the object."""
        yield from self._work.lock([(self._work.database, name)])
        yield from self.defaults(name)
        self._work.put((self._work.database, name), None)
