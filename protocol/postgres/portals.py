"""A connection's prepared statements, and its portals, of which cursors are a kind.

A session runs one statement at a time. So a portal that is read in parts is run to its end at
once, and its rows are held here.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from msgspec import Struct

from skewdb.protocol.conversation import Host
from skewdb.protocol.postgres.grammar import Declare, Local
from skewdb.protocol.postgres.integer_binds import ALIKE, LONGEST, shape_of
from skewdb.protocol.postgres.messages import INT16, UINT16, Fields
from skewdb.protocol.postgres.rows import Formats, are_integers, readers, require_same_types
from skewdb.sqlengine.dispatcher import Dispatcher
from skewdb.sqlengine.postgres.types.binary import Reader
from skewdb.sqlengine.session.limits import Limits, bound
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.settings import Notation, Settings
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors.connections import (
    MALFORMED_PACKET,
    NO_SUCH_PORTAL,
    NO_SUCH_PREPARED,
    PORTAL_EXISTS,
    PREPARED_EXISTS,
    PROTOCOL_VIOLATION,
)
from skewdb.storage.errors.general import QUERY_MEMORY
from skewdb.storage.footprint import row_bytes
from skewdb.storage.values.types import Row, SqlType, Value

_NULL_LENGTH = 0xFFFFFFFF
_unsigned = int.from_bytes


class Statement:
    """For a DECLARE, `prepared` is its query."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        sql: str,
        local: Local | None,
        declared: Sequence[SqlType | None],
    ) -> None:
        query = sql if local is None else local.query if isinstance(local, Declare) else None
        session = dispatcher.session
        prepared = None if query is None else dispatcher.prepare(query, declared)
        self.catalog_version = session.engine.catalog.version
        self._settings: Settings | None = session.settings  # a new object after every SET
        self.sql = sql
        self.local = local
        self.prepared = prepared
        self.types = prepared.parameter_types if prepared else ()
        self.heading = prepared.heading if prepared else None
        self._readers: list[Reader] = []
        self._takes_integers = are_integers(self.types)
        self._opening = b""  # with the notation, that for which the readers were chosen
        self._notation: Notation | None = None
        self._closing = b"\0\0"  # from which the result formats were read
        self._result_formats: Formats = ()

    def is_fresh(self, session: Session) -> bool:
        """Whether preparing it again would give the same."""
        return (
            self.catalog_version == session.engine.catalog.version
            and self._settings is session.settings
            and not session.transactions.aborted
        )

    def revalidate(self, dispatcher: Dispatcher) -> None:
        """After a change of schema. The client relies on the types that it was told."""
        if (old := self.prepared) and not old.command:
            new = dispatcher.prepare(old.sql, self.types)
            if old.heading and new.heading:
                require_same_types(old.heading, new.heading)
            self.prepared, self.heading = new, new.heading
        self.catalog_version, self._settings = dispatcher.session.engine.catalog.version, None

    def bind(self, data: bytes, notation: Notation) -> Portal:
        """From the rest of a Bind, whose opening is nearly always the same as the last time."""
        if self._takes_integers and len(data) <= LONGEST:
            shape = shape_of(data.translate(ALIKE))
            if shape and shape.parameters == len(self.types):
                return Portal(self, list(map(int, shape.cut(data))), shape.formats)
        if notation is not self._notation or not data.startswith(self._opening):
            self._read_opening(data, notation)
        position, size = len(self._opening), len(data)
        values: list[Value] = []
        for read in self._readers:
            start = position + 4
            position = start + (length := _unsigned(data[position:start]))
            if position <= size:
                values.append(read(data[start:position]))
            elif length == _NULL_LENGTH:
                position = start
                values.append(None)
            else:
                raise MALFORMED_PACKET()
        if (closing := data[position:]) != self._closing:
            self._result_formats, self._closing = Fields(closing).numbers(INT16), closing
        return Portal(self, values, self._result_formats)

    def _read_opening(self, data: bytes, notation: Notation) -> None:
        fields = Fields(data)
        formats, count = fields.numbers(INT16), fields.number(UINT16)
        if count != len(self.types):
            raise PROTOCOL_VIOLATION(
                problem=f"bind message supplies {count} parameters,"
                f" but the prepared statement requires {len(self.types)}"
            )
        self._readers = readers(self.types, formats, notation)
        # A client that sends them in binary does so every time.
        self._takes_integers = not any(formats) and are_integers(self.types)
        self._opening, self._notation = data[: 2 * len(formats) + 4], notation


class Portal(Struct, eq=False):
    statement: Statement
    values: Sequence[Value]
    formats: Formats
    result: Result | None = None  # once it has run
    held: deque[Row] | None = None  # the rows not yet sent, if it is read in parts
    held_bytes: int = 0
    holdable: bool = False  # it outlasts its transaction

    def take(self, count: int | None) -> list[Row]:
        held = self.held or deque()
        return [held.popleft() for _ in range(min(count or len(held), len(held)))]


class Registry:
    """Those with a name count against the limit on prepared statements."""

    def __init__(self, host: Host, limits: Limits) -> None:
        self._host = host
        self._limits = limits
        self.statements: dict[str, Statement] = {}
        self.portals: dict[str, Portal] = {}
        self._held_bytes = 0

    def statement(self, name: str) -> Statement:
        statement = self.statements.get(name)
        if statement is None:
            raise NO_SUCH_PREPARED(name=name)
        return statement

    def portal(self, name: str, kind: str = "portal") -> Portal:
        portal = self.portals.get(name)
        if portal is None:
            raise NO_SUCH_PORTAL(kind=kind, name=name)
        return portal

    def add_statement(self, name: str, statement: Statement) -> None:
        if name:
            if name in self.statements:
                raise PREPARED_EXISTS(name=name)
            self._host.count_prepared(self._limits)
        self.statements[name] = statement

    def add_portal(self, name: str, portal: Portal) -> None:
        if name:
            if name in self.portals:
                raise PORTAL_EXISTS(name=name)
            self._host.count_prepared(self._limits)
        elif self._held_bytes:
            self.close_portal(name)
        self.portals[name] = portal

    def hold(self, portal: Portal, rows: Sequence[Row]) -> None:
        """All of a connection's portals together may take as much memory as one query."""
        size = row_bytes(rows[0]) * len(rows) if rows else 0
        if self._held_bytes + size > bound(self._limits.query_memory):
            raise QUERY_MEMORY(limit=self._limits.query_memory)
        self._held_bytes += size
        portal.held_bytes += size
        portal.held = portal.held or deque()
        portal.held += rows

    def close_statement(self, name: str) -> None:
        if self.statements.pop(name, None) and name:
            self._host.prepared_statements -= 1

    def close_portal(self, name: str) -> None:
        if portal := self.portals.pop(name, None):
            self._held_bytes -= portal.held_bytes
            self._host.prepared_statements -= bool(name)

    def close_statements(self) -> None:
        for name in list(self.statements):
            self.close_statement(name)

    def close_portals(self, holdable_too: bool = True) -> None:
        for name in [*self.portals]:
            if holdable_too or not self.portals[name].holdable:
                self.close_portal(name)
