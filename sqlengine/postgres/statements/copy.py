"""PostgreSQL's COPY, to and from the client: its grammar, and its rows as one INSERT.

The protocol moves the data. No form of it names a file or a program on the host.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sqlglot import exp

from skewdb.sqlengine.execution.plan_cache import Bound, Compiled
from skewdb.sqlengine.execution.runner import Planner
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.postgres.grammar.lexicon import quote_name
from skewdb.sqlengine.postgres.types.encodings import find_encoding
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.sqlengine.writes.insert import InsertPlan
from skewdb.storage.errors.connections import BAD_COPY_OPTION
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import COPY_OF_GENERATED
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row

_TRUTHS = {"": True, "true": True, "on": True, "1": True, "false": False, "off": False, "0": False}
_DEFAULTS = {
    "text": {"delimiter": "\t", "null": "\\N", "header": "off"},
    "csv": {"delimiter": ",", "null": "", "header": "off", "quote": '"', "escape": ""},
    "binary": {},
}
_KNOWN = {"format", "freeze", "encoding", *_DEFAULTS["csv"]}


class Style(NamedTuple):
    format: str
    delimiter: str = ""
    null: str = ""
    quote: str = ""
    escape: str = ""
    header: bool = False
    encoding: str = "UTF8"


class Copy(NamedTuple):
    into: str  # the table and its columns, as INSERT names them; empty for COPY TO
    query: str  # what COPY TO sends; for COPY FROM, one with the same columns
    style: Style
    table: WrittenName | None
    columns: Sequence[str]  # if they are listed


def read_copy(words: Words) -> Copy:
    """After the word COPY."""
    table, columns, query = None, [], ""
    if words.accept("("):
        query = words.expression(")")
        words.expect(")")
    else:
        table = words.qualified_name()
        columns = _names(words) if words.accept("(") else []
    receives = words.expect(*["FROM"] * bool(table), "TO") == "FROM"
    if not words.accept("STDIN", "STDOUT"):
        raise UNSUPPORTED(construct="COPY with a file or program on the server; use \\copy")
    words.accept("WITH")
    options = _listed_options(words) if words.accept("(") else _bare_options(words)
    if words.sees("WHERE"):
        raise UNSUPPORTED(construct="COPY ... WHERE")
    into, query = _spelled(table, columns) if table else ("", query)
    return Copy(into * receives, query, _style(options), table, columns)


def _spelled(table: WrittenName, columns: Sequence[str]) -> tuple[str, str]:
    name = ".".join(quote_name(part) for part in table if part is not None)
    listed = ", ".join(map(quote_name, columns))
    return f"{name} ({listed})" if listed else name, f"SELECT {listed or '*'} FROM {name}"


def without_generated(copy: Copy, session: Session) -> Copy:
    """Generated columns are neither sent nor received."""
    if copy.table is None:
        return copy
    table = session.engine.catalog.find(*Namespace.of(session).resolve_in_query(copy.table))
    columns = table.definition.columns if isinstance(table, Table) else ()
    for name in (
        column.name for column in columns if column.generated and column.name in copy.columns
    ):
        raise COPY_OF_GENERATED(column=name)
    if copy.columns or not any(column.generated for column in columns):
        return copy
    into, query = _spelled(copy.table, [column.name for column in columns if not column.generated])
    return copy._replace(into=copy.into and into, query=query)


def plan_copy(copy: Copy, rows: Sequence[Row]) -> Planner:
    """There is at least one row, and its values have their columns' types."""
    pattern = f"INSERT INTO {copy.into} VALUES ({', '.join(['NULL'] * len(rows[0]))})"

    def planner(planning: Planning) -> Bound:
        tree = planning.parse(pattern)
        assert isinstance(tree, exp.Insert)
        return Compiled.of(InsertPlan(tree, planning, given_rows=True), planning), rows

    return planner


def _names(words: Words) -> list[str]:
    names = [words.name()]
    while words.expect(",", ")") == ",":
        names.append(words.name())
    return names


def _listed_options(words: Words) -> dict[str, str]:
    options: dict[str, str] = {}
    while not options or words.expect(",", ")") == ",":
        name = _option(words)
        if name in options:
            raise words.error("conflicting or redundant options")
        if words.peek().kind is Kind.NUMBER:
            options[name] = words.take().text
        else:
            options[name] = "" if words.peek().text in (",", ")") else words.name_or_string()
    return options


def _bare_options(words: Words) -> dict[str, str]:
    """The older form, such as CSV HEADER NULL AS ''."""
    options = {}
    while words.peek().kind is Kind.WORD and not words.sees("WHERE"):
        name = _option(words, "csv", "binary")
        if name in ("csv", "binary"):
            options["format"] = name
        elif name in ("header", "freeze"):
            options[name] = ""
        else:
            words.accept("AS")
            options[name] = words.string()
    return options


def _option(words: Words, *also: str) -> str:
    name = words.peek().text.lower()
    if name in ("force", "force_quote", "force_null", "force_not_null"):
        raise UNSUPPORTED(construct="COPY with FORCE_QUOTE, FORCE_NULL or FORCE_NOT_NULL")
    if name.strip('"') not in (*_KNOWN, *also):
        raise words.error("expected an option of COPY")
    return words.name()


def _style(options: dict[str, str]) -> Style:
    options.pop("freeze", None)  # it saves PostgreSQL a vacuum
    if (encoding := find_encoding(options.pop("encoding", "UTF8"))) is None:
        raise BAD_COPY_OPTION(problem='argument to option "encoding" must be a valid encoding name')
    format = options.pop("format", "text")
    if format not in _DEFAULTS:
        raise BAD_COPY_OPTION(problem=f'COPY format "{format}" not recognized')
    if misplaced := options.keys() - _DEFAULTS[format].keys():
        raise BAD_COPY_OPTION(problem=f"COPY in {format} format has no {misplaced.pop().upper()}")
    if format == "binary":
        return Style(format)
    for name in options.keys() & {"delimiter", "quote", "escape"}:
        if len(options[name]) != 1 or not options[name].isascii() or options[name] in "\r\n":
            raise BAD_COPY_OPTION(problem=f"COPY {name} must be a single one-byte character")
    given = _DEFAULTS[format] | options
    delimiter, null, quote = given["delimiter"], given["null"], given.get("quote", "")
    if (header := _TRUTHS.get(given["header"].lower())) is None:
        raise UNSUPPORTED(construct=f"COPY with HEADER {given['header']}")
    if delimiter in null + (quote or "\\.abcdefghijklmnopqrstuvwxyz0123456789"):
        raise BAD_COPY_OPTION(problem=f'COPY delimiter cannot be "{delimiter}" here')
    return Style(format, delimiter, null, quote, given.get("escape") or quote, header, encoding)
