"""PostgreSQL's functions that give a series, or an array's members, as rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.postgres.functions.registry import define, resolve, returns_sets
from skewdb.storage.errors.postgres_values import INVALID_ARGUMENT
from skewdb.storage.errors.queries import ZERO_STEP
from skewdb.storage.values.numbers import EXACT
from skewdb.storage.values.types import Row, Value


@dataclass(frozen=True)
class _Series:
    """It can be read again and again, since a plan may keep it as a constant."""

    start: Any
    stop: Any
    following: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if self.following(self.start) == self.start:
            raise ZERO_STEP()

    def __iter__(self) -> Iterator[Value]:
        value, rises = self.start, self.following(self.start) > self.start
        while value <= self.stop if rises else value >= self.stop:
            yield value
            value = self.following(value)


@define("generate_series", "int4 int4 int4?", "int4")
@define("generate_series", "int8 int8 int8?", "int8")
def _integers(start: int, stop: int, step: int = 1) -> Iterable[int]:
    if not step:
        raise ZERO_STEP()
    return range(start, stop + (1 if step > 0 else -1), step)


@define("generate_series", "numeric numeric numeric?", "numeric")
def _numbers(start: Decimal, stop: Decimal, step: Decimal | int = 1) -> Iterable[Decimal]:
    for what, number in (("start value", start), ("stop value", stop), ("step size", step)):
        if not Decimal(number).is_finite():
            odd = "NaN" if Decimal(number).is_nan() else "infinity"
            raise INVALID_ARGUMENT(problem=f"{what} cannot be {odd}")
    return _Series(start, stop, partial(EXACT.add, step))


def _define_moments(kind: str) -> None:
    @define("generate_series", f"{kind} {kind} interval", kind)
    def moments(context: Context, start: datetime, stop: datetime, step: str) -> Iterable[datetime]:
        add = resolve("+", (kind, "interval")).function
        return _Series(start, stop, lambda moment: add(context, moment, step))


_define_moments("timestamp")
_define_moments("timestamptz")


@define("unnest", "anyarray", "anyelement")
def _unnest(array: Row) -> Iterable[Value]:
    return array


@define("generate_subscripts", "anyarray int4", "int4")
def _subscripts(array: Row, dimension: int) -> Iterable[int]:
    return range(1, len(array) + 1) if dimension == 1 else ()


@define("generate_subscripts", "int2vector int4", "int4")
def _vector_subscripts(vector: Row, dimension: int) -> Iterable[int]:
    return range(len(vector)) if dimension == 1 else ()


returns_sets("generate_series generate_subscripts unnest")
