"""Which statements a dialect has, and telling from its first words which one a text is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property, lru_cache

from skewdb.sqlengine.execution.bulk import BulkReader
from skewdb.sqlengine.execution.commands import Command, Grammar
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.results import Heading, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import EMPTY_QUERY, UNSUPPORTED
from skewdb.storage.errors.transactions import ABORTED

_SHORT = 80  # BEGIN, COMMIT and the SET that some clients send around each are worth remembering
_EXPLAIN_OPTIONS = ("ANALYZE", "EXTENDED", "FORMAT", "VERBOSE")


@dataclass(frozen=True, eq=False)
class StatementRules:
    planned: Set[str]  # the first words of queries and writes
    explaining: Set[str]  # and of their EXPLAIN
    grammars: Mapping[str, Grammar]  # by phrase; the longest that matches wins
    not_supported: Set[str]  # other first words that are no typo
    ending: Set[str]  # the phrases that an aborted transaction still takes
    described: Mapping[str, Callable[[Session, Words], Heading | None]]  # columns, before a run
    settles_parameter_types: bool  # when it is prepared; otherwise they come with the values
    bulk_readers: Sequence[BulkReader]  # tried in turn on a long INSERT

    def accept_phrase(self, words: Words) -> str | None:
        return words.accept(*self._phrases.get(words.peek().text.upper(), ()))

    @cached_property
    def _phrases(self) -> dict[str, list[str]]:
        by_first_word: dict[str, list[str]] = {}
        for phrase in sorted(self.grammars, key=len, reverse=True):
            by_first_word.setdefault(phrase.split()[0], []).append(phrase)
        return by_first_word


def find_command(sql: str, dialect: Dialect) -> Command | None:
    """None for a query or a write."""
    return _remembered(sql, dialect) if len(sql) < _SHORT else _read(sql, dialect)


def refuse_unless_ending(sql: str, dialect: Dialect) -> None:
    """An aborted transaction takes only the statements that end it or rewind it."""
    words, rules = Words(sql, dialect.lexicon), dialect[StatementRules]
    if not words.at_end and rules.accept_phrase(words) not in rules.ending:
        raise ABORTED()


def _read(sql: str, dialect: Dialect) -> Command | None:
    words, rules = Words(sql, dialect.lexicon), dialect[StatementRules]
    first = words.peek().text.upper()
    if first in rules.planned:
        return None
    if first in rules.explaining and words.peek(1).text.upper() in (
        *rules.planned,
        *_EXPLAIN_OPTIONS,
    ):
        return None
    if phrase := rules.accept_phrase(words):
        return rules.grammars[phrase](words)
    if not sql.strip():
        raise EMPTY_QUERY()
    if words.at_end:  # only comments
        return lambda _: Result()
    if first in rules.not_supported:
        raise UNSUPPORTED(construct=f"{first} statements")
    raise words.error("expected a statement")


_remembered = lru_cache(maxsize=512)(_read)
