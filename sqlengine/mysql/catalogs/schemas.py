"""The databases that the server computes, and their views."""

from __future__ import annotations

from skewdb.sqlengine.expressions.planning import SystemView
from skewdb.sqlengine.introspection import activity_views as activity
from skewdb.sqlengine.introspection import definition_views as stored_views
from skewdb.sqlengine.introspection import incident_views as explain_views
from skewdb.sqlengine.introspection.view_specs import SYSTEM_DATABASES
from skewdb.sqlengine.mysql.catalogs import schema_views as catalog_views
from skewdb.sqlengine.mysql.catalogs import server_views

__all__ = [
    "SYSTEM_DATABASES",
    "activity",
    "catalog_views",
    "explain_views",
    "find_system_view",
    "server_views",
    "stored_views",
]


def find_system_view(database: str, name: str) -> SystemView | None:
    found = SYSTEM_DATABASES.get(database.lower())
    return found.views.get(name.lower()) if found else None
