"""REINDEX. An index here never needs rebuilding, unless CONCURRENTLY left it invalid."""

from __future__ import annotations

from functools import partial
from itertools import repeat

from msgspec.structs import replace

from skewdb.sqlengine.schema import actions, indexes, names
from skewdb.sqlengine.schema.actions import IndexSpec, Part
from skewdb.sqlengine.schema.alter import apply_clauses
from skewdb.sqlengine.schema.rebuild import redefine
from skewdb.sqlengine.schema.work import Work
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.catalog import Name
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import IndexDef
from skewdb.txn.modes import IX, S, X
from skewdb.txn.steps import Steps


def reindex(work: Work, action: actions.Reindex) -> Steps[None]:
    for name, index in targets(work, action):
        step = partial(_reindex_table, name=name, only=index)
        yield from step(work) if action.kind in ("INDEX", "TABLE") else work.apart(step)


def targets(work: Work, action: actions.Reindex) -> list[tuple[Name, str | None]]:
    """The tables, each with the one index that is meant, if not all."""
    database, written = work.session.require_database(), action.name
    if action.kind == "DATABASE" and written.name != database:
        raise UNSUPPORTED(construct="reindexing a database other than the open one")
    if action.kind == "SCHEMA" and Namespace.of(work.session).lacks_schema(
        WrittenName(written.name, "")
    ):
        raise errors.OTHER_SCHEMA()
    if action.kind in ("SCHEMA", "DATABASE"):
        return [(table.full_name, None) for table in work.tables(database)]
    name = work.resolve(written)
    work.is_there(name, "table" if action.kind == "TABLE" else "index")
    table = work.table_of_index(name)
    return [(table.full_name, name[1]) if table else (name, None)]


def _reindex_table(work: Work, name: Name, only: str | None) -> Steps[None]:
    yield from work.claim([((name[0], ""), IX), (name, S)])
    if (table := work.find_table(name)) is None:
        return
    its_indexes = work.rules.indexes_of(table.definition)
    if (
        its_indexes
    ):  # PostgreSQL locks these exclusively, and every query locks all that its table has
        yield from work.claim([(name, X)])
    for label, index in its_indexes.items():
        if index.invalid and only in (None, label):
            yield from fill(work, name, label)
            yield from mark(work, name, label, invalid=False)


def unbuilt(work: Work, spec: IndexSpec) -> IndexSpec:
    """An index that only holds its name."""
    special = spec.special or IndexDef(
        "",
        (),
        spec.unique,
        descending=tuple(part.descending for part in spec.parts),
        classes=tuple(part.operators for part in spec.parts),
        expressions=tuple(work.rules.spell_name(part.column) for part in spec.parts),
    )
    return replace(spec, special=replace(special, invalid=True, unbuilt=True))


def fill(work: Work, table: Name, name: str) -> Steps[None]:
    """Give an unbuilt index its entries. It stays invalid."""
    definition = work.table(table).definition
    if not (index := work.rules.indexes_of(definition)[name]).unbuilt:
        return
    spec = IndexSpec(name, [], index.unique, special=replace(index, unbuilt=False))
    columns = [
        definition.columns[at].name for at in indexes.leading_columns(work, definition, index)
    ]
    is_plain = len(columns) == len(index.expressions) and index.method == "btree"
    if is_plain and not (index.predicate or index.included or index.nulls_equal):
        spec.parts = list(map(Part, columns, repeat(0), index.descending, index.classes))
        spec.special = None
    yield from apply_clauses(work, table, [actions.Drop("INDEX", name)])
    yield from apply_clauses(work, table, [spec])
    yield from mark(work, table, name, invalid=True)


def mark(work: Work, table: Name, name: str, invalid: bool) -> Steps[None]:
    old = work.table(table)
    index = work.rules.indexes_of(old.definition)[name]
    return redefine(
        work, old, names.swapped(old.definition, index, replace(index, invalid=invalid))
    )
