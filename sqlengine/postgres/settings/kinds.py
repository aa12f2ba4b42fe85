"""The kinds of value that a parameter takes. Each reads text, and raises ValueError if wrong."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from skewdb.sqlengine.postgres.types.text import TRUTHS
from skewdb.storage.errors.system import SETTING_OUT_OF_RANGE

LARGEST = 2**31 - 1
_BYTES = {"TB": 2**40, "GB": 2**30, "MB": 2**20, "kB": 2**10, "B": 1}
_MICROSECONDS = {"d": 86400e6, "h": 3600e6, "min": 60e6, "s": 1e6, "ms": 1e3, "us": 1}
_SIZES = {**_BYTES, **_MICROSECONDS, "8kB": 8192}
_AMOUNT = re.compile(
    r"\s*([-+]?(?:0[xX][0-9a-fA-F]{1,16}|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))\s*([a-zA-Z]*)\s*",
    re.ASCII,
)


def truth(text: str) -> bool:
    if text.lower() not in TRUTHS:
        raise ValueError
    return bool(TRUTHS[text.lower()])


def on_or_off(is_on: bool) -> str:
    return "on" if is_on else "off"


def switch(_name: str, text: str) -> str:
    return on_or_off(truth(text))


def one_of(words: str) -> Callable[[str, str], str]:
    """If `on` is among them, so are the other ways to say it."""
    choices = words.split()

    def choose(name: str, text: str) -> str:
        if text.lower() in choices:
            return text.lower()
        if "on" not in choices or text.lower() not in ("true", "false", "yes", "no", "1", "0"):
            raise ValueError
        return switch(name, text)

    return choose


@dataclass(frozen=True)
class Amount:
    """A number of `unit`s, which may be written in any other unit of their sort."""

    least: float = 0
    most: float = LARGEST
    unit: str = ""
    is_whole: bool = True

    def __call__(self, name: str, text: str) -> str:
        return self.shown(self.read(name, text))

    def read(self, name: str, text: str) -> float:
        match = _AMOUNT.fullmatch(text)
        if match is None or (match[2] and match[2] not in self._units()):
            raise ValueError
        number = self._number(match[1])
        if match[2]:
            number *= _SIZES[match[2]] / _SIZES[self.unit]
        if not abs(number) < (LARGEST + 1.5 if self.is_whole else inf):
            raise ValueError
        number = round(number) if self.is_whole else number
        if not self.least <= number <= self.most:
            unit = self.unit and f" {self.unit}"
            least, most = self.plain(self.least), self.plain(self.most)
            raise SETTING_OUT_OF_RANGE(
                value=self.plain(number) + unit, name=name, least=least, most=most
            )
        return number

    def shown(self, number: float) -> str:
        """In the largest unit that holds it exactly."""
        if self.unit and number > 0:
            for unit, size in self._units().items():
                if (count := number * _SIZES[self.unit] / size).is_integer():
                    return self.plain(count) + unit
        return self.plain(number)

    def plain(self, number: float) -> str:
        return str(int(number)) if self.is_whole else f"{number:g}"

    def _units(self) -> dict[str, float]:
        return {} if not self.unit else {**_BYTES} if "B" in self.unit else _MICROSECONDS

    def _number(self, digits: str) -> float:
        if "x" in digits.lower():
            return int(digits, 16)
        is_octal = self.is_whole and re.fullmatch(r"[-+]?0\d{1,20}", digits)
        return int(digits, 8) if is_octal else float(digits)


MILLISECONDS = Amount(unit="ms")
