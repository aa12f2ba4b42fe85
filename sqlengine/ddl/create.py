"""CREATE TABLE: from its elements, LIKE another table, or from a query."""

from __future__ import annotations

from collections.abc import Iterator

from msgspec.structs import replace

from skewdb.sqlengine.ddl import foreign_keys
from skewdb.sqlengine.ddl.actions import AddColumn, Constraint, CreateTable, IfExists
from skewdb.sqlengine.ddl.columns import literal_sql
from skewdb.sqlengine.ddl.draft import Draft, Field, check_column_names, under_name
from skewdb.sqlengine.ddl.indexes import warn_of_descending
from skewdb.sqlengine.ddl.queries import outline, parse_query, run_insert
from skewdb.sqlengine.ddl.relations import check_unreferenced
from skewdb.sqlengine.ddl.sizes import large_object, value_bytes
from skewdb.sqlengine.ddl.work import Claims, Work, check_name, require_mysql
from skewdb.sqlengine.mysql.grammar.lexicon import quote_name
from skewdb.sqlengine.session.results import Result, ResultColumn
from skewdb.storage.errors import schema as errors
from skewdb.storage.schema import Column, TableDef
from skewdb.storage.values.types import Family, SqlType
from skewdb.txn.modes import IS, S
from skewdb.txn.steps import Steps

LONGEST_VARYING = 512  # characters; a longer expression makes a TEXT or BLOB column


def create_table(work: Work, action: CreateTable) -> Steps[Result]:
    name = database, table_name = action.name
    check_name(table_name, errors.BAD_TABLE_NAME)
    if action.like == name:
        raise errors.NAMED_TWICE(table=table_name)
    work.require_table_lock(name)
    if _is_taken(work, action):  # its users are not waited for just to say so
        yield from work.claim([(name, IS)])
    if not _is_taken(work, action):
        yield from work.lock([name], lambda: _related(work, action))
    if _is_taken(work, action):
        work.excuse(errors.TABLE_EXISTS(table=table_name), action.if_exists is IfExists.SKIP)
        return Result()
    selected = (yield from _selected_columns(work, action)) if action.query else []
    table = work.new_table(database, _definition(work, action, selected))
    table.counters.auto_increment = action.options.auto_increment or 1
    if work.find_table(name):
        check_unreferenced(work, [name])
    elif work.catalog.find(*name):
        raise errors.IS_A_VIEW(database=database, table=table_name)
    work.put(name, table)
    foreign_keys.check_key_names(work, table)
    foreign_keys.check_waiting_children(work, table)
    if action.query is None:
        return Result()
    target = ".".join(map(quote_name, name))
    columns = ", ".join(quote_name(column.name) for column in selected)
    return (yield from run_insert(work, f"INSERT INTO {target} ({columns}) {action.query}"))


def _is_taken(work: Work, action: CreateTable) -> bool:
    return action.if_exists is not IfExists.REPLACE and work.catalog.find(*action.name) is not None


def _related(work: Work, action: CreateTable) -> Claims:
    yield from foreign_keys.neighbour_claims(work, action.name)
    for parent in foreign_keys.new_parents(action.name[0], action.elements):
        # A write that is under way does not know of the new key, and could leave orphans.
        yield parent, S if work.is_being_written(parent) else IS
    if action.like:
        yield action.like, IS


def _definition(work: Work, action: CreateTable, selected: list[Column]) -> TableDef:
    database, name = action.name
    draft = Draft(work, action.name, work.catalog.database(database).collation)
    if action.like:
        require_mysql(work.table(action.like), "copying")
        model = work.table(action.like).definition
        indexes = tuple(replace(index, implicit=False) for index in model.indexes)
        return replace(under_name(model, name), indexes=indexes, foreign_keys=())
    draft.set_options(action.options)
    draft.fields = [draft.new_field(e.column) for e in action.elements if isinstance(e, AddColumn)]
    # The query's columns come last, each as it was declared if it was.
    last = [draft.find(column.name) or Field(column) for column in selected]
    draft.fields = [member for member in draft.fields if member not in last] + last
    constraints = list(_constraints(action))
    for constraint in constraints:
        draft.add(constraint)
    definition = foreign_keys.resolve_keys(work, database, draft.define())
    warn_of_descending(work, constraints)
    return definition


def _constraints(action: CreateTable) -> Iterator[Constraint]:
    for element in action.elements:
        yield from element.constraints if isinstance(element, AddColumn) else [element]


def _selected_columns(work: Work, action: CreateTable) -> Steps[list[Column]]:
    assert action.query is not None
    query = yield from outline(work, parse_query(work, action.query))
    if action.name in query.uses:
        raise errors.REPLACES_ITS_SOURCE(table=action.name[1])
    check_column_names([column.name for column in query.columns])
    return [_column_for(work, column) for column in query.columns]


def _column_for(work: Work, selected: ResultColumn) -> Column:
    """A plain column keeps its default and its comment, but does not count by itself."""
    table = work.find_table((selected.database, selected.table))
    position = table.definition.position(selected.column) if table else None
    if table is None or position is None or table.definition.dialect != "mysql":
        return Column(selected.name, _storable(selected.type), selected.nullable)
    source = table.definition.columns[position]
    default = literal_sql(source.type, 0) if source.auto_increment else source.default
    return replace(
        source,
        name=selected.name,
        nullable=selected.nullable,
        default=default,
        auto_increment=False,
        generated=None,
        virtual=False,
    )


def _storable(sql_type: SqlType) -> SqlType:
    if sql_type.family is Family.NULL:
        return SqlType("binary")
    if sql_type.name not in ("varchar", "varbinary") or sql_type.length <= LONGEST_VARYING:
        return sql_type
    return large_object(value_bytes(sql_type), sql_type.collation)
