"""Work that must be finished once it is begun, and may be too long for one turn.

A rollback is such a *chore*, and so is releasing many locks. Whoever asks for one does not wait:
its first turn is taken at once, and that is nearly always all of it. A statement that leaves more
finishes it before it answers. If the client has gone, the background purge does.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from skewdb.txn.steps import TURN, Steps

ITEMS_PER_TURN = 5000  # changes undone, or locks released


class Chores(deque[Iterator[object]]):
    """One client's, in order. Each yields between its turns."""

    __slots__ = ()

    def take_turn(self) -> None:
        while self:
            if next(self[0], None) is not None:
                return
            self.popleft()

    def finish(self) -> Steps[None]:
        """No interruption stops them."""
        while self:
            yield TURN
            self.take_turn()
