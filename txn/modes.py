"""What can be locked, and in which modes.

A mode is a set of rights. It conflicts with another lock if that one holds any right in
`blocked_by`, and it is needless if its owner already has a lock that holds all of its rights.

A lock on an index entry has a record part, a part for the gap before the entry, or both:

       gap   record
    ---------[ 20 ]---------[ 30 ]------- END
    \\___next-key__/

Gap parts never conflict with each other. They block only insert intentions, which block nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from skewdb.txn.requests import Strength


class Realm(Enum):
    """What is locked, other than index entries."""

    TABLE = "table"  # all the rows of a table, by its full name
    METADATA = "metadata"  # the meaning of a name
    COUNTER = "auto-increment"  # of a table, by its full name, until the statement ends
    NAMED = "user lock"  # GET_LOCK
    TRANSACTION = "transaction"  # held by a transaction on itself, for others to await its end

    __hash__ = object.__hash__  # Enum's own is Python code, and this is on every statement's path


# Quicker to reach than as attributes.
TABLE, METADATA, COUNTER = Realm.TABLE, Realm.METADATA, Realm.COUNTER


@dataclass(frozen=True, eq=False, slots=True)
class Mode:
    name: str
    holds: int
    blocked_by: int

    def covers(self, other: Mode) -> bool:
        return other.holds != 0 and self.holds & other.holds == other.holds


_READ, _MAY_WRITE, _WRITE, _GAP, _WRITERS_GAP, _READ_KEY, _WRITE_KEY = (
    1 << bit for bit in range(7)
)
_EXCLUSIVE = _READ | _MAY_WRITE | _WRITE


class EntryModes(NamedTuple):
    record: Mode
    gap: Mode
    next_key: Mode


def _entry_modes(letter: str, record: int, gap: int, blocked_by: int) -> EntryModes:
    return EntryModes(
        Mode(f"{letter} record", record, blocked_by),
        Mode(f"{letter} gap", gap, 0),
        Mode(f"{letter} next-key", record | gap, blocked_by),
    )


SHARED = _entry_modes("S", _READ, _GAP, blocked_by=_WRITE)
EXCLUSIVE = _entry_modes("X", _EXCLUSIVE, _GAP | _WRITERS_GAP, blocked_by=_READ)
ENTRY_MODES = {Strength.SHARE: SHARED, Strength.UPDATE: EXCLUSIVE}
FAMILY = {mode: family for family in (SHARED, EXCLUSIVE) for mode in family}

INSERT_INTENTION = Mode("insert intention", 0, _GAP)
# Examines a row that it may change. Readers share it, but two writers do not, so they cannot
# deadlock by both upgrading.
MAY_UPDATE = Mode("U record", _READ | _MAY_WRITE, _MAY_WRITE)
# Waits for a writer to go, and then holds nothing: its owner will look again.
AWAIT_WRITER = Mode("X record", 0, _WRITE)

# PostgreSQL's. The weakest only keeps a row's key from changing, which is all a foreign key needs.
ROW_MODES = {
    Strength.KEY_SHARE: Mode("FOR KEY SHARE", _READ_KEY, _WRITE_KEY),
    Strength.SHARE: Mode("FOR SHARE", _READ_KEY | _READ, _WRITE),
    Strength.NO_KEY_UPDATE: Mode("FOR NO KEY UPDATE", _READ_KEY | _EXCLUSIVE, _READ),
    Strength.UPDATE: Mode("FOR UPDATE", _READ_KEY | _EXCLUSIVE | _WRITE_KEY, _READ_KEY),
}


def has_gap(mode: Mode) -> bool:
    return bool(mode.holds & _GAP)


# Whole tables, and names. For a name, IS and IX are those of a statement that reads or writes the
# table, S is LOCK TABLES ... READ, and X is DDL. PostgreSQL has four more between them.
# A mode conflicts with those of the columns that have an x.
_TABLE_CONFLICTS = {
    "IS": ".......x",
    "ROW SHARE": "......xx",
    "IX": "....xxxx",
    "SHARE UPDATE EXCLUSIVE": "...xxxxx",
    "S": "..xx.xxx",
    "SHARE ROW EXCLUSIVE": "..xxxxxx",
    "EXCLUSIVE": ".xxxxxxx",
    "X": "xxxxxxxx",
}


def _table_modes() -> dict[str, Mode]:
    """Each mode is one right, and also holds that of every mode whose conflicts it has too."""
    masks = [
        sum(1 << bit for bit, mark in enumerate(row) if mark == "x")
        for row in _TABLE_CONFLICTS.values()
    ]
    return {
        name: Mode(name, sum(1 << bit for bit, m in enumerate(masks) if m & mask == m), mask)
        for name, mask in zip(_TABLE_CONFLICTS, masks, strict=True)
    }


# Further rights, of MySQL's modes for names.
_ALTERING, _DEFINING, _REFERRING = (1 << len(_TABLE_CONFLICTS) + bit for bit in range(3))

TABLE_MODES = _table_modes()
_SOLE = TABLE_MODES["X"]
TABLE_MODES["X"] = Mode("X", _SOLE.holds | _DEFINING, _SOLE.blocked_by | _REFERRING)
IS, ROW_SHARE, IX, S, X = (TABLE_MODES[name] for name in ("IS", "ROW SHARE", "IX", "S", "X"))
NO_DDL = TABLE_MODES["SHARE UPDATE EXCLUSIVE"]  # readers and writers go on
NO_WRITERS = TABLE_MODES["SHARE ROW EXCLUSIVE"]  # readers go on
REFERS = Mode("IS", _REFERRING, _DEFINING)  # a child's writer keeps only DDL off its parent
INTENTIONS = (IS, IX, ROW_SHARE, REFERS)  # these never conflict with each other
AWAIT_LOCKERS = Mode("X", 0, IS.holds)  # waits for those who have locked rows of a table

# MySQL's own, for names. Whoever may go on to change a table keeps out others that may.
UPGRADABLE = Mode("SHARED UPGRADABLE", IS.holds | _ALTERING, IS.blocked_by | _ALTERING)
NO_WRITE = Mode("SHARED NO WRITE", S.holds | _ALTERING, S.blocked_by | _ALTERING)
NO_READ_WRITE = Mode("X", _SOLE.holds | _ALTERING, _SOLE.blocked_by)  # LOCK TABLES ... WRITE
SHUT = Mode("S", S.holds, S.blocked_by)  # FLUSH TABLES WITH READ LOCK
# There a request waits for the waiters of these modes, whenever they came, and for no others.
GIVES_WAY_TO: dict[Mode, tuple[Mode, ...]] = {
    IS: (NO_READ_WRITE, X),
    IX: (SHUT, NO_WRITE, NO_READ_WRITE, X),
    S: (IX, NO_READ_WRITE, X),
    **dict.fromkeys((UPGRADABLE, NO_WRITE, NO_READ_WRITE, SHUT), (X,)),
    **dict.fromkeys((X, REFERS), ()),
}
