"""Regular expressions.

A pattern can take exponential time, and the one thread must not be held up. So matching is done
by the `regex` package, which unlike `re` can be told to give up, and knows POSIX classes. It also
lets other threads run while it matches.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from math import prod
from typing import TYPE_CHECKING, Any

from skewdb.storage.effort import TooLong, running_meter, spend
from skewdb.storage.errors.general import WRONG_ARGUMENTS
from skewdb.storage.errors.values import BAD_REGEXP

if TYPE_CHECKING:
    import regex

LONGEST_MATCH_SECONDS = 1.0  # aside
LONGEST_IN_PLACE = 0.25  # where it cannot be put aside, as in a CHECK
QUICK_MATCH_SECONDS = 0.0002  # a longer one is begun again aside
STEPS_PER_MATCH = 40
_LARGEST_PATTERN = 1_000_000  # once counted repeats are written out, as `regex` does


@lru_cache(maxsize=128)
def compiled(pattern: str, options: str) -> regex.Pattern[str]:
    import regex  # late, for a quicker start

    known = {"i": regex.IGNORECASE, "m": regex.MULTILINE, "n": regex.DOTALL, "c": 0, "u": 0}
    flags = 0
    for letter in options:
        if letter not in known:
            raise WRONG_ARGUMENTS(what="regexp_like")
        flags = flags & ~regex.IGNORECASE if letter == "c" else flags | known[letter]
    if _written_out_size(pattern) > _LARGEST_PATTERN:
        raise BAD_REGEXP(problem="regular expression is too large")
    try:
        return regex.compile(pattern.replace("[[:<:]]", r"\m").replace("[[:>:]]", r"\M"), flags)
    except (regex.error, ValueError, KeyError) as error:
        raise BAD_REGEXP(problem=error) from None


def _written_out_size(pattern: str) -> int:
    """A bound: only the counts of groups can multiply."""
    groups = prod(max(int(count[:9]), 1) for count in re.findall(r"\)\s*\{([0-9]+)", pattern)[:99])
    atoms = sum(int(count[:9]) for count in re.findall(r"[^)]\{([0-9]+)", pattern))
    return groups * (len(pattern) * 10 + atoms)


def bounded(search: Callable[..., Any], *arguments: object) -> Any:
    spend(STEPS_PER_MATCH)
    meter = running_meter()
    is_aside, is_trial = bool(meter and meter.is_aside), bool(meter and meter.is_trial)
    seconds = LONGEST_MATCH_SECONDS if is_aside else LONGEST_IN_PLACE
    try:
        return search(
            *arguments, concurrent=is_aside, timeout=QUICK_MATCH_SECONDS if is_trial else seconds
        )
    except (TimeoutError, MemoryError):
        if is_trial:
            raise TooLong from None
        raise BAD_REGEXP(problem="match limit exceeded") from None
