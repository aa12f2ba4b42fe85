"""Rows going out and parameters coming in, each value as text or binary."""

from __future__ import annotations

from collections.abc import Sequence
from struct import Struct
from typing import TypeAlias

from skewdb.protocol.postgres.messages import INT32, UINT16, UINT32, message, string
from skewdb.protocol.row_code import Form, RowFormat
from skewdb.sqlengine.postgres.types.binary import NULL, Reader, binary_reader, binary_writer
from skewdb.sqlengine.postgres.types.builtin import TEXT, pg_type, type_modifier, type_oid
from skewdb.sqlengine.postgres.types.text import decode, text_input, text_output
from skewdb.sqlengine.session.results import Heading
from skewdb.sqlengine.session.settings import Notation
from skewdb.storage.errors.connections import PROTOCOL_VIOLATION, RESULT_TYPE_CHANGED
from skewdb.storage.values.types import Family, SqlType, Value

# As the client gives them: none means all text, one is for all, or there is one for each value.
Formats: TypeAlias = tuple[int, ...]

_COLUMN = Struct("!6xIhih")  # it does not say which table the column is from
_DATA_ROW = RowFormat(
    NULL,
    "start(b'D', len(values := {values}) + 6, {count}) + values",
    {"start": Struct("!cIH").pack, "length": INT32.pack},
)
_SIZED = "length(len(t := {})) + t"
_PACKED = _SIZED.format("e{i}(v{i})")
_FORMATTED = _SIZED.format("e{i}(v{i}).encode('utf-8', 'replace')")
_PLAIN = {
    Family.TEXT: _SIZED.format("v{i}.encode('utf-8', 'replace')"),
    Family.INTEGER: _SIZED.format("b'%d' % v{i}"),
}


class Layout:
    """A heading in given formats, encoded once and kept with the heading."""

    __slots__ = ("description", "encoder")

    def __init__(self, heading: Heading, formats: Formats, notation: Notation) -> None:
        types = [_settled(column.type) for column in heading.columns]
        formats = _one_each(formats, len(types), "result")
        names = [string(column.name) for column in heading.columns]
        columns = b"".join(
            name + _COLUMN.pack(type_oid(type), _size(type), type_modifier(type), format)
            for name, type, format in zip(names, types, formats, strict=True)
        )
        self.description = message(b"T", UINT16.pack(len(types)) + columns)
        self.encoder = _DATA_ROW.encoder(
            [_form(type, format, notation) for type, format in zip(types, formats, strict=True)],
            types,
        )


def layout_of(heading: Heading, formats: Formats, notation: Notation) -> Layout:
    layout = heading.encodings.get((formats, notation))
    if not isinstance(layout, Layout):
        if len(heading.encodings) > 16:  # a client can ask for any mix of formats
            heading.encodings.clear()
        layout = heading.encodings[formats, notation] = Layout(heading, formats, notation)
    return layout


def require_same_types(described: Heading, heading: Heading) -> None:
    was, now = ([type_oid(_settled(c.type)) for c in each.columns] for each in (described, heading))
    if was != now:
        raise RESULT_TYPE_CHANGED()


def parameter_description(types: Sequence[SqlType]) -> bytes:
    oids = b"".join(UINT32.pack(type_oid(_settled(type))) for type in types)
    return message(b"t", UINT16.pack(len(types)) + oids)


def readers(types: Sequence[SqlType], formats: Formats, notation: Notation) -> list[Reader]:
    return [
        binary_reader(type) if binary else _text_reader(type, notation)
        for type, binary in zip(
            map(_settled, types), _one_each(formats, len(types), "parameter"), strict=True
        )
    ]


def are_integers(types: Sequence[SqlType]) -> bool:
    """Of any nine digits."""
    return all(t.family is Family.INTEGER and pg_type(t).name in ("int4", "int8") for t in types)


def _text_reader(type: SqlType, notation: Notation) -> Reader:
    read = text_input(type, notation)
    if not are_integers([type]):
        return lambda data: read(decode(data))

    def read_integer(data: bytes) -> Value:
        is_plain = len(data) < 10 and data.removeprefix(b"-").isdigit()
        return int(data) if is_plain else read(decode(data))

    return read_integer


def _settled(type: SqlType) -> SqlType:
    return TEXT if type.name in ("unknown", "null") else type


def _size(type: SqlType) -> int:
    return -1 if type.element else pg_type(type).size


def _one_each(formats: Formats, count: int, what: str) -> Formats:
    if unknown := set(formats) - {0, 1}:
        raise PROTOCOL_VIOLATION(problem=f"unsupported format code: {unknown.pop()}")
    if len(formats) <= 1:
        return (formats or (0,)) * count
    if len(formats) != count:
        raise PROTOCOL_VIOLATION(
            problem=f"bind message has {len(formats)} {what} formats but {count} are needed"
        )
    return formats


def _form(type: SqlType, binary: int, notation: Notation) -> Form:
    if binary:
        return _PACKED, binary_writer(type)
    text = text_output(type, notation)
    return _PLAIN.get(type.family, _FORMATTED) if text is str else _FORMATTED, text
