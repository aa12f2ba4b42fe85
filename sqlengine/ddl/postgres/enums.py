"""Enum types. A database lists them, and each column of one has a copy of its labels."""

from __future__ import annotations

import re
from collections.abc import Iterable

from msgspec.structs import replace

from skewdb.sqlengine.ddl.postgres import actions, names
from skewdb.sqlengine.ddl.postgres.alter_column import drop_column
from skewdb.sqlengine.ddl.postgres.dependents import Removal
from skewdb.sqlengine.ddl.postgres.reshape import reshape
from skewdb.sqlengine.ddl.postgres.types import find_enum, with_enum
from skewdb.sqlengine.ddl.rebuild import Cell
from skewdb.sqlengine.ddl.work import Work, check_name
from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON, quote_string
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.catalog import SchemaChange
from skewdb.storage.errors import schema_postgres as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import BAD_TABLE_NAME, NAME_TOO_LONG
from skewdb.storage.schema import Column, EnumDef
from skewdb.storage.table import Table
from skewdb.txn.modes import X
from skewdb.txn.steps import Steps


def put_enums(work: Work, enums: Iterable[EnumDef]) -> None:
    old = work.catalog.database(work.database)
    work.txn.change_schema(SchemaChange((old.name, ""), old, replace(old, enums=tuple(enums))))


def _others(work: Work, name: str) -> list[EnumDef]:
    return [enum for enum in work.catalog.database(work.database).enums if enum.name != name]


def _users(work: Work, name: str) -> list[Table]:
    return [t for t in names.tables(work) if any(c.enum == name for c in t.definition.columns)]


def _lock(work: Work, name: str) -> Steps[None]:
    return work.lock([(work.database, "")], lambda: [(t.full_name, X) for t in _users(work, name)])


def create_enum(work: Work, action: actions.CreateEnum) -> Steps[None]:
    check_name(action.name, BAD_TABLE_NAME, NAME_TOO_LONG)
    yield from work.lock([(work.database, "")])
    if find_enum(work, action.name) or work.catalog.find(work.database, action.name):
        raise errors.TYPE_EXISTS(name=action.name)
    if len(set(action.members)) < len(action.members):
        raise errors.LABEL_EXISTS(label=max(action.members, key=action.members.count))
    put_enums(work, [*_others(work, action.name), EnumDef(action.name, tuple(action.members))])


def _locked(work: Work, name: str) -> Steps[EnumDef]:
    yield from _lock(work, name)
    if (enum := find_enum(work, name)) is None:
        raise errors.NO_SUCH_OBJECT(kind="type", name=name)
    return enum


def _refuse_mentions(work: Work, spelled: re.Pattern[str], what: str) -> None:
    """Checks, indexes and views are kept as text, and would go on saying the old thing."""
    for relation in work.catalog.relations[work.database].values():
        if isinstance(relation, Table):
            table = relation.definition
            texts = [check.condition for check in table.checks]
            texts += [t for i in table.special_indexes for t in (*i.expressions, i.predicate)]
        else:
            texts = [relation.query]
        if any(map(spelled.search, texts)):
            raise UNSUPPORTED(construct=f"renaming {what} that a check, an index or a view names")


def _replace_enum(work: Work, old: EnumDef, new: EnumDef) -> Steps[None]:
    """By one with another name or other labels, in the same places."""
    put_enums(work, [*_others(work, old.name), new])
    labels = dict(zip(old.members, new.members, strict=True))

    def moved(column: Column) -> Column:
        label = column.default and Words(column.default, LEXICON).name_or_string()
        if label and label not in labels:
            raise UNSUPPORTED(construct="renaming an enum that has a computed default")
        default = label and quote_string(labels[label])
        return replace(with_enum(column, new), default=default)

    def relabelled(position: int) -> Cell:
        return lambda row: labels.get(row[position])

    for table in _users(work, old.name):
        columns = table.definition.columns
        changed = [at for at, c in enumerate(columns) if c.enum == old.name]
        columns = tuple(moved(c) if at in changed else c for at, c in enumerate(columns))
        conversions = {at: relabelled(at) for at in changed if old.members != new.members}
        yield from reshape(
            work, table, replace(table.definition, columns=columns), None, conversions
        )


def rename_enum(work: Work, action: actions.RenameEnum) -> Steps[None]:
    enum, name = (yield from _locked(work, action.name)), action.new_name
    if name is None:
        return
    check_name(name, BAD_TABLE_NAME, NAME_TOO_LONG)
    if find_enum(work, name) or work.catalog.find(work.database, name):
        raise errors.TYPE_EXISTS(name=name)
    cast = re.compile(rf'(?i)(::|\bAS\s)\s*(public\.)?"?{re.escape(enum.name)}\b')
    _refuse_mentions(work, cast, "a type")
    yield from _replace_enum(work, enum, replace(enum, name=name))


def rename_member(work: Work, action: actions.RenameEnumMember) -> Steps[None]:
    enum = yield from _locked(work, action.name)
    if action.member not in enum.members:
        raise errors.BAD_PARAMETER(problem=f'"{action.member}" is not an existing enum label')
    if action.new_member in enum.members:
        raise errors.LABEL_EXISTS(label=action.new_member)
    literal = re.compile(re.escape(quote_string(action.member)))
    _refuse_mentions(work, literal, "a label")
    members = tuple(action.new_member if m == action.member else m for m in enum.members)
    yield from _replace_enum(work, enum, replace(enum, members=members))


def add_member(work: Work, action: actions.AddEnumMember) -> Steps[None]:
    name = action.name
    enum = yield from _locked(work, name)
    if action.member in enum.members:
        work.excuse(errors.LABEL_EXISTS(label=action.member), action.exists_ok)
        return
    place = len(enum.members)
    if action.neighbour is not None:
        if action.neighbour not in enum.members:
            raise errors.BAD_PARAMETER(
                problem=f'"{action.neighbour}" is not an existing enum label'
            )
        place = enum.members.index(action.neighbour) + action.after
    enum = EnumDef(name, (*enum.members[:place], action.member, *enum.members[place:]))
    put_enums(work, [*_others(work, name), enum])
    for table in _users(work, name):
        columns = tuple(
            with_enum(c, enum) if c.enum == name else c for c in table.definition.columns
        )
        yield from reshape(work, table, replace(table.definition, columns=columns))


def drop_enums(work: Work, action: actions.DropObjects) -> Steps[None]:
    for name in action.names:
        yield from _lock(work, name)
        if find_enum(work, name) is None:
            work.excuse(errors.NO_SUCH_OBJECT(kind="type", name=name), action.missing_ok)
            continue
        for table in _users(work, name):
            for column in [c.name for c in table.definition.columns if c.enum == name]:
                dependent = f"column {column} of table {table.name}"
                Removal(work, f"type {name}", action.cascade).permit(dependent)
                clause = actions.DropColumn(column, missing_ok=False, cascade=True)
                yield from drop_column(work, work.table(table.full_name), clause)
        put_enums(work, _others(work, name))
