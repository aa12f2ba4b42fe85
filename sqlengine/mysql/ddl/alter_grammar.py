"""MySQL's grammar of ALTER TABLE."""

from __future__ import annotations

from skewdb.sqlengine.mysql.ddl import element_grammar as grammar
from skewdb.sqlengine.mysql.ddl.reader import Reader
from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import AlterTable, Clause, MemberKind, Place, TableOptions
from skewdb.storage.errors.schema import UNKNOWN_ALGORITHM, UNKNOWN_LOCK
from skewdb.storage.schema import PRIMARY

_ALGORITHMS = ("DEFAULT", "COPY", "INPLACE", "NOCOPY", "INSTANT")
_LOCKS = ("DEFAULT", "NONE", "SHARED", "EXCLUSIVE")
_PARTITION_VERBS = "ADD DROP TRUNCATE COALESCE REORGANIZE EXCHANGE REBUILD ANALYZE OPTIMIZE CONVERT"
_REFUSED = {
    **{f"{verb} PARTITION": "partitions" for verb in _PARTITION_VERBS.split()},
    "REMOVE PARTITIONING": "partitions",
    **dict.fromkeys(("ADD SYSTEM VERSIONING", "DROP SYSTEM VERSIONING"), "system-versioned tables"),
    **dict.fromkeys(("DISCARD", "IMPORT"), "tablespaces"),
    **dict.fromkeys(("ALTER INDEX", "ALTER KEY"), "ignored or invisible indexes"),
    **dict.fromkeys(("ALTER CHECK", "ALTER CONSTRAINT"), "constraints that are NOT ENFORCED"),
    "ORDER BY": "ALTER TABLE ... ORDER BY",
}
_DROPPED: dict[str, MemberKind] = {
    "COLUMN": "COLUMN",
    "INDEX": "INDEX",
    "KEY": "INDEX",
    "FOREIGN KEY": "FOREIGN KEY",
    "CHECK": "CHECK",
    "CONSTRAINT": "CONSTRAINT",
}


def alter_table(words: Reader) -> AlterTable:
    missing_ok, options = words.if_exists(), TableOptions()
    action = AlterTable(words.target(), [options], missing_ok=missing_ok, wait=words.wait())
    if not words.at_end:
        words.several(lambda: action.clauses.extend(_clauses(words, action, options)))
    return action


def _clauses(words: Reader, action: AlterTable, options: TableOptions) -> list[Clause]:
    """Those that come before the next comma."""
    words.refuse(_REFUSED)
    if verb := words.accept("ADD", "DROP", "ALTER"):
        return {"ADD": _add, "DROP": _drop, "ALTER": _alter_column}[verb](words)
    if verb := words.accept("MODIFY", "CHANGE"):
        return _change(words, renames=verb == "CHANGE")
    if verb := words.accept("RENAME COLUMN", "RENAME INDEX", "RENAME KEY"):
        return _rename(words, column=verb == "RENAME COLUMN")
    if words.accept("RENAME"):
        words.accept("TO", "AS", "=")
        action.new_name = words.target()
    elif words.accept("CONVERT TO"):
        options.convert_to = actions.Encoding()
        while grammar.encoding_option(words, options.convert_to):
            pass
        if options.convert_to.charset is None:
            raise words.error("expected CHARACTER SET")
    elif verb := words.accept("FORCE", "DISABLE KEYS", "ENABLE KEYS"):
        options.rebuild |= verb == "FORCE"  # InnoDB keeps its indexes up to date regardless
    elif not method_option(words, options):
        options.rebuild |= words.sees("ENGINE")
        if not grammar.table_option(words, options):
            raise words.error("expected a change to the table")
        while grammar.table_option(words, options):
            pass
    return []


def method_option(words: Reader, options: TableOptions) -> bool:
    """ALGORITHM or LOCK."""
    if words.accept("ALGORITHM =", "ALGORITHM"):
        if (algorithm := words.accept(*_ALGORITHMS)) is None:
            raise UNKNOWN_ALGORITHM(name=words.name())
        options.algorithm = None if algorithm == "DEFAULT" else actions.Effort[algorithm]
    elif words.accept("LOCK =", "LOCK"):
        if (lock := words.accept(*_LOCKS)) is None:
            raise UNKNOWN_LOCK(name=words.name())
        options.lock = lock
    else:
        return False
    return True


def _place(words: Reader) -> Place | None:
    if words.accept("FIRST"):
        return Place(None)
    return Place(words.identifier()) if words.accept("AFTER") else None


def _add(words: Reader) -> list[Clause]:
    if grammar.sees_constraint(words):
        return [*grammar.constraint(words)]
    words.accept("COLUMN")
    if_exists = words.if_not_exists()
    if words.sees("("):
        added = grammar.elements(words)
    else:
        spec, constraints = grammar.column(words)
        added = [actions.AddColumn(spec, _place(words)), *constraints]
    for element in added:
        if isinstance(element, actions.AddColumn):
            element.if_exists = if_exists
    return added


def _drop(words: Reader) -> list[Clause]:
    if words.accept("PRIMARY KEY"):
        return [actions.Drop("INDEX", PRIMARY)]
    kind = _DROPPED[words.accept(*_DROPPED) or "COLUMN"]
    missing_ok, name = words.if_exists(), words.identifier()
    if kind == "COLUMN":
        words.cascade()  # it means nothing to MySQL
    return [actions.Drop(kind, name, missing_ok=missing_ok)]


def _change(words: Reader, renames: bool) -> list[Clause]:
    words.accept("COLUMN")
    missing_ok = words.if_exists()
    old_name = words.identifier() if renames else None
    spec, constraints = grammar.column(words)
    change = actions.ChangeColumn(old_name or spec.name, spec, _place(words), missing_ok=missing_ok)
    return [change, *constraints]


def _alter_column(words: Reader) -> list[Clause]:
    words.accept("COLUMN")
    missing_ok, name = words.if_exists(), words.identifier()
    words.refuse({"SET INVISIBLE": "invisible columns"})
    sets = words.expect("SET DEFAULT", "DROP DEFAULT") == "SET DEFAULT"
    return [actions.SetDefault(name, words.operand_text() if sets else None, missing_ok=missing_ok)]


def _rename(words: Reader, column: bool) -> list[Clause]:
    missing_ok, name = words.if_exists(), words.identifier()
    words.expect("TO")
    if column:
        return [actions.RenameColumn(name, words.identifier(), missing_ok=missing_ok)]
    return [actions.Rename("INDEX", name, words.identifier(), missing_ok=missing_ok)]
