"""What differs between dialects in applying DDL. Each dialect has one such table.

A statement's own rules read, name and check what it adds. What it does not touch stays as it is.
The rules of the table's dialect, which is the one that created it, order and hide its indexes, and
those of a stored expression's dialect say how that is spelled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.schema.actions import Clause, ColumnSpec, Constraint, Kind
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.results import ResultColumn
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.writes.progress import Progress
from skewdb.storage.catalog import Catalog, Name
from skewdb.storage.errors import Condition, SqlError
from skewdb.storage.schema import Column, DialectName, IndexDef, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.types import SqlType
from skewdb.txn.modes import Mode
from skewdb.txn.profiles import PROFILES, Profile
from skewdb.txn.transaction import Transaction

Role: TypeAlias = Literal["check", "generated", "index expression", "index predicate", "transform"]


class Site(NamedTuple):
    """Where a definition is being made, and in which dialect. It is all that a rule may look at."""

    session: Session
    txn: Transaction
    database: str
    dialect: Dialect

    def speaking(self, dialect: DialectName) -> Site:
        return self._replace(dialect=self.session.engine.dialect(dialect))

    def planning(self) -> Planning:
        planning = Planning(self.session)
        planning.profile = PROFILES[planning.catalog.database(self.database).profile]
        planning.database, planning.dialect = self.database, self.dialect
        return planning

    def progress(self, strict: bool = False) -> Progress:
        """For storing values as a write of this session would."""
        progress = Progress(Context(self.session, self.txn, ()), ignore=False)
        if strict:
            progress.context.strict, progress.tolerates_null = True, False
        return progress


@dataclass(frozen=True, slots=True, kw_only=True)
class SchemaRules:
    profile: Profile  # of a new database that names none

    # Errors
    wordings: Mapping[Condition, Callable[..., SqlError]]  # each is given the details
    overlooked: frozenset[Condition]  # the objections (`Work.object`) that are no error here
    absences: Callable[[Catalog, Sequence[Name], Kind], Iterable[SqlError]]  # of a DROP
    excesses: Callable[[TableDef], Iterable[SqlError]]  # the limits that a table is beyond

    # Locks and order
    clause_lock: Callable[[Clause], Mode]  # on the table that is altered
    neighbour_lock: Mode | None  # on the other ends of its foreign keys
    unlinking_lock: Mode  # on the other end of one that is dropped or retyped
    parent_lock: Mode  # on the parent of a new foreign key
    idle_parent_lock: Mode  # the same for a new table, if no statement is writing to the parent
    clause_rank: Callable[[Clause], int] | None  # clauses run one by one; if None, together
    alters_in_stages: bool  # stages.py
    reads_query_first: bool  # CREATE ... AS locks the query's tables before its own name
    hides_rebuilt_rows: bool  # older snapshots may not read what was built after them

    # Names
    fold: Callable[[str], str]  # two members' names are the same if this makes them equal
    spell_name: Callable[[str], str]  # in a stored expression
    one_namespace: bool  # an index is named among relations, and all constraints among each other
    indexes_of: Callable[[TableDef], Mapping[str, IndexDef]]  # those that a user sees
    is_constraint: Callable[[TableDef, IndexDef], bool]
    # Given the member's columns, and the names that others of its kind have or will have.
    names_for: Callable[[Site, TableDef, Constraint, Sequence[str], Sequence[str]], Iterator[str]]
    infixes: tuple[str, ...]  # a name of the table's own and one of these follows a rename
    view_column_name: Callable[[str, int], str]  # from the query's, and its number

    # Columns and expressions
    # Given the table's collation. It also gives the condition of the column's own CHECK.
    read_column: Callable[[Site, ColumnSpec, str], tuple[Column, str | None]]
    selected_column: Callable[[Site, ResultColumn], Column]  # of CREATE TABLE ... SELECT
    settle_default: Callable[[Site, TableDef, Column], Column]  # checks it and respells it
    settle_formula: Callable[[Site, TableDef, str, Role, str], str]  # likewise, given its owner
    quotes_columns: bool  # in a stored expression, a bare word is never a column
    next_value: Callable[[str], str]  # the default that reads a sequence
    # A default, with each sequence that it names replaced as the function says.
    with_sequences: Callable[[str, Callable[[str], str]], str] = lambda default, _: default

    # Indexes, keys and dependents
    fit_index: Callable[[Site, TableDef, IndexDef], IndexDef]  # within the limits on a key
    order_indexes: Callable[[TableDef], tuple[IndexDef, ...]]
    checks_by_name: bool  # they are tested in that order, and not as declared
    hides_key_indexes: bool  # a foreign key gets an index that no user sees or has to make
    # A parent's columns in the order of an index that a key may refer to, if there is one.
    referable: Callable[[Table, Sequence[int]], Sequence[int] | None]
    key_types_agree: Callable[[SqlType, SqlType], bool]
    keys_may_dangle: bool  # while foreign_key_checks is off
    drops_dependents: bool  # what involves a dropped column goes whole, and CASCADE takes the rest
    views_hold_tables: bool
