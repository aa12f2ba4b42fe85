"""What a statement gives back."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, TypeAlias, final

from msgspec import Struct

from skewdb.storage.values.types import Row, SqlType
from skewdb.txn.steps import Pause


class ColumnTraits(Flag):
    NONE = 0
    PRIMARY_KEY = auto()
    UNIQUE_KEY = auto()
    MULTIPLE_KEY = auto()
    AUTO_INCREMENT = auto()
    NO_DEFAULT = auto()


@dataclass(frozen=True, slots=True)
class ResultColumn:
    name: str
    type: SqlType
    nullable: bool = True
    # Where a plain column comes from; empty for an expression.
    database: str = ""
    table_alias: str = ""
    table: str = ""
    column: str = ""
    traits: ColumnTraits = ColumnTraits.NONE


class Heading:
    """The columns of a result. A plan reuses one, so a protocol can keep its encoding here."""

    __slots__ = ("columns", "encodings")

    def __init__(self, columns: Sequence[ResultColumn]) -> None:
        self.columns = tuple(columns)
        self.encodings: dict[object, Any] = {}


@dataclass(slots=True)
class Chunk:
    """Leading rows of a long result. The statement goes on when the client has taken them."""

    heading: Heading
    rows: Sequence[Row]


@final
class Result(Struct):
    heading: Heading | None = None  # None if the statement returns no rows
    rows: Sequence[Row] = ()  # those that no Chunk carried
    affected: int = 0
    insert_id: int = 0
    info: str = ""  # such as "Rows matched: 1  Changed: 0  Warnings: 0"
    tag: str = ""  # what was done, such as "UPDATE", where the statement's first words may not say


Execution: TypeAlias = Generator[Pause | Chunk, None, Result]
