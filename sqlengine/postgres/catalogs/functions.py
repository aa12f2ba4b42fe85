"""The functions that read the catalog, the parameters and other sessions, and the reg* types."""

from __future__ import annotations

import re
from collections.abc import Callable

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.postgres.catalogs.objects import (
    FIRST_USER_OID,
    NAMESPACES,
    OWNER,
    Index,
    objects_of,
)
from skewdb.sqlengine.postgres.catalogs.render import constraint_sql, index_parts, index_sql
from skewdb.sqlengine.postgres.catalogs.schema_views import catalog_oid
from skewdb.sqlengine.postgres.catalogs.server_views import UTF8
from skewdb.sqlengine.postgres.catalogs.view_specs import PG_CATALOG
from skewdb.sqlengine.postgres.functions.registry import define, returns_sets
from skewdb.sqlengine.postgres.functions.sequences import name_in
from skewdb.sqlengine.postgres.grammar.lexicon import quote_name
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.postgres.grammar.type_names import column_type
from skewdb.sqlengine.postgres.settings.parameters import change, find_parameter
from skewdb.sqlengine.postgres.types.builtin import (
    Reference,
    display_name,
    pg_type,
    type_of_oid,
    type_oid,
)
from skewdb.sqlengine.postgres.types.casts import REFERENCES, Resolver
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import NO_SUCH_TABLE
from skewdb.storage.errors.system import NO_SUCH_SCHEMA
from skewdb.storage.footprint import ENTRY_BYTES, table_bytes
from skewdb.storage.schema import ViewDef, cut_name
from skewdb.storage.table import Table

_UNITS = ("bytes", "kB", "MB", "GB", "TB")


def _meaning(context: Context, oid: int) -> object:
    found = objects_of(context.session).classes.get(oid)
    return found and found.meaning


# Names


def _on_path(context: Context) -> tuple[str, ...]:
    return ("public",) * context.session.settings.finds_bare_names


def _findable(context: Context, name: str) -> str:
    return shown_name(name) if _on_path(context) else f"public.{shown_name(name)}"


@define("to_regclass", "text", "regclass")
def _find_class(context: Context, text: str) -> Reference | None:
    written, namespace = name_in(text), Namespace.of(context.session)
    objects, name = objects_of(context.session), written.name
    if (view := namespace.system_view(written)) and view.database == PG_CATALOG.name:
        return Reference(catalog_oid(objects, name), name)
    if namespace.lacks_schema(written) or namespace.is_off_path(written):
        return None
    oid = next((each.oid for each in objects.classes.values() if cut_name(each.name) == name), None)
    return None if oid is None else Reference(oid, _findable(context, name))


def _class_oid(context: Context, text: str) -> int:
    if (found := _find_class(context, text)) is None:
        raise NO_SUCH_TABLE(database="public", table=text.strip('"'))
    return found


def _class_label(context: Context, oid: int) -> str:
    objects = objects_of(context.session)
    if found := objects.classes.get(oid):
        return _findable(context, found.name)
    catalogs = (name for name in PG_CATALOG.views if catalog_oid(objects, name) == oid)
    return next(catalogs, str(oid or "-"))


def _namespace_oid(_: Context, name: str) -> int:
    if name not in NAMESPACES:
        raise NO_SUCH_SCHEMA(name=name)
    return NAMESPACES[name]


def _namespace_label(_: Context, oid: int) -> str:
    return next((name for name, own in NAMESPACES.items() if own == oid), str(oid))


def _type_oid(context: Context, text: str) -> int:
    enums = objects_of(context.session).enums.items()
    name = re.sub(r'\A"?public"?\.', "", text)
    oid = next((o for o, e in enums if name in (shown_name(e.name), quote_name(e.name))), None)
    return oid or type_oid(column_type(text))


def _type_label(context: Context, oid: int) -> str:
    if enum := objects_of(context.session).enums.get(oid):
        return shown_name(enum.name)
    found = type_of_oid(oid)
    return display_name(found, with_sizes=False) if found else str(oid or "-")


@define("to_regtype", "text", "regtype")
def _find_type(context: Context, text: str) -> Reference | None:
    try:
        oid = _type_oid(context, text)
    except SqlError:
        return None
    return Reference(oid, _type_label(context, oid))


REFERENCES["regtype"] = Resolver(_type_oid, _type_label)
REFERENCES["regclass"] = Resolver(_class_oid, _class_label)
REFERENCES["regnamespace"] = Resolver(_namespace_oid, _namespace_label)

define("current_schema", "", "name")(lambda context: next(iter(_on_path(context)), None))
define("current_schemas", "bool", "name[]")(
    lambda context, implicit: ("pg_catalog",) * implicit + _on_path(context)
)
define("pg_encoding_to_char", "int4", "name")(lambda code: "UTF8" if code == UTF8 else "")


@define("pg_get_userbyid", "oid", "name")
def _user(context: Context, oid: int) -> str:
    return context.session.user if oid == OWNER else f"unknown (OID={oid})"


# Definitions


@define("format_type", "oid int4", "text", takes_null=True)
def _format_type(context: Context, oid: int | None, modifier: int | None) -> str | None:
    if not oid:
        return None if oid is None else "-"
    if enum := objects_of(context.session).enums.get(oid):
        return shown_name(enum.name)
    sql_type = type_of_oid(oid)
    if sql_type is None:
        return "???"
    if modifier is None or modifier < 0 or sql_type.element:
        return display_name(sql_type, with_sizes=modifier is not None)
    entry, size = pg_type(sql_type), modifier - 4
    if entry.name == "numeric":
        return f"numeric({size >> 16},{size & 0xFFFF})"
    name, mark, zone = entry.display.partition(" with")
    return f"{name}({size if entry.category == 'S' else modifier}){mark}{zone}"


define("pg_get_expr", "text oid bool?", "text")(lambda text, *_: text)  # stored as it is printed


@define("pg_get_indexdef", "oid int4? bool?", "text")
def _index_text(context: Context, oid: int, column: int = 0, pretty: int = 0) -> str | None:
    index = _meaning(context, oid)
    if not isinstance(index, Index):
        return None
    if not column:
        return index_sql(index, qualified=not pretty)
    parts = [*index_parts(index), *index.definition.included]
    return parts[column - 1] if 0 < column <= len(parts) else ""


@define("pg_get_constraintdef", "oid bool?", "text")
def _constraint_text(context: Context, oid: int, pretty: int = 0) -> str | None:
    constraint = objects_of(context.session).constraints.get(oid)
    return constraint_sql(constraint, bool(pretty)) if constraint else None


@define("pg_get_viewdef", "regclass bool?", "text")
def _view_text(context: Context, oid: int, _pretty: int = 0) -> str | None:
    view = _meaning(context, oid)
    return f" {view.query};" if isinstance(view, ViewDef) else None


@define("obj_description", "oid name?", "text")
def _comment(context: Context, oid: int, catalog: str = "pg_class") -> str | None:
    return _column_comment(context, oid, 0) if catalog == "pg_class" else None


@define("col_description", "oid int4", "text")
def _column_comment(context: Context, oid: int, number: int) -> str | None:
    table = _meaning(context, oid)
    if not isinstance(table, Table) or not 0 <= number <= len(table.definition.columns):
        return None
    return (table.definition.columns[number - 1] if number else table.definition).comment or None


# There is one schema and one role, and nothing has a comment or a definition that cannot be made.
for _kind in ("table", "type", "function", "collation", "opclass"):
    define(f"pg_{_kind}_is_visible", "oid", "bool")(
        lambda context, oid: int(oid < FIRST_USER_OID or bool(_on_path(context)))
    )
for _kind in ("table", "schema", "database", "sequence", "column"):
    define(f"has_{_kind}_privilege", "any any*", "bool")(lambda *_: 1)
for _name in ("triggerdef", "function_result", "function_arguments", "statisticsobjdef_columns"):
    define(f"pg_get_{_name}", "oid bool?", "text")(lambda *_: None)
define("shobj_description", "oid name", "text")(lambda *_: None)
define("pg_relation_is_publishable", "regclass", "bool")(lambda _: 0)
define("pg_tablespace_location", "oid", "text")(lambda _: "")
define("pg_partition_ancestors", "regclass", "regclass")(lambda _: ())
returns_sets("pg_partition_ancestors")
define("pg_is_in_recovery", "", "bool")(lambda: 0)


# Sizes, which are estimates of memory


def _sizer(with_rows: bool, with_indexes: bool) -> Callable[[Context, int], int]:
    def size(context: Context, oid: int) -> int:
        table = _meaning(context, oid)
        if not isinstance(table, Table):
            return len(table.table.primary.entries) * ENTRY_BYTES if isinstance(table, Index) else 0
        indexes = len(table.primary.entries) * ENTRY_BYTES * len(table.indexes)
        return (table_bytes(table) - indexes) * with_rows + indexes * with_indexes

    return size


for _name, _parts in {
    "table": (True, False),
    "relation": (True, False),
    "indexes": (False, True),
    "total_relation": (True, True),
}.items():
    define(f"pg_{_name}_size", "regclass", "int8")(_sizer(*_parts))


@define("pg_database_size", "name", "int8")
def _database_size(context: Context, name: str) -> int:
    catalog = context.session.engine.catalog
    relations = catalog.relations[catalog.database(name).name].values()
    return sum(table_bytes(table) for table in relations if isinstance(table, Table))


@define("pg_size_pretty", "int8", "text")
def _pretty_size(size: int) -> str:
    power = next(
        (n for n in range(len(_UNITS)) if abs(size) < 10 * 1024 ** (n + 1)), len(_UNITS) - 1
    )
    return f"{(2 * size + 1024**power) // (2 * 1024**power)} {_UNITS[power]}"


# Parameters and sessions


@define("current_setting", "text bool?", "text", volatile=True)
def _setting(context: Context, name: str, missing_ok: int = 0) -> str | None:
    session = context.session
    try:
        return find_parameter(name, session.settings).read(session, session.settings)
    except SqlError:
        if missing_ok:
            return None
        raise


@define("set_config", "text text bool", "text", takes_null=True, volatile=True)
def _set_config(
    context: Context, name: str | None, text: str | None, local: int | None
) -> str | None:
    change(context.session, name or "", text, local=bool(local))
    return _setting(context, name or "")


@define("txid_current", "", "int8", volatile=True)
def _transaction_id(context: Context) -> int:
    session = context.session
    return (session.transactions.current or context.txn).id


@define("pg_cancel_backend", "int4", "bool", volatile=True)
def _cancel(context: Context, pid: int) -> int:
    if target := context.session.peers.get(pid):
        target.interrupt()
    return int(target is not None)


@define("pg_terminate_backend", "int4", "bool", volatile=True)
def _terminate(context: Context, pid: int) -> int:
    if target := context.session.peers.get(pid):
        target.hang_up()
    return _cancel(context, pid)
