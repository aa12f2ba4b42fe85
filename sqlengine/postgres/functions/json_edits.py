"""PostgreSQL's functions that give a changed copy of a jsonb."""

from __future__ import annotations

import re

from skewdb.sqlengine.postgres.functions.documents import finished, place_in
from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.values.documents import Document, read_document, write_document
from skewdb.storage.values.types import Value

Path = tuple[str | None, ...]


def _container(text: str, action: str) -> Document:
    if not isinstance(document := read_document(text), dict | list):
        raise errors.INVALID_ARGUMENT(problem=f"cannot {action} scalar")
    return document


@define("-", "jsonb text[]", "jsonb")
def _without(text: str, keys: Path) -> str:
    document = _container(text, "delete from")
    if isinstance(document, dict):
        return write_document({name: item for name, item in document.items() if name not in keys})
    return write_document([item for item in document if type(item) is not str or item not in keys])


define("-", "jsonb text", "jsonb")(lambda text, key: _without(text, (key,)))


@define("-", "jsonb int4", "jsonb")
def _without_item(text: str, index: int) -> str:
    if isinstance(_container(text, "delete from"), dict):
        raise errors.INVALID_ARGUMENT(problem="cannot delete from object using integer index")
    return _without_path(text, (str(index),))


def _last_step(root: Document, path: Path) -> tuple[Document, Value]:
    """The container that a path's last step is taken in, and the place if it is there."""
    container: Document = None
    place = None
    for depth, step in enumerate(path, 1):
        container = root if depth == 1 else None if place is None else container[place]
        if step is None:
            raise errors.NULL_NOT_ALLOWED(what=f"path element at position {depth}")
        if isinstance(container, list) and not re.fullmatch("-?[0-9]{1,10}", step):
            raise errors.INVALID_TEXT(type="integer", value=step)
        place = place_in(container, step, True)
    return container, place


@define("#-", "jsonb text[]", "jsonb")
def _without_path(text: str, path: Path) -> str:
    container, place = _last_step(root := _container(text, "delete path in"), path)
    if place is not None:
        del container[place]
    return write_document(root)


@define("jsonb_set", "jsonb text[] jsonb bool?", "jsonb")
def _set(text: str, path: Path, new: str, creates: int = 1) -> Value:
    container, place = _last_step(root := _container(text, "set path in"), path)
    if place is not None or (creates and isinstance(container, dict)):
        container[path[-1] if place is None else place] = read_document(new)
    elif creates and isinstance(container, list):
        container.insert(max(int(path[-1] or 0), 0), read_document(new))
    return finished("jsonb", write_document(root))


@define("jsonb_insert", "jsonb text[] jsonb bool?", "jsonb")
def _insert(text: str, path: Path, new: str, after: int = 0) -> Value:
    container, place = _last_step(root := _container(text, "set path in"), path)
    if place is None:
        return _set(text, path, new)
    if isinstance(container, dict):
        raise errors.INVALID_ARGUMENT(problem="cannot replace existing key")
    container.insert(place % len(container) + after, read_document(new))
    return finished("jsonb", write_document(root))


def _stripped(document: Document) -> Document:
    if isinstance(document, dict):
        return {key: _stripped(item) for key, item in document.items() if item is not None}
    return list(map(_stripped, document)) if isinstance(document, list) else document


define("jsonb_strip_nulls", "jsonb", "jsonb")(
    lambda text: write_document(_stripped(read_document(text)))
)
define("json_strip_nulls", "json", "json")(
    lambda text: write_document(_stripped(read_document(text)), ",", ":")
)


def _indented(document: Document, margin: str) -> str:
    inner = margin + "    "
    if isinstance(document, dict):
        lines = [f"{write_document(k)}: {_indented(item, inner)}" for k, item in document.items()]
    elif isinstance(document, list):
        lines = [_indented(item, inner) for item in document]
    else:
        return write_document(document)
    opening, closing = "{}" if isinstance(document, dict) else "[]"
    return opening + ",".join(inner + line for line in lines) + margin + closing


define("jsonb_pretty", "jsonb", "text")(lambda text: _indented(read_document(text), "\n"))
