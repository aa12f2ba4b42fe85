"""PostgreSQL's functions of json and jsonb."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.sqlengine.postgres.types.builtin import JSON, JSONB, type_name
from skewdb.sqlengine.postgres.types.text import text_input, text_output
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.sqlengine.session.settings import Notation
from skewdb.storage.effort import spend
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.values.documents import (
    Document,
    Number,
    document_key,
    normalized,
    read_document,
    write_document,
)
from skewdb.storage.values.types import SqlType, Value

ROW_TO_JSON = "Row_to_json"  # with a capital, so that it is not called by mistake
_DECODER = json.JSONDecoder(parse_float=Number, parse_int=Number)
_BETWEEN_MEMBERS = re.compile(r"[\s,:]*")
_KINDS = {dict: "object", list: "array", str: "string", Number: "number", bool: "boolean"}
_NUMBERS = {"int2", "int4", "int8", "numeric", "float4", "float8"}
_CHECKS = {"json": text_input(JSON), "jsonb": text_input(JSONB)}


def json_writer(sql_type: SqlType, notation: Notation) -> Callable[[Value], str]:
    """A function from a non-NULL value to its JSON."""
    name, show = type_name(sql_type), text_output(sql_type, replace(notation, date_style="ISO"))
    if sql_type.element:
        element = json_writer(sql_type.element, notation)
        return lambda items: (
            "[" + ",".join("null" if v is None else element(v) for v in items) + "]"
        )
    if name == "bool":
        return lambda truth: "true" if truth else "false"
    if name in _CHECKS:
        return show
    if name in _NUMBERS:
        return lambda number: text if (text := show(number))[-1].isdigit() else f'"{text}"'
    if name.startswith("timestamp"):
        return lambda moment: (
            '"' + re.sub(r"(:.*[-+]\d\d)(?= |$)", r"\1:00", show(moment)).replace(" ", "T", 1) + '"'
        )
    return lambda value: write_document(show(value))


def finished(kind: str, text: str) -> Value:
    if len(text) > LONGEST_RESULT:
        raise errors.TOO_LARGE()
    return _CHECKS[kind](text)


def place_in(container: Document, step: str | int | None, by_text: bool) -> Value:
    """The key or index that a step names, if it is there."""
    if isinstance(container, dict):
        return step if step in container else None
    if by_text and isinstance(step, str) and re.fullmatch("-?[0-9]{1,9}", step):
        step = int(step)
    is_index = isinstance(container, list) and isinstance(step, int)
    return step if is_index and step in range(-len(container), len(container)) else None


def members_of(text: str) -> Iterator[tuple[str | int, str]]:
    """The keys or indexes of a valid document's members, each with its text as it was written."""
    spend(len(text) // 8)

    def pieces() -> Iterator[str]:
        position = 1
        while (gap := _BETWEEN_MEMBERS.match(text, position)) and gap.end() < len(text) - 1:
            position = _DECODER.raw_decode(text, gap.end())[1]
            yield text[gap.end() : position]

    text = text.strip()
    parts = pieces() if text[0] in "[{" else iter(())
    return (
        ((read_document(key), next(parts)) for key in parts) if text[0] == "{" else enumerate(parts)
    )


def _follow(kind: str, text: str, path: Sequence[str | int | None], by_text: bool) -> str | None:
    if kind == "jsonb" and not by_text and path[0] in (0, -1) and text[0] not in "[{":
        return text  # jsonb holds a scalar as an array of it
    for step in path:
        members = dict(members_of(text))
        container: Value = members if text.lstrip()[0] == "{" else list(members.values())
        if (place := place_in(container, step, by_text)) is None:
            return None
        text = container[place]
    return text.strip()


def as_text(text: str | None) -> str | None:
    """A string without its quotes, and anything else but null as it is."""
    if text is None or text == "null":
        return None
    return str(read_document(text)) if text[0] == '"' else text


def _length(text: str) -> int:
    if not isinstance(document := read_document(text), list):
        raise errors.INVALID_ARGUMENT(problem="cannot get array length of a non-array")
    return len(document)


def _members(*texts: str | None) -> str:
    if len(texts) % 2:
        raise errors.INVALID_ARGUMENT(problem="argument list must have even number of elements")
    if None in texts[::2]:
        raise errors.INVALID_ARGUMENT(problem="key must not be null")
    keys = (write_document(as_text(key) or "") for key in texts[::2])
    return (
        "{"
        + ", ".join(f"{k} : {v or 'null'}" for k, v in zip(keys, texts[1::2], strict=True))
        + "}"
    )


def _define_for(kind: str) -> None:
    for suffix, result, shown in (("", kind, lambda text: text), (">", "text", as_text)):
        _define_access(kind, suffix, result, shown)
    define(f"to_{kind}", "anyjson", kind)(lambda text: finished(kind, text))
    define(f"{kind}_typeof", kind, "text")(
        lambda text: _KINDS.get(type(read_document(text)), "null")
    )
    define(f"{kind}_array_length", kind, "int4")(_length)
    define(f"{kind}_build_object", "anyjson*", kind, takes_null=True)(
        lambda *texts: finished(kind, _members(*texts))
    )
    define(f"{kind}_build_array", "anyjson*", kind, takes_null=True)(
        lambda *texts: finished(kind, "[" + ", ".join(text or "null" for text in texts) + "]")
    )


def _define_access(
    kind: str, suffix: str, result: str, shown: Callable[[str | None], Value]
) -> None:
    for step in ("text", "int4"):
        define(f"->{suffix}", f"{kind} {step}", result)(
            lambda text, key: shown(_follow(kind, text, [key], False))
        )
    define(f"#>{suffix}", f"{kind} text[]", result)(
        lambda text, path: shown(_follow(kind, text, path, True))
    )
    name = f"{kind}_extract_path" + "_text" * bool(suffix)
    define(name, f"{kind} text text*", result)(
        lambda text, *path: shown(_follow(kind, text, path, True))
    )


@define(ROW_TO_JSON, "bool anyjson*", "json", takes_null=True)
def _row(is_padded: int, *texts: str | None) -> Value:
    """Names and values in turn. A row that an outer join lacks is known by its NULLs."""
    names, values = texts[::2], texts[1::2]
    if is_padded and not any(values):
        return None
    members = (f"{name}:{value or 'null'}" for name, value in zip(names, values, strict=False))
    return finished("json", "{" + ",".join(members) + "}")


define("row_to_json", "json", "json")(lambda text: text)  # see `whole_rows`
define("array_to_json", "anyjson", "json")(lambda text: finished("json", text))
_define_for("json")
_define_for("jsonb")


def _holds(whole: Document, part: Document) -> bool:
    if isinstance(whole, dict) and isinstance(part, dict):
        return all(key in whole and _holds(whole[key], item) for key, item in part.items())
    if isinstance(whole, list) and isinstance(part, list):
        return all(any(_holds(item, wanted) for item in whole) for wanted in part)
    return document_key(whole) == document_key(part)


@define("@>", "jsonb jsonb", "bool")
def _contains(*texts: str) -> int:
    whole, part = map(read_document, texts)
    is_member = isinstance(whole, list) and not isinstance(part, list | dict)
    return int(_holds(whole, [part] if is_member else part))


def _strings(text: str) -> set[str]:
    document = read_document(text)
    return {
        item
        for item in (document if isinstance(document, dict | list) else [document])
        if type(item) is str
    }


define("<@", "jsonb jsonb", "bool")(lambda part, whole: _contains(whole, part))
define("? jsonb_exists", "jsonb text", "bool")(lambda text, key: int(key in _strings(text)))
define("?| jsonb_exists_any", "jsonb text[]", "bool")(
    lambda text, keys: int(not _strings(text).isdisjoint(keys))
)
define("?& jsonb_exists_all", "jsonb text[]", "bool")(
    lambda text, keys: int(_strings(text) >= set(keys) - {None})
)


@define("||", "jsonb jsonb", "jsonb")
def _merged(*texts: str) -> Value:
    left, right = map(read_document, texts)
    if isinstance(left, dict) and isinstance(right, dict):
        return write_document(normalized(left | right))
    items = [
        item for side in (left, right) for item in (side if isinstance(side, list) else [side])
    ]
    return finished("jsonb", write_document(items))
