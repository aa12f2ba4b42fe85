"""One item of a FROM clause: a table, a view, a derived table or a name from WITH.

A simple query in FROM is *merged*: its sources and conditions join those of the block that names
it, so its tables' indexes serve that block too. Any other is planned apart and read as rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import ColumnRef, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.query.model import (
    Block,
    DerivedSource,
    Field,
    Nest,
    Origin,
    SystemSource,
    TableSource,
    is_costly_or_volatile,
    reference,
)
from skewdb.sqlengine.query.names import Item, Named, table_fields
from skewdb.sqlengine.query.pipeline import build
from skewdb.sqlengine.query.rules import QueryRules, rules_of
from skewdb.sqlengine.query.scopes import BlockScope, CommonTable, Correlation, Environment, Locking
from skewdb.sqlengine.session.namespace import SystemView
from skewdb.sqlengine.syntax.sqlglot_driver import refuse_other_clauses
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import NO_SUCH_COLUMN, NO_SUCH_TABLE
from skewdb.storage.errors.queries import (
    COLUMN_NAME_TWICE,
    INVALID_VIEW,
    NO_SUCH_INDEX,
    VIEW_CYCLE,
    WITH_COLUMN_COUNT,
    WRONG_USAGE,
)
from skewdb.storage.index import Index
from skewdb.storage.schema import ViewDef
from skewdb.storage.table import Table
from skewdb.txn.profiles import Mechanism
from skewdb.txn.requests import Purpose, Strength

_LARGEST_MERGED = 100  # nodes of an expression


def bind_table(
    node: exp.Table, environment: Environment, locking: Locking | None, optional: bool
) -> Item:
    refuse_other_clauses(node, "this", "db", "alias", "hints", "joins", "only")
    planning, name, alias = environment.planning, node.name, node.alias_or_name
    common: CommonTable | None = environment.common_tables.get(rules_of(planning).fold(name))
    common = common or node.meta.get("common")  # from the WITH of a statement of several writes
    if not node.db and common:
        _allowed_indexes(None, [], node, "")
        return common.item(alias, environment, optional)
    # In PostgreSQL even a shared row lock counts as a write.
    any_lock_writes = planning.profile.mechanism is Mechanism.ROW_MODES
    write = bool(locking and (any_lock_writes or locking.strength > Strength.SHARE))
    written = WrittenName(node.db or None, name)
    place = environment.views, node.this.meta.get("start")
    relation = planning.relation(written, write=write, alias=alias, place=place)
    if isinstance(relation, ViewDef):
        _allowed_indexes(None, [], node, "")
        full_name = planning.namespace.resolve(written)
        return _view(relation, full_name, alias, replace(environment, locking=locking), optional)
    number, definition = planning.new_slot(), relation.definition
    named = Named(
        alias, relation.database, table_fields(definition, relation.database, alias, number)
    )
    if isinstance(relation, SystemView):
        return Item(Nest([SystemSource(number, alias, len(named.fields), relation)]), named)
    visible = _visible_indexes(relation, planning)
    finding, ordering = (_allowed_indexes(relation, visible, node, u) for u in ("JOIN", "ORDER BY"))
    source = TableSource(
        number, alias, relation.width, relation, environment.purpose, finding, ordering
    )
    source.forced = any(hint.name.upper() == "FORCE" for hint in node.args.get("hints") or ())
    if locking:
        source.lock, source.patience = locking
        if planning.profile.nowait_covers_tables and source.patience.seconds is not None:
            planning.patience = source.patience.seconds
    named.sources = [number]
    return Item(Nest([source]), named)


def _visible_indexes(table: Table, planning: Planning) -> list[Index]:
    """An implicit one that has a label stands in for the special index of that name."""
    hides = planning.find_dialect(table.definition.dialect)[QueryRules].hides_implicit_indexes
    pairs = ((index, table.index_def(index)) for index in table.indexes)
    return [i for i, d in pairs if not d.expressions and (d.label or not (hides and d.implicit))]


def _allowed_indexes(
    table: Table | None, every: list[Index], node: exp.Table, use: str
) -> list[Index]:
    """The indexes that USE, FORCE and IGNORE INDEX leave for one use."""
    named: dict[str, list[Index]] = {}
    for hint in node.args.get("hints") or ():
        indexes = []
        for name in hint.expressions:
            if not table or (index := table.index_named(name.name)) is None:
                raise NO_SUCH_INDEX(index=name.name, table=node.alias_or_name)
            indexes.append(index)
        if hint.text("target").upper() in ("", use):
            named.setdefault(hint.name.upper(), []).extend(indexes)
    if "USE" in named and "FORCE" in named:
        raise WRONG_USAGE(first="USE INDEX", second="FORCE INDEX")
    if not named:
        return every
    chosen = named.get("USE", named.get("FORCE", every))
    return [index for index in every if index in chosen and index not in named.get("IGNORE", ())]


def _view(
    view: ViewDef, name: tuple[str, str], alias: str, environment: Environment, optional: bool
) -> Item:
    if name in environment.views:
        raise VIEW_CYCLE(database=name[0], view=name[1])
    views = (*environment.views, name)
    inner = replace(environment, common_tables={}, outer=None, views=views)
    try:
        with _as_where_defined(view, inner.planning):
            block = inner.bind_query(inner.planning.parse(view.query), inner)
    except SqlError as error:
        if error.condition in (NO_SUCH_TABLE, NO_SUCH_COLUMN):
            raise INVALID_VIEW(database=name[0], view=name[1]) from None
        raise
    if view.columns and len(block.outputs) != len(view.columns):
        raise INVALID_VIEW(database=name[0], view=name[1])
    block.outputs = renamed(block.outputs, view.columns, inner.planning)
    origin = Origin(name[0], alias, view.name)
    if can_merge(block, optional):
        return _merged(block, origin, [source.id for source in block.nest.sources()])
    return _planned_apart(block, origin, inner, stable=True)


@contextmanager
def _as_where_defined(view: ViewDef, planning: Planning) -> Iterator[None]:
    present, planning.database = planning.database, view.home
    try:
        with planning.speaking(view.dialect):
            yield
    finally:
        planning.database = present


def bind_derived(
    query: exp.Expr, alias: str, columns: Sequence[str], environment: Environment, optional: bool
) -> Item:
    """The environment's `locking` is for its tables."""
    outer = environment.outer
    uses = outer.uses if outer else 0
    block = environment.bind_query(query, environment)
    block.outputs = renamed(block.outputs, columns, environment.planning)
    origin = Origin("", alias, alias)
    # A write reads a derived table in full first, which is how it gets to read its own target.
    if environment.purpose is Purpose.SELECT and can_merge(block, optional):
        return _merged(block, origin, [])
    return _planned_apart(block, origin, environment, stable=not outer or outer.uses == uses)


def bind_lateral(query: exp.Expr, alias: str, columns: Sequence[str], scope: BlockScope) -> Item:
    """A derived table that may read what `scope` sees, and runs for each row of that."""
    planning, outer = scope.planning, Correlation(scope)
    environment = replace(scope.environment, outer=outer)
    block = environment.bind_query(query, environment)
    block.outputs = renamed(block.outputs, columns, planning)
    item = _planned_apart(block, Origin("", alias, alias), environment, not outer.arguments)
    (source,) = item.nest.members
    assert isinstance(source, DerivedSource)
    source.arguments, source.argument_slot = outer.arguments, outer.source
    return item


def renamed(fields: list[Field], names: Sequence[str], planning: Planning) -> list[Field]:
    """Under the names of a column list, if there is one."""
    strict = rules_of(planning).distinct_names
    if len(names) > len(fields) or (strict and 0 < len(names) < len(fields)):
        raise WITH_COLUMN_COUNT()
    given = [field._replace(name=name) for field, name in zip(fields, names, strict=False)]
    fields, seen = given + fields[len(names) :], set()
    for field in fields if strict else ():
        if field.name.lower() in seen:
            raise COLUMN_NAME_TWICE(column=field.name)
        seen.add(field.name.lower())
    return fields


def can_merge(block: Block, optional: bool) -> bool:
    clauses = (block.having, block.order, block.limit, block.straight)
    if not block.keeps_rows or any(clauses) or not block.nest.members:
        return False
    if optional:  # padding makes the columns NULL, but not what is computed from them
        own = {source.id for source in block.nest.sources()}
        return all(isinstance(o.expr, ColumnRef) and o.expr.source in own for o in block.outputs)
    return all(_may_be_repeated(output.expr) for output in block.outputs)


def _may_be_repeated(expr: Expr) -> bool:
    """Merging copies it to each mention, and layers of that would grow without bound."""
    return not any(islice(expr.walk(), _LARGEST_MERGED, None)) and not is_costly_or_volatile(expr)


def _merged(block: Block, origin: Origin, updatable: Sequence[int]) -> Item:
    fields = [
        output._replace(origin=origin._replace(column=output.name, traits=output.origin.traits))
        for output in block.outputs
    ]
    return Item(block.nest, Named(origin.table_alias, origin.database, fields, updatable))


def _planned_apart(block: Block, origin: Origin, environment: Environment, stable: bool) -> Item:
    planning = environment.planning
    query = build(planning, block, repeated=not stable)
    source = DerivedSource(
        planning.new_slot(), origin.table_alias, len(query.outputs), query.rows, [query], stable
    )
    return derived_item(source, query.outputs, origin)


def derived_item(source: DerivedSource, outputs: Sequence[Field], origin: Origin) -> Item:
    fields = [
        Field(name, reference(expr, source.id, at), origin._replace(column=name))
        for at, (name, expr, _) in enumerate(outputs)
    ]
    return Item(Nest([source]), Named(origin.table_alias, origin.database, fields))
