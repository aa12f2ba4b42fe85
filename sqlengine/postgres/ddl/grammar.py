"""From the text of one of PostgreSQL's DDL statements to its action and its command tag."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

from skewdb.sqlengine.postgres.ddl import alter_grammar, element_grammar
from skewdb.sqlengine.postgres.ddl.indexes import INDEX_METHODS
from skewdb.sqlengine.postgres.ddl.reader import Reader
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import Action, IfExists, Kind, Part
from skewdb.sqlengine.syntax.lexicon import Kind as WordKind
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import NO_OPERATOR_CLASS
from skewdb.storage.schema import IndexDef

_REFUSED_OF_TABLES = {
    "INHERITS": "inheritance",
    "PARTITION": "partitions",
    "ON COMMIT": "ON COMMIT",
    "TABLESPACE": "tablespaces",
    "USING": "table access methods",
}
_JSON_CLASSES = ("jsonb_ops", "jsonb_path_ops")
# Text is always compared by code point, which is all that the pattern classes ask for.
_OPERATOR_CLASS = re.compile(r"(text|varchar|bpchar)(_pattern)?_ops|(int[248]|uuid|date|bool)_ops")
# The options of a database that may have these values, and so say nothing new.
_USUAL_SETTINGS = {
    "ENCODING": re.compile("utf-?8|unicode"),
    **dict.fromkeys(("LOCALE", "LC_COLLATE", "LC_CTYPE"), re.compile(r"posix|c(\.utf-?8)?")),
    **dict.fromkeys(("OWNER", "STRATEGY"), re.compile(".*")),
}


def read_action(words: Reader) -> tuple[Action, str]:
    phrase = words.accept(*_STATEMENTS)
    if phrase is None:
        words.take()
        raise words.error("expected a kind of object")
    action = _STATEMENTS[phrase](words)
    words.accept(";")
    words.end()
    first, *_, last = phrase.split() * 2
    tags = {"TRUNCATE": "TRUNCATE TABLE", "COMMENT": "COMMENT", "REINDEX": "REINDEX"}
    return action, tags.get(first, f"{first} {last}")


def _create_table(words: Reader) -> Action:
    if_exists, name = words.if_not_exists(), words.relation_name()
    words.refuse({"OF": "typed tables", **_REFUSED_OF_TABLES})
    only_names = words.sees("(") and words.peek(2).text in (",", ")") and not words.sees("( )")
    if words.sees("(") and not only_names:
        elements = [] if words.accept("( )") else element_grammar.elements(words)
        _table_options(words)
        return actions.CreateTable(name, elements, if_exists=if_exists)
    columns = words.column_list()
    _table_options(words)
    words.expect("AS")
    query = words.expression(";", "WITH DATA", "WITH NO DATA")
    with_data = words.accept("WITH DATA", "WITH NO DATA") != "WITH NO DATA"
    return actions.CreateTable(name, [], query, columns, with_data, if_exists=if_exists)


def _table_options(words: Reader) -> None:
    if words.accept("WITH", "WITHOUT OIDS") == "WITH":
        words.storage_parameters()
    words.refuse(_REFUSED_OF_TABLES)


def _create_index(words: Reader, unique: bool) -> Action:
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
    index = actions.IndexSpec(name, parts, unique, if_exists=if_exists)
    computes = not all(part.column for part in parts)
    if computes or predicate or included or nulls_equal or method != "btree":
        index.special = IndexDef(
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
    return actions.AlterTable(table, [index], concurrently=concurrently)


def _index_part(words: Reader, method: str) -> tuple[str, Part]:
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


def _create_view(words: Reader, if_exists: IfExists) -> Action:
    name, columns = words.relation_name(), words.column_list()
    words.refuse({"WITH": "the options of a view"})
    return actions.CreateView(name, columns, words.view_query(), if_exists=if_exists)


def _create_sequence(words: Reader) -> Action:
    if_exists, name = words.if_not_exists(), words.relation_name()
    return actions.DefineSequence(name, words.sequence_options(), if_exists=if_exists)


def _create_type(words: Reader) -> Action:
    name = words.relation_name()
    if not words.accept("AS ENUM"):
        raise UNSUPPORTED(construct="types other than enums")
    words.refuse({"( )": "enums without labels"})
    return actions.CreateEnum(name, words.in_parentheses(words.string))


def _create_database(words: Reader) -> Action:
    action = actions.CreateDatabase(words.identifier())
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


def _alter_database(words: Reader) -> Action:
    name = words.identifier()
    if words.accept("OWNER TO"):
        words.name()
        return actions.AlterDatabase(name)
    if not words.accept("PROFILE =", "PROFILE"):
        raise UNSUPPORTED(construct=f"ALTER DATABASE ... {words.name().upper()}")
    return actions.AlterDatabase(name, profile=words.name_or_string())


def _drop_database(words: Reader) -> Action:
    missing_ok, name = words.if_exists(), words.identifier()
    force = bool(words.accept("WITH ( FORCE )", "( FORCE )"))
    return actions.DropDatabase(name, force, missing_ok=missing_ok)


def _create_schema(words: Reader) -> Action:
    if_exists = words.if_not_exists()
    words.refuse({"AUTHORIZATION": "schemas that are named after their owners"})
    action = actions.CreateSchema(words.identifier(), if_exists=if_exists)
    if words.accept("AUTHORIZATION"):
        words.name()  # there is one user
    return action


def _drop_schema(words: Reader) -> Action:
    missing_ok, name = words.if_exists(), words.identifier()
    words.refuse({",": "dropping several schemas"})
    return actions.DropSchema(name, missing_ok=missing_ok, cascade=words.cascade())


def _drop(words: Reader, kind: Kind) -> Action:
    concurrently = kind == "index" and bool(words.accept("CONCURRENTLY"))
    missing_ok, names, cascade = (
        words.if_exists(),
        words.several(words.relation_name),
        words.cascade(),
    )
    return actions.DropObjects(
        kind, names, missing_ok=missing_ok, cascade=cascade, concurrently=concurrently
    )


def _truncate(words: Reader) -> Action:
    words.accept("TABLE")
    names = words.several(words.table_name)
    restart = words.accept("RESTART IDENTITY", "CONTINUE IDENTITY") == "RESTART IDENTITY"
    return actions.Truncate(names, restart, cascade=words.cascade())


def _reindex(words: Reader) -> Action:
    options = words.in_parentheses(words.name) if words.sees("(") else []
    if unknown := set(options) - {"verbose", "concurrently"}:
        raise UNSUPPORTED(construct=f"REINDEX ({min(unknown).upper()})")
    words.refuse({"SYSTEM": "REINDEX SYSTEM"})
    kind = words.expect("INDEX", "TABLE", "SCHEMA", "DATABASE")
    concurrently = bool(words.accept("CONCURRENTLY")) or "concurrently" in options
    return actions.Reindex(kind, words.relation_name(), concurrently=concurrently)


def _comment(words: Reader, on_column: bool) -> Action:
    table, column = words.column_name() if on_column else (words.relation_name(), "")
    words.expect("IS")
    text = "" if words.accept("NULL") else words.string()
    clause = actions.SetComment(column, text) if on_column else actions.TableOptions(comment=text)
    return actions.AlterTable(table, [clause])


_KINDS: tuple[Kind, ...] = ("table", "view", "sequence", "index", "type")
_STATEMENTS: dict[str, Callable[[Reader], Action]] = {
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
    **{f"ALTER {kind.upper()}": partial(alter_grammar.alter, kind=kind) for kind in _KINDS},
    **{f"DROP {kind.upper()}": partial(_drop, kind=kind) for kind in _KINDS},
    "TRUNCATE": _truncate,
    "REINDEX": _reindex,
    "COMMENT ON TABLE": partial(_comment, on_column=False),
    "COMMENT ON COLUMN": partial(_comment, on_column=True),
}
