"""The settings that the engine acts on. Each dialect's `settings/` gives them their SQL names."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

from msgspec import Struct, structs

from skewdb.storage.values.temporal import find_zone
from skewdb.storage.values.types import DEFAULT_COLLATION, Value
from skewdb.txn.profiles import Level

DEFAULT_SQL_MODE = frozenset(
    {"STRICT_TRANS_TABLES", "ERROR_FOR_DIVISION_BY_ZERO", "NO_ENGINE_SUBSTITUTION"}
)
STRICT_MODES = frozenset({"STRICT_TRANS_TABLES", "STRICT_ALL_TABLES"})


class Notation(Struct, frozen=True, cache_hash=True):
    """How a session's values are written and read as text. Plans and encoders are kept by it."""

    zone_name: str = "SYSTEM"  # as the session's dialect spells it
    zone: tzinfo = UTC
    date_style: str = "ISO"
    date_order: str = "MDY"
    interval_style: str = "postgres"
    bytes_style: str = "hex"
    extra_float_digits: int = 1  # above 0, the shortest exact form


PLAIN_NOTATION = Notation()


@dataclass(slots=True)
class Settings:
    """The engine has the GLOBAL ones, and each session starts with a copy."""

    autocommit: bool = True
    isolation: Level | None = None  # None: the profile's default
    read_only: bool = False
    row_lock_timeout: float | None = None  # None: the profile's default
    metadata_lock_timeout: float = 86400
    guards_snapshot: bool = False  # InnoDB will not lock a row that its snapshot does not see
    foreign_key_checks: bool = True
    records_notes: bool = True
    group_concat_max_len: int = 1024 * 1024
    statement_seconds: float = 0  # 0: no limit
    query_milliseconds: int = 0  # likewise, for queries only
    select_limit: int | None = None  # of an outermost query that has no LIMIT
    recursion_limit: int = 1000  # rounds of WITH RECURSIVE
    sql_mode: frozenset[str] = DEFAULT_SQL_MODE
    collation: str = DEFAULT_COLLATION
    client_charset: str = "utf8mb4"
    results_charset: str | None = "utf8mb4"
    notation: Notation = PLAIN_NOTATION
    finds_bare_names: bool = True  # of tables; an empty search path finds none
    history: bool = False  # GLOBAL only: whether transactions are recorded, to explain them
    startup: dict[str, str] = field(default_factory=dict)  # what PostgreSQL's RESET returns to
    others: dict[str, Value] = field(default_factory=dict)  # by variable name, where changed

    def copy(self) -> Settings:
        return replace(self, startup=self.startup.copy(), others=self.others.copy())

    @property
    def time_zone(self) -> str:
        return self.notation.zone_name

    @time_zone.setter
    def time_zone(self, name: str) -> None:
        self.notation = structs.replace(self.notation, zone_name=name, zone=find_zone(name))

    @property
    def strict(self) -> bool:
        return not STRICT_MODES.isdisjoint(self.sql_mode)


def level_name(level: Level) -> str:
    return level.value.replace(" ", "-")
