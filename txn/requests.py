"""What the executor asks of a scan. The profile decides which locks that takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import TypeAlias

from skewdb.storage.index import Index
from skewdb.storage.keys import KeyRange
from skewdb.storage.table import Table
from skewdb.storage.values.types import Row
from skewdb.txn.steps import Steps


class Strength(IntEnum):
    """Only PostgreSQL tells the KEY strengths from SHARE and UPDATE."""

    KEY_SHARE = 1
    SHARE = 2
    NO_KEY_UPDATE = 3
    UPDATE = 4


class Purpose(Enum):
    SELECT = "a table of a query"
    SOURCE = "a table that INSERT ... SELECT, UPDATE or CREATE ... SELECT only reads"
    DELETE_SOURCE = "a table that DELETE, SET or DO only reads"
    UPDATE = "a table that UPDATE changes"
    DELETE = "a table that DELETE changes"


@dataclass(frozen=True, slots=True)
class Patience:
    """What to do about a row that someone else has locked."""

    skip: bool = False  # SKIP LOCKED
    seconds: float | None = None  # WAIT n; 0 for NOWAIT; None for the session's timeout


PATIENT = Patience()


@dataclass(frozen=True, slots=True)
class Scan:
    table: Table
    index: Index
    purpose: Purpose = Purpose.SELECT
    lock: Strength | None = None  # as the statement asks; UPDATE for a table that it changes
    patience: Patience = PATIENT
    descending: bool = False
    covering: bool = False  # the statement reads no column from outside this index
    orders_by_row_key: bool = False  # the order needs the primary key that ends each entry
    in_join: bool = False
    ordered: bool = False  # the statement relies on the order of the index

    def goes_backwards(self, span: KeyRange) -> bool:
        """Entries that sort alike are read forwards, as in InnoDB, even by a descending scan."""
        ties = span.equality and len(span.start) >= self.index.width and not self.orders_by_row_key
        return self.descending and not ties


# A scan's condition comes in two parts, since a subquery may have to wait.
Keep: TypeAlias = Callable[[list[Row]], list[Row]]  # the rows that pass the plain part
Confirm: TypeAlias = Callable[[Row], Steps[object]]  # true if the row passes the rest
