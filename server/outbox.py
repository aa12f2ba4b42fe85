"""Short replies, held back until the end of the loop's turn.

A write to a socket wakes its client, and on a virtual machine waking an idle core costs more than
a short statement. Replies that go out together share that cost. The order of writes is kept.
"""

from __future__ import annotations

import asyncio

LONGEST_HELD = 32 << 10  # bytes; a longer reply may fill the socket, which its sender must learn
MOST_HELD = 4


class Outbox:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._held: list[tuple[asyncio.Transport, bytes]] = []

    def send(self, transport: asyncio.Transport, data: bytes) -> None:
        held = self._held
        held.append((transport, data))
        if len(data) > LONGEST_HELD or len(held) >= MOST_HELD:
            self.flush()
        elif len(held) == 1:
            self._loop.call_soon(self.flush)

    def flush(self) -> None:
        held, self._held = self._held, []
        for transport, data in held:
            if not transport.is_closing():
                transport.write(data)
