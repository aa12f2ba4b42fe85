"""PostgreSQL's functions and operators: one table, and its rule for choosing among overloads.

A signature is type names, such as `text int4?` (optional) or `text any*` (any number more).
Beside the real types there are:

    any                   the value as it is
    anyelement, anyarray  any one type, and an array of it
    anytext, anytexts     any value, or array, as it is shown
    anynonarray           any value but an array, as it is shown
    anyjson               any value as JSON text

Several names are parted by spaces.
A function whose first parameter is `context` is given the Context; a generator may wait.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

from skewdb.sqlengine.postgres.types.builtin import TYPES, display_name, type_named
from skewdb.sqlengine.postgres.types.casts import When, when_cast
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.values.types import SqlType, Value

_Function = TypeVar("_Function", bound=Callable[..., Value])
_PREFERRED = {"text", "float8", "oid", "timestamptz", "bool", "interval"}


class Overload(NamedTuple):
    parameters: tuple[str, ...]
    repeats: bool  # the last parameter
    result: str
    function: Callable[..., Value]
    takes_null: bool
    volatile: bool
    inline: str

    def for_count(self, count: int) -> Overload:
        if not self.repeats or count < len(self.parameters) - 1:
            return self
        return self._replace(parameters=(*self.parameters, *self.parameters[-1:] * count)[:count])


OVERLOADS: defaultdict[str, list[Overload]] = defaultdict(list)
# The functions that return sets, with their columns if those have names of their own in FROM.
SET_FUNCTIONS: dict[str, dict[str, SqlType]] = {}


def define(
    names: str,
    signature: str,
    result: str,
    takes_null: bool = False,
    volatile: bool = False,
    inline: str = "",
) -> Callable[[_Function], _Function]:
    """`names` are separated by spaces or commas. Unless it `takes_null`, NULL gives NULL."""
    words = signature.split()
    parameters = tuple(word.rstrip("?*") for word in words)
    least = sum(not word.endswith("?") for word in words)

    def register(function: _Function) -> _Function:
        traits = (signature.endswith("*"), result, function, takes_null, volatile, inline)
        for name in names.replace(",", " ").split():
            OVERLOADS[name] += [
                Overload(parameters[:n], *traits) for n in range(least, len(words) + 1)
            ]
        resolve.cache_clear()
        return function

    return register


@lru_cache(maxsize=4096)
def resolve(name: str, given: tuple[str, ...]) -> Overload:
    """PostgreSQL's manual, "Type Conversion": each step keeps the best candidates, if any."""
    is_operator = not name[:1].isalpha() and name[:1] != "_"
    sized = (overload.for_count(len(given)) for overload in OVERLOADS.get(name, ()))
    candidates = [c for c in sized if len(c.parameters) == len(given) and _accepts(c, given)]
    known = [name for name in given if name != "unknown"]
    assumed = tuple(known * 2) if is_operator and len(known) == 1 else given
    likeliest = "anyarray" if any(map(is_array, given)) else "text"  # for an unknown
    scores: tuple[Callable[[tuple[str, ...]], int], ...] = (
        lambda wanted: wanted == assumed,
        lambda wanted: sum(map(str.__eq__, wanted, given)),
        lambda wanted: sum(
            w == g or _is_preferred(w, g) for w, g in zip(wanted, given, strict=True)
        ),
        lambda wanted: sum(
            g == "unknown" and w == likeliest for w, g in zip(wanted, given, strict=True)
        ),
    )
    for score in scores:
        best = max((score(candidate.parameters) for candidate in candidates), default=0)
        candidates = [candidate for candidate in candidates if score(candidate.parameters) == best]
    candidates = _by_category(candidates, given)
    if len(candidates) == 1:
        return candidates[0]
    raise failure(name, given, is_operator, is_ambiguous=bool(candidates))


def returns_sets(names: str, **columns: SqlType) -> None:
    """They are typed as their members, and return iterables. With several columns, of rows."""
    SET_FUNCTIONS.update(dict.fromkeys(names.split(), columns))


def _category(name: str) -> str:
    return TYPES[name].category if name in TYPES else "A"


def _is_preferred(wanted: str, given: str) -> bool:
    return wanted in _PREFERRED and _category(wanted) == _category(given)


def _by_category(candidates: list[Overload], given: Sequence[str]) -> list[Overload]:
    """If all want one category for an unknown, it becomes the preferred type of that."""
    for place, name in enumerate(given):
        if name == "unknown" and len({_category(c.parameters[place]) for c in candidates}) == 1:
            candidates = [c for c in candidates if c.parameters[place] in _PREFERRED] or candidates
    return candidates


def is_array(name: str) -> bool:
    return name.endswith(("[]", "vector"))


def _accepts(overload: Overload, given: Sequence[str]) -> bool:
    return all(map(_takes, overload.parameters, given))


def _takes(wanted: str, given: str) -> bool:
    if wanted in ("anyarray", "anytexts"):
        return is_array(given) or given == "unknown"
    if wanted in ("anyelement", "anynonarray"):
        return not is_array(given)
    return wanted.startswith("any") or when_cast(given, wanted) is When.IMPLICIT


def failure(
    name: str, given: Sequence[str], is_operator: bool = False, is_ambiguous: bool = False
) -> Exception:
    shown = [display_name(type_named(each), with_sizes=False) for each in given]
    if is_operator:
        condition = errors.AMBIGUOUS_OPERATOR if is_ambiguous else errors.NO_SUCH_OPERATOR
        return condition(call=" ".join([*shown[:-1], name, shown[-1]]), name=name, given=given)
    condition = errors.AMBIGUOUS_FUNCTION if is_ambiguous else errors.NO_SUCH_FUNCTION
    return condition(call=f"{name}({', '.join(shown)})", name=name, given=given)
