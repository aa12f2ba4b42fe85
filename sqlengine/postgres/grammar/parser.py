"""PostgreSQL's queries and writes.

sqlglot reads a statement's clauses. Each expression in them is read first (`expression_grammar`),
stands in the tokens as a *slot*, and takes the slot's place in sqlglot's tree:

    SELECT a + 1, b FROM t WHERE c ~ 'x'        SELECT "slot 0" FROM t WHERE "slot 1"
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from sqlglot import exp
from sqlglot.dialects.postgres import Postgres
from sqlglot.tokenizer_core import Token, TokenType

from skewdb.sqlengine.expressions.chains import bare
from skewdb.sqlengine.postgres.grammar.expression_reader import (
    QUERY_STARTS,
    RESERVED,
    ExpressionReader,
)
from skewdb.sqlengine.syntax.lexicon import Kind
from skewdb.sqlengine.syntax.sqlglot_driver import read_clauses
from skewdb.storage.errors.connections import CURSOR_OPTIONS
from skewdb.storage.errors.general import UNSUPPORTED

T = TokenType
_DIALECT = Postgres()
_SLOT = "\0"  # no name can start with it
_WORDS = """
    ALL AS CONFLICT CONSTRAINT CROSS DEFAULT DELETE DISTINCT EXCEPT FETCH FIRST FOR FROM FULL HAVING
    INNER INSERT INTERSECT INTO JOIN LATERAL LEFT LIMIT NATURAL NEXT NOT OFFSET ON ONLY ORDINALITY
    OUTER RECURSIVE RETURNING RIGHT ROW ROWS SELECT SET UNION UPDATE USING VALUES WHERE WINDOW WITH
"""
_KINDS = {word: Postgres.Tokenizer.KEYWORDS.get(word, T.VAR) for word in _WORDS.split()}
_KINDS |= {"GROUP BY": T.GROUP_BY, "ORDER BY": T.ORDER_BY, "=": T.EQ}
_KINDS |= {"(": T.L_PAREN, ")": T.R_PAREN, ",": T.COMMA, ".": T.DOT}
_AFTER_EXPRESSIONS = {
    *("", ";", ")", ",", "FROM", "WHERE", "GROUP", "HAVING", "WINDOW", "ORDER", "LIMIT", "OFFSET"),
    *("FETCH", "FOR", "UNION", "INTERSECT", "EXCEPT", "ON", "USING", "RETURNING", "ROW", "ROWS"),
    *("JOIN", "INNER", "LEFT", "RIGHT", "FULL", "CROSS", "NATURAL"),
}
_BEFORE_TABLES = {T.FROM, T.JOIN, T.LATERAL, T.USING, T.COMMA}
_STATEMENTS = {T.WITH, T.INSERT, T.UPDATE, T.DELETE}
_AFTER_QUERIES = {"", ";", ")", "UNION", "INTERSECT", "EXCEPT", "ORDER", "LIMIT", "OFFSET", "FETCH"}
_AFTER_QUERIES |= {"FOR", "ON", "RETURNING"}
_MOST_STATEMENTS = 200
_MOST_OPEN_JOINS = 10  # at a JOIN without ON, sqlglot reads all the later joins twice


@dataclass(slots=True)
class _Outline:
    """The tokens of one statement. A slot's nodes replace it, or its parent if that is wanted."""

    tokens: list[Token] = field(default_factory=list)
    slots: list[tuple[list[exp.Expr], bool]] = field(default_factory=list)
    open_joins: int = 0
    conditions_owed: int = 0  # by joins
    statements: int = 0
    overriding: list[bool] = field(default_factory=list)  # for each INSERT

    @property
    def last(self) -> TokenType | None:
        return self.tokens[-1].token_type if self.tokens else None


class _Reader(ExpressionReader):
    def __init__(self, sql: str, max_depth: int) -> None:
        super().__init__(sql, max_depth)
        self._outline = _Outline()

    def statement(self, first: exp.Expr | None = None) -> exp.Expr:
        outer, outline, opened = self._outline, _Outline(), 0
        self._outline = outline
        if first:
            self._emit("(", "SELECT")
            self._slot([first.this], with_parent=True)
            self._emit(")")
        while not self.at_end and self.peek().text != ";" and (opened or self.peek().text != ")"):
            if self._clause():
                continue
            step = {"(": 1, ")": -1}.get(self.peek().text, 0)
            opened += step
            self.descend(step)
            self._pass()
        if outline.conditions_owed:
            raise self.error("expected ON or USING")
        self._outline = outer
        return _filled(read_clauses(_DIALECT, self.sql, outline.tokens), outline)

    def _token(self, kind: TokenType, text: str) -> None:
        start = self.peek().start
        self._outline.tokens.append(Token(kind, text, 1, start, start, start))

    def _emit(self, *words: str) -> None:
        for word in words:
            self._token(_KINDS[word], word)

    def _slot(self, nodes: list[exp.Expr], with_parent: bool = False) -> None:
        self._token(T.VAR, f"{_SLOT}{len(self._outline.slots)}")
        self._outline.slots.append((nodes, with_parent))

    def _pass(self) -> None:
        """A word or symbol of the clauses themselves."""
        word, last = self.peek(), self._outline.last
        upper = "" if last is T.DOT and word.kind is Kind.WORD else word.text.upper()
        if kind := _KINDS.get(upper):
            self._check_nesting(kind, last)
            self._token(kind, word.text.lower())
            self.take()
        elif word.kind is Kind.NUMBER:
            self._token(T.NUMBER, word.text)
            self.take()
        elif word.kind in (Kind.WORD, Kind.QUOTED) and (upper == "DO" or upper not in RESERVED):
            kind, end = (
                T.IDENTIFIER if word.kind is Kind.QUOTED else T.VAR,
                word.start + len(word.text) - 1,
            )
            self._outline.tokens.append(Token(kind, self.name(), 1, word.start, word.start, end))
        else:
            raise self.error("unexpected text")

    def _check_nesting(self, kind: TokenType, last: TokenType | None) -> None:
        self._outline.open_joins += kind is T.JOIN and last is not T.CROSS
        if self._outline.open_joins > _MOST_OPEN_JOINS:
            raise UNSUPPORTED(construct=f"more than {_MOST_OPEN_JOINS} joins without ON")
        if kind is T.JOIN and last is not T.CROSS and not _is_natural(self._outline.tokens):
            self._outline.conditions_owed += 1
        if kind is T.INSERT and last is None and self.upper(1) != "INTO":
            raise self.error("expected INSERT INTO")
        self._outline.statements += kind in _STATEMENTS
        if self._outline.statements > _MOST_STATEMENTS:
            raise UNSUPPORTED(
                construct=f"more than {_MOST_STATEMENTS} WITH clauses or writes in one statement"
            )

    def _clause(self) -> bool:
        """Read the expressions of the clause that starts here, if one does."""
        if self._outline.last is T.DOT:
            return False
        word = self.upper() + " BY" * (self.upper(1) == "BY")
        if word in ("ON", "USING"):
            self._outline.open_joins = 0
            self._outline.conditions_owed = max(self._outline.conditions_owed - 1, 0)
        if self._outline.last in _BEFORE_TABLES and self.sees("ROWS FROM ("):
            raise UNSUPPORTED(construct="ROWS FROM")
        if self._insert_clause():
            return True
        if word == "TABLE":
            self._whole_table()
            return True
        if self.sees("FETCH") and self.upper(2) not in ("ROW", "ROWS"):
            self._emit(self.expect("FETCH"))
            self._emit(self.expect("FIRST", "NEXT"))
            self._slot([bare(self.primary())])
            return True
        if self._sees_table_function():
            self._slot([self.primary()])
            self._emit("(", ")")
            return True
        if word not in _CLAUSES or self.sees("ON CONFLICT") or self.sees("ON CONSTRAINT"):
            return False
        if word == "VALUES" and self.upper(1) != "(":
            return False
        self._emit(word)
        self.accept(word)
        _CLAUSES[word](self)
        if self.upper() not in _AFTER_EXPRESSIONS:  # sqlglot would join it to the slot
            raise self.error("unexpected text")
        return True

    def _whole_table(self) -> None:
        """TABLE t is SELECT * FROM t, with no clauses of its own."""
        self._emit("SELECT")
        self._slot([exp.Star()])
        self.take()
        self._emit("FROM")
        self.accept("ONLY")
        self._name()
        while self.accept("."):
            self._emit(".")
            self._name()
        self.accept("*")
        if self.upper() not in _AFTER_QUERIES:
            raise self.error("unexpected text")

    def _insert_clause(self) -> bool:
        outline = self._outline
        if outline.last is T.INTO:
            self._target()
        elif self.accept("ON CONFLICT ("):
            self._emit("ON", "CONFLICT")
            self._conflict_target()
        else:
            return False
        return True

    def _target(self) -> None:
        """An INSERT's table and columns, which may be called as the words of clauses are."""
        self._name()
        while separator := self.accept(".", "AS"):
            self._emit(separator)
            self._name()
        if (
            self.sees("(")
            and self.upper(1) not in ("SELECT", "WITH", "TABLE", "(")
            and self.upper(2) != "("
        ):
            self._emit(self.expect("("))
            self._name()
            while self.accept(","):
                self._emit(",")
                self._name()
            self._emit(self.expect(")"))
        if self.sees("OVERRIDING USER VALUE"):
            raise UNSUPPORTED(construct="OVERRIDING USER VALUE")
        self._outline.overriding.append(bool(self.accept("OVERRIDING SYSTEM VALUE")))

    def _name(self) -> None:
        word = self.peek()
        if self.upper() in RESERVED:
            raise self.error("expected a name")
        end = word.start + len(word.text) - 1
        self._outline.tokens.append(
            Token(T.IDENTIFIER, self.name(), 1, word.start, word.start, end)
        )

    def _conflict_target(self) -> None:
        """It is matched with an index's definition, so none of its literals may be lifted out."""
        first = len(self._outline.slots)
        self._emit("(")
        self._slot(self.closed(self.listed(self.sort_term)), with_parent=True)
        self._emit(")")
        if self.accept("WHERE"):
            self._emit("WHERE")
            self._condition()
        for nodes, _ in self._outline.slots[first:]:
            for literal in (each for node in nodes for each in node.find_all(exp.Literal)):
                literal.meta.pop("start", None)

    def _sees_table_function(self) -> bool:
        tokens = self._outline.tokens
        if self._outline.last not in _BEFORE_TABLES or self.peek().kind is not Kind.WORD:
            return False
        if self.upper() in RESERVED or self.upper(3 if self.upper(1) == "." else 1) != "(":
            return False
        offset = 2  # WITH a AS (...), b (x) AS (...)
        while tokens[-1].token_type is T.COMMA and self.upper(offset + 1) == ",":
            offset += 2
        return self.upper(offset + 2) != "AS" or self.upper(offset + 3) not in (
            "(",
            "NOT",
            "MATERIALIZED",
        )

    def _items(self) -> None:
        if self.accept("DISTINCT ON ("):
            self._emit("DISTINCT", "ON")
            self._list()
        elif self.accept("DISTINCT", "ALL") == "DISTINCT":
            self._emit("DISTINCT")
        is_empty = self._outline.last is T.SELECT and self.upper() in (
            "FROM",
            "WHERE",
            ")",
            ";",
            "",
        )
        self._slot([] if is_empty else self.listed(self._item))
        if self.sees("INTO"):
            raise UNSUPPORTED(construct="SELECT ... INTO")

    def _item(self) -> exp.Expr:
        start = self.peek().start
        item = self.star() or self.value()
        is_name = self.peek().kind in (Kind.WORD, Kind.QUOTED) and self.upper() not in RESERVED
        if is_name or self.accept("AS"):
            item = exp.Alias(this=item, alias=self.identifier())
        item.meta["text"] = self.sql[start : self.peek().start].rstrip()
        return item

    def _list(self) -> None:
        self._emit("(")
        self._slot(self.closed(self.listed(self.value)))
        self._emit(")")

    def _rows(self) -> None:
        def row() -> exp.Expr:
            self.expect("(")
            return exp.Tuple(expressions=self.closed(self.listed(self.value)))

        self._emit("(")
        self._slot(self.listed(row), with_parent=True)
        self._emit(")")

    def _condition(self) -> None:
        if self.sees("CURRENT OF") and self._ends_a_change():
            self.expect("CURRENT OF")
            cursor = exp.Var(this=self.name())
            cursor.meta["cursor"] = True
            self._slot([cursor])
        else:
            self._slot([self.value()])

    def _ends_a_change(self) -> bool:
        """Whether this is the WHERE of an UPDATE or a DELETE."""
        kinds = {token.token_type for token in self._outline.tokens}
        changes = not kinds.isdisjoint((T.UPDATE, T.DELETE)) and T.INSERT not in kinds
        return changes and self._outline.last is T.WHERE

    def _limit(self) -> None:
        self._slot([exp.Null() if self.accept("ALL") else self.value()])

    def _groups(self) -> None:
        if refused := self.accept("ROLLUP (", "CUBE (", "GROUPING SETS"):
            raise UNSUPPORTED(construct=refused.removesuffix(" ("))
        self._slot(self.listed(self.value))

    def _order(self) -> None:
        self._slot(self.listed(self.sort_term), with_parent=True)

    def _windows(self) -> None:
        def definition() -> exp.Expr:
            return self.window(self.closed(self.identifier(), "AS"))

        self._slot(self.listed(definition), with_parent=True)
        self._emit("AS", "(", ")")

    def _assignments(self) -> None:
        self._slot(
            [each for group in self.listed(self._assignment) for each in group], with_parent=True
        )
        self._emit("=")
        self._token(T.NUMBER, "0")

    def _assignment(self) -> list[exp.Expr]:
        several = self.accept("(")
        names = self.closed(self.listed(self.identifier)) if several else [self.identifier()]
        self.expect("=")
        value = self.value()
        if several and not isinstance(value, exp.Tuple):
            raise UNSUPPORTED(construct="SET (columns) = anything but a list of values")
        values = value.expressions if several else [value]
        if len(values) != len(names):
            raise self.error("number of columns does not match number of values")
        pairs = zip(names, values, strict=True)
        return [exp.EQ(this=exp.Column(this=name), expression=each) for name, each in pairs]


_CLAUSES: dict[str, Callable[[_Reader], None]] = {
    **dict.fromkeys(("SELECT", "RETURNING"), _Reader._items),
    **dict.fromkeys(("WHERE", "HAVING", "ON", "OFFSET"), _Reader._condition),
    "LIMIT": _Reader._limit,
    "VALUES": _Reader._rows,
    "GROUP BY": _Reader._groups,
    "ORDER BY": _Reader._order,
    "WINDOW": _Reader._windows,
    "SET": _Reader._assignments,
}


def _is_natural(before_join: list[Token]) -> bool:
    sides = (T.INNER, T.LEFT, T.RIGHT, T.FULL, T.OUTER)
    kinds = (token.token_type for token in reversed(before_join))
    return next((kind for kind in kinds if kind not in sides), None) is T.NATURAL


def _place_of_target(insert: exp.Insert) -> int:
    name = insert.this and insert.this.find(exp.Identifier)
    return int(name.meta.get("start", 0)) if name else 0


def _filled(tree: exp.Expr, outline: _Outline) -> exp.Expr:
    holder = exp.Paren(this=tree)
    inserts = sorted(tree.find_all(exp.Insert), key=_place_of_target)
    for insert, overriding in zip(inserts, outline.overriding, strict=False):
        insert.meta["overriding"] = overriding
    marks = [n for n in tree.walk() if isinstance(n.this, str) and n.this.startswith(_SLOT)]
    for mark in marks:
        nodes, with_parent = outline.slots[int(mark.this[1:])]
        place = mark.parent if isinstance(mark.parent, exp.Column) else mark
        place = place.parent or place if with_parent else place
        place.replace(nodes if place.index is not None else nodes[0])
    filled: exp.Expr = holder.this.pop()
    return filled


def parse_statement(sql: str, max_depth: int) -> exp.Expr:
    reader = _Reader(sql, max_depth)
    if reader.accept("DECLARE"):
        return _declaration(reader)
    options = _explain_options(reader) if reader.accept("EXPLAIN") else None
    if reader.upper() not in (*QUERY_STARTS, "INSERT", "UPDATE", "DELETE", "("):
        raise reader.error("expected a query or a write")
    tree = reader.statement()
    reader.accept(";")
    reader.end()
    return tree if options is None else exp.Describe(this=tree, style=options or None)


def _declaration(reader: _Reader) -> exp.Expr:
    name = reader.name()
    kinds = ("BINARY", "SCROLL", "NO SCROLL", "ASENSITIVE", "INSENSITIVE")
    options = set(iter(lambda: reader.accept(*kinds), None))
    for first, second in (kinds[1:3], kinds[3:]):
        if {first, second} <= options:
            raise CURSOR_OPTIONS(first=first, second=second)
    if "BINARY" in options:
        raise UNSUPPORTED(construct="BINARY cursors")
    reader.expect("CURSOR")
    holds = reader.accept("WITH HOLD", "WITHOUT HOLD") == "WITH HOLD"
    reader.expect("FOR")
    if reader.upper() not in (*QUERY_STARTS, "("):
        raise reader.error("expected a query")
    query = reader.statement()
    reader.accept(";")
    reader.end()
    if query.find(exp.Insert, exp.Update, exp.Delete):
        raise UNSUPPORTED(construct="a write in DECLARE CURSOR")
    scrolls = True if "SCROLL" in options else False if "NO SCROLL" in options else None
    declaration = exp.Declare(expressions=[query])
    declaration.meta.update(name=name, holds=holds, scrolls=scrolls)
    return declaration


def _explain_options(reader: _Reader) -> str:
    if reader.sees("(") and reader.upper(1) not in (*QUERY_STARTS, "("):
        reader.take()
        return reader.closed(reader.expression(")"))
    return ", ".join(iter(lambda: reader.accept("ANALYZE", "VERBOSE") or "", ""))


def parse_value(sql: str, max_depth: int) -> exp.Expr:
    reader = _Reader(sql, max_depth)
    value = reader.value()
    reader.end()
    return value
