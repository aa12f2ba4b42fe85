"""For dialects whose SET is undone with its transaction, and whose SET LOCAL ends with it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from skewdb.sqlengine.session.settings import Settings


class _Owner(Protocol):
    settings: Settings


class SettingsLog:
    def __init__(self, session: _Owner) -> None:
        self._session = session
        self._lasting: Settings | None = None  # what a commit leaves, once SET LOCAL has been used
        self.entries: list[tuple[Settings, Settings | None]] = []  # as they were before each change

    def change(self, write: Callable[[Settings], None], *, local: bool) -> None:
        """If `write` raises, nothing has changed."""
        session = self._session
        current, lasting = session.settings.copy(), self._lasting and self._lasting.copy()
        write(current)
        if local:
            lasting = lasting or session.settings
        elif lasting:
            write(lasting)
        self.entries.append((session.settings, self._lasting))
        session.settings, self._lasting = current, lasting

    def rewind(self, length: int = 0) -> None:
        """Undo all but the first `length` changes."""
        if len(self.entries) > length:
            self._session.settings, self._lasting = self.entries[length]
            del self.entries[length:]

    def commit(self) -> None:
        if self.entries:
            self._session.settings = self._lasting or self._session.settings
            self._lasting = None
            self.entries.clear()
