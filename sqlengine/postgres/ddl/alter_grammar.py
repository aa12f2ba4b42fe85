"""PostgreSQL's grammar of ALTER, for tables and the other objects in a schema."""

from __future__ import annotations

from skewdb.sqlengine.postgres.ddl import element_grammar as grammar
from skewdb.sqlengine.postgres.ddl.reader import Reader
from skewdb.sqlengine.schema import actions
from skewdb.sqlengine.schema.actions import Action, Clause, Kind
from skewdb.sqlengine.syntax.words import WrittenName

_REFUSED_CLAUSES = {
    **dict.fromkeys(("ATTACH", "DETACH"), "partitions"),
    **dict.fromkeys(("ENABLE", "DISABLE", "FORCE", "NO FORCE"), "triggers, rules and row security"),
    **dict.fromkeys(("INHERIT", "NO INHERIT"), "inheritance"),
    **{phrase: f"ALTER TABLE ... {phrase}" for phrase in ("SET SCHEMA", "SET TABLESPACE")},
    **{phrase: f"ALTER TABLE ... {phrase}" for phrase in ("CLUSTER", "REPLICA")},
}


def alter(words: Reader, kind: Kind) -> Action:
    missing_ok, name = words.if_exists(), words.table_name()
    if kind == "type":
        return _alter_type(words, name)
    if words.accept("RENAME TO"):
        pairs = [(name, name._replace(name=words.identifier()))]
        any_kind = kind in ("table", "index")
        return actions.RenameObjects(pairs, None if any_kind else kind, missing_ok=missing_ok)
    if kind == "sequence":
        if words.accept("OWNER TO"):
            words.name()
        return actions.DefineSequence(name, words.sequence_options(), True, missing_ok=missing_ok)
    if kind != "table" and not words.sees("OWNER TO"):
        raise words.error("expected RENAME TO or OWNER TO")
    clauses = [_rename(words)] if words.accept("RENAME") else words.several(lambda: _clause(words))
    if clauses == [actions.Tuning(exclusive=True)]:  # OWNER TO is for any kind of relation
        clauses = []
    return actions.AlterTable(name, clauses, missing_ok=missing_ok)


def _alter_type(words: Reader, name: WrittenName) -> Action:
    action = actions.AlterEnum(name)
    if words.accept("RENAME TO"):
        action.new_name = words.identifier()
    elif words.accept("ADD VALUE"):
        action.if_exists, action.new_label = words.if_not_exists(), words.string()
        if place := words.accept("BEFORE", "AFTER"):
            action.place, action.label = place, words.string()
    elif words.accept("RENAME VALUE"):
        action.place, action.label = "INSTEAD", words.string()
        words.expect("TO")
        action.new_label = words.string()
    elif words.accept("OWNER TO"):
        words.name()
    else:
        raise words.error("expected ADD VALUE, RENAME or OWNER TO")
    return action


def _rename(words: Reader) -> Clause:
    is_constraint, old = words.accept("CONSTRAINT", "COLUMN") == "CONSTRAINT", words.identifier()
    words.expect("TO")
    new = words.identifier()
    return (
        actions.Rename("CONSTRAINT", old, new) if is_constraint else actions.RenameColumn(old, new)
    )


def _clause(words: Reader) -> Clause:
    words.refuse(_REFUSED_CLAUSES)
    if words.accept("VALIDATE CONSTRAINT"):
        return actions.AlterConstraint(words.identifier(), None)
    verb = words.expect("ADD", "DROP CONSTRAINT", "DROP", "ALTER CONSTRAINT", "ALTER", *_IDLE)
    if verb in _IDLE:
        _IDLE[verb](words)  # there is one user, and nothing to tune
        return actions.Tuning(exclusive=verb == "OWNER TO")
    if verb == "ADD" and words.sees_any(*grammar.CONSTRAINT_STARTS):
        return _added_constraint(words)
    if verb == "ALTER CONSTRAINT":
        return actions.AlterConstraint(words.identifier(), grammar.timing(words))
    words.accept("COLUMN")
    if verb == "ADD":
        if_exists, (spec, constraints) = words.if_not_exists(), grammar.column(words)
        return actions.AddColumn(spec, None, grammar.merged(constraints), if_exists)
    if verb == "ALTER":
        return _alter_column(words, words.identifier())
    missing_ok, name = words.if_exists(), words.identifier()
    kind: actions.MemberKind = "COLUMN" if verb == "DROP" else "CONSTRAINT"
    return actions.Drop(kind, name, words.cascade(), missing_ok=missing_ok)


def _added_constraint(words: Reader) -> Clause:
    name = grammar.constraint_name(words)
    if kind := words.accept("UNIQUE USING INDEX", "PRIMARY KEY USING INDEX"):
        return actions.AdoptIndex(name, words.identifier(), kind.startswith("PRIMARY"))
    return grammar.constraint(words, name)


def _alter_column(words: Reader, name: str) -> Clause:
    if words.accept("TYPE", "SET DATA TYPE"):
        type_text = words.expression(*grammar.ENDS)
        words.collation()
        using = words.expression(",", ";") if words.accept("USING") else None
        return actions.SetType(name, type_text, using)
    if verb := words.accept("SET DEFAULT", "DROP DEFAULT"):
        return actions.SetDefault(name, words.expression(",", ";") if "SET" in verb else None)
    if verb := words.accept("SET NOT NULL", "DROP NOT NULL"):
        return actions.SetNullable(name, verb == "DROP NOT NULL")
    if words.accept("ADD"):
        return actions.SetIdentity(name, *grammar.identity(words), adds=True)
    if verb := words.accept("DROP IDENTITY", "DROP EXPRESSION"):
        is_identity = verb == "DROP IDENTITY"
        return actions.DropGeneration(
            name, "IDENTITY" if is_identity else "EXPRESSION", words.if_exists()
        )
    if tuning := words.accept("SET STATISTICS", "SET STORAGE", "SET COMPRESSION"):
        if tuning == "SET STATISTICS":
            words.expression(",", ";")
        else:
            words.expect(*_COLUMN_TUNING[tuning])
        return actions.Tuning(tuning != "SET STATISTICS", name)
    change = actions.SetIdentity(name)
    if not words.sees_any("RESTART", "SET"):
        raise words.error("expected a change to the column")
    while words.sees("RESTART") or words.accept("SET"):
        if words.sees("GENERATED"):
            change.identity = grammar.generated(words)
        elif not words.sequence_option(change.options):
            raise words.error("expected an option of an identity column")
    return change


_COLUMN_TUNING = {
    "SET STORAGE": ("PLAIN", "EXTERNAL", "EXTENDED", "MAIN"),
    "SET COMPRESSION": ("PGLZ", "LZ4", "DEFAULT"),
}
_IDLE = {"OWNER TO": Reader.name, **dict.fromkeys(("SET", "RESET"), Reader.storage_parameters)}
