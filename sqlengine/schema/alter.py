"""ALTER TABLE, and with it CREATE INDEX and COMMENT ON.

Its clauses are applied in batches: all in one, or one in each. A batch is a whole change, and a
failure rolls back those before it.
"""

from __future__ import annotations

from collections.abc import Sequence

from skewdb.sqlengine.schema import actions, foreign_keys, names, sequences
from skewdb.sqlengine.schema.actions import Clause, Drop, Effort, IndexSpec
from skewdb.sqlengine.schema.clauses import edit
from skewdb.sqlengine.schema.dependents import Removal, views_on_column
from skewdb.sqlengine.schema.draft import Draft
from skewdb.sqlengine.schema.formulas import generated_from
from skewdb.sqlengine.schema.rebuild import Rebuild, check_rows
from skewdb.sqlengine.schema.renames import rename_relation
from skewdb.sqlengine.schema.stages import approach, await_children
from skewdb.sqlengine.schema.work import Claims, Work
from skewdb.sqlengine.session.results import Result
from skewdb.storage.catalog import Name
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import Check, ForeignKey, IndexDef, SequenceDef, TableDef
from skewdb.storage.table import Table
from skewdb.txn.modes import IX, ROW_SHARE, S, X
from skewdb.txn.steps import Steps


def alter_table(work: Work, action: actions.AlterTable) -> Steps[Result | None]:
    """Gives how many rows were copied, unless there is no such table."""
    name, clauses, rank = work.resolve(action.name), action.clauses, work.rules.clause_rank
    new_name = work.resolve(action.new_name) if action.new_name else name
    effort = None
    if work.rules.alters_in_stages:
        work.require_table_lock(name)
        if (effort := (yield from approach(work, action, name))) is Effort.NONE:
            return Result()
    rebuilds = effort in (Effort.INPLACE, Effort.COPY)
    yield from _lock(work, action, name, new_name)
    if effort:
        yield from await_children(work, name)
    if not work.is_there(name, "table" if clauses else None, action.missing_ok):
        return None
    if new_name != name:
        work.is_free(new_name)
    copied = 0
    for batch in [[clause] for clause in sorted(clauses, key=rank)] if rank else [clauses]:
        copied += yield from apply_clauses(work, name, batch, rebuilds)
    if new_name != name:
        yield from rename_relation(work, name, new_name)
        work.session.table_locks.forget(name)
    return Result(affected=copied if effort in (None, Effort.COPY) else 0)


def _lock(work: Work, action: actions.AlterTable, name: Name, new_name: Name) -> Steps[None]:
    renames = new_name != name or any(map(_renames_column, action.clauses))
    parents = list(foreign_keys.new_parents(work, name, action.clauses))

    def related() -> Claims:
        yield from foreign_keys.neighbour_claims(work, name, renames)
        yield from ((parent, work.rules.parent_lock) for parent in parents)

    work.require_table_lock(name)
    modes = set(map(work.rules.clause_lock, action.clauses))
    if X in modes or not modes:
        yield from work.lock([name, new_name], related, action.wait)
        return
    yield from work.claim([((name[0], ""), IX), *((name, mode) for mode in modes)], action.wait)
    yield from work.claim([(parent, work.rules.parent_lock) for parent in parents], action.wait)
    if S in modes:  # which two may hold, where a definition takes one change at a time
        yield from work.claim([((name[0], f"indexes of {name[1]} "), X)], action.wait)


def _renames_column(clause: Clause) -> bool:
    if isinstance(clause, actions.ChangeColumn):
        return clause.name != clause.column.name
    return isinstance(clause, actions.RenameColumn)


def apply_clauses(
    work: Work, name: Name, clauses: Sequence[Clause], rebuilds: bool = False
) -> Steps[int]:
    """One batch, to a table that is locked. Returns how many rows were copied."""
    for clause in clauses:
        if isinstance(clause, Drop):
            yield from _drop_dependents(work, work.table(name), clause)
        elif isinstance(clause, IndexSpec) and work.rules.one_namespace and not clause.constraint:
            index = (name[0], clause.name) if clause.name else None
            if index and not (yield from work.claim_name(index, clause.if_exists)):
                return 0
    old, owned = work.table(name), [s.definition for s in work.catalog.sequences_of(name)]
    draft = Draft(work, old.database, old.definition)
    yield from edit(draft, clauses)
    draft.follow_columns()
    _check_views_hold(work, old, draft)
    ends, moved = foreign_keys.key_ends(work, old, draft.kept_keys), draft.moved
    foreign_keys.check_columns_stay(ends, old, moved)
    definition = draft.define()
    foreign_keys.check_ends_hold(work, ends, old, Table(0, old.database, definition), moved)
    retyped = [e for e in ends if any(draft.fields[moved[at]].retyped for at in e.columns)]
    others = [(end.child.full_name, foreign_keys.parent_of(end.key)) for end in retyped]
    yield from work.claim((table, work.rules.unlinking_lock) for pair in others for table in pair)
    if len(definition.foreign_keys) < len(before := old.definition.foreign_keys):
        yield from foreign_keys.unlink(work, [k for k in before if k.name not in draft.kept_keys])
    yield from work.hold_enums(old.database, definition)

    keys, checks = _unproven(old.definition, definition, draft)
    unproven = keys if work.checks_keys else []
    yield from work.claim(
        (foreign_keys.parent_of(k), ROW_SHARE) for k in keys if k not in draft.new_keys
    )
    rebuild = Rebuild(work, old, definition, draft.fields)
    yield from rebuild.run(rebuilds or draft.rebuilds, draft.auto_increment)

    foreign_keys.check_key_names(work, work.table(name), draft.new_keys)
    foreign_keys.repoint_children(work, name, name, draft.renamed)
    if checks and not rebuilds:
        yield from check_rows(work, work.table(name), checks)
    if unproven:
        yield from foreign_keys.check_references(work, work.table(name), unproven)
    for end, tables in zip(retyped, others, strict=True):
        child, parent = map(work.table, tables)
        foreign_keys.check_types(child, end.key, parent, work.rules.key_types_agree, child)
        if any(draft.fields[moved[at]].conversion for at in end.columns) and not end.key.not_valid:
            yield from foreign_keys.check_references(work, child, [end.key])
    cascade = any(isinstance(clause, Drop) and clause.cascade for clause in clauses)
    for sequence in owned:
        yield from _follow_owner(draft, old.definition, sequence, cascade)
    return rebuild.copied


def _unproven(old: TableDef, new: TableDef, draft: Draft) -> tuple[list[ForeignKey], list[Check]]:
    """The constraints that the rows must now be found to meet."""
    keys = {key.name for key in old.foreign_keys if key.not_valid} | {
        k.name for k in draft.new_keys
    }
    checks = {check.name for check in old.checks if check.not_valid} | set(draft.new_checks)
    return (
        [key for key in new.foreign_keys if key.name in keys and not key.not_valid],
        [check for check in new.checks if check.name in checks and not check.not_valid],
    )


def _drop_dependents(work: Work, table: Table, clause: Drop) -> Steps[None]:
    """Those outside the table's own members, and the columns that are generated from this one."""
    old, name, cascades = table.definition, clause.name, work.rules.drops_dependents
    if clause.kind != "COLUMN":
        index = names.find_member(work, old, clause.kind, name)
        if cascades and isinstance(index, IndexDef):
            owner = f" on table {old.name}" if clause.kind == "CONSTRAINT" else ""
            what = f"{clause.kind.lower()} {name}{owner}"
            removal = Removal(work, what, clause.cascade)
            yield from removal.foreign_keys(table.full_name, lambda key: _needs(key, old, index))
    elif (gone := names.find_column(work, old, name)) is not None:
        removal = Removal(work, f"column {name} of table {old.name}", clause.cascade)
        yield from removal.views(views_on_column(work, table, gone))
        if not cascades:
            return
        own = [key for key in old.foreign_keys if gone in key.columns]
        yield from removal.foreign_keys(
            table.full_name, lambda key: name in key.parent_columns and key not in own
        )
        for reader, read in reversed(generated_from(work.session, old).items()):
            if name in read:
                removal.permit(f"column {reader} of table {old.name}")
                yield from apply_clauses(work, table.full_name, [Drop("COLUMN", reader, True)])


def _needs(key: ForeignKey, parent: TableDef, index: IndexDef) -> bool:
    columns = foreign_keys.parent_positions(parent, key)
    served = any(i is not index and i.unique and i.columns == columns for i in parent.indexes)
    is_key = index.unique and not index.expressions
    return is_key and index.columns[: len(columns)] == columns and not served


def _check_views_hold(work: Work, old: Table, draft: Draft) -> None:
    for source, position in draft.moved.items():
        was, member = old.definition.columns[source], draft.fields[position]
        retyped = member.retyped or was.type.name != member.column.type.name
        if (retyped or was.name != member.column.name) and views_on_column(work, old, source):
            if retyped:
                raise errors.TYPE_USED_BY_VIEW()
            raise UNSUPPORTED(construct="renaming a column that a view uses")


def _follow_owner(draft: Draft, old: TableDef, sequence: SequenceDef, cascade: bool) -> Steps[None]:
    """A sequence goes with its column, or with its column's identity."""
    assert sequence.owner is not None
    name, owner = (draft.database, sequence.name), sequence.owner[1]
    member = next((f for f in draft.fields if f.source == old.position(owner)), None)
    was_identity = any(c.identity and c.sequence == sequence.name for c in old.columns)
    if member is None or (was_identity and member.column.sequence != sequence.name):
        what = f"sequence {sequence.name}" if member else f"column {owner} of table {old.name}"
        yield from Removal(draft.work, what, cascade).sequence(name)
    elif member.column.name != owner:
        yield from sequences.set_owner(draft.work, name, old.name, member.column.name)
