"""The views of information_schema that describe databases, tables, keys and constraints."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeAlias, TypeVar

from skewdb.sqlengine.introspection.view_specs import SKEWDB, Hints
from skewdb.sqlengine.mysql.catalogs.column_facts import COLUMN_FACTS, column_rows
from skewdb.sqlengine.mysql.catalogs.view_specs import INFORMATION_SCHEMA, SCHEMAS
from skewdb.sqlengine.mysql.ddl.render import checks_of, presents_as_mariadb
from skewdb.sqlengine.session.namespace import SystemView
from skewdb.sqlengine.session.state import Session
from skewdb.storage.catalog import Catalog, Relation
from skewdb.storage.errors import SqlError
from skewdb.storage.footprint import ENTRY_BYTES, table_bytes
from skewdb.storage.schema import PRIMARY, ForeignKey, IndexDef, ViewDef
from skewdb.storage.table import Table
from skewdb.storage.values.collations import charset_of
from skewdb.storage.values.types import DEFAULT_COLLATION, Row

Listed: TypeAlias = Relation | SystemView
Kind = TypeVar("Kind", bound=Listed)
Describe: TypeAlias = Callable[["Session", str, str, Kind], Iterable[Row]]

CATALOG = "def"
_TABLE = "TABLE_CATALOG TABLE_SCHEMA:name TABLE_NAME:name"
_CONSTRAINT = "CONSTRAINT_CATALOG CONSTRAINT_SCHEMA:name CONSTRAINT_NAME"


def database_names(catalog: Catalog) -> list[str]:
    """Without `skewdb`, which tools that dump or drop every database would not know to skip."""
    return sorted([INFORMATION_SCHEMA.name, *catalog.databases])


def relations_in(catalog: Catalog, database: str) -> Mapping[str, Listed]:
    if system := SCHEMAS.get(database):
        return {view.definition.name: view for view in system.views.values()}
    return catalog.relations.get(database, {})


def _each(
    kinds: type[Kind] | tuple[type[Kind], ...], name: str, spec: str
) -> Callable[[Describe[Kind]], SystemView]:
    """Decorates a function that gives a view's rows for one relation.

    Reflection asks about one table at a time, so the others are not even described.
    """
    names = [item.partition(":")[0] for item in spec.split()]
    schema_at = names.index("TABLE_SCHEMA" if "TABLE_SCHEMA" in names else "CONSTRAINT_SCHEMA")
    table_at = names.index("TABLE_NAME")

    def register(describe: Describe[Kind]) -> SystemView:
        def rows(session: Session, hints: Hints) -> list[Row]:
            catalog = session.engine.catalog
            found: list[Row] = []
            for database in _wanted([*database_names(catalog), SKEWDB.name], hints.get(schema_at)):
                relations = relations_in(catalog, database)
                for table in sorted(_wanted(relations, hints.get(table_at))):
                    if isinstance(relation := relations[table], kinds):
                        found += describe(session, database, table, relation)
            return found

        return INFORMATION_SCHEMA.add(name, spec, rows)

    return register


def _wanted(names: Iterable[str], hint: object) -> Iterable[str]:
    if not isinstance(hint, str):
        return names
    return [name for name in names if name == hint.rstrip(" ")]


@INFORMATION_SCHEMA.view(
    "SCHEMATA",
    """CATALOG_NAME SCHEMA_NAME:name DEFAULT_CHARACTER_SET_NAME DEFAULT_COLLATION_NAME SQL_PATH?
    SCHEMA_COMMENT SKEWDB_PROFILE?""",
)
def schemata(session: Session, _: Hints) -> list[Row]:
    catalog = session.engine.catalog
    rows: list[Row] = []
    for name in database_names(catalog):
        database = catalog.databases.get(name)
        collation = database.collation if database else DEFAULT_COLLATION
        profile = database.profile if database else None
        rows.append((CATALOG, name, charset_of(collation), collation, None, "", profile))
    return rows


@_each(
    (Table, ViewDef, SystemView),
    "TABLES",
    f"""{_TABLE} TABLE_TYPE ENGINE? VERSION:count? ROW_FORMAT? TABLE_ROWS:count?
    AVG_ROW_LENGTH:count? DATA_LENGTH:count? MAX_DATA_LENGTH:count? INDEX_LENGTH:count?
    DATA_FREE:count? AUTO_INCREMENT:count? CREATE_TIME:time? UPDATE_TIME:time? CHECK_TIME:time?
    TABLE_COLLATION? CHECKSUM:count? CREATE_OPTIONS? TABLE_COMMENT MAX_INDEX_LENGTH:count?
    TEMPORARY?""",
)
def tables(_: Session, database: str, name: str, table: Listed) -> Iterator[Row]:
    if not isinstance(table, Table):
        kind, comment = ("VIEW", "VIEW") if isinstance(table, ViewDef) else ("SYSTEM VIEW", "")
        yield (CATALOG, database, name, kind, *[None] * 16, comment, None, None)
        return
    definition, count = table.definition, len(table.primary.entries)
    index_bytes = count * ENTRY_BYTES * len(table.secondaries)
    data_bytes = table_bytes(table) - index_bytes
    counts = any(column.auto_increment for column in definition.columns)
    yield (
        *(CATALOG, database, name, "BASE TABLE", "InnoDB", 10, "Dynamic"),
        *(count, data_bytes // max(count, 1), data_bytes, 0, index_bytes, 0),
        *(table.counters.auto_increment if counts else None, None, None, None),
        *(definition.collation, None, "", definition.comment, 0, "N"),
    )


@_each((Table, ViewDef, SystemView), "COLUMNS", f"{_TABLE} {COLUMN_FACTS}")
def columns(session: Session, database: str, name: str, relation: Listed) -> list[Row]:
    try:
        return [(CATALOG, database, name, *row) for row in column_rows(session, database, relation)]
    except SqlError as broken_view:
        session.warn(broken_view)
        return []


@_each(
    Table,
    "STATISTICS",
    f"""{_TABLE} NON_UNIQUE:int INDEX_SCHEMA:name INDEX_NAME SEQ_IN_INDEX:count COLUMN_NAME
    COLLATION? CARDINALITY:int? SUB_PART:int? PACKED? NULLABLE INDEX_TYPE COMMENT INDEX_COMMENT
    IGNORED IS_VISIBLE EXPRESSION:text?""",
)
def statistics(_: Session, database: str, name: str, table: Table) -> Iterator[Row]:
    for index in table.definition.indexes:
        for place, position in enumerate(index.columns):
            column = table.definition.columns[position]
            # No statistics are kept, so distinct values are known only where each row has its own.
            is_whole_key = index.unique and place + 1 == len(index.columns)
            yield (
                *(CATALOG, database, name, int(not index.unique), database, index.name, place + 1),
                *(column.name, "D" if index.descending and index.descending[place] else "A"),
                len(table.primary.entries) if is_whole_key else None,
                index.prefixes[place] or None if index.prefixes else None,
                *(None, "YES" if column.nullable else "", "BTREE", "", "", "NO", "YES", None),
            )


@_each(
    Table,
    "KEY_COLUMN_USAGE",
    f"""{_CONSTRAINT} {_TABLE} COLUMN_NAME ORDINAL_POSITION:int POSITION_IN_UNIQUE_CONSTRAINT:int?
    REFERENCED_TABLE_SCHEMA:name? REFERENCED_TABLE_NAME:name? REFERENCED_COLUMN_NAME?""",
)
def key_column_usage(_: Session, database: str, name: str, table: Table) -> Iterator[Row]:
    definition = table.definition
    keys: list[IndexDef | ForeignKey] = [index for index in definition.indexes if index.unique]
    keys += definition.foreign_keys
    for key in keys:
        for place, position in enumerate(key.columns):
            parent: Row = (None,) * 4
            if isinstance(key, ForeignKey):
                parent = (
                    place + 1,
                    key.parent_database,
                    key.parent_table,
                    key.parent_columns[place],
                )
            column = definition.columns[position].name
            yield (CATALOG, database, key.name, CATALOG, database, name, column, place + 1, *parent)


@_each(
    Table,
    "TABLE_CONSTRAINTS",
    f"{_CONSTRAINT} TABLE_SCHEMA:name TABLE_NAME:name CONSTRAINT_TYPE ENFORCED",
)
def table_constraints(session: Session, database: str, name: str, table: Table) -> list[Row]:
    definition = table.definition
    unique = [index.name for index in definition.indexes if index.unique]
    kinds = [(key, "PRIMARY KEY" if key == PRIMARY else "UNIQUE") for key in unique]
    kinds += [
        (check.name, "CHECK") for check in checks_of(definition, presents_as_mariadb(session))
    ]
    kinds += [(key.name, "FOREIGN KEY") for key in definition.foreign_keys]
    return [(CATALOG, database, key, database, name, kind, "YES") for key, kind in kinds]


@_each(
    Table,
    "REFERENTIAL_CONSTRAINTS",
    f"""{_CONSTRAINT} UNIQUE_CONSTRAINT_CATALOG UNIQUE_CONSTRAINT_SCHEMA:name
    UNIQUE_CONSTRAINT_NAME? MATCH_OPTION UPDATE_RULE DELETE_RULE TABLE_NAME:name
    REFERENCED_TABLE_NAME:name""",
)
def referential_constraints(session: Session, database: str, name: str, table: Table) -> list[Row]:
    return [
        (
            *(CATALOG, database, key.name, CATALOG, key.parent_database),
            *(_referenced_index(session.engine.catalog, key), "NONE", key.on_update, key.on_delete),
            *(name, key.parent_table),
        )
        for key in table.definition.foreign_keys
    ]


def _referenced_index(catalog: Catalog, key: ForeignKey) -> str | None:
    parent = catalog.find(key.parent_database, key.parent_table)
    if not isinstance(parent, Table):
        return None
    positions = [parent.definition.position(column) for column in key.parent_columns]
    index = parent.index_starting_with([-1 if each is None else each for each in positions])
    return None if index is None else parent.index_def(index).name


@_each(
    Table,
    "CHECK_CONSTRAINTS",
    """CONSTRAINT_CATALOG CONSTRAINT_SCHEMA:name TABLE_NAME:name CONSTRAINT_NAME LEVEL
    CHECK_CLAUSE:text""",
)
def check_constraints(session: Session, database: str, name: str, table: Table) -> Iterator[Row]:
    for check in checks_of(table.definition, presents_as_mariadb(session)):
        level = "Column" if check.column else "Table"
        yield CATALOG, database, name, check.name, level, check.condition


@_each(
    ViewDef,
    "VIEWS",
    f"""{_TABLE} VIEW_DEFINITION:text CHECK_OPTION IS_UPDATABLE DEFINER SECURITY_TYPE
    CHARACTER_SET_CLIENT COLLATION_CONNECTION ALGORITHM""",
)
def views(_: Session, database: str, name: str, view: ViewDef) -> Iterator[Row]:
    yield (
        *(CATALOG, database, name, view.query, "NONE", "NO", "root@localhost", "DEFINER"),
        *(charset_of(DEFAULT_COLLATION), DEFAULT_COLLATION, "UNDEFINED"),
    )
