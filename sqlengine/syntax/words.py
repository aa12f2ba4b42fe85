"""A small lexer and cursor for the statements that sqlglot misreads or leaves opaque.

sqlglot's tokenizer folds the rest of a SHOW or REPLACE into one string and joins some keywords,
so control statements are cut into words here. An expression inside one still goes to sqlglot.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum
from functools import cache
from string import ascii_lowercase, ascii_uppercase
from typing import NamedTuple

from skewdb.sqlengine.session.dialect import Dialect
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import SYNTAX

STRING = r"""'(?:[^'\\]++|\\.|'')*+'|"(?:[^"\\]++|\\.|"")*+\""""
QUOTED_NAME = r"`(?:[^`]++|``)*+`"
COMMENT = r"/\*.*?(?:\*/|\Z)|(?:\#|--(?=\s|\Z))[^\n]*+"
NUMBER = r"(?:[0-9]++(?:\.[0-9]*+)?+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+(?![\w$])"

SERVER_VERSION_NUMBER = 80040  # what a /*!80040 ... */ comment is compared with


class Kind(Enum):
    STRING = "a string"
    QUOTED = "a quoted name"
    NUMBER = "a number"
    WORD = "a word"
    SYMBOL = "a symbol"
    END = "the end of the statement"


class Word(NamedTuple):
    kind: Kind
    text: str  # as written
    start: int


class _Lexicon:
    def __init__(self, string: str, quoted_name: str, comment: str, plain: str) -> None:
        """`plain` matches a run of text in which none of the others can begin."""
        self.word = re.compile(
            rf"\s++|{comment}|(?P<STRING>{string})|(?P<QUOTED>{quoted_name})|(?P<NUMBER>{NUMBER})"
            r"|(?P<WORD>[\w$]++)|(?P<SYMBOL>@@|:=|::|.)",
            re.DOTALL,
        )
        self.statement = re.compile(
            rf"(?:{plain}|{string}|{quoted_name}|{comment}|[^;])*+", re.DOTALL
        )
        self.blank = re.compile(rf"(?:\s++|(?!/\*M?!)(?:{comment}))*+", re.DOTALL)


def _nested_comment(depth: int) -> str:
    inner = f"{_nested_comment(depth - 1)}|" if depth else ""
    return rf"/\*(?:{inner}(?!\*/).)*+(?:\*/|\Z)"


@cache
def _lexicon(dialect: Dialect) -> _Lexicon:
    if dialect is Dialect.MYSQL:
        return _Lexicon(STRING, QUOTED_NAME, COMMENT, r"""[^;'"`/#-]++""")
    return _Lexicon(
        r"[eE]'(?:[^'\\]++|\\.|'')*+'|'(?:[^']++|'')*+'|\$(?P<tag>(?:[^\W\d]\w*+)?)\$.*?\$(?P=tag)\$",
        r'"(?:[^"]++|"")*+"',
        rf"--[^\n]*+|{_nested_comment(8)}",
        r"""(?![eE]')\w[\w$]*+|[^;'"$/\w-]++""",
    )


_OPAQUE = rf"{STRING}|{QUOTED_NAME}|{COMMENT}"
_VERSIONED = re.compile(
    rf"/\*!(?P<version>[0-9]{{5,6}})?(?P<body>(?:{STRING}|{QUOTED_NAME}|(?!\*/).)*+)\*/|{_OPAQUE}",
    re.DOTALL,
)
_ESCAPES = {"0": "\0", "b": "\b", "n": "\n", "r": "\r", "t": "\t", "Z": "\x1a"}
_ESCAPES |= {"%": "\\%", "_": "\\_"}  # these keep the backslash, for LIKE
_ESCAPE = {quote: re.compile(rf"\\(.)|{quote}{quote}", re.DOTALL) for quote in "'\""}


_POSTGRES_ESCAPES = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}
_POSTGRES_ESCAPE = re.compile(
    r"''|((?:\\[0-7]{1,3}|\\x[0-9a-fA-F]{1,2})++)|((?:\\u[0-9a-fA-F]{4})++)"
    r"|\\U(00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4})|\\(.)",
    re.DOTALL,
)
_FOLD = str.maketrans(ascii_uppercase, ascii_lowercase)


def lex(sql: str, dialect: Dialect = Dialect.MYSQL) -> Iterator[Word]:
    for match in _lexicon(dialect).word.finditer(sql):
        if match.lastgroup:
            yield Word(Kind[match.lastgroup], match[0], match.start())


def unquote(literal: str, dialect: Dialect = Dialect.MYSQL) -> str:
    """The value of a string literal."""
    quote, body = literal[0], literal[1:-1]
    if dialect is Dialect.POSTGRES:
        if quote == "$":
            tag = literal.index("$", 1) + 1
            return literal[tag:-tag]
        return body.replace("''", "'") if quote == "'" else _POSTGRES_ESCAPE.sub(_escaped, body[1:])
    if "\\" not in body and quote not in body:
        return body
    return _ESCAPE[quote].sub(lambda m: _ESCAPES.get(m[1], m[1]) if m[1] else quote, body)


def _escaped(match: re.Match[str]) -> str:
    """A run of bytes is UTF-8, and one of \\u units UTF-16. What is neither is refused later."""
    octets, units, code, other = match.groups()
    if octets:
        numbers = (int(n[1:], 16) if n[0] == "x" else int(n, 8) for n in octets.split("\\")[1:])
        return bytes(number % 256 for number in numbers).decode(errors="surrogateescape")
    if units:
        return bytes.fromhex(units.replace("\\u", "")).decode("utf-16-be", "surrogatepass")
    if code:
        return chr(int(code, 16))
    return _POSTGRES_ESCAPES.get(other, other or "'")


def quote_string(text: str, dialect: Dialect = Dialect.MYSQL) -> str:
    if dialect is Dialect.MYSQL:
        text = text.replace("\\", "\\\\").replace("\0", "\\0")
    return "'" + text.replace("'", "''") + "'"


def quote_name(name: str, dialect: Dialect = Dialect.MYSQL) -> str:
    quote = "`" if dialect is Dialect.MYSQL else '"'
    return quote + name.replace(quote, 2 * quote) + quote


def split_statements(sql: str, dialect: Dialect = Dialect.MYSQL) -> Iterator[str]:
    """Cut at semicolons. There is always one part; blanks after the last semicolon are none."""
    if ";" not in sql:
        yield sql
        return
    lexicon, position = _lexicon(dialect), 0
    while match := lexicon.statement.match(sql, position):
        yield match[0]
        position = min(match.end() + 1, len(sql))
        if lexicon.blank.fullmatch(sql, position):
            return


def open_versioned_comments(sql: str) -> str:
    """Turn `/*!40101 text */` into `text`, unless it is meant for a later server."""

    def opened(match: re.Match[str]) -> str:
        if match["body"] is None:
            return match[0]
        return (
            f" {match['body']} " if int(match["version"] or 0) <= SERVER_VERSION_NUMBER else "/**/"
        )

    return _VERSIONED.sub(opened, sql) if "/*!" in sql else sql


def syntax_error(sql: str, position: int, problem: str) -> SqlError:
    line = sql.count("\n", 0, position) + 1
    return SYNTAX(problem=problem, near=sql[position : position + 80], line=line)


class Words:
    """A cursor over one statement. A phrase is upper-case words or symbols between spaces."""

    def __init__(self, sql: str, dialect: Dialect = Dialect.MYSQL) -> None:
        self.sql = sql
        self.dialect = dialect
        self._source = lex(sql, dialect)
        self._ahead: list[Word] = []

    def peek(self, offset: int = 0) -> Word:
        while len(self._ahead) <= offset:
            self._ahead.append(next(self._source, Word(Kind.END, "", len(self.sql))))
        return self._ahead[offset]

    def take(self) -> Word:
        self.peek()
        return self._ahead.pop(0)

    @property
    def at_end(self) -> bool:
        return self.peek().kind is Kind.END

    def sees(self, phrase: str) -> bool:
        return all(self.peek(i).text.upper() == part for i, part in enumerate(phrase.split()))

    def accept(self, *phrases: str) -> str | None:
        """Take the first of these phrases that comes next, and return it."""
        for phrase in phrases:
            if self.sees(phrase):
                del self._ahead[: len(phrase.split())]
                return phrase
        return None

    def expect(self, *phrases: str) -> str:
        if phrase := self.accept(*phrases):
            return phrase
        raise self.error("expected " + " or ".join(phrases))

    def end(self) -> None:
        if not self.at_end:
            raise self.error(f"expected {Kind.END.value}")

    def name(self) -> str:
        kind = self.peek().kind
        if kind is Kind.QUOTED:
            text = self.take().text
            return text[1:-1].replace(2 * text[0], text[0])
        if kind is Kind.WORD:
            text = self.take().text
            return text.translate(_FOLD) if self.dialect is Dialect.POSTGRES else text
        raise self.error("expected a name")

    def qualified_name(self) -> tuple[str | None, str]:
        first = self.name()
        return (first, self.name()) if self.accept(".") else (None, first)

    def string(self) -> str:
        if self.peek().kind is not Kind.STRING:
            raise self.error("expected a string")
        return unquote(self.take().text, self.dialect)

    def name_or_string(self) -> str:
        return self.string() if self.peek().kind is Kind.STRING else self.name()

    def integer(self) -> int:
        word = self.peek()
        if word.kind is not Kind.NUMBER or not word.text.isdigit() or len(word.text) > 20:
            raise self.error("expected a whole number")
        return int(self.take().text)

    def expression(self, *stops: str) -> str:
        """The text up to the end, or to one of these phrases outside parentheses."""
        start = end = self.peek().start
        depth = 0
        while not self.at_end and (depth or not any(map(self.sees, stops))):
            word = self.take()
            depth += (word.text == "(") - (word.text == ")")
            end = word.start + len(word.text)
        if start == end:
            raise self.error("expected an expression")
        return self.sql[start:end]

    def error(self, problem: str) -> SqlError:
        return syntax_error(self.sql, self.peek().start, problem)
