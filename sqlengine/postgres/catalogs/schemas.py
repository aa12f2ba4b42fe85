"""How PostgreSQL's names are looked up. Importing a module of views defines them."""

from __future__ import annotations

from skewdb.sqlengine.introspection import activity_views, definition_views, incident_views  # noqa: F401
from skewdb.sqlengine.introspection.view_specs import SKEWDB
from skewdb.sqlengine.postgres.catalogs import (  # noqa: F401
    functions,
    lock_views,
    schema_views,
    server_views,
    standard_views,
)
from skewdb.sqlengine.postgres.catalogs.view_specs import INFORMATION_SCHEMA, PG_CATALOG
from skewdb.sqlengine.session.namespace import NamespaceRules
from skewdb.storage.schema import cut_name

NAMESPACE = NamespaceRules(
    own_schema="public",
    system_views={schema.name: schema.views for schema in (PG_CATALOG, INFORMATION_SCHEMA, SKEWDB)},
    searched_first=(PG_CATALOG.name,),
    fold_system_name=str,  # the parser has folded what was not quoted
    shorten=cut_name,
)
