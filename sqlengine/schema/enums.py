"""Enum types. A database lists them, and each column of one has a copy of its labels."""

from __future__ import annotations

import re
from collections.abc import Mapping

from msgspec.structs import replace

from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.alter import apply_clauses
from skewdb.sqlengine.schema.dependents import Removal
from skewdb.sqlengine.schema.rebuild import Field, Rebuild
from skewdb.sqlengine.schema.types import with_enum
from skewdb.sqlengine.schema.work import Work, check_name
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.catalog import Name, enum_name
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import EnumDef
from skewdb.storage.table import Table
from skewdb.txn.modes import X
from skewdb.txn.steps import Steps


def _users(work: Work, name: Name) -> list[Table]:
    return [t for t in work.tables(name[0]) if any(c.enum == name[1] for c in t.definition.columns)]


def _locked(work: Work, name: Name, missing_ok: bool = False) -> Steps[EnumDef | None]:
    yield from work.lock([enum_name(*name)], lambda: [(t.full_name, X) for t in _users(work, name)])
    if (enum := work.catalog.find_enum(*name)) is None:
        work.excuse(errors.NO_SUCH_OBJECT(kind="type", name=name[1]), missing_ok)
    return enum


def _check_free(work: Work, name: Name) -> None:
    check_name(name[1], errors.BAD_TABLE_NAME)
    if work.catalog.find_enum(*name) or work.catalog.find(*name):
        raise errors.TYPE_EXISTS(name=name[1])


def create_enum(work: Work, action: actions.CreateEnum) -> Steps[None]:
    name, labels = work.resolve(action.name), action.labels
    work.catalog.database(name[0])
    yield from work.await_rival(enum_name(*name))
    if not work.catalog.find_enum(*name):
        yield from work.lock([enum_name(*name)])
    _check_free(work, name)
    if len(set(labels)) < len(labels):
        raise errors.LABEL_EXISTS(label=max(labels, key=labels.count))
    work.put(enum_name(*name), EnumDef(name[1], tuple(labels)))


def alter_enum(work: Work, action: actions.AlterEnum) -> Steps[None]:
    name, label, new_label = work.resolve(action.name), action.label, action.new_label
    enum = yield from _locked(work, name)
    assert enum is not None
    labels, renamed = list(enum.members), {}
    if action.new_name is not None:
        yield from work.lock([enum_name(name[0], action.new_name)])
        _check_free(work, (name[0], action.new_name))
        cast = rf'(?i)(::|\bAS\s)\s*(\w+\.)?"?{re.escape(enum.name)}\b'
        _refuse_mentions(work, name[0], cast, "a type")
    elif new_label is None:
        return
    elif label is not None and label not in labels and action.place == "INSTEAD":
        raise errors.BAD_PARAMETER(problem=f'"{label}" is not an existing enum label')
    elif new_label in labels:
        work.excuse(errors.LABEL_EXISTS(label=new_label), action.if_exists is actions.IfExists.SKIP)
        return
    elif label is None:
        labels.append(new_label)
    elif label not in labels:
        raise errors.BAD_PARAMETER(problem=f'"{label}" is not an existing enum label')
    elif action.place == "INSTEAD":
        literal = re.escape(work.dialect.lexicon.quote_string(label))
        _refuse_mentions(work, name[0], literal, "a label")
        labels[labels.index(label)] = renamed[label] = new_label
    else:
        labels.insert(labels.index(label) + (action.place == "AFTER"), new_label)
    new = EnumDef(action.new_name or enum.name, tuple(labels))
    if new.name != enum.name:
        work.put(enum_name(*name), None)
    work.put(enum_name(name[0], new.name), new)
    for table in _users(work, name):
        fields = [Field(column, at) for at, column in enumerate(table.definition.columns)]
        for at, member in enumerate(fields):
            if member.column.enum == enum.name:
                member.column = with_enum(member.column, new)
                if renamed or action.new_name:
                    _relabel(work, member, at, enum, renamed)
        definition = replace(table.definition, columns=tuple(f.column for f in fields))
        yield from Rebuild(work, table, definition, fields).run()


def _relabel(
    work: Work, member: Field, position: int, enum: EnumDef, renamed: Mapping[str, str]
) -> None:
    column = member.column
    if column.default:
        lexicon = work.speaking(column.dialect).dialect.lexicon
        label = Words(column.default, lexicon).name_or_string()
        if label not in enum.members:
            raise UNSUPPORTED(construct="renaming an enum that has a computed default")
        member.column = replace(column, default=lexicon.quote_string(renamed.get(label, label)))
    if renamed:
        member.conversion = lambda row: renamed.get(row[position], row[position])


def _refuse_mentions(work: Work, database: str, pattern: str, what: str) -> None:
    """Expressions are kept as text, and would go on saying the old thing."""
    for relation in work.catalog.relations[database].values():
        if isinstance(relation, Table):
            table = relation.definition
            texts = [c.condition for c in table.checks] + [c.generated or "" for c in table.columns]
            texts += [t for i in table.special_indexes for t in (*i.expressions, i.predicate)]
        else:
            texts = [relation.query]
        if any(re.search(pattern, text) for text in texts):
            raise UNSUPPORTED(construct=f"renaming {what} that a check, an index or a view names")


def drop_enum(work: Work, name: Name, action: actions.DropObjects) -> Steps[None]:
    if (yield from _locked(work, name, action.missing_ok)):
        removal = Removal(work, f"type {name[1]}", action.cascade)
        for table in _users(work, name):
            for column in (c.name for c in table.definition.columns if c.enum == name[1]):
                removal.permit(f"column {column} of table {table.name}")
                drop = actions.Drop("COLUMN", column, cascade=True, missing_ok=True)
                yield from apply_clauses(work, table.full_name, [drop])
        work.put(enum_name(*name), None)
