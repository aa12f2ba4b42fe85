"""How a dialect's text divides into words, and how it quotes strings and names.

sqlglot's tokenizer folds the rest of a SHOW or REPLACE into one string and joins some keywords,
so control statements and DDL are cut into words here. An expression inside one goes to sqlglot.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from itertools import count
from typing import NamedTuple

NUMBER = r"(?:[0-9]++(?:\.[0-9]*+)?+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+(?![\w$])"


_INDEX = re.compile("[0-9]{1,9}").fullmatch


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


@dataclass(frozen=True, eq=False)
class Lexicon:
    # Regular expressions.
    string: str
    quoted_name: str
    comment: str
    plain: str  # a run of text in which none of those can begin
    live_comment: str  # the opening of a comment that holds SQL

    open_comments: Callable[[str], str]  # leaves the SQL of live comments in their place
    fold: Callable[[str], str]  # what a name without quotes stands for
    shorten: Callable[[str], str]  # and then any name, if it is too long
    unquote: Callable[[str], str]  # the value of a string literal
    quote_string: Callable[[str], str]
    quote_name: Callable[[str], str]
    placeholder_mark: str
    numbers_placeholders: bool  # as $1; otherwise they count by their order
    cut: Callable[[str], list[str]]  # text and literals by turns; see literals.py
    lifts_decimals: bool  # a parameter can have the type of a literal such as 1.50

    def lex(self, sql: str, start: int = 0) -> Iterator[Word]:
        for match in self._word.finditer(sql, start):
            if match.lastgroup:
                yield Word(Kind[match.lastgroup], match[0], match.start())

    def split_statements(self, sql: str) -> Iterator[str]:
        """Cut at semicolons. There is always one part; blanks after the last semicolon are none."""
        if ";" not in sql:
            yield sql
            return
        position = 0
        while match := self._statement.match(sql, position):
            yield match[0]
            position = min(match.end() + 1, len(sql))
            if self._blank.fullmatch(sql, position):
                return

    def placeholder(self, index: int) -> str:
        return self.placeholder_mark + (str(index + 1) if self.numbers_placeholders else "")

    def placeholders(self, sql: str) -> Iterator[tuple[Word, int]]:
        """Each, with the index of its parameter."""
        mark, order = self.placeholder_mark, count()
        for word in self.lex(sql) if mark in sql else ():
            if not self.numbers_placeholders and word.text == mark:
                yield word, next(order)
            elif self.numbers_placeholders and word.text[0] == mark and _INDEX(word.text, 1):
                yield word, int(word.text[1:]) - 1

    @cached_property
    def _word(self) -> re.Pattern[str]:
        return re.compile(
            rf"\s++|{self.comment}|(?P<STRING>{self.string})|(?P<QUOTED>{self.quoted_name})"
            rf"|(?P<NUMBER>{NUMBER})|(?P<WORD>[\w$]++)|(?P<SYMBOL>@@|:=|::|.)",
            re.DOTALL,
        )

    @cached_property
    def _statement(self) -> re.Pattern[str]:
        parts = self.plain, self.string, self.quoted_name, self.comment, "[^;]"
        return re.compile(rf"(?:{'|'.join(parts)})*+", re.DOTALL)

    @cached_property
    def _blank(self) -> re.Pattern[str]:
        return re.compile(rf"(?:\s++|(?!{self.live_comment})(?:{self.comment}))*+", re.DOTALL)
