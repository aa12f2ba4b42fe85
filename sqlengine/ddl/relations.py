"""DROP, TRUNCATE and RENAME, of tables and of views."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from skewdb.sqlengine.ddl import foreign_keys
from skewdb.sqlengine.ddl.actions import DropProgram, DropRelations, RenameRelations, Truncate
from skewdb.sqlengine.ddl.draft import under_name
from skewdb.sqlengine.ddl.render import foreign_key_sql
from skewdb.sqlengine.ddl.work import Claims, Work, check_name, require_mysql
from skewdb.sqlengine.mysql.grammar.lexicon import quote_name
from skewdb.sqlengine.session.results import Result
from skewdb.storage.catalog import Name
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import NO_SUCH_TABLE
from skewdb.storage.errors.schema_postgres import HAS_DEPENDENTS
from skewdb.storage.table import Table
from skewdb.txn.modes import X
from skewdb.txn.steps import Steps


def _lock(
    work: Work, names: Sequence[Name], wait: float | None, renames: bool = False
) -> Steps[None]:
    def related() -> Claims:
        for name in names:
            yield from foreign_keys.neighbour_claims(work, name, renames)
            yield from (((name[0], s.name), X) for s in work.catalog.sequences_of(name))

    return work.lock(names, related, wait)


def drop_program(work: Work, action: DropProgram) -> Steps[Result]:
    conditions = {"TRIGGER": errors.NO_SUCH_TRIGGER, "EVENT": errors.NO_SUCH_EVENT}
    condition, (database, name) = conditions.get(action.kind, errors.NO_SUCH_ROUTINE), action.name
    work.excuse(condition(kind=action.kind, database=database, name=name), action.missing_ok)
    yield from ()
    return Result()


def drop_relations(work: Work, action: DropRelations) -> Steps[Result]:
    """All go or none does, and tables that refer to each other may go in any order."""
    for number, name in enumerate(action.names):
        if name in action.names[:number]:
            raise errors.NAMED_TWICE(table=name[1])
        if not action.views:
            work.require_table_lock(name)
    if action.views:
        work.refuse_under_table_locks()
    yield from _lock(work, action.names, action.wait)
    present = [name for name in action.names if _is_kind(work, name, action.views)]
    if absent := [name for name in action.names if name not in present]:
        _report_absent(work, absent, action)
    check_unreferenced(work, present)
    _check_sequences_unshared(work, present)
    for name in present:
        for sequence in work.catalog.sequences_of(name):
            work.put((name[0], sequence.name), None)
        work.put(name, None)
        work.session.table_locks.forget(name)
    return Result()


def _check_sequences_unshared(work: Work, names: Sequence[Name]) -> None:
    """A table's sequences go with it."""
    going = {(name[0], s.name) for name in names for s in work.catalog.sequences_of(name)}
    for table in work.catalog.tables() if going else ():
        fed = {(table.database, column.sequence) for column in table.definition.columns}
        if table.full_name not in names and not going.isdisjoint(fed):
            raise HAS_DEPENDENTS(what="a table's sequence")


def _is_kind(work: Work, name: Name, view: bool) -> bool:
    relation = work.catalog.find(*name)
    return relation is not None and isinstance(relation, Table) != view


def _report_absent(work: Work, absent: Sequence[Name], action: DropRelations) -> None:
    names = ",".join(".".join(name) for name in absent)
    if action.views:
        problem = errors.NO_VIEW_TO_DROP(names=names)
    elif len(absent) == 1 and work.catalog.find(*absent[0]):
        problem = errors.IS_A_VIEW(database=absent[0][0], table=absent[0][1])
    else:
        problem = errors.NO_TABLE_TO_DROP(names=names)
    work.excuse(problem, action.missing_ok)


def check_unreferenced(work: Work, names: Sequence[Name]) -> None:
    """Refuse to drop tables that others refer to."""
    children = {child.full_name for name in names for child, _ in work.catalog.children(name)}
    if work.checks_references and not children.issubset(names):
        raise errors.TABLE_IS_REFERENCED()


def truncate(work: Work, action: Truncate) -> Steps[Result]:
    name = action.name
    work.require_table_lock(name)
    yield from _lock(work, [name], action.wait)
    old = work.find_table(name)
    if old is None:
        raise NO_SUCH_TABLE(database=name[0], table=name[1])
    if work.checks_references and (links := foreign_keys.other_children(work, name)):
        child, key = links[0]
        where = ".".join(map(quote_name, child.full_name))
        raise errors.TRUNCATE_REFERENCED(constraint=f"{where}, {foreign_key_sql(child, key)}")
    work.put(name, work.new_table(old.database, old.definition))
    return Result()


def rename_relations(work: Work, action: RenameRelations) -> Steps[Result]:
    work.refuse_under_table_locks()
    yield from _lock(
        work, [name for pair in action.pairs for name in pair], action.wait, renames=True
    )
    for old, new in action.pairs:
        if work.catalog.find(*old) is None:
            work.excuse(NO_SUCH_TABLE(database=old[0], table=old[1]), action.missing_ok)
        else:
            rename_relation(work, old, new)
    return Result()


def rename_relation(work: Work, old: Name, new: Name) -> None:
    """Both names are locked, and so are the tables that refer to the old one."""
    check_name(new[1], errors.BAD_TABLE_NAME)
    work.catalog.database(new[0])
    if work.catalog.find(*new):
        raise errors.TABLE_EXISTS(table=new[1])
    relation = work.catalog.find(*old)
    if isinstance(relation, Table):
        _rename_table(work, old, new)
    elif old[0] != new[0]:
        raise errors.VIEW_MOVED(old=old[0], new=new[0])
    elif relation is not None:
        work.put(old, None)
        work.put(new, replace(relation, name=new[1]))


def _rename_table(work: Work, old: Name, new: Name) -> None:
    if old[0] != new[0]:
        require_mysql(work.table(old), "moving")
    for sequence in work.catalog.sequences_of(old):
        assert sequence.definition.owner is not None
        definition = replace(sequence.definition, owner=(new[1], sequence.definition.owner[1]))
        work.put((old[0], sequence.name), sequence.redefined(definition))
    awaited = bool(work.catalog.children(new))
    foreign_keys.repoint_children(
        work, old, lambda key: replace(key, parent_database=new[0], parent_table=new[1])
    )
    table = work.table(old)
    table, _ = table.redefined(new[0], under_name(table.definition, new[1]))
    work.put(old, None)
    work.put(new, table)
    if table.definition.dialect == "mysql":
        foreign_keys.check_key_names(work, table)
    if awaited:
        foreign_keys.check_waiting_children(work, table)
