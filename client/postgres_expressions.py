"""MySQL's views, defaults, checks and formulas, in PostgreSQL's dialect.

sqlglot respells them. What it leaves undone is done here, above all that MySQL's truths are
numbers, and PostgreSQL's are not.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import sqlglot
from sqlglot import exp

from skewdb.client.errors import ClientError

# Where a MySQL type holds more than its namesake: by name, and whether it is unsigned.
_WIDER = {("bigint", True): "numeric(20)", ("time", False): "interval"}
_TRUTHS = exp.Predicate | exp.Connector | exp.Not | exp.Boolean | exp.Escape
_TAKE_TRUTHS = exp.Connector | exp.Not | exp.Where | exp.Having


def type_of(table: Any, column: Any) -> str:
    kind = column.type
    # A time with six decimals in a table of PostgreSQL's is taken for a time of day.
    is_mysqls = column.dialect == "mysql" and (table.dialect == "mysql" or kind.scale < 6)
    wider = _WIDER.get((kind.name, kind.unsigned)) if kind.unsigned or is_mysqls else None
    return wider or str(kind.in_postgres)


def literal_value(text: str, column_type: Any) -> str | None:
    """A default that is a string or bits, as the text that PostgreSQL reads for the column."""
    try:
        node = sqlglot.parse_one(text, read="mysql")
    except sqlglot.errors.SqlglotError:
        return None
    if isinstance(node, exp.BitString):
        data = int(node.name, 2).to_bytes((max(column_type.length, len(node.name)) + 7) // 8)
    elif isinstance(node, exp.HexString):
        data = bytes.fromhex(node.name)
    elif node.is_string:
        data = node.name.encode()
    else:
        return None
    return f"\\x{data.hex()}" if column_type.in_postgres == "bytea" else data.decode()


class Translator:
    """`table` is the one that an expression belongs to. Without it, the text is a query."""

    def __init__(
        self, database: str, columns_of: Callable[[str], Mapping[str, Any]], table: Any
    ) -> None:
        self._database, self._columns_of, self._table = database, columns_of, table
        self._columns: dict[str, Any] = {}

    def sql(self, text: str, is_condition: bool) -> str:
        try:
            tree = self._tree(text)
            holder = exp.Where(this=tree) if is_condition else exp.Alias(this=tree)
            for node in reversed(list(tree.walk())):
                self._convert_truth(node)
            translated: exp.Expr = holder.this
            return translated.sql(
                "postgres", identify=True, unsupported_level=sqlglot.ErrorLevel.RAISE
            )
        except sqlglot.errors.SqlglotError as error:
            cause = str(error).splitlines()[0]
            raise ClientError(f"Cannot put `{text}` into PostgreSQL's dialect: {cause}") from None

    def _tree(self, text: str) -> exp.Expr:
        tree = sqlglot.parse_one(text, read="mysql")
        for source in [self._table] if self._table else tree.find_all(exp.Table):
            self._columns = {**self._columns_of(source.name), **self._columns}
        respelled: exp.Expr = tree.transform(self._respell)
        return respelled

    def _respell(self, node: Any) -> Any:
        """MySQL ignores the case of a column's name, and lets a database qualify a table."""
        if isinstance(node, exp.HexString):
            return exp.cast(exp.Literal.string("\\x" + node.name), "bytea", dialect="postgres")
        if isinstance(node, exp.Introducer):
            return self._respell(node.expression)
        if isinstance(node, exp.Column | exp.Table) and node.db == self._database:
            node.set("db", None)
        if isinstance(node, exp.Column | exp.Alias):
            self._spell_as_declared(node.args.get("alias") or node.this)
        for part in node.args.get("using") or () if isinstance(node, exp.Join) else ():
            self._spell_as_declared(part)
        column = self._columns.get(node.name) if isinstance(node, exp.Column) else None
        if self._table and column and column.generated and column.dialect == "mysql":
            # In PostgreSQL, one generated column may not read another.
            sql_type = type_of(self._table, column)
            return exp.cast(self._tree(column.generated), sql_type, dialect="postgres")
        if self._table and column and column.type.name == "timestamp":
            # A stored formula may not depend on the session's time zone.
            return exp.Paren(this=exp.AtTimeZone(this=node.copy(), zone=exp.Literal.string("UTC")))
        return node

    def _spell_as_declared(self, part: exp.Expr) -> None:
        if isinstance(part, exp.Identifier) and part.name not in self._columns:
            folded = part.name.lower()
            part.set("this", next((n for n in self._columns if n.lower() == folded), folded))

    def _convert_truth(self, node: exp.Expr) -> None:
        parent = node.parent
        if isinstance(parent, exp.Paren | exp.Escape) or isinstance(node, exp.Any | exp.All):
            return
        if isinstance(parent, exp.Is) and node.arg_key == "expression":
            return
        is_truth, wants_truth = self._is_truth(node), _wants_truth(node)
        if is_truth and not wants_truth:
            node.replace(cast := exp.Cast(to=exp.DataType.build("int")))
            cast.set("this", node)
        elif wants_truth and not is_truth:
            node.replace(test := exp.NEQ(expression=exp.Literal.number(0)))
            test.set("this", exp.Paren(this=node))

    def _is_truth(self, node: exp.Expr) -> bool:
        while isinstance(node, exp.Paren):
            node = node.this
        if isinstance(node, exp.Column) and (column := self._columns.get(node.name)):
            return bool(column.type.in_postgres == "boolean")
        return isinstance(node, _TRUTHS)


def _wants_truth(node: exp.Expr) -> bool:
    parent = node.parent
    if isinstance(parent, exp.If) and node.arg_key == "this":
        return not (
            isinstance(parent.parent, exp.Case) and parent.arg_key == "ifs" and parent.parent.this
        )
    if isinstance(parent, exp.Is):
        return isinstance(parent.expression, exp.Boolean)
    return isinstance(parent, _TAKE_TRUTHS) or (
        isinstance(parent, exp.Join) and node.arg_key == "on"
    )
