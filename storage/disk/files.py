"""The file layer: all that the log and checkpoints ask of an operating system.

Nothing counts as stored until it is flushed: a file's bytes by `File.flush`, and a name that was
made, changed or removed by `Folder.flush`. Any call may raise OSError.
"""

from __future__ import annotations

import errno
import os
import sys
from pathlib import Path
from typing import Protocol

if sys.platform != "win32":
    import fcntl

# How a file system, such as a network share, refuses a request that it does not know.
_NOT_OFFERED = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.EINVAL)


class DataFolderError(Exception):
    """The data folder cannot be used; the message says why."""


class File(Protocol):
    def write(self, offset: int, data: bytes) -> None: ...

    def truncate(self, size: int) -> None: ...

    def flush(self) -> None: ...

    def fileno(self) -> int: ...

    def close(self) -> None: ...


class Folder(Protocol):
    def names(self) -> list[str]: ...

    def read(self, name: str) -> bytes: ...

    def open(self, name: str) -> File:
        """For writing. A missing file is made."""

    def rename(self, old: str, new: str) -> None: ...

    def remove(self, name: str) -> None: ...

    def flush(self) -> None: ...

    def close(self) -> None: ...


class SystemFile:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def write(self, offset: int, data: bytes) -> None:
        written = os.pwrite(self._descriptor, data, offset)
        while written < len(data):
            written += os.pwrite(self._descriptor, memoryview(data)[written:], offset + written)

    def truncate(self, size: int) -> None:
        os.ftruncate(self._descriptor, size)

    def flush(self) -> None:
        if sys.platform == "darwin":  # where fsync leaves the data in the drive's cache
            try:
                fcntl.fcntl(self._descriptor, fcntl.F_FULLFSYNC)
            except OSError as error:
                # After a failed write, a second flush could succeed though the data is lost.
                if error.errno not in _NOT_OFFERED:
                    raise
                os.fsync(self._descriptor)
        else:
            os.fdatasync(self._descriptor)

    def fileno(self) -> int:
        return self._descriptor

    def close(self) -> None:
        os.close(self._descriptor)


class SystemFolder:
    """A real folder, made if it is missing, and locked against other servers until it is closed.

    The lock is on the folder itself, so taking it changes no file, and it dies with the process.
    """

    def __init__(self, path: Path) -> None:
        if sys.platform == "win32":
            raise DataFolderError("data folders need Linux or macOS; use --memory or a container")
        self._path = path = path.absolute()
        _make_folder(path)
        self._descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise DataFolderError("it is in use by another server") from None

    def names(self) -> list[str]:
        return os.listdir(self._path)

    def read(self, name: str) -> bytes:
        return (self._path / name).read_bytes()

    def open(self, name: str) -> File:
        return SystemFile(os.open(self._path / name, os.O_WRONLY | os.O_CREAT, 0o600))

    def rename(self, old: str, new: str) -> None:
        os.replace(self._path / old, self._path / new)

    def remove(self, name: str) -> None:
        os.remove(self._path / name)

    def flush(self) -> None:
        os.fsync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)


def _make_folder(path: Path) -> None:
    if path.exists():
        return
    _make_folder(path.parent)
    path.mkdir(mode=0o700, exist_ok=True)
    parent = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(parent)
    finally:
        os.close(parent)
