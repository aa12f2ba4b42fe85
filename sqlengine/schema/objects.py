"""DROP, TRUNCATE and RENAME, for each kind of object."""

from __future__ import annotations

from collections.abc import Sequence

from skewdb.sqlengine.schema import actions, foreign_keys, sequences
from skewdb.sqlengine.schema.alter import apply_clauses
from skewdb.sqlengine.schema.dependents import Removal
from skewdb.sqlengine.schema.enums import drop_enum
from skewdb.sqlengine.schema.renames import rename_relation
from skewdb.sqlengine.schema.work import Claims, Work, check_name
from skewdb.storage.catalog import Name
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import NO_SUCH_TABLE
from skewdb.storage.table import Table
from skewdb.txn.modes import NO_DDL, X
from skewdb.txn.steps import Steps


def _lock(work: Work, names: Sequence[Name], action: actions.Action) -> Steps[None]:
    renames = isinstance(action, actions.RenameObjects)

    def related() -> Claims:
        for name in names:
            if work.kind_of(name) == "index" and (table := work.table_of_index(name)):
                yield table.full_name, NO_DDL if renames else X  # it is part of its table
            yield from foreign_keys.neighbour_claims(work, name, renames)

    return work.lock(names, related, action.wait)


def drop_program(work: Work, action: actions.DropProgram) -> Steps[None]:
    conditions = {"TRIGGER": errors.NO_SUCH_TRIGGER, "EVENT": errors.NO_SUCH_EVENT}
    condition = conditions.get(action.kind, errors.NO_SUCH_ROUTINE)
    database, name = work.resolve(action.name)
    work.excuse(condition(kind=action.kind, database=database, name=name), action.missing_ok)
    yield from ()


def drop_objects(work: Work, action: actions.DropObjects) -> Steps[None]:
    """In most profiles all go or none does, and those that depend on each other in any order."""
    kind, names = action.kind, list(map(work.resolve, action.names))
    if kind == "type":
        for name in names:
            yield from drop_enum(work, name, action)
        return
    for number, name in enumerate(names):
        if name in names[:number]:
            work.object(errors.NAMED_TWICE(table=name[1]))
        if kind == "table":
            work.require_table_lock(name)
    if kind != "table":
        work.refuse_under_table_locks()
    yield from _lock(work, names, action)
    present = [name for name in dict.fromkeys(names) if work.is_a(name, kind)]
    one_by_one, failures = work.txn.profile.drops_one_by_one, list[SqlError]()
    for name in present if one_by_one else ():
        mark = len(work.txn.changes)
        try:
            yield from _drop(work, name, action, [name])
        except SqlError as error:
            work.txn.undo_to(mark)
            failures.append(error)
    absent = [name for name in dict.fromkeys(names) if name not in present]
    if one_by_one and (failures or (absent and not action.missing_ok)):
        yield from work.txn.commit()  # what has gone stays gone
    if failures:
        raise failures[0]
    for problem in work.rules.absences(work.catalog, absent, kind) if absent else ():
        work.excuse(problem, action.missing_ok)
    for name in () if one_by_one else present:
        yield from _drop(work, name, action, present)


def _drop(work: Work, name: Name, action: actions.DropObjects, going: list[Name]) -> Steps[None]:
    removal = Removal(work, f"{action.kind} {name[1]}", action.cascade, going)
    if action.kind == "index":
        yield from _drop_index(work, name, action.cascade)
    elif action.kind == "sequence":
        yield from removal.sequence(name)
    else:
        yield from removal.relation(name)
        work.session.table_locks.forget(name)


def _drop_index(work: Work, name: Name, cascade: bool) -> Steps[None]:
    table = refuse_required(work, name)
    yield from apply_clauses(work, table.full_name, [actions.Drop("INDEX", name[1], cascade)])


def refuse_required(work: Work, name: Name) -> Table:
    """A constraint's index goes only with it. Gives the table of any other."""
    table, index = work.table_of_index(name), name[1]
    assert table is not None
    if work.rules.is_constraint(table.definition, work.rules.indexes_of(table.definition)[index]):
        owner = f"constraint {index} on table {table.name}"
        raise errors.IS_REQUIRED(what=f"index {index}", owner=owner)
    return table


def truncate(work: Work, action: actions.Truncate) -> Steps[None]:
    emptied = list(dict.fromkeys(map(work.resolve, action.names)))
    for name in emptied:
        work.require_table_lock(name)
    yield from _lock(work, emptied, action)
    for name in emptied:
        if not work.is_a(name, "table"):
            raise NO_SUCH_TABLE(database=name[0], table=name[1])
    for name in emptied:  # which grows with the children
        for child, key in work.catalog.children(name) if work.checks_keys else ():
            if child.full_name not in emptied:
                if not action.cascade:
                    constraint = f'"{key.name}" of table "{child.name}"'
                    raise errors.TRUNCATE_REFERENCED(constraint=constraint, child=child, key=key)
                what = f'table "{child.name}"'
                work.session.warn(errors.CASCADES(verb="truncate", what=what), "Note")
                yield from work.lock([child.full_name])
                emptied.append(child.full_name)
    for name in emptied:
        work.discard_rows(old := work.table(name))
        new = work.new_table(old.database, old.definition)
        if not action.restart:
            new.counters.auto_increment = old.counters.auto_increment
        work.put(name, new)
        for sequence in work.catalog.sequences_of(name) if action.restart else ():
            restart = actions.SequenceOptions({"restart": None})
            yield from sequences.change(work, (name[0], sequence.name), restart)


def rename_objects(work: Work, action: actions.RenameObjects) -> Steps[None]:
    pairs = [(work.resolve(old), work.resolve(new)) for old, new in action.pairs]
    work.refuse_under_table_locks()
    yield from _lock(work, [name for pair in pairs for name in pair], action)
    for old, new in pairs:
        if not work.is_there(old, action.kind, action.missing_ok):
            continue
        check_name(new[1], errors.BAD_TABLE_NAME)
        work.is_free(new)
        if (kind := work.kind_of(old)) == "sequence":
            yield from sequences.rename_sequence(work, old, new)
        elif kind == "index" and (table := work.table_of_index(old)):
            rename = actions.Rename("INDEX", old[1], new[1])
            yield from apply_clauses(work, table.full_name, [rename])
        else:
            yield from rename_relation(work, old, new)
