"""The clauses of ALTER TABLE that change or drop one column."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.ddl import foreign_keys
from skewdb.sqlengine.ddl.actions import SetDefault
from skewdb.sqlengine.ddl.postgres import (
    actions,
    constraints,
    formulas,
    names,
    sequences,
    special_indexes,
)
from skewdb.sqlengine.ddl.postgres.dependents import Removal, views_on_column
from skewdb.sqlengine.ddl.postgres.reshape import reshape
from skewdb.sqlengine.ddl.postgres.types import with_type
from skewdb.sqlengine.ddl.rebuild import Cell, check_references, only_widens
from skewdb.sqlengine.ddl.work import Work, keeping_out_writers
from skewdb.sqlengine.expressions.bind import bind
from skewdb.sqlengine.expressions.compile import compile_value
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.expressions.source import Layout, may_wait
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.writes.columns import OwnColumns
from skewdb.storage.errors import schema_postgres as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.fitting import storer
from skewdb.storage.schema import PRIMARY, Column, ForeignKey, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, Value
from skewdb.txn.steps import Steps


def _column(table: Table, name: str) -> Column:
    return table.definition.columns[names.position_of(table.definition, name)]


def _with_column(table: TableDef, name: str, column: Column) -> TableDef:
    return replace(table, columns=tuple(column if c.name == name else c for c in table.columns))


def _put(work: Work, table: Table, column: Column) -> Steps[None]:
    yield from reshape(work, table, _with_column(table.definition, column.name, column))


def update(work: Work, table: Table, name: str, **changes: object) -> Steps[None]:
    return _put(work, table, replace(_column(table, name), **changes))


def _ordinary(table: Table, name: str) -> Column:
    if (column := _column(table, name)).identity:
        raise errors.IS_IDENTITY(column=name, table=table.name)
    return column


def set_default(work: Work, table: Table, clause: SetDefault) -> Steps[None]:
    return _put(
        work, table, formulas.with_default(work, _ordinary(table, clause.name), clause.default)
    )


def set_nullable(work: Work, table: Table, clause: actions.SetNullable) -> Steps[None]:
    position = names.position_of(table.definition, clause.name)
    if clause.nullable:
        _ordinary(table, clause.name)
        if any(i.name == PRIMARY and position in i.columns for i in table.definition.indexes):
            raise errors.IN_PRIMARY_KEY(column=clause.name)
    return update(work, table, clause.name, nullable=clause.nullable)


def add_identity(work: Work, table: Table, clause: actions.AddIdentity) -> Steps[None]:
    column = _column(table, clause.name)
    sequences.check_type(column.type, "identity column")
    for fault, state in (
        (column.nullable, "must be declared NOT NULL before identity can be added"),
        (column.identity or column.auto_increment, "is already an identity column"),
        (column.default, "already has a default value"),
    ):
        if fault:
            raise errors.COLUMN_STATE(column=column.name, table=table.name, state=state)
    column = replace(column, identity=clause.identity)
    column = yield from sequences.feed(work, table.name, column, clause.options)
    yield from _put(work, table, column)


def _identity_sequence(work: Work, table: Table, name: str, missing_ok: bool) -> str | None:
    if (column := _column(table, name)).identity:
        return column.sequence
    state = "is not an identity column"
    work.excuse(errors.COLUMN_STATE(column=name, table=table.name, state=state), missing_ok)
    return None


def change_identity(work: Work, table: Table, clause: actions.ChangeIdentity) -> Steps[None]:
    if sequence := _identity_sequence(work, table, clause.name, missing_ok=False):
        yield from sequences.change(work, sequence, clause.options)
    if clause.identity:
        yield from update(work, table, clause.name, identity=clause.identity)


def drop_identity(work: Work, table: Table, clause: actions.DropIdentity) -> Steps[None]:
    if sequence := _identity_sequence(work, table, clause.name, clause.missing_ok):
        yield from update(work, table, clause.name, identity="", sequence=None)
        yield from Removal(work, f"sequence {sequence}", cascade=False).sequence(sequence)


def set_type(work: Work, table: Table, clause: actions.SetType) -> Steps[None]:
    old, position = _column(table, clause.name), names.position_of(table.definition, clause.name)
    column = with_type(work, old, clause.type)
    conversion = _conversion(work, table, column, clause.using or shown_name(old.name))
    if views_on_column(work, table, position):
        raise errors.TYPE_USED_BY_VIEW()
    formulas.check_default(work, column)
    if column.identity and column.sequence:
        sequences.check_type(column.type, "identity column")
        yield from sequences.change(work, column.sequence, {"type": column.type.name})
    links = [(table.full_name, k) for k in table.definition.foreign_keys if position in k.columns]
    children = work.catalog.children(table.full_name)
    links += [(child.full_name, k) for child, k in children if old.name in k.parent_columns]
    ends = [end for child, key in links for end in (child, foreign_keys.parent_of(key))]
    yield from work.claim(keeping_out_writers(ends))
    rewrites = clause.using is not None or not only_widens(old.type, column.type)
    definition = _with_column(table.definition, old.name, column)
    yield from reshape(
        work, table, definition, conversions={position: conversion} if rewrites else {}
    )
    for child_name, key in links:
        child, parent = work.table(child_name), work.table(foreign_keys.parent_of(key))
        constraints.check_key_types(child.definition, key, parent.definition)
        if rewrites:
            yield from check_references(work, child, [key])


def _conversion(work: Work, table: Table, column: Column, text: str) -> Cell:
    planning, progress = work.planning(table.database), work.strict_progress()
    tree = formulas.self_contained(work, text, "transform expression")
    value = typing_of(planning).assignable(
        bind(tree, OwnColumns(planning, table)), column.type, column.name
    )
    if may_wait(value):
        raise UNSUPPORTED(construct="a USING expression that may wait")
    evaluate, store = compile_value(value, Layout({0: 0})), storer(column, value.type)

    def convert(row: Row) -> Value:
        result = evaluate(row, progress.context)
        return None if result is None else store(result, progress.complain)

    return convert


def rename_column(work: Work, table: Table, clause: actions.RenameColumn) -> Steps[None]:
    old, name, new_name = table.definition, clause.name, clause.new_name
    position = names.position_of(old, name)
    if any(column.name == new_name for column in old.columns):
        raise errors.COLUMN_EXISTS(column=new_name, table=table.name)
    if views_on_column(work, table, position):
        raise UNSUPPORTED(construct="renaming a column that a view uses")
    definition = _with_column(old, name, replace(old.columns[position], name=new_name))
    constraints.check_columns([column.name for column in definition.columns])
    checks = tuple(formulas.with_column_renamed(work, c, name, new_name) for c in old.checks)
    special = tuple(
        special_indexes.with_column_renamed(work, i, name, new_name) for i in old.special_indexes
    )
    yield from reshape(work, table, replace(definition, checks=checks, special_indexes=special))

    def follow(key: ForeignKey) -> ForeignKey:
        columns = tuple(new_name if column == name else column for column in key.parent_columns)
        return replace(key, parent_columns=columns)

    foreign_keys.repoint_children(work, table.full_name, follow)
    for sequence in _owned(work, table, name):
        yield from sequences.change(work, sequence, {"owner": (table.name, new_name)})


def _owned(work: Work, table: Table, column: str) -> list[str]:
    owned = work.catalog.sequences_of(table.full_name)
    return [s.name for s in owned if s.definition.owner == (table.name, column)]


def drop_column(work: Work, table: Table, clause: actions.DropColumn) -> Steps[None]:
    """The table's own indexes and constraints that involve it go with it."""
    name = clause.name
    if all(column.name != name for column in table.definition.columns):
        work.excuse(errors.NO_SUCH_COLUMN_OF(column=name, table=table.name), clause.missing_ok)
        return
    if len(table.definition.columns) == 1:
        raise UNSUPPORTED(construct="tables without columns")
    gone = names.position_of(table.definition, name)
    removal = Removal(work, f"column {name} of table {table.name}", clause.cascade)
    yield from removal.views(views_on_column(work, table, gone))
    own = [key for key in table.definition.foreign_keys if gone in key.columns]
    yield from removal.foreign_keys(
        table, lambda key: name in key.parent_columns and key not in own
    )
    table = work.table(table.full_name)
    old = table.definition

    def shifted(positions: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(position - (position > gone) for position in positions)

    definition = replace(
        old,
        columns=old.columns[:gone] + old.columns[gone + 1 :],
        indexes=tuple(
            replace(i, columns=shifted(i.columns)) for i in old.indexes if gone not in i.columns
        ),
        special_indexes=tuple(
            replace(i, columns=shifted(i.columns))
            for i in old.special_indexes
            if not special_indexes.reads(work, i, name)
        ),
        foreign_keys=tuple(
            replace(k, columns=shifted(k.columns)) for k in old.foreign_keys if k not in own
        ),
        checks=tuple(check for check in old.checks if not formulas.reads(work, check, name)),
    )
    yield from reshape(
        work, table, definition, [at for at in range(len(old.columns)) if at != gone]
    )
    for sequence in _owned(work, table, name):
        yield from removal.sequence(sequence)
