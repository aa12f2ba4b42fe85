"""Which indexes a table has: those that are declared, and those that its foreign keys need."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from msgspec.structs import replace
from sqlglot import exp

from skewdb.sqlengine.schema import names
from skewdb.sqlengine.schema.actions import IndexSpec, Part
from skewdb.sqlengine.schema.formulas import Formula
from skewdb.sqlengine.schema.rules import Role
from skewdb.sqlengine.schema.work import Work
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.schema import PRIMARY, IndexDef, TableDef
from skewdb.txn.profiles import Mechanism


def spec_of(table: TableDef, index: IndexDef) -> IndexSpec:
    spec = IndexSpec(index.name, [], index.unique, index.name == PRIMARY, index.implicit)
    if index.expressions:
        return replace(spec, special=index)
    spec.included, count = index.included, len(index.columns)
    columns = [table.columns[position].name for position in index.columns]
    prefixes, classes = index.prefixes or [0] * count, index.classes or [""] * count
    spec.parts = list(map(Part, columns, prefixes, index.descending or [False] * count, classes))
    return spec


def with_parts(index: IndexDef, positions: Sequence[int], parts: Sequence[Part]) -> IndexDef:
    _, prefixes, descending, classes = (c if any(c) else () for c in zip(*parts, strict=True))
    index = replace(index, columns=tuple(positions), prefixes=prefixes)
    return replace(index, descending=descending, classes=classes)


def with_indexes(work: Work, database: str, table: TableDef, specs: list[IndexSpec]) -> TableDef:
    if work.speaking(table.dialect).rules.hides_key_indexes:
        specs = [spec for spec in specs if not spec.implicit]
    old = [spec_of(table, index) for index in table.indexes]
    plain = [*old, *(spec for spec in specs if not spec.special)]
    kept = (i for i, spec in zip(table.indexes, old, strict=True) if not _gives_way(spec, plain))
    table = replace(table, indexes=tuple(kept))
    for spec in (spec for spec in specs if not _gives_way(spec, plain)):
        index = _define(work, database, table, spec)
        if index.expressions:
            table = replace(table, special_indexes=(*table.special_indexes, index))
        else:
            table = replace(table, indexes=(*table.indexes, index))
    return table


def _gives_way(spec: IndexSpec, specs: Sequence[IndexSpec]) -> bool:
    """A foreign key's own index gives way to any that serves it; of two equal ones, the later."""
    wanted, later = _members(spec), False
    for other in specs if spec.implicit else ():
        if other is spec:
            later = True
        elif _members(other)[: len(wanted)] == wanted and (
            later or not other.implicit or len(other.parts) > len(wanted)
        ):
            return True
    return False


def _members(spec: IndexSpec) -> list[tuple[str, int]]:
    return [(part.column.lower(), part.prefix) for part in spec.parts]


def _define(work: Work, database: str, table: TableDef, spec: IndexSpec) -> IndexDef:
    written = [part.column for part in spec.parts if part.column]
    positions = names.positions(work, table, written, "named in key " * spec.constraint)
    if spec.constraint and len(set(positions)) < len(positions):
        raise errors.DUPLICATE_COLUMN(column=max(written, key=written.count))
    if spec.primary and any(index.name == PRIMARY for index in table.indexes):
        raise errors.SECOND_PRIMARY_KEY()
    index = IndexDef("", (), spec.unique, implicit=spec.implicit)
    if spec.special:
        if spec.special.deferrable and work.txn.profile.mechanism is not Mechanism.ROW_MODES:
            raise UNSUPPORTED(construct=f"deferrable unique constraints in {work.txn.profile.name}")
        index = settle_special(work, database, table, spec.special)
    else:
        index = replace(with_parts(index, positions, spec.parts), included=spec.included)
        for text in spec.included:
            Formula.settled(
                work.site(database).speaking(index.dialect), table, text, "transform", ""
            )
    columns = [table.columns[position].name for position in positions]
    name = names.name_for(work, database, table, spec, columns, ())
    index = replace(index, name=PRIMARY if spec.primary else name, constraint=spec.constraint)
    if not (spec.special or spec.copied):
        index = work.rules.fit_index(work.site(database), table, index)
    if table.dialect != work.dialect.name and not spec.special:
        # The table's dialect would infer otherwise, so this is written down.
        is_key = work.rules.is_constraint(replace(table, dialect=work.dialect.name), index)
        index = replace(index, constraint=is_key and not any(index.prefixes))
    elif not spec.primary:
        return index
    return replace(index, label="" if name == PRIMARY or spec.implicit else name)


def rewritten(index: IndexDef, rewrite: Callable[[str, Role], str]) -> IndexDef:
    """A special index with other texts."""
    return replace(
        index,
        expressions=tuple(rewrite(text, "index expression") for text in index.expressions),
        predicate=index.predicate and rewrite(index.predicate, "index predicate"),
        included=tuple(rewrite(text, "transform") for text in index.included),
    )


def settle_special(work: Work, database: str, table: TableDef, index: IndexDef) -> IndexDef:
    site, read = work.site(database).speaking(index.dialect), list[str]()

    def settled(text: str, role: Role) -> str:
        formula = Formula.settled(site, table, text, role, index.name)
        read.extend(formula.columns if role.startswith("index") else ())
        return formula.text

    index = rewritten(index, settled)
    # One that reads no column still needs a place in its entries for its value.
    return replace(index, columns=names.positions(work, table, dict.fromkeys(read)) or (0,))


def with_key_indexes(work: Work, table: TableDef) -> TableDef:
    """Our checks of a foreign key need an index, even where the dialect asks for none.

    Where that is hidden, so is an index of all rows that serves queries in place of a special one.
    """
    hidden = work.speaking(table.dialect).rules.hides_key_indexes
    indexes = [index for index in table.indexes if not (hidden and index.implicit)]
    for special in table.special_indexes if hidden else ():
        columns = leading_columns(work, table, special)
        if columns and special.method in ("btree", "hash") and not special.unbuilt:
            name = f"{special.name}$rows"
            indexes.append(IndexDef(name, columns, implicit=True, label=special.name))
    keys = table.foreign_keys if hidden or work.rules.hides_key_indexes else ()
    for key in sorted(keys, key=lambda key: -len(key.columns)):
        size = len(key.columns)
        if not any(i.columns[:size] == key.columns and not any(i.prefixes[:size]) for i in indexes):
            indexes.append(IndexDef(f"{key.name}$index", key.columns, implicit=True))
    if hidden:  # a primary key keeps its name when its table is renamed
        indexes = [replace(i, label=table.label(i)) if i.name == PRIMARY else i for i in indexes]
    return replace(table, indexes=tuple(indexes))


def leading_columns(work: Work, table: TableDef, index: IndexDef) -> tuple[int, ...]:
    leading = []
    for text in index.expressions:
        tree = Formula(work.session, text, index.dialect).tree.unnest()
        if not isinstance(tree, exp.Column):
            break
        leading.append(tree.name)
    return names.positions(work, table, leading)
