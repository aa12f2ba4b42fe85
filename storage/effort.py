"""Metering pure work, which cannot pause in the middle of a value.

A function whose cost grows with its input says so with `spend`, before it does the work. If a meter
is running and has too little left, TooLong ends the attempt, and its caller tries again in a way
that holds nobody up (txn/aside.py). With no meter, nothing is counted.
"""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

from msgspec import Struct

from skewdb.storage.errors import SqlError

T = TypeVar("T")

BYTES_PER_STEP = 64  # that compiled code copies or searches


class TooLong(Exception):
    pass


class Meter(Struct):
    steps: float  # left; each is about a microsecond
    room: float  # left, in bytes of new values
    is_trial: bool = False  # the work can be begun again aside
    is_aside: bool = False
    effects: list[Callable[[], object]] | None = None

    def run(self, work: Callable[..., T], *arguments: Any) -> T:
        token = _running.set(self)
        try:
            return work(*arguments)
        finally:
            _running.reset(token)

    def accept(self) -> None:
        """The attempt counts, so what it put off is done now."""
        for effect in self.effects or ():
            effect()


_running: ContextVar[Meter | None] = ContextVar("meter", default=None)
running_meter = _running.get


def spend(steps: int, size: int = 0) -> None:
    if meter := running_meter():
        meter.steps -= steps + size // BYTES_PER_STEP
        meter.room -= size
        if meter.steps < 0 or meter.room < 0:
            raise TooLong


def once_accepted(effect: Callable[[], object]) -> None:
    """For an effect of work that is otherwise pure, such as a warning or an entry in a cache."""
    if (meter := running_meter()) is None:
        effect()
    elif meter.effects is None:
        meter.effects = [effect]
    else:
        meter.effects.append(effect)


STEPS_AT_ONCE = 50_000
BYTES_AT_ONCE = 4 << 20


def at_once(work: Callable[..., T], *arguments: Any) -> T:
    """Do work if it is short, or raise TooLong. Within other metered work, it is part of that."""
    return work(*arguments) if running_meter() else attempt(short_meter(), work, *arguments)


def short_meter() -> Meter:
    return Meter(STEPS_AT_ONCE, BYTES_AT_ONCE, True)


def attempt(meter: Meter, work: Callable[..., T], *arguments: Any) -> T:
    try:
        result = meter.run(work, *arguments)
    except SqlError:
        meter.accept()
        raise
    if meter.effects:
        meter.accept()
    return result
