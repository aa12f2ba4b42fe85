"""How MySQL's names are looked up. Importing a module of views defines them."""

from __future__ import annotations

from skewdb.sqlengine.introspection import activity_views, definition_views, incident_views  # noqa: F401
from skewdb.sqlengine.mysql.catalogs import schema_views, server_views  # noqa: F401
from skewdb.sqlengine.mysql.catalogs.view_specs import SCHEMAS
from skewdb.sqlengine.session.namespace import NamespaceRules

NAMESPACE = NamespaceRules(
    own_schema=None,
    system_views={name: schema.views for name, schema in SCHEMAS.items()},
    searched_first=(),
    fold_system_name=str.lower,
)
