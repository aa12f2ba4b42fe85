"""CREATE TABLE, CREATE INDEX and CREATE VIEW."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace
from sqlglot import exp

from skewdb.sqlengine.ddl.actions import (
    AddColumn,
    CheckSpec,
    Constraint,
    CreateView,
    ForeignKeySpec,
    IfExists,
    IndexSpec,
)
from skewdb.sqlengine.ddl.foreign_keys import new_parents
from skewdb.sqlengine.ddl.indexes import spec_of
from skewdb.sqlengine.ddl.postgres import constraints, names, sequences
from skewdb.sqlengine.ddl.postgres.actions import CreateIndex, CreateTable, CreateTableAs, Like
from skewdb.sqlengine.ddl.postgres.reshape import completed, reshape
from skewdb.sqlengine.ddl.postgres.special_indexes import with_special_index
from skewdb.sqlengine.ddl.postgres.types import storable
from skewdb.sqlengine.ddl.queries import outline, parse_query, run_insert
from skewdb.sqlengine.ddl.views import without_stars
from skewdb.sqlengine.ddl.work import Claims, Work, check_name, keeping_out_writers
from skewdb.sqlengine.postgres.grammar.lexicon import quote_name
from skewdb.sqlengine.session.results import Result, ResultColumn
from skewdb.sqlengine.writes.columns import compile_checks
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import BAD_TABLE_NAME, NAME_TOO_LONG
from skewdb.storage.errors.schema_postgres import TOO_MANY_NAMES, VIEW_COLUMNS_CHANGE
from skewdb.storage.schema import Column, TableDef, ViewDef
from skewdb.storage.table import Table
from skewdb.txn.modes import IS, IX
from skewdb.txn.steps import Steps


def _claim_name(work: Work, name: str, exists_ok: bool, related: Claims = ()) -> Steps[bool]:
    """False if it is taken. The users of what has it are not waited for just to say so."""
    check_name(name, BAD_TABLE_NAME, NAME_TOO_LONG)
    full_name, claims = (work.database, name), list(related)
    if names.kind_of(work, name):
        yield from work.claim([(full_name, IS)])
    if not names.kind_of(work, name):
        yield from work.lock([full_name], lambda: claims)
    return names.is_free(work, name, exists_ok)


def create_table(work: Work, action: CreateTable) -> Steps[None]:
    plain = [element for element in action.elements if not isinstance(element, Like)]
    related = keeping_out_writers(new_parents(work.database, plain))
    related += [((work.database, e.table), IS) for e in action.elements if isinstance(e, Like)]
    if not (yield from _claim_name(work, action.name, action.exists_ok, related)):
        return
    table = TableDef(action.name, (), dialect="postgres")
    specs: list[Constraint] = []
    for element in action.elements:
        if isinstance(element, Like):
            table = yield from _with_copy(work, table, element, specs)
        elif isinstance(element, AddColumn):
            column = yield from constraints.new_column(work, table.name, element.column)
            table = replace(table, columns=(*table.columns, column))
            specs += element.constraints
        else:
            specs.append(element)
    constraints.check_columns([column.name for column in table.columns])
    for spec in in_order(specs):
        table = constraints.with_constraint(work, table, spec)
    _put_table(work, table)


def _put_table(work: Work, definition: TableDef) -> None:
    if not definition.columns:
        raise UNSUPPORTED(construct="tables without columns")
    table = Table(work.catalog.new_storage_id(), work.database, completed(definition))
    compile_checks(work.planning(work.database), table)  # for its errors
    work.put(table.full_name, table)


def in_order(specs: Iterable[Constraint]) -> Iterator[Constraint]:
    """Checks, the primary key, unique keys that repeat no other, then foreign keys."""
    keys: list[IndexSpec] = []
    specs = list(specs)
    yield from (spec for spec in specs if isinstance(spec, CheckSpec))
    for spec in sorted((s for s in specs if isinstance(s, IndexSpec)), key=lambda s: not s.primary):
        twin = next(
            (key for key in keys if key.parts == spec.parts and type(key) is IndexSpec), None
        )
        if twin is None or spec.primary or type(spec) is not IndexSpec:
            keys.append(spec)
        else:
            twin.name = twin.name or spec.name
    yield from keys
    yield from (spec for spec in specs if isinstance(spec, ForeignKeySpec))


def _with_copy(work: Work, table: TableDef, like: Like, specs: list[Constraint]) -> Steps[TableDef]:
    model = names.table_named(work, like.table).definition
    for source in model.columns:
        column = Column(source.name, source.type, source.nullable, enum=source.enum)
        if source.identity and source.sequence and "IDENTITY" in like.including:
            rules = work.catalog.sequences[work.database][source.sequence].definition
            options = {
                o: getattr(rules, o) for o in ("start", "increment", "least", "greatest", "cycles")
            }
            column = replace(column, identity=source.identity)
            column = yield from sequences.feed(work, table.name, column, options)
        elif not source.identity and "DEFAULTS" in like.including:
            column = replace(source, comment="", auto_increment=False)
        if "COMMENTS" in like.including:
            column = replace(column, comment=source.comment)
        table = replace(table, columns=(*table.columns, column))
    if "CONSTRAINTS" in like.including:
        table = replace(table, checks=table.checks + model.checks)
    for index in names.indexes_of(model).values() if "INDEXES" in like.including else ():
        if index.expressions:
            table = with_special_index(work, table, None, index)
            continue
        spec = spec_of(model, index)
        spec.name = None
        if names.is_constraint(model, index):
            specs.append(spec)
        else:
            table = constraints.with_index(work, table, spec, constraint=False)
    return table


def _column_names(given: Sequence[str], columns: Sequence[ResultColumn]) -> list[str]:
    if len(given) > len(columns):
        raise TOO_MANY_NAMES()
    chosen = [*given, *(column.name for column in columns[len(given) :])]
    constraints.check_columns(chosen)
    return chosen


def create_table_as(work: Work, action: CreateTableAs) -> Steps[Result]:
    query = yield from outline(work, parse_query(work, action.query))
    if (yield from _claim_name(work, action.name, action.exists_ok)):
        types = [storable(column.type) for column in query.columns]
        columns = tuple(map(Column, _column_names(action.columns, query.columns), types))
        _put_table(work, TableDef(action.name, columns))
        if action.with_data:
            target = quote_name(action.name)
            inserted = yield from run_insert(work, f"INSERT INTO {target} {action.query}")
            return Result(affected=inserted.affected, tag=f"SELECT {inserted.affected}")
    return Result(tag="CREATE TABLE AS")


def create_index(work: Work, action: CreateIndex) -> Steps[None]:
    spec, table_name = action.index, (work.database, action.table)
    yield from work.claim([((work.database, ""), IX), *keeping_out_writers([table_name])])
    table = names.table_named(work, action.table)
    if spec.name is None or (
        yield from _claim_name(work, spec.name, spec.if_exists is IfExists.SKIP)
    ):
        if action.special:
            definition = with_special_index(work, table.definition, spec.name, action.special)
        else:
            definition = constraints.with_index(work, table.definition, spec, constraint=False)
        yield from reshape(work, table, definition)


def create_view(work: Work, action: CreateView) -> Steps[None]:
    name, tree = action.name[1], parse_query(work, action.query)
    if tree.find(exp.Insert, exp.Update, exp.Delete):
        raise UNSUPPORTED(construct="writes in a view")
    query = yield from outline(work, tree)
    columns = _column_names(action.columns, query.columns)
    if action.if_exists is IfExists.REPLACE and names.kind_of(work, name):
        yield from work.lock([action.name])
        names.is_there(work, name, "view")
        if action.name in query.uses:
            raise UNSUPPORTED(construct="a view that reads itself")
        everything = f"SELECT * FROM {quote_name(name)}"
        old = (yield from outline(work, parse_query(work, everything))).columns
        new = [(label, c.type.name) for label, c in zip(columns, query.columns, strict=True)]
        if [(column.name, column.type.name) for column in old] != new[: len(old)]:
            raise VIEW_COLUMNS_CHANGE()
    else:
        yield from _claim_name(work, name, exists_ok=False)
    text = yield from without_stars(work, action.query, tree)
    uses = tuple(used for database, used in query.uses if database == work.database)
    work.put(action.name, ViewDef(name, text, tuple(columns), work.database, "postgres", uses))
