"""What the frames hold. A record is a MessagePack array: its tag, then its fields in order.

Tags are never reused, and fields are only added, at the end and with a default. Rows are named by
their raw key values, not by sort keys, so the files do not depend on how a collation is coded.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import msgspec
from msgspec.structs import replace

from skewdb.storage.catalog import Name
from skewdb.storage.disk.values import escape, pack_rows, unpack
from skewdb.storage.schema import DatabaseDef, EnumDef, SequenceDef, TableDef, ViewDef
from skewdb.storage.values.types import Row

ROWS_PER_RECORD = 500  # a record is encoded in one go, while clients wait


class Tagged(msgspec.Struct, array_like=True, gc=False):
    pass


class DatabaseWithEnums(DatabaseDef, frozen=True):
    enums: tuple[EnumDef, ...] = ()


class DefineDatabaseWithEnums(Tagged, tag=1):
    """Format 1 only. These enums take the place of all that the database had."""

    name: Name
    definition: DatabaseWithEnums


class DefineDatabase(Tagged, tag=14):
    name: Name
    definition: DatabaseDef


class DefineEnum(Tagged, tag=15):
    name: Name
    definition: EnumDef


class DefineTable(Tagged, tag=2):
    """A storage id that is already known keeps its rows."""

    name: Name
    definition: TableDef
    storage_id: int
    auto_increment: int
    row_id: int


class DefineView(Tagged, tag=3):
    name: Name
    definition: ViewDef


class Move(Tagged, tag=12):
    """Where a sequence stands. Of two such records, the one with more moves is the newer."""

    storage_id: int
    last: int
    called: bool
    moves: int


class DefineSequence(Tagged, tag=13):
    name: Name
    definition: SequenceDef
    position: Move


class Drop(Tagged, tag=4):
    name: Name


class Rows(Tagged):
    storage_id: int
    rows: list[Row]


class Put(Rows, tag=5):
    """Rows that are new or replace those with their keys, and the least that the counters are."""

    auto_increment: int
    row_id: int


class Delete(Rows, tag=6):
    """Each row is just the values of a primary key."""


class Origin(NamedTuple):
    database: str  # the session's, or ""
    prepared_at: float  # seconds since the epoch


class BranchHead(Tagged, tag=7):
    format_id: int
    gtrid: bytes
    bqual: bytes
    origin: Origin
    profile: str
    level: str
    claims: list[tuple[str, Name, str]]  # the realm, the name and the mode
    named_locks: list[tuple[str, str]]  # the name and the mode


class EntryLocks(Rows, tag=8):
    """Each row is the values of an index entry; an empty one is the end of the index."""

    index: str
    mode: str


BranchRecord: TypeAlias = BranchHead | Put | Delete | Move | EntryLocks


class Prepare(Tagged, tag=9):
    """One part of a prepared branch. It changes no table: a commit logs the rows again."""

    branch: bytes
    part: BranchRecord


class Resolve(Tagged, tag=10):
    branch: bytes


class Escaped(Tagged, tag=11):
    """Another record, with its integers and strings as extensions, since one of them needs it."""

    record: object


Define: TypeAlias = DefineDatabase | DefineTable | DefineView | DefineSequence | DefineEnum
Record: TypeAlias = (
    Define | DefineDatabaseWithEnums | Drop | Put | Delete | Move | Prepare | Resolve
)


class BranchChange(NamedTuple):
    """A branch is prepared, with these parts; or with none, it has ended."""

    branch: bytes
    parts: list[BranchRecord]

    def records(self) -> Iterator[Record]:
        if not self.parts:
            yield Resolve(self.branch)
        for part in self.parts:
            yield Prepare(self.branch, part)


_encode = msgspec.msgpack.Encoder().encode
_split = msgspec.msgpack.Decoder(list[msgspec.Raw]).decode
_decode = msgspec.msgpack.Decoder(Record | Escaped, ext_hook=unpack).decode


def encode(record: Record) -> bytes:
    try:
        return _encode(_packed(record))
    except (OverflowError, UnicodeEncodeError):
        return _encode(Escaped(escape(record)))


def decode(payload: memoryview) -> Iterator[Record]:
    for record in map(_decode, _split(payload)):
        yield msgspec.convert(record.record, Record) if isinstance(record, Escaped) else record


def _packed(record: Tagged) -> Tagged:
    if isinstance(record, Rows):
        rows = pack_rows(record.rows)
        return record if rows is record.rows else replace(record, rows=rows)
    if isinstance(record, Prepare):
        return replace(record, part=_packed(record.part))
    return record
