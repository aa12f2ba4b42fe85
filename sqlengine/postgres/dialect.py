"""PostgreSQL's dialect: one table for each floor."""

from __future__ import annotations

from skewdb.sqlengine.expressions.rules import ExpressionRules
from skewdb.sqlengine.postgres.catalogs.schemas import NAMESPACE
from skewdb.sqlengine.postgres.expressions.binder import bind
from skewdb.sqlengine.postgres.expressions.column_names import by_form
from skewdb.sqlengine.postgres.expressions.typing import PostgresTyping, literal_type
from skewdb.sqlengine.postgres.functions import library  # noqa: F401
from skewdb.sqlengine.postgres.functions.aggregates import AGGREGATES, aggregate
from skewdb.sqlengine.postgres.functions.registry import SET_FUNCTIONS
from skewdb.sqlengine.postgres.gaps.finders import GAPS
from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.grammar.parser import parse_statement, parse_value
from skewdb.sqlengine.postgres.statements.first_words import STATEMENTS
from skewdb.sqlengine.postgres.types.builtin import display_name
from skewdb.sqlengine.postgres.types.text import text_output
from skewdb.sqlengine.postgres.writes.conflicts import OnConflict
from skewdb.sqlengine.postgres.writes.selected_literals import type_selected
from skewdb.sqlengine.query.rules import QueryRules
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.rules import SessionRules
from skewdb.sqlengine.syntax.sqlglot_driver import Parser
from skewdb.sqlengine.writes.rules import WriteRules
from skewdb.storage.errors.postgres import postgres_report
from skewdb.storage.errors.queries import NEGATIVE_LIMIT, NO_SUCH_POSITION, NO_SUCH_QUALIFIER
from skewdb.storage.schema import TableDef, cut_name


def _late_tables() -> tuple[object, ...]:
    from skewdb.sqlengine.postgres.ddl.rules import SCHEMA_RULES

    return (SCHEMA_RULES,)


POSTGRES_DIALECT = Dialect(
    "postgres",
    LEXICON,
    Parser(parse_statement, parse_value),
    SessionRules(
        report=postgres_report,
        shows_error_numbers=False,
        counts_found_rows=True,
        waits_forever_for_tables=True,
        refuses_writes_first=False,
        has_blocks=True,
        savepoints_hide=True,
        fold_savepoint=str,
        shifts_timestamps=False,
    ),
    tables=(
        NAMESPACE,
        ExpressionRules(
            bind=bind,
            typing=PostgresTyping,
            literal_type=literal_type,
            is_aggregate=AGGREGATES.__contains__,
            aggregate=aggregate,
            set_functions=SET_FUNCTIONS,
            type_name=display_name,
            text_writer=text_output,
        ),
        QueryRules(
            column_name=by_form,
            fold=cut_name,  # the parser has folded what was not quoted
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
            hides_implicit_indexes=True,
            index_name=TableDef.label,
            explain_format="TEXT",
            no_such_position=NO_SUCH_POSITION,
            no_such_qualifier=NO_SUCH_QUALIFIER,
            bad_limit=NEGATIVE_LIMIT,
        ),
        WriteRules(
            conflict_handler=OnConflict,
            borrow_columns=lambda *_: [],
            insert_takes_alias=True,
            rows_may_be_short=True,
            type_selected=type_selected,
            assigns_in_order=False,
            hides_own_writes=True,
            allows_null_for_generated=False,
            names_checks_by_column=False,
        ),
        STATEMENTS,
        GAPS,
    ),
    late_tables=_late_tables,
)
