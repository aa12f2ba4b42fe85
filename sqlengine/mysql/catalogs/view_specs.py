"""The databases that a MySQL session finds beside its own."""

from __future__ import annotations

from skewdb.sqlengine.introspection.view_specs import SKEWDB, SystemDatabase

INFORMATION_SCHEMA = SystemDatabase("information_schema")  # the modules beside this one fill it in
SCHEMAS = {database.name: database for database in (INFORMATION_SCHEMA, SKEWDB)}
