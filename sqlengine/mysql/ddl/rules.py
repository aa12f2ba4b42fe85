"""How DDL is applied for MySQL's protocol, after MariaDB 10.11."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count

from skewdb.sqlengine.mysql.ddl import columns, formulas, limits
from skewdb.sqlengine.mysql.ddl.render import foreign_key_sql, presents_as_mariadb
from skewdb.sqlengine.mysql.grammar.lexicon import quote_name
from skewdb.sqlengine.schema.actions import CheckSpec, Constraint, IndexSpec, Kind
from skewdb.sqlengine.schema.rules import SchemaRules, Site
from skewdb.sqlengine.schema.types import are_comparable
from skewdb.sqlengine.schema.work import LONGEST_NAME
from skewdb.storage.catalog import Catalog, Name
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import NO_SUCH_COLUMN, NO_SUCH_TABLE, UNSUPPORTED
from skewdb.storage.schema import PRIMARY, ForeignKey, IndexDef, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.types import STRINGS, Family, SqlType
from skewdb.txn.modes import IS, REFERS, S, X
from skewdb.txn.profiles import MYSQL

# A constraint that was given no name is called after its table, one of these and a number.
_KEY_INFIX, _CHECK_INFIX = "_ibfk_", "_chk_"


def _names_for(
    site: Site, table: TableDef, spec: Constraint, columns: Sequence[str], taken: Sequence[str]
) -> Iterator[str]:
    if isinstance(spec, IndexSpec):
        if spec.primary:
            return iter([PRIMARY])
        names = (columns[0] if n == 1 else f"{columns[0][:61]}_{n}" for n in count(1))
        return (name for name in names if name.upper() != PRIMARY)
    if isinstance(spec, CheckSpec) and presents_as_mariadb(site.session):
        names = (f"CONSTRAINT_{number}" for number in count(1))
        return (name for name in names if name not in map(str.upper, taken))
    stem = table.name + (_CHECK_INFIX if isinstance(spec, CheckSpec) else _KEY_INFIX)
    endings = [name.removeprefix(stem) for name in taken if name.startswith(stem)]
    last = max((int(e) for e in endings if e.isdecimal() and len(e) < 10), default=0)
    return (f"{stem}{number}" for number in count(last + 1))


def _view_column_name(name: str, number: int) -> str:
    is_usable = 0 < len(name) <= LONGEST_NAME and not name.endswith(" ")
    return name if is_usable else f"Name_exp_{number}"


def _order_indexes(table: TableDef) -> tuple[IndexDef, ...]:
    """The primary key, unique keys on NOT NULL columns, other unique keys, then the rest.

    The first may cluster the table, and a write visits them in order, so the order decides which
    duplicate is reported and which lock comes first.
    """
    nullable = {position for position, column in enumerate(table.columns) if column.nullable}
    ranks: dict[IndexDef, tuple[bool, ...]] = {}
    for index in table.indexes:
        if index.name == PRIMARY:
            nullable -= set(index.columns)  # only for the keys that are declared after it
        takes_null = not nullable.isdisjoint(index.columns)
        rank = (False, takes_null, index.name != PRIMARY, any(index.prefixes))
        ranks[index] = rank if index.unique else (True,)
    return tuple(sorted(table.indexes, key=ranks.__getitem__))


def _key_types_agree(first: SqlType, second: SqlType) -> bool:
    if not are_comparable(first, second):
        return False
    if first.family in STRINGS:
        return first.collation == second.collation
    is_integer = first.family is Family.INTEGER
    return first.name == second.name and (not is_integer or first.unsigned == second.unsigned)


def _absences(catalog: Catalog, absent: Sequence[Name], kind: Kind) -> list[SqlError]:
    names = ",".join(".".join(name) for name in absent)
    if kind == "view":
        return [errors.NO_VIEW_TO_DROP(names=names)]
    if len(absent) == 1 and catalog.find(*absent[0]):
        return [errors.IS_A_VIEW(database=absent[0][0], table=absent[0][1])]
    return [errors.NO_TABLE_TO_DROP(names=names)]


def _wrong_kind(database: str, name: str, kind: str) -> SqlError:
    kind = "VIEW" if kind == "a view" else "BASE TABLE"
    return errors.WRONG_KIND(database=database, table=name, kind=kind)


def _truncate_referenced(child: Table, key: ForeignKey, **_: object) -> SqlError:
    where = ".".join(map(quote_name, child.full_name))
    return errors.TRUNCATE_REFERENCED(constraint=f"{where}, {foreign_key_sql(child, key)}")


SCHEMA_RULES = SchemaRules(
    profile=MYSQL,
    wordings={
        errors.NOT_OF_KIND: _wrong_kind,
        errors.TRUNCATE_REFERENCED: _truncate_referenced,
        errors.VIEW_READS_ITSELF: NO_SUCH_TABLE,
        errors.TOO_MANY_NAMES: errors.VIEW_COLUMN_COUNT,
        errors.NO_SUCH_COLUMN_OF: lambda column, table: NO_SUCH_COLUMN(column=column, clause=table),
        errors.COLUMN_EXISTS: errors.DUPLICATE_COLUMN,
        errors.UNKNOWN_COLUMN: errors.NO_KEY_COLUMN,
        errors.IS_IDENTITY: errors.BAD_DEFAULT,
        errors.IS_GENERATED: columns.generated_with_default,
        errors.TYPE_USED_BY_VIEW: lambda: UNSUPPORTED(
            construct="retyping a column that a view uses"
        ),
        errors.RESERVED_INDEX_NAME: errors.BAD_INDEX_NAME,
        errors.NO_SUCH_CONSTRAINT: errors.NO_INDEX_TO_RENAME,
        errors.CONSTRAINT_EXISTS: errors.DUPLICATE_CHECK,
        errors.NO_UNIQUE_KEY: errors.MALFORMED_FOREIGN_KEY,
        errors.KEY_TYPES_DIFFER: errors.MALFORMED_FOREIGN_KEY,
    },
    overlooked=frozenset(
        (
            *(errors.DATABASE_IN_USE, errors.OTHER_KIND, errors.VIEW_COLUMNS_CHANGE),
            *(errors.CONTAINS_NULLS, errors.READS_GENERATED_COLUMN, errors.ACTION_ON_GENERATED),
            errors.NAME_RACE,
            # If these are wrong here, that shows later, as another error.
            *(errors.COLUMN_EXISTS, errors.UNKNOWN_COLUMN, errors.IS_IDENTITY, errors.IS_GENERATED),
        )
    ),
    absences=_absences,
    excesses=limits.excesses,
    clause_lock=lambda _: X,
    neighbour_lock=REFERS,
    unlinking_lock=IS,
    parent_lock=S,
    idle_parent_lock=IS,
    clause_rank=None,
    alters_in_stages=True,
    reads_query_first=False,
    hides_rebuilt_rows=True,
    fold=str.lower,
    spell_name=quote_name,
    one_namespace=False,
    indexes_of=lambda table: {i.name: i for i in (*table.indexes, *table.special_indexes)},
    is_constraint=lambda _, index: index.unique,
    names_for=_names_for,
    infixes=(_KEY_INFIX, _CHECK_INFIX),
    view_column_name=_view_column_name,
    read_column=columns.read_column,
    selected_column=columns.selected_column,
    settle_default=columns.settle_default,
    settle_formula=formulas.settle_formula,
    quotes_columns=True,
    next_value=lambda sequence: f"nextval({quote_name(sequence)})",
    fit_index=limits.fit_index,
    order_indexes=_order_indexes,
    checks_by_name=False,
    hides_key_indexes=False,
    referable=lambda parent, columns: columns if parent.index_starting_with(columns) else None,
    key_types_agree=_key_types_agree,
    keys_may_dangle=True,
    drops_dependents=False,
    views_hold_tables=False,
)
