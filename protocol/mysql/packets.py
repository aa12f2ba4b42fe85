"""Framing, and the fields inside a message.

A packet is three bytes of length, a sequence number and a payload. A message is one packet or, from
16 MB up, a run of full packets and then a shorter one. The numbers start from 0 at each command and
count the packets of both sides.
"""

from __future__ import annotations

from collections.abc import Iterator
from operator import itemgetter
from struct import Struct

from skewdb.protocol.conversation import BATCH_BYTES
from skewdb.protocol.fields import Cursor
from skewdb.protocol.row_code import MOST_ROWS
from skewdb.storage.errors.connections import MALFORMED_PACKET, PACKETS_OUT_OF_ORDER

FULL_PACKET = 0xFFFFFF

SHORT_LENGTHS = [bytes([length]) for length in range(251)]
_LENGTH_SIZES = {0xFC: 2, 0xFD: 3, 0xFE: 8}
_START_BYTES = 5
_WORTH_JOINING = 4
_LENGTHS = [length.to_bytes(3, "little") for length in range(2048)]  # the parts of a header
_NUMBERS = [bytes([number & 255]) for number in range(256 + MOST_ROWS)]
_HEADER = Struct("<I")
pack_header, unpack_header = _HEADER.pack, _HEADER.unpack_from


def length_encoded(number: int) -> bytes:
    if number < 251:
        return SHORT_LENGTHS[number]
    marker = 0xFC if number < 1 << 16 else 0xFD if number < 1 << 24 else 0xFE
    return bytes([marker]) + number.to_bytes(_LENGTH_SIZES[marker], "little")


def counted(data: bytes) -> bytes:
    return length_encoded(len(data)) + data


def framed(messages: list[bytes], sequence: int) -> bytes:
    """A packet for each message, of which none needs two. A batch of rows takes no Python loop."""
    count, sizes = len(messages), list(map(len, messages))
    if not _WORTH_JOINING <= count <= MOST_ROWS or max(sizes) >= len(_LENGTHS):
        numbered = enumerate(messages, sequence)
        return b"".join([pack_header(len(each) | (n & 255) << 24) + each for n, each in numbered])
    parts = [b""] * (3 * count)
    parts[0::3] = itemgetter(*sizes)(_LENGTHS)
    parts[1::3] = _NUMBERS[sequence : sequence + count]
    parts[2::3] = messages
    return b"".join(parts)


class Oversized(Exception):
    """A message was longer than the limit."""

    def __init__(self, start: bytes) -> None:
        self.start = start  # enough to tell the command, and the statement that it is for


class Packets:
    """Takes messages from one buffer and adds them to another."""

    __slots__ = ("_input", "_last", "_missing", "_partial", "_size", "output", "sequence")

    def __init__(self, input: bytearray, output: bytearray) -> None:
        self._input = input
        self.output = output
        self.sequence = 0
        self._partial = bytearray()  # of a message that has not all come
        self._size = 0  # of that message, as far as its headers have told
        self._missing = 0  # bytes of its present packet
        self._last = False  # whether that packet ends it

    def take(self, limit: int, *, patient: bool) -> bytes | None:
        """The next message, or None until more input comes.

        One over the limit raises Oversized: at once, or if `patient` when it has all been read and
        thrown away, since a client does not look for an answer while it is still sending.
        """
        input = self._input
        if not self._size and len(input) >= 4:
            end = (unpack_header(input)[0] ^ self.sequence << 24) + 4
            if end <= len(input) and end <= limit and end < FULL_PACKET:  # whole, and in order
                message = bytes(input[4:end])
                del input[:end]
                self.sequence = self.sequence + 1 & 255
                return message
        return self._assemble(limit, patient)

    def _assemble(self, limit: int, patient: bool) -> bytes | None:
        input = self._input
        while self._missing or not self._last:
            if len(input) < (1 if self._missing else 4):
                return None
            if not self._missing:
                self._take_header()
            count = min(self._missing, len(input))
            if self._size <= limit:
                self._partial += input[:count]
            elif patient:
                self._partial += input[: min(count, _START_BYTES)]
                del self._partial[_START_BYTES:]
            else:
                raise Oversized(b"")
            del input[:count]
            self._missing -= count
        message, size = bytes(self._partial), self._size
        self._partial, self._size, self._last = bytearray(), 0, False
        if size > limit:
            raise Oversized(message)
        return message

    def discard_partial(self) -> None:
        self._partial.clear()

    def _take_header(self) -> None:
        sequence, self._missing = divmod(unpack_header(self._input)[0], 1 << 24)
        del self._input[:4]
        expected, self.sequence = self.sequence, sequence + 1 & 255
        if sequence != expected:
            raise PACKETS_OUT_OF_ORDER()
        self._size += self._missing
        self._last = self._missing < FULL_PACKET

    def send(self, message: bytes) -> None:
        if len(message) >= FULL_PACKET:
            self._send_long(message)
            return
        self.output += pack_header(len(message) | self.sequence << 24) + message
        self.sequence = self.sequence + 1 & 255

    def _send_long(self, message: bytes) -> None:
        for start in range(0, len(message) + 1, FULL_PACKET):
            payload = memoryview(message)[start : start + FULL_PACKET]
            self.output += pack_header(len(payload) | self.sequence << 24)
            self.output += payload
            self.sequence = self.sequence + 1 & 255

    def send_all(self, messages: list[bytes]) -> None:
        if max(map(len, messages)) >= FULL_PACKET:
            for message in messages:
                self.send(message)
            return
        self.output += framed(messages, self.sequence)
        self.sequence = self.sequence + len(messages) & 255

    def send_batch(self, batches: Iterator[list[bytes]]) -> bool:
        """Send messages until they run out, or the output is a full batch: then True."""
        for messages in batches:
            self.send_all(messages)
            if len(self.output) >= BATCH_BYTES:
                return True
        return False


class Fields(Cursor):
    __slots__ = ()

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def counted(self) -> bytes:
        message, start = self._message, self._position + 1
        if start <= len(message) and (length := message[start - 1]) < 251:
            end = self._position = start + length
            if end > len(message):
                raise MALFORMED_PACKET()
            return message[start:end]
        size = _LENGTH_SIZES.get(self.take(1)[0])
        if size is None:
            raise MALFORMED_PACKET()
        return self.take(self.integer(size))
