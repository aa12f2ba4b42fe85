"""information_schema, as PostgreSQL lays it out."""

from __future__ import annotations

from collections.abc import Iterator

from skewdb.sqlengine.postgres.catalogs.objects import NAMESPACES, Constraint, objects_of
from skewdb.sqlengine.postgres.catalogs.schema_views import (
    constrained_columns,
    each_column,
    each_sequence,
    identity_of,
    referenced_key,
)
from skewdb.sqlengine.postgres.catalogs.view_specs import INFORMATION_SCHEMA, Record
from skewdb.sqlengine.postgres.types.builtin import pg_type
from skewdb.sqlengine.session.state import Session
from skewdb.storage.schema import Check, ForeignKey, ViewDef
from skewdb.storage.values.types import Family, SqlType

view = INFORMATION_SCHEMA.view

_TABLE = "table_catalog table_schema table_name"
_CONSTRAINT = "constraint_catalog constraint_schema constraint_name"
_TABLE_TYPES = {"r": "BASE TABLE", "v": "VIEW"}
_CONSTRAINT_TYPES = {"p": "PRIMARY KEY", "u": "UNIQUE", "f": "FOREIGN KEY", "c": "CHECK"}
_BITS = {"int2": 16, "int4": 32, "int8": 64, "float4": 24, "float8": 53}


def _named(session: Session, kind: str, name: str) -> dict[str, object]:
    return {f"{kind}_catalog": session.database, f"{kind}_schema": "public", f"{kind}_name": name}


def _yes_or_no(truth: object) -> str:
    return "YES" if truth else "NO"


def _each_constraint(session: Session) -> Iterator[tuple[dict[str, object], Constraint]]:
    for constraint in objects_of(session).constraints.values():
        yield _named(session, "constraint", constraint.name), constraint


@view("name: catalog_name schema_name schema_owner")
def schemata(session: Session) -> Iterator[Record]:
    for name in NAMESPACES:
        yield {"catalog_name": session.database, "schema_name": name, "schema_owner": session.user}


@view(f"name: {_TABLE}; varchar: table_type")
def tables(session: Session) -> Iterator[Record]:
    for each in objects_of(session).classes.values():
        if each.kind in _TABLE_TYPES:
            yield _named(session, "table", each.name) | {"table_type": _TABLE_TYPES[each.kind]}


@view(f"name: {_TABLE}; varchar: view_definition")
def views(session: Session) -> Iterator[Record]:
    for _, name, _, meaning in objects_of(session).classes.values():
        if isinstance(meaning, ViewDef):
            yield _named(session, "table", name) | {"view_definition": f" {meaning.query};"}


@view(
    f"""name: {_TABLE} column_name; int4: ordinal_position; varchar: column_default? is_nullable
    data_type; int4: character_maximum_length? numeric_precision? numeric_scale?
    datetime_precision?; name: collation_name? domain_name? udt_catalog udt_schema udt_name;
    varchar: is_identity identity_generation? is_generated generation_expression?"""
)
def columns(session: Session) -> Iterator[Record]:
    for owner, number, column in each_column(session):
        if owner.kind not in _TABLE_TYPES:
            continue
        entry, enum = pg_type(column.type), column.enum
        yield {
            **_named(session, "table", owner.name),
            "column_name": column.name,
            "ordinal_position": number,
            "column_default": column.default,
            "is_nullable": _yes_or_no(column.nullable),
            "data_type": "USER-DEFINED" if enum else entry.display,
            **_sizes(column.type),
            **_named(session, "udt", enum or entry.name),
            "udt_schema": "public" if enum else "pg_catalog",
            "is_identity": _yes_or_no(identity_of(column)),
            "identity_generation": identity_of(column) or None,
            "is_generated": "ALWAYS" if column.generated else "NEVER",
            "generation_expression": column.generated,
        }


def _sizes(sql_type: SqlType) -> Record:
    if sql_type.name in ("char", "varchar"):
        return {"character_maximum_length": sql_type.length or None}
    if sql_type.name == "decimal":
        return {"numeric_precision": sql_type.length, "numeric_scale": sql_type.scale}
    if bits := _BITS.get(pg_type(sql_type).name):
        scale = 0 if sql_type.family is Family.INTEGER else None
        return {"numeric_precision": bits, "numeric_scale": scale}
    if sql_type.name == "interval":
        return {"datetime_precision": 6}
    is_temporal = pg_type(sql_type).category == "D"
    return {"datetime_precision": sql_type.scale} if is_temporal else {}


@view(f"name: {_CONSTRAINT} {_TABLE}; varchar: constraint_type is_deferrable initially_deferred")
def table_constraints(session: Session) -> Iterator[Record]:
    for named, (_, _, kind, table, part) in _each_constraint(session):
        key = None if isinstance(part, Check) else part
        yield {
            **named,
            **_named(session, "table", table.name),
            "constraint_type": _CONSTRAINT_TYPES[kind],
            "is_deferrable": _yes_or_no(key and key.deferrable),
            "initially_deferred": _yes_or_no(key and key.deferred),
        }


@view(
    f"""name: {_CONSTRAINT} {_TABLE} column_name; int4: ordinal_position
    position_in_unique_constraint?"""
)
def key_column_usage(session: Session) -> Iterator[Record]:
    for named, (_, _, _, table, part) in _each_constraint(session):
        for place, position in enumerate(() if isinstance(part, Check) else part.columns, 1):
            yield {
                **named,
                **_named(session, "table", table.name),
                "column_name": table.definition.columns[position].name,
                "ordinal_position": place,
                "position_in_unique_constraint": _place_in_parent(part, place),
            }


def _place_in_parent(part: object, place: int) -> int | None:
    if not isinstance(part, ForeignKey):
        return None
    return part.written_order[place - 1] + 1 if part.written_order else place


@view(f"name: {_TABLE} column_name {_CONSTRAINT}")
def constraint_column_usage(session: Session) -> Iterator[Record]:
    """For a foreign key, the columns that it refers to."""
    for named, (_, _, _, table, part) in _each_constraint(session):
        used = (
            table.name,
            [table.definition.columns[at].name for at in constrained_columns(session, table, part)],
        )
        name, names = (
            (part.parent_table, part.parent_columns) if isinstance(part, ForeignKey) else used
        )
        for column in names:
            yield named | _named(session, "table", name) | {"column_name": column}


@view(
    f"""name: {_CONSTRAINT} unique_constraint_catalog? unique_constraint_schema?
    unique_constraint_name?; varchar: match_option update_rule delete_rule"""
)
def referential_constraints(session: Session) -> Iterator[Record]:
    for record, constraint in _each_constraint(session):
        if isinstance(key := constraint.definition, ForeignKey):
            parent, _, index = referenced_key(session, key) or (None, (), None)
            if parent and index:
                record |= _named(session, "unique_constraint", parent.definition.label(index))
            rules = {"update_rule": key.on_update, "delete_rule": key.on_delete}
            yield {**record, **rules, "match_option": "NONE"}


@view(f"name: {_CONSTRAINT}; varchar: check_clause")
def check_constraints(session: Session) -> Iterator[Record]:
    for named, constraint in _each_constraint(session):
        if isinstance(check := constraint.definition, Check):
            yield named | {"check_clause": f"(({check.condition}))"}


@view("name: sequence_catalog sequence_schema sequence_name; varchar: data_type")
def sequences(session: Session) -> Iterator[Record]:
    hidden = {column.sequence for _, _, column in each_column(session) if column.identity}
    for _, sequence in each_sequence(session):
        if sequence.name in hidden:
            continue
        data_type = pg_type(SqlType(sequence.definition.type)).display
        yield _named(session, "sequence", sequence.name) | {"data_type": data_type}
