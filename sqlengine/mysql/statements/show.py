"""SHOW and DESCRIBE. Most forms are some columns of an information_schema view, renamed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from skewdb.sqlengine.execution.commands import Caller, running
from skewdb.sqlengine.introspection.view_specs import columns_of, heading_of
from skewdb.sqlengine.mysql.catalogs.column_facts import SHOWN_FACTS, shown_column_rows
from skewdb.sqlengine.mysql.catalogs.schema_views import Listed, database_names
from skewdb.sqlengine.mysql.catalogs.server_views import listed_status
from skewdb.sqlengine.mysql.catalogs.view_specs import INFORMATION_SCHEMA
from skewdb.sqlengine.mysql.ddl import render
from skewdb.sqlengine.mysql.ddl.render import presents_as_mariadb
from skewdb.sqlengine.mysql.grammar.lexicon import quote_name, quote_string, unquote
from skewdb.sqlengine.mysql.settings.variables import listed_variables, read_variable
from skewdb.sqlengine.mysql.statements.evaluation import select_where
from skewdb.sqlengine.session.namespace import Namespace, SystemView
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.session.state import SYSTEM_DATABASES, Session
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import WRONG_KIND
from skewdb.storage.schema import Column, TableDef, ViewDef
from skewdb.storage.values.collations import charset_of
from skewdb.storage.values.types import DEFAULT_COLLATION, Row

SHORT_STATEMENT = 100  # characters, in SHOW PROCESSLIST without FULL


class Listing(NamedTuple):
    columns: Sequence[Column]
    rows: Sequence[Row]
    like: int | None = 0  # the column that LIKE tests
    names_pattern: bool = False  # that column's heading repeats the pattern

    def only(self, positions: Sequence[int]) -> Listing:
        return self._replace(
            columns=[self.columns[position] for position in positions],
            rows=[tuple(row[position] for position in positions) for row in self.rows],
        )


class Request(NamedTuple):
    session: Session
    words: Words  # after the form's own
    modifier: str | None


@running
def show(caller: Caller, words: Words) -> Execution:
    session = caller.session
    modifier = words.accept("FULL", "GLOBAL", "SESSION", "LOCAL", "STORAGE")
    form = words.accept(*_FORMS)
    if form is None:
        raise words.error("expected what to show")
    listing = _FORMS[form](Request(session, words, modifier))
    if listing.like is not None and words.accept("LIKE"):
        if words.peek().kind is not Kind.STRING and not words.sees("?"):
            raise words.error("expected a string")
        return _like(session, words, listing, words.take().text)
    condition = words.expression() if words.accept("WHERE") else None
    words.end()
    return _answer(session, listing, condition)


@running
def describe(caller: Caller, words: Words) -> Execution:
    session = caller.session
    listing = _column_listing(session, *_relation(session, words.qualified_name()), full=False)
    if words.at_end:
        return _answer(session, listing, None)
    pattern = words.take().text if words.peek().kind is Kind.STRING else quote_string(words.name())
    return _like(session, words, listing, pattern)


def _like(session: Session, words: Words, listing: Listing, pattern: str) -> Execution:
    words.end()
    column = listing.columns[listing.like or 0]
    if listing.names_pattern and pattern != "?":
        column = replace(column, name=f"{column.name} ({unquote(pattern)})")
        listing = listing._replace(columns=[column, *listing.columns[1:]])
    return _answer(session, listing, f"{quote_name(column.name)} LIKE {pattern}")


def _answer(session: Session, listing: Listing, condition: str | None) -> Execution:
    if condition is None:
        return Result(heading_of(listing.columns), listing.rows)
    definition = TableDef("SHOW", tuple(listing.columns))
    view = SystemView(INFORMATION_SCHEMA.name, definition, lambda *_: listing.rows)
    return (yield from select_where(session, view, condition))


def _of_view(session: Session, view_name: str, headings: str, **equal: str) -> Listing:
    """`Name=TABLE_NAME Engine` picks two columns. `equal` must be ones that the view narrows by."""
    view = INFORMATION_SCHEMA.views[view_name.lower()]
    places = {column.name: place for place, column in enumerate(view.definition.columns)}
    pairs = [(item.partition("=")[0], item.rpartition("=")[2]) for item in headings.split()]
    rows = view.rows(session, {places[name]: value for name, value in equal.items()})
    listing = Listing(view.definition.columns, list(rows))
    listing = listing.only([places[source.upper()] for _, source in pairs])
    renamed = zip(listing.columns, pairs, strict=True)
    return listing._replace(
        columns=[replace(column, name=name.replace("+", " ")) for column, (name, _) in renamed]
    )


def _listing(spec: str, rows: Iterable[Row]) -> Listing:
    return Listing(columns_of(spec), list(rows))


def _existing(session: Session, database: str) -> str:
    if database.lower() in SYSTEM_DATABASES:
        return database.lower()
    return session.engine.catalog.database(database).name


def _database(request: Request) -> str:
    session, words, _ = request
    named = words.accept("FROM", "IN")
    return _existing(session, words.name() if named else session.require_database())


def _relation(session: Session, written: WrittenName) -> tuple[str, Listed]:
    namespace = Namespace.of(session)
    name = namespace.resolve(written)
    return name[0], namespace.system_view(written) or namespace.relation(name)


def _relation_from(request: Request) -> tuple[str, Listed]:
    words = request.words
    words.expect("FROM", "IN")
    written = words.qualified_name()
    if words.accept("FROM", "IN"):
        written = written._replace(qualifier=words.name())
    return _relation(request.session, written)


def _databases(request: Request) -> Listing:
    names = database_names(request.session.engine.catalog)
    return _listing("Database:name", zip(names))._replace(names_pattern=True)


def _tables(request: Request) -> Listing:
    database = _database(request)
    headings = "TABLE_NAME Table_type" if request.modifier == "FULL" else "TABLE_NAME"
    (first, *rest), rows, *_ = _of_view(request.session, "TABLES", headings, TABLE_SCHEMA=database)
    return Listing([replace(first, name=f"Tables_in_{database}"), *rest], rows, names_pattern=True)


def _table_status(request: Request) -> Listing:
    headings = """Name=TABLE_NAME Engine Version Row_format Rows=TABLE_ROWS Avg_row_length
        Data_length Max_data_length Index_length Data_free Auto_increment Create_time Update_time
        Check_time Collation=TABLE_COLLATION Checksum Create_options Comment=TABLE_COMMENT
        Max_index_length Temporary"""
    return _of_view(request.session, "TABLES", headings, TABLE_SCHEMA=_database(request))


def _columns(request: Request) -> Listing:
    database, relation = _relation_from(request)
    return _column_listing(request.session, database, relation, request.modifier == "FULL")


def _column_listing(session: Session, database: str, relation: Listed, full: bool) -> Listing:
    listing = _listing(SHOWN_FACTS, shown_column_rows(session, database, relation))
    return listing if full else listing.only((0, 1, 3, 4, 5, 6))


def _indexes(request: Request) -> Listing:
    database, relation = _relation_from(request)
    name = relation.definition.name if isinstance(relation, SystemView) else relation.name
    headings = """Table=TABLE_NAME Non_unique Key_name=INDEX_NAME Seq_in_index Column_name Collation
        Cardinality Sub_part Packed Null=NULLABLE Index_type Comment Index_comment Ignored"""
    found = _of_view(
        request.session, "STATISTICS", headings, TABLE_SCHEMA=database, TABLE_NAME=name
    )
    return found._replace(like=None)


def _create_table(request: Request) -> Listing:
    database, relation = _relation(request.session, request.words.qualified_name())
    if isinstance(relation, SystemView):
        raise UNSUPPORTED(construct="SHOW CREATE of a system view")
    if isinstance(relation, ViewDef):
        return _view_text(request.session, database, relation)
    text = render.create_table_sql(relation, presents_as_mariadb(request.session))
    return _listing("Table Create+Table:text", [(relation.name, text)])


def _create_view(request: Request) -> Listing:
    written = request.words.qualified_name()
    database, relation = _relation(request.session, written)
    if not isinstance(relation, ViewDef):
        raise WRONG_KIND(database=database, table=written.name, kind="VIEW")
    return _view_text(request.session, database, relation)


def _view_text(session: Session, database: str, view: ViewDef) -> Listing:
    text = render.create_view_sql(view, None if database == session.database else database)
    row = (view.name, text, charset_of(DEFAULT_COLLATION), DEFAULT_COLLATION)
    return _listing("View Create+View:text character_set_client collation_connection", [row])


def _create_database(request: Request) -> Listing:
    unless_there = bool(request.words.accept("IF NOT EXISTS"))
    database = request.session.engine.catalog.database(request.words.name())
    text = render.create_database_sql(database.name, database, unless_there)
    return _listing("Database Create+Database:text", [(database.name, text)])


def _variables(request: Request) -> Listing:
    found = listed_variables(
        request.session, "global" if request.modifier == "GLOBAL" else "session"
    )
    return _listing("Variable_name Value", found)


def _status(request: Request) -> Listing:
    return _listing("Variable_name Value", listed_status(request.session))


def _diagnostics(*levels: str) -> Callable[[Request], Listing]:
    def form(request: Request) -> Listing:
        session, words, _ = request
        rows = [
            (level, report.number, report.message)
            for level, report in session.diagnostics
            if level in levels
        ]
        if words.accept("LIMIT"):
            skip, count = 0, words.integer()
            if words.accept(","):
                skip, count = count, words.integer()
            rows = rows[skip : skip + count]
        words.end()
        return _listing("Level Code:count Message", rows)

    return form


def _count(variable: str) -> Callable[[Request], Listing]:
    return lambda request: _listing(
        f"@@session.{variable}:count", [(read_variable(request.session, variable, None),)]
    )


def _processlist(request: Request) -> Listing:
    listing = _of_view(request.session, "PROCESSLIST", "Id User Host db Command Time State Info")
    longest = None if request.modifier == "FULL" else SHORT_STATEMENT
    rows = [(*row[:-1], row[-1] and row[-1][:longest]) for row in listing.rows]
    return Listing(listing.columns, rows, like=None)


def _grants(request: Request) -> Listing:
    request.words.accept("FOR CURRENT_USER ( )", "FOR CURRENT_USER")
    user = request.session.user
    column = replace(columns_of("Grants")[0], name=f"Grants for {user}@%")
    return Listing([column], [(f"GRANT ALL PRIVILEGES ON *.* TO {quote_name(user)}@`%`",)], None)


def _plain(
    view_name: str, headings: str, per_database: bool = False
) -> Callable[[Request], Listing]:
    def form(request: Request) -> Listing:
        if per_database:
            _database(request)  # these views are empty, but the database has to exist
        return _of_view(request.session, view_name, headings)

    return form


_STORED = "character_set_client collation_connection Database+Collation=DATABASE_COLLATION"
_ROUTINES = _plain(
    "ROUTINES",
    f"""Db=ROUTINE_SCHEMA Name=ROUTINE_NAME Type=ROUTINE_TYPE Definer Modified=LAST_ALTERED Created
    Security_type Comment=ROUTINE_COMMENT {_STORED}""",
)
_CHARSETS = _plain(
    "CHARACTER_SETS",
    "Charset=CHARACTER_SET_NAME Description Default+collation=DEFAULT_COLLATE_NAME Maxlen",
)
_FORMS: dict[str, Callable[[Request], Listing]] = {
    **dict.fromkeys(("DATABASES", "SCHEMAS"), _databases),
    "TABLES": _tables,
    "TABLE STATUS": _table_status,
    **dict.fromkeys(("COLUMNS", "FIELDS"), _columns),
    **dict.fromkeys(("INDEX", "INDEXES", "KEYS"), _indexes),
    "CREATE TABLE": _create_table,
    "CREATE VIEW": _create_view,
    **dict.fromkeys(("CREATE DATABASE", "CREATE SCHEMA"), _create_database),
    "VARIABLES": _variables,
    "STATUS": _status,
    "WARNINGS": _diagnostics("Note", "Warning", "Error"),
    "ERRORS": _diagnostics("Error"),
    "COUNT ( * ) WARNINGS": _count("warning_count"),
    "COUNT ( * ) ERRORS": _count("error_count"),
    "PROCESSLIST": _processlist,
    "GRANTS": _grants,
    **dict.fromkeys(("CHARACTER SET", "CHAR SET", "CHARSET"), _CHARSETS),
    "COLLATION": _plain(
        "COLLATIONS",
        """Collation=COLLATION_NAME Charset=CHARACTER_SET_NAME Id Default=IS_DEFAULT
        Compiled=IS_COMPILED Sortlen""",
    ),
    "ENGINES": _plain("ENGINES", "Engine Support Comment Transactions XA Savepoints"),
    "PLUGINS": _plain(
        "PLUGINS",
        """Name=PLUGIN_NAME Status=PLUGIN_STATUS Type=PLUGIN_TYPE Library=PLUGIN_LIBRARY
        License=PLUGIN_LICENSE""",
    ),
    **dict.fromkeys(("PROCEDURE STATUS", "FUNCTION STATUS", "PACKAGE STATUS"), _ROUTINES),
    "PACKAGE BODY STATUS": _ROUTINES,
    "TRIGGERS": _plain(
        "TRIGGERS",
        f"""Trigger=TRIGGER_NAME Event=EVENT_MANIPULATION Table=EVENT_OBJECT_TABLE
        Statement=ACTION_STATEMENT Timing=ACTION_TIMING Created sql_mode Definer {_STORED}""",
        per_database=True,
    ),
    "EVENTS": _plain(
        "EVENTS",
        f"""Db=EVENT_SCHEMA Name=EVENT_NAME Definer Time+zone=TIME_ZONE Type=EVENT_TYPE
        Execute+at=EXECUTE_AT Interval+value=INTERVAL_VALUE Interval+field=INTERVAL_FIELD Starts
        Ends Status Originator {_STORED}""",
        per_database=True,
    ),
}
