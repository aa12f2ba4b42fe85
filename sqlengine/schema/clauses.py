"""What a batch of clauses does to a draft. DROP and RENAME name the members as they were."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from skewdb.sqlengine.schema import actions, indexes, names
from skewdb.sqlengine.schema.actions import Clause, Constraint, IfExists, IndexSpec
from skewdb.sqlengine.schema.columns import edit_columns
from skewdb.sqlengine.schema.draft import Draft
from skewdb.sqlengine.schema.types import chosen_collation, in_collation
from skewdb.storage.errors import schema as errors
from skewdb.storage.schema import PRIMARY, Check, ForeignKey, IndexDef
from skewdb.txn.steps import Steps


def edit(draft: Draft, clauses: Sequence[Clause]) -> Steps[None]:
    """The caller then has the members follow the columns, and defines the table."""
    options = next((c for c in clauses if isinstance(c, actions.TableOptions)), None)
    if options:
        collation = chosen_collation(options.encoding, draft.table.collation)
        comment = draft.table.comment if options.comment is None else options.comment
        draft.table = replace(draft.table, collation=collation, comment=comment)
        draft.auto_increment, draft.rebuilds = options.auto_increment, options.rebuild
    for clause in clauses:
        if isinstance(clause, actions.Drop):
            _drop(draft, clause)
        elif isinstance(clause, actions.AlterConstraint):
            _alter_constraint(draft, clause)
        elif isinstance(clause, actions.Tuning) and clause.column and not draft.find(clause.column):
            raise errors.NO_SUCH_COLUMN_OF(column=clause.column, table=draft.table.name)
        elif isinstance(clause, actions.AdoptIndex):
            _adopt_index(draft, clause)
    _rename(draft, [clause for clause in clauses if isinstance(clause, actions.Rename)])
    yield from edit_columns(draft, clauses)
    if options and options.convert_to:
        _convert(draft, options.convert_to, sets_default=options.encoding == actions.Encoding())
    _make_room(draft)


def _drop(draft: Draft, clause: actions.Drop) -> None:
    work, table, kind, name = draft.work, draft.table, clause.kind, clause.name
    if kind == "COLUMN" and (column := draft.find(name)):
        draft.fields.remove(column)
    elif kind != "COLUMN" and (member := names.find_member(work, table, kind, name)):
        _refuse_hidden(draft, member)
        draft.table = names.swapped(table, member, None)
    else:
        problem = errors.NOTHING_TO_DROP(kind=kind, name=name, table=table.name)
        work.excuse(problem, clause.missing_ok)


def _refuse_hidden(draft: Draft, index: names.Member) -> None:
    """An index that was made unasked would be made again."""
    if not (isinstance(index, IndexDef) and index.implicit):
        return
    serves = index.label or any(key.columns == index.columns for key in draft.table.foreign_keys)
    if serves and (draft.hides_key_indexes or draft.work.rules.hides_key_indexes):
        raise errors.INDEX_IS_NEEDED(name=index.name)


def _rename(draft: Draft, clauses: Sequence[actions.Rename]) -> None:
    work, old, renamed = draft.work, draft.table, []
    for clause in clauses:
        member, name = names.find_member(work, old, clause.kind, clause.name), clause.new_name
        if member is None:
            problem = errors.NO_SUCH_CONSTRAINT(name=clause.name, table=old.name)
            work.excuse(problem, clause.missing_ok)
            continue
        _refuse_hidden(draft, member)
        new = replace(member, name=name)
        if isinstance(new, Check):
            new = replace(new, column=None)
        elif isinstance(member, IndexDef) and member.name == PRIMARY:
            if clause.name.upper() == PRIMARY:
                raise errors.BAD_INDEX_NAME(name=PRIMARY)
            new = replace(member, label=name)
        elif isinstance(new, IndexDef) and new.label:
            new = replace(new, label=name)
        draft.table = names.swapped(draft.table, member, new)
        renamed.append((new, name))
    for new, name in renamed:
        rest = old if work.rules.clause_rank else names.swapped(draft.table, new, None)
        is_index = isinstance(new, IndexDef)
        constraint = not isinstance(new, IndexDef) or work.rules.is_constraint(old, new)
        kind: actions.MemberKind = "INDEX" if is_index else "CONSTRAINT"
        names.check_member_name(work, draft.database, rest, kind, name, constraint)


def _alter_constraint(draft: Draft, clause: actions.AlterConstraint) -> None:
    member = names.find_member(draft.work, draft.table, "CONSTRAINT", clause.name)
    if member is None:
        raise errors.NO_SUCH_CONSTRAINT(name=clause.name, table=draft.table.name)
    if clause.timing:
        if not isinstance(member, ForeignKey):
            raise errors.NOT_OF_KIND(name=clause.name, kind="a foreign key constraint")
        timed = replace(member, deferrable=clause.timing[0], deferred=clause.timing[1])
        draft.table = names.swapped(draft.table, member, timed)
    elif isinstance(member, IndexDef):
        raise errors.NOT_OF_KIND(name=clause.name, kind="a foreign key or check constraint")
    elif member.not_valid:
        draft.table = names.swapped(draft.table, member, replace(member, not_valid=False))


def _adopt_index(draft: Draft, clause: actions.AdoptIndex) -> None:
    rules, table = draft.work.rules, draft.table
    if (index := rules.indexes_of(table).get(clause.index)) is None:
        raise errors.NO_SUCH_OBJECT(kind="index", name=clause.index)
    if index.invalid:
        raise errors.INVALID_INDEX(name=clause.index)
    if not index.unique or index.expressions or rules.is_constraint(table, index):
        raise errors.NOT_OF_KIND(name=clause.index, kind="a plain unique index")
    spec = indexes.spec_of(table, index)
    spec.name, spec.primary, spec.constraint = clause.name or clause.index, clause.primary, True
    draft.table = names.swapped(table, index, None)
    draft.additions.append(spec)


def _convert(draft: Draft, encoding: actions.Encoding, sets_default: bool) -> None:
    collation = chosen_collation(encoding, draft.work.catalog.database(draft.database).collation)
    for member in (member for member in draft.fields if not member.column.enum):
        if (converted := in_collation(member.column.type, collation)) != member.column.type:
            member.column, member.unsettled = replace(member.column, type=converted), True
    if sets_default:
        draft.table = replace(draft.table, collation=collation)


def _make_room(draft: Draft) -> None:
    """Apply IF NOT EXISTS and OR REPLACE to the new members."""
    wanted, draft.additions = draft.additions, []
    skipped = False
    for spec in wanted:
        if not (isinstance(spec, IndexSpec) and spec.implicit):  # it shares the fate of its key
            skipped = spec.if_exists is not IfExists.FAIL and _is_skipped(draft, spec)
        if not skipped:
            draft.additions.append(spec)


def _is_skipped(draft: Draft, spec: Constraint) -> bool:
    work, kind, name = draft.work, names.kind_of_spec(spec), spec.name
    if isinstance(spec, IndexSpec):
        name = PRIMARY if spec.primary else name or spec.parts[0].column
    if name is None:
        return False
    rival = names.find_member(work, draft.table, kind, name)
    if rival and spec.if_exists is IfExists.REPLACE:
        draft.table = names.swapped(draft.table, rival, None)
        return False
    earlier = [(s.name or "").lower() for s in draft.additions if type(s) is type(spec)]
    if taken := bool(rival) or name.lower() in earlier:
        condition = errors.DUPLICATE_CHECK if kind == "CHECK" else errors.DUPLICATE_INDEX
        work.excuse(condition(name=rival.name if rival else name), True)
    return taken
