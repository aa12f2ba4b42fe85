"""A file layer that loses what was not flushed, and an engine that runs on it without threads."""

import errno
from dataclasses import dataclass, field

from skewdb.sqlengine.engine import new_catalog
from skewdb.storage.disk.log import CheckpointWriter
from skewdb.storage.disk.records import encode
from skewdb.storage.disk.store import Store
from skewdb.storage.errors.disk import NOT_STORED
from skewdb.storage.table import Table
from tests.support.core import Core

SECTOR = 32  # far smaller than a real one, so that most writes span several


@dataclass
class Inode:
    cached: bytearray = field(default_factory=bytearray)
    flushed: bytearray = field(default_factory=bytearray)
    pending: list = field(default_factory=list)  # (offset, bytes), or (size, None) to truncate

    def change(self, offset, data):
        _apply(self.cached, offset, data)
        self.pending.append((offset, data))

    def on_disk(self, survives):
        """The flushed bytes, and those pending sectors for which `survives()` says so."""
        content = bytearray(self.flushed)
        for offset, data in self.pending:
            for piece in _sectors(offset, data):
                if survives():
                    _apply(content, *piece)
        return content


def _sectors(offset, data):
    if data is None:
        return [(offset, None)]
    starts = [0, *range(SECTOR - offset % SECTOR, len(data), SECTOR)]
    ends = [*starts[1:], len(data)]
    return [(offset + start, data[start:end]) for start, end in zip(starts, ends, strict=True)]


def _apply(content, offset, data):
    content.extend(bytes(max(offset - len(content), 0)))
    if data is None:
        del content[offset:]
    else:
        content[offset : offset + len(data)] = data


class SimulatedFolder:
    """`before_change(kind)` runs before each call that changes something, and may raise."""

    def __init__(self, files=()):
        self.entries = {
            name: Inode(bytearray(data), bytearray(data)) for name, data in dict(files).items()
        }
        self.flushed_entries = dict(self.entries)
        self.pending = []  # each maps names to an inode or None, and happens whole or not at all
        self.before_change = lambda kind: None

    def contents(self):
        return {name: bytes(inode.cached) for name, inode in self.entries.items()}

    def after_power_cut(self, survives):
        entries = dict(self.flushed_entries)
        for update in self.pending:
            if survives():
                entries.update(update)
        return SimulatedFolder(
            {n: inode.on_disk(survives) for n, inode in entries.items() if inode}
        )

    def names(self):
        return list(self.entries)

    def read(self, name):
        return bytes(self.entries[name].cached)

    def open(self, name):
        if name not in self.entries:
            self._link("create", {name: Inode()})
        return SimulatedFile(self, self.entries[name])

    def rename(self, old, new):
        self._link("rename", {old: None, new: self.entries[old]})

    def remove(self, name):
        if name not in self.entries:
            raise FileNotFoundError(name)
        self._link("remove", {name: None})

    def flush(self):
        self.before_change("flush folder")
        self.flushed_entries, self.pending = dict(self.entries), []

    def close(self):
        pass

    def _link(self, kind, update):
        self.before_change(kind)
        self.pending.append(update)
        self.entries = {name: inode for name, inode in (self.entries | update).items() if inode}


class SimulatedFile:
    def __init__(self, folder, inode):
        self.folder = folder
        self.inode = inode

    def write(self, offset, data):
        try:
            self.folder.before_change("write")
        except OSError:
            self.inode.change(offset, data[: len(data) * 7 // 8])
            raise
        self.inode.change(offset, data)

    def truncate(self, size):
        self.folder.before_change("truncate")
        self.inode.change(size, None)

    def flush(self):
        self.folder.before_change("flush")
        self.inode.flushed, self.inode.pending = self.inode.on_disk(lambda: True), []

    def close(self):
        pass


def disk_full():
    return OSError(errno.ENOSPC, "No space left on device")


class Machine:
    """A store and its engine. Commits are stored at once; a checkpoint moves when told to."""

    def __init__(self, folder):
        self.store = Store(folder, new_catalog())
        self.store.mark_complete()
        self.core = Core(catalog=self.store.catalog, journal=self)
        self.engine = self.core.engine
        self.engine.branches.restore(self.store.branches.values())
        self.connect = self.core.connect
        self._checkpoint = None

    def commit(self, changes, done):
        try:
            self.store.log.append(list(map(encode, self.store.records_of(changes))))
        except OSError as error:
            done(NOT_STORED(problem=error))
        else:
            self.store.stored(changes)
            done(None)

    def start_checkpoint(self):
        writer = CheckpointWriter(self.store.folder, self.store.log.start_segment())
        self._checkpoint = writer, self.store.checkpoint_records()

    def advance_checkpoint(self):
        """Write one more record. False if there is no checkpoint to go on with."""
        if self._checkpoint is None:
            return False
        (writer, records), self._checkpoint = self._checkpoint, None
        if (record := next(records, None)) is None:
            writer.finish()
            return False
        writer.append([encode(record)])
        self._checkpoint = writer, records
        return True

    def checkpoint(self):
        self.start_checkpoint()
        while self.advance_checkpoint():
            pass

    def restarted(self):
        return Machine(self.store.folder.after_power_cut(lambda: False))

    def state(self):
        """The definitions, the committed rows and the prepared branches."""
        catalog = self.engine.catalog
        relations = {
            (database, name): _describe(relation)
            for database, relations in catalog.relations.items()
            for name, relation in relations.items()
        }
        relations |= {
            (database, name): sequence.definition
            for database, sequences in catalog.sequences.items()
            for name, sequence in sequences.items()
        }
        return dict(catalog.databases), relations, sorted(self.engine.branches.prepared)


def _describe(relation):
    if not isinstance(relation, Table):
        return relation
    return relation.definition, [repr(row) for rows in relation.committed_rows() for row in rows]
