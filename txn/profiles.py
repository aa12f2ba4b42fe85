"""A profile is the concurrency rules of one engine, as data.

It picks one of four mechanisms and says, for each isolation level, how that mechanism is set.
Nothing else in the server knows an engine by name. docs/isolation.md gives each rule's evidence.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from math import inf

from skewdb.storage.errors import Condition, writes
from skewdb.storage.errors import transactions as errors


class Level(Enum):
    READ_UNCOMMITTED = "READ UNCOMMITTED"
    READ_COMMITTED = "READ COMMITTED"
    REPEATABLE_READ = "REPEATABLE READ"
    SERIALIZABLE = "SERIALIZABLE"

    __hash__ = object.__hash__  # Enum's own is Python code


class Mechanism(Enum):
    """Each is explained in the module of its name."""

    NEXT_KEY = auto()  # lock index entries and gaps while scanning the newest rows
    TWO_PHASE = auto()  # readers lock too, and there are no snapshots
    SNAPSHOT = auto()  # find rows in a snapshot, then lock those that match
    ROW_MODES = auto()  # likewise, in four modes, following a row to its newest version

    __hash__ = object.__hash__


NEXT_KEY, TWO_PHASE, SNAPSHOT, ROW_MODES = Mechanism  # quicker to reach than as attributes


class View(Enum):
    """Which versions a read that takes no locks sees."""

    NEWEST = auto()
    STATEMENT = auto()
    TRANSACTION = auto()


class ReadLocks(Enum):
    """The shared locks of a plain SELECT."""

    NONE = auto()
    MOMENTARY = auto()
    HELD = auto()
    HELD_UNLESS_AUTOCOMMIT = auto()


class SnapshotStart(Enum):
    """When a transaction's one snapshot is taken."""

    FIRST_READ = auto()
    FIRST_SUCCESS = auto()  # that of the first data statement that succeeds
    FIRST_STATEMENT = auto()  # even one that uses no table
    BEGIN = auto()


class Overtaking(Enum):
    """Whether a request may pass the waiters in its queue."""

    NEVER = auto()
    OWN_WAITERS = auto()  # an X request passes a waiting X that the requester is blocking
    HOLDERS = auto()  # whoever holds a lock there passes them all
    UNBLOCKED = auto()  # and so does whoever conflicts with no granted lock


class Victim(Enum):
    """Who loses a deadlock."""

    LIGHTEST = auto()  # fewest row changes plus lock objects; the requester on a tie
    LEAST_DONE = auto()  # fewest row changes plus rows locked; the earlier waiter on a tie
    YOUNGEST = auto()
    LONGEST_WAITER = auto()
    REQUESTER = auto()  # whose wait closed the cycle


def _derive(frozen: object, **values: bool) -> None:
    """Fields are several times quicker to read than properties."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


@dataclass(frozen=True, slots=True)
class Rules:
    """One isolation level."""

    view: View
    read_locks: ReadLocks = ReadLocks.NONE
    gap_locks: bool = False  # without them, a scan also lets go of rows that do not match
    locks_sources: bool = False  # INSERT ... SELECT and UPDATE share-lock what they only read
    semi_consistent: bool = False  # UPDATE tests a locked row's committed version before waiting
    first_committer_wins: bool = False  # a write over a newer commit fails
    tracks_dependencies: bool = False  # ssi.py

    keeps_snapshot: bool = field(init=False)
    reads_newest: bool = field(init=False)
    locks_reads: bool = field(init=False)

    def __post_init__(self) -> None:
        _derive(
            self,
            keeps_snapshot=self.view is View.TRANSACTION,
            reads_newest=self.view is View.NEWEST,
            locks_reads=self.read_locks is not ReadLocks.NONE,
        )


@dataclass(frozen=True, eq=False, slots=True)
class Profile:
    name: str
    mechanism: Mechanism
    levels: Mapping[Level, Rules]
    default_level: Level
    victim: Victim
    lock_timeout: float
    server_version: str = "8.0.40-skewdb"
    wordings: Mapping[Condition, Condition] = field(default_factory=dict)
    overtaking: Overtaking = Overtaking.NEVER
    snapshot_start: SnapshotStart = SnapshotStart.FIRST_READ
    deadlock_ends_transaction: bool = True
    error_aborts_transaction: bool = False  # back to the last savepoint, until it is rolled back
    transactional_ddl: bool = False
    opens_references_late: bool = False  # a foreign key's other table is locked when a row needs it
    drops_one_by_one: bool = False  # DROP TABLE a, b drops those that it can, in order
    set_transaction_begins: bool = False
    read_only_keeps_snapshot: bool = False
    oracle_names: bool = False  # NUMBER, VARCHAR2 and ALTER SESSION

    writes_search_by_subquery: bool = True  # UPDATE ... WHERE id IN (SELECT ...) uses id's index
    do_ignores_errors: bool = False  # those that come once DO has begun to evaluate
    cuts_recursion: bool = False  # with a warning, where WITH RECURSIVE goes on for too long
    semi_joins: bool = False  # a table may be searched for the values that satisfy an EXISTS

    # NEXT_KEY
    unique_hit_locks_gap: bool = True  # an equality that finds a live unique secondary entry
    locks_record_past_range: bool = True  # on the primary key; otherwise at most the gap before it
    opens_children: bool = False  # a write locks the names of its table's children, not its parents
    nowait_covers_tables: bool = False  # and WAIT n, where otherwise they are for rows alone
    locks_counter: bool = False  # INSERT ... SELECT keeps a table's AUTO_INCREMENT to itself
    prepare_frees_reads: bool = False  # XA PREPARE lets go of shared locks and bare gaps

    # SNAPSHOT
    waiter_starts_over: bool = False  # it undoes its statement before it waits
    references_meet_writers: bool = False  # a foreign key's check waits and fails as a write does

    locks_while_scanning: bool = field(init=False)
    # Otherwise foreign keys are checked when the statement has made all its changes.
    checks_references_by_row: bool = field(init=False)
    # Every UPDATE writes a version, even of an unchanged row, at the table's end.
    appends_versions: bool = field(init=False)
    # Even one that uses no table starts the transaction, and takes its snapshot.
    any_statement_begins: bool = field(init=False)
    # A cursor finds and locks its rows as they are fetched, and not all when it is opened.
    runs_cursors_lazily: bool = field(init=False)

    def __post_init__(self) -> None:
        _derive(
            self,
            locks_while_scanning=self.mechanism in (NEXT_KEY, TWO_PHASE),
            checks_references_by_row=self.mechanism is NEXT_KEY,
            runs_cursors_lazily=self.mechanism is ROW_MODES,
            appends_versions=self.mechanism is ROW_MODES,
            any_statement_begins=self.snapshot_start is SnapshotStart.FIRST_STATEMENT,
        )

    def rules(self, level: Level) -> Rules:
        if level not in self.levels:
            raise errors.LEVEL_REFUSED(profile=self.name, level=level.value)
        return self.levels[level]


_INNODB_RC = Rules(View.STATEMENT, semi_consistent=True)
_INNODB_RR = Rules(View.TRANSACTION, gap_locks=True, locks_sources=True)
_STATEMENT_SNAPSHOTS = Rules(View.STATEMENT)
SNAPSHOT_ISOLATION = Rules(View.TRANSACTION, first_committer_wins=True)

MARIADB = Profile(
    "mariadb",
    Mechanism.NEXT_KEY,
    {
        Level.READ_UNCOMMITTED: replace(_INNODB_RC, view=View.NEWEST),
        Level.READ_COMMITTED: _INNODB_RC,
        Level.REPEATABLE_READ: _INNODB_RR,
        Level.SERIALIZABLE: replace(_INNODB_RR, read_locks=ReadLocks.HELD_UNLESS_AUTOCOMMIT),
    },
    Level.REPEATABLE_READ,
    Victim.LIGHTEST,
    lock_timeout=50,
    server_version="10.11.19-MariaDB-skewdb",
    wordings={writes.CASCADE_TOO_DEEP: writes.MARIADB_CASCADE_TOO_DEEP},
    writes_search_by_subquery=False,
    drops_one_by_one=True,
    do_ignores_errors=True,
    cuts_recursion=True,
    semi_joins=True,
    opens_children=True,
    nowait_covers_tables=True,
    locks_counter=True,
    prepare_frees_reads=True,
)

MYSQL = replace(
    MARIADB,
    name="mysql",
    server_version="8.0.40-skewdb",
    wordings={
        errors.LOCK_NOT_AVAILABLE: errors.MYSQL_NOWAIT,
        errors.HISTORY_MISSING: errors.DEFINITION_CHANGED,
    },
    overtaking=Overtaking.OWN_WAITERS,
    writes_search_by_subquery=True,
    drops_one_by_one=False,
    do_ignores_errors=False,
    cuts_recursion=False,
    nowait_covers_tables=False,
    locks_counter=False,
    prepare_frees_reads=False,
    unique_hit_locks_gap=False,
    locks_record_past_range=False,
)

OCEANBASE = Profile(
    "oceanbase",
    Mechanism.SNAPSHOT,
    {
        Level.READ_UNCOMMITTED: _STATEMENT_SNAPSHOTS,
        Level.READ_COMMITTED: _STATEMENT_SNAPSHOTS,
        Level.REPEATABLE_READ: SNAPSHOT_ISOLATION,
        Level.SERIALIZABLE: SNAPSHOT_ISOLATION,
    },
    Level.READ_COMMITTED,
    Victim.YOUNGEST,
    lock_timeout=10,
    snapshot_start=SnapshotStart.FIRST_SUCCESS,
    waiter_starts_over=True,
    references_meet_writers=True,
)

ORACLE = Profile(
    "oracle",
    Mechanism.SNAPSHOT,
    {Level.READ_COMMITTED: _STATEMENT_SNAPSHOTS, Level.SERIALIZABLE: SNAPSHOT_ISOLATION},
    Level.READ_COMMITTED,
    Victim.LONGEST_WAITER,
    lock_timeout=inf,
    wordings={
        errors.CANNOT_SERIALIZE: errors.ORA_SERIALIZE,
        errors.DEADLOCK: errors.ORA_DEADLOCK,
        errors.LOCK_NOT_AVAILABLE: errors.ORA_BUSY,
        errors.LOCK_TIMEOUT: errors.ORA_BUSY,
        errors.LOCK_WAIT_EXPIRED: errors.ORA_WAIT_EXPIRED,
        errors.ALREADY_STARTED: errors.ORA_SET_FIRST,
        errors.READ_ONLY: errors.ORA_READ_ONLY,
        errors.LEVEL_REFUSED: errors.ORA_LEVELS,
        errors.NO_SUCH_SAVEPOINT: errors.ORA_NO_SAVEPOINT,
        errors.DEFINITION_CHANGED: errors.ORA_DEFINITION_CHANGED,
        writes.DUPLICATE_KEY: errors.ORA_UNIQUE,
        writes.NO_PARENT: errors.ORA_NO_PARENT,
        writes.HAS_CHILD: errors.ORA_HAS_CHILD,
    },
    snapshot_start=SnapshotStart.BEGIN,
    deadlock_ends_transaction=False,
    set_transaction_begins=True,
    read_only_keeps_snapshot=True,
    oracle_names=True,
)

LOCKING = Profile(
    "locking",
    Mechanism.TWO_PHASE,
    {
        Level.READ_UNCOMMITTED: Rules(View.NEWEST),
        Level.READ_COMMITTED: Rules(View.NEWEST, ReadLocks.MOMENTARY),
        Level.REPEATABLE_READ: Rules(View.NEWEST, ReadLocks.HELD),
        Level.SERIALIZABLE: Rules(View.NEWEST, ReadLocks.HELD, gap_locks=True),
    },
    Level.READ_COMMITTED,
    Victim.LEAST_DONE,
    lock_timeout=60,
    overtaking=Overtaking.HOLDERS,
)

POSTGRES90 = Profile(
    "postgres90",
    Mechanism.ROW_MODES,
    OCEANBASE.levels,
    Level.READ_COMMITTED,
    Victim.REQUESTER,
    lock_timeout=inf,
    wordings={errors.CANNOT_SERIALIZE: errors.CONCURRENT_CHANGE},
    overtaking=Overtaking.UNBLOCKED,
    snapshot_start=SnapshotStart.FIRST_STATEMENT,
    deadlock_ends_transaction=False,
    error_aborts_transaction=True,
    transactional_ddl=True,
    opens_references_late=True,
)

POSTGRES = replace(
    POSTGRES90,
    name="postgres",
    levels={
        **POSTGRES90.levels,
        Level.SERIALIZABLE: replace(SNAPSHOT_ISOLATION, tracks_dependencies=True),
    },
)

PROFILES = {
    profile.name: profile
    for profile in (MYSQL, MARIADB, ORACLE, OCEANBASE, POSTGRES, POSTGRES90, LOCKING)
}
