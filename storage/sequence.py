"""A sequence: a counter that stands outside transactions, so a rollback leaves a gap."""

from __future__ import annotations

from dataclasses import dataclass, replace

from skewdb.storage.errors.schema import SEQUENCE_EXHAUSTED, SEQUENCE_OUT_OF_BOUNDS
from skewdb.storage.schema import SequenceDef


@dataclass(slots=True)
class Position:
    last: int
    called: bool = False  # otherwise `last` is yet to be handed out
    moves: int = 0  # of two logged positions, the one with more is the newer


class Sequence:
    """One definition of a sequence. DDL makes a new Sequence, which may share the position."""

    __slots__ = ("database", "definition", "name", "position", "storage_id")

    def __init__(
        self, storage_id: int, database: str, definition: SequenceDef, position: Position
    ) -> None:
        self.storage_id = storage_id  # names the position in the log; the same while it is shared
        self.database = database
        self.definition = definition
        self.name = definition.name
        self.position = position

    def redefined(self, definition: SequenceDef) -> Sequence:
        return Sequence(self.storage_id, self.database, definition, self.position)

    def cloned(self, storage_id: int, database: str) -> Sequence:
        return Sequence(storage_id, database, self.definition, replace(self.position))

    def next(self) -> int:
        rules, position = self.definition, self.position
        value = position.last + rules.increment if position.called else position.last
        if not rules.least <= value <= rules.greatest:
            rises = rules.increment > 0
            if not rules.cycles:
                end, limit = ("maximum", rules.greatest) if rises else ("minimum", rules.least)
                raise SEQUENCE_EXHAUSTED(end=end, name=self.name, limit=limit)
            value = rules.least if rises else rules.greatest
        position.last, position.called = value, True
        position.moves += 1
        return value

    def set(self, value: int, called: bool) -> None:
        rules, position = self.definition, self.position
        if not rules.least <= value <= rules.greatest:
            raise SEQUENCE_OUT_OF_BOUNDS(
                value=value, name=self.name, least=rules.least, greatest=rules.greatest
            )
        position.last, position.called = value, called
        position.moves += 1
