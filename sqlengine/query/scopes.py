"""What a name, an aggregate or a subquery means in each clause of a block."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple, Protocol

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind_aggregate
from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.scope import EmptyScope, RowShape, SubqueryUse
from skewdb.sqlengine.query.model import Block, Field, columns_in, reference
from skewdb.sqlengine.query.names import Item, Names
from skewdb.sqlengine.query.over import bind_window
from skewdb.sqlengine.query.rules import rules_of
from skewdb.sqlengine.query.subqueries import subquery_value
from skewdb.sqlengine.query.table_functions import bind_set, returns_set
from skewdb.storage.catalog import Name
from skewdb.storage.errors.general import NO_SUCH_COLUMN
from skewdb.storage.errors.queries import AMBIGUOUS_COLUMN, MISPLACED_SET_FUNCTION, MISPLACED_WINDOW
from skewdb.storage.errors.values import MISPLACED_AGGREGATE
from skewdb.txn.requests import Patience, Purpose, Strength


class Clause(Enum):
    """As errors name it."""

    FIELDS = "field list"
    FROM = "from clause"
    ON = "on clause"
    WHERE = "where clause"
    GROUP = "group statement"
    HAVING = "having clause"
    ORDER = "order clause"


class Locking(NamedTuple):
    strength: Strength
    patience: Patience


class CommonTable(Protocol):
    def item(self, alias: str, environment: Environment, optional: bool) -> Item:
        """One use of the name. An `optional` item is on the NULL side of an outer join."""


@dataclass(frozen=True)
class Environment:
    """What a block inherits from the text around it."""

    planning: Planning
    bind_query: Callable[[exp.Expr, Environment], Block]
    purpose: Purpose
    common_tables: Mapping[str, CommonTable] = field(default_factory=dict)
    outer: Correlation | None = None
    views: tuple[Name, ...] = ()  # those that are being expanded
    locking: Locking | None = None  # of the block that names this view


class Correlation:
    """The values that a subquery takes from the scope around it. Inside, they are one source."""

    def __init__(self, scope: BlockScope) -> None:
        self.scope = scope
        self.source = scope.planning.new_slot()
        self.arguments: list[Expr] = []
        self.uses = 0

    def admit(self, expr: Expr) -> Expr:
        self.uses += 1
        if expr not in self.arguments:
            self.arguments.append(expr)
        # Whether the outer block aggregates, and so may have a row of NULLs, is not yet known.
        return ColumnRef(expr.type, True, self.source, self.arguments.index(expr))

    def depend_on(self, enclosing: Correlation) -> Expr:
        """Make this subquery, and those between, run again whenever `enclosing` does."""
        if self is enclosing:
            return self.admit(self.arguments[0])
        assert self.scope.environment.outer
        return self.admit(self.scope.environment.outer.depend_on(enclosing))


class BlockScope(EmptyScope):
    def __init__(
        self,
        environment: Environment,
        names: Names,
        clause: Clause,
        block: Block | None = None,
        windows: Mapping[str, exp.Window] | None = None,
    ) -> None:
        """Aggregates and aliases need a `block`, and window functions its named `windows`."""
        super().__init__(environment.planning)
        self.environment = environment
        self.names = names
        self.clause = clause
        self.rules = rules_of(self.planning)
        self._block = block
        self._windows = windows
        self._in_aggregate = False

    def column(self, node: exp.Column) -> Expr:
        return self.field(node).expr

    def field(self, node: exp.Column) -> Field:
        if found := self._find(node, aggregated=False, from_subquery=False):
            return found
        name = ".".join(part.name for part in node.parts)
        problem = NO_SUCH_COLUMN if self._sees(node.table) else self.rules.no_such_qualifier
        raise problem(column=name, table=node.table, clause=self.clause.value)

    def row_shape(self, alias: str) -> RowShape | None:
        for named in self.names.tables:
            if named.is_called(alias, ""):
                columns = [field.name for field in named.fields]
                return RowShape(columns, named.is_scalar, named.is_padded)
        outer = self.environment.outer
        return outer.scope.row_shape(alias) if outer else None

    def _sees(self, table: str) -> bool:
        outer = self.environment.outer
        here = not table or any(named.is_called(table, "") for named in self.names.tables)
        return here or bool(outer and outer.scope._sees(table))

    def database_of(self, node: exp.Expr) -> str:
        """The database that a column's qualifier stands for, if it has one."""
        written = node.text("db")
        return written and (self.planning.namespace.database_of(written) or "")

    def output_named(self, node: exp.Column) -> Field | None:
        if self._block is None:
            return None
        fold, outputs = self.rules.fold, self._block.outputs
        named = [] if node.table else [o for o in outputs if fold(o.name) == fold(node.name)]
        if not named and self.clause is Clause.HAVING:
            # There a selected column is also known by its own name, whatever its alias.
            named = self._columns_among([output.expr for output in outputs], node)
        return self._only(named, node)

    def _find(self, node: exp.Column, aggregated: bool, from_subquery: bool) -> Field | None:
        aggregated |= self._in_aggregate
        block = self._block if self.rules.aliases_in_expressions else None
        if block and self.clause is Clause.HAVING and not aggregated:
            grouped = self._columns_among(block.groups, node)
            found = self._only(grouped, node) or self.output_named(node)
        else:
            qualifiers = node.table, self.database_of(node)
            found = self.names.find(node.name, self.clause.value, self.rules.fold, *qualifiers)
            if not found and block and (from_subquery or self.clause is not Clause.FIELDS):
                found = self.output_named(node)
        outer = self.environment.outer
        if (
            not found
            and outer
            and (found := outer.scope._find(node, aggregated, from_subquery=True))
        ):
            return found._replace(expr=outer.admit(found.expr))
        return found

    def _columns_among(self, exprs: Sequence[Expr], node: exp.Column) -> list[Field]:
        return [
            field
            for table in self.names.tables
            if not node.table or table.is_called(node.table, node.db)
            for field in table.fields
            if field.name.lower() == node.name.lower() and field.expr in exprs
        ]

    def _only(self, fields: Sequence[Field], node: exp.Column) -> Field | None:
        if any(field.expr != fields[0].expr for field in fields[1:]):
            raise AMBIGUOUS_COLUMN(column=node.name, clause=self.clause.value)
        return fields[0] if fields else None

    def aggregate(self, node: exp.Expr) -> Expr:
        """It belongs to the innermost block that one of its columns comes from."""
        if isinstance(node, exp.Window):
            return self._window(node)
        if returns_set(node, self.planning):
            return self._set(node)
        if self._in_aggregate:
            raise MISPLACED_AGGREGATE()
        outer, block = self.environment.outer, self._block
        admitted = len(outer.arguments) if outer else 0
        self._in_aggregate = True
        aggregate = bind_aggregate(node, self)
        self._in_aggregate = False
        sources = {column.source for column in columns_in([aggregate])}
        if outer and sources == {outer.source} and outer.scope._takes_aggregates():
            del outer.arguments[admitted:]
            return outer.admit(outer.scope.aggregate(node))
        if block is None or self.clause is Clause.GROUP:
            raise MISPLACED_AGGREGATE()
        if sources & {block.group_source, block.window_source}:
            raise MISPLACED_AGGREGATE()
        if aggregate not in block.aggregates:
            block.aggregates.append(aggregate)
        return reference(aggregate, block.group_source, block.aggregates.index(aggregate))

    def _takes_aggregates(self) -> bool:
        return bool(self._block) and self.clause is not Clause.GROUP and not self._in_aggregate

    def _window(self, node: exp.Window) -> Expr:
        block = self._block
        if block is None or self._windows is None or self._in_aggregate:
            raise MISPLACED_WINDOW()
        inner = BlockScope(self.environment, self.names, self.clause, block)
        call, sql_type, nullable = bind_window(node, inner, self._windows)
        if any(column.source == block.window_source for column in columns_in(call.inputs)):
            raise MISPLACED_WINDOW()
        block.windows.append(call)
        return ColumnRef(sql_type, nullable, block.window_source, len(block.windows) - 1)

    def _set(self, node: exp.Expr) -> Expr:
        block = self._block
        if block is None or self._windows is None or self._in_aggregate:
            raise MISPLACED_SET_FUNCTION()
        members = bind_set(node, BlockScope(self.environment, self.names, self.clause, block))
        if members not in block.sets:
            block.sets.append(members)
        return ColumnRef(members.type, True, block.set_source, block.sets.index(members))

    def subquery(self, query: exp.Expr, use: SubqueryUse) -> Expr:
        outer = Correlation(self)
        environment = replace(self.environment, outer=outer, locking=None)
        block = environment.bind_query(query, environment)
        return subquery_value(self.planning, block, use, outer.source, tuple(outer.arguments))
