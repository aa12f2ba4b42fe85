"""JSON documents. As in MariaDB a document is its text, and a number keeps its spelling."""

from __future__ import annotations

import json
import re
from json.encoder import encode_basestring
from typing import Any, NoReturn, TypeAlias

from skewdb.storage.effort import spend
from skewdb.storage.values.numbers import read_number

Document: TypeAlias = Any  # None, bool, str, Number, or a list or dict of documents

MOST_LEVELS = 31
_LONG = 100_000  # characters
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_STRUCTURE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)


class Number(str):
    """A JSON number, as it was written."""

    __slots__ = ()


def _number(text: str) -> Number:
    spend(0)
    return Number(text)


def _object(members: dict[str, Document]) -> dict[str, Document]:
    return members


def _not_json(name: str) -> NoReturn:
    raise ValueError(name)


_DECODER = json.JSONDecoder(parse_float=Number, parse_int=Number, parse_constant=_not_json)
# Compiled code lets other threads run only when it calls Python, and only Python can spend.
_YIELDING_DECODER = json.JSONDecoder(
    parse_float=_number, parse_int=_number, parse_constant=_not_json, object_hook=_object
)


def read_document(text: str) -> Document:
    """Raises ValueError if it is not JSON."""
    spend(len(text) // 2, len(text))  # with whatever is then done to the document
    if text.count("[") + text.count("{") > MOST_LEVELS:
        depth = 0
        for mark in _STRUCTURE.finditer(text):
            depth += (mark[0] in "[{") - (mark[0] in "]}")
            if depth > MOST_LEVELS:
                raise ValueError("too deep")
    document = (_DECODER if len(text) < _LONG else _YIELDING_DECODER).decode(text)
    if _SURROGATE.search(text):
        write_document(document).encode()  # fails if one is half of a pair
    return document


def is_document(text: str) -> bool:
    try:
        read_document(text)
    except ValueError:
        return False
    return True


def write_document(document: Document, comma: str = ", ", colon: str = ": ") -> str:
    if isinstance(document, Number):
        return str(document)
    if isinstance(document, str):
        return encode_basestring(document)
    if isinstance(document, list):
        return "[" + comma.join(write_document(item, comma, colon) for item in document) + "]"
    if isinstance(document, dict):
        members = (
            write_document(key) + colon + write_document(item, comma, colon)
            for key, item in document.items()
        )
        return "{" + comma.join(members) + "}"
    return json.dumps(document, ensure_ascii=False)


def unquoted(text: str) -> str:
    """The text in a JSON string; any other text as it is."""
    try:
        return str(read_document(text)) if text.startswith('"') else text
    except ValueError:
        return text


def normalized(document: Document) -> Document:
    """As jsonb keeps it: shorter keys first, and numbers without an exponent."""
    if isinstance(document, dict):
        keys = sorted(document, key=lambda key: (len(key.encode()), key))
        return {key: normalized(document[key]) for key in keys}
    if isinstance(document, list):
        return list(map(normalized, document))
    if not isinstance(document, Number):
        return document
    number, _ = read_number(document)
    return Number(f"{number if number else number.copy_abs():f}")


def document_key(document: Document) -> tuple[Any, ...]:
    """jsonb's order: null, strings, numbers, booleans, arrays, objects; the larger ones later."""
    if isinstance(document, dict):
        return 5, len(document), *((key, document_key(item)) for key, item in document.items())
    if isinstance(document, list):
        return 4, len(document), *map(document_key, document)
    if isinstance(document, Number):
        return 2, read_number(document)[0]
    return (0,) if document is None else (3 if isinstance(document, bool) else 1, document)
