"""Renaming a table or a view, with all that refers to it."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.schema import foreign_keys, names, sequences
from skewdb.sqlengine.schema.dependents import views_on
from skewdb.sqlengine.schema.work import Work, check_name
from skewdb.storage.catalog import Name
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.table import Table
from skewdb.txn.steps import Steps


def rename_relation(work: Work, old: Name, new: Name) -> Steps[None]:
    """Both names are locked, the new one is free, and the children of the old one are locked."""
    check_name(new[1], errors.BAD_TABLE_NAME)
    work.catalog.database(new[0])
    if views_on(work, old):
        raise UNSUPPORTED(construct=f"renaming a {work.kind_of(old)} that a view uses")
    relation = work.catalog.relations[old[0]][old[1]]
    if isinstance(relation, Table):
        yield from _rename_table(work, relation, new)
    elif old[0] != new[0]:
        raise errors.VIEW_MOVED(old=old[0], new=new[0])
    else:
        work.put(old, None)
        work.put(new, replace(relation, name=new[1]))


def _rename_table(work: Work, table: Table, new: Name) -> Steps[None]:
    old, before = table.full_name, table.definition
    owned, moves = work.catalog.sequences_of(old), old[0] != new[0]
    if moves and (owned or table.late_keys or any(c.sequence or c.enum for c in before.columns)):
        raise UNSUPPORTED(
            construct="moving a table with a sequence, an enum type or a deferrable unique"
            " constraint to another database"
        )
    for sequence in owned:
        assert sequence.definition.owner is not None
        column = sequence.definition.owner[1]
        yield from sequences.set_owner(work, (old[0], sequence.name), new[1], column)
    waiting = work.catalog.children(new)
    foreign_keys.repoint_children(work, old, new, {})
    definition = foreign_keys.repointed(names.under_name(work, before, new[1]), old, new, {})
    table, _ = table.redefined(new[0], definition)
    work.put(old, None)
    work.put(new, table)
    known = () if moves else [key.name for key in before.foreign_keys]
    fresh = [key for key in definition.foreign_keys if key.name not in known]
    foreign_keys.check_key_names(work.speaking(before.dialect), table, fresh)
    foreign_keys.check_waiting_children(work, table, waiting)
