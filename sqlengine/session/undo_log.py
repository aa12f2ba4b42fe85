"""What a transaction changes in its session: settings, cursors, and when constraints are checked.

A rollback undoes these, and ROLLBACK TO those since the savepoint. Some also end with the commit.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

from skewdb.sqlengine.session.settings import Settings


class _Owner(Protocol):
    settings: Settings


class _Entry(NamedTuple):
    undo: Callable[[], None]
    on_commit: Callable[[], None] | None


class UndoLog:
    def __init__(self, session: _Owner) -> None:
        self._session = session
        self._lasting: Settings | None = None  # what a commit leaves, once SET LOCAL has been used
        self.entries: list[_Entry] = []

    def note(self, undo: Callable[[], None], on_commit: Callable[[], None] | None = None) -> None:
        self.entries.append(_Entry(undo, on_commit))

    def change_settings(self, write: Callable[[Settings], None], *, local: bool) -> None:
        """If `write` raises, nothing has changed."""
        session = self._session
        current, lasting = session.settings.copy(), self._lasting and self._lasting.copy()
        write(current)
        if local:
            lasting = lasting or session.settings
        elif lasting:
            write(lasting)
        self.note(partial(self._use, session.settings, self._lasting))
        self._use(current, lasting)

    def rewind(self, length: int = 0) -> None:
        """Undo all but the first `length` changes."""
        while len(self.entries) > length:
            self.entries.pop().undo()

    def commit(self) -> None:
        if self.entries:
            self._use(self._lasting or self._session.settings, None)
            for _, on_commit in self.entries:
                if on_commit:
                    on_commit()
            self.entries.clear()

    def _use(self, current: Settings, lasting: Settings | None) -> None:
        self._session.settings, self._lasting = current, lasting
