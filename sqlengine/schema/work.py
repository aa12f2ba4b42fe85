"""One DDL statement's hold on the catalog: it locks names, then reads and changes them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import copy

from skewdb.sqlengine.schema.actions import IfExists, Kind
from skewdb.sqlengine.schema.rules import SchemaRules, Site
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.state import SYSTEM_DATABASES, Session
from skewdb.sqlengine.session.write_gate import WRITES
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.catalog import Name, Relation, SchemaChange, enum_name
from skewdb.storage.errors import Condition, SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import NO_SUCH_TABLE
from skewdb.storage.errors.transactions import READ_ONLY
from skewdb.storage.schema import DialectName, EnumDef, TableDef
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table
from skewdb.txn.modes import IS, IX, Mode, Realm, X
from skewdb.txn.steps import Steps
from skewdb.txn.transaction import Transaction

LONGEST_NAME = 64

Claims = Iterable[tuple[Name, Mode]]


def check_name(name: str, bad: Condition, too_long: Condition | None = None) -> None:
    if len(name) > LONGEST_NAME:
        raise (too_long or bad)(name=name[:100])
    if not name or name.endswith(" ") or not all("\0" < letter <= "\uffff" for letter in name):
        raise bad(name=name)


class Work:
    def __init__(self, session: Session, txn: Transaction) -> None:
        if txn.read_only:
            raise READ_ONLY()
        self.session = session
        self.txn = txn
        self.catalog = session.engine.catalog
        self.dialect = session.dialect
        self.rules = self.dialect[SchemaRules]
        self.checks_keys = session.settings.foreign_key_checks or not self.rules.keys_may_dangle

    def speaking(self, dialect: DialectName) -> Work:
        """The same work under the rules of a stored definition's dialect."""
        other = copy(self)
        other.dialect = self.session.engine.dialect(dialect)
        other.rules = other.dialect[SchemaRules]
        return other

    def apart(self, step: Callable[[Work], Steps[object]]) -> Steps[None]:
        """Do a step in a transaction of its own. This one's locks do not hold it up."""
        session = self.session
        yield from session.transactions.run_ddl(lambda txn: step(Work(session, txn)), apart=True)

    def site(self, database: str) -> Site:
        return Site(self.session, self.txn, database, self.dialect)

    # Errors

    def worded(self, problem: SqlError) -> SqlError:
        wording = self.rules.wordings.get(problem.condition)
        return wording(**problem.details) if wording else problem

    def minds(self, condition: Condition) -> bool:
        return condition not in self.rules.overlooked

    def object(self, problem: SqlError) -> None:
        """Raise what is an error in some dialects only."""
        if self.minds(problem.condition):
            raise problem

    def excuse(self, problem: SqlError, excused: bool) -> None:
        """IF EXISTS and IF NOT EXISTS turn an error into a note."""
        if not excused:
            raise problem
        self.session.warn(self.worded(problem), "Note")

    # Locks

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
                raise errors.SYSTEM_DATABASE(
                    user=session.user, host=session.host, database=database
                )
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
        yield from self.session.transactions.pass_gate(WRITES)

    def keep_out(self, name: Name, mode: Mode) -> Steps[None]:
        """Strengthen the lock on a table, if what is done to it here needs more than it has."""
        if not self.txn.lock_manager.holds(self.txn, Realm.METADATA, name, mode):
            yield from self.claim([(name, mode)])

    def claim_name(
        self, name: Name, if_exists: IfExists, related: Callable[[], Claims] = tuple
    ) -> Steps[bool]:
        """Lock a new object's name. If it is taken, its users are not waited for just to say so."""
        check_name(name[1], errors.BAD_TABLE_NAME)
        replaces = if_exists is IfExists.REPLACE
        if not replaces and self.minds(errors.NAME_RACE):
            yield from self.await_rival(name)
        elif not replaces and self.kind_of(name):
            yield from self.claim([(name, IS)])
        if replaces or not self.kind_of(name):
            yield from self.lock([name], related)
        return replaces or self.is_free(name, if_exists)

    def await_rival(self, name: Name) -> Steps[None]:
        """PostgreSQL cannot see what another is creating, and meets it in its catalog's index."""
        others = (txn for txn in self.txn.manager.open.values() if txn is not self.txn)
        for rival in [txn for txn in others if txn.changed_schema]:
            if name in (former := rival.former_meanings()):
                yield from self.claim([(name, IS)])
                if former[name] is None and self.catalog.meaning(name):
                    raise errors.NAME_RACE()

    def hold_enums(self, database: str, table: TableDef) -> Steps[None]:
        """Those of its columns must not be changing, or it would keep what never was."""
        used = {c.enum: c.type.members for c in table.columns if c.enum}
        yield from self.claim((enum_name(database, name), IS) for name in used)
        for name, members in used.items():
            if self.catalog.find_enum(database, name) != EnumDef(name, members):
                raise errors.NO_SUCH_OBJECT(kind="type", name=name)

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
            raise errors.TABLES_ARE_LOCKED()

    # Names

    def resolve(self, written: WrittenName, beside: Name | None = None) -> Name:
        """An unqualified name lies `beside` another, if that is given."""
        if beside and written.qualifier is None:
            return beside[0], written.name
        return Namespace.of(self.session).resolve(written)

    def tables(self, database: str) -> list[Table]:
        relations = self.catalog.relations.get(database, {}).values()
        return [relation for relation in relations if isinstance(relation, Table)]

    def table_of_index(self, name: Name) -> Table | None:
        tables = self.tables(name[0]) if self.rules.one_namespace else ()
        return next((t for t in tables if name[1] in self.rules.indexes_of(t.definition)), None)

    def kind_of(self, name: Name) -> Kind | None:
        if relation := self.catalog.find(*name):
            return "table" if isinstance(relation, Table) else "view"
        if self.catalog.find_sequence(*name):
            return "sequence"
        return "index" if self.table_of_index(name) else None

    def is_free(self, name: Name, if_exists: IfExists = IfExists.FAIL) -> bool:
        if taken := self.kind_of(name):
            self.excuse(errors.TABLE_EXISTS(table=name[1]), if_exists is IfExists.SKIP)
        return not taken

    def is_a(self, name: Name, kind: Kind) -> bool:
        """Some dialects take an object of another kind for a missing one."""
        if (found := self.kind_of(name)) not in (None, kind):
            self.object(errors.OTHER_KIND(name=name[1], kind=_with_article(kind)))
        return found == kind

    def is_there(self, name: Name, kind: Kind | None, missing_ok: bool = False) -> bool:
        if (found := self.kind_of(name)) is None:
            self.excuse(NO_SUCH_TABLE(database=name[0], table=name[1]), missing_ok)
        elif kind and found != kind:
            raise errors.NOT_OF_KIND(database=name[0], name=name[1], kind=_with_article(kind))
        return found is not None

    def find_table(self, name: Name) -> Table | None:
        relation = self.catalog.find(*name)
        return relation if isinstance(relation, Table) else None

    def table(self, name: Name) -> Table:
        self.is_there(name, "table")
        table = self.find_table(name)
        assert table is not None
        return table

    # Changes

    def new_table(self, database: str, definition: TableDef) -> Table:
        table = Table(self.catalog.new_storage_id(), database, definition)
        for index in table.indexes if self.rules.hides_rebuilt_rows else ():
            index.built_by = self.txn
        return table

    def discard_rows(self, table: Table) -> None:
        if self.txn.participant:
            self.txn.participant.empties(table)

    def put(self, name: Name, meaning: Relation | Sequence | EnumDef | None) -> None:
        before = self.catalog.meaning(name)
        if isinstance(before, Sequence) and not isinstance(meaning, Sequence | None):
            raise errors.TABLE_EXISTS(table=name[1])
        self.txn.change_schema(SchemaChange(name, before, meaning))


def _with_article(kind: Kind) -> str:
    return f"{'an' if kind == 'index' else 'a'} {kind}"
