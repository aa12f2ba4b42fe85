"""What a written name stands for. Every statement resolves its names here.

A qualifier is a database, or else the one schema that a dialect shows in each database. Further
schemas and a session's temporary tables belong in `Namespace`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.catalog import Catalog, Name, Relation
from skewdb.storage.errors.general import NO_DATABASE_SELECTED, NO_SUCH_TABLE
from skewdb.storage.errors.schema import NO_SUCH_SCHEMA
from skewdb.storage.schema import TableDef
from skewdb.storage.values.types import Row


@dataclass(frozen=True, slots=True)
class SystemView:
    """A read-only table whose rows are computed when it is read, under no lock or snapshot."""

    database: str
    definition: TableDef
    # Also given the values that the query demands of some columns, by position, as a mere hint.
    rows: Callable[[Session, dict[int, object]], Iterable[Row]]


@dataclass(frozen=True, slots=True)
class NamespaceRules:
    own_schema: str | None  # stands for the session's database; with None, qualifiers are databases
    system_views: Mapping[str, Mapping[str, SystemView]]  # by qualifier, then by name
    searched_first: tuple[str, ...]  # the qualifiers among those that a bare name is tried with
    fold_system_name: Callable[[str], str]
    shorten: Callable[[str], str] | None = None  # if written names are cut


class Namespace(NamedTuple):
    rules: NamespaceRules
    catalog: Catalog
    database: str | None
    finds_bare_names: bool = True  # false while the search path lacks the one schema

    @staticmethod
    def of(session: Session) -> Namespace:
        rules, finds = session.dialect[NamespaceRules], session.settings.finds_bare_names
        return Namespace(rules, session.engine.catalog, session.database, finds)

    def database_of(self, qualifier: str | None) -> str | None:
        return qualifier if qualifier and qualifier != self.rules.own_schema else self.database

    def resolve(self, written: WrittenName) -> Name:
        """Its name in the catalog, whether or not anything has that yet."""
        if self.lacks_schema(written):
            raise NO_SUCH_SCHEMA(name=written.qualifier)
        database = self.database_of(written.qualifier)
        if database is None:
            raise NO_DATABASE_SELECTED()
        return database, self._in_full(database, written.name)

    def _in_full(self, database: str, name: str) -> str:
        """A name that may have been cut stands for a longer one, if nothing has it as it is."""
        if (shorten := self.rules.shorten) is None or len(name.encode(errors="replace")) < 60:
            return name
        kinds = self.catalog.relations, self.catalog.sequences, self.catalog.enums
        known = [each for kind in kinds for each in kind.get(database, ())]
        return min((each for each in known if shorten(each) == name), key=len, default=name)

    def resolve_in_query(self, written: WrittenName) -> Name:
        """To a query, a schema that is not there is a table that is not there."""
        if self.lacks_schema(written):
            qualifier, name = written
            raise NO_SUCH_TABLE(database=qualifier, table=f"{qualifier}.{name}")
        if self.is_off_path(written):
            raise NO_SUCH_TABLE(database=self.database, table=written.name)
        return self.resolve(written)

    def is_off_path(self, written: WrittenName) -> bool:
        return written.qualifier is None and not self.finds_bare_names

    def relation(self, name: Name) -> Relation:
        if (relation := self.catalog.find(*name)) is None:
            raise NO_SUCH_TABLE(database=name[0], table=name[1])
        return relation

    def system_view(self, written: WrittenName) -> SystemView | None:
        """One hides a table of its name."""
        rules, fold = self.rules, self.rules.fold_system_name
        first = () if written.qualifier else rules.searched_first
        for qualifier in (*first, self.database_of(written.qualifier) or ""):
            views = rules.system_views.get(fold(qualifier))
            if views and (view := views.get(fold(written.name))):
                return view
        return None

    def spelled(self, name: Name) -> WrittenName:
        """How to write a name of the catalog so that nothing hides it."""
        return WrittenName(self.rules.own_schema or name[0], name[1])

    def lacks_schema(self, written: WrittenName) -> bool:
        own = self.rules.own_schema
        return own is not None and written.qualifier not in (None, own)
