"""The half of a write that reads: the rows of UPDATE and DELETE, and the scopes of values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind_condition
from skewdb.sqlengine.expressions.compile import compile_project
from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.expressions.source import Layout, may_wait
from skewdb.sqlengine.query.binder import top_environment
from skewdb.sqlengine.query.common_tables import with_common_tables
from skewdb.sqlengine.query.current_of import is_current_row
from skewdb.sqlengine.query.joins import bind_from
from skewdb.sqlengine.query.kernels import Kernel
from skewdb.sqlengine.query.model import Block, Query, TableSource, new_block
from skewdb.sqlengine.query.names import Named, Names, table_fields
from skewdb.sqlengine.query.pipeline import Pipeline
from skewdb.sqlengine.query.rules import rules_of
from skewdb.sqlengine.query.scopes import BlockScope, Clause
from skewdb.sqlengine.query.select import bind_order_and_limit, bind_outputs
from skewdb.sqlengine.query.steps import Scanned, readers, scan_behind
from skewdb.sqlengine.query.streams import Rows
from skewdb.sqlengine.session.results import Heading
from skewdb.storage.errors.general import SYNTAX
from skewdb.storage.errors.queries import COLUMN_NOT_UPDATABLE, UNKNOWN_TARGET
from skewdb.storage.errors.writes import NOT_UPDATABLE
from skewdb.storage.index import Index
from skewdb.storage.table import Table
from skewdb.txn.profiles import NEXT_KEY
from skewdb.txn.requests import Purpose, Strength


@dataclass(frozen=True, eq=False)
class Target:
    alias: str
    table: Table
    offset: int  # of its whole stored row in a joined row
    index: Index  # that it is scanned by


@dataclass(frozen=True)
class Targets:
    query: Query
    rows: Rows  # each is locked only when it is pulled
    point: Scanned | None  # the one step, if all that it tests is a whole primary key
    scope: BlockScope
    layout: Layout
    joined: bool
    targets: list[Target]  # in the order of the join
    assigned: list[tuple[Target, int]]  # for each item of SET, the column's table and position


def plan_targets(statement: exp.Update | exp.Delete, planning: Planning) -> Targets:
    updates = isinstance(statement, exp.Update)
    if not statement.this:
        raise SYNTAX(problem="expected FROM", near="", line=1)
    planning.change = "update" if updates else "delete"
    single = not any(statement.args.get(key) for key in ("using", "tables", "from_"))
    single &= not statement.this.args.get("joins")
    # InnoDB spares only a single-table UPDATE the shared locks on what it reads.
    reading = Purpose.SOURCE if updates and single else Purpose.DELETE_SOURCE
    environment = with_common_tables(statement, top_environment(planning, reading))
    lists_target = rules_of(planning).using_lists_target
    first, *others = _tables_read(statement, lists_target)
    nest, names = bind_from(first, [exp.Join(this=table) for table in others], environment)
    own = names if lists_target else Names.of(names.tables[0])  # those that may be changed
    block = new_block(planning, nest)
    scope = BlockScope(environment, names, Clause.FIELDS)
    sources = {source.id: source for source in nest.sources() if isinstance(source, TableSource)}
    own_scope = BlockScope(environment, own, Clause.FIELDS)
    columns = [_assigned_column(item, own_scope, sources) for item in statement.expressions]
    if updates:
        changed = {column.source for column in columns}
    else:
        changed = _deleted(_tables_listed(statement) if lists_target else [], own, sources)
    for source in map(sources.__getitem__, changed):
        source.purpose, source.lock = Purpose.UPDATE if updates else Purpose.DELETE, Strength.UPDATE
        source.searches_by_subquery = not single or planning.profile.writes_search_by_subquery
        planning.uses[source.table.full_name] = True
    if updates and not single and planning.profile.mechanism is NEXT_KEY:
        # MySQL opens them all for writing, before it knows which will change.
        planning.related |= {s.table.full_name: True for s in sources.values() if not s.lock}
    _bind_clauses(statement, block, scope)

    pipeline = Pipeline(planning, block)
    rows, offsets = pipeline.whole_rows(), pipeline.shape.offsets
    targets = {
        step.source.id: Target(
            step.source.alias, step.scan.table, offsets[step.source.id], step.scan.index
        )
        for reader in readers(pipeline.steps)
        if reader.source.id in changed and (step := scan_behind(reader))
    }
    point = pipeline.point()
    return Targets(
        Query(block, rows, pipeline.steps, pipeline.sorts),
        rows,
        point if point and not point.conditions else None,
        scope,
        pipeline.shape.layout(),
        len(list(nest.sources())) > 1,
        list(targets.values()),
        [(targets[column.source], column.position) for column in columns],
    )


def _tables_read(statement: exp.Expr, lists_target: bool) -> list[exp.Expr]:
    others: list[exp.Expr] = statement.args.get("using") or []
    if clause := statement.args.get("from_"):
        if lists_target:
            raise SYNTAX(problem="expected the tables before SET", near="FROM", line=1)
        others = [clause.this]
    return others if others and lists_target else [statement.this, *others]


def _tables_listed(statement: exp.Expr) -> list[exp.Table]:
    """Those that a DELETE of several tables names apart from its join."""
    if statement.args.get("using"):
        return [statement.this, *(join.this for join in statement.this.args.get("joins") or ())]
    return statement.args.get("tables") or []


def _assigned_column(
    item: exp.Expr, scope: BlockScope, tables: dict[int, TableSource]
) -> ColumnRef:
    if not (isinstance(item, exp.EQ) and isinstance(item.this, exp.Column)):
        raise scope.planning.misplaced(item, "expected a column and =")
    name, column, _ = scope.field(item.this)
    owner = next(t for t in scope.names.tables if any(field.expr == column for field in t.fields))
    if not any(source in tables for source in owner.sources):
        raise NOT_UPDATABLE(table=owner.alias, statement="UPDATE")
    if not isinstance(column, ColumnRef) or column.source not in tables:
        raise COLUMN_NOT_UPDATABLE(column=name)
    return column


def _deleted(listed: list[exp.Table], names: Names, tables: dict[int, TableSource]) -> set[int]:
    if not listed and len(names.tables) != 1:
        raise SYNTAX(problem="expected the tables to delete from", near="FROM", line=1)
    changed = set()
    for named in [_listed_table(node, names) for node in listed] or names.tables:
        if len(named.sources) != 1 or named.sources[0] not in tables:
            raise NOT_UPDATABLE(table=named.alias, statement="DELETE")
        changed.add(named.sources[0])
    return changed


def _listed_table(node: exp.Table, names: Names) -> Named:
    for named in names.tables:
        if named.is_called(node.name, node.db):
            return named
    raise UNKNOWN_TARGET(table=node.name, clause="MULTI DELETE")


def _bind_clauses(statement: exp.Expr, block: Block, scope: BlockScope) -> None:
    environment, names = scope.environment, scope.names
    where = statement.args.get("where")
    if where and where.this.meta.get("cursor"):
        target = next(s for s in block.nest.sources() if isinstance(s, TableSource) and s.lock)
        block.nest.require(is_current_row(where.this.name, target))
    elif where:
        block.nest.require(bind_condition(where.this, BlockScope(environment, names, Clause.WHERE)))
    bind_order_and_limit(statement, block, BlockScope(environment, names, Clause.ORDER))
    if (
        len(names.tables) > 1
    ):  # an index that lacks what SET reads of a joined table does not cover it
        mentioned = {
            c.name.lower() for item in statement.expressions for c in item.find_all(exp.Column)
        }
        fields = [field for named in names.tables for field in named.fields]
        block.also_read = [field.expr for field in fields if field.name.lower() in mentioned]


def free_scope(planning: Planning, purpose: Purpose) -> BlockScope:
    """No columns, but subqueries, whose tables are read for this purpose."""
    return BlockScope(top_environment(planning, purpose), Names([], []), Clause.FIELDS)


class RowScope(BlockScope):
    """One row of a table, followed in an upsert by the row that was to be inserted."""

    def __init__(
        self,
        planning: Planning,
        table: Table,
        purpose: Purpose = Purpose.SOURCE,
        alias: str | None = None,
        new_alias: str | None = None,
        new_columns: Sequence[tuple[str, int]] = (),
    ) -> None:
        """`new_columns` are the names that the row alias gives to the columns at some positions."""
        stored, inserted = planning.new_slot(), planning.new_slot()
        alias, database = alias or table.name, table.database
        names = Names.of(
            Named(alias, database, table_fields(table.definition, database, alias, stored))
        )
        self._stored = names
        self._inserted = table_fields(table.definition, database, new_alias or alias, inserted)
        if new_alias:
            renamed = [self._inserted[at]._replace(name=name) for name, at in new_columns]
            new = Named(new_alias, database, renamed or self._inserted)
            bare = new.fields if rules_of(planning).bare_names_see_new_row else renamed
            names = names.beside(Names([new], bare))
        super().__init__(top_environment(planning, purpose), names, Clause.FIELDS)
        self.layout = Layout({stored: 0, inserted: table.width})

    def inserted_value(self, node: exp.Column) -> Expr:
        column = BlockScope(self.environment, self._stored, self.clause).column(node)
        assert isinstance(column, ColumnRef)
        return self._inserted[column.position].expr


def plan_returning(
    items: Sequence[exp.Expr], scope: BlockScope, layout: Layout
) -> tuple[Heading, Kernel, bool]:
    """The heading, the kernel that computes its rows, and whether that is a generator."""
    outputs = [output for item in items for output in bind_outputs(item, scope)]
    exprs = [output.expr for output in outputs]
    heading = Heading([output.result_column() for output in outputs])
    return heading, compile_project(exprs, layout), may_wait(*exprs)
