"""PostgreSQL's values that Python's classes lack: a NaN that sorts, and moments off the calendar.

Each is of a subclass of its family's class. Python asks a subclass first on either side of a
comparison, so indexes, sorts and compiled conditions need no test for them.
"""

from __future__ import annotations

from datetime import date, datetime, timedelta
from decimal import Decimal
from math import inf, isinf
from typing import Any, ClassVar

from skewdb.storage.values.types import Value

_MICROSECOND = timedelta(microseconds=1)
CYCLE = timedelta(146097)  # 400 years, in which the calendar repeats
_MARGIN = timedelta(1)  # room for any time zone's view of the calendar's ends


class Extreme:
    """It sorts after all ordinary values if its `excess` is positive, and else before them."""

    excess: float = 1
    _among: ClassVar[tuple[type, ...]] = (int, float, Decimal)

    def _rank(self, other: object) -> float | None:
        if not isinstance(other, self._among):
            return None
        return other.excess if isinstance(other, Extreme) else 0

    def __eq__(self, other: object) -> bool:
        return self.excess == self._rank(other)

    def __ne__(self, other: object) -> bool:
        return self.excess != self._rank(other)

    def __hash__(self) -> int:
        return hash(self.excess)

    def __lt__(self, other: Any) -> Any:
        return NotImplemented if (rank := self._rank(other)) is None else self.excess < rank

    def __le__(self, other: Any) -> Any:
        return NotImplemented if (rank := self._rank(other)) is None else self.excess <= rank

    def __gt__(self, other: Any) -> Any:
        return NotImplemented if (rank := self._rank(other)) is None else self.excess > rank

    def __ge__(self, other: Any) -> Any:
        return NotImplemented if (rank := self._rank(other)) is None else self.excess >= rank

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        return read_extreme, (write_extreme(self),)


class _FloatNaN(Extreme, float):
    pass


class _DecimalNaN(Extreme, Decimal):
    pass


class _FarDate(Extreme, date):
    _among = (date,)

    def replace(self, *fields: Any, **named: Any) -> Any:
        return (date.max if self.excess > 0 else date.min).replace(*fields, **named)

    def __str__(self) -> str:
        return "infinity" if self.excess > 0 else "-infinity"

    def __add__(self, _: timedelta) -> Any:
        return self

    def __sub__(self, other: Any) -> Any:
        return self if isinstance(other, timedelta) else self.replace() - other


class _FarMoment(Extreme, datetime):
    """Its fields are those of the nearer end of the calendar, and `excess` is in microseconds."""

    _among = (datetime,)

    def replace(self, *fields: Any, **named: Any) -> Any:
        return (datetime.max if self.excess > 0 else datetime.min).replace(*fields, **named)

    def __str__(self) -> str:
        """As PostgreSQL reads it."""
        if isinf(self.excess):
            return "infinity" if self.excess > 0 else "-infinity"
        if self.excess > 0:
            return f"10000{str(self - CYCLE)[4:]}"
        return f"0001{str(self + CYCLE)[4:]} BC"

    def __add__(self, span: timedelta) -> Any:
        return self if isinf(self.excess) else moved(self.replace(), self._past_end + span)

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, timedelta):
            return self + -other
        return self.replace() - other + self._past_end

    def __rsub__(self, other: datetime) -> Any:
        return other - self.replace() - self._past_end

    @property
    def _past_end(self) -> timedelta:
        return timedelta() if isinf(self.excess) else int(self.excess) * _MICROSECOND


FLOAT_NAN: float = _FloatNaN("nan")
DECIMAL_NAN: Decimal = _DecimalNaN("nan")


def infinite_date(sign: float) -> date:
    day = _FarDate(9999, 12, 31) if sign > 0 else _FarDate(1, 1, 1)
    day.excess = sign * inf
    return day


def infinite_moment(sign: float) -> datetime:
    return _far_moment(sign * inf)


def _far_moment(excess: float) -> datetime:
    moment = _FarMoment(9999, 12, 31, 23, 59, 59, 999999) if excess > 0 else _FarMoment(1, 1, 1)
    moment.excess = excess
    return moment


def infinity_of(value: Value) -> int:
    """1 or -1 for an infinite date or timestamp, and 0 for any other value."""
    if isinstance(value, Extreme) and isinf(value.excess):
        return 1 if value.excess > 0 else -1
    return 0


def moved(moment: datetime, span: timedelta) -> datetime:
    """The sum may lie a little off the calendar. Further off, it raises OverflowError."""
    try:
        return moment + span
    except OverflowError:
        excess = span - ((datetime.max if span > timedelta() else datetime.min) - moment)
        if isinstance(moment, Extreme) or abs(excess) > _MARGIN:
            raise
        return _far_moment(excess // _MICROSECOND)


def sortable(number: Value) -> Value:
    """A float or a decimal, with the NaN of this module in place of Python's."""
    if number == number:
        return number
    return FLOAT_NAN if isinstance(number, float) else DECIMAL_NAN


EXTREME_CLASSES = {
    _FloatNaN: "float",
    _DecimalNaN: "decimal",
    _FarDate: "date",
    _FarMoment: "datetime",
}


def write_extreme(value: Value) -> str:
    return f"{EXTREME_CLASSES[type(value)]} {value.excess}"


def read_extreme(text: str) -> Value:
    kind, excess = text.split()
    if kind in ("float", "decimal"):
        return FLOAT_NAN if kind == "float" else DECIMAL_NAN
    return infinite_date(float(excess)) if kind == "date" else _far_moment(float(excess))
