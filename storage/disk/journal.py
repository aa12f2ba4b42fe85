"""What a commit hands to whatever makes it durable."""

from __future__ import annotations

from collections import abc
from typing import Protocol, TypeAlias, final

from msgspec import Struct

from skewdb.storage.catalog import SchemaChange
from skewdb.storage.disk.records import BranchChange
from skewdb.storage.errors import SqlError
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row


@final
class RowChange(Struct):
    """Both rows have the same primary key. None is no row."""

    table: Table
    before: Row | None
    after: Row | None


Change: TypeAlias = RowChange | SchemaChange | Sequence | BranchChange


class Journal(Protocol):
    def commit(
        self, changes: abc.Sequence[Change], done: abc.Callable[[SqlError | None], None]
    ) -> None:
        """Store the changes as one unit, in order.

        `done` is called later on the engine's thread: with None once they are on disk, or with the
        reason why they are not. A SchemaChange that brings a new storage id stands for the rows
        already loaded into that table too.
        """
