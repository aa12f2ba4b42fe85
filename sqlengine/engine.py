"""The whole database, without a network: what all sessions share."""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib import import_module

from skewdb.sqlengine.execution.plan_cache import PlanCache
from skewdb.sqlengine.expressions.planning import SystemView
from skewdb.sqlengine.introspection.monitor import Monitor
from skewdb.sqlengine.mysql.catalogs.schemas import find_system_view
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.limits import Limits
from skewdb.sqlengine.session.settings import Settings
from skewdb.sqlengine.session.state import Session
from skewdb.storage.catalog import Catalog, SchemaChange
from skewdb.storage.disk.journal import Journal
from skewdb.storage.footprint import Footprint
from skewdb.storage.schema import DatabaseDef
from skewdb.txn.profiles import MYSQL, POSTGRES, Profile
from skewdb.txn.transaction import TransactionManager
from skewdb.txn.xa import Branches

INITIAL_DATABASES = {"test": MYSQL, "postgres": POSTGRES}
FRAMES_PER_LEVEL = 40  # of nesting in a statement, as sqlglot parses it


def new_catalog(profile: Profile | None = None) -> Catalog:
    """The databases of a new server."""
    catalog = Catalog()
    for name, default in INITIAL_DATABASES.items():
        catalog.apply(SchemaChange((name, ""), None, DatabaseDef(name, (profile or default).name)))
    return catalog


class Engine:
    def __init__(
        self,
        clock: Callable[[], float],
        *,
        profile: Profile | None = None,
        limits: Limits | None = None,
        catalog: Catalog | None = None,
        journal: Journal | None = None,
    ) -> None:
        self.clock = clock  # seconds since the epoch
        self.started_at = clock()
        self.chosen_profile = profile  # for new databases that name none
        self.limits: Limits = limits or Limits()
        sys.setrecursionlimit(
            max(sys.getrecursionlimit(), FRAMES_PER_LEVEL * self.limits.nesting_depth)
        )
        self.catalog = catalog or new_catalog(profile)
        self.transactions = TransactionManager(self.catalog, journal)
        self.branches = Branches(self.transactions)
        self.footprint = Footprint(self.catalog, self.limits.data_memory)
        self.settings: Settings = Settings()
        self.monitor = Monitor(self)
        self.plans = PlanCache(self.catalog)
        self.sessions: dict[int, Session] = {}
        self._last_session_id = 0

    def connect(
        self,
        user: str,
        host: str,
        wake: Callable[[], None],
        hang_up: Callable[[], None],
        dialect: Dialect = Dialect.MYSQL,
    ) -> Session:
        """Open a session.

        `wake` asks its driver to resume the paused statement, and `hang_up` to drop the connection
        and close the session. Both are called from within other statements, so they only schedule.
        """
        self._last_session_id += 1
        if dialect is Dialect.POSTGRES:
            import_module(
                "skewdb.sqlengine.postgres.catalogs.schemas"
            )  # it defines the catalog's functions
        session = Session(self, self._last_session_id, user, host, wake, hang_up, dialect)
        self.sessions[session.id] = session
        return session

    def system_view(self, database: str, name: str) -> SystemView | None:
        return find_system_view(database, name)
