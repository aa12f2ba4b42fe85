"""Telling what the real engine has and skewdb lacks from a mistake of the user's.

Grammars and binders know only what runs here, and call all else a syntax error or an unknown name.
Before the client sees such an error, it is looked up in two files in the dialect's `gaps/`:

    phrases.txt   syntax, written by hand (see syntax/patterns.py)
    names.txt     functions, settings and so on, recorded from the real engine

Neither is read until then.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.patterns import Pattern, outline_of, read_patterns
from skewdb.storage.errors import Condition, SqlError
from skewdb.storage.errors.general import UNSUPPORTED

# By kind and name: lists of what lacks, such as signatures. With no list, all of it does.
Names: TypeAlias = dict[str, dict[str, list[list[str]]]]


@dataclass(frozen=True)
class Failed:
    """A statement and its error."""

    gaps: Gaps
    session: Session
    sql: str
    details: Mapping[str, Any]

    @cached_property
    def outline(self) -> str:
        return outline_of(self.sql, self.session.dialect.lexicon)


Finder: TypeAlias = Callable[[Failed], str | None]  # names the feature that is to blame


@dataclass(frozen=True, eq=False)
class Gaps:
    folder: Path
    finders: Mapping[Condition, Finder]

    @cached_property
    def patterns(self) -> list[Pattern]:
        return read_patterns((self.folder / "phrases.txt").read_text("utf-8").splitlines())

    @cached_property
    def names(self) -> Names:
        return read_names((self.folder / "names.txt").read_text("utf-8"))


def read_names(text: str) -> Names:
    """`[kind]`, and then words such as `name` or `name(a,b)(c)`."""
    names: Names = {}
    for section in text.split("\n[")[1:]:
        kind, _, body = section.partition("]")
        entries = (word.replace(")", "").split("(") for word in body.split())
        names[kind] = {
            name: [each.split(",") if each else [] for each in lists] for name, *lists in entries
        }
    return names


def reconsidered(error: SqlError, session: Session, sql: str) -> SqlError:
    gaps = session.dialect[Gaps]
    finder = gaps.finders.get(error.condition)
    construct = finder and finder(Failed(gaps, session, sql, error.details))
    return UNSUPPORTED(construct=construct) if construct else error


def phrase(failed: Failed, holding: str = "") -> str | None:
    """With `holding`, only a phrase that has that word, which was taken for a name."""
    for pattern in failed.gaps.patterns:
        words = pattern.find(failed.outline)
        if words and (not holding or holding.upper() in words.split()):
            return pattern.name or words.removesuffix(" (")
    return None


def named(kind: str) -> Finder:
    def find(failed: Failed) -> str | None:
        name = failed.details["name"]
        is_real = name.lower().removesuffix("[]") in failed.gaps.names[kind]
        return f"the {kind} {name}" if is_real else phrase(failed, holding=name)

    return find


def column(failed: Failed) -> str | None:
    """The error does not say whose column it is, so any catalog in the statement will do."""
    name = failed.details["column"].rpartition(".")[2].lower()
    words = set(failed.outline.lower().split())
    for catalog, lacking in failed.gaps.names["catalog"].items():
        if lacking and name in lacking[0] and catalog.partition(".")[2] in words:
            return f"the column {name} of {catalog}"
    return phrase(failed, holding=name)
