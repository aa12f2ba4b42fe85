"""Names, indexes and constraints as PostgreSQL's pg_get_* functions print them."""

from __future__ import annotations

from collections.abc import Iterable

from sqlglot import exp

from skewdb.sqlengine.postgres.catalogs.objects import Constraint, Index
from skewdb.sqlengine.postgres.grammar.parser import parse_value
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.storage.schema import Check, ForeignKey, IndexDef


def index_parts(of: Index) -> list[str]:
    columns, index = of.table.definition.columns, of.definition
    if not index.expressions:
        return [shown_name(columns[position].name) for position in index.columns]
    return [
        text if position is None else shown_name(columns[position].name)
        for text, position in zip(index.expressions, of.key_columns(), strict=True)
    ]


def index_predicate(index: IndexDef) -> str:
    """In one pair of parentheses, unless it is a single word."""
    text = index.predicate
    is_enclosed = text and isinstance(parse_value(text, 0), exp.Paren | exp.Column)
    return text if is_enclosed or not text else f"({text})"


def index_sql(of: Index, qualified: bool = True) -> str:
    table, index, parts = of.table.definition, of.definition, index_parts(of)
    for place, operators in enumerate(index.classes):
        parts[place] += f" {operators}" if operators else ""
    for place, descending in enumerate(index.descending):
        parts[place] += " DESC" if descending else ""
    clauses = {
        f"INCLUDE ({', '.join(index.included)})": index.included,
        "NULLS NOT DISTINCT": index.nulls_equal,
        f"WHERE {index_predicate(index)}": index.predicate,
    }
    return (
        f"CREATE {'UNIQUE ' * index.unique}INDEX {shown_name(table.label(index))} "
        f"ON {'public.' * qualified}{shown_name(table.name)} "
        f"USING {index.method} ({', '.join(parts)})"
    ) + "".join(f" {clause}" for clause, applies in clauses.items() if applies)


def constraint_sql(constraint: Constraint, pretty: bool) -> str:
    part = constraint.definition
    if isinstance(part, Check):
        condition = part.condition if pretty else f"({part.condition})"
        return f"CHECK ({condition}){' NOT VALID' * part.not_valid}"
    columns = _names(constraint.table.definition.columns[at].name for at in part.columns)
    timing = " DEFERRABLE" * part.deferrable + " INITIALLY DEFERRED" * part.deferred
    if not isinstance(part, ForeignKey):
        kind = "PRIMARY KEY" if constraint.kind == "p" else "UNIQUE"
        included = f" INCLUDE ({', '.join(part.included)})" if part.included else ""
        return f"{kind}{' NULLS NOT DISTINCT' * part.nulls_equal} ({columns}){included}{timing}"
    clauses = {
        f"ON UPDATE {part.on_update}": part.on_update != "NO ACTION",
        f"ON DELETE {part.on_delete}": part.on_delete != "NO ACTION",
    }
    parent = f"{shown_name(part.parent_table)}({_names(part.parent_columns)})"
    tail = "".join(f" {clause}" for clause, applies in clauses.items() if applies)
    return (
        f"FOREIGN KEY ({columns}) REFERENCES {parent}{tail}{timing}{' NOT VALID' * part.not_valid}"
    )


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(shown_name, names))
