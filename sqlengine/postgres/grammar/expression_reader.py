"""PostgreSQL's expressions, read by precedence climbing into sqlglot's nodes.

Any run of symbols may be an operator here, and a call may have words between its arguments;
sqlglot knows some of these, and rewrites them. So this reads expressions, and leaves the clauses
around them to sqlglot (`grammar`). Every call becomes a plain one, under PostgreSQL's own name.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import TypeVar

from sqlglot import exp

from skewdb.sqlengine.expressions.chains import bare
from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.grammar.type_names import KEYWORDS, read_type
from skewdb.sqlengine.postgres.types.builtin import BPCHAR, TYPES, pg_type
from skewdb.sqlengine.syntax.lexicon import Kind, Word
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import TOO_DEEP, UNSUPPORTED
from skewdb.storage.errors.postgres_values import NO_SUCH_TYPE
from skewdb.storage.values.types import SqlType

_Item = TypeVar("_Item")
_Node = TypeVar("_Node", bound=exp.Expr)


class Level(IntEnum):
    NONE, OR, AND, NOT, IS, COMPARISON, RANGE, OTHER, SUM, PRODUCT, POWER, ZONE, SIGN = range(13)


_BINARY: dict[str, tuple[Level, type[exp.Expr]]] = {
    "OR": (Level.OR, exp.Or),
    "AND": (Level.AND, exp.And),
    "=": (Level.COMPARISON, exp.EQ),
    **dict.fromkeys(("<>", "!="), (Level.COMPARISON, exp.NEQ)),
    "<": (Level.COMPARISON, exp.LT),
    "<=": (Level.COMPARISON, exp.LTE),
    ">": (Level.COMPARISON, exp.GT),
    ">=": (Level.COMPARISON, exp.GTE),
    "+": (Level.SUM, exp.Add),
    "-": (Level.SUM, exp.Sub),
    "*": (Level.PRODUCT, exp.Mul),
    "/": (Level.PRODUCT, exp.Div),
    "%": (Level.PRODUCT, exp.Mod),
}
_RANGES = ("BETWEEN", "IN", "LIKE", "ILIKE", "SIMILAR")
_LEVELS = {word: level for word, (level, _) in _BINARY.items()} | {"^": Level.POWER}
_LEVELS |= dict.fromkeys(("IS", "ISNULL", "NOTNULL"), Level.IS) | dict.fromkeys(
    _RANGES, Level.RANGE
)
_LEVELS |= {"OPERATOR": Level.OTHER, "AT": Level.ZONE, "COLLATE": Level.ZONE}
_SYMBOLS = re.compile(r"(?:(?!--|/\*)[-+*/<>=~!@#%^&|`?])+")
_PARAMETER = re.compile(r"\$([0-9]{1,5})")
QUERY_STARTS = ("SELECT", "WITH", "VALUES", "TABLE")
RESERVED = {
    *("ALL", "AND", "ANY", "ARRAY", "AS", "ASC", "BOTH", "CASE", "CAST", "CHECK", "COLLATE", "DO"),
    *("COLUMN", "CONSTRAINT", "CREATE", "DEFAULT", "DESC", "DISTINCT", "ELSE", "END", "EXCEPT"),
    *("FALSE", "FETCH", "FOR", "FOREIGN", "FROM", "GRANT", "GROUP", "HAVING", "IN", "INTERSECT"),
    *("INTO", "LATERAL", "LIMIT", "NOT", "NULL", "OFFSET", "ON", "ONLY", "OR", "ORDER", "PRIMARY"),
    *("REFERENCES", "RETURNING", "SELECT", "SOME", "TABLE", "THEN", "TO", "TRUE", "UNION", "WITH"),
    *("UNIQUE", "USING", "WHEN", "WHERE", "WINDOW"),
}
_NILADIC = {
    *("CURRENT_DATE", "CURRENT_TIME", "CURRENT_TIMESTAMP", "LOCALTIME", "LOCALTIMESTAMP", "USER"),
    *("CURRENT_USER", "SESSION_USER", "CURRENT_ROLE", "CURRENT_CATALOG", "CURRENT_SCHEMA"),
}
_TYPE_WORDS = {name.upper() for name in TYPES} | {phrase.split()[0] for phrase in KEYWORDS}
_INTERVAL_FIELDS = ("years", "months", "weeks", "days", "hours", "mins", "secs")
_TRIMS = {"LEADING": "ltrim", "TRAILING": "rtrim", "BOTH": "btrim", None: "btrim"}


def _with_operators(sql: str) -> Iterator[Word]:
    """An operator ends in + or - only if it has a character that standard SQL's lack."""
    end = 0
    for word in LEXICON.lex(sql):
        if (
            word.start >= end
            and word.kind is Kind.SYMBOL
            and (run := _SYMBOLS.match(sql, word.start, word.start + 63))
        ):
            text = (
                run[0] if re.search("[~!@#%^&|`?]", run[0]) else run[0][0] + run[0][1:].rstrip("+-")
            )
            end = word.start + len(text)
            yield word._replace(text=text)
        elif word.start >= end:
            yield word


def _call(name: str, *arguments: exp.Expr) -> exp.Expr:
    return exp.Anonymous(this=name, expressions=list(arguments))


def _cast(operand: exp.Expr, target: SqlType) -> exp.Expr:
    cast = exp.Cast(this=operand, to=exp.Var(this=pg_type(target).name))
    cast.meta["type"] = target
    return cast


def _placed(node: _Node, word: Word) -> _Node:
    node.meta.update(start=word.start, end=word.start + len(word.text) - 1)
    return node


def _negated(node: exp.Expr, negate: object) -> exp.Expr:
    return exp.Not(this=node) if negate else node


class ExpressionReader(Words, ABC):
    def __init__(self, sql: str, max_depth: int) -> None:
        super().__init__(sql, LEXICON)
        self._source = _with_operators(sql)
        self._max_depth = max_depth
        self._depth = 0

    @abstractmethod
    def statement(self, first: exp.Expr | None = None) -> exp.Expr:
        """Up to the end or an unmatched parenthesis. `first` is an operand that has been read."""

    def upper(self, offset: int = 0) -> str:
        return self.peek(offset).text.upper()

    def descend(self, levels: int) -> None:
        self._depth += levels
        if self._max_depth and self._depth > self._max_depth:
            raise TOO_DEEP(limit=self._max_depth)

    def listed(self, read: Callable[[], _Item]) -> list[_Item]:
        items = [read()]
        while self.peek().text == ",":
            self.take()
            items.append(read())
        return items

    def closed(self, inner: _Item, bracket: str = ")") -> _Item:
        self.expect(bracket)
        return inner

    def identifier(self) -> exp.Identifier:
        word = self.peek()
        return _placed(exp.Identifier(this=self.name(), quoted=word.kind is Kind.QUOTED), word)

    def star(self) -> exp.Expr | None:
        return _placed(exp.Star(), self.take()) if self.peek().text == "*" else None

    def value(self, floor: Level = Level.NONE) -> exp.Expr:
        """An expression whose operators all bind more tightly than `floor`."""
        self.descend(1)
        left, last = self._prefixed(), Level.NONE
        while (level := self._level()) > floor:
            if level is last is Level.COMPARISON:
                raise self.error("comparisons do not chain")
            left, last = self._infixed(left, level), level
        self.descend(-1)
        return left

    def _level(self) -> Level:
        word = self.upper()
        if word == "AT" and self.upper(1) != "TIME":
            return Level.NONE
        if word == "NOT":
            return Level.RANGE if self.upper(1) in _RANGES else Level.NONE
        return _LEVELS.get(word) or (Level.OTHER if _SYMBOLS.match(word) else Level.NONE)

    def _prefixed(self) -> exp.Expr:
        word = self.upper()
        if word == "NOT":
            self.take()
            return exp.Not(this=self.value(Level.AND))
        if not _SYMBOLS.match(word):
            return self._suffixed(self.primary())
        if word in _LEVELS and word not in ("+", "-"):
            raise self.error("expected an expression")
        self.take()
        operand = self.value(Level.SIGN if word in ("+", "-") else Level.OTHER)
        return (
            exp.Neg(this=operand)
            if word == "-"
            else exp.Operator(operator=word, expression=operand)
        )

    def _infixed(self, left: exp.Expr, level: Level) -> exp.Expr:
        if level is Level.IS:
            return self._is(left)
        if level is Level.RANGE:
            negate = self.accept("NOT")
            return _negated(self._range(left), negate)
        if self.accept("AT TIME ZONE"):
            return _call("timezone", self.value(level), left)
        if self.accept("COLLATE"):
            return exp.Collate(this=left, expression=exp.Var(this=self.qualified_name()[1]))
        if self.accept("OPERATOR ("):
            self.accept("PG_CATALOG .")
            word = self.closed(self.take().text)
        elif (word := self.take().text.upper()) in ("AT", "OPERATOR", "=>"):
            raise (
                UNSUPPORTED(construct="named arguments")
                if word == "=>"
                else self.error("unexpected text")
            )
        if word in _BINARY:
            return _BINARY[word][1](this=left, expression=self._right_side(level))
        return exp.Operator(this=left, operator=word, expression=self._right_side(level))

    def _right_side(self, level: Level) -> exp.Expr:
        if self.upper() not in ("ANY", "SOME", "ALL"):
            return self.value(level)
        kind = exp.All if self.take().text.upper() == "ALL" else exp.Any
        self.expect("(")
        return kind(this=self._parenthesized())

    def _is(self, left: exp.Expr) -> exp.Expr:
        word = self.expect("IS NOT", "IS", "ISNULL", "NOTNULL")
        negate = "NOT" in word
        if word.endswith("NULL") or self.accept("NULL"):
            return exp.Is(this=left, expression=exp.Null(), negate=negate)
        if self.accept("DISTINCT FROM"):
            return _negated(exp.NullSafeEQ(this=left, expression=self.value(Level.IS)), not negate)
        truth = self.expect("TRUE", "FALSE", "UNKNOWN")
        wanted = exp.Var(this=truth) if truth == "UNKNOWN" else exp.Boolean(this=truth == "TRUE")
        return _negated(exp.Is(this=left, expression=wanted), negate)

    def _range(self, left: exp.Expr) -> exp.Expr:
        word = self.expect("BETWEEN SYMMETRIC", *_RANGES)
        if word == "BETWEEN SYMMETRIC":
            raise UNSUPPORTED(construct=word)
        if word == "SIMILAR":
            self.expect("TO")
            given = [self.value(Level.RANGE)]
            given += [self.value(Level.RANGE)] if self.accept("ESCAPE") else []
            pattern = _call("similar_to_escape", *given)
            return exp.Operator(this=left, operator="~", expression=pattern)
        if word == "BETWEEN":
            low = self.closed(self.value(Level.RANGE), "AND")
            return exp.Between(this=left, low=low, high=self.value(Level.RANGE))
        if word == "IN":
            self.expect("(")
            inner = self._parenthesized()
            if isinstance(bare(inner), exp.Subquery):
                return exp.In(this=left, query=bare(inner))
            return exp.In(this=left, expressions=inner.expressions or [inner.this])
        like = (exp.Like if word == "LIKE" else exp.ILike)(
            this=left, expression=self._right_side(Level.RANGE)
        )
        return (
            exp.Escape(this=like, expression=self.value(Level.RANGE))
            if self.accept("ESCAPE")
            else like
        )

    def _suffixed(self, operand: exp.Expr) -> exp.Expr:
        while (word := self.peek().text) in ("::", "[", "."):
            self.take()
            if word == ".":
                raise UNSUPPORTED(construct="the fields of a composite value")
            if word == "::":
                operand = self._cast_of(operand)
            else:
                operand = self.closed(self._subscripted(operand), "]")
        return operand

    def _subscripted(self, array: exp.Expr) -> exp.Expr:
        first = exp.Literal.number(1) if self.sees(":") else self.value()
        if not self.accept(":"):
            return exp.Bracket(this=array, expressions=[first])
        bounds = [first] if self.sees("]") else [first, self.value()]
        return exp.Bracket(this=array, expressions=[exp.Tuple(expressions=bounds)])

    def _cast_of(self, operand: exp.Expr) -> exp.Expr:
        """A name that is no built-in type may be an enum, which only the binder can tell."""
        try:
            return _cast(operand, read_type(self))
        except SqlError as error:
            if error.condition is not NO_SUCH_TYPE:
                raise
            name = f"{error.details['name']}{'[]' if self.accept('[ ]') else ''}"
            return exp.Cast(this=operand, to=exp.Var(this=name))

    def primary(self) -> exp.Expr:
        word = self.peek()
        if word.kind in (Kind.NUMBER, Kind.STRING):
            is_string = word.kind is Kind.STRING
            literal = exp.Literal(
                this=self.string() if is_string else self.take().text, is_string=is_string
            )
            literal.meta["start"] = word.start
            return literal
        upper = word.text.upper()
        if upper == "N" and self.sql.startswith("'", word.start + 1):
            self.take()
            return _cast(self.primary(), BPCHAR)
        if form := _FORMS.get(upper) or (self.peek(1).text == "(" and _CALL_FORMS.get(upper)):
            self.take()
            return form(self)
        if parameter := _PARAMETER.fullmatch(word.text):
            self.take()
            placeholder = exp.Placeholder()
            placeholder.meta["index"] = int(parameter[1]) - 1
            return placeholder
        if upper in _TYPE_WORDS and self._sees_typed_literal():
            return self._typed_literal()
        if upper in _NILADIC and self.peek(1).text != "(":
            return _call(self.name())
        if upper in RESERVED or word.text[:1].isdigit():
            raise self.error("expected an expression")
        return self._named()

    def _sees_typed_literal(self) -> bool:
        offset = (
            4
            if self.upper(1) == "(" and self.peek(2).kind is Kind.NUMBER and self.upper(3) == ")"
            else 1
        )
        follows = self.upper(offset) in ("PRECISION", "VARYING") or self.upper(offset + 2) == "ZONE"
        return self.peek(offset).kind is Kind.STRING or (follows and self.upper(offset) != "AT")

    def _typed_literal(self) -> exp.Expr:
        target, text = read_type(self), self.string()
        if target.name == "interval" and (
            unit := self.accept("YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND")
        ):
            if not text.lstrip("-+").isdigit():
                raise UNSUPPORTED(construct=f"the interval '{text}' {unit}")
            text = f"{text} {unit}"
        return _cast(exp.Literal.string(text), target)

    def _named(self) -> exp.Expr:
        parts: list[exp.Expr] = [self.identifier()]
        while not isinstance(parts[-1], exp.Star) and len(parts) < 4 and self.accept("."):
            parts.append(self.star() or self.identifier())
        if self.accept("("):
            return self._called(".".join(part.name for part in parts).removeprefix("pg_catalog."))
        return exp.Column(
            **dict(zip(("this", "table", "db", "catalog"), parts[::-1], strict=False))
        )

    def _called(self, name: str) -> exp.Expr:
        distinct = self.accept("DISTINCT", "ALL") == "DISTINCT"
        arguments: list[exp.Expr] = [exp.Star()] if self.accept("*") else []
        if not arguments and not self.sees(")"):
            arguments = (
                self._interval_fields() if name == "make_interval" else self.listed(self.value)
            )
        if distinct:
            arguments = [exp.Distinct(expressions=arguments)]
        if arguments and self.accept("ORDER BY"):
            arguments[-1] = exp.Order(this=arguments[-1], expressions=self.listed(self.sort_term))
        node = self.closed(_call(name, *arguments))
        if self.accept("WITHIN GROUP ( ORDER BY"):
            if name not in ("percentile_cont", "percentile_disc", "mode"):
                raise UNSUPPORTED(construct=f"{name}() WITHIN GROUP")
            term = self.closed(self.sort_term())
            node.append("expressions", exp.Order(this=term.this.copy(), expressions=[term]))
        if self.accept("FILTER ( WHERE"):
            node = exp.Filter(this=node, expression=exp.Where(this=self.closed(self.value())))
        return self.window(node) if self.accept("OVER") else node

    def _interval_fields(self) -> list[exp.Expr]:
        """Of make_interval, the one function whose arguments are usually named."""
        given: dict[str, exp.Expr] = {}
        while not given or self.accept(","):
            is_named = self.upper(1) in ("=>", ":=")
            name = self.name() if is_named else "".join(_INTERVAL_FIELDS[len(given) :][:1])
            if name not in _INTERVAL_FIELDS or name in given:
                raise self.error("expected a field of an interval")
            self.accept("=>", ":=")
            given[name] = self.value()
        return [given.get(name) or exp.Literal.number(0) for name in _INTERVAL_FIELDS]

    def sort_term(self) -> exp.Expr:
        key, descending = self.value(), self.accept("ASC", "DESC") == "DESC"
        nulls = self.accept("NULLS FIRST", "NULLS LAST")
        return exp.Ordered(
            this=key, desc=descending, nulls_first=nulls == "NULLS FIRST" if nulls else descending
        )

    def window(self, owner: exp.Expr) -> exp.Expr:
        """What follows OVER, or a name and AS in a WINDOW clause."""
        window = exp.Window(this=owner, over=None if isinstance(owner, exp.Identifier) else "OVER")
        has_body = self.accept("(")
        if not has_body or self.upper() not in (
            "PARTITION",
            "ORDER",
            "ROWS",
            "RANGE",
            "GROUPS",
            ")",
        ):
            window.set("alias", self.identifier())
        if not has_body:
            return window
        if self.accept("PARTITION BY"):
            window.set("partition_by", self.listed(self.value))
        if self.accept("ORDER BY"):
            window.set("order", exp.Order(expressions=self.listed(self.sort_term)))
        if kind := self.accept("ROWS", "RANGE", "GROUPS"):
            window.set("spec", frame := exp.WindowSpec(kind=kind))
            for edge in ("start", "end") if self.accept("BETWEEN") else ("start",):
                if edge == "end":
                    self.expect("AND")
                frame.set(edge, self.accept("UNBOUNDED", "CURRENT ROW") or self.value(Level.RANGE))
                frame.set(f"{edge}_side", self.accept("PRECEDING", "FOLLOWING"))
        if self.sees("EXCLUDE"):
            raise UNSUPPORTED(construct="EXCLUDE in a window's frame")
        return self.closed(window)

    def _parenthesized(self) -> exp.Expr:
        if self.upper() in QUERY_STARTS:
            return exp.Subquery(this=self.closed(self.statement()))
        items = self.listed(self.value)
        if len(items) == 1 and isinstance(items[0], exp.Subquery) and not self.sees(")"):
            return exp.Subquery(this=self.closed(self.statement(items[0])))
        return self.closed(exp.Tuple(expressions=items) if items[1:] else exp.Paren(this=items[0]))

    def _query(self) -> exp.Expr:
        self.expect("(")
        return self.closed(self.statement())

    def _case(self) -> exp.Expr:
        operand, branches = None if self.sees("WHEN") else self.value(), list[exp.Expr]()
        while self.accept("WHEN") if branches else self.expect("WHEN"):
            branches.append(exp.If(this=self.closed(self.value(), "THEN"), true=self.value()))
        otherwise = self.value() if self.accept("ELSE") else None
        return self.closed(exp.Case(this=operand, ifs=branches, default=otherwise), "END")

    def _array(self) -> exp.Expr:
        if not self.accept("["):
            array = exp.Array(expressions=[self._query()])
            array.meta["of_query"] = True
            return array
        if self.sees("["):
            raise UNSUPPORTED(construct="arrays of more than one dimension")
        return self.closed(
            exp.Array(expressions=[] if self.sees("]") else self.listed(self.value)), "]"
        )

    def _cast(self) -> exp.Expr:
        self.expect("(")
        return self.closed(self._cast_of(self.closed(self.value(), "AS")))

    def _row(self) -> exp.Expr:
        self.expect("(")
        return self.closed(exp.Tuple(expressions=self.listed(self.value)))

    def _extract(self) -> exp.Expr:
        self.expect("(")
        field = exp.Literal.string(self.closed(self.name_or_string(), "FROM"))
        return self.closed(_call("extract", field, self.value()))

    def _position(self) -> exp.Expr:
        self.expect("(")
        wanted = self.closed(self.value(Level.RANGE), "IN")
        return self.closed(_call("position", self.value(), wanted))

    def _substring(self) -> exp.Expr:
        self.expect("(")
        arguments = self.listed(self.value)
        if self.accept("FROM") or self.sees("FOR"):
            arguments.append(exp.Literal.number(1) if self.sees("FOR") else self.value())
        return self.closed(
            _call("substring", *arguments, *[self.value()] if self.accept("FOR") else [])
        )

    def _trim(self) -> exp.Expr:
        self.expect("(")
        name = _TRIMS[self.accept("LEADING", "TRAILING", "BOTH")]
        arguments = [] if self.sees("FROM") else self.listed(self.value)
        return self.closed(_call(name, *[self.value()] if self.accept("FROM") else [], *arguments))


_FORMS: dict[str, Callable[[ExpressionReader], exp.Expr]] = {
    "(": ExpressionReader._parenthesized,
    "NULL": lambda _: exp.Null(),
    "TRUE": lambda _: exp.Boolean(this=True),
    "FALSE": lambda _: exp.Boolean(this=False),
    "DEFAULT": lambda _: exp.Var(this="DEFAULT"),
    "CASE": ExpressionReader._case,
    "CAST": ExpressionReader._cast,
    "ARRAY": ExpressionReader._array,
}
_CALL_FORMS: dict[str, Callable[[ExpressionReader], exp.Expr]] = {
    "EXISTS": lambda reader: exp.Exists(this=reader._query()),
    "ROW": ExpressionReader._row,
    "EXTRACT": ExpressionReader._extract,
    "POSITION": ExpressionReader._position,
    "SUBSTRING": ExpressionReader._substring,
    "TRIM": ExpressionReader._trim,
}
