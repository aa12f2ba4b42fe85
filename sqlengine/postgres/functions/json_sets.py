"""PostgreSQL's functions that give the members of a document as rows."""

from __future__ import annotations

from skewdb.sqlengine.postgres.functions.documents import as_text, members_of
from skewdb.sqlengine.postgres.functions.registry import define, returns_sets
from skewdb.sqlengine.postgres.types.builtin import TEXT, type_named
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.values.types import Value


def _members(text: str, bracket: str, name: str) -> list[tuple[Value, str]]:
    if not text.lstrip().startswith(bracket):
        wanted = "object" if bracket == "{" else "array"
        raise errors.INVALID_ARGUMENT(problem=f"cannot call {name} on a non-{wanted}")
    return list(members_of(text))


def _define_values(kind: str, suffix: str) -> None:
    result = "text" if suffix else kind
    shown = as_text if suffix else str
    elements, each = f"{kind}_array_elements{suffix}", f"{kind}_each{suffix}"
    define(elements, kind, result)(
        lambda text: [shown(value) for _, value in _members(text, "[", elements)]
    )
    define(each, kind, result)(
        lambda text: [(key, shown(value)) for key, value in _members(text, "{", each)]
    )
    returns_sets(elements, value=type_named(result))
    returns_sets(each, key=TEXT, value=type_named(result))


def _define_keys(kind: str) -> None:
    name = f"{kind}_object_keys"
    define(name, kind, "text")(lambda text: [key for key, _ in _members(text, "{", name)])
    returns_sets(name)


for _kind in ("json", "jsonb"):
    _define_values(_kind, "")
    _define_values(_kind, "_text")
    _define_keys(_kind)
