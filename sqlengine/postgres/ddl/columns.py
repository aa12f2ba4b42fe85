"""From a column as it was written to its definition: its type and its DEFAULT."""

from __future__ import annotations

import re
from collections.abc import Callable

from msgspec.structs import replace
from sqlglot import exp

from skewdb.sqlengine.expressions.bind import bind
from skewdb.sqlengine.expressions.compile import compile_value
from skewdb.sqlengine.expressions.scope import EmptyScope
from skewdb.sqlengine.postgres.ddl.formulas import self_contained
from skewdb.sqlengine.postgres.functions.sequences import LOCKING_SEQUENCES, name_in, sequence_named
from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON, quote_string, unquote
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.postgres.grammar.type_names import column_type
from skewdb.sqlengine.postgres.types.builtin import display_name, type_name, type_named
from skewdb.sqlengine.postgres.types.casts import cast
from skewdb.sqlengine.postgres.types.text import text_input, text_output
from skewdb.sqlengine.schema.actions import ColumnSpec
from skewdb.sqlengine.schema.rules import Site
from skewdb.sqlengine.schema.types import with_enum
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words
from skewdb.sqlengine.writes.columns import compile_stored
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import NOT_ALLOWED_HERE
from skewdb.storage.schema import Column, TableDef
from skewdb.storage.table import Table
from skewdb.storage.values.types import NULL_TYPE, TEMPORALS, Family, SqlType

_NEXTVAL = re.compile(r"\(?nextval\(('(?:[^']|'')*')(?:::(?:regclass|text))?\)\)?", re.IGNORECASE)


def read_column(site: Site, spec: ColumnSpec, _: str) -> tuple[Column, None]:
    column = Column(spec.name, NULL_TYPE, spec.nullable is not False, spec.default)
    column = replace(column, dialect="postgres", identity=spec.identity, generated=spec.generated)
    words = Words(spec.type, LEXICON)
    written, namespace = words.qualified_name(), Namespace.of(site.session)
    is_ours = words.at_end and written.qualifier != "pg_catalog"
    enum = is_ours and namespace.catalog.find_enum(*namespace.resolve(written))
    if enum and not namespace.is_off_path(written):
        return with_enum(column, enum), None
    return replace(column, type=storable(column_type(spec.type))), None


def storable(sql_type: SqlType) -> SqlType:
    if sql_type.family in (Family.ARRAY, Family.NULL) or sql_type.name.startswith(("reg", "void")):
        raise UNSUPPORTED(construct=f"columns of type {display_name(sql_type)}")
    return sql_type


def next_value(sequence: str) -> str:
    return f"nextval({quote_string(shown_name(sequence))}::regclass)"


def with_sequences(default: str, rename: Callable[[str], str]) -> str:
    """A name that is cast to text is looked up at each use, so it is not among them."""
    words = list(LEXICON.lex(default))
    for at in reversed(range(2, len(words))):
        word, call = words[at], words[at - 2].text.lower().strip('"')
        after = [each.text.lower() for each in words[at + 1 : at + 3]]
        if word.kind is Kind.STRING and call in LOCKING_SEQUENCES and after != ["::", "text"]:
            name = name_in(unquote(word.text)).name
            if (new := rename(name)) != name:
                end = word.start + len(word.text)
                default = default[: word.start] + quote_string(shown_name(new)) + default[end:]
    return default


def _fixed_moment(site: Site, column: Column, tree: exp.Expr) -> str | None:
    """A quoted date is read once, by the settings and the clock of the session that defines it."""
    literal, sql_type = (
        (tree.this, tree.meta.get("type")) if isinstance(tree, exp.Cast) else (tree, column.type)
    )
    is_moment = sql_type and (sql_type.family in TEMPORALS or sql_type.name == "interval")
    if not (sql_type and is_moment and isinstance(literal, exp.Literal) and literal.is_string):
        return None
    planning, plain = site.planning(), type_named(type_name(sql_type))
    value = cast(bind(tree, EmptyScope(planning)), plain, planning)
    text = text_output(plain)(compile_value(value)((), site.progress().context))
    return f"{quote_string(text)}::{display_name(plain)}"


def settle_default(site: Site, _: TableDef, column: Column) -> Column:
    """Check a column's default, and spell it as the catalog does."""
    text = column.default
    if text is None or text.upper() == "NULL":
        return replace(column, default=None)
    words, tree = (
        list(LEXICON.lex(text)),
        self_contained(site, text, "DEFAULT expression"),
    )
    if tree.find(exp.Column):
        raise NOT_ALLOWED_HERE(what="column reference", place="DEFAULT expression")
    if match := _NEXTVAL.fullmatch("".join(word.text for word in words)):
        name = sequence_named(site.session, unquote(match[1])).name
        column, text = replace(column, sequence=name), next_value(name)
    elif moment := _fixed_moment(site, column, tree):
        text = moment
    elif [word.kind for word in words] == [Kind.STRING]:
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
    with_sequences(text, lambda name: sequence_named(site.session, shown_name(name)).name)
    compile_stored(site.planning(), Table(0, site.database, TableDef("", (column,))), 0, text)
    return replace(column, default=text)


def _plain_constant(column: Column, text: str) -> str | None:
    """How PostgreSQL prints a quoted default that needs no quotes; tools compare with that."""
    name = type_name(column.type)
    if name == "bool":
        return "true" if text_input(column.type)(text) else "false"
    pattern = {"int4": "0|[1-9][0-9]{0,8}", "numeric": r"[0-9]+\.[0-9]+"}.get(name)
    return text if pattern and re.fullmatch(pattern, text) else None
