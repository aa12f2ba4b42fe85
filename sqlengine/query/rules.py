"""Where the queries of MySQL and PostgreSQL differ. The parser has settled where NULLs sort."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sqlglot import exp

from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.postgres.expressions import column_names
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.storage.errors import Condition, general, queries


@dataclass(frozen=True, slots=True)
class Rules:
    column_name: Callable[[exp.Expr, Expr], str]  # of an item of a select list that has no alias
    fold: Callable[[str], str]  # columns' names are the same if this makes them so
    own_schema: str | None  # the qualifier that stands for the current database
    has_dual: bool
    aliases_in_expressions: bool  # otherwise only a bare name in GROUP BY or ORDER BY sees one
    distinct_names: bool  # a derived table may not have two columns of one name
    loose_grouping: bool  # a column may be neither grouped nor aggregated, or sort a DISTINCT
    literal_limits: bool  # LIMIT takes no expression
    bounded_recursion: bool  # in rounds; and later rows are cut to fit, not refused for their type
    locks_any_query: bool  # otherwise only rows that are rows of tables
    locks_derived_tables: bool
    kept_side_first: bool  # the columns of USING follow the order of an outer join's kept side
    using_lists_target: bool  # DELETE FROM t USING t, u
    bare_names_see_new_row: bool  # in an upsert, so that they are ambiguous
    no_such_position: Condition
    no_such_qualifier: Condition
    bad_limit: Condition


_RULES = {
    Dialect.MYSQL: Rules(
        column_name=column_names.by_text,
        fold=str.lower,
        own_schema=None,
        has_dual=True,
        aliases_in_expressions=True,
        distinct_names=True,
        loose_grouping=True,
        literal_limits=True,
        bounded_recursion=True,
        locks_any_query=True,
        locks_derived_tables=False,
        kept_side_first=True,
        using_lists_target=True,
        bare_names_see_new_row=False,
        no_such_position=general.NO_SUCH_COLUMN,
        no_such_qualifier=general.NO_SUCH_COLUMN,
        bad_limit=general.WRONG_ARGUMENTS,
    ),
    Dialect.POSTGRES: Rules(
        column_name=column_names.by_form,
        fold=str,  # the parser has folded what was not quoted
        own_schema="public",
        has_dual=False,
        aliases_in_expressions=False,
        distinct_names=False,
        loose_grouping=False,
        literal_limits=False,
        bounded_recursion=False,
        locks_any_query=False,
        locks_derived_tables=True,
        kept_side_first=False,
        using_lists_target=False,
        bare_names_see_new_row=True,
        no_such_position=queries.NO_SUCH_POSITION,
        no_such_qualifier=queries.NO_SUCH_QUALIFIER,
        bad_limit=queries.NEGATIVE_LIMIT,
    ),
}


def rules_of(planning: Planning) -> Rules:
    return _RULES[planning.dialect]
