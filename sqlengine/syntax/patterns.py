"""Finding a phrase of SQL in a statement that could not be parsed. A line is `name: pattern`:

    table sampling: TABLESAMPLE _ (
    ^ CREATE [OR REPLACE] {EVENT TRIGGER|RULE}

Words and symbols stand for themselves, `'` for any string, `0` for any number and `_` for any one
of all these. `[a]` is optional, `{a|b}` is a choice, `...` is any run, and `^` and `$` are the
statement's ends. A phrase with no name is called by the words that it matched.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from skewdb.sqlengine.syntax.lexicon import Kind, Lexicon

_MOST_WORDS = 10_000  # that are searched, since nothing else runs meanwhile
_STAND_INS = {Kind.STRING: "'", Kind.NUMBER: "0", Kind.QUOTED: '"'}
_MARKS = {"[": "(?:", "]": ")?", "{": "(?:", "}": ")", "|": "|", "^": r"\A", "$": r"\Z"}
_MARKS["_"] = r" \S+(?!\S)"
_NAME_END = re.compile("(?<![ :]): ")
_PART = re.compile(r"`\S|[][{}|]|[^][{}|\s]+")  # a backtick takes the meaning from a mark


class Pattern(NamedTuple):
    name: str
    runs: Sequence[re.Pattern[str]]  # what lies between the `...`s

    def find(self, outline: str) -> str | None:
        """The words that match."""
        position, found = 0, []
        for run in self.runs:
            if (match := run.search(outline, position)) is None:
                return None
            position = match.end()
            found.append(match[0].strip())
        return " ... ".join(found)


def read_patterns(lines: Iterable[str]) -> list[Pattern]:
    parted = (_NAME_END.split(line) for line in lines if line and not line.startswith("#"))
    return [
        Pattern("".join(name), [*map(_compiled, text.split(" ... "))]) for *name, text in parted
    ]


def _compiled(run: str) -> re.Pattern[str]:
    parts = _PART.findall(run)
    return re.compile(
        "".join(_MARKS.get(part) or rf" {re.escape(part.lstrip('`'))}(?!\S)" for part in parts)
    )


def outline_of(sql: str, lexicon: Lexicon) -> str:
    """The text that patterns search: each word in upper case, with one space before it."""
    words = islice(lexicon.lex(lexicon.open_comments(sql)), _MOST_WORDS)
    outline = "".join(f" {_STAND_INS.get(word.kind) or word.text.upper()}" for word in words)
    return outline.removesuffix(" ;")
