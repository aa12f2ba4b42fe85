"""What binding and planning may look at, and a record of the names that they used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from sqlglot import exp

from skewdb.sqlengine.mysql.grammar.parser import parse, parse_expression
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.results import Execution, Heading
from skewdb.storage.catalog import Name, Relation
from skewdb.storage.errors.general import NO_DATABASE_SELECTED, NO_SUCH_TABLE, UNSUPPORTED
from skewdb.storage.errors.transactions import MIXED_PROFILES
from skewdb.storage.schema import TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.temporal import is_utc
from skewdb.storage.values.types import Row, SqlType, Value
from skewdb.txn.profiles import PROFILES, Profile

if TYPE_CHECKING:
    from skewdb.sqlengine.expressions.context import Context
    from skewdb.sqlengine.session.state import Session


class Plan(Protocol):
    """A compiled query or write."""

    @property
    def heading(self) -> Heading | None: ...

    def run(self, context: Context) -> Execution: ...


@dataclass(frozen=True, slots=True)
class SystemView:
    """A read-only table whose rows are computed when it is read, under no lock or snapshot."""

    database: str
    definition: TableDef
    # Also given the values that the query demands of some columns, by position, as a mere hint.
    rows: Callable[[Session, dict[int, object]], Iterable[Row]]


class Planning:
    """A plan may depend on the session only through the fields here, since others reuse it."""

    def __init__(self, session: Session, parameter_types: Sequence[SqlType] = ()) -> None:
        self.catalog = session.engine.catalog
        self.limits = session.engine.limits
        self.dialect: Dialect = session.dialect
        self.database = session.database
        self.sql_mode = session.settings.sql_mode
        self.collation = session.settings.collation  # of string literals
        self.time_zone = session.settings.time_zone
        self.select_limit = session.settings.select_limit
        self.parameter_types = parameter_types
        self.profile: Profile = session.profile  # that of the tables used, once there is one
        self.uses: dict[Name, bool] = {}  # the names to lock, and whether for writing
        self.related: dict[Name, bool] = {}  # likewise, those that foreign keys lead to
        self.mentions: Counter[Name] = Counter()
        self.reusable = True
        self.inferred: dict[int, SqlType] = {}
        self._user_variables = session.user_variables
        self._system_view = session.engine.system_view
        self._profile_is_fixed = False
        self._slots = 0

    def parse(self, sql: str) -> exp.Expr:
        return parse(sql, self.limits.nesting_depth, self.dialect)

    @contextmanager
    def speaking(self, dialect: str) -> Iterator[None]:
        """For SQL that is stored in a definition, in the dialect that it was written in."""
        own, self.dialect = self.dialect, Dialect(dialect)
        try:
            yield
        finally:
            self.dialect = own

    def parse_expression(self, sql: str) -> exp.Expr:
        return parse_expression(sql, self.limits.nesting_depth, self.dialect)

    def infer(self, index: int, sql_type: SqlType) -> None:
        """A parameter of no declared type is used as this one. Its first use decides."""
        self.inferred.setdefault(index, sql_type)

    def new_slot(self) -> int:
        self._slots += 1
        return self._slots

    def user_variable(self, name: str) -> Value:
        """A variable's present value, for its type. The plan then serves this statement only."""
        self.reusable = False
        return self._user_variables.get(name.lower())

    def qualify(self, database: str | None, name: str) -> Name:
        if self.dialect is Dialect.POSTGRES and database is not None:
            if database != "public":
                raise NO_SUCH_TABLE(database=database, table=f"{database}.{name}")
            database = None  # the one schema is the database itself
        database = database or self.database
        if database is None:
            raise NO_DATABASE_SELECTED()
        return database, name

    def relation(
        self, database: str | None, name: str, *, write: bool = False
    ) -> Relation | SystemView:
        """Look a name up. `write` is for a table that is changed or read FOR UPDATE."""
        if self.dialect is Dialect.POSTGRES and (view := _find_pg_view(database, name)):
            return view
        full_name = self.qualify(database, name)
        if view := self._system_view(*full_name):
            return view
        self.uses[full_name] = write or self.uses.get(full_name, False)
        self.mentions[full_name] += 1
        relation = self.catalog.find(*full_name)
        if relation is None:
            raise NO_SUCH_TABLE(database=full_name[0], table=name)
        if (
            self.dialect is Dialect.MYSQL
            and isinstance(relation, Table)
            and not is_utc(self.time_zone)
        ):
            _refuse_timestamps(relation)
        profile = PROFILES[self.catalog.databases[full_name[0]].profile]
        if self._profile_is_fixed and profile is not self.profile:
            raise MIXED_PROFILES(first=self.profile.name, second=profile.name)
        self.profile, self._profile_is_fixed = profile, True
        return relation


def _find_pg_view(schema: str | None, name: str) -> SystemView | None:
    if schema == "public" or (schema is None and not name.startswith("pg_")):
        return None
    from skewdb.sqlengine.postgres.catalogs.schemas import find_view

    return find_view(schema, name)


def _refuse_timestamps(table: Table) -> None:
    """They are stored and shown in UTC, where MySQL would shift them to the session's zone."""
    if any(column.type.name == "timestamp" for column in table.definition.columns):
        raise UNSUPPORTED(construct="TIMESTAMP columns when time_zone is not UTC")
