"""MySQL's text as tokens that sqlglot's parser reads the way MySQL does.

sqlglot serves many dialects: it reserves their keywords, and rewrites the calls that it knows.
So it is given only MySQL's keywords, and every call in one plain form:

    DATE_FORMAT(d, '%i')       the name gets a suffix that makes it unknown, so nothing is rewritten
    CAST(x AS CHAR(3))         CAST(x, 'CHAR(3)')
    TRIM(LEADING a FROM b)     TRIM LEADING(a, b), where the name is one token
    INTERVAL n + 1 DAY         INTERVAL(n + 1, 'DAY')
    c -> '$.a'                 JSON_EXTRACT(c, '$.a')
    SET a = b OR c             SET a = ASSIGNED(b OR c), which the parser unwraps
    ! x, BINARY x              a marked number times x, which `precedence` turns into a prefix
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from sqlglot.parsers.mysql import MySQLParser
from sqlglot.tokenizer_core import Token, TokenType

from skewdb.sqlengine.syntax.words import syntax_error
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import TOO_DEEP, UNSUPPORTED
from skewdb.storage.values.intervals import UNITS

T = TokenType
UNKNOWN = "\0"  # the suffix
ASSIGNED = "ASSIGNED VALUE"  # no function has this name

_PREFIXES = set(MySQLParser.NO_PAREN_FUNCTION_PARSERS)
_REWRITTEN = {*MySQLParser.FUNCTIONS, *MySQLParser.FUNCTION_PARSERS, *_PREFIXES} - {"GROUP_CONCAT"}
_NILADIC = {
    *("CURRENT_DATE", "CURRENT_TIME", "CURRENT_TIMESTAMP", "CURRENT_USER", "LOCALTIME"),
    *("LOCALTIMESTAMP", "UTC_DATE", "UTC_TIME", "UTC_TIMESTAMP"),
}
_WORD_SEPARATORS = {
    "EXTRACT": {T.FROM},
    "POSITION": {T.IN},
    "TRIM": {T.FROM},
    **{name: {T.FROM, T.FOR} for name in ("SUBSTRING", "SUBSTR", "MID")},
}
_TYPE_SEPARATORS = {"CAST": {T.ALIAS}, "CONVERT": {T.COMMA, T.USING}, "CHAR": {T.USING}}
_NAMES = {T.VAR, T.IDENTIFIER}
_OPERAND_ENDS = {
    *(*_NAMES, T.NUMBER, T.STRING, T.HEX_STRING, T.BIT_STRING, T.NATIONAL_STRING),
    *(T.R_PAREN, T.END, T.NULL, T.TRUE, T.FALSE),
}
_LIST_ENDS = {
    *(T.FROM, T.WHERE, T.GROUP_BY, T.HAVING, T.ORDER_BY, T.LIMIT, T.UNION, T.EXCEPT, T.INTERSECT),
    *(T.FOR, T.LOCK, T.INTO, T.ON, T.RETURNING, T.R_PAREN, T.SEMICOLON),
}
_VALUE_ENDS = {T.COMMA, T.ALIAS, *_LIST_ENDS}
_FOREIGN = {T.L_BRACKET, T.R_BRACKET, T.L_BRACE, T.R_BRACE, T.COLON, T.BACKSLASH, T.HASH}
_OPENERS = {T.COMMA, T.ALIAS, T.ON, T.GROUP_BY, T.HAVING, T.LIMIT, T.SET, T.WHERE}
_SIGNS = {T.DASH, T.PLUS, T.TILDE}
# The parser or the binder recurses at each of these, until the operand that holds them ends.
_RECURSIVE = {T.NOT, T.COLON_EQ, T.ANY, T.SOME, T.DESCRIBE, T.WITH, T.SELECT, T.FROM, T.INSERT}
_RECURSIVE |= {T.UPDATE, T.DELETE, T.DISTINCT, T.SET, T.LATERAL, T.IS, T.LIKE, T.COLLATE}
_OPERAND_BREAKS = {T.COMMA, T.AND, T.OR, T.XOR, T.DAMP, T.DPIPE, T.WHEN}
_OPERAND_BREAKS |= {T.UNION, T.EXCEPT, T.INTERSECT}
_SELECT_OPTIONS = {"ALL", "DISTINCT", "DISTINCTROW", *MySQLParser.OPERATION_MODIFIERS}
_SCHEDULING = {"LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "QUICK"}  # nothing to InnoDB
_VARIABLE_NAME = re.compile(r"[\w$.]+")
_JOIN_KINDS = {T.LEFT, T.RIGHT, T.OUTER, T.NATURAL, T.CROSS}
_NESTED_JOINS = 3
MOST_OPEN_JOINS = 10


@dataclass(slots=True)
class _Frame:
    """What an open parenthesis, CASE or INTERVAL belongs to."""

    owner: str
    depth: int
    recursions: int = 0
    open_joins: int = 0
    items: list[str] | None = None  # of the select list that is being read
    item_start: int = 0


class Tokens:
    """The adjusted tokens of a text, and what the tree will not tell."""

    def __init__(self, sql: str, tokens: list[Token], max_depth: int) -> None:
        self.adjusted: list[Token] = []
        self.select_lists: list[list[str]] = []  # by the number in a SELECT's comment
        self.returning: list[str] = []
        self.placeholders: dict[int, int] = {}  # offset -> index
        self.into: list[str] = []  # the variables of SELECT ... INTO
        self.assigns = any(token.token_type is T.COLON_EQ for token in tokens)
        self.replaces = False
        self.ignores = False
        self.sql = sql
        self._max_depth = max_depth
        self._source = [*tokens, Token(T.SEMICOLON, "", start=len(sql), end=len(sql))]
        self._position = 0
        self._frames = [_Frame("", 0)]
        self._signs = 0
        self._verb: TokenType | None = None
        self._assigning: Literal["", "column", "value"] = ""  # what it is reading of a SET list
        self._order_at: int | None = None
        self._returning_at: int | None = None
        while self._position < len(tokens):
            self._step()
        self._end_list(self._frames[-1], len(tokens))
        self._end_value(self._next)
        if self._order_at and self._returning_at and self._order_at < self._returning_at:
            self.adjusted += self.adjusted[self._order_at : self._returning_at]  # sqlglot's order
            del self.adjusted[self._order_at : self._returning_at]

    def _step(self) -> None:
        token = self._source[self._position]
        kind, frame = token.token_type, self._frames[-1]
        token.comments = []  # sqlglot obeys some
        if frame.items is not None and (kind is T.COMMA or kind in _LIST_ENDS):
            self._end_list(frame, self._position, goes_on=kind is T.COMMA)
        self._position += 1
        outermost = len(self._frames) == 1 and self._last is not T.DOT
        if outermost and kind in _VALUE_ENDS:
            self._end_value(token)
        if kind in _OPENERS and self._next.token_type in _LIST_ENDS and self._last is not T.DOT:
            raise self._error(self._next, f"expected something after {token.text}")
        self._signs = self._signs + 1 if kind in _SIGNS else 0
        if kind in _OPERAND_BREAKS:
            frame.recursions = 0
        elif kind in _RECURSIVE:
            frame.recursions += 1
        if self._max_depth and frame.depth + frame.recursions + self._signs > self._max_depth + 4:
            raise TOO_DEEP(limit=self._max_depth)
        if self._last is T.DOT and kind not in (T.NUMBER, T.STAR) and token.text[:1].isalpha():
            self._emit(T.VAR if kind is not T.IDENTIFIER else kind, token.text, token)
        elif kind in _WORD_SEPARATORS.get(frame.owner, ()):
            self._separator(token, frame)
        elif kind in _TYPE_SEPARATORS.get(frame.owner, ()):
            self._cast_target(token)
        elif handler := _HANDLERS.get(kind):
            handler(self, token)
        else:
            self.adjusted.append(token)
        if outermost and self._verb:
            self._follow_set_list(kind, token)

    def _follow_set_list(self, kind: TokenType, token: Token) -> None:
        upserts = kind is T.UPDATE and self._source[self._position - 2].text.upper() == "KEY"
        if kind is T.SET or upserts:
            self._assigning = "column"
        elif self._assigning == "column" and kind in (T.EQ, T.COLON_EQ):
            token.token_type, self._assigning = T.EQ, "value"
            if self._next.token_type in (*_VALUE_ENDS, T.SELECT, T.DISTINCT):
                raise self._error(self._next, "expected an expression")
            self._open_call(ASSIGNED, token)

    def _end_value(self, token: Token) -> None:
        if self._assigning == "value":
            self._emit(T.R_PAREN, ")", token)
            self._assigning = "column" if token.token_type is T.COMMA else ""

    @property
    def _last(self) -> TokenType | None:
        return self.adjusted[-1].token_type if self.adjusted else None

    @property
    def _next(self) -> Token:
        return self._source[self._position]

    def _emit(self, kind: TokenType, text: str, at: Token) -> None:
        self.adjusted.append(Token(kind, text, at.line, at.col, at.start, at.end))

    def _error(self, token: Token, problem: str) -> SqlError:
        return syntax_error(self.sql, token.start, problem)

    def _push(self, owner: str) -> None:
        frame = self._frames[-1]
        depth = frame.depth + 1 + max(frame.recursions + self._signs - 2, 0)
        if self._max_depth and depth > self._max_depth:
            raise TOO_DEEP(limit=self._max_depth)
        self._frames.append(_Frame(owner, depth))

    def _open_call(self, name: str, at: Token) -> None:
        self._emit(T.VAR, name + UNKNOWN, at)
        self._emit(T.L_PAREN, "(", at)

    def _open(self, token: Token) -> None:
        if self._next.token_type is T.COMMA or (
            self._last is T.IN and self._next.token_type is T.R_PAREN
        ):
            raise self._error(self._next, "expected an expression")
        owner = self.adjusted[-1].text.rstrip(UNKNOWN).upper() if self._last is T.VAR else ""
        self._push(owner)
        side = self._next.text.upper()
        if owner == "TRIM" and side in ("LEADING", "TRAILING", "BOTH") and self._at_word():
            self.adjusted[-1].text = f"TRIM {side}"
            self._position += 1
        self.adjusted.append(token)

    def _at_word(self) -> bool:
        return self._next.token_type is T.VAR

    def _close(self, token: Token) -> None:
        if len(self._frames) == 1 or self._frames[-1].owner in ("CASE", "INTERVAL "):
            raise self._error(token, "unexpected )")
        self._frames.pop()
        self.adjusted.append(token)

    def _case(self, token: Token) -> None:
        self._push("CASE")
        self.adjusted.append(token)

    def _end(self, token: Token) -> None:
        if self._frames[-1].owner == "CASE" and self._last in _OPERAND_ENDS:
            self._frames.pop()
            self.adjusted.append(token)
        else:
            self._emit(T.VAR, token.text, token)

    def _comma(self, token: Token) -> None:
        if self._next.token_type is T.COMMA:
            raise self._error(self._next, "expected something after the comma")
        self.adjusted.append(token)

    def _separator(self, token: Token, frame: _Frame) -> None:
        if frame.owner == "TRIM" and self._last is T.L_PAREN:
            self._emit(T.STRING, " ", token)
        self._emit(T.COMMA, ",", token)

    def _cast_target(self, token: Token) -> None:
        first, depth = self._next, 0
        while self._next.token_type is not T.SEMICOLON:
            depth += (self._next.token_type is T.L_PAREN) - (self._next.token_type is T.R_PAREN)
            if depth < 0:
                break
            self._position += 1
        target = self.sql[first.start : self._next.start]
        self._emit(T.COMMA, ",", token)
        if self._frames[-1].owner == "CHAR":
            self._open_call("USING", token)
            self._emit(T.STRING, first.text, token)
            self._emit(T.R_PAREN, ")", token)
            return
        self._emit(T.STRING, "CHAR CHARSET " * (token.token_type is T.USING) + target, token)

    def _word(self, token: Token) -> None:
        word, follower = token.text.upper(), self._next.token_type
        if self._last is T.SESSION_PARAMETER:
            self.adjusted.append(token)
        elif (
            word in UNITS and self._frames[-1].owner == "INTERVAL " and self._last in _OPERAND_ENDS
        ):
            self._frames.pop()
            self._emit(T.COMMA, ",", token)
            self._emit(T.STRING, word, token)
            self._emit(T.R_PAREN, ")", token)
        elif word == "INTERVAL":
            self._push("INTERVAL ")  # no function has this name
            self._open_call(word, token)
        elif word == "FORMAT" and self._last is T.DESCRIBE:
            self._emit(T.FORMAT, word, token)
        elif word == "AGAINST" and self._last is T.R_PAREN and follower is T.L_PAREN:
            raise UNSUPPORTED(construct="MATCH ... AGAINST")
        elif word == "JSON_TABLE" and follower is T.L_PAREN:
            raise UNSUPPORTED(construct=word)
        elif word == "BINARY":
            self._prefix(token)
        elif word == "REPLACE" and follower is not T.L_PAREN and not self._frames[-1].depth:
            self.replaces = True
            self._write(Token(T.INSERT, "INSERT", token.line, token.col, token.start, token.end))
        elif word in ("DATE", "TIME", "TIMESTAMP") and follower is T.STRING:
            self._open_call(f"{word} LITERAL", token)
            self._emit(T.STRING, self._next.text, token)
            self._emit(T.R_PAREN, ")", token)
            self._position += 1
        elif word in _NILADIC and follower is not T.L_PAREN:
            self._open_call(word, token)
            self._emit(T.R_PAREN, ")", token)
        elif word in (_REWRITTEN if follower is T.L_PAREN else _PREFIXES):
            self._emit(T.VAR, token.text + UNKNOWN, token)
        else:
            self.adjusted.append(token)

    def _keyword_or_call(self, token: Token) -> None:
        if self._next.token_type is T.L_PAREN and self._last not in _OPERAND_ENDS:
            self._emit(T.VAR, token.text + UNKNOWN, token)
        else:
            self.adjusted.append(token)

    def _quantifier_or_name(self, token: Token) -> None:
        if self._next.token_type is T.L_PAREN:
            self.adjusted.append(token)
        else:
            self._emit(T.VAR, token.text + UNKNOWN, token)

    def _write(self, token: Token) -> None:
        starts = self._last in (None, T.DESCRIBE, T.R_PAREN, T.VAR)
        if starts and self._verb is None:
            self._verb = token.token_type
        if starts:
            self.adjusted.append(token)
        else:
            self._keyword_or_call(token)
        while starts and self._at_word() and self._next.text.upper() in _SCHEDULING:
            self._position += 1
        if starts and token.token_type is not T.INSERT and self._next.token_type is T.IGNORE:
            self.ignores = True
            self._position += 1

    def _prefix(self, token: Token) -> None:
        self._frames[-1].recursions += 1
        self._emit(T.NUMBER, token.text.upper(), token)
        self._emit(T.STAR, "*", token)

    def _not(self, token: Token) -> None:
        if token.text == "!":
            self._prefix(token)
        elif self._last in _OPERAND_ENDS and self._next.token_type is T.NULL:
            raise self._error(token, "expected IS")
        else:
            self.adjusted.append(token)

    def _null_safe(self, token: Token) -> None:
        """sqlglot would put parentheses around it, and so hide a wrong grouping."""
        token.token_type, token.comments = T.NEQ, ["<=>"]
        self.adjusted.append(token)

    def _placeholder(self, token: Token) -> None:
        self.placeholders[token.start] = len(self.placeholders)
        self._emit(T.NUMBER, "?", token)

    def _collate(self, token: Token) -> None:
        if self._next.token_type not in (*_NAMES, T.STRING):
            raise self._error(self._next, "expected a collation")
        self.adjusted.append(token)
        self._emit(T.STRING, self._next.text, token)
        self._position += 1

    def _arrow(self, token: Token) -> None:
        if self._last not in _NAMES or self._next.token_type is not T.STRING:
            raise self._error(token, "expected a column, an arrow and a JSON path")
        start = len(self.adjusted) - 1
        while start >= 2 and self.adjusted[start - 1].token_type is T.DOT:
            start -= 2
        self.adjusted, column = self.adjusted[:start], self.adjusted[start:]
        calls = ["JSON_UNQUOTE"] * (token.token_type is T.DARROW) + ["JSON_EXTRACT"]
        for name in calls:
            self._open_call(name, token)
        self.adjusted += column
        self._emit(T.COMMA, ",", token)
        self._emit(T.STRING, self._next.text, token)
        for _ in calls:
            self._emit(T.R_PAREN, ")", token)
        self._position += 1

    def _variable(self, token: Token) -> None:
        self.adjusted.append(token)
        self._emit(T.VAR, self._variable_name(token), token)

    def _variable_name(self, at_sign: Token) -> str:
        """It may be quoted, be a keyword, or hold dots."""
        name = self._next
        if bare := _VARIABLE_NAME.match(self.sql, at_sign.end + 1):
            while self._next.start < bare.end():
                self._position += 1
            return bare[0]
        if name.token_type not in (T.STRING, T.IDENTIFIER):
            raise self._error(name, "expected a variable's name")
        self._position += 1
        return name.text

    def _join(self, token: Token) -> None:
        """At a JOIN without ON that is not CROSS, sqlglot reads all the later joins twice."""
        if self._last is T.FOR:  # in an index hint
            self.adjusted.append(token)
            return
        frame = self._frames[-1]
        frame.open_joins += 1
        if token.token_type is T.STRAIGHT_JOIN:  # it can be taken for an alias
            self._emit(T.CROSS, "CROSS", token)
            token.token_type, token.comments = T.JOIN, ["STRAIGHT_JOIN"]
        elif self._last not in _JOIN_KINDS:
            if self._last is T.INNER:
                self.adjusted.pop()
            kind = T.INNER if frame.open_joins <= _NESTED_JOINS else T.CROSS  # the same to MySQL
            self._emit(kind, kind.name, token)
        elif self._last is not T.CROSS and frame.open_joins > MOST_OPEN_JOINS:
            raise UNSUPPORTED(construct=f"such a join after {MOST_OPEN_JOINS} joins without ON")
        self.adjusted.append(token)

    def _join_condition(self, token: Token) -> None:
        frame = self._frames[-1]
        frame.open_joins = max(frame.open_joins - 1, 0)
        self.adjusted.append(token)

    def _into(self, token: Token) -> None:
        if (
            self._at_word()
            and self._next.text.upper() in ("OUTFILE", "DUMPFILE")
            and self.select_lists
        ):
            raise UNSUPPORTED(construct=f"SELECT ... INTO {self._next.text.upper()}")
        if self._next.token_type is not T.PARAMETER:
            self.adjusted.append(token)
            return
        if self.into or len(self._frames) > 1:
            raise self._error(token, "INTO is not allowed here")
        while self._next.token_type is T.PARAMETER:
            self._position += 1
            self.into.append(self._variable_name(self._source[self._position - 1]))
            self._position += self._source[self._position].token_type is T.COMMA

    def _dot(self, token: Token) -> None:
        deletes = len(self._frames) == 1 and self._verb is T.DELETE and self._returning_at is None
        if deletes and self._next.token_type is T.STAR:  # DELETE t.* is DELETE t
            self._position += 1
        else:
            self.adjusted.append(token)

    def _order_or_limit(self, token: Token) -> None:
        if len(self._frames) == 1 and self._verb is T.DELETE and self._order_at is None:
            self._order_at = len(self.adjusted)
        self.adjusted.append(token)

    def _hex(self, token: Token) -> None:
        if self.sql[token.start] in "xX" and self._last is not T.INTRODUCER:
            if len(token.text) % 2:
                raise self._error(token, "an odd number of hexadecimal digits")
            self._emit(T.INTRODUCER, "_binary", token)  # unlike 0x41, x'41' is never a number
        self.adjusted.append(token)

    def _list(self, token: Token) -> None:
        frame = self._frames[-1]
        frame.open_joins = 0
        if token.token_type is T.RETURNING:
            frame.items, self._returning_at = self.returning, len(self.adjusted)
        else:
            token.comments = [str(len(self.select_lists))]
            frame.items = []
            self.select_lists.append(frame.items)
        self.adjusted.append(token)
        options = []
        while self._next.text.upper() in _SELECT_OPTIONS and self._next.token_type not in (
            T.STRING,
            T.IDENTIFIER,
        ):
            self._next.comments = []
            options.append(self._next)
            self._position += 1
        self.adjusted += sorted(options, key=lambda o: o.token_type not in (T.ALL, T.DISTINCT))
        frame.item_start = self._position

    def _end_list(self, frame: _Frame, position: int, goes_on: bool = False) -> None:
        if frame.items is None:
            return
        if frame.item_start >= position:
            raise self._error(self._source[position], "expected an expression")
        first, last = self._source[frame.item_start], self._source[position - 1]
        frame.items.append(self.sql[first.start : last.end + 1])
        frame.item_start = position + 1
        if not goes_on:
            frame.items = None

    def _foreign(self, token: Token) -> None:
        raise self._error(token, f"unexpected {token.text}")


_HANDLERS: dict[TokenType, Callable[[Tokens, Token], None]] = {
    T.VAR: Tokens._word,
    T.COMMA: Tokens._comma,
    T.L_PAREN: Tokens._open,
    T.R_PAREN: Tokens._close,
    T.CASE: Tokens._case,
    T.END: Tokens._end,
    T.NOT: Tokens._not,
    T.PLACEHOLDER: Tokens._placeholder,
    T.NULLSAFE_EQ: Tokens._null_safe,
    T.INTO: Tokens._into,
    T.DOT: Tokens._dot,
    T.HEX_STRING: Tokens._hex,
    **dict.fromkeys((T.ON, T.USING), Tokens._join_condition),
    **dict.fromkeys((T.ORDER_BY, T.LIMIT), Tokens._order_or_limit),
    T.COLLATE: Tokens._collate,
    T.PARAMETER: Tokens._variable,
    **dict.fromkeys((T.ARROW, T.DARROW), Tokens._arrow),
    **dict.fromkeys((T.SELECT, T.RETURNING), Tokens._list),
    **dict.fromkeys((T.JOIN, T.STRAIGHT_JOIN), Tokens._join),
    **dict.fromkeys((T.INSERT, T.UPDATE, T.DELETE), Tokens._write),
    **dict.fromkeys((T.LEFT, T.RIGHT, T.MOD, T.ROW), Tokens._keyword_or_call),
    **dict.fromkeys((T.ANY, T.SOME), Tokens._quantifier_or_name),
    **dict.fromkeys(_FOREIGN, Tokens._foreign),
}
