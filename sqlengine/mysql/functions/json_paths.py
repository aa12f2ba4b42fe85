"""Paths into JSON documents, such as `$.a[0]`, `$."b c".*` and `$**.d`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum
from functools import lru_cache
from typing import TypeAlias

from skewdb.storage.values.documents import Document, read_document


class Wildcard(Enum):
    MEMBERS = ".*"
    ITEMS = "[*]"
    DESCENDANTS = "**"


Step: TypeAlias = str | int | Wildcard  # a negative index counts from the end
Path: TypeAlias = tuple[Step, ...]

_STEP = re.compile(
    r"""\s*(?: (?P<wild>\.\*(?!\*)|\[\s*\*\s*\]|\*\*) | \.(?P<quoted>"(?:[^"\\]|\\.)*+")
      | \.(?P<key>[^.\[*"]++)
      | \[\s*(?: (?P<index>-?[0-9]{1,9}) | last\s*(?:-\s*(?P<back>[0-9]{1,9}))? )\s*\] )""",
    re.VERBOSE,
)


@lru_cache(maxsize=256)
def read_path(text: str) -> Path:
    """Raises ValueError if it is no path."""
    text, position = text.strip(), 1
    steps: list[Step] = []
    while match := _STEP.match(text, position):
        steps.append(_step(match))
        position = match.end()
    if not text.startswith("$") or position < len(text) or steps[-1:] == [Wildcard.DESCENDANTS]:
        raise ValueError(text)
    return tuple(steps)


def _step(match: re.Match[str]) -> Step:
    if match["wild"]:
        return Wildcard("".join(match["wild"].split()))
    if match["quoted"]:
        return str(read_document(match["quoted"]))
    return match["key"] or (int(match["index"]) if match["index"] else -1 - int(match["back"] or 0))


def write_path(path: Path) -> str:
    """Of a path without wildcards."""
    return "$" + "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)


def leads_to(pattern: Path, path: Path) -> bool:
    """Whether the value at a path without wildcards is one that `pattern` finds, or within one."""
    reached = {0}
    for step in pattern:
        if step is Wildcard.DESCENDANTS:
            reached = set(range(min(reached, default=len(path) + 1), len(path) + 1))
        else:
            reached = {
                at + 1
                for at in reached
                if at < len(path)
                and step
                in (path[at], Wildcard.ITEMS if type(path[at]) is int else Wildcard.MEMBERS)
            }
    return bool(reached)


def has_wildcard(path: Path) -> bool:
    return any(isinstance(step, Wildcard) for step in path)


def find(document: Document, path: Path) -> list[Document]:
    found = [document]
    for step in path:
        if step is Wildcard.DESCENDANTS:
            found = list(
                {id(inner): inner for outer in found for inner in _containers(outer)}.values()
            )
        else:
            found = [inner for outer in found for inner in _follow(outer, step)]
    return found


def _containers(document: Document) -> Iterator[Document]:
    if isinstance(document, dict | list):
        yield document
        for child in document.values() if isinstance(document, dict) else document:
            yield from _containers(child)


def _follow(document: Document, step: Step) -> list[Document]:
    if isinstance(step, int):  # any other value is like an array of itself
        items = document if isinstance(document, list) else [document]
        return [items[step]] if -len(items) <= step < len(items) else []
    if step is Wildcard.ITEMS:
        return document if isinstance(document, list) else []
    if not isinstance(document, dict):
        return []
    if step is Wildcard.MEMBERS:
        return list(document.values())
    return [document[step]] if step in document else []


def placed(document: Document, path: Path, value: Document, adds: bool, replaces: bool) -> Document:
    """A copy with the value at a path without wildcards, if its parent exists."""
    if not path:
        return value if replaces else document
    step, rest = path[0], path[1:]
    if not _follow(document, step):
        if rest or not adds:
            return document
        if isinstance(step, int):
            return [*(document if isinstance(document, list) else [document]), value]
        return {**document, step: value} if isinstance(document, dict) else document
    if isinstance(step, int) and not isinstance(document, list):
        return placed(document, rest, value, adds, replaces)
    changed = document.copy()
    changed[step] = placed(document[step], rest, value, adds, replaces)
    return changed
