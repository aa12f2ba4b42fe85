"""Statements are parsed and planned once for each shape, and the plan is shared by all sessions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias
from weakref import finalize

from sqlglot import exp

from skewdb.sqlengine.execution.planner import plan_statement
from skewdb.sqlengine.execution.text_cache import TextCache
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.planning import Plan, Planning
from skewdb.sqlengine.expressions.rules import ExpressionRules
from skewdb.sqlengine.query.plan import QueryPlan
from skewdb.sqlengine.session.limits import bound
from skewdb.sqlengine.session.locks import Alias
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import Lexicon
from skewdb.sqlengine.syntax.literals import (
    UNKNOWN,
    kind_of,
    lift,
    literal_kind,
    literal_value,
    parameter_type,
)
from skewdb.sqlengine.syntax.words import syntax_error
from skewdb.storage.catalog import Catalog, Name
from skewdb.storage.effort import once_accepted
from skewdb.storage.errors.general import QUERY_MEMORY
from skewdb.storage.values.types import Row, SqlType, Value
from skewdb.txn.locks import Claim
from skewdb.txn.modes import IS, IX, METADATA, REFERS, ROW_SHARE, Mode
from skewdb.txn.profiles import Mechanism, Profile

LONGEST_CACHED = 20_000  # characters


@dataclass(slots=True)
class Compiled:
    """A plan, with what must be locked and still be true before it runs."""

    plan: Plan
    profile: Profile
    uses: dict[Name, bool]
    aliases: Collection[Alias]
    children: Collection[Name]
    claims: list[tuple[Name, Mode]]
    patience: float | None
    writes: bool
    catalog_version: int
    # For short_cuts.py.
    glance: Callable[[Context], list[Row] | None] | None
    start: Callable[[Context], Result | Execution] | None
    intentions: dict[Claim, None]  # its claims, as a transaction notes them

    @staticmethod
    def of(plan: Plan, planning: Planning, writing: Mode = IX) -> Compiled:
        profile, children = planning.profile, planning.children
        claims = [(name, writing if write else IS) for name, write in planning.uses.items()]
        for name, write in planning.related.items():
            is_parent = profile.opens_children and name not in children
            claims.append((name, writing if write else REFERS if is_parent else IS))
        writes = any(planning.uses.values())
        # A write that starts at once uses no other table, and never has to restart.
        starts = len(claims) == 1 and profile.mechanism is not Mechanism.SNAPSHOT
        starts &= getattr(plan, "is_one_row", False)
        if profile.opens_references_late:
            claims = [claim for claim in claims if claim[0] in planning.uses]
        claims += [
            (name, IS) for name in sorted(children.difference(planning.related, planning.uses))
        ]
        claims += [(name, IX) for name in sorted(planning.sequences)]
        return Compiled(
            plan,
            profile,
            planning.uses,
            planning.aliases.values(),
            children,
            claims,
            planning.patience,
            writes,
            planning.catalog_version,
            getattr(plan, "glance", None),
            getattr(plan, "start", None) if starts else None,
            {(METADATA, name, mode): None for name, mode in claims},
        )

    @property
    def locks_as_fetched(self) -> bool:
        """Whether it matters to others that only a part of its result is read."""
        return self.writes and isinstance(self.plan, QueryPlan) and self.profile.runs_cursors_lazily

    def is_current(self, catalog: Catalog, database: str | None) -> bool:
        if self.catalog_version != (version := catalog.version):
            databases = {name[0] for name, _ in self.claims} | ({database} if database else set())
            if any(catalog.changed_since(name, self.catalog_version) for name in databases):
                return False
            self.catalog_version = version
        return True


Bound: TypeAlias = tuple[Compiled, Sequence[Value]]  # with its parameters


@dataclass(frozen=True, slots=True, eq=False)
class _Shape:
    """Which of a template's literals are parameters, and which are part of the plan."""

    lifted: list[int]
    pinned: list[int]

    def bind(self, pieces: list[str], lexicon: Lexicon) -> tuple[Hashable, list[Value]]:
        key: list[Hashable] = [self]
        values = []
        for position in self.lifted:
            text = pieces[position]
            if len(text) < 10 and text.isdigit():
                values.append(int(text))
                key.append(int)
            else:
                values.append(value := literal_value(text, lexicon))
                key.append(text if value is None else literal_kind(value))
        for position in self.pinned:
            key.append(pieces[position])
        return tuple(key), values


class Signature:
    """The settled types of a prepared statement's parameters. Its identity keys the plan."""

    __slots__ = ("types",)

    def __init__(self, types: Sequence[SqlType]) -> None:
        self.types = types


class PlanCache:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._shapes: TextCache[_Shape] = TextCache()
        self._signatures: TextCache[Signature] = TextCache()
        self._plans: TextCache[Compiled] = TextCache()
        self._keys_by_database: dict[str, set[Hashable]] = {}
        self._swept_at = catalog.version
        self.made = 0
        self.prepared_characters = 0

    def find(self, session: Session, key: Hashable) -> Compiled | None:
        """A prepared statement's is the `plan_key` of its Signature, or of its `form_of`."""
        compiled = self._plans.get(key)
        if compiled is None or compiled.catalog_version == self._catalog.version:
            return compiled
        return compiled if compiled.is_current(self._catalog, session.database) else None

    def find_prepared(self, session: Session, sql: str, values: Sequence[Value]) -> Bound | None:
        compiled = self.find(session, plan_key(session, form_of(sql, values)))
        return (compiled, values) if compiled else None

    def find_text(self, session: Session, sql: str) -> Bound | None:
        if len(sql) > LONGEST_CACHED:
            return None
        lexicon = session.dialect.lexicon
        pieces = lexicon.cut(sql)
        shape = self._shapes.get(plan_key(session, tuple(pieces[::2])))
        if shape is None:
            return None
        key, values = shape.bind(pieces, lexicon)
        compiled = self.find(session, key)
        return (compiled, values) if compiled else None

    def plan_text(self, session: Session, sql: str, planning: Planning) -> Bound:
        lexicon = session.dialect.lexicon
        tree = planning.parse(sql)
        mark = lexicon.placeholder_mark
        if mark in sql and tree.find(exp.Placeholder):
            raise syntax_error(sql, sql.index(mark), "a placeholder needs a prepared statement")
        if len(sql) > LONGEST_CACHED:
            with _freeing(tree, sql):
                return _compile(tree, planning), ()
        pieces = lexicon.cut(sql)
        lifted = lift(tree, pieces, lexicon)
        template = plan_key(session, tuple(pieces[::2]))
        shape = self._shapes.get(template)
        if shape is None or shape.lifted != lifted:
            pinned = sorted(set(range(1, len(pieces), 2)) - set(lifted))
            shape = _Shape(lifted, pinned)
            self._shapes.remember(template, shape, len(sql))
        key, values = shape.bind(pieces, lexicon)
        literal_type = session.dialect[ExpressionRules].literal_type
        planning.parameter_types = [literal_type(value, planning.collation) for value in values]
        return self.keep(key, sql, _compile(tree, planning), planning), values

    def plan_prepared(
        self,
        session: Session,
        sql: str,
        values: Sequence[Value],
        planning: Planning,
        signature: Signature | None = None,
    ) -> Bound:
        key = plan_key(session, signature or form_of(sql, values))
        planning.parameter_types = (
            signature.types
            if signature
            else [parameter_type(v, planning.collation) for v in values]
        )
        with _freeing(tree := planning.parse(sql), sql):
            return self.keep(key, sql, _compile(tree, planning), planning), values

    def find_signature(
        self, session: Session, sql: str, declared: Sequence[SqlType | None]
    ) -> tuple[Signature, Compiled] | None:
        signature = self._signatures.get(plan_key(session, (sql, *declared)))
        compiled = signature and self.find(session, plan_key(session, signature))
        return (signature, compiled) if signature and compiled else None

    def settle_signature(
        self, session: Session, sql: str, declared: Sequence[SqlType | None], types: list[SqlType]
    ) -> tuple[Signature, Compiled]:
        """Bind once to learn the types that were not declared, then plan with them."""
        if UNKNOWN in types:
            trial = Planning(session, types)
            with _freeing(tree := trial.parse(sql), sql):
                plan_statement(tree, trial)
            types = [trial.inferred.get(index, known) for index, known in enumerate(types)]
        signature = Signature(types)
        compiled, _ = self.plan_prepared(session, sql, (), Planning(session), signature)
        key = plan_key(session, (sql, *declared))
        once_accepted(partial(self._signatures.remember, key, signature, len(sql)))
        return signature, compiled

    def drop_stale(self) -> None:
        """Plans refer to their tables, so they must go for a dropped table's memory to be freed."""
        for database in list(self._keys_by_database):
            if self._catalog.changed_since(database, self._swept_at):
                for key in self._keys_by_database.pop(database):
                    self._plans.forget(key)
        self._swept_at = self._catalog.version

    def count_prepared(self, statement: object, length: int, limit: int) -> None:
        """The long texts of all open prepared statements may take as much as one query."""
        if self.prepared_characters + length > bound(limit):
            raise QUERY_MEMORY(limit=limit)
        self.prepared_characters += length
        finalize(statement, self._uncount_prepared, length)

    def _uncount_prepared(self, length: int) -> None:
        self.prepared_characters -= length

    def keep(self, key: Hashable, sql: str, compiled: Compiled, planning: Planning) -> Compiled:
        self.made += 1
        if planning.reusable:
            once_accepted(partial(self._remember, key, compiled, len(sql)))
        return compiled

    def _remember(self, key: Hashable, compiled: Compiled, length: int) -> None:
        if self._plans.remember(key, compiled, length):
            for keys in self._keys_by_database.values():
                keys.intersection_update(self._plans)
        for (database, _), _ in compiled.claims:
            self._keys_by_database.setdefault(database, set()).add(key)


def form_of(sql: str, values: Sequence[Value]) -> Hashable:
    """Alike for the executions of a prepared statement that can share a plan."""
    return (sql, *map(kind_of, values))


@contextmanager
def _freeing(tree: exp.Expr, sql: str) -> Iterator[None]:
    """Nodes refer to their parents, so a long text's tree would wait for the garbage collector."""
    nodes = [node for node in tree.walk() if node.parent] if len(sql) > LONGEST_CACHED else []
    try:
        yield
    finally:
        for node in nodes:
            node.parent = None


def _compile(tree: exp.Expr, planning: Planning) -> Compiled:
    only_locks = (
        isinstance(tree, exp.Query | exp.Declare)
        and planning.profile.mechanism is Mechanism.ROW_MODES
    )
    return Compiled.of(plan_statement(tree, planning), planning, ROW_SHARE if only_locks else IX)


def plan_key(session: Session, statement: Hashable) -> Hashable:
    """With all else that a plan depends on."""
    settings = session.settings
    return (
        statement,
        session.dialect,
        session.database,
        settings.sql_mode,
        settings.collation,
        settings.notation,
        settings.finds_bare_names,
        settings.select_limit,
    )
