"""skewdb.definitions: each definition as it is stored, in JSON, for tools that translate them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import msgspec
from msgspec.structs import asdict

from skewdb.sqlengine.expressions.rules import ExpressionRules
from skewdb.sqlengine.introspection.view_specs import SKEWDB, Hints
from skewdb.sqlengine.session.shared import Shared
from skewdb.sqlengine.session.state import Session
from skewdb.storage.catalog import Catalog
from skewdb.storage.schema import DIALECT_NAMES
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row, SqlType


@SKEWDB.view("definitions", "db:name kind name:name definition:text")
def definitions(asker: Session, hints: Hints) -> list[Row]:
    catalog = asker.engine.catalog
    fields_of = partial(_nested_fields, asker.engine)
    return [
        (database, kind, fields["name"], json.dumps(fields, default=fields_of))
        for database in catalog.databases
        if hints.get(0, database) == database
        for kind, fields in _contents(catalog, database)
    ]


def _contents(catalog: Catalog, database: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for enum in catalog.enums[database].values():
        yield "enum", asdict(enum)
    for sequence in catalog.sequences[database].values():
        position = {"last": sequence.position.last, "called": sequence.position.called}
        yield "sequence", asdict(sequence.definition) | position
    for relation in catalog.relations[database].values():
        if isinstance(relation, Table):
            counter = {"auto_increment": relation.counters.auto_increment}
            yield "table", asdict(relation.definition) | counter
        else:
            yield "view", asdict(relation)


def _nested_fields(engine: Shared, definition: msgspec.Struct) -> dict[str, Any]:
    """With those at their defaults too, and a type with its name in each dialect."""
    fields = asdict(definition)
    if isinstance(definition, SqlType):
        for name in DIALECT_NAMES:
            fields[f"in_{name}"] = engine.dialect(name)[ExpressionRules].type_name(definition)
    return fields
