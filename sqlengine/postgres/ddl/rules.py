"""How DDL is applied for PostgreSQL's protocol, after PostgreSQL 15."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from skewdb.sqlengine.postgres.ddl import columns, formulas
from skewdb.sqlengine.postgres.ddl.indexes import indexes_of, is_constraint
from skewdb.sqlengine.postgres.expressions.column_names import by_form
from skewdb.sqlengine.postgres.expressions.special_indexes import IndexScope
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import CheckSpec, Clause, ForeignKeySpec, IndexSpec
from skewdb.sqlengine.schema.names import made_up
from skewdb.sqlengine.schema.rules import SchemaRules, Site
from skewdb.sqlengine.schema.work import LONGEST_NAME
from skewdb.storage.catalog import Catalog, Name
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.writes import CHECK_FAILED, DUPLICATE_KEY
from skewdb.storage.schema import Column, TableDef, cut_name
from skewdb.storage.table import Table
from skewdb.storage.values.types import SqlType
from skewdb.txn.modes import NO_DDL, NO_WRITERS, Mode, S, X
from skewdb.txn.profiles import POSTGRES

# The order in which clauses run, whatever their order in the statement. Renames come alone.
_PASSES: list[type] = [
    *(
        actions.Drop,
        actions.DropGeneration,
        actions.SetType,
        actions.AddColumn,
        actions.SetNullable,
    ),
    *(IndexSpec, actions.AdoptIndex, actions.SetDefault, actions.SetIdentity),
    *(CheckSpec, ForeignKeySpec),
]


def _clause_rank(clause: Clause) -> int:
    if isinstance(clause, actions.Drop) and clause.kind == "CONSTRAINT":
        return -1
    return _PASSES.index(type(clause)) if type(clause) in _PASSES else len(_PASSES)


def _clause_lock(clause: Clause) -> Mode:
    match clause:
        case IndexSpec(constraint=False):
            return S
        case ForeignKeySpec():
            return NO_WRITERS
        case actions.AlterConstraint(timing=None) | actions.Tuning(exclusive=False):
            return NO_DDL
        case actions.SetComment() | actions.TableOptions():
            return NO_DDL
    return X


def _names_for(
    site: Site, table: TableDef, spec: actions.Constraint, columns: Sequence[str], _: Sequence[str]
) -> Iterator[str]:
    if isinstance(spec, CheckSpec):
        return made_up(table.name, columns if len(columns) == 1 else [], "check")
    if isinstance(spec, ForeignKeySpec):
        return made_up(table.name, columns, "fkey")
    if spec.primary:
        return made_up(table.name, [], "pkey")
    labels = [] if spec.special else list(columns)
    for text in (
        (*spec.special.expressions, *spec.special.included) if spec.special else spec.included
    ):
        tree = site.planning().parse_expression(text)
        label = by_form(tree, IndexScope(table).part(tree)).replace("?column?", "expr")
        candidates = (f"{label}{number or ''}" for number in range(len(labels) + 1))
        labels.append(next(each for each in candidates if each not in labels))
    return made_up(table.name, labels, "key" if spec.constraint else "idx")


def _referable(parent: Table, columns: Sequence[int]) -> Sequence[int] | None:
    """A unique index with these columns in this order if there is one, else in another."""
    whole = [i.columns for i in parent.definition.indexes if i.unique and not any(i.prefixes)]
    found = [order for order in whole if sorted(order) == sorted(columns)]
    return min(found, key=lambda order: order != tuple(columns), default=None)


def _kinship(sql_type: SqlType) -> object:
    """Types of one kinship compare with each other."""
    alone = sql_type.name in ("boolean", "uuid", "jsonb", "interval")
    return sql_type.name if alone else (sql_type.family, sql_type.members)


def _absences(_: Catalog, absent: Sequence[Name], kind: actions.Kind) -> list[SqlError]:
    missing = errors.NO_SUCH_OBJECT if kind == "index" else errors.NO_SUCH_RELATION
    return [missing(kind=kind, name=name) for _, name in absent]


def _nothing_to_drop(kind: str, name: str, table: str) -> SqlError:
    missing = errors.NO_SUCH_COLUMN_OF if kind == "COLUMN" else errors.NO_SUCH_CONSTRAINT
    return missing(column=name, name=name, table=table)


def _bad_name(name: str) -> SqlError:
    return (errors.NAME_TOO_LONG if len(name) > LONGEST_NAME else errors.BAD_TABLE_NAME)(name=name)


SCHEMA_RULES = SchemaRules(
    profile=POSTGRES,
    wordings={
        errors.BAD_TABLE_NAME: _bad_name,
        errors.NOTHING_TO_DROP: _nothing_to_drop,
        errors.TABLE_IS_REFERENCED: errors.HAS_DEPENDENTS,
        errors.READS_LATER_COLUMN: errors.READS_GENERATED_COLUMN,
        DUPLICATE_KEY: errors.INDEX_NOT_UNIQUE,
        CHECK_FAILED: errors.CHECK_VIOLATED,
    },
    overlooked=frozenset(
        (
            *(errors.NO_COLUMNS, errors.LAST_COLUMN),
            *(errors.NAMED_TWICE, errors.VIEW_HAS_VARIABLE, errors.VIEW_COLUMN_COUNT),
            *(errors.MALFORMED_FOREIGN_KEY, errors.DUPLICATE_FOREIGN_KEY, errors.GENERATED_KEY),
            *(errors.COLUMN_IS_SET_NULL, errors.CHANGES_CHILD_COLUMN, errors.CHANGES_PARENT_COLUMN),
        )
    ),
    absences=_absences,
    excesses=lambda _: (),
    clause_lock=_clause_lock,
    neighbour_lock=None,
    unlinking_lock=X,
    parent_lock=NO_WRITERS,
    idle_parent_lock=NO_WRITERS,
    clause_rank=_clause_rank,
    alters_in_stages=False,
    reads_query_first=True,
    hides_rebuilt_rows=False,
    fold=cut_name,
    spell_name=shown_name,
    one_namespace=True,
    indexes_of=indexes_of,
    is_constraint=is_constraint,
    names_for=_names_for,
    infixes=(),
    view_column_name=lambda name, _: name,
    read_column=columns.read_column,
    selected_column=lambda _, selected: Column(selected.name, columns.storable(selected.type)),
    settle_default=columns.settle_default,
    settle_formula=formulas.settle_formula,
    quotes_columns=False,
    next_value=columns.next_value,
    with_sequences=columns.with_sequences,
    fit_index=lambda site, table, index: index,
    order_indexes=lambda table: table.indexes,
    checks_by_name=True,
    hides_key_indexes=True,
    referable=_referable,
    key_types_agree=lambda first, second: _kinship(first) == _kinship(second),
    keys_may_dangle=False,
    drops_dependents=True,
    views_hold_tables=True,
)
