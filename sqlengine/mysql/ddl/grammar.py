"""From the text of a MySQL DDL statement to its action."""

from __future__ import annotations

import re

from skewdb.sqlengine.mysql.ddl import element_grammar
from skewdb.sqlengine.mysql.ddl.alter_grammar import alter_table, method_option
from skewdb.sqlengine.mysql.ddl.reader import Reader
from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import Action, IfExists, TableOptions
from skewdb.sqlengine.syntax.words import WrittenName
from skewdb.storage.errors.general import UNSUPPORTED

_REFUSED_OBJECTS = {
    "TEMPORARY": "TEMPORARY tables",
    "FULLTEXT": "FULLTEXT indexes",
    "SPATIAL": "SPATIAL indexes",
    "PROCEDURE": "stored procedures",
    **dict.fromkeys(("FUNCTION", "AGGREGATE"), "stored functions"),
    **{kind: f"{kind.lower()}s" for kind in ("TRIGGER", "EVENT", "SEQUENCE", "PACKAGE")},
    **{kind: f"{kind.lower()}s" for kind in ("USER", "ROLE", "TABLESPACE")},
    "SERVER": "federated servers",
}
_DATABASE_OPTIONS = ("DEFAULT", "CHARACTER SET", "CHAR SET", "CHARSET", "COLLATE", "PROFILE =")
_SHOWN_PROFILE = re.compile(r"/\*M!999999 PROFILE = '(\w+)' \*/[\s;]*\Z")  # by SHOW CREATE
_QUERY_STARTS = ("SELECT", "WITH", "( SELECT", "( WITH", "( (")


def read_action(words: Reader) -> Action:
    action = _VERBS[words.expect(*_VERBS)](words)
    words.accept(";")
    words.end()
    return action


def _create(words: Reader) -> Action:
    if_exists = IfExists.REPLACE if words.accept("OR REPLACE") else IfExists.FAIL
    only_view = _view_preamble(words)
    words.refuse(_REFUSED_OBJECTS)
    kinds = ("TABLE", "DATABASE", "SCHEMA", "INDEX", "UNIQUE INDEX")
    kind = words.expect("VIEW", *(() if only_view else kinds))
    if_exists = words.if_not_exists(if_exists)
    if kind == "TABLE":
        return _create_table(words, if_exists)
    if kind == "VIEW":
        return _view(words, if_exists)
    if kind.endswith("INDEX"):
        return _create_index(words, if_exists, unique=kind != "INDEX")
    action = actions.CreateDatabase(words.identifier(), if_exists=if_exists)
    _database_options(words, action)
    return action


def _alter(words: Reader) -> Action:
    only_view = _view_preamble(words)
    words.refuse({**_REFUSED_OBJECTS, "IGNORE": "ALTER IGNORE TABLE"})
    kinds = ("TABLE", "ONLINE TABLE", "DATABASE", "SCHEMA")
    kind = words.expect("VIEW", *(() if only_view else kinds))
    if kind == "VIEW":
        action = _view(words, IfExists.REPLACE)
        action.must_exist = True
        return action
    if kind.endswith("TABLE"):
        return alter_table(words)
    name = words.current_database() if words.sees_any(*_DATABASE_OPTIONS) else words.identifier()
    if words.at_end:
        raise words.error("expected CHARACTER SET, COLLATE or PROFILE")
    alteration = actions.AlterDatabase(name)
    _database_options(words, alteration)
    return alteration


def _drop(words: Reader) -> Action:
    if program := words.accept("TRIGGER", "PROCEDURE", "FUNCTION", "EVENT"):
        missing_ok = words.if_exists()
        return actions.DropProgram(program, words.target(), missing_ok=missing_ok)
    words.refuse(_REFUSED_OBJECTS)
    kind = words.expect("TABLE", "TABLES", "VIEW", "INDEX", "DATABASE", "SCHEMA")
    missing_ok = words.if_exists()
    if kind in ("DATABASE", "SCHEMA"):
        return actions.DropDatabase(words.identifier(), missing_ok=missing_ok)
    if kind == "INDEX":
        drop = actions.Drop("INDEX", words.identifier(), missing_ok=missing_ok)
        words.expect("ON")
        return _index_statement(words, words.target(), drop)
    names, wait = words.several(words.target), words.wait()
    words.cascade()  # it means nothing to MySQL
    dropped: actions.Kind = "view" if kind == "VIEW" else "table"
    return actions.DropObjects(dropped, names, missing_ok=missing_ok, wait=wait)


def _truncate(words: Reader) -> Action:
    words.accept("TABLE")
    return actions.Truncate([words.target()], restart=True, wait=words.wait())


def _rename(words: Reader) -> Action:
    words.refuse(_REFUSED_OBJECTS)
    words.expect("TABLE", "TABLES")
    action = actions.RenameObjects([], missing_ok=words.if_exists())

    def pair() -> tuple[WrittenName, WrittenName]:
        old = words.target()
        if (wait := words.wait()) is not None:
            action.wait = wait
        words.expect("TO")
        return old, words.target()

    action.pairs = words.several(pair)
    return action


def _database_options(words: Reader, action: actions.AlterDatabase) -> None:
    if shown := _SHOWN_PROFILE.search(words.sql):
        action.profile = shown[1]
    while True:
        words.refuse({"COMMENT": "comments on databases"})
        if words.accept("PROFILE =", "PROFILE"):
            action.profile = words.name_or_string()
        elif isinstance(action, actions.CreateDatabase) and words.accept("TEMPLATE =", "TEMPLATE"):
            action.template = words.name_or_string()
        elif words.accept("DEFAULT ENCRYPTION =", "ENCRYPTION ="):  # as MySQL's dumps have it
            if words.string().upper() != "N":
                raise UNSUPPORTED(construct="encrypted databases")
        elif not element_grammar.default_encoding_option(words, action.encoding):
            return


def _create_table(words: Reader, if_exists: IfExists) -> Action:
    options = TableOptions()
    action = actions.CreateTable(words.target(), [options], if_exists=if_exists)
    if like := words.accept("LIKE", "( LIKE"):
        action.clauses = [actions.Like(words.target())]
        if like != "LIKE":
            words.expect(")")
        return action
    if words.sees("(") and not words.sees_any(*_QUERY_STARTS):
        action.clauses += element_grammar.elements(words)
    while element_grammar.table_option(words, options):
        words.accept(",")
    words.refuse({kind: f"CREATE TABLE ... {kind} SELECT" for kind in ("IGNORE", "REPLACE")})
    if words.accept("AS") or words.sees_any(*_QUERY_STARTS):
        action.query = words.expression(";")
    return action


def _create_index(words: Reader, if_exists: IfExists, unique: bool) -> Action:
    name = words.identifier()
    element_grammar.index_options(words)
    words.expect("ON")
    table, parts = words.target(), element_grammar.index_parts(words)
    return _index_statement(
        words, table, actions.IndexSpec(name, parts, unique, if_exists=if_exists)
    )


def _index_statement(words: Reader, table: WrittenName, clause: actions.Clause) -> Action:
    options, wait = TableOptions(), words.wait()
    if isinstance(clause, actions.IndexSpec):
        element_grammar.index_options(words)
    while method_option(words, options):
        pass
    return actions.AlterTable(table, [options, clause], wait=wait)


def _view_preamble(words: Reader) -> bool:
    """Skip what dumps put before VIEW. There is one user, so a definer changes nothing."""
    start = words.peek().start
    if words.accept("ALGORITHM ="):
        words.expect("UNDEFINED", "MERGE", "TEMPTABLE")
    if words.accept("DEFINER =") and not words.accept("CURRENT_USER ( )"):
        words.name_or_string()
        if words.accept("@"):
            words.name_or_string()
    if words.accept("SQL SECURITY"):
        words.expect("DEFINER", "INVOKER")
    return words.peek().start != start


def _view(words: Reader, if_exists: IfExists) -> actions.CreateView:
    name, columns = words.target(), words.column_list()
    return actions.CreateView(name, columns, words.view_query(), if_exists=if_exists)


_VERBS = {
    "CREATE": _create,
    "ALTER": _alter,
    "DROP": _drop,
    "TRUNCATE": _truncate,
    "RENAME": _rename,
}
