"""A session's cursors: results that it reads a few rows at a time."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from skewdb.sqlengine.session.limits import Limits, bound
from skewdb.sqlengine.session.results import Chunk, Execution, Heading, Result
from skewdb.sqlengine.session.undo_log import UndoLog
from skewdb.storage.catalog import Name
from skewdb.storage.errors.connections import (
    CURSOR_ONLY_FORWARD,
    NO_SUCH_PORTAL,
    PORTAL_EXISTS,
    PORTAL_FINISHED,
    TABLE_IN_USE,
    TOO_MANY_PREPARED,
)
from skewdb.storage.errors.general import QUERY_MEMORY, UNSUPPORTED
from skewdb.storage.footprint import rows_bytes
from skewdb.storage.values.types import Row
from skewdb.txn.paused_reads import PausedRead
from skewdb.txn.steps import Steps

ALL = sys.maxsize  # as a number of rows


class Cursor:
    """Its rows count from 1. It stands on one of them, before the first or after the last."""

    def __init__(self, cursors: Cursors, name: str, heading: Heading | None) -> None:
        self.name = name
        self.heading = heading
        self.opening: Callable[[int], Execution] | None = None  # runs its statement; see `open`
        self.source: PausedRead | None = None  # of the rows that are yet to be found
        self.scrolls: bool | None = None  # None if its declaration does not say
        self.uses: Collection[Name] = ()  # the tables that DDL must leave alone meanwhile
        self.keys: Mapping[Name, slice] = {}  # where its rows have each table's primary key
        self.is_open = True
        self.size = 0  # of the rows that it holds
        self._cursors = cursors
        self._rows: list[Row] = []
        self._forgotten = 0  # rows before those
        self._position = 0
        self._has_failed = False

    def add(self, rows: Sequence[Row]) -> None:
        self._rows += rows
        self.size += rows_bytes(rows)
        self._cursors.check_room()

    def open(self, wanted: int) -> Steps[Result]:
        """Run the statement of one that was made without it, far enough for so many rows."""
        assert self.opening is not None
        execution, self.opening = self.opening(wanted), None
        try:
            while True:
                if isinstance(signal := next(execution), Chunk):
                    self.add(signal.rows)
                else:
                    yield signal
        except StopIteration as stop:
            result: Result = stop.value
            self.add(result.rows)
            result.rows = ()
            return result
        except BaseException:
            self._cursors.close(self)
            raise
        finally:
            execution.close()

    def has_ready(self, count: int) -> bool:
        """Whether moving so far forward has nothing more to find."""
        return self.source is None or self._position + count <= self._found

    def find(self, number: int, needed_from: int = 0) -> Steps[None]:
        """Run its query up to the row of this number, if there is one."""
        while (source := self.source) and self._found < number:
            try:
                rows = yield from source.pull()
                self._forget_before(min(needed_from, self._found))
                self.add(rows or ())
            except BaseException:
                self._has_failed = True
                self.end_source()
                raise
            if rows is None:
                self.end_source()

    def move(self, count: int, keeps: bool = True) -> Steps[tuple[int, list[Row]]]:
        """Go so many rows on, or back. Gives how many it met, and if it `keeps` them, the rows."""
        if self._has_failed:
            raise PORTAL_FINISHED(name=self.name)
        if self.opening:
            yield from self.open(0)
        start = self._position
        if count < 0:
            self._require_scroll()
            self._position = max(start + count, 0)
            numbers = range(start - 1, max(self._position, 1) - 1, -1)
        else:
            yield from self.find(start + count, start + 1 if keeps else ALL)
            self._position = min(start + count, self._found + 1)
            numbers = range(start + 1, min(self._position, self._found) + 1)
        rows = [self._rows[number - self._forgotten - 1] for number in numbers] if keeps else []
        self._forget_before(self._position)
        width = len(self.heading.columns) if self.heading else 0
        return len(numbers), [row[:width] for row in rows] if rows and len(
            rows[0]
        ) > width else rows

    def go_to(self, number: int, is_relative: bool) -> Steps[tuple[int, list[Row]]]:
        """To one row. An absolute number below zero counts from the end."""
        if is_relative:
            number += self._position
        elif number < 0:
            self._require_scroll()
            yield from self.move(ALL, keeps=False)
            number += self._position
        if number > self._position:
            yield from self.move(number - self._position - 1, keeps=False)
            return (yield from self.move(1))
        if self._position:
            self._require_scroll()
        self._position = max(number - 1, 0)
        return (yield from self.move(int(number > 0)))

    def current_row(self) -> Row | None:
        is_on_a_row = 0 < self._position <= self._found
        return self._rows[self._position - self._forgotten - 1] if is_on_a_row else None

    def end_source(self) -> None:
        if self.source:
            self.source.close()
            self.source = None

    def outlast_transaction(self) -> None:
        self.uses, self.keys = (), {}

    @property
    def _found(self) -> int:
        return self._forgotten + len(self._rows)

    def _require_scroll(self) -> None:
        if self.scrolls is None:
            raise UNSUPPORTED(construct="moving back in a cursor that is not declared SCROLL")
        if not self.scrolls:
            raise CURSOR_ONLY_FORWARD()

    def _forget_before(self, number: int) -> None:
        passed = number - self._forgotten - 1
        if not self.scrolls and passed > len(self._rows) // 2:  # seldom, since it moves the rest
            del self._rows[:passed]
            self.size = rows_bytes(self._rows)
            self._forgotten += passed


class Cursors:
    def __init__(self, undo_log: UndoLog, limits: Limits) -> None:
        self._undo_log = undo_log
        self._limits = limits
        self.by_name: dict[str, Cursor] = {}

    def declare(self, name: str, heading: Heading | None, holds: bool = False) -> Cursor:
        """It ends when its savepoint is rolled back, and unless it `holds`, at the commit."""
        if name in self.by_name:
            raise PORTAL_EXISTS(name=name)
        if len(self.by_name) >= bound(self._limits.prepared_statements):
            raise TOO_MANY_PREPARED(limit=self._limits.prepared_statements)
        cursor = self.by_name[name] = Cursor(self, name, heading)
        close = partial(self.close, cursor)
        self._undo_log.note(close, cursor.outlast_transaction if holds else close)
        return cursor

    def named(self, name: str) -> Cursor:
        if name not in self.by_name:
            raise NO_SUCH_PORTAL(kind="cursor", name=name)
        return self.by_name[name]

    def close(self, cursor: Cursor) -> None:
        if cursor.is_open:
            cursor.is_open = False
            cursor.end_source()
            del self.by_name[cursor.name]

    def close_all(self) -> None:
        for cursor in list(self.by_name.values()):
            self.close(cursor)

    def check_room(self) -> None:
        """Together they may hold as much as one query."""
        if sum(cursor.size for cursor in self.by_name.values()) > bound(self._limits.query_memory):
            raise QUERY_MEMORY(limit=self._limits.query_memory)

    def refuse_if_reading(self, table: Name, statement: str) -> None:
        if any(table in cursor.uses for cursor in self.by_name.values()):
            raise TABLE_IN_USE(statement=statement, table=table[1])
