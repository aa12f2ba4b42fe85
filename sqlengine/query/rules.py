"""What a dialect decides about queries. Its parser has settled where NULLs sort."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.storage.errors import Condition
from skewdb.storage.schema import IndexDef, TableDef


@dataclass(frozen=True, slots=True)
class QueryRules:
    column_name: Callable[[exp.Expr, Expr], str]  # of an item of a select list that has no alias
    fold: Callable[[str], str]  # columns' names are the same if this makes them so
    has_dual: bool
    aliases_in_expressions: bool  # otherwise only a bare name in GROUP BY or ORDER BY sees one
    distinct_names: bool  # a derived table may not have two columns of one name
    loose_grouping: bool  # a column may be neither grouped nor aggregated, or sort a DISTINCT
    literal_limits: bool  # LIMIT and a frame's offset take no expression
    bounded_recursion: bool  # in rounds; and later rows are cut to fit, not refused for their type
    locks_any_query: bool  # otherwise only rows that are rows of tables
    locks_derived_tables: bool
    kept_side_first: bool  # the columns of USING follow the order of an outer join's kept side
    using_lists_target: bool  # DELETE FROM t USING t, u
    bare_names_see_new_row: bool  # in an upsert, so that they are ambiguous
    hides_implicit_indexes: bool  # of its tables: those made for foreign keys serve only checks
    index_name: Callable[[TableDef, IndexDef], str]  # as EXPLAIN shows it
    explain_format: str  # unless the statement asks for another
    no_such_position: Condition
    no_such_qualifier: Condition
    bad_limit: Condition


def rules_of(planning: Planning) -> QueryRules:
    return planning.dialect[QueryRules]
