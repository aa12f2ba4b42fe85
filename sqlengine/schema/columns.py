"""What the clauses about columns do to a draft.

Clauses that are applied together name the columns as they were, so two can swap names. AFTER and
new keys name the columns as they will be.
"""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from skewdb.sqlengine.expressions.bind import bind
from skewdb.sqlengine.expressions.compile import compile_value
from skewdb.sqlengine.expressions.rules import typing_of
from skewdb.sqlengine.expressions.source import Layout, may_wait
from skewdb.sqlengine.schema import actions, sequences
from skewdb.sqlengine.schema.actions import ColumnSpec, IfExists, Place, SequenceOptions
from skewdb.sqlengine.schema.draft import Draft
from skewdb.sqlengine.schema.formulas import Formula, generated_from
from skewdb.sqlengine.schema.like import copy_table
from skewdb.sqlengine.schema.rebuild import Cell, Field
from skewdb.sqlengine.schema.types import only_widens
from skewdb.sqlengine.writes.columns import OwnColumns
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.fitting import storer
from skewdb.storage.schema import PRIMARY, Column
from skewdb.storage.table import Table
from skewdb.storage.values.types import Family, Row, Value
from skewdb.txn.steps import Steps


def edit_columns(draft: Draft, clauses: Sequence[actions.Clause]) -> Steps[None]:
    """The constraints among the clauses are left in `draft.additions`."""
    work, fold, table = draft.work, draft.work.rules.fold, draft.table
    unchanged = {fold(member.column.name): member for member in draft.fields}
    placements: list[tuple[Field, Place | None]] = []
    for clause in clauses:
        if isinstance(clause, actions.AddColumn):
            name = clause.column.name
            if table.columns and fold(name) in unchanged:
                problem = errors.COLUMN_EXISTS(column=name, table=table.name)
                if clause.if_exists is IfExists.SKIP:
                    work.excuse(problem, True)
                    continue
                work.object(problem)
            added = Field((yield from _new_column(draft, clause.column)), unsettled=True)
            unchanged.setdefault(fold(name), added)
            placements.append((added, clause.place))
            draft.additions += clause.constraints
        elif isinstance(clause, actions.Like):
            copied = yield from copy_table(draft, clause)
            placements += [(Field(column), None) for column in copied]
        elif isinstance(clause, actions.ColumnClause):
            if member := unchanged.pop(fold(clause.name), None):
                member.column = yield from _changed(draft, member, clause)
                if isinstance(clause, actions.ChangeColumn) and clause.place:
                    placements.append((member, clause.place))
            else:
                problem = errors.NO_SUCH_COLUMN_OF(column=clause.name, table=table.name)
                work.excuse(problem, clause.missing_ok)
        elif isinstance(clause, actions.Constraint):
            draft.additions.append(clause)
    for member, place in placements:
        _place(draft, member, place)


def _place(draft: Draft, member: Field, place: Place | None) -> None:
    fields = draft.fields = [other for other in draft.fields if other is not member]
    if place is None or place.after is None:
        fields.insert(0 if place else len(fields), member)
    elif previous := draft.find(place.after):
        fields.insert(fields.index(previous) + 1, member)
    else:
        raise errors.NO_SUCH_COLUMN_OF(column=place.after, table=draft.table.name)


def _new_column(draft: Draft, spec: ColumnSpec) -> Steps[Column]:
    work = draft.work
    column, check = work.rules.read_column(draft.site, spec, draft.table.collation)
    if check:
        draft.additions.insert(0, actions.CheckSpec(spec.name, check, column=spec.name))
    if spec.sequence is None:
        return column
    return (yield from sequences.feed(work, draft.name, column, spec.sequence))


def _changed(draft: Draft, member: Field, clause: actions.ColumnClause) -> Steps[Column]:
    column = member.column
    match clause:
        case actions.ChangeColumn():
            member.restated = member.unsettled = True
            return (yield from _restated(draft, member, clause.column))
        case actions.RenameColumn():
            if draft.find(clause.new_name):
                draft.work.object(errors.COLUMN_EXISTS(column=clause.new_name, table=draft.name[1]))
            return replace(column, name=clause.new_name)
        case actions.SetDefault() if column.generated:
            if clause.default is not None or draft.work.minds(errors.IS_GENERATED):
                raise errors.IS_GENERATED(column=column.name, table=draft.name[1])
        case actions.SetDefault():
            _refuse_identity(draft, column)
            member.unsettled, dialect = True, draft.work.dialect.name
            return replace(column, default=clause.default, sequence=None, dialect=dialect)
        case actions.SetNullable():
            key = next((i.columns for i in draft.table.indexes if i.name == PRIMARY), ())
            if clause.nullable:
                _refuse_identity(draft, column)
                if member.source in key:
                    raise errors.IN_PRIMARY_KEY(column=column.name)
            return replace(column, nullable=clause.nullable)
        case actions.SetComment():
            return replace(column, comment=clause.text)
        case actions.SetType():
            return (yield from _retyped(draft, member, clause))
        case actions.SetIdentity():
            return (yield from _with_identity(draft, column, clause))
        case actions.DropGeneration(what="EXPRESSION"):
            if not column.generated:
                problem = _state(draft, column, "is not a stored generated column")
                draft.work.excuse(problem, clause.absent_ok)
            return replace(column, generated=None, virtual=False)
        case actions.DropGeneration() if column.identity or column.auto_increment:
            return replace(column, identity="", sequence=None, auto_increment=False)
        case actions.DropGeneration():
            draft.work.excuse(_state(draft, column, "is not an identity column"), clause.absent_ok)
    return column


def _state(draft: Draft, column: Column, state: str) -> SqlError:
    return errors.COLUMN_STATE(column=column.name, table=draft.name[1], state=state)


def _refuse_identity(draft: Draft, column: Column) -> None:
    if column.identity or (column.auto_increment and draft.work.minds(errors.IS_IDENTITY)):
        raise errors.IS_IDENTITY(column=column.name, table=draft.name[1])


def _restated(draft: Draft, member: Field, spec: ColumnSpec) -> Steps[Column]:
    """A sequence is shown as AUTO_INCREMENT, so a column that is restated with that keeps it."""
    old, new = member.column, (yield from _new_column(draft, spec))
    if not (old.sequence and new.auto_increment and new.default is None):
        return new
    member.unsettled = False
    owned = draft.work.catalog.sequences_of(draft.name)
    if any(sequence.name == old.sequence for sequence in owned):
        yield from _retype_sequence(draft, old.sequence, new)
    return replace(old, name=new.name, type=new.type, nullable=False, comment=new.comment)


def _retype_sequence(draft: Draft, sequence: str, column: Column) -> Steps[None]:
    sequences.check_type(column.type.name, "identity column")
    options = SequenceOptions(type=column.type.name)
    return sequences.change(draft.work, (draft.database, sequence), options)


def _with_identity(draft: Draft, column: Column, clause: actions.SetIdentity) -> Steps[Column]:
    work, options = draft.work, clause.options
    if clause.adds:
        sequences.check_type(column.type.name, "identity column")
        for fault, state in (
            (column.nullable, "must be declared NOT NULL before identity can be added"),
            (column.identity or column.auto_increment, "is already an identity column"),
            (column.default or column.generated, "already has a default value"),
        ):
            if fault:
                raise _state(draft, column, state)
        column = replace(column, identity=clause.identity)
        return (yield from sequences.feed(work, draft.name, column, options))
    if column.auto_increment:
        if clause.identity == "ALWAYS" or options.numbers.keys() - {"restart"}:
            raise UNSUPPORTED(construct="any change but RESTART to an AUTO_INCREMENT counter")
        draft.auto_increment = options.numbers["restart"] or 1 if options.numbers else None
        return column
    if not (column.identity and column.sequence):
        raise _state(draft, column, "is not an identity column")
    yield from sequences.change(work, (draft.database, column.sequence), options)
    return replace(column, identity=clause.identity or column.identity)


def _retyped(draft: Draft, member: Field, clause: actions.SetType) -> Steps[Column]:
    work, old = draft.work, member.column
    spec = ColumnSpec(old.name, clause.type)
    typed, _ = work.rules.read_column(draft.site, spec, draft.table.collation)
    column = replace(old, type=typed.type, enum=typed.enum)
    if old.generated and clause.using:
        raise errors.USING_ON_GENERATED()
    conversion = _conversion(draft, column, clause.using or work.rules.spell_name(old.name))
    if any(old.name in read for read in generated_from(work.session, draft.table).values()):
        raise errors.TYPE_USED_BY_GENERATED()
    if old.on_update and column.type.family is not Family.DATETIME:
        raise UNSUPPORTED(construct="ON UPDATE on a column that is not a timestamp")
    if old.on_update:
        column = replace(column, on_update=f"current_timestamp({column.type.scale or ''})")
    if column.identity and column.sequence:
        yield from _retype_sequence(draft, column.sequence, column)
    elif column.auto_increment:
        sequences.check_type(column.type.name, "identity column")
    member.retyped = member.unsettled = True
    if clause.using is not None or not only_widens(old.type, column.type):
        member.conversion = conversion
    return column


def _conversion(draft: Draft, column: Column, text: str) -> Cell:
    site, table = draft.site, draft.table
    planning, progress = site.planning(), site.progress(strict=True)
    tree = Formula.settled(site, table, text, "transform", column.name).tree
    value = bind(tree, OwnColumns(planning, Table(0, draft.database, table)))
    value = typing_of(planning).assignable(value, column.type, column.name)
    if may_wait(value):
        raise UNSUPPORTED(construct="a USING expression that may wait")
    evaluate, store = compile_value(value, Layout({0: 0})), storer(column, value.type)

    def convert(row: Row) -> Value:
        result = evaluate(row, progress.context)
        return None if result is None else store(result, progress.complain)

    return convert
