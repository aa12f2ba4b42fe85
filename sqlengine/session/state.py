"""One connection's state. Every floor above reads it, and it runs nothing itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import Literal, NamedTuple

from skewdb.sqlengine.session.cursors import Cursors
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.locks import NamedLocks, TableLocks
from skewdb.sqlengine.session.settings import Settings
from skewdb.sqlengine.session.shared import Shared
from skewdb.sqlengine.session.transaction_control import TransactionControl
from skewdb.sqlengine.session.write_gate import WriteGate
from skewdb.storage.disk.records import Origin
from skewdb.storage.effort import once_accepted, running_meter
from skewdb.storage.errors import ErrorReport, SqlError
from skewdb.storage.errors.general import INTERRUPTED, NO_DATABASE_SELECTED
from skewdb.storage.values.types import SqlType, Value
from skewdb.txn.profiles import MYSQL, PROFILES, Profile
from skewdb.txn.transaction import Client

MOST_DIAGNOSTICS = 64
SYSTEM_DATABASES = ("information_schema", "skewdb")  # they hold only system views


class Diagnostic(NamedTuple):
    level: Literal["Note", "Warning", "Error"]
    report: ErrorReport


class Session:
    def __init__(
        self,
        engine: Shared,
        peers: dict[int, Session],
        dialect: Dialect,
        client: Client,
        user: str,
        host: str,
        hang_up: Callable[[], None],
    ) -> None:
        self.engine = engine
        self.peers = peers  # every open session by its id, this one too
        self.dialect = dialect
        self.client = client
        self.id = client.id
        self.user = user
        self.host = host
        self.hang_up = hang_up
        self.database: str | None = None
        self.counts_found_rows = dialect.sessions.counts_found_rows
        self.write_gate = WriteGate(engine.transactions.locks, client)
        self.table_locks = TableLocks(engine.transactions.locks, client, self.write_gate)
        self.named_locks = NamedLocks(engine.transactions.locks, client)
        self.transactions: TransactionControl = TransactionControl(self, dialect.sessions)
        self.cursors = Cursors(self.transactions.undo_log, engine.limits)
        self.statement = ""  # the running one, or else the last
        self.running = False
        self.command_parameters: Sequence[Value] = ()  # of a prepared SET, DO or CREATE TABLE AS
        self.command_parameter_types: Sequence[SqlType] = ()  # if they were settled beforehand
        self.statement_profile: Profile | None = None
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.settings: Settings = self.engine.settings.copy()
        if self.dialect.sessions.waits_forever_for_tables:
            self.settings.metadata_lock_timeout = inf
        self.user_variables: dict[str, Value] = {}
        self.sequence_values: dict[int | None, int] = {}  # the last from each, and from any
        self.last_insert_id: int = 0
        self.reported_insert_id: int | None = None  # set by this statement's LAST_INSERT_ID(n)
        self.row_count = -1
        self.found_rows = 0
        self.warning_count = 0  # of this statement
        self.diagnostics: Sequence[Diagnostic] = ()  # of the last that had any, or used a table

    @property
    def profile(self) -> Profile:
        txn = self.transactions.current
        if txn and txn.touched:
            return txn.profile
        database = self.engine.catalog.databases.get(self.database or "")
        return PROFILES[database.profile] if database else self.engine.chosen_profile or MYSQL

    @property
    def in_transaction(self) -> bool:
        return self.transactions.current is not None

    def report(self, error: SqlError) -> ErrorReport:
        """An error in the words of the profile that its statement ran under."""
        profile = self.statement_profile or self.profile
        return self.dialect.sessions.report(error, profile.wordings.get(error.condition))

    def warn(
        self, problem: SqlError, level: Literal["Note", "Warning", "Error"] = "Warning"
    ) -> None:
        if level == "Note" and not self.settings.records_notes:
            return
        if running_meter():
            once_accepted(partial(self.warn, problem, level))
            return
        earlier = self.diagnostics if self.warning_count else ()
        self.warning_count += 1
        if len(earlier) < MOST_DIAGNOSTICS:
            self.diagnostics = (*earlier, Diagnostic(level, self.report(problem)))

    def set_last_insert_id(self, value: int) -> None:
        self.last_insert_id = self.reported_insert_id = value

    def use(self, database: str) -> None:
        if database.lower() in SYSTEM_DATABASES:
            database = database.lower()
        else:
            self.engine.catalog.database(database)
        self.database = database

    def require_database(self) -> str:
        if self.database is None:
            raise NO_DATABASE_SELECTED()
        return self.database

    def origin(self) -> Origin:
        """Where and when a transaction that it prepares now was prepared."""
        return Origin(self.database or "", self.engine.clock())

    def interrupt(self) -> None:
        """Make the running statement, if there is one, fail at its next pause."""
        if self.running:
            self.client.interrupt(INTERRUPTED())

    def reset(self) -> None:
        """Become as a new session in the same database. No statement is running."""
        self.transactions.close()
        self.cursors.close_all()
        self.table_locks.release()
        self.write_gate.reopen()
        self.named_locks.release_all()
        self._start_afresh()

    def close(self) -> None:
        """Roll back and free every lock. The driver has closed the running statement, if any."""
        self.reset()
        self.peers.pop(self.id, None)
