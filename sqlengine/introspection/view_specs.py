"""A short way to write down the columns of a system view."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeAlias

from skewdb.sqlengine.session.namespace import SystemView
from skewdb.sqlengine.session.results import Heading, ResultColumn
from skewdb.sqlengine.session.state import Session
from skewdb.storage.schema import Column, TableDef
from skewdb.storage.values.types import (
    BIGINT,
    DATETIME,
    LONGTEXT,
    UNSIGNED_BIGINT,
    Row,
    varchar,
)

Hints: TypeAlias = dict[int, object]
Rows: TypeAlias = Callable[[Session, Hints], Iterable[Row]]

_TYPES = {
    "": varchar(512),
    "name": varchar(64, "utf8mb4_bin"),  # of a database or table, where case matters
    "text": LONGTEXT,
    "int": BIGINT,
    "count": UNSIGNED_BIGINT,
    "time": DATETIME,
}


def columns_of(spec: str) -> tuple[Column, ...]:
    """`a b:int c? d:time?` is four columns: short text unless typed, and `?` if nullable.

    A `+` in a name is a space.
    """
    columns = []
    for item in spec.split():
        name, _, kind = item.removesuffix("?").partition(":")
        columns.append(Column(name.replace("+", " "), _TYPES[kind], nullable=item.endswith("?")))
    return tuple(columns)


def heading_of(columns: Iterable[Column]) -> Heading:
    return Heading([ResultColumn(column.name, column.type, column.nullable) for column in columns])


class SystemDatabase:
    def __init__(self, name: str) -> None:
        self.name = name
        self.views: dict[str, SystemView] = {}  # by name in lower case

    def add(self, name: str, spec: str, rows: Rows) -> SystemView:
        view = SystemView(self.name, TableDef(name, columns_of(spec)), rows)
        self.views[name.lower()] = view
        return view

    def view(self, name: str, spec: str) -> Callable[[Rows], SystemView]:
        """Decorates the function that gives a view's rows."""
        return lambda rows: self.add(name, spec, rows)


SKEWDB = SystemDatabase("skewdb")  # the modules beside this one fill it in
