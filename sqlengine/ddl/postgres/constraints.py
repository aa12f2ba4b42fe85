"""Adding columns, indexes and constraints to a definition. No row is looked at here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from skewdb.sqlengine.ddl.actions import (
    CheckSpec,
    ColumnSpec,
    Constraint,
    ForeignKeySpec,
    IndexSpec,
)
from skewdb.sqlengine.ddl.draft import check_column_names
from skewdb.sqlengine.ddl.postgres import names, sequences
from skewdb.sqlengine.ddl.postgres.actions import SpecialKey
from skewdb.sqlengine.ddl.postgres.formulas import new_check, with_default
from skewdb.sqlengine.ddl.postgres.types import with_type
from skewdb.sqlengine.ddl.work import Work, check_name
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.storage.errors import schema_postgres as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import (
    BAD_INDEX_NAME,
    DUPLICATE_COLUMN,
    NAME_TOO_LONG,
    REFERENCE_COUNT,
    SECOND_PRIMARY_KEY,
)
from skewdb.storage.schema import PRIMARY, Column, ForeignKey, IndexDef, TableDef
from skewdb.storage.values.types import NULL_TYPE, SqlType
from skewdb.txn.profiles import Mechanism
from skewdb.txn.steps import Steps

_IN_FOREIGN_KEY = "referenced in foreign key constraint "


def new_column(work: Work, table: str, spec: ColumnSpec) -> Steps[Column]:
    column = Column(spec.name, NULL_TYPE, spec.nullable is not False, identity=spec.identity)
    column = with_type(work, column, spec.type)
    if spec.sequence is None:
        return with_default(work, column, spec.default)
    return (yield from sequences.feed(work, table, column, spec.sequence))


def check_columns(columns: Sequence[str]) -> None:
    if len(set(columns)) > len({name.lower() for name in columns}):
        raise UNSUPPORTED(construct="column names that differ only in case")
    check_column_names(list(columns))


def with_constraint(work: Work, table: TableDef, spec: Constraint) -> TableDef:
    if spec.name is not None:
        check_name(spec.name, BAD_INDEX_NAME, NAME_TOO_LONG)
    if isinstance(spec, IndexSpec):
        return with_index(work, table, spec, constraint=True)
    if spec.name in names.constraint_names(table):
        raise errors.CONSTRAINT_EXISTS(name=spec.name, table=table.name)
    if isinstance(spec, CheckSpec):
        checks = (*table.checks, new_check(work, table, spec.name, spec.condition))
        return replace(table, checks=tuple(sorted(checks, key=lambda check: check.name)))
    return replace(table, foreign_keys=(*table.foreign_keys, _foreign_key(work, table, spec)))


def _positions(table: TableDef, columns: Iterable[str], role: str) -> tuple[int, ...]:
    known = {column.name: position for position, column in enumerate(table.columns)}
    try:
        return tuple(known[name] for name in columns)
    except KeyError as error:
        raise errors.UNKNOWN_COLUMN(column=error.args[0], role=role) from None


def with_index(work: Work, table: TableDef, spec: IndexSpec, constraint: bool) -> TableDef:
    columns = [part.column for part in spec.parts]
    positions = _positions(table, columns, "named in key " if constraint else "")
    if constraint and len(set(columns)) < len(columns):
        raise DUPLICATE_COLUMN(column=max(columns, key=columns.count))
    if spec.primary and any(index.name == PRIMARY for index in table.indexes):
        raise SECOND_PRIMARY_KEY()
    name = spec.name
    if name is None:
        label = "pkey" if spec.primary else "key" if constraint else "idx"
        candidates = names.made_up(table.name, [] if spec.primary else columns, label)
        taken = {table.name, *names.indexes_of(table), *names.constraint_names(table)}
        name = names.relation_name(work, candidates, taken)
    check_index_name(work, table, name, constraint)
    descending = tuple(part.descending for part in spec.parts)
    classes = tuple(part.operators for part in spec.parts)
    index = IndexDef(
        PRIMARY if spec.primary else name,
        positions,
        spec.unique,
        descending=descending if any(descending) else (),
        label=name if spec.primary else "",
        constraint=constraint,
        classes=classes if any(classes) else (),
    )
    if isinstance(spec, SpecialKey):
        if spec.deferrable and work.txn.profile.mechanism is not Mechanism.ROW_MODES:
            raise UNSUPPORTED(construct=f"deferrable unique constraints in {work.txn.profile.name}")
        index = replace(
            index,
            expressions=tuple(map(shown_name, columns)),
            descending=descending,
            classes=classes,
            nulls_equal=spec.nulls_equal,
            deferrable=spec.deferrable,
            deferred=spec.deferred,
        )
        return replace(table, special_indexes=(*table.special_indexes, index))
    required = positions if spec.primary else ()
    changed = [
        replace(c, nullable=False) if at in required else c for at, c in enumerate(table.columns)
    ]
    return replace(table, columns=tuple(changed), indexes=(*table.indexes, index))


def check_index_name(work: Work, table: TableDef, name: str, constraint: bool) -> None:
    check_name(name, BAD_INDEX_NAME, NAME_TOO_LONG)
    if name == table.name or name in names.indexes_of(table) or not names.is_free(work, name):
        raise errors.RELATION_EXISTS(name=name)
    if constraint and name in names.constraint_names(table):
        raise errors.CONSTRAINT_EXISTS(name=name, table=table.name)
    if name.upper() == PRIMARY:
        raise UNSUPPORTED(construct=f'an index that is called "{name}"')


def _foreign_key(work: Work, table: TableDef, spec: ForeignKeySpec) -> ForeignKey:
    is_own = spec.parent_table == table.name
    parent = table if is_own else names.table_named(work, spec.parent_table).definition
    columns = _positions(table, spec.columns, _IN_FOREIGN_KEY)
    referenced = _positions(parent, spec.parent_columns, _IN_FOREIGN_KEY)
    if not referenced:
        primary = next((index for index in parent.indexes if index.name == PRIMARY), None)
        if primary is None:
            raise errors.NO_PRIMARY_KEY(table=parent.name)
        referenced = primary.columns
    index = unique_index_on(parent, referenced)
    if index is None:
        raise errors.NO_UNIQUE_KEY(table=parent.name)
    name = spec.name or names.constraint_name(
        work, names.made_up(table.name, spec.columns, "fkey"), table
    )
    if len(columns) != len(referenced):
        raise REFERENCE_COUNT(name=name)
    own = dict(zip(referenced, columns, strict=True))  # the pairs are kept in the index's order
    key = ForeignKey(
        name,
        tuple(own[position] for position in index.columns),
        work.database,
        parent.name,
        tuple(parent.columns[position].name for position in index.columns),
        spec.on_delete,
        spec.on_update,
        spec.deferrable,
        spec.deferred,
    )
    check_key_types(table, key, parent)
    return key


def unique_index_on(table: TableDef, columns: Sequence[int]) -> IndexDef | None:
    """One with these columns in this order if there is one, else in another."""
    found = [
        index
        for index in table.indexes
        if index.unique and sorted(index.columns) == sorted(columns) and not any(index.prefixes)
    ]
    return min(found, key=lambda index: index.columns != tuple(columns), default=None)


def check_key_types(child: TableDef, key: ForeignKey, parent: TableDef) -> None:
    for position, name in zip(key.columns, key.parent_columns, strict=True):
        referenced = parent.columns[names.position_of(parent, name)]
        if _kinship(child.columns[position].type) != _kinship(referenced.type):
            raise errors.KEY_TYPES_DIFFER(name=key.name)


def _kinship(sql_type: SqlType) -> object:
    """Types of one kinship compare with each other."""
    alone = sql_type.name in ("boolean", "uuid", "jsonb", "interval")
    return sql_type.name if alone else (sql_type.family, sql_type.members)
