"""What all the sessions of one engine share."""

from __future__ import annotations

from collections.abc import Callable

from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.incidents import Incidents
from skewdb.sqlengine.session.limits import Limits
from skewdb.sqlengine.session.settings import Settings
from skewdb.storage.catalog import Catalog
from skewdb.storage.disk.journal import Journal
from skewdb.storage.footprint import Footprint
from skewdb.storage.schema import DialectName
from skewdb.txn.profiles import Profile
from skewdb.txn.transaction import TransactionManager
from skewdb.txn.xa import Branches


class Shared:
    def __init__(
        self,
        clock: Callable[[], float],
        catalog: Catalog,
        journal: Journal | None,
        profile: Profile | None,
        limits: Limits,
        dialect: Callable[[DialectName], Dialect],
    ) -> None:
        self.clock = clock  # seconds since the epoch
        self.started_at = clock()
        self.catalog = catalog
        self.chosen_profile = profile  # for new databases that name none
        self.limits = limits
        self.dialect = dialect  # finds the one that a stored definition is written in
        self.transactions = TransactionManager(catalog, journal)
        self.branches = Branches(self.transactions)
        self.footprint = Footprint(catalog, limits.data_memory)
        self.settings = Settings()
        self.incidents = Incidents()
