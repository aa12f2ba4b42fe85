"""skewdb.definitions: each definition as it is stored, in JSON, for tools that translate them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import msgspec

from skewdb.sqlengine.introspection.view_specs import SKEWDB, Hints
from skewdb.sqlengine.postgres.types.builtin import display_name
from skewdb.storage.catalog import Catalog
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, SqlType

if TYPE_CHECKING:
    from skewdb.sqlengine.session.state import Session


@SKEWDB.view("definitions", "db:name kind name:name definition:text")
def definitions(asker: Session, hints: Hints) -> list[Row]:
    catalog = asker.engine.catalog
    return [
        (database, kind, fields["name"], json.dumps(fields, default=_fields))
        for database in catalog.databases
        if hints.get(0, database) == database
        for kind, fields in _contents(catalog, database)
    ]


def _contents(catalog: Catalog, database: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for enum in catalog.databases[database].enums:
        yield "enum", _fields(enum)
    for sequence in catalog.sequences[database].values():
        position = {"last": sequence.position.last, "called": sequence.position.called}
        yield "sequence", _fields(sequence.definition) | position
    for relation in catalog.relations[database].values():
        if isinstance(relation, Table):
            counter = {"auto_increment": relation.counters.auto_increment}
            yield "table", _fields(relation.definition) | counter
        else:
            yield "view", _fields(relation)


def _fields(definition: msgspec.Struct) -> dict[str, Any]:
    """With those at their defaults too, which a reader should not have to know."""
    fields = msgspec.structs.asdict(definition)
    if isinstance(definition, SqlType):
        fields["in_postgres"] = display_name(definition)
    return fields
