"""What a dialect decides about a session and the bounds of its transactions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from skewdb.storage.errors import Condition, ErrorReport, SqlError


@dataclass(frozen=True, slots=True)
class SessionRules:
    report: Callable[[SqlError, Condition | None], ErrorReport]  # given the profile's wording
    shows_error_numbers: bool  # otherwise its clients see only the SQLSTATE
    counts_found_rows: bool  # UPDATE reports the rows that it matched, changed or not
    waits_forever_for_tables: bool  # whatever the server's limit, until the session sets its own
    # READ ONLY refuses a write before its names are looked at, and before a transaction begins.
    refuses_writes_first: bool
    # BEGIN opens a block, and only warns inside one. Savepoints and SET TRANSACTION need a block.
    has_blocks: bool
    savepoints_hide: bool  # an older one of the same name comes back on RELEASE, or else is gone
    fold_savepoint: Callable[[str], str]
    shifts_timestamps: bool  # TIMESTAMP columns are meant to be shown in the session's zone
