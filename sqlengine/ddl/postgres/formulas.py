"""Types, defaults and CHECK conditions as PostgreSQL takes them."""

from __future__ import annotations

import re

from msgspec.structs import replace
from sqlglot import exp

from skewdb.sqlengine.ddl.postgres import names
from skewdb.sqlengine.ddl.work import Work
from skewdb.sqlengine.expressions.bind import is_aggregate
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.postgres.functions.sequences import sequence_named
from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON, quote_string, unquote
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.postgres.types.builtin import display_name, type_name
from skewdb.sqlengine.postgres.types.text import text_input
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.writes.columns import compile_stored
from skewdb.storage.errors.schema_postgres import (
    AGGREGATE_NOT_ALLOWED,
    NOT_ALLOWED_HERE,
    UNKNOWN_COLUMN,
)
from skewdb.storage.schema import Check, Column, TableDef
from skewdb.storage.table import Table

_NEXTVAL = re.compile(r"\(?nextval\(('(?:[^']|'')*')(?:::(?:regclass|text))?\)\)?", re.IGNORECASE)


def self_contained(work: Work, text: str, place: str) -> exp.Expr:
    """The tree of an expression that may look at one row at most."""
    tree = Planning(work.session).parse_expression(text)
    for kind, what in ((exp.Select, "subquery"), (exp.Placeholder, "a parameter")):
        if tree.find(kind):
            raise NOT_ALLOWED_HERE(what=what, place=place)
    if any(is_aggregate(node, Planning(work.session)) for node in tree.walk()):
        raise AGGREGATE_NOT_ALLOWED(place=place)
    return tree


def fed_by(column: Column, sequence: str) -> Column:
    text = f"nextval({quote_string(shown_name(sequence))}::regclass)"
    default = None if column.identity else text
    return replace(column, sequence=sequence, default=default, dialect="postgres")


def with_default(work: Work, column: Column, text: str | None) -> Column:
    column = replace(column, default=None, sequence=None, dialect="postgres")
    if text is None or text.upper() == "NULL":
        return column
    words = list(LEXICON.lex(text))
    if match := _NEXTVAL.fullmatch("".join(word.text for word in words)):
        return fed_by(column, sequence_named(work.session, unquote(match[1])).name)
    tree = self_contained(work, text, "DEFAULT expression")
    if tree.find(exp.Column):
        raise NOT_ALLOWED_HERE(what="column reference", place="DEFAULT expression")
    if [word.kind for word in words] == [Kind.STRING]:
        if plain := _plain_constant(column, unquote(text)):
            text = plain
        elif not column.type.members:
            # A cast to a sized type would cut the value, where storing it must fail.
            bare = display_name(column.type, with_sizes=False)
            text += "::" + ("bpchar" if bare == "character" else bare)
    elif isinstance(tree, exp.Binary):
        text = f"({text})"
    elif len(words) == 1 and words[0].kind is Kind.WORD:
        text = text.lower() if isinstance(tree, exp.Boolean) else text.upper()
    column = replace(column, default=text)
    check_default(work, column)
    return column


def _plain_constant(column: Column, text: str) -> str | None:
    """How PostgreSQL prints a quoted default that needs no quotes; tools compare with that."""
    name = type_name(column.type)
    if name == "bool":
        return "true" if text_input(column.type)(text) else "false"
    pattern = {"int4": "0|[1-9][0-9]{0,8}", "numeric": r"[0-9]+\.[0-9]+"}.get(name)
    return text if pattern and re.fullmatch(pattern, text) else None


def check_default(work: Work, column: Column) -> None:
    if column.default is not None:
        alone = Table(0, work.database, TableDef("", (column,)))
        compile_stored(work.planning(work.database), alone, 0, column.default)


def new_check(work: Work, table: TableDef, name: str | None, text: str) -> Check:
    tree = self_contained(work, text, "check constraint")
    used = {node.name for node in tree.find_all(exp.Column)}
    for column in used - {column.name for column in table.columns}:
        raise UNKNOWN_COLUMN(column=column, role="")
    candidates = names.made_up(table.name, list(used) if len(used) == 1 else [], "check")
    check = Check(name or names.constraint_name(work, candidates, table), text, dialect="postgres")
    qualified = any(node.table for node in tree.find_all(exp.Column))
    return with_column_renamed(work, check, "", "") if qualified else check


def _mentions(work: Work, check: Check) -> list[exp.Column]:
    depth = work.session.engine.limits.nesting_depth
    tree = work.session.engine.dialect(check.dialect).parser.expression(check.condition, depth)
    columns = [c for c in tree.find_all(exp.Column) if check.dialect == "postgres" or c.this.quoted]
    return sorted(columns, key=lambda node: node.this.meta["start"])


def reads(work: Work, check: Check, column: str) -> bool:
    return check.column == column or any(node.name == column for node in _mentions(work, check))


def with_column_renamed(work: Work, check: Check, old: str, new: str) -> Check:
    """Its columns also lose their qualifiers, so that the table can be renamed."""
    text = check.condition
    spell = (
        shown_name
        if check.dialect == "postgres"
        else work.session.engine.dialect("mysql").lexicon.quote_name
    )
    for node in reversed(_mentions(work, check)):
        start, end = node.parts[0].meta["start"], node.this.meta["end"] + 1
        text = text[:start] + spell(new if node.name == old else node.name) + text[end:]
    if check.column == old:
        check = replace(check, name=new, column=new)
    return replace(check, condition=text)
