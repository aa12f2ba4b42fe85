"""The layout that log segments and checkpoints share: a header, then checksummed frames.

    header | frame | frame | ... | empty frame (the seal: nothing follows in this file)

A frame is stored whole or not at all. The log starts one only when the one before is flushed, so
a crash can tear only the last, though in any of its sectors. That tells a torn tail from damage:
if another frame begins anywhere after a bad one, the bad one had been flushed.

Each frame starts with its file's random marker, which makes that search quick, and keeps a stored
value from passing for a frame.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from enum import Enum
from struct import Struct
from typing import NamedTuple
from zlib import crc32

from skewdb.storage.disk.files import DataFolderError, Folder

FORMAT = 2
MAGIC = b"skewdb\r\n"

_VERSION = Struct(">8sI")  # magic and format: the same in every format
_IDENTITY = Struct(">cQ8s")  # kind, number, marker
_CHECKSUM = Struct(">I")
_FRAME = Struct(">8sQI")  # marker, the payload's length and checksum
_ARRAY = Struct(">BI")  # MessagePack's array 32
HEADER_SIZE = _VERSION.size + _IDENTITY.size + _CHECKSUM.size
FRAME_OVERHEAD = _FRAME.size + _CHECKSUM.size


class Kind(Enum):
    LOG = "log"
    CHECKPOINT = "checkpoint"


class FileId(NamedTuple):
    kind: Kind
    number: int

    @property
    def name(self) -> str:
        return f"{self.kind.value}-{self.number:08}"

    @staticmethod
    def parse(name: str) -> FileId | None:
        match = re.fullmatch(r"(log|checkpoint)-([0-9]{8}|[1-9][0-9]{8,17})", name)
        return FileId(Kind(match[1]), int(match[2])) if match else None

    def header(self, marker: bytes, version: int = FORMAT) -> bytes:
        identity = _IDENTITY.pack(self.kind.value[0].encode(), self.number, marker)
        fields = _VERSION.pack(MAGIC, version) + identity
        return fields + _CHECKSUM.pack(crc32(fields))


def new_marker() -> bytes:
    return os.urandom(8)


def frame(marker: bytes, offset: int, records: Sequence[bytes]) -> bytes:
    return _frame(marker, offset, b"".join([_ARRAY.pack(0xDD, len(records)), *records]))


def seal(marker: bytes, offset: int) -> bytes:
    return _frame(marker, offset, b"")


def _frame(marker: bytes, offset: int, payload: bytes) -> bytes:
    fields = _FRAME.pack(marker, len(payload), crc32(payload))
    return b"".join((fields, _frame_checksum(fields, offset), payload))


def _frame_checksum(fields: bytes, offset: int) -> bytes:
    return _CHECKSUM.pack(crc32(fields, offset & 0xFFFFFFFF))


class Reader:
    """The frames of one file. The attributes hold once `payloads` has run to its end."""

    def __init__(self, folder: Folder, file: FileId) -> None:
        self.file = file
        self._data = data = folder.read(file.name)
        self.end = 0  # of the last good frame
        self.sealed = False
        self.torn_bytes = 0
        if len(data) < HEADER_SIZE or not data.startswith(MAGIC):
            raise self.damage("it has no header")
        if (version := _VERSION.unpack_from(data)[1]) > FORMAT:
            raise DataFolderError(
                f"{file.name} has format {version}, newer than this release's format {FORMAT}"
            )
        self.format: int = version
        self.marker: bytes = _IDENTITY.unpack_from(data, _VERSION.size)[2]
        if not data.startswith(file.header(self.marker, version)):
            raise self.damage("its header is wrong")
        self.end = HEADER_SIZE

    def payloads(self) -> Iterator[memoryview]:
        view = memoryview(self._data)
        while not self.sealed and (found := self._frame_at(self.end)):
            length, checksum = found
            start = self.end + FRAME_OVERHEAD
            payload = view[start : start + length]
            if len(payload) != length or crc32(payload) != checksum:
                break
            if length:
                yield payload
            self.end, self.sealed = start + length, not length
        if self._frame_begins_after(self.end):
            raise self.damage("a checksum is wrong, and later data follows")
        self.torn_bytes = len(self._data[self.end :].rstrip(b"\0"))
        self._data = b""

    def damage(self, problem: str) -> DataFolderError:
        return DataFolderError(f"{self.file.name} is damaged at byte {self.end}: {problem}")

    def _frame_at(self, offset: int) -> tuple[int, int] | None:
        """The length and checksum of the payload, if a frame begins here."""
        fields = self._data[offset : offset + _FRAME.size]
        if not self._data.startswith(_frame_checksum(fields, offset), offset + _FRAME.size):
            return None
        marker, length, checksum = _FRAME.unpack(fields)
        return (length, checksum) if marker == self.marker else None

    def _frame_begins_after(self, offset: int) -> bool:
        while (offset := self._data.find(self.marker, offset + 1)) >= 0:
            if self._frame_at(offset):
                return True
        return False
