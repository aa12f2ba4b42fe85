"""A table's members by name: finding them, naming new ones, and keeping the names apart."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import TypeAlias, TypeVar

from msgspec.structs import replace

from skewdb.sqlengine.schema.actions import CheckSpec, Constraint, IndexSpec, MemberKind
from skewdb.sqlengine.schema.work import Work, check_name
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import PRIMARY, Check, ForeignKey, IndexDef, TableDef

LONGEST_MADE_UP = 63  # bytes

Member: TypeAlias = IndexDef | ForeignKey | Check
Each = TypeVar("Each", IndexDef, ForeignKey, Check)


def find_column(work: Work, table: TableDef, name: str) -> int | None:
    fold, at = work.rules.fold, table.position(name)
    return at if at is not None and fold(table.columns[at].name) == fold(name) else None


def positions(work: Work, table: TableDef, names: Iterable[str], role: str = "") -> tuple[int, ...]:
    found = []
    for name in names:
        if (position := find_column(work, table, name)) is None:
            raise errors.UNKNOWN_COLUMN(column=name, role=role)
        found.append(position)
    return tuple(found)


def check_column_names(work: Work, names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        check_name(name, errors.BAD_COLUMN_NAME, errors.NAME_TOO_LONG)
        if twin := seen.get(name.lower()):
            if work.rules.fold(twin) != work.rules.fold(name):
                raise UNSUPPORTED(construct="column names that differ only in case")
            raise errors.DUPLICATE_COLUMN(column=name)
        seen[name.lower()] = name


def kind_of_spec(spec: Constraint) -> MemberKind:
    if isinstance(spec, IndexSpec):
        return "INDEX"
    return "CHECK" if isinstance(spec, CheckSpec) else "FOREIGN KEY"


def members(work: Work, table: TableDef, kind: MemberKind) -> list[tuple[str, Member]]:
    """With the names that this dialect knows them by."""
    indexes = work.rules.indexes_of(table).items()
    if kind == "INDEX":
        return list(indexes)
    keys = [(key.name, key) for key in table.foreign_keys]
    checks = [(check.name, check) for check in table.checks if not check.column]
    own = [(check.name, check) for check in table.checks if check.column]
    if kind != "CONSTRAINT":
        return [*checks, *own] if kind == "CHECK" else [*keys]
    unique = [(name, index) for name, index in indexes if work.rules.is_constraint(table, index)]
    return [*checks, *keys, *unique, *own]


def find_member(work: Work, table: TableDef, kind: MemberKind, name: str) -> Member | None:
    fold = work.rules.fold
    return next((m for own, m in members(work, table, kind) if fold(own) == fold(name)), None)


def swapped(table: TableDef, old: Member, new: Member | None) -> TableDef:
    """With another member of the same class, or none, in the place of one."""

    def swap(group: tuple[Each, ...]) -> tuple[Each, ...]:
        return tuple(r for m in group if isinstance(r := new if m is old else m, type(m)))

    table = replace(table, indexes=swap(table.indexes), special_indexes=swap(table.special_indexes))
    return replace(table, foreign_keys=swap(table.foreign_keys), checks=swap(table.checks))


def check_member_name(
    work: Work, database: str, table: TableDef, kind: MemberKind, name: str, constraint: bool
) -> None:
    """One that was made from a long table name may be longer than a user's."""
    endings = [name.removeprefix(table.name + infix) or name for infix in work.rules.infixes]
    check_name(min([name, *endings], key=len), errors.BAD_INDEX_NAME, errors.NAME_TOO_LONG)
    if kind == "INDEX" and name.upper() == PRIMARY:
        raise errors.RESERVED_INDEX_NAME(name=name)
    if kind == "INDEX" and _names_an_index(work, database, table, name):
        raise errors.DUPLICATE_INDEX(name=name)
    among = "CONSTRAINT" if work.rules.one_namespace and constraint else kind
    if among in ("CONSTRAINT", "CHECK") and find_member(work, table, among, name):
        raise errors.CONSTRAINT_EXISTS(name=name, table=table.name)


def _names_an_index(work: Work, database: str, table: TableDef, name: str) -> bool:
    """Or, where they share a namespace, any relation. The catalog has the table as it was."""
    if find_member(work, table, "INDEX", name):
        return True
    if not work.rules.one_namespace:
        return False
    if (kind := work.kind_of((database, name))) == "index":
        others = [t.definition for t in work.tables(database) if t.name != table.name]
        return any(name in work.rules.indexes_of(other) for other in others)
    return name == table.name or kind is not None


def name_for(
    work: Work,
    database: str,
    table: TableDef,
    spec: Constraint,
    columns: Sequence[str],
    batch: Sequence[Constraint],
) -> str:
    """The name that a new member was given, or else one that is free."""
    kind = kind_of_spec(spec)
    if spec.name is not None:
        constraint = not isinstance(spec, IndexSpec) or spec.constraint
        check_member_name(work, database, table, kind, spec.name, constraint)
        return spec.name
    rivals = [table]
    if work.rules.one_namespace and kind != "INDEX":
        rivals += [other.definition for other in work.tables(database) if other.name != table.name]

    def is_free(name: str) -> bool:
        if kind == "INDEX" and _names_an_index(work, database, table, name):
            return False
        among = "CONSTRAINT" if work.rules.one_namespace else kind
        return not any(find_member(work, rival, among, name) for rival in rivals)

    taken = [name for name, _ in members(work, table, kind)]
    taken += [other.name for other in batch if other.name and type(other) is type(spec)]
    candidates = work.rules.names_for(work.site(database), table, spec, columns, taken)
    return next(filter(is_free, candidates))


def made_up(table: str, columns: Sequence[str], label: str) -> Iterator[str]:
    """`t_a_key`, then `t_a_key1` and so on. The longer part is cut until the whole fits."""
    for number in count():
        suffix = f"{label}{number or ''}"
        parts = [table.encode(), "_".join(columns).encode()]
        while len(parts[0]) + bool(parts[1]) + len(parts[1]) + 1 + len(suffix) > LONGEST_MADE_UP:
            longer = len(parts[0]) <= len(parts[1])
            parts[longer] = parts[longer][:-1]
        yield "_".join((*(part.decode(errors="ignore") for part in parts if part), suffix))


def under_name(work: Work, table: TableDef, name: str) -> TableDef:
    """The names that were made for a table's constraints follow its own."""
    infixes = (*work.rules.infixes, *work.speaking(table.dialect).rules.infixes)
    stems = tuple(table.name + infix for infix in infixes)
    named: list[Member] = [*table.foreign_keys, *(c for c in table.checks if not c.column)]
    for member in named:
        if member.name.startswith(stems):
            renamed = replace(member, name=name + member.name.removeprefix(table.name))
            table = swapped(table, member, renamed)
    return replace(table, name=name)
