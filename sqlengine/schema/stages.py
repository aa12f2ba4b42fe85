"""The stages by which MySQL's ALTER TABLE comes to lock its table.

It first keeps out only other DDL, and finds out what it has to do. So one that is wrong, or has
nothing to do, waits for no reader or writer. One that must copy the rows then keeps out writers,
and only at its end readers too. Any other waits for both. If it has something to build, it then
lets in those who have queued behind it, and waits for them in turn.
"""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import CheckSpec, Clause, Effort, IfExists, TableOptions
from skewdb.sqlengine.schema.clauses import edit
from skewdb.sqlengine.schema.draft import Draft
from skewdb.sqlengine.schema.rebuild import Field, Rebuild
from skewdb.sqlengine.schema.types import only_widens
from skewdb.sqlengine.schema.work import Work
from skewdb.storage.catalog import Name
from skewdb.storage.errors.schema import METHOD_NOT_SUPPORTED, METHOD_RULED_OUT
from skewdb.storage.schema import IndexDef, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.collations import charset_of
from skewdb.storage.values.types import SqlType
from skewdb.txn.locks import GRANTED
from skewdb.txn.modes import AWAIT_LOCKERS, IX, METADATA, NO_WRITE, TABLE, UPGRADABLE, X
from skewdb.txn.steps import Steps

_REASONS = {Effort.COPY: "The rows must be copied", Effort.NOCOPY: "ADD or DROP INDEX"}


def approach(work: Work, action: actions.AlterTable, name: Name) -> Steps[Effort]:
    """Go as far as can be gone beside readers. The caller locks the table, and applies it all."""
    yield from work.claim([((name[0], ""), IX), (name, UPGRADABLE)], action.wait)
    options = next((c for c in action.clauses if isinstance(c, TableOptions)), TableOptions())
    if (old := work.find_table(name)) is None:
        return Effort.INSTANT
    session = work.session
    before = session.diagnostics, session.warning_count
    draft = Draft(work, old.database, old.definition)
    yield from edit(draft, action.clauses)
    draft.follow_columns()
    definition = draft.define()
    if definition == old.definition and not action.new_name and all(map(_may_pass, action.clauses)):
        return Effort.NONE
    rebuild = Rebuild(work, old, definition, draft.fields)
    effort = Effort.COPY if options.algorithm is Effort.COPY else _effort(draft, old, definition)
    if effort < Effort.INPLACE and not rebuild.keeps_clustering(Table(0, name[0], definition)):
        effort = Effort.INPLACE
    _check_method(options, effort)
    if effort > Effort.INSTANT and options.lock != "EXCLUSIVE":
        locks = work.txn.lock_manager
        if effort is not Effort.COPY:
            yield from work.claim([(name, X)], action.wait)
        if effort is Effort.COPY or options.lock == "SHARED":
            yield from work.claim([(name, NO_WRITE)], action.wait)
        locks.unclaim(work.txn, METADATA, name, X)
        queue = locks.queue(METADATA, name)
        if any(
            lock.state is GRANTED and lock.holder.client is not session.client for lock in queue
        ):
            yield from rebuild.build(
                effort > Effort.NOCOPY, None
            )  # a bad row need not wait for them
    session.diagnostics, session.warning_count = before
    return effort


def await_children(work: Work, name: Name) -> Steps[None]:
    """InnoDB ends by waiting, as for a row, for whoever has locked rows that may refer to these."""
    txn, timeout = work.txn, work.session.settings.row_lock_timeout
    for child, _ in work.catalog.children(name) if txn.profile.opens_children else ():
        if request := txn.claim(TABLE, child.full_name, AWAIT_LOCKERS):
            yield from txn.wait(request, timeout)
        txn.lock_manager.unclaim(txn, TABLE, child.full_name, AWAIT_LOCKERS)


def _may_pass(clause: Clause) -> bool:
    """Whether it asks for nothing, or only if that is needed."""
    if isinstance(clause, TableOptions):
        return clause == TableOptions(algorithm=clause.algorithm, lock=clause.lock)
    skips = getattr(clause, "if_exists", None) is IfExists.SKIP
    return skips or getattr(clause, "missing_ok", False)


def _effort(draft: Draft, old: Table, new: TableDef) -> Effort:
    """As InnoDB would have it, but for a change of the primary key."""
    was, fields = old.definition, draft.fields
    added = {member.column.name for member in fields if member.source is None}
    if (
        any(_needs_copy(member, was) for member in fields)
        or any(isinstance(s, CheckSpec) and s.column not in added for s in draft.additions)
        or (draft.new_keys and draft.work.checks_keys)
        or (not old.has_row_id and new.clustering_index() is None)
    ):
        return Effort.COPY
    indexes_before = _indexes(was.indexes, range(len(was.columns)))
    indexes_after = _indexes(new.indexes, [member.source for member in fields])
    moves_columns = [member.source for member in fields] != list(range(len(was.columns)))
    adds_index = any(isinstance(spec, actions.IndexSpec) for spec in draft.additions)
    kept = [(was.columns[source], new.columns[at]) for source, at in draft.moved.items()]
    if (
        draft.rebuilds
        or any(before.nullable != after.nullable for before, after in kept)
        or (moves_columns and adds_index and not indexes_after <= indexes_before)
    ):
        return Effort.INPLACE
    return Effort.INSTANT if indexes_before == indexes_after else Effort.NOCOPY


def _indexes(indexes: Sequence[IndexDef], sources: Sequence[int | None]) -> set[object]:
    return {
        (i.unique, i.prefixes, i.directions, *(sources[at] for at in i.columns)) for i in indexes
    }


def _needs_copy(member: Field, table: TableDef) -> bool:
    now = member.column
    if member.source is None:
        return bool(now.generated) and not now.virtual
    was = table.columns[member.source]
    regenerates = now.generated not in (None, was.generated) and member.restated and not now.virtual
    return regenerates or now.auto_increment > was.auto_increment or _recodes(was.type, now.type)


def _recodes(old: SqlType, new: SqlType) -> bool:
    """Another collation, or a wider character set, leaves the bytes as they are."""
    if old.collation and new.collation:
        charsets = charset_of(old.collation), charset_of(new.collation)
        if charsets[0] == charsets[1] or charsets == ("utf8mb3", "utf8mb4"):
            old = replace(old, collation=new.collation)
    return not only_widens(old, new)


def _check_method(options: TableOptions, effort: Effort) -> None:
    """ALGORITHM and LOCK are promises that a migration relies on."""
    if options.algorithm and options.algorithm < effort:
        asked, advice = f"ALGORITHM={options.algorithm.name}", f"ALGORITHM={effort.name}"
        if reason := _REASONS.get(effort):
            raise METHOD_RULED_OUT(asked=asked, reason=reason, advice=advice)
        raise METHOD_NOT_SUPPORTED(asked=asked, advice=advice)
    if options.lock == "NONE" and effort is Effort.COPY:
        raise METHOD_RULED_OUT(asked="LOCK=NONE", reason=_REASONS[effort], advice="LOCK=SHARED")
