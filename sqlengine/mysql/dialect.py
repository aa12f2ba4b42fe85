"""MySQL's dialect: one table for each floor."""

from __future__ import annotations

from skewdb.sqlengine.expressions.rules import ExpressionRules
from skewdb.sqlengine.mysql.catalogs.schemas import NAMESPACE
from skewdb.sqlengine.mysql.ddl.render import column_type_sql
from skewdb.sqlengine.mysql.expressions.binder import bind
from skewdb.sqlengine.mysql.expressions.column_names import by_text
from skewdb.sqlengine.mysql.expressions.typing import MySqlTyping
from skewdb.sqlengine.mysql.functions.aggregates import AGGREGATES, aggregate
from skewdb.sqlengine.mysql.gaps.finders import GAPS
from skewdb.sqlengine.mysql.grammar.lexicon import LEXICON
from skewdb.sqlengine.mysql.grammar.parser import parse_statement, parse_value
from skewdb.sqlengine.mysql.statements.first_words import STATEMENTS
from skewdb.sqlengine.mysql.writes.conflicts import OnDuplicate, borrow_columns
from skewdb.sqlengine.query.rules import QueryRules
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.rules import SessionRules
from skewdb.sqlengine.syntax.literals import parameter_type
from skewdb.sqlengine.syntax.sqlglot_driver import Parser
from skewdb.sqlengine.writes.rules import WriteRules
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import NO_SUCH_COLUMN, WRONG_ARGUMENTS
from skewdb.storage.values.text import text_of


def _late_tables() -> tuple[object, ...]:
    from skewdb.sqlengine.mysql.ddl.rules import SCHEMA_RULES

    return (SCHEMA_RULES,)


MYSQL_DIALECT = Dialect(
    "mysql",
    LEXICON,
    Parser(parse_statement, parse_value),
    SessionRules(
        report=SqlError.report,
        shows_error_numbers=True,
        counts_found_rows=False,  # unless the client asks for that
        waits_forever_for_tables=False,
        refuses_writes_first=True,
        has_blocks=False,
        savepoints_hide=False,
        fold_savepoint=str.lower,
        shifts_timestamps=True,
    ),
    tables=(
        NAMESPACE,
        ExpressionRules(
            bind=bind,
            typing=MySqlTyping,
            literal_type=parameter_type,
            is_aggregate=lambda name: name.upper() in AGGREGATES,
            aggregate=aggregate,
            set_functions={},
            type_name=lambda sql_type: column_type_sql(sql_type, as_mariadb=False),
            text_writer=lambda sql_type, _: text_of(sql_type),
        ),
        QueryRules(
            column_name=by_text,
            fold=str.lower,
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
            hides_implicit_indexes=False,
            index_name=lambda _, index: index.name,
            explain_format="TRADITIONAL",
            no_such_position=NO_SUCH_COLUMN,
            no_such_qualifier=NO_SUCH_COLUMN,
            bad_limit=WRONG_ARGUMENTS,
        ),
        WriteRules(
            conflict_handler=OnDuplicate,
            borrow_columns=borrow_columns,
            insert_takes_alias=False,
            rows_may_be_short=False,
            type_selected=None,
            assigns_in_order=True,
            hides_own_writes=False,
            allows_null_for_generated=True,
            names_checks_by_column=True,
        ),
        STATEMENTS,
        GAPS,
    ),
    late_tables=_late_tables,
)
