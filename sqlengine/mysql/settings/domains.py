"""The values that a system variable can take: how each is checked, and how it is shown."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

from skewdb.storage.errors import SqlError
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.system import SETTING_CLAMPED, WRONG_SETTING, WRONG_SETTING_TYPE
from skewdb.storage.values.types import DOUBLE, UNSIGNED_BIGINT, SqlType, Value, varchar

Warn: TypeAlias = Callable[[SqlError], None]
LARGEST = 2**64 - 1


class Domain:
    type: SqlType = varchar(1024)

    def parse(self, name: str, value: Value, warn: Warn) -> Value:
        """The value that `@@name` has once it is set to `value`."""
        raise NotImplementedError

    def show(self, value: Value) -> str:
        return "" if value is None else str(value)


@dataclass(frozen=True)
class Text(Domain):
    canonical: Callable[[str], str] = str
    nullable: bool = False

    def parse(self, name: str, value: Value, warn: Warn) -> Value:
        if value is None and self.nullable:
            return None
        return self.canonical(_text(name, value))


class Choice(Domain):
    """One of a few words, given by name or by position."""

    def __init__(self, *words: str) -> None:
        self._words = words

    def parse(self, name: str, value: Value, warn: Warn) -> Value:
        if isinstance(value, int):
            if 0 <= value < len(self._words):
                return self._words[value]
        elif (word := _text(name, value).upper()) in self._words:
            return word
        raise WRONG_SETTING(name=name, value=value)


class Switch(Choice):
    type = SqlType("bigint", 1)

    def __init__(self) -> None:
        super().__init__("OFF", "ON")

    def parse(self, name: str, value: Value, warn: Warn) -> Value:
        if isinstance(value, str):
            value = {"TRUE": 1, "FALSE": 0}.get(value.upper(), value)
        return int(super().parse(name, value, warn) == "ON")

    def show(self, value: Value) -> str:
        return "ON" if value else "OFF"


@dataclass(frozen=True)
class Whole(Domain):
    """A number out of range is moved to the nearer end, with a warning."""

    least: int = 0
    most: int = LARGEST
    type = UNSIGNED_BIGINT

    def parse(self, name: str, value: Value, warn: Warn) -> Value:
        if not isinstance(value, int):
            raise WRONG_SETTING_TYPE(name=name)
        if not self.least <= value <= self.most:
            warn(SETTING_CLAMPED(name=name, value=value))
        return min(max(int(value), self.least), self.most)


class Seconds(Domain):
    type = DOUBLE

    def parse(self, name: str, value: Value, warn: Warn) -> Value:
        if not isinstance(value, int | float | Decimal):
            raise WRONG_SETTING_TYPE(name=name)
        if value < 0:
            warn(SETTING_CLAMPED(name=name, value=value))
        return max(float(value), 0.0)

    def show(self, value: Value) -> str:
        return f"{value:.6f}"


# In the order that @@sql_mode lists them. A flag is accepted if the engine acts on it, or if what
# it governs is refused here anyway, as zero dates, user accounts and other storage engines are.
SQL_MODES = {
    "REAL_AS_FLOAT": False,
    "PIPES_AS_CONCAT": False,
    "ANSI_QUOTES": False,
    "IGNORE_SPACE": True,
    "ONLY_FULL_GROUP_BY": True,
    "NO_UNSIGNED_SUBTRACTION": False,
    "NO_DIR_IN_CREATE": True,
    **dict.fromkeys(("POSTGRESQL", "ORACLE", "MSSQL", "DB2", "MAXDB", "NO_KEY_OPTIONS"), False),
    **dict.fromkeys(("NO_TABLE_OPTIONS", "NO_FIELD_OPTIONS", "MYSQL323", "MYSQL40", "ANSI"), False),
    "NO_AUTO_VALUE_ON_ZERO": True,
    "NO_BACKSLASH_ESCAPES": False,
    "STRICT_TRANS_TABLES": True,
    "STRICT_ALL_TABLES": True,
    "NO_ZERO_IN_DATE": True,
    "NO_ZERO_DATE": True,
    "ALLOW_INVALID_DATES": False,
    "ERROR_FOR_DIVISION_BY_ZERO": True,
    "TRADITIONAL": True,
    "NO_AUTO_CREATE_USER": True,
    "HIGH_NOT_PRECEDENCE": False,
    "NO_ENGINE_SUBSTITUTION": True,
    "PAD_CHAR_TO_FULL_LENGTH": False,
    "EMPTY_STRING_IS_NULL": False,
    "SIMULTANEOUS_ASSIGNMENT": False,
    "TIME_ROUND_FRACTIONAL": False,
    "TIME_TRUNCATE_FRACTIONAL": True,
}
_TRADITIONAL = {
    *("STRICT_TRANS_TABLES", "STRICT_ALL_TABLES", "NO_ZERO_IN_DATE", "NO_ZERO_DATE"),
    *("ERROR_FOR_DIVISION_BY_ZERO", "NO_AUTO_CREATE_USER", "NO_ENGINE_SUBSTITUTION"),
}


class SqlMode(Domain):
    def parse(self, name: str, value: Value, warn: Warn) -> Value:
        if isinstance(value, int) and value:
            raise UNSUPPORTED(construct="sql_mode given as a number")
        text = "" if isinstance(value, int) else _text(name, value)
        flags = [flag for flag in text.rstrip(" ").upper().split(",") if flag]
        for flag in flags:
            if flag not in SQL_MODES:
                raise WRONG_SETTING(name=name, value=flag)
            if not SQL_MODES[flag]:
                raise UNSUPPORTED(construct=f"the sql_mode {flag}")
        return mode_text(frozenset(flags).union(_TRADITIONAL if "TRADITIONAL" in flags else ()))


def mode_text(flags: frozenset[str]) -> str:
    return ",".join(flag for flag in SQL_MODES if flag in flags)


def _text(name: str, value: Value) -> str:
    if value is None:
        raise WRONG_SETTING(name=name, value="NULL")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if not isinstance(value, str):
        raise WRONG_SETTING_TYPE(name=name)
    return value
