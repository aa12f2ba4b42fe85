"""Parsing and planning a long statement, which is done aside (txn/aside.py).

Planning reads the catalog, which others may change meanwhile. A plan knows the version that it
began with, so its user can tell that it is stale. An error may be due to such a change too.
"""

from __future__ import annotations

from collections.abc import Callable

from skewdb.sqlengine.session.state import Session
from skewdb.storage.effort import TooLong
from skewdb.txn.aside import patiently
from skewdb.txn.steps import Steps, T

POLITE_ATTEMPTS = 3  # after which it keeps its turn, so that it is sure to finish


def read_aside(
    session: Session, read: Callable[[], T], is_current: Callable[[T], bool] = lambda _: True
) -> Steps[T]:
    catalog = session.engine.catalog
    for _ in range(POLITE_ATTEMPTS):
        version = catalog.version
        result: list[T]
        result, error = yield from patiently(session.client, _outcome, read)
        if result and is_current(result[0]):
            return result[0]
        if error and catalog.version == version:
            raise error.pop()
    return read()


def _outcome(read: Callable[[], T]) -> tuple[list[T], list[Exception]]:
    """Its own errors are kept apart from an interruption, which is never tried again."""
    try:
        return [read()], []
    except TooLong:
        raise
    except Exception as error:
        return [], [error]
