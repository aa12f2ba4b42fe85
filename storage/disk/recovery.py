"""Reading a data folder: the newest checkpoint, then every segment since. No file is changed.

A checkpoint's definitions are exactly those at the start of its segment, but its rows were read
while commits went on, so each may be newer. That does no harm: a record says what a row became,
not how it changed, and every commit that the checkpoint saw is redone from the log after it.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import itemgetter

from skewdb.storage.catalog import Catalog, Meaning, Name, SchemaChange, enum_name
from skewdb.storage.disk import records
from skewdb.storage.disk.files import DataFolderError, Folder
from skewdb.storage.disk.frames import HEADER_SIZE, FileId, Kind, Reader
from skewdb.storage.schema import DatabaseDef
from skewdb.storage.sequence import Position, Sequence
from skewdb.storage.table import Counters, Table
from skewdb.storage.values.types import Row


@dataclass(slots=True)
class Recovered:
    catalog: Catalog
    branches: dict[bytes, list[records.BranchRecord]]
    checkpoint: Reader
    segments: list[Reader]


def recover(folder: Folder) -> Recovered:
    files = [file for name in folder.names() if (file := FileId.parse(name))]
    checkpoints = [file.number for file in files if file.kind is Kind.CHECKPOINT]
    if not checkpoints:
        raise DataFolderError("it has a log, but its checkpoint is missing")
    replay = Replay()
    checkpoint = replay.read(Reader(folder, FileId(Kind.CHECKPOINT, max(checkpoints))))
    if not checkpoint.sealed:
        raise checkpoint.damage("a checksum is wrong, or the file is cut short")
    segments: list[Reader] = []
    while not segments or segments[-1].sealed:
        segment = FileId(Kind.LOG, checkpoint.file.number + len(segments))
        if segment not in files:
            raise DataFolderError(f"{segment.name} is missing")
        segments.append(replay.read(Reader(folder, segment)))
    last = segments[-1]
    for file in files:
        # A crash may leave the next segment made but unused.
        if file.number > last.file.number and len(folder.read(file.name)) > HEADER_SIZE:
            raise last.damage(f"it breaks off, though {file.name} follows")
    with _understanding("its tables"):
        return Recovered(replay.catalog(), replay.branches, checkpoint, segments)


@contextmanager
def _understanding(what: str) -> Iterator[None]:
    """For data whose checksums are right, and which may yet make no sense to this release."""
    try:
        yield
    except (DataFolderError, MemoryError):
        raise
    except Exception as error:
        raise DataFolderError(
            f"{what} cannot be understood ({error!r}); a newer release may have written the folder"
        ) from error


@dataclass(slots=True)
class _Storage:
    """The rows of one storage id, by the raw values of their primary key."""

    key_columns: tuple[int, ...]
    counters: Counters = field(default_factory=Counters)
    rows: dict[object, Row] = field(default_factory=dict)

    def put(self, rows: list[Row]) -> None:
        self.rows.update(zip(map(itemgetter(*self.key_columns), rows), rows, strict=True))

    def delete(self, keys: list[Row]) -> None:
        for key in keys:
            self.rows.pop(key if len(key) > 1 else key[0], None)

    def count(self, put: records.Put) -> None:
        counters = self.counters
        counters.auto_increment = max(counters.auto_increment, put.auto_increment)
        counters.row_id = max(counters.row_id, put.row_id)


class Replay:
    """Redoes records on plain dictionaries. Indexes are built once, at the end."""

    def __init__(self) -> None:
        self.branches: dict[bytes, list[records.BranchRecord]] = {}
        self._definitions: dict[Name, records.Define] = {}
        self._storages: dict[int, _Storage] = {}
        self._positions: dict[int, Position] = {}

    def read(self, reader: Reader) -> Reader:
        with _understanding(f"a record in {reader.file.name}"):
            for payload in reader.payloads():
                for record in records.decode(payload):
                    self._redo(record)
        return reader

    def catalog(self) -> Catalog:
        catalog = Catalog()
        catalog.last_storage_id = max([0, *self._storages, *self._positions])
        databases_first = sorted(self._definitions.items(), key=lambda item: bool(item[0][1]))
        for name, record in databases_first:
            catalog.apply(SchemaChange(name, None, self._meaning(record)))
        return catalog

    def _redo(self, record: records.Record) -> None:
        match record:
            case records.Put():
                storage = self._storages[record.storage_id]
                storage.put(record.rows)
                storage.count(record)
            case records.Delete():
                self._storages[record.storage_id].delete(record.rows)
            case records.Prepare(branch, part):
                self.branches.setdefault(branch, []).append(part)
                if isinstance(part, records.Put):
                    self._storages[part.storage_id].count(part)
                elif isinstance(part, records.Move):
                    self._move(part)
            case records.Move():
                self._move(record)
            case records.Resolve():
                del self.branches[record.branch]
            case records.Drop():
                self._drop(record.name)
            case records.DefineDatabaseWithEnums(name, old):
                self._drop_enums(name[0])
                database = DatabaseDef(old.name, old.profile, old.collation)
                self._define(records.DefineDatabase(name, database))
                for enum in old.enums:
                    self._define(records.DefineEnum(enum_name(name[0], enum.name), enum))
            case _:
                self._define(record)

    def _drop(self, name: Name) -> None:
        if isinstance(self._definitions.pop(name), records.DefineDatabase):
            self._drop_enums(name[0])  # in format 1 they go with it

    def _drop_enums(self, database: str) -> None:
        enums = [n for n, its in self._definitions.items() if isinstance(its, records.DefineEnum)]
        for name in (name for name in enums if name[0] == database):
            del self._definitions[name]

    def _define(self, record: records.Define) -> None:
        self._definitions[record.name] = record
        if isinstance(record, records.DefineTable):
            storage_id = record.storage_id
            if storage_id not in self._storages:
                table = Table(storage_id, record.name[0], record.definition)
                self._storages[storage_id] = _Storage(table.primary.columns)
            self._storages[storage_id].counters = Counters(record.auto_increment, record.row_id)
        elif isinstance(record, records.DefineSequence):
            move = record.position
            self._positions.setdefault(
                move.storage_id, Position(move.last, move.called, move.moves)
            )
            self._move(move)

    def _move(self, move: records.Move) -> None:
        """A sequence may have been used before its definition committed, or dropped since."""
        known = self._positions.get(move.storage_id)
        if known and known.moves < move.moves:
            known.last, known.called, known.moves = move.last, move.called, move.moves

    def _meaning(self, record: records.Define) -> Meaning:
        if isinstance(record, records.DefineTable):
            return self._table(record)
        if isinstance(record, records.DefineSequence):
            storage_id = record.position.storage_id
            position = self._positions[storage_id]
            return Sequence(storage_id, record.name[0], record.definition, position)
        return record.definition

    def _table(self, record: records.DefineTable) -> Table:
        table = Table(record.storage_id, record.name[0], record.definition)
        storage = self._storages.pop(record.storage_id)
        table.counters = storage.counters
        for index in table.indexes:
            index.load(storage.rows.values())
        if len(table.primary.slots) != len(storage.rows):
            raise DataFolderError(f"rows of {'.'.join(record.name)} have the same primary key")
        return table
