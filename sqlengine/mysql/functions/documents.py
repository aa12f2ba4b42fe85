"""JSON functions. As in MariaDB, a bad document or path gives NULL and a warning."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import reduce
from math import inf

from msgspec.structs import replace

from skewdb.sqlengine.expressions.calls import call, retyped
from skewdb.sqlengine.expressions.conditions import TRUTH
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.like import matcher
from skewdb.sqlengine.expressions.nodes import Coalesce, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions.json_paths import (
    Path,
    find,
    has_wildcard,
    leads_to,
    placed,
    read_path,
    write_path,
)
from skewdb.sqlengine.mysql.functions.json_values import as_json_text
from skewdb.sqlengine.mysql.functions.registry import first_width, function, rule, too_large
from skewdb.sqlengine.mysql.types import coercion
from skewdb.sqlengine.mysql.types.constants import constant
from skewdb.sqlengine.mysql.types.result_types import common_collation
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.errors.general import WRONG_ARGUMENTS
from skewdb.storage.errors.values import ARGUMENT_COUNT, BAD_JSON_PATH, BAD_JSON_TEXT
from skewdb.storage.values.documents import (
    Document,
    Number,
    is_document,
    read_document,
    unquoted,
    write_document,
)
from skewdb.storage.values.types import INT, JSON, SqlType, Value, varchar

_TEXT = SqlType("longtext", collation=JSON.collation)
_KINDS = {dict: "OBJECT", list: "ARRAY", str: "STRING", bool: "BOOLEAN", type(None): "NULL"}

function("JSON_VALID", "text", TRUTH)(lambda text: int(is_document(text)))
function("JSON_UNQUOTE", "text", _TEXT)(unquoted)


@function("JSON_QUOTE", "text", lambda arguments: first_width(arguments) * 12 + 2)
def _quote(context: Context, text: str) -> str | None:
    quoted = write_document(text)
    return quoted if len(quoted) <= LONGEST_RESULT else too_large(context, "json_quote")


def _read(context: Context, name: str, kind: str, text: str) -> Value:
    try:
        if kind in ("document", "value"):
            return read_document(text)
        if has_wildcard(path := read_path(text)) and kind == "place":
            raise ValueError(text)
        return path
    except ValueError:
        problem = BAD_JSON_PATH if kind in ("path", "place") else BAD_JSON_TEXT
        context.complain(problem(function=name.lower(), path=text[:128]))
        raise


def _json_function(
    name: str, signature: str, result: SqlType, repeated: str = "", optional: str = ""
) -> Callable[[Callable[..., Value]], None]:
    """The kinds of argument are a document, a value, a word, a path, or a place: a plain path."""
    required, more = signature.split(), (repeated or optional).split()

    def register(implementation: Callable[..., Value]) -> None:
        @rule(name, len(required), inf if repeated else len(required + more))
        def build(arguments: list[Expr], _: Planning) -> Expr:
            if more and (len(arguments) - len(required)) % len(more):
                raise ARGUMENT_COUNT(name=name)
            kinds = (required + more * len(arguments))[: len(arguments)]

            def run(context: Context, *texts: str) -> Value:
                try:
                    values = [
                        text if kind == "word" else _read(context, name, kind, text)
                        for kind, text in zip(kinds, texts, strict=True)
                    ]
                except ValueError:
                    return None
                if sum(map(len, texts)) > LONGEST_RESULT:
                    return too_large(context, name.lower())
                return implementation(*values)

            pairs = zip(kinds, arguments, strict=True)
            texts = (
                as_json_text(e) if kind == "value" else coercion.as_text(e) for kind, e in pairs
            )
            collation = arguments[0].type.collation or result.collation
            follows = result.collation == JSON.collation
            typed = replace(result, collation=collation) if follows else result
            # Comparisons know JSON_EXTRACT by its name, even when it is a constant.
            return retyped(call(f"{name}()", typed, run, *texts), typed, name)

    return register


@rule("JSON_ARRAY", 0, inf)
def _array(arguments: list[Expr], _: Planning) -> Expr:
    items = map(as_json_text, arguments)
    return call("JSON_ARRAY", JSON, lambda *texts: f"[{', '.join(texts)}]", *items, total=True)


@rule("JSON_OBJECT", 0, inf)
def _object(arguments: list[Expr], _: Planning) -> Expr:
    if len(arguments) % 2:
        raise ARGUMENT_COUNT(name="JSON_OBJECT")

    def members(*texts: str | None) -> str:
        pairs = zip(texts[::2], texts[1::2], strict=True)
        return "{" + ", ".join(f"{write_document(key or '')}: {text}" for key, text in pairs) + "}"

    parts = (as_json_text(e) if i % 2 else coercion.as_text(e) for i, e in enumerate(arguments))
    return call("JSON_OBJECT", JSON, members, *parts, total=True, takes_null=True)


@_json_function("JSON_EXTRACT", "document path", JSON, repeated="path")
def _extract(document: Document, *paths: Path) -> str | None:
    found = [item for path in paths for item in find(document, path)]
    if not found:
        return None
    return write_document(found if len(paths) > 1 or has_wildcard(paths[0]) else found[0])


@_json_function("JSON_VALUE", "document path", _TEXT)
def _value(document: Document, path: Path) -> str | None:
    for item in find(document, path):
        if not isinstance(item, dict | list):
            return None if item is None else str(int(item) if isinstance(item, bool) else item)
    return None


@_json_function("JSON_QUERY", "document path", JSON)
def _query(document: Document, path: Path) -> str | None:
    return next(
        (write_document(i) for i in find(document, path) if isinstance(i, dict | list)), None
    )


@_json_function("JSON_TYPE", "document", varchar(12, "utf8mb3_general_ci"))
def _type(document: Document) -> str:
    if isinstance(document, Number):
        return "DOUBLE" if "." in document else "INTEGER"
    return _KINDS[type(document)]


@_json_function("JSON_LENGTH", "document", INT, optional="place")
def _length(document: Document, path: Path = ()) -> int | None:
    return next((len(i) if isinstance(i, dict | list) else 1 for i in find(document, path)), None)


def _depth(document: Document) -> int:
    children = document.values() if isinstance(document, dict) else document
    return 1 + max(map(_depth, children), default=0) if isinstance(document, dict | list) else 1


_json_function("JSON_DEPTH", "document", INT)(_depth)
_json_function("JSON_COMPACT", "document", JSON)(
    lambda document: write_document(document, ",", ":")
)
_json_function("JSON_EXISTS", "document path", TRUTH)(lambda d, path: int(bool(find(d, path))))


@_json_function("JSON_KEYS", "document", JSON, optional="place")
def _keys(document: Document, path: Path = ()) -> str | None:
    return next(
        (write_document(list(i)) for i in find(document, path) if isinstance(i, dict)), None
    )


def _canonical(document: Document) -> Value:
    if isinstance(document, dict):
        return {key: _canonical(item) for key, item in document.items()}
    if isinstance(document, list):
        return list(map(_canonical, document))
    return (Number, float(document)) if isinstance(document, Number) else document


def _holds(whole: Document, part: Document) -> bool:
    if isinstance(whole, list):
        wanted = part if isinstance(part, list) else [part]
        return all(any(_holds(item, each) for item in whole) for each in wanted)
    if isinstance(whole, dict) and isinstance(part, dict):
        return all(key in whole and _holds(whole[key], item) for key, item in part.items())
    return bool(_canonical(whole) == _canonical(part))


@_json_function("JSON_CONTAINS", "document document", TRUTH, optional="place")
def _contains(document: Document, part: Document, path: Path = ()) -> int | None:
    return next((int(_holds(whole, part)) for whole in find(document, path)), None)


@_json_function("JSON_OVERLAPS", "document document", TRUTH)
def _overlaps(*documents: Document) -> int:
    left, right = map(_canonical, documents)
    if isinstance(left, dict) and isinstance(right, dict):
        return int(any(member in right.items() for member in left.items()))
    left, right = (side if isinstance(side, list) else [side] for side in (left, right))
    return int(any(item in right for item in left))


@_json_function("JSON_EQUALS", "document document", TRUTH)
def _equals(left: Document, right: Document) -> int:
    return int(_canonical(left) == _canonical(right))


@_json_function("JSON_CONTAINS_PATH", "document word path", TRUTH, repeated="path")
def _contains_path(document: Document, quantifier: str, *paths: Path) -> int:
    if quantifier.lower() not in ("one", "all"):
        raise WRONG_ARGUMENTS(what="json_contains_path")
    return int(
        (any if quantifier.lower() == "one" else all)(find(document, path) for path in paths)
    )


def _editing(name: str, edit: Callable[[Document, Path, Document], Document]) -> None:
    @_json_function(name, "document place value", JSON, repeated="place value")
    def apply(document: Document, *pairs: Value) -> str | None:
        for path, value in zip(pairs[::2], pairs[1::2], strict=True):
            if edit is _appended and not find(document, path):
                return None
            document = edit(document, path, value)
        return write_document(document)


def _appended(document: Document, path: Path, value: Document) -> Document:
    [old] = find(document, path)
    return placed(document, path, [*(old if isinstance(old, list) else [old]), value], False, True)


_editing("JSON_SET", lambda document, path, value: placed(document, path, value, True, True))
_editing("JSON_INSERT", lambda document, path, value: placed(document, path, value, True, False))
_editing("JSON_REPLACE", lambda document, path, value: placed(document, path, value, False, True))
_editing("JSON_ARRAY_APPEND", _appended)


@_json_function("JSON_REMOVE", "document place", JSON, repeated="place")
def _remove(document: Document, *paths: Path) -> str | None:
    if not all(paths):
        return None
    for path in paths:
        last: Value = path[-1]
        for parent in find(document, path[:-1]):
            if isinstance(parent, list if isinstance(last, int) else dict) and find(
                parent, path[-1:]
            ):
                del parent[last]
    return write_document(document)


@_json_function("JSON_ARRAY_INSERT", "document place value", JSON, repeated="place value")
def _array_insert(document: Document, *pairs: Value) -> str | None:
    for path, value in zip(pairs[::2], pairs[1::2], strict=True):
        if not path or not isinstance(path[-1], int):
            return None
        for items in find(document, path[:-1]):
            if isinstance(items, list):
                items.insert(path[-1], value)
    return write_document(document)


def _merged(left: Document, right: Document) -> Document:
    if isinstance(left, dict) and isinstance(right, dict):
        return left | {
            k: _merged(left[k], item) if k in left else item for k, item in right.items()
        }
    return [item for side in (left, right) for item in (side if isinstance(side, list) else [side])]


for _name in ("JSON_MERGE_PRESERVE", "JSON_MERGE"):
    _json_function(_name, "document document", JSON, repeated="document")(
        lambda *documents: write_document(reduce(_merged, documents))
    )


def _strings(document: Document, path: Path = ()) -> Iterator[tuple[Path, str]]:
    """Each scalar's text, and where it is."""
    if isinstance(document, dict | list):
        for step, item in document.items() if isinstance(document, dict) else enumerate(document):
            yield from _strings(item, (*path, step))
    else:
        yield path, document if isinstance(document, str) else write_document(document)


@rule("JSON_SEARCH", 3, inf)
def _search(arguments: list[Expr], _: Planning) -> Expr:
    collation = common_collation([arguments[0], arguments[2]]) or JSON.collation

    def search(
        context: Context, text: str, quantifier: str, pattern: str, escape: str, *within: str
    ) -> str | None:
        if quantifier.lower() not in ("one", "all") or len(escape) > 1:
            raise WRONG_ARGUMENTS(what="json_search")
        try:
            document = _read(context, "JSON_SEARCH", "document", text)
            roots = [_read(context, "JSON_SEARCH", "path", path) for path in within or ["$"]]
        except ValueError:
            return None
        matches = matcher(pattern, escape or "\\", collation)
        found = [
            write_path(path)
            for path, scalar in _strings(document)
            if matches(scalar) and any(leads_to(root, path) for root in roots)
        ]
        if not found:
            return None
        return write_document(found if found[1:] and quantifier.lower() == "all" else found[0])

    texts = list(map(coercion.as_text, arguments))
    escape = Coalesce(_TEXT, False, (*texts[3:4], constant("")))
    return call("JSON_SEARCH", JSON, search, *texts[:3], escape, *texts[4:])


def _patched(document: Document, patch: Document) -> Document:
    if not isinstance(patch, dict):
        return patch
    merged = dict(document) if isinstance(document, dict) else {}
    for key, item in patch.items():
        if item is None:
            merged.pop(key, None)
        else:
            merged[key] = _patched(merged.get(key), item)
    return merged


@function("JSON_MERGE_PATCH", "text text text*", JSON, takes_null=True)
def _merge_patch(context: Context, *texts: str | None) -> str | None:
    """NULL is unknown, and stays so until a patch that is no object replaces everything."""
    merged: list[Document] = []
    for place, text in enumerate(texts):
        try:
            patch = [] if text is None else [_read(context, "JSON_MERGE_PATCH", "document", text)]
        except ValueError:
            return None
        if place and patch and isinstance(patch[0], dict):
            merged = [_patched(document, patch[0]) for document in merged]
        else:
            merged = patch
    return write_document(merged[0]) if merged else None
