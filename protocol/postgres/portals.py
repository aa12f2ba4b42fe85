"""A connection's prepared statements and its portals.

A portal that has a name or is read in parts is also a cursor of the session, as in PostgreSQL.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from msgspec import Struct

from skewdb.protocol.conversation import Host
from skewdb.protocol.postgres.grammar import Execute, Local
from skewdb.protocol.postgres.integer_binds import ALIKE, LONGEST, shape_of
from skewdb.protocol.postgres.messages import INT16, UINT16, Fields
from skewdb.protocol.postgres.rows import Formats, are_integers, readers, require_same_types
from skewdb.sqlengine.dispatcher import Dispatcher
from skewdb.sqlengine.postgres.grammar.lexicon import quote_name
from skewdb.sqlengine.postgres.types.binary import Reader
from skewdb.sqlengine.session.cursors import Cursor
from skewdb.sqlengine.session.results import Result
from skewdb.sqlengine.session.settings import Notation, Settings
from skewdb.sqlengine.session.state import Session
from skewdb.storage.effort import spend
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.connections import (
    MALFORMED_PACKET,
    NO_SUCH_PORTAL,
    NO_SUCH_PREPARED,
    PORTAL_EXISTS,
    PREPARED_EXISTS,
    PROTOCOL_VIOLATION,
)
from skewdb.storage.values.types import SqlType, Value

_NEVER_CURRENT = -1
STEPS_PER_PARAMETER = 10
_NULL_LENGTH = 0xFFFFFFFF
_unsigned = int.from_bytes


class Statement:
    def __init__(
        self,
        dispatcher: Dispatcher,
        sql: str,
        local: Local | None,
        declared: Sequence[SqlType | None],
    ) -> None:
        session = dispatcher.session
        version = session.engine.catalog.version  # first, as it may be read aside
        prepared = None if local else dispatcher.prepare(sql, declared)
        varies = prepared and prepared.varies
        self.catalog_version = _NEVER_CURRENT if varies else version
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
        if (old := self.prepared) and old.varies:
            self.heading = dispatcher.prepare(old.sql).heading
            return
        if old and not old.command:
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
        spend(STEPS_PER_PARAMETER * len(self.types))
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
    cursor: Cursor | None = None


class Registry:
    """Those with a name count against the limit on prepared statements."""

    def __init__(self, host: Host, dispatcher: Dispatcher) -> None:
        self._host = host
        self._dispatcher = dispatcher
        self._cursors = dispatcher.session.cursors
        self._limits = dispatcher.session.engine.limits
        self.statements: dict[str, Statement] = {}
        self.portals: dict[str, Portal] = {}

    def statement(self, name: str) -> Statement:
        statement = self.statements.get(name)
        if statement is None:
            raise NO_SUCH_PREPARED(name=name)
        return statement

    def add_statement(self, name: str, statement: Statement) -> None:
        if isinstance(statement.local, Execute) and statement.local.name in self.statements:
            statement.heading = self.statements[statement.local.name].heading
        if name:
            if name in self.statements:
                raise PREPARED_EXISTS(name=name)
            self._host.count_prepared(self._limits)
        self.statements[name] = statement

    def close_statement(self, name: str) -> None:
        if self.statements.pop(name, None) and name:
            self._host.prepared_statements -= 1

    def close_statements(self) -> None:
        for name in list(self.statements):
            self.close_statement(name)

    def portal(self, name: str) -> Portal:
        """A cursor that DECLARE made is one too."""
        portal = self.portals.get(name)
        if portal and (portal.cursor is None or portal.cursor.is_open):
            return portal
        if cursor := self._cursors.by_name.get(name):
            fetch = Statement(self._dispatcher, f"FETCH ALL FROM {quote_name(name)}", None, ())
            return Portal(fetch, (), (), Result(cursor.heading), cursor)
        raise NO_SUCH_PORTAL(kind="portal", name=name)

    def add_portal(self, name: str, portal: Portal) -> None:
        if old := self.portals.get(name):
            if name and (old.cursor is None or old.cursor.is_open):
                raise PORTAL_EXISTS(name=name)
            self.close_portal(name)
        if name:
            if portal.statement.prepared:
                self.make_cursor(name, portal)
            try:
                self._host.count_prepared(self._limits)
            except SqlError:
                self.close_portal(name)
                raise
        self.portals[name] = portal

    def make_cursor(self, name: str, portal: Portal) -> Cursor:
        prepared = portal.statement.prepared
        assert prepared is not None
        cursor = portal.cursor = self._cursors.declare(name, portal.statement.heading)
        cursor.opening = partial(self._dispatcher.execute_in_part, prepared, portal.values, cursor)
        return cursor

    def close_portal(self, name: str) -> None:
        if self.portals.pop(name, None) and name:
            self._host.prepared_statements -= 1
        if cursor := self._cursors.by_name.get(name):
            self._cursors.close(cursor)

    def close_portals(self) -> None:
        for name, portal in [*self.portals.items()]:
            del self.portals[name]
            self._host.prepared_statements -= bool(name)
            if portal.cursor:
                self._cursors.close(portal.cursor)
