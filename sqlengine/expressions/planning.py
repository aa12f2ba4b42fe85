"""What binding and planning may look at, and a record of the names that they used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Literal, Protocol

from sqlglot import exp

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.session.limits import bound
from skewdb.sqlengine.session.locks import Alias
from skewdb.sqlengine.session.namespace import Namespace, NamespaceRules, SystemView
from skewdb.sqlengine.session.results import Execution, Heading
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.catalog import Name, Relation, SchemaChange
from skewdb.storage.effort import spend
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import QUERY_MEMORY, SYNTAX, UNSUPPORTED
from skewdb.storage.errors.transactions import MIXED_PROFILES
from skewdb.storage.schema import DialectName, EnumDef
from skewdb.storage.table import Table
from skewdb.storage.values.temporal import is_utc
from skewdb.storage.values.types import SqlType, Value
from skewdb.txn.profiles import PROFILES, Profile

WORD_BYTES = 800  # that each word of a statement takes while it is parsed and planned


class Plan(Protocol):
    """A compiled query or write."""

    @property
    def heading(self) -> Heading | None: ...

    def run(self, context: Context) -> Execution: ...


class Planning:
    """A plan may depend on the session only through the fields here, since others reuse it."""

    def __init__(self, session: Session, parameter_types: Sequence[SqlType] = ()) -> None:
        self.catalog = session.engine.catalog
        self.catalog_version = self.catalog.version  # which may change while it is done aside
        self.limits = session.engine.limits
        self.dialect = session.dialect
        self.find_dialect = session.engine.dialect
        self.database = session.database
        self.sql_mode = session.settings.sql_mode
        self.collation = session.settings.collation  # of string literals
        self.notation = session.settings.notation
        self.select_limit = session.settings.select_limit
        self.finds_bare_names = session.settings.finds_bare_names
        self.reads_stored = False  # SQL, from a definition
        self.parameter_types = parameter_types
        self.profile: Profile = session.profile  # that of the tables used, once there is one
        self.uses: dict[Name, bool] = {}  # the names to lock, and whether for writing
        self.related: dict[Name, bool] = {}  # likewise, those that foreign keys lead to
        self.sequences: set[Name] = set()  # those that it draws from, locked as if written
        self.mentions: Counter[Name] = Counter()
        self.aliases: dict[Hashable, Alias] = {}  # of each mention of a table
        self.children: set[Name] = set()  # InnoDB opens those of every table that is written
        self.change: Literal["", "insert", "update", "delete"] = ""  # known before its tables are
        self.patience: float | None = None  # in seconds, for its tables, if it sets its own
        self.reusable = True
        self.inferred: dict[int, SqlType] = {}
        self._user_variables = session.user_variables
        self._txn = session.transactions.current
        self._profile_is_fixed = False
        self._slots = 0

    def parse(self, sql: str) -> exp.Expr:
        spend(3 * len(sql))
        if (most := bound(self.limits.query_memory) // WORD_BYTES) < len(sql):
            for _ in islice(self.dialect.lexicon.lex(sql), most, None):
                raise QUERY_MEMORY(limit=self.limits.query_memory)
        return self.dialect.parser.statement(sql, self.limits.nesting_depth)

    def parse_expression(self, sql: str) -> exp.Expr:
        return self.dialect.parser.expression(sql, self.limits.nesting_depth)

    def misplaced(self, node: exp.Expr, problem: str) -> SqlError:
        """A syntax error that only shows in the tree."""
        return SYNTAX(problem=problem, near=node.sql(self.dialect.name)[:80], line=1)

    @contextmanager
    def speaking(self, dialect: DialectName) -> Iterator[None]:
        """For SQL that is stored in a definition, in the dialect that it was written in."""
        before = self.dialect, self.reads_stored
        self.dialect, self.reads_stored = self.find_dialect(dialect), True
        try:
            yield
        finally:
            self.dialect, self.reads_stored = before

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

    @property
    def namespace(self) -> Namespace:
        finds = self.finds_bare_names or self.reads_stored
        return Namespace(self.dialect[NamespaceRules], self.catalog, self.database, finds)

    def uncommitted_labels(self, enum: SqlType) -> set[str]:
        """Those that the session's transaction added. If any, the plan serves it only."""
        added: dict[tuple[str, ...], set[str]] = {}  # by the enum's labels after each change
        for change in self._txn.changes if self._txn and self._txn.changed_schema else ():
            match change:
                case SchemaChange(_, EnumDef(members=old), EnumDef(members=new)):
                    grown = {*new} - {*old} if len(new) > len(old) else set()
                    added[new] = added.get(old, set()) | grown
        self.reusable &= enum.members not in added
        return added.get(enum.members, set())

    def draws_from(self, sequence: WrittenName) -> None:
        self.sequences.add(self.namespace.resolve(sequence))

    def relation(
        self, written: WrittenName, *, write: bool = False, alias: str = "", place: Hashable = None
    ) -> Relation | SystemView:
        """Look a name up. `write` is for a table that is changed or read FOR UPDATE.

        `place` tells one mention in the text from another, since a clause may be bound twice.
        """
        namespace = self.namespace
        if view := namespace.system_view(written):
            return view
        name = namespace.resolve_in_query(written)
        self.uses[name] = write or self.uses.get(name, False)
        self.mentions[name] += 1
        relation = namespace.relation(name)
        if isinstance(relation, Table):
            self.aliases[name, place] = Alias(name, alias or name[1])
        if self.dialect.sessions.shifts_timestamps and not is_utc(self.notation.zone):
            _refuse_timestamps(relation)
        profile = PROFILES[self.catalog.databases[name[0]].profile]
        if self._profile_is_fixed and profile is not self.profile:
            raise MIXED_PROFILES(first=self.profile.name, second=profile.name)
        self.profile, self._profile_is_fixed = profile, True
        return relation


def _refuse_timestamps(relation: Relation) -> None:
    """They are stored and shown in UTC, where the dialect would show the session's zone."""
    columns = relation.definition.columns if isinstance(relation, Table) else ()
    if any(column.type.name == "timestamp" for column in columns):
        raise UNSUPPORTED(construct="TIMESTAMP columns when time_zone is not UTC")
