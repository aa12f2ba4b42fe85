"""The views that a PostgreSQL session finds outside `public`."""

from __future__ import annotations

from skewdb.sqlengine.expressions.planning import SystemView
from skewdb.sqlengine.introspection.view_specs import SKEWDB
from skewdb.sqlengine.postgres.catalogs import functions, schema_views, server_views, standard_views
from skewdb.sqlengine.postgres.catalogs.view_specs import INFORMATION_SCHEMA, PG_CATALOG

__all__ = ["SCHEMAS", "find_view", "functions", "schema_views", "server_views", "standard_views"]

SCHEMAS = {schema.name: schema.views for schema in (PG_CATALOG, INFORMATION_SCHEMA, SKEWDB)}


def find_view(schema: str | None, name: str) -> SystemView | None:
    return SCHEMAS.get(schema or PG_CATALOG.name, {}).get(name)
