"""LIKE in CREATE TABLE."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.schema import indexes, names, sequences
from skewdb.sqlengine.schema.actions import CheckSpec, Like, SequenceOptions
from skewdb.sqlengine.schema.draft import Draft
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import Column
from skewdb.txn.steps import Steps

PARTS = frozenset(("DEFAULTS", "CONSTRAINTS", "INDEXES", "IDENTITY", "GENERATED", "COMMENTS"))
_STEPS = ("start", "increment", "least", "greatest", "cycles")


def copy_table(draft: Draft, like: Like) -> Steps[list[Column]]:
    """Gives the columns, and leaves the checks and indexes in `draft.additions`."""
    source = draft.work.table(draft.work.resolve(like.table))
    model = draft.precedent = source.definition
    including = PARTS if like.including is None else like.including
    if like.including is None:
        model = names.under_name(draft.work, model, draft.table.name)
        draft.work = draft.work.speaking(model.dialect)
        options = {"collation": model.collation, "comment": model.comment, "dialect": model.dialect}
        draft.table = replace(draft.table, **options)
    work, columns = draft.work, []
    owned = {s.name: s.definition for s in work.catalog.sequences_of(source.full_name)}
    for column in model.columns:
        counts = column.identity or column.auto_increment
        part = "GENERATED" if column.generated else "IDENTITY" if counts else "DEFAULTS"
        comment = column.comment if "COMMENTS" in including else ""
        if part not in including:
            column = Column(column.name, column.type, column.nullable, enum=column.enum)
        rules = owned.get(column.sequence or "") if counts or like.including is None else None
        if source.database != draft.database and (column.enum or (column.sequence and not rules)):
            raise UNSUPPORTED(construct="copying an enum or a shared sequence to another database")
        if rules:
            steps = SequenceOptions({step: getattr(rules, step) for step in _STEPS})
            column = yield from sequences.feed(work, draft.name, column, steps)
        columns.append(replace(column, comment=comment))
    for c in model.checks if "CONSTRAINTS" in including else ():
        draft.additions.append(CheckSpec(c.name, c.condition, column=c.column, dialect=c.dialect))
    for index in work.rules.indexes_of(model).values() if "INDEXES" in including else ():
        spec = replace(indexes.spec_of(model, index), implicit=False, copied=True)
        spec.constraint = index.constraint
        spec.special = spec.special and replace(spec.special, invalid=False, unbuilt=False)
        if work.rules.one_namespace or spec.primary:
            spec.name = None
            spec.constraint = work.rules.one_namespace and work.rules.is_constraint(model, index)
        draft.additions.append(spec)
    return columns
