"""Print rows as they arrive: as a table, one column to a line, tsv or json."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import TypeAlias

from skewdb.client.connection import Cell, Column, Row
from skewdb.client.terminal import width
from skewdb.client.text import UNSAFE, printable, printable_lines

Format: TypeAlias = Callable[[Sequence[Column], Iterable[Row]], Iterator[str]]

_PAGE = 1000  # rows that a table holds back to measure its columns
_WIDEST_PADDING = 200  # or one huge value would make every row huge
_LEADING_ZEROS = re.compile(r"^0+(?=\d)")  # of ZEROFILL and the year 0000


def _spelled(cell: Cell) -> str:
    if isinstance(cell, bytes):
        return "0x" + cell.hex().upper()
    return "NULL" if cell is None else cell


def table(columns: Sequence[Column], rows: Iterable[Row]) -> Iterator[str]:
    """A later page that needs wider columns starts a new table."""
    heading = [[printable(column.name)] for column in columns]
    numeric = [column.numeric for column in columns]
    cells = ([printable_lines(_spelled(cell)) for cell in row] for row in rows)
    widths: list[int] = []
    while page := list(islice(cells, _PAGE)):
        needed = [_widest(column) for column in zip(heading, *page, strict=True)]
        needed = [max(pair) for pair in zip_longest(needed, widths, fillvalue=0)]
        if needed != widths:
            if widths:
                yield _rule(widths)
            widths = needed
            yield _rule(widths) + _table_row(heading, widths, numeric) + _rule(widths)
        yield "".join(_table_row(row, widths, numeric) for row in page)
    if widths:
        yield _rule(widths)


def _widest(cells: Iterable[list[str]]) -> int:
    return min(_WIDEST_PADDING, max(width(line) for lines in cells for line in lines))


def _rule(widths: list[int]) -> str:
    return "+" + "+".join("-" * (size + 2) for size in widths) + "+\n"


def _table_row(cells: list[list[str]], widths: list[int], numeric: list[bool]) -> str:
    return "".join(
        "| " + " | ".join(map(_padded, line, widths, numeric)) + " |\n"
        for line in zip_longest(*cells, fillvalue="")
    )


def _padded(text: str, size: int, to_the_right: bool) -> str:
    padding = " " * (size - width(text))
    return padding + text if to_the_right else text + padding


def vertical(columns: Sequence[Column], rows: Iterable[Row]) -> Iterator[str]:
    names = [printable(column.name) for column in columns]
    size = max(map(width, names))
    labels = [_padded(name, size, True) + ": " for name in names]
    next_line = "\n" + " " * (size + 2)
    for number, row in enumerate(rows, 1):
        yield f"{'*' * 27} {number}. row {'*' * 27}\n"
        for label, cell in zip(labels, row, strict=True):
            yield label + next_line.join(printable_lines(_spelled(cell))) + "\n"


def tsv(columns: Sequence[Column], rows: Iterable[Row]) -> Iterator[str]:
    def line(cells: Iterable[Cell]) -> str:
        return "\t".join(printable(_spelled(cell).replace("\\", "\\\\")) for cell in cells) + "\n"

    yield line(column.name for column in columns)
    yield from map(line, rows)


def json_array(columns: Sequence[Column], rows: Iterable[Row]) -> Iterator[str]:
    """One line for each result. If it fails midway the array stays open, and cannot be misread."""
    keys = [_json_string(name) + ": " for name in _distinct([column.name for column in columns])]
    opened = False
    for row in rows:
        values = map(_json_value, row, columns)
        members = ", ".join(key + value for key, value in zip(keys, values, strict=True))
        yield f"{', ' if opened else '['}{{{members}}}"
        opened = True
    yield "]\n" if opened else "[]\n"


def _distinct(names: list[str]) -> list[str]:
    """A repeated name gets a number: `id`, `id_2`."""
    chosen: list[str] = []
    for name in names:
        key, number = name, 1
        while key in chosen or (key != name and key in names):
            number += 1
            key = f"{name}_{number}"
        chosen.append(key)
    return chosen


def _json_value(cell: Cell, column: Column) -> str:
    if cell is None:
        return "null"
    text = _spelled(cell)
    return _LEADING_ZEROS.sub("", text) if column.numeric else _json_string(text)


def _json_string(text: str) -> str:
    return UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(text, ensure_ascii=False))


FORMATS: dict[str, Format] = {"table": table, "tsv": tsv, "json": json_array}
