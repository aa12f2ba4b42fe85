"""Keeping foreign keys sound while the tables on their two sides are made, changed and renamed."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from skewdb.sqlengine.schema import names
from skewdb.sqlengine.schema.actions import AddColumn, Clause, Constraint, ForeignKeySpec
from skewdb.sqlengine.schema.types import are_comparable, holds_the_same
from skewdb.sqlengine.schema.work import Claims, Work
from skewdb.sqlengine.writes.references import references_from
from skewdb.storage.catalog import Name
from skewdb.storage.errors import Condition, SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.transactions import MIXED_PROFILES
from skewdb.storage.errors.writes import NO_PARENT
from skewdb.storage.index import COMMITTED, PRESENT, Index, row_as_of
from skewdb.storage.schema import PRIMARY, ForeignKey, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.types import SqlType
from skewdb.txn.modes import NO_WRITERS
from skewdb.txn.steps import Steps

_ROLE = "referenced in foreign key constraint "


def parent_of(key: ForeignKey) -> Name:
    return key.parent_database, key.parent_table


def parent_positions(parent: TableDef, key: ForeignKey) -> tuple[int, ...]:
    """Those of the key's columns that the parent has."""
    return tuple(at for name in key.parent_columns if (at := parent.position(name)) is not None)


def sets_null(key: ForeignKey) -> bool:
    return "SET NULL" in (key.on_delete, key.on_update)


def new_parents(work: Work, child: Name, clauses: Iterable[Clause]) -> Iterator[Name]:
    for clause in clauses:
        if isinstance(clause, ForeignKeySpec):
            yield work.resolve(clause.parent, beside=child)
        elif isinstance(clause, AddColumn):
            yield from new_parents(work, child, clause.constraints)


def neighbour_claims(work: Work, name: Name, renames: bool = False) -> Claims:
    """A rename redefines the children."""
    mode = work.rules.neighbour_lock
    if mode and (table := work.find_table(name)):
        yield from ((parent_of(key), mode) for key in table.definition.foreign_keys)
    if mode := NO_WRITERS if renames else mode:
        yield from ((child.full_name, mode) for child, _ in work.catalog.children(name))


def unlink(work: Work, keys: Iterable[ForeignKey]) -> Steps[None]:
    """Before these keys are dropped."""
    return work.claim((parent_of(key), work.rules.unlinking_lock) for key in keys)


def define_key(
    work: Work, child: Table, spec: ForeignKeySpec, batch: Sequence[Constraint]
) -> ForeignKey:
    """Its columns are in the order of the parent's index, and spelled as the parent does."""
    table, target = child.definition, work.resolve(spec.parent, beside=child.full_name)
    name = names.name_for(work, child.database, table, spec, spec.columns, batch)
    parent = child if target == child.full_name else None
    if parent is None and (work.is_a(target, "table") or not work.rules.keys_may_dangle):
        parent = work.table(target)
    referenced = spec.parent_columns
    if parent and not referenced:
        primary = next((i for i in parent.definition.indexes if i.name == PRIMARY), None)
        if primary is None:
            raise errors.NO_PRIMARY_KEY(table=parent.name)
        referenced = [parent.definition.columns[at].name for at in primary.columns]
    columns = names.positions(work, table, spec.columns, _ROLE)
    for column in referenced:
        if parent and names.find_column(work, parent.definition, column) is None:
            work.object(errors.UNKNOWN_COLUMN(column=column, role=_ROLE))
    if referenced and len(columns) != len(referenced):
        raise errors.REFERENCE_COUNT(name=spec.name or "foreign key without name")
    key = ForeignKey(name, columns, *target, tuple(referenced), spec.on_delete, spec.on_update)
    key = replace(key, deferrable=spec.deferrable, deferred=spec.deferred)
    order = _check_pair(work, child, key, parent, blamed=child)
    if parent is None:
        return key
    own = dict(zip(parent_positions(parent.definition, key), columns, strict=True))
    spelled = tuple(parent.definition.columns[at].name for at in order)
    if list(own) != list(order):
        key = replace(key, written_order=tuple(map(order.index, own)))
    return replace(key, columns=tuple(own[at] for at in order), parent_columns=spelled)


def _check_pair(
    work: Work, child: Table, key: ForeignKey, parent: Table | None, blamed: Table
) -> Sequence[int]:
    """Gives the parent's columns in the order of its index."""
    if sets_null(key) and not all(child.definition.columns[at].nullable for at in key.columns):
        problem = "SET NULL needs columns that may be NULL"
        work.object(_fault(errors.MALFORMED_FOREIGN_KEY, problem, key, blamed))
    if parent is None:
        if work.checks_keys:
            problem = f"there is no table `{key.parent_database}`.`{key.parent_table}`"
            raise _fault(errors.MALFORMED_FOREIGN_KEY, problem, key, blamed)
        return ()
    first, second = (work.catalog.databases[t.database].profile for t in (child, parent))
    if first != second:
        raise MIXED_PROFILES(first=first, second=second)
    positions = parent_positions(parent.definition, key)
    order = work.rules.referable(parent, positions) if len(positions) == len(key.columns) else None
    if order is None:
        problem = f"`{parent.name}` has no index that starts with ({', '.join(key.parent_columns)})"
        raise _fault(errors.NO_UNIQUE_KEY, problem, key, blamed)
    check_types(child, key, parent, work.rules.key_types_agree, blamed)
    return order


def check_types(
    child: Table,
    key: ForeignKey,
    parent: Table,
    agree: Callable[[SqlType, SqlType], bool],
    blamed: Table,
) -> None:
    for own, other in zip(key.columns, parent_positions(parent.definition, key), strict=False):
        column, referenced = child.definition.columns[own], parent.definition.columns[other]
        if not agree(column.type, referenced.type):
            problem = f"the type of `{column.name}` differs from that of `{referenced.name}`"
            raise _fault(errors.KEY_TYPES_DIFFER, problem, key, blamed)


def _fault(condition: Condition, problem: str, key: ForeignKey, blamed: Table) -> SqlError:
    where = {"database": blamed.database, "table": blamed.name, "parent": key.parent_table}
    return condition(**where, name=key.name, problem=f"in `{key.name}`, {problem}")


def check_key_names(work: Work, table: Table, keys: Sequence[ForeignKey]) -> None:
    """A new key's name may have to be unique within its database. `table` is in the catalog."""
    if keys and work.minds(errors.DUPLICATE_FOREIGN_KEY):
        tables = work.tables(table.database)
        taken = [key.name.lower() for other in tables for key in other.definition.foreign_keys]
        for key in (key for key in keys if taken.count(key.name.lower()) > 1):
            raise errors.DUPLICATE_FOREIGN_KEY(
                database=table.database, table=table.name, name=key.name
            )


def check_waiting_children(
    work: Work, parent: Table, links: Iterable[tuple[Table, ForeignKey]]
) -> None:
    """Keys made with foreign_key_checks off may already refer to a table that only now appears."""
    for child, key in links:
        if work.checks_keys:
            _check_pair(work.speaking(child.definition.dialect), child, key, parent, blamed=parent)
        else:
            check_types(child, key, parent, are_comparable, blamed=parent)


def other_children(work: Work, name: Name) -> list[tuple[Table, ForeignKey]]:
    return [link for link in work.catalog.children(name) if link[0].full_name != name]


def check_references(work: Work, child: Table, keys: Sequence[ForeignKey]) -> Steps[None]:
    """Require a parent for each row, as far as they are committed."""
    client, planning = work.txn.client, work.site(child.database).planning()
    references = [link for link in references_from(planning, child) if link.key in keys]
    for rows in child.committed_rows(reader=work.txn):
        for row in rows:
            for reference in references:
                index, span = reference.parent_index, reference.parent_range(row)
                assert index is not None
                slots = (index.slots.get(key, PRESENT) for key in index.walk(span)) if span else ()
                if span and not any(row_as_of(slot, COMMITTED, work.txn) for slot in slots):
                    raise NO_PARENT(**reference.details())
        if client.tired_after(len(rows) * 4 * len(references)):
            yield from client.pause()


class KeyEnd(NamedTuple):
    """The columns of a table under ALTER that a foreign key, its own or another's, relies on."""

    key: ForeignKey
    child: Table
    columns: Sequence[int]
    served_by: Index
    is_parent: bool

    def error(self, table: Table, position: int, *conditions: Condition) -> SqlError:
        """`conditions` are those for the child's end and for the parent's."""
        column = table.definition.columns[position].name
        child = ".".join(self.child.full_name)
        return conditions[self.is_parent](column=column, name=self.key.name, table=child)


def key_ends(work: Work, table: Table, kept: Container[str]) -> list[KeyEnd]:
    """`kept` has the names of the table's own keys that stay."""
    ends = [(key, table, key.columns, False) for key in table.definition.foreign_keys]
    for child, key in work.catalog.children(table.full_name):
        ends.append((key, child, parent_positions(table.definition, key), True))
    return [
        KeyEnd(key, child, columns, index, is_parent)
        for key, child, columns, is_parent in ends
        if (child is not table or key.name in kept)
        and len(columns) == len(key.columns)
        and (index := table.index_starting_with(columns))
    ]


def check_columns_stay(ends: Iterable[KeyEnd], old: Table, moved: Mapping[int, int]) -> None:
    """`moved` says where each column that stays will be."""
    for end in ends:
        for position in (position for position in end.columns if position not in moved):
            index = old.index_def(end.served_by)
            if not end.served_by.primary and not any(at in moved for at in index.columns):
                raise errors.INDEX_IS_NEEDED(name=index.name)
            raise end.error(old, position, errors.COLUMN_REFERS, errors.COLUMN_IS_REFERENCED)


def check_ends_hold(
    work: Work, ends: Iterable[KeyEnd], old: Table, new: Table, moved: Mapping[int, int]
) -> None:
    for end in ends:
        for position in end.columns:
            was, now = old.definition.columns[position], new.definition.columns[moved[position]]
            if not end.is_parent and sets_null(end.key) and was.nullable and not now.nullable:
                work.object(errors.COLUMN_IS_SET_NULL(column=now.name, name=end.key.name))
            if not holds_the_same(was.type, now.type):
                conditions = (errors.CHANGES_CHILD_COLUMN, errors.CHANGES_PARENT_COLUMN)
                work.object(end.error(old, position, *conditions))
        if new.index_starting_with([moved[position] for position in end.columns]) is None:
            needed = (
                errors.PRIMARY_KEY_IS_NEEDED if end.served_by.primary else errors.INDEX_IS_NEEDED
            )
            raise needed(name=old.index_def(end.served_by).name, table=old.name)


def repointed(table: TableDef, parent: Name, new: Name, renamed: Mapping[str, str]) -> TableDef:
    """With the keys that refer to `parent` following it, and its columns, to their new names."""
    by_lower = {old.lower(): name for old, name in renamed.items()}

    def follow(key: ForeignKey) -> ForeignKey:
        columns = tuple(by_lower.get(name.lower(), name) for name in key.parent_columns)
        return replace(key, parent_database=new[0], parent_table=new[1], parent_columns=columns)

    keys = tuple(follow(key) if parent_of(key) == parent else key for key in table.foreign_keys)
    return replace(table, foreign_keys=keys)


def repoint_children(work: Work, parent: Name, new: Name, renamed: Mapping[str, str]) -> None:
    for child in dict.fromkeys(child for child, _ in other_children(work, parent)):
        if (definition := repointed(child.definition, parent, new, renamed)) != child.definition:
            work.put(child.full_name, child.redefined(child.database, definition)[0])
