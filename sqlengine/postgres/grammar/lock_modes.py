"""PostgreSQL's names for the modes in which a table is locked."""

from __future__ import annotations

from skewdb.txn.modes import IS, IX, TABLE_MODES, S, X

# A name comes before any that it starts with.
LOCK_MODES = {
    "ACCESS SHARE": IS,
    "ROW EXCLUSIVE": IX,
    "ACCESS EXCLUSIVE": X,
    **{name: mode for name, mode in TABLE_MODES.items() if mode not in (IS, IX, S, X)},
    "SHARE": S,
}
