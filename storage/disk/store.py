"""An open data folder, and the picture of what is committed in it.

The store has no thread or clock. Its driver calls the log and the checkpoint writer, which block,
wherever it likes, and the rest on the engine's thread, in this order:

    commit      records_of -> log.append -> stored
    checkpoint  log.start_segment -> checkpoint_records -> CheckpointWriter

`checkpoint_records` is called when `stored` has been told of every commit before the new segment,
and of none in it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, groupby
from typing import cast

from skewdb.storage.catalog import Catalog, Meaning, Name, SchemaChange
from skewdb.storage.disk.changes import contents, define, move, put, row_records
from skewdb.storage.disk.files import DataFolderError, Folder
from skewdb.storage.disk.frames import FORMAT, HEADER_SIZE, FileId
from skewdb.storage.disk.journal import Change, RowChange
from skewdb.storage.disk.log import (
    UNFINISHED,
    CheckpointWriter,
    Log,
    create_segment,
    remove_outdated,
)
from skewdb.storage.disk.records import BranchChange, BranchRecord, Record, encode
from skewdb.storage.disk.recovery import recover
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table

INCOMPLETE = "skewdb-incomplete"  # while this file exists, the first start has not finished
_HARMLESS = {"lost+found", ".DS_Store", ".gitignore", ".gitkeep", ".keep"}


class Store:
    def __init__(self, folder: Folder, initial: Catalog) -> None:
        """Recover the folder. An empty one gets `initial`, and stays new until `mark_complete`."""
        self.folder = folder
        self.is_new = _is_new(folder.names())
        self.branches: dict[bytes, list[BranchRecord]] = {}
        self.checkpoint_size = self.log_size = 0  # as found
        self.torn_bytes = 0
        # The catalog shows DDL before it commits, so it cannot serve for a checkpoint.
        self._committed: dict[Name, Meaning] = {}
        self._names_of: Counter[int] = Counter()  # how many of those each storage id has
        self.log = self._initialise(initial) if self.is_new else self._recover()

    def mark_complete(self) -> None:
        if INCOMPLETE in self.folder.names():
            self.folder.remove(INCOMPLETE)
            self.folder.flush()

    def records_of(self, changes: Iterable[Change]) -> Iterator[Record]:
        filled: set[int] = set()
        for kind, run in groupby(changes, type):
            if kind is RowChange:
                yield from row_records(cast("Iterator[RowChange]", run))
                continue
            for change in run:
                if isinstance(change, Sequence):
                    yield move(change)
                elif isinstance(change, BranchChange):
                    yield from change.records()
                else:
                    assert isinstance(change, SchemaChange)
                    yield from self._records_of_schema(change, filled)

    def _records_of_schema(self, change: SchemaChange, filled: set[int]) -> Iterator[Record]:
        yield define(change.name, table := change.after)
        if isinstance(table, Table) and table.storage_id not in filled:
            filled.add(table.storage_id)
            if table.storage_id not in self._names_of:
                yield from contents(table)

    def stored(self, changes: Iterable[Change]) -> None:
        for change in changes:
            if type(change) is RowChange or isinstance(change, Sequence):
                continue
            if isinstance(change, SchemaChange):
                self._note(change.name, change.after)
            elif change.parts:
                self.branches[change.branch] = change.parts
            else:
                del self.branches[change.branch]

    def checkpoint_records(self) -> Iterator[Record]:
        """The definitions and branches of this moment; each row as it is when its turn comes."""
        return chain(
            [define(name, meaning) for name, meaning in self._committed.items()],
            *[BranchChange(*branch).records() for branch in self.branches.items()],
            *map(contents, self._tables()),
        )

    def close(self) -> None:
        """Log the counters and sequences, which rollbacks advance too.

        With a frame after it, damage to the last commit cannot pass for a torn tail either.
        """
        counters: list[Record] = [put(table, []) for table in self._tables()]
        counters += [move(one) for one in self._committed.values() if isinstance(one, Sequence)]
        with closing(self.folder), closing(self.log):
            self.log.append(list(map(encode, counters)))
            self.log.trim()

    def _tables(self) -> list[Table]:
        return [table for table in self._committed.values() if isinstance(table, Table)]

    def _note(self, name: Name, meaning: Meaning | None) -> None:
        if isinstance(old := self._committed.get(name), Table):
            self._names_of[old.storage_id] -= 1
            if not self._names_of[old.storage_id]:
                del self._names_of[old.storage_id]
        if isinstance(meaning, Table):
            self._names_of[meaning.storage_id] += 1
        if meaning is None:
            del self._committed[name]
        else:
            self._committed[name] = meaning

    def _adopt(self, catalog: Catalog) -> None:
        self.catalog = catalog
        for database, definition in catalog.databases.items():
            self._note((database, ""), definition)
            for name, meaning in catalog.contents(database).items():
                self._note(name, meaning)

    def _initialise(self, catalog: Catalog) -> Log:
        folder = self.folder
        folder.open(INCOMPLETE).close()
        folder.flush()
        for name in filter(_is_data_file, folder.names()):
            folder.remove(name)
        self._adopt(catalog)
        marker = create_segment(folder, 1)
        checkpoint = CheckpointWriter(folder, 1)
        checkpoint.append(list(map(encode, self.checkpoint_records())))
        checkpoint.finish()
        return Log(folder, 1, marker, HEADER_SIZE)

    def _recover(self) -> Log:
        found = recover(self.folder)
        self._adopt(found.catalog)
        self.branches.update(found.branches)
        *sealed, last = found.segments
        self.checkpoint_size = found.checkpoint.end
        self.log_size = sum(segment.end for segment in found.segments)
        self.torn_bytes = last.torn_bytes
        # What a killed process wrote can be read back, and yet not be on the disk.
        for segment in sealed:
            with closing(self.folder.open(segment.file.name)) as file:
                file.flush()
        remove_outdated(self.folder, found.checkpoint.file.number)
        log = Log(self.folder, last.file.number, last.marker, last.end)
        if last.format < FORMAT:
            log.start_segment()  # which an older release refuses, where it would misread ours
        return log


def _is_data_file(name: str) -> bool:
    return FileId.parse(name.removesuffix(UNFINISHED)) is not None


def _is_new(names: list[str]) -> bool:
    if INCOMPLETE in names:
        return True
    if any(map(_is_data_file, names)):
        return False
    if foreign := sorted(set(names) - _HARMLESS):
        raise DataFolderError(f"it holds other files, such as {foreign[0]!r}, and no skewdb data")
    return True
