"""The whole database, without a network. This is the one place that names the dialects."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache
from itertools import count

from skewdb.sqlengine.dispatcher import Dispatcher
from skewdb.sqlengine.execution.plan_cache import PlanCache
from skewdb.sqlengine.introspection.monitor import Monitor
from skewdb.sqlengine.mysql.dialect import MYSQL_DIALECT
from skewdb.sqlengine.postgres.types import stored  # noqa: F401  (a data folder may hold them)
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.limits import Limits
from skewdb.sqlengine.session.shared import Shared
from skewdb.sqlengine.session.state import Session
from skewdb.storage.catalog import Catalog, SchemaChange
from skewdb.storage.disk.journal import Journal
from skewdb.storage.schema import DatabaseDef, DialectName, IndexDef, TableDef
from skewdb.storage.table import register_index_compiler
from skewdb.storage.values.types import Row, Value
from skewdb.txn.profiles import MYSQL, POSTGRES, Profile
from skewdb.txn.transaction import Client

INITIAL_DATABASES = {"test": MYSQL, "postgres": POSTGRES}
FRAMES_PER_LEVEL = 40  # of nesting in a statement, as sqlglot parses it


def new_catalog(profile: Profile | None = None) -> Catalog:
    """The databases of a new server."""
    catalog = Catalog()
    for name, default in INITIAL_DATABASES.items():
        catalog.apply(SchemaChange((name, ""), None, DatabaseDef(name, (profile or default).name)))
    return catalog


@cache
def find_dialect(name: DialectName) -> Dialect:
    if name == "mysql":
        return MYSQL_DIALECT
    from skewdb.sqlengine.postgres.dialect import POSTGRES_DIALECT  # late, for a quicker start

    return POSTGRES_DIALECT


def _compile_index(table: TableDef, index: IndexDef) -> Callable[[Row], Value]:
    """A special index is stored as PostgreSQL's SQL, whichever dialect its table was made in."""
    find_dialect("postgres")  # which defines the functions that it may call
    from skewdb.sqlengine.postgres.expressions.special_indexes import compile_value

    return compile_value(table, index)


register_index_compiler(_compile_index)  # recovery needs it before there is an Engine


class Engine(Shared):
    def __init__(
        self,
        clock: Callable[[], float],
        *,
        profile: Profile | None = None,
        limits: Limits | None = None,
        catalog: Catalog | None = None,
        journal: Journal | None = None,
    ) -> None:
        catalog, limits = catalog or new_catalog(profile), limits or Limits()
        super().__init__(clock, catalog, journal, profile, limits, find_dialect)
        sys.setrecursionlimit(max(sys.getrecursionlimit(), FRAMES_PER_LEVEL * limits.nesting_depth))
        self.sessions: dict[int, Session] = {}
        self.monitor = Monitor(self, self.sessions)
        self.plans = PlanCache(catalog)
        self._session_ids = count(1)

    def connect(
        self,
        user: str,
        host: str,
        wake: Callable[[], None],
        hang_up: Callable[[], None],
        dialect: DialectName,
    ) -> Dispatcher:
        """Open a session, and give the way in for its statements.

        `wake` asks its driver to resume the paused statement, and `hang_up` to drop the connection
        and close the session. Both are called from within other statements, so they only schedule.
        """
        client = Client(next(self._session_ids), wake)
        session = Session(self, self.sessions, find_dialect(dialect), client, user, host, hang_up)
        self.sessions[session.id] = session
        return Dispatcher(session, self.plans, self.monitor)
