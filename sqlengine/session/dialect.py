"""The SQL that a session speaks, which its protocol decides.

Each floor declares a frozen table of what it leaves to a dialect, most in a `rules.py`, and a
Dialect holds one of each. A floor finds its own by class, as `dialect[QueryRules]`, so this module
needs to know nothing of the floors above it. How transactions behave is no part of a dialect:
that is the database's profile.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from skewdb.sqlengine.session.rules import SessionRules
from skewdb.sqlengine.syntax.lexicon import Lexicon
from skewdb.sqlengine.syntax.sqlglot_driver import Parser
from skewdb.storage.schema import DialectName

_Table = TypeVar("_Table")


@dataclass(frozen=True, eq=False)
class Dialect:
    name: DialectName  # as stored definitions record it
    lexicon: Lexicon
    parser: Parser
    sessions: SessionRules
    tables: Sequence[object]  # those of the floors above
    late_tables: Callable[[], Sequence[object]] = tuple  # imported on first use, for a quick start
    _by_class: dict[type, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        self._by_class.update((type(table), table) for table in self.tables)

    def __getitem__(self, kind: type[_Table]) -> _Table:
        if kind not in self._by_class:
            self._by_class.update((type(table), table) for table in self.late_tables())
        table: _Table = self._by_class[kind]
        return table
