"""Writing log segments and checkpoints. These calls block, and touch no table.

Checkpoint n holds all that came before segment n. Segments form a chain: one is sealed only when
the next exists, so a missing segment shows, even the last.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing, suppress

from skewdb.storage.disk.files import File, Folder
from skewdb.storage.disk.frames import HEADER_SIZE, FileId, Kind, frame, new_marker, seal

UNFINISHED = ".tmp"
MOST_PADDING = 1 << 20


class Log:
    """The last segment. After a failure it is cut back to its last flushed frame, and goes on."""

    def __init__(self, folder: Folder, number: int, marker: bytes, end: int) -> None:
        self._folder = folder
        self._end: int
        self._size: int
        self._in_doubt: bool  # something that is not flushed may follow the end
        self._use(folder.open(FileId(Kind.LOG, number).name), number, marker, end)
        try:
            self.trim()
        except OSError:
            self.close()
            raise

    def append(self, records: Sequence[bytes]) -> None:
        """Store the records, all or none."""
        self._store(frame(self._marker, self._end, records))

    def write(self, records: Sequence[bytes]) -> File | None:
        """`append` without its flush, if the file has room; otherwise nothing is done.

        The caller flushes the file and calls `confirm`; or, after any failure, `retract`.
        """
        data = frame(self._marker, self._end, records)
        self._written = self._end + len(data)
        if self._in_doubt or self._written > self._size:
            return None
        self._in_doubt = True
        self._file.write(self._end, data)
        return self._file

    def confirm(self) -> None:
        self._end, self._in_doubt = self._written, False

    def retract(self) -> None:
        """If this fails too, it is tried again before the next write."""
        self._in_doubt = True
        with suppress(OSError):
            self.trim()

    def start_segment(self) -> int:
        """Go on in a new segment, and return its number."""
        if self._in_doubt:
            self.trim()  # a seal may be there, and then the next segment has to stay whole
        number = self._number + 1
        marker = create_segment(self._folder, number)
        old, new = self._file, self._folder.open(FileId(Kind.LOG, number).name)
        try:
            self._store(seal(self._marker, self._end))
        except OSError:
            new.close()
            raise
        self._use(new, number, marker, HEADER_SIZE)
        old.close()
        return number

    def trim(self) -> None:
        """Cut off whatever follows the last flushed frame."""
        self._file.truncate(self._end)
        self._file.flush()
        self._size, self._in_doubt = self._end, False

    def close(self) -> None:
        self._file.close()

    def _use(self, file: File, number: int, marker: bytes, end: int) -> None:
        self._file, self._number, self._marker = file, number, marker
        self._end = self._size = self._written = end
        self._in_doubt = False

    def _store(self, data: bytes) -> None:
        if self._in_doubt:
            self.trim()
        end = self._end + len(data)
        if end > self._size:
            # A flush that grows the file has to commit the file system's own journal too.
            data += bytes(min(end // 4, MOST_PADDING))
            self._size = self._end + len(data)
        try:
            self._file.write(self._end, data)
            self._file.flush()
        except OSError:
            self.retract()
            raise
        self._end = end


def create_segment(folder: Folder, number: int) -> bytes:
    """Make an empty segment, and return its marker."""
    segment, marker = FileId(Kind.LOG, number), new_marker()
    with closing(folder.open(segment.name)) as file:
        file.write(0, segment.header(marker))
        file.flush()
    folder.flush()
    return marker


class CheckpointWriter:
    """A checkpoint gets its name only when it is whole."""

    def __init__(self, folder: Folder, number: int) -> None:
        self._folder = folder
        self._id = FileId(Kind.CHECKPOINT, number)
        self._draft = self._id.name + UNFINISHED
        self._marker = new_marker()
        self.size = 0

    def append(self, records: Sequence[bytes]) -> None:
        if not self.size:
            self._store(self._id.header(self._marker))
        self._store(frame(self._marker, self.size, records))

    def finish(self) -> None:
        self._store(seal(self._marker, self.size))
        self._folder.rename(self._draft, self._id.name)
        remove_outdated(self._folder, self._id.number)

    def abandon(self) -> None:
        with suppress(OSError):
            self._folder.remove(self._draft)

    def _store(self, data: bytes) -> None:
        with closing(self._folder.open(self._draft)) as file:
            file.write(self.size, data)
            file.flush()  # now, or the log's flushes would queue behind one long one at the end
        self.size += len(data)


def remove_outdated(folder: Folder, checkpoint: int) -> None:
    """Remove what a checkpoint has replaced, and the drafts of others."""
    folder.flush()  # first its name must be safe
    for name in folder.names():
        file = FileId.parse(name.removesuffix(UNFINISHED))
        if file and (file.number < checkpoint or name.endswith(UNFINISHED)):
            folder.remove(name)
