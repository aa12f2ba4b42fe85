"""One DDL statement's hold on the catalog: it locks names, then reads and changes them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.state import SYSTEM_DATABASES, Session
from skewdb.sqlengine.writes.progress import Progress
from skewdb.storage.catalog import Name, Relation, SchemaChange
from skewdb.storage.errors import Condition, SqlError
from skewdb.storage.errors.general import NO_SUCH_TABLE, UNSUPPORTED
from skewdb.storage.errors.schema import (
    SYSTEM_DATABASE,
    TABLE_EXISTS,
    TABLES_ARE_LOCKED,
    WRONG_KIND,
)
from skewdb.storage.errors.transactions import READ_ONLY
from skewdb.storage.index import Index
from skewdb.storage.schema import TableDef
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.modes import IX, TABLE_MODES, Mode, Realm, X
from skewdb.txn.profiles import PROFILES
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction

LONGEST_NAME = 64

Claims = Iterable[tuple[Name, Mode]]


def check_name(name: str, bad: Condition, too_long: Condition | None = None) -> None:
    if len(name) > LONGEST_NAME:
        raise (too_long or bad)(name=name[:100])
    if not name or name.endswith(" ") or not all("\0" < letter <= "\uffff" for letter in name):
        raise bad(name=name)


def keeping_out_writers(names: Iterable[Name]) -> list[tuple[Name, Mode]]:
    """Readers may go on, but neither writers nor others that ask for the same."""
    return [(name, TABLE_MODES["SHARE ROW EXCLUSIVE"]) for name in names]


def require_mysql(table: Table, deed: str) -> None:
    """MySQL's rules have no place for sequences, deferred keys or an index on a whole text."""
    if table.definition.dialect != "mysql":
        raise UNSUPPORTED(
            construct=f"{deed}, over MySQL's protocol, a table defined over PostgreSQL's"
        )


def presents_as_mariadb(session: Session) -> bool:
    """Tools expect the CHECK constraints of the engine that the server says it is."""
    return "MariaDB" in session.profile.server_version


class Work:
    def __init__(self, session: Session, txn: Transaction) -> None:
        if txn.read_only:
            raise READ_ONLY()
        self.session = session
        self.txn = txn
        self.catalog = session.engine.catalog
        self.checks_references = session.settings.foreign_key_checks

    @property
    def database(self) -> str:
        """The session's. PostgreSQL's statements reach no other."""
        return self.catalog.database(self.session.require_database()).name

    def lock(
        self,
        targets: Iterable[Name],
        related: Callable[[], Claims] = tuple,
        wait: float | None = None,
    ) -> Steps[None]:
        """Lock the names that will change, then those that the catalog says are related to them.

        The catalog may change during a wait, so `related` is asked until it names nothing new.
        """
        wanted = {(name, X) for name in targets}
        for (database, table), _ in list(wanted):
            if database.lower() in SYSTEM_DATABASES:
                session = self.session
                raise SYSTEM_DATABASE(user=session.user, host=session.host, database=database)
            if table:
                wanted.add(((database, ""), IX))
        held: set[tuple[Name, Mode]] = set()
        while wanted := wanted - held or set(related()) - held:
            yield from self.claim(wanted, wait)
            held |= wanted

    def claim(self, claims: Claims, wait: float | None = None) -> Steps[None]:
        """In the order of their names, so that two such statements cannot deadlock."""
        timeout = self.session.settings.metadata_lock_timeout if wait is None else wait
        for name, mode in sorted(claims, key=lambda claim: (claim[0], -claim[1].holds)):
            if request := self.txn.claim(Realm.METADATA, name, mode):
                yield from self.txn.lock_manager.wait(request, timeout)

    def is_being_written(self, name: Name) -> bool:
        """Whether a transaction that writes to a table is in the middle of a statement."""
        sessions = self.session.peers
        return any(
            (Realm.METADATA, name, IX) in txn.claims
            and txn.client.id in sessions
            and sessions[txn.client.id].running
            for txn in self.txn.manager.open.values()
        )

    def require_table_lock(self, name: Name) -> None:
        """Under LOCK TABLES, only a table that is locked for writing may be changed."""
        self.session.table_locks.check(name, write=True)

    def refuse_under_table_locks(self) -> None:
        if self.session.table_locks.held:
            raise TABLES_ARE_LOCKED()

    def find_table(self, name: Name) -> Table | None:
        relation = self.catalog.find(*name)
        return relation if isinstance(relation, Table) else None

    def table(self, name: Name) -> Table:
        relation = self.catalog.find(*name)
        if relation is None:
            raise NO_SUCH_TABLE(database=name[0], table=name[1])
        if not isinstance(relation, Table):
            raise WRONG_KIND(database=name[0], table=name[1], kind="BASE TABLE")
        return relation

    def new_table(self, database: str, definition: TableDef) -> Table:
        """An empty table, which the snapshots that are open now cannot read."""
        table = Table(self.catalog.new_storage_id(), database, definition)
        self.mark_built(table.indexes)
        return table

    def mark_built(self, indexes: Iterable[Index]) -> None:
        for index in indexes:
            index.built_by = self.txn

    def put(self, name: Name, meaning: Relation | Sequence | None) -> None:
        before = self.catalog.find(*name) or self.catalog.find_sequence(*name)
        if isinstance(before, Sequence) and not isinstance(meaning, Sequence | None):
            raise TABLE_EXISTS(table=name[1])
        self.txn.change_schema(SchemaChange(name, before, meaning))

    def excuse(self, problem: SqlError, excused: bool) -> None:
        """IF EXISTS and IF NOT EXISTS turn an error into a note."""
        if not excused:
            raise problem
        self.session.warn(problem, "Note")

    def planning(self, database: str) -> Planning:
        """For the types and expressions of a table in this database."""
        planning = Planning(self.session)
        planning.profile = PROFILES[self.catalog.database(database).profile]
        return planning

    def progress(self) -> Progress:
        """For storing values as a write of this session would."""
        return Progress(Context(self.session, self.txn, ()), ignore=False)

    def strict_progress(self) -> Progress:
        progress = self.progress()
        progress.context.strict, progress.tolerates_null = True, False
        return progress

    def rows(self, table: Table) -> Iterator[list[Row]]:
        """With those that this transaction has written, if DDL runs inside one."""
        return table.committed_rows(reader=self.txn)

    def result_of_copying(self, rows: int) -> Result:
        info = f"Records: {rows}  Duplicates: 0  Warnings: {self.session.warning_count}"
        return Result(affected=rows, info=info)
