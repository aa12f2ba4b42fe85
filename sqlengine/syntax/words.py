"""A cursor over the words of a statement, for the grammars that do not go through sqlglot."""

from __future__ import annotations

from typing import NamedTuple

from skewdb.sqlengine.syntax.lexicon import Kind, Lexicon, Word
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import SYNTAX


class WrittenName(NamedTuple):
    """A table's name as a statement has it. `session/namespace.py` says what it means."""

    qualifier: str | None
    name: str


def syntax_error(sql: str, position: int, problem: str) -> SqlError:
    line = sql.count("\n", 0, position) + 1
    return SYNTAX(problem=problem, near=sql[position : position + 80], line=line)


class Words:
    """A cursor over one statement. A phrase is upper-case words or symbols between spaces."""

    def __init__(self, sql: str, lexicon: Lexicon, start: int = 0) -> None:
        self.sql = sql
        self.lexicon = lexicon
        self._source = lexicon.lex(sql, start)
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
            return self.lexicon.shorten(text[1:-1].replace(2 * text[0], text[0]))
        if kind is Kind.WORD:
            return self.lexicon.shorten(self.lexicon.fold(self.take().text))
        raise self.error("expected a name")

    def qualified_name(self) -> WrittenName:
        first = self.name()
        return WrittenName(first, self.name()) if self.accept(".") else WrittenName(None, first)

    def string(self) -> str:
        if self.peek().kind is not Kind.STRING:
            raise self.error("expected a string")
        return self.lexicon.unquote(self.take().text)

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
