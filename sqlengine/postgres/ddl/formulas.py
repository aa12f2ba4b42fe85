"""The expressions that a definition keeps as text, as PostgreSQL checks them."""

from __future__ import annotations

from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind, is_aggregate
from skewdb.sqlengine.postgres.expressions.special_indexes import IndexScope, require_immutable
from skewdb.sqlengine.schema.rules import Role, Site
from skewdb.sqlengine.writes.columns import OwnColumns
from skewdb.storage.errors import SqlError
from skewdb.storage.errors import schema as errors
from skewdb.storage.errors.general import NO_SUCH_COLUMN
from skewdb.storage.schema import TableDef, cut_name
from skewdb.storage.table import Table

_PLACES = {
    "check": "check constraint",
    "generated": "column generation expression",
    "transform": "transform expression",
}


def self_contained(site: Site, text: str, place: str) -> exp.Expr:
    """The tree of an expression that may look at one row at most."""
    planning = site.planning()
    tree = planning.parse_expression(text)
    for kind, what in ((exp.Select, "subquery"), (exp.Placeholder, "a parameter")):
        if tree.find(kind):
            raise errors.NOT_ALLOWED_HERE(what=what, place=place)
    if any(is_aggregate(node, planning) for node in tree.walk()):
        raise errors.AGGREGATE_NOT_ALLOWED(place=place)
    return tree


def settle_formula(site: Site, table: TableDef, text: str, role: Role, _: str) -> str:
    tree = self_contained(site, text, _PLACES.get(role, role))
    for node in tree.find_all(exp.Column):
        if all(cut_name(column.name) != node.name for column in table.columns):
            raise NO_SUCH_COLUMN(column=node.name, clause=table.name)
    if role == "index expression":
        require_immutable(IndexScope(table).part(tree), "expression")
    for condition in IndexScope(table).conditions(tree) if role == "index predicate" else ():
        require_immutable(condition, "predicate")
    if role != "generated":
        return text
    value = bind(tree, OwnColumns(site.planning(), Table(0, "", TableDef("", table.columns))))
    try:
        require_immutable(value, role)
    except SqlError:
        raise errors.GENERATION_NOT_IMMUTABLE() from None
    return f"({text})" if isinstance(tree, exp.Binary) else text
