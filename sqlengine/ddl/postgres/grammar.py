"""From the text of one of PostgreSQL's DDL statements to its action and its command tag."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

from skewdb.sqlengine.ddl.actions import (
    AlterDatabase,
    CreateDatabase,
    CreateView,
    Encoding,
    IfExists,
    IndexSpec,
    Part,
)
from skewdb.sqlengine.ddl.postgres import actions, table_grammar
from skewdb.sqlengine.ddl.postgres.actions import Action, Kind
from skewdb.sqlengine.ddl.postgres.reader import PostgresReader
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.syntax.lexicon import Kind as WordKind
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema_postgres import NO_OPERATOR_CLASS
from skewdb.storage.schema import IndexDef

_OTHER_OBJECTS = """
    TEMP TEMPORARY LOCAL GLOBAL MATERIALIZED RECURSIVE FOREIGN EXTENSION FUNCTION PROCEDURE ROUTINE
    AGGREGATE TRIGGER EVENT RULE POLICY DOMAIN CAST COLLATION CONVERSION OPERATOR LANGUAGE ROLE USER
    GROUP TABLESPACE SERVER STATISTICS PUBLICATION SUBSCRIPTION TEXT SYSTEM DEFAULT OWNED
"""
_REFUSED_OF_TABLES = {
    "INHERITS": "inheritance",
    "PARTITION": "partitions",
    "ON COMMIT": "ON COMMIT",
    "TABLESPACE": "tablespaces",
    "USING": "table access methods",
}
INDEX_METHODS = {"btree": 403, "hash": 405, "gin": 2742, "brin": 3580}  # with their OIDs
_JSON_CLASSES = ("jsonb_ops", "jsonb_path_ops")
# Text is always compared by code point, which is all that the pattern classes ask for.
_OPERATOR_CLASS = re.compile(r"(text|varchar|bpchar)(_pattern)?_ops|(int[248]|uuid|date|bool)_ops")
# The options of a database that may have these values, and so say nothing new.
_USUAL_SETTINGS = {
    "ENCODING": re.compile("utf-?8|unicode"),
    **dict.fromkeys(("LOCALE", "LC_COLLATE", "LC_CTYPE"), re.compile(r"posix|c(\.utf-?8)?")),
    **dict.fromkeys(("OWNER", "STRATEGY"), re.compile(".*")),
}


def parse_ddl(sql: str, database: str | None) -> tuple[Action, str]:
    words = PostgresReader(sql, database)
    phrase = words.accept(*_STATEMENTS)
    if phrase is None:
        verb = words.take().text.upper()
        words.accept("OR REPLACE", "ON")
        if verb == "COMMENT" or words.sees_any(*_OTHER_OBJECTS.split(), "SCHEMA"):
            raise UNSUPPORTED(construct=f"{verb} ... {words.take().text.upper()}")
        raise words.error("expected a kind of object")
    action = _STATEMENTS[phrase](words)
    words.accept(";")
    words.end()
    first, *_, last = phrase.split() * 2
    tags = {"TRUNCATE": "TRUNCATE TABLE", "COMMENT": "COMMENT"}
    return action, tags.get(first, f"{first} {last}")


def _create_table(words: PostgresReader) -> Action:
    exists_ok, name = words.exists_ok(), words.local_name()
    words.refuse({"( )": "tables without columns", "OF": "typed tables", **_REFUSED_OF_TABLES})
    only_names = words.sees("(") and words.peek(2).text in (",", ")")
    if words.sees("(") and not only_names:
        elements = words.in_parentheses(lambda: table_grammar.element(words))
        _table_options(words)
        return actions.CreateTable(name, exists_ok, elements)
    columns = words.in_parentheses(words.identifier) if only_names else []
    _table_options(words)
    words.expect("AS")
    query = words.expression(";", "WITH DATA", "WITH NO DATA")
    with_data = words.accept("WITH DATA", "WITH NO DATA") != "WITH NO DATA"
    return actions.CreateTableAs(name, exists_ok, columns, query, with_data)


def _table_options(words: PostgresReader) -> None:
    if words.accept("WITH", "WITHOUT OIDS") == "WITH":
        words.storage_parameters()
    words.refuse(_REFUSED_OF_TABLES)


def _create_index(words: PostgresReader, unique: bool) -> Action:
    concurrently, if_exists = bool(words.accept("CONCURRENTLY")), words.if_not_exists()
    name = None if words.sees("ON") else words.identifier()
    words.expect("ON")
    table = words.table_name()
    method = words.name() if words.accept("USING") else "btree"
    if method not in INDEX_METHODS or (unique and method != "btree"):
        raise UNSUPPORTED(construct=f"{'unique ' * unique}{method} indexes")
    written = words.in_parentheses(lambda: _index_part(words, method))
    included = words.in_parentheses(words.identifier) if words.accept("INCLUDE") else []
    nulls_equal = words.accept("NULLS DISTINCT", "NULLS NOT DISTINCT") == "NULLS NOT DISTINCT"
    if words.accept("WITH"):
        words.storage_parameters()
    words.refuse({"TABLESPACE": "tablespaces"})
    predicate = words.expression(";") if words.accept("WHERE") else ""
    texts, parts = tuple(text for text, _ in written), [part for _, part in written]
    action = actions.CreateIndex(
        table, IndexSpec(name, parts, unique, if_exists=if_exists), concurrently
    )
    computes = not all(part.column for part in parts)
    if computes or predicate or included or nulls_equal or method != "btree":
        action.special = IndexDef(
            "",
            (),
            unique,
            descending=tuple(part.descending for part in parts),
            classes=tuple(part.operators for part in parts),
            expressions=texts,
            predicate=predicate,
            included=tuple(map(shown_name, included)),
            method=method,
            nulls_equal=nulls_equal,
        )
    return action


def _index_part(words: PostgresReader, method: str) -> tuple[str, Part]:
    """Its SQL, and the part, which has no column if it is an expression."""
    words.accept("PG_CATALOG .")
    column = "" if words.sees("(") else words.name()
    if words.sees("("):
        column, text = "", f"{column}({words.parenthesised_text()})"
    else:
        text = shown_name(column)
    words.collation()
    named = words.peek().kind in (WordKind.WORD, WordKind.QUOTED)
    operators = words.name() if named and not words.sees_any("ASC", "DESC", "NULLS") else ""
    known = _OPERATOR_CLASS.fullmatch(operators) or (method == "gin" and operators in _JSON_CLASSES)
    if operators and not known:
        raise NO_OPERATOR_CLASS(name=operators)
    descending = words.accept("ASC", "DESC") == "DESC"
    words.accept("NULLS FIRST", "NULLS LAST")  # ORDER BY sorts as it must, whatever the index
    return text, Part(column, descending=descending, operators=operators)


def _create_view(words: PostgresReader, if_exists: IfExists) -> Action:
    name = words.current_database(), words.local_name()
    columns = words.in_parentheses(words.identifier) if words.sees("(") else []
    words.refuse({"WITH": "the options of a view"})
    return CreateView(name, if_exists, columns, words.view_query())


def _create_sequence(words: PostgresReader) -> Action:
    exists_ok = words.exists_ok()
    return actions.CreateSequence(words.local_name(), exists_ok, words.sequence_options())


def _create_type(words: PostgresReader) -> Action:
    name = words.local_name()
    if not words.accept("AS ENUM"):
        raise UNSUPPORTED(construct="types other than enums")
    words.refuse({"( )": "enums without labels"})
    return actions.CreateEnum(name, words.in_parentheses(words.string))


def _create_database(words: PostgresReader) -> Action:
    action = CreateDatabase(words.identifier(), IfExists.FAIL, Encoding(), None)
    words.accept("WITH")
    while not (words.at_end or words.sees(";")):
        option = words.name().upper()
        words.accept("=")
        value = words.name_or_string()
        if option == "PROFILE":
            action.profile = value
        elif option == "TEMPLATE":
            action.template = None if value in ("template0", "template1") else value
        elif not (option in _USUAL_SETTINGS and _USUAL_SETTINGS[option].fullmatch(value.lower())):
            raise UNSUPPORTED(construct=f"databases with {option} = {value}")
    return action


def _alter_database(words: PostgresReader) -> Action:
    name = words.identifier()
    if words.accept("OWNER TO"):
        words.name()
        return AlterDatabase(name, Encoding(), None)
    if not words.accept("PROFILE =", "PROFILE"):
        raise UNSUPPORTED(construct=f"ALTER DATABASE ... {words.name().upper()}")
    return AlterDatabase(name, Encoding(), words.name_or_string())


def _drop_database(words: PostgresReader) -> Action:
    missing_ok, name = words.if_exists(), words.identifier()
    return actions.DropDatabase(name, missing_ok, bool(words.accept("WITH ( FORCE )", "( FORCE )")))


def _public(words: PostgresReader) -> None:
    if words.identifier() != "public":
        raise UNSUPPORTED(construct="schemas other than public")


def _create_schema(words: PostgresReader) -> Action:
    action = actions.CreateSchema(words.exists_ok())
    _public(words)
    return action


def _drop_schema(words: PostgresReader) -> Action:
    words.if_exists()
    _public(words)
    return actions.DropSchema(words.cascade())


def _alter(words: PostgresReader, kind: Kind) -> Action:
    missing_ok, name = words.if_exists(), words.table_name()
    if kind == "type" and words.accept("RENAME TO"):
        return actions.RenameEnum(name, words.identifier())
    if words.accept("RENAME TO"):
        return actions.RenameObject(kind, name, words.identifier(), missing_ok)
    if kind == "sequence":
        if words.accept("OWNER TO"):
            words.name()
        return actions.AlterSequence(name, missing_ok, words.sequence_options())
    if kind == "type" and words.accept("ADD VALUE"):
        exists_ok = words.exists_ok()
        action = actions.AddEnumMember(name, words.string(), exists_ok)
        if side := words.accept("BEFORE", "AFTER"):
            action.neighbour, action.after = words.string(), side == "AFTER"
        return action
    if kind == "type" and words.accept("RENAME VALUE"):
        member = words.string()
        words.expect("TO")
        return actions.RenameEnumMember(name, member, words.string())
    if kind == "type" and words.accept("OWNER TO"):
        words.name()
        return actions.RenameEnum(name, None)
    if kind != "table" and not words.sees("OWNER TO"):
        raise UNSUPPORTED(construct=f"ALTER {kind.upper()} ... {words.name().upper()}")
    if what := words.accept("RENAME CONSTRAINT", "RENAME COLUMN", "RENAME"):
        rename = actions.RenameConstraint if what.endswith("CONSTRAINT") else actions.RenameColumn
        old = words.identifier()
        words.expect("TO")
        return actions.AlterTable(name, [rename(old, words.identifier())], missing_ok)
    clauses = words.several(lambda: table_grammar.clause(words))
    return actions.AlterTable(name, [clause for clause in clauses if clause], missing_ok)


def _drop(words: PostgresReader, kind: Kind) -> Action:
    concurrently = kind == "index" and bool(words.accept("CONCURRENTLY"))
    missing_ok = words.if_exists()
    names = words.several(words.local_name)
    return actions.DropObjects(kind, names, missing_ok, words.cascade(), concurrently)


def _truncate(words: PostgresReader) -> Action:
    words.accept("TABLE")
    names = words.several(words.table_name)
    restart = words.accept("RESTART IDENTITY", "CONTINUE IDENTITY") == "RESTART IDENTITY"
    return actions.Truncate(names, restart, words.cascade())


def _comment(words: PostgresReader, on_column: bool) -> Action:
    table, *column = words.path(1 + on_column)
    words.expect("IS")
    text = "" if words.accept("NULL") else words.string()
    return actions.AlterTable(table, [actions.Comment(column[0] if column else None, text)])


_KINDS: tuple[Kind, ...] = ("table", "view", "sequence", "index", "type")
_STATEMENTS: dict[str, Callable[[PostgresReader], Action]] = {
    **dict.fromkeys(("CREATE TABLE", "CREATE UNLOGGED TABLE"), _create_table),
    "CREATE INDEX": partial(_create_index, unique=False),
    "CREATE UNIQUE INDEX": partial(_create_index, unique=True),
    "CREATE VIEW": partial(_create_view, if_exists=IfExists.FAIL),
    "CREATE OR REPLACE VIEW": partial(_create_view, if_exists=IfExists.REPLACE),
    "CREATE SEQUENCE": _create_sequence,
    "CREATE TYPE": _create_type,
    "CREATE DATABASE": _create_database,
    "ALTER DATABASE": _alter_database,
    "DROP DATABASE": _drop_database,
    "CREATE SCHEMA": _create_schema,
    "DROP SCHEMA": _drop_schema,
    **{f"ALTER {kind.upper()}": partial(_alter, kind=kind) for kind in _KINDS},
    **{f"DROP {kind.upper()}": partial(_drop, kind=kind) for kind in _KINDS},
    "TRUNCATE": _truncate,
    "COMMENT ON TABLE": partial(_comment, on_column=False),
    "COMMENT ON COLUMN": partial(_comment, on_column=True),
}
