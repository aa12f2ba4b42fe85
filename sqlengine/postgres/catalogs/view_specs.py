"""A short way to write down a catalog: its columns, and each row's values that are not blank."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from skewdb.sqlengine.postgres.types.builtin import type_named
from skewdb.sqlengine.session.namespace import SystemView
from skewdb.sqlengine.session.state import Session
from skewdb.storage.schema import Column, TableDef
from skewdb.storage.values.types import Family, Row, Value

Record: TypeAlias = Mapping[str, Value]
Records: TypeAlias = Callable[[Session], Iterable[Record]]

_BLANKS = {Family.INTEGER: 0, Family.FLOAT: 0.0, Family.TEXT: "", Family.ARRAY: ()}


class Schema:
    def __init__(self, name: str) -> None:
        self.name = name
        self.views: dict[str, SystemView] = {}

    def add(self, name: str, spec: str, records: Records) -> None:
        """`spec` lists the columns by type: `oid: a b; text[]: c?`.

        Where a record lacks a column, that is NULL if it has a `?`, and else zero, false or empty.
        """
        columns = [
            Column(item.removesuffix("?"), type_named(kind.strip()), nullable=item.endswith("?"))
            for kind, _, items in (group.partition(":") for group in spec.split(";"))
            for item in items.split()
        ]
        blank = {c.name: None if c.nullable else _BLANKS.get(c.type.family) for c in columns}

        def rows(session: Session, _: object) -> list[Row]:
            return [
                tuple(int(v) if isinstance(v, bool) else v for v in {**blank, **record}.values())
                for record in records(session)
            ]

        self.views[name] = SystemView(self.name, TableDef(name, tuple(columns)), rows)

    def view(self, spec: str) -> Callable[[Records], None]:
        """Decorates the function that gives a view's records, and has its name."""
        return lambda records: self.add(records.__name__.rstrip("_"), spec, records)


# The modules that define their views fill these in; `schemas` imports them all.
PG_CATALOG = Schema("pg_catalog")
INFORMATION_SCHEMA = Schema("information_schema")
