"""When a session's transactions begin and end, and with which characteristics."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

from skewdb.sqlengine.session.locks import TableLocks
from skewdb.sqlengine.session.rules import SessionRules
from skewdb.sqlengine.session.settings import Settings
from skewdb.sqlengine.session.shared import Shared
from skewdb.sqlengine.session.undo_log import UndoLog
from skewdb.sqlengine.session.write_gate import COMMITS, WriteGate
from skewdb.storage.catalog import Name
from skewdb.storage.errors import Condition, SqlError
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.transactions import (
    ALREADY_STARTED,
    IN_TRANSACTION,
    MIXED_PROFILES,
    NEEDS_BLOCK,
    NO_SUCH_SAVEPOINT,
)
from skewdb.txn.modes import METADATA
from skewdb.txn.profiles import Level, Profile, SnapshotStart
from skewdb.txn.steps import Steps, T
from skewdb.txn.transaction import Client, Savepoint, Transaction


class _Owner(Protocol):
    """The session, as far as its transactions depend on it."""

    engine: Shared
    client: Client
    settings: Settings
    table_locks: TableLocks
    write_gate: WriteGate

    @property
    def profile(self) -> Profile: ...

    def warn(self, problem: SqlError) -> None: ...


class Branch(Protocol):
    """An XA transaction. While a session has one, only XA statements may end its transaction."""

    @property
    def is_active(self) -> bool:
        """As far as its client has said; a deadlock may have rolled it back."""

    def refuse_ending(self) -> None: ...

    def check_active(self) -> None:
        """Raise unless statements may use tables."""

    def detach(self) -> None:
        """The session is going: roll back, or live on if prepared."""


class Traits(NamedTuple):
    """A transaction's characteristics; None is not chosen."""

    level: Level | None = None
    read_only: bool | None = None
    deferrable: bool | None = None

    def over(self, other: Traits) -> Traits:
        return Traits(*(b if a is None else a for a, b in zip(self, other, strict=True)))  # type: ignore[arg-type]


NO_TRAITS = Traits()


class _NamedSavepoint(NamedTuple):
    name: str
    place: Savepoint
    logged: int  # entries in the session's undo log
    read_only: bool  # which comes back when it ends, even by RELEASE


class TransactionControl:
    def __init__(self, session: _Owner, rules: SessionRules) -> None:
        self._session = session
        self._rules = rules
        self.current: Transaction | None = None  # one that outlasts a statement
        self.branch: Branch | None = None
        self.aborted = False  # an error has undone it, and it waits for ROLLBACK
        self.lost_to: Condition | None = None  # the last error that took a transaction away
        self.in_block = False  # a statement such as BEGIN opened it
        self.began_at = 0.0  # of `current`, for PostgreSQL's now()
        self.undo_log = UndoLog(session)
        self._implicit = False  # statements share a transaction until `end_implicit`
        self._savepoints: list[_NamedSavepoint] = []
        self._next = NO_TRAITS
        self._chosen = NO_TRAITS  # for the open one
        self._begun_by_set = False
        self._reader: Transaction | None = None

    @property
    def spans_statements(self) -> bool:
        return self.current is not None or self._implicit

    def level(self, profile: Profile) -> Level:
        """The level of the open transaction, or else of the next one."""
        if self.current:
            return self.current.level
        return self._next.level or self._session.settings.isolation or profile.default_level

    @property
    def read_only(self) -> bool:
        """Likewise."""
        if self.current:
            return self.current.read_only
        chosen = self._next.read_only
        return self._session.settings.read_only if chosen is None else chosen

    # Beginning

    def for_statement(self, profile: Profile) -> Transaction:
        """The transaction of a statement that uses tables; its own if it autocommits."""
        if self.branch:
            self.branch.check_active()
        txn = self.current
        if txn is None:
            autocommit = self._session.settings.autocommit and not self._implicit
            txn = self._new(profile, autocommit)
            self.current = None if autocommit else txn
        elif txn.profile is not profile:
            if txn.touched:
                raise MIXED_PROFILES(first=txn.profile.name, second=profile.name)
            txn = self._replace(txn, profile, NO_TRAITS)
        return txn

    def begins_plainly(self, profile: Profile) -> bool:
        """Whether `for_statement` would open a transaction that may write, and cannot fail to."""
        settings = self._session.settings
        if self.current or self.branch or self._next is not NO_TRAITS or settings.read_only:
            return False
        return (settings.isolation or profile.default_level) in profile.levels

    def scratch(self, profile: Profile) -> Transaction:
        """A transaction apart, that neither uses nor uses up the session's characteristics."""
        session = self._session
        manager = session.engine.transactions
        return Transaction(manager, session.client, profile, profile.default_level, autocommit=True)

    def passing_reader(self, profile: Profile) -> Transaction | None:
        """For a read that never pauses, where none is open: a stand-in if it autocommits."""
        if not self.begins_plainly(profile):
            return None
        settings = self._session.settings
        reader, level = self._reader, settings.isolation or profile.default_level
        if self._implicit or not settings.autocommit:
            return self.for_statement(profile)
        if reader is None or reader.profile is not profile or reader.level is not level:
            manager, client = self._session.engine.transactions, self._session.client
            reader = self._reader = Transaction.passing(manager, client, profile, level)
        return reader

    def start(self) -> Transaction:
        """Open a transaction; there is none."""
        self.current = self._new(self._session.profile, autocommit=False)
        self.in_block = True
        return self.current

    def begin(self, traits: Traits = NO_TRAITS, with_snapshot: bool = False) -> Steps[None] | None:
        """Gives steps only if it has to commit first."""
        session = self._session
        if self.current and self._rules.has_blocks:
            if self.in_block:
                session.warn(IN_TRANSACTION())
            self.in_block = True
            self._change_current(self.current, traits)
            return None
        if self.current or self.branch:
            return self._commit_and_begin(traits, with_snapshot)
        session.table_locks.release()
        if traits is not NO_TRAITS:
            self._next = traits.over(self._next)
        txn = self.start()
        if with_snapshot:
            txn.start_with_snapshot()
        return None

    def _commit_and_begin(self, traits: Traits, with_snapshot: bool) -> Steps[None]:
        # MySQL's habit, SET TRANSACTION and then BEGIN, keeps its meaning where SET begins.
        inherit = self.current is not None and self._begun_by_set and not self.current.touched
        if previous := self._leave(chain=inherit):
            yield from self._commit(previous)
        self.begin(traits, with_snapshot)

    def begin_implicit(self) -> None:
        """PostgreSQL's statements between two Syncs, or in one Query, succeed or fail together."""
        self._implicit = True

    def run_ddl(
        self,
        work: Callable[[Transaction], Steps[T]],
        profile: Profile | None = None,
        apart: bool = False,
    ) -> Steps[T]:
        """Do `work` in the open transaction if the profile allows, or else after a commit."""
        profile = profile or self._session.profile
        if apart or not profile.transactional_ddl:
            yield from self.commit()
            txn = self._new(profile, autocommit=True)
        else:
            txn = self.for_statement(profile)
            txn.touched = True
            if not txn.autocommit:
                txn.fix_snapshot()
        try:
            yield from self._session.write_gate.await_open(
                self._session.settings.metadata_lock_timeout
            )
            result = yield from work(txn)
            txn.end_statement(succeeded=True)
            if txn.autocommit:
                yield from txn.commit()
        finally:
            if txn.autocommit:
                txn.rollback()
        return result

    # Ending

    def commit(self, chain: bool = False) -> Steps[None]:
        if self.aborted:
            self.rollback(chain)
            return
        if txn := self._leave(chain):
            try:
                yield from self._commit(txn)
            except SqlError:
                self.undo_log.rewind()
                raise
        self.undo_log.commit()
        if chain:
            self.start()

    def _commit(self, txn: Transaction) -> Steps[None]:
        try:
            if txn.changes:
                yield from self.pass_gate(COMMITS)
            yield from txn.commit()
        except BaseException:
            txn.rollback()
            raise
        finally:
            self._session.write_gate.leave(COMMITS)  # the statement may go on to wait for more

    def pass_gate(self, gate: Name) -> Steps[None]:
        session = self._session
        return session.write_gate.pass_through(gate, session.settings.metadata_lock_timeout)

    def commit_at_once(self) -> bool:
        """Commit, if that can neither wait nor fail."""
        txn = self.current
        if txn is None or self.aborted or self.branch or not txn.commits_at_once():
            return False
        if METADATA in txn.lock_manager.queues:  # the gate may be shut
            return False
        self.forget()
        txn.finish_commit()
        self.undo_log.commit()
        return True

    def rollback(self, chain: bool = False) -> None:
        if txn := self._leave(chain):
            txn.rollback()
        self.undo_log.rewind()
        if chain:
            self.start()

    def end_implicit(self) -> Steps[None]:
        self._implicit = False
        if not self.in_block:
            yield from self.commit()

    def fail(self) -> None:
        """A statement has failed. In PostgreSQL, so has the work since the last savepoint."""
        txn = self.current
        if txn is None or (self._implicit and not self.in_block):
            self.undo_log.rewind()
            if txn:
                self.rollback()
        elif txn.profile.error_aborts_transaction and not self.aborted:
            self.aborted = True
            txn.end_statement(succeeded=False)
            if self._savepoints:
                self._rewind(txn)
            else:
                txn.rollback()

    def forget(self) -> Transaction | None:
        """Let go of the open transaction without ending it."""
        txn, self.current = self.current, None
        self._savepoints.clear()
        self._begun_by_set = self.aborted = self.in_block = False
        return txn

    def close(self) -> None:
        if self.branch:
            self.branch.detach()
            self.branch = None
        self._next, self._implicit = NO_TRAITS, False
        self.rollback()

    def set_autocommit(self, on: bool) -> Steps[None]:
        settings = self._session.settings
        if on and not settings.autocommit:
            yield from self.commit()
        settings.autocommit = on

    # Characteristics

    def set_characteristics(
        self,
        scope: Literal["next", "session", "global"],
        level: Level | None = None,
        read_only: bool | None = None,
        deferrable: bool | None = None,
    ) -> None:
        session = self._session
        if level and scope != "global":
            session.profile.rules(level)
        if scope == "next":
            self._set_next(Traits(level, read_only, deferrable))
            return
        settings = session.settings if scope == "session" else session.engine.settings
        settings.isolation = level or settings.isolation
        if read_only is not None:
            settings.read_only = read_only
        if deferrable:
            raise UNSUPPORTED(construct="DEFERRABLE for a whole session")
        if level and scope == "session":
            self._next = self._next._replace(level=None)

    def _set_next(self, traits: Traits) -> None:
        session, txn = self._session, self.current
        profile, has_blocks = session.profile, self._rules.has_blocks
        if txn and (has_blocks or profile.snapshot_start is SnapshotStart.FIRST_STATEMENT):
            self._change_current(txn, traits)
            return
        if has_blocks and not self._implicit:
            session.warn(NEEDS_BLOCK(statement="SET TRANSACTION"))
            return
        if txn:
            # In Oracle, a query under a statement's snapshot does not start a transaction.
            idle = not (txn.changes or (txn.touched and txn.snapshot_is_fixed))
            if (
                not (profile.set_transaction_begins and idle)
                or self._begun_by_set
                or self._savepoints
            ):
                raise ALREADY_STARTED()
            self.rollback()
        self._next = traits.over(self._next)
        if has_blocks:
            self.for_statement(profile)
        elif profile.set_transaction_begins:
            self.start()
            self._begun_by_set = True

    def _change_current(self, txn: Transaction, traits: Traits) -> None:
        """Once it has begun its work, a transaction can only become read-only."""
        if not (txn.touched or self._savepoints):
            self._replace(txn, txn.profile, traits)
            return
        loosens = txn.read_only and traits.read_only is False
        if traits.level not in (None, txn.level) or traits.deferrable is not None or loosens:
            raise ALREADY_STARTED()
        txn.read_only = txn.read_only or bool(traits.read_only)

    # Savepoints

    def savepoint(self, name: str) -> None:
        self._require_savepoints("SAVEPOINT")
        if self.current is None and self._session.settings.autocommit:
            return  # it ends with this statement
        txn = self.current or self.start()
        name = self._rules.fold_savepoint(name)
        if not self._rules.savepoints_hide:
            self._savepoints = [entry for entry in self._savepoints if entry.name != name]
        logged = len(self.undo_log.entries)
        self._savepoints.append(_NamedSavepoint(name, txn.savepoint(), logged, txn.read_only))

    def rollback_to(self, name: str) -> None:
        self._require_savepoints("ROLLBACK TO SAVEPOINT")
        del self._savepoints[self._find(name) + 1 :]
        assert self.current is not None
        self._rewind(self.current)
        self.aborted = False

    def _rewind(self, txn: Transaction) -> None:
        _, place, logged, txn.read_only = self._savepoints[-1]
        txn.rollback_to(place)
        self.undo_log.rewind(logged)

    def release_savepoint(self, name: str) -> None:
        self._require_savepoints("RELEASE SAVEPOINT")
        position = self._find(name)
        assert self.current is not None
        self.current.read_only = self._savepoints[position].read_only
        del self._savepoints[position:]

    def _require_savepoints(self, statement: str) -> None:
        if self.branch and (self.current or not self.branch.is_active):
            self.branch.check_active()
        if self._rules.has_blocks and not self.in_block:
            raise NEEDS_BLOCK(statement=statement)

    def _find(self, name: str) -> int:
        name = self._rules.fold_savepoint(name)
        for position in reversed(range(len(self._savepoints))):
            if self._savepoints[position].name == name:
                return position
        raise NO_SUCH_SAVEPOINT(name=name)

    def _leave(self, chain: bool) -> Transaction | None:
        if self.branch:
            self.branch.refuse_ending()
        txn = self.forget()
        if txn and chain:
            self._next = Traits(txn.level, txn.read_only, txn.deferrable)
        elif not chain:
            self._next = NO_TRAITS  # even if their transaction never began
        return txn

    def _new(self, profile: Profile, autocommit: bool) -> Transaction:
        session = self._session
        settings = session.settings
        level, read_only, deferrable = self._chosen = self._next
        self._next = NO_TRAITS
        txn = Transaction(
            session.engine.transactions,
            session.client,
            profile,
            level or settings.isolation or profile.default_level,
            read_only=settings.read_only if read_only is None else read_only,
            autocommit=autocommit,
        )
        if deferrable:
            txn.deferrable = True
        if not autocommit and self.current is None:
            self.began_at = session.engine.clock()
        return txn

    def _replace(self, unused: Transaction, profile: Profile, traits: Traits) -> Transaction:
        """Swap a transaction that has read nothing for one with another profile or level."""
        self._next = traits.over(self._chosen)
        txn = self.current = self._new(profile, autocommit=False)
        txn.inherit_snapshot(unused)
        for claim in unused.claims:  # PostgreSQL's LOCK TABLE may come first
            txn.claim(*claim)
        unused.rollback()
        return txn
