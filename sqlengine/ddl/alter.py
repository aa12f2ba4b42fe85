"""ALTER TABLE, and with it CREATE INDEX and DROP INDEX."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.ddl import foreign_keys
from skewdb.sqlengine.ddl.actions import AlterTable, ChangeColumn, Encoding, Rename
from skewdb.sqlengine.ddl.clauses import Editor
from skewdb.sqlengine.ddl.columns import chosen_collation, in_collation
from skewdb.sqlengine.ddl.draft import Draft
from skewdb.sqlengine.ddl.indexes import warn_of_descending
from skewdb.sqlengine.ddl.rebuild import Rebuild, check_references
from skewdb.sqlengine.ddl.relations import rename_relation
from skewdb.sqlengine.ddl.work import Claims, Work, require_mysql
from skewdb.sqlengine.session.results import Result
from skewdb.storage.errors.general import NO_SUCH_TABLE
from skewdb.storage.errors.schema import TABLE_EXISTS
from skewdb.storage.schema import ForeignKey
from skewdb.storage.table import Table
from skewdb.txn.modes import S
from skewdb.txn.steps import Steps


def alter_table(work: Work, action: AlterTable) -> Steps[Result]:
    name, new_name = action.name, action.new_name or action.name
    renames = new_name != name or any(map(_renames_column, action.clauses))

    def related() -> Claims:
        yield from foreign_keys.neighbour_claims(work, name, renames)
        yield from ((parent, S) for parent in foreign_keys.new_parents(name[0], action.clauses))

    work.require_table_lock(name)
    yield from work.lock([name, new_name], related, action.wait)
    if work.catalog.find(*name) is None:
        work.excuse(NO_SUCH_TABLE(database=name[0], table=name[1]), action.missing_ok)
        return Result()
    old = work.table(name)
    require_mysql(old, "altering")
    if new_name != name and work.catalog.find(*new_name):
        raise TABLE_EXISTS(table=new_name[1])
    copied = yield from _redefine(work, old, action)
    if new_name != name:
        rename_relation(work, name, new_name)
        work.session.table_locks.forget(name)
    return work.result_of_copying(copied)


def _renames_column(clause: object) -> bool:
    if isinstance(clause, ChangeColumn):
        return clause.name != clause.column.name
    return isinstance(clause, Rename) and clause.kind == "COLUMN"


def _redefine(work: Work, old: Table, action: AlterTable) -> Steps[int]:
    """Returns how many rows MySQL would have copied."""
    draft = Draft.of(work, old)
    draft.set_options(action.options)
    editor = Editor(draft)
    editor.apply(action.clauses)
    if action.convert_to:
        _convert(draft, action.convert_to, sets_default=action.options.encoding == Encoding())
    kept_keys = [key.name for key in draft.foreign_keys]
    ends = foreign_keys.key_ends(work, old, kept_keys)
    moved = {f.source: at for at, f in enumerate(draft.fields) if f.source is not None}
    foreign_keys.check_columns_stay(ends, old, moved)
    editor.add_constraints()
    definition = foreign_keys.resolve_keys(work, old.database, draft.define(), len(kept_keys))
    foreign_keys.check_ends_hold(ends, old, Table(0, old.database, definition), moved)
    warn_of_descending(work, editor.additions)

    new_keys = definition.foreign_keys[len(kept_keys) :]
    # InnoDB tests rows against a new constraint by copying them.
    copies = bool(new_keys and work.checks_references) or editor.adds_checks
    rebuild = Rebuild(work, old, definition, [member.source for member in draft.fields])
    new = yield from rebuild.run(copies or action.rebuild, action.options.auto_increment)
    work.put(old.full_name, new)
    foreign_keys.check_key_names(work, new)

    def follow_renames(key: ForeignKey) -> ForeignKey:
        names = tuple(editor.renamed.get(name.lower(), name) for name in key.parent_columns)
        return key if key in new_keys else replace(key, parent_columns=names)

    foreign_keys.repoint_children(work, old.full_name, follow_renames)
    if new_keys and work.checks_references:
        yield from check_references(work, work.table(old.full_name), new_keys)
    return rebuild.copied


def _convert(draft: Draft, encoding: Encoding, sets_default: bool) -> None:
    collation = chosen_collation(encoding, draft.work.catalog.database(draft.name[0]).collation)
    for member in draft.fields:
        member.column = replace(member.column, type=in_collation(member.column.type, collation))
    if sets_default:
        draft.collation = collation
