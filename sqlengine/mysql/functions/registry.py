"""The table of scalar functions, and the two ways to enter one in it.

`@function` takes a Python function and a signature. Each word of that names the conversion of one
argument, and may end in `?` (optional) or `*` (any number more):

    any                   the value as it is
    int, float, number    a number; `number` keeps its kind
    text, bytes           text or bytes, whatever the collation
    digits                text, and a BIT value as its number
    string, folded, sought
                          text that shares one collation with the result (see _COLLATED)
    date, datetime, time  a temporal value

Several names are parted by ", ". `@rule` is for a function whose tree depends on its arguments'
types.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import NamedTuple, TypeAlias, TypeVar

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.hidden_digits import unrounded
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.types import coercion
from skewdb.sqlengine.mysql.types.result_types import common_collation, string, width
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.errors.values import RESULT_TOO_LARGE
from skewdb.storage.values.collations import COLLATIONS, charset_in, encode
from skewdb.storage.values.types import DEFAULT_COLLATION, Family, SqlType, Value

Rule: TypeAlias = Callable[[list[Expr], "Planning"], Expr]
# A type, or for a string its greatest length; either may depend on the arguments.
Returns: TypeAlias = SqlType | int | Callable[[list[Expr]], SqlType | int]
_Function = TypeVar("_Function", bound=Callable[..., Value])
_Rule = TypeVar("_Rule", bound=Rule)


class Definition(NamedTuple):
    least: int
    most: float
    rule: Rule


FUNCTIONS: dict[str, Definition] = {}

_CONVERSIONS: dict[str, Callable[[Expr], Expr]] = {
    "any": lambda argument: argument,
    "int": coercion.as_integer,
    "float": coercion.as_float,
    "number": lambda argument: unrounded(coercion.as_number(argument)),
    "text": coercion.as_text,
    "digits": lambda argument: coercion.as_text(coercion.without_bits(argument)),
    "bytes": coercion.as_binary,
    "date": coercion.as_date,
    "datetime": coercion.as_datetime,
    "time": coercion.as_time,
}
# These share one collation, which a string result has too. The function sees a byte as a
# character, and "folded" text without the differences that the collation ignores. "sought" text
# keeps those between characters of unequal sizes, as a search goes by bytes: e does not find é.
_COLLATED = ("string", "folded", "sought")


def rule(names: str, least: int, most: float | None = None) -> Callable[[_Rule], _Rule]:
    def register(build: _Rule) -> _Rule:
        for name in names.split(", "):
            FUNCTIONS[name] = Definition(least, least if most is None else most, build)
        return build

    return register


def function(
    names: str, signature: str, returns: Returns, takes_null: bool = False, volatile: bool = False
) -> Callable[[_Function], _Function]:
    words = signature.split()
    kinds = [word.rstrip("?*") for word in words]

    def register(implementation: _Function) -> _Function:
        declared = getattr(implementation, "__annotations__", {}).get("return", "None")
        total = "None" not in declared and "Value" not in declared

        def build(arguments: list[Expr], planning: Planning) -> Expr:
            pairs = [(kinds[min(i, len(kinds) - 1)], e) for i, e in enumerate(arguments)]
            collated = [argument for kind, argument in pairs if kind in _COLLATED]
            collation = common_collation(collated, planning.collation)
            converted = [_converted(kind, argument, collation) for kind, argument in pairs]
            declared = returns(converted) if callable(returns) else returns
            result = (
                string(declared, collation or DEFAULT_COLLATION)
                if isinstance(declared, int)
                else declared
            )
            name = names.partition(",")[0]
            traits = {"total": total, "takes_null": takes_null, "volatile": volatile}
            node = call(name, result, implementation, *converted, inline="", **traits)
            if collation or not isinstance(declared, int):
                return node
            return call("as bytes", string(declared, collation), _as_bytes, node, total=True)

        least = sum(word[-1] not in "?*" for word in words)
        rule(names, least, inf if signature.endswith("*") else len(words))(build)
        return implementation

    return register


def _converted(kind: str, argument: Expr, collation: str) -> Expr:
    if kind not in _COLLATED:
        return _CONVERSIONS[kind](argument)
    argument = coercion.as_string(argument, collation)
    if argument.type.family is Family.BINARY:
        return call("as characters", argument.type, _as_characters, argument, total=True)
    if kind != "string" and (fold := COLLATIONS[collation].fold):
        if kind == "sought" and charset_in(collation).widest > 1:
            fold = partial(_fold_within_size, fold)
        return call(kind, argument.type, fold, argument, total=True)
    return argument


def _fold_within_size(fold: Callable[[str], str], text: str) -> str:
    """A character that folds to another size moves to a private plane."""
    if text.isascii():
        return fold(text)
    return "".join(
        new if len(encode(new)) == len(encode(old)) else chr(0xF0000 | ord(new) & 0xFFFF)
        for old, new in zip(text, fold(text), strict=True)
    )


def _as_characters(data: bytes) -> str:
    return data.decode("latin-1")


def _as_bytes(text: str) -> bytes:
    return text.encode("latin-1")


def first_width(arguments: Sequence[Expr]) -> int:
    return width(arguments[0])


def total_width(arguments: Sequence[Expr]) -> int:
    return sum(map(width, arguments))


def too_large(context: Context, name: str) -> str | None:
    """NULL, for a string of more than LONGEST_RESULT characters."""
    context.complain(RESULT_TOO_LARGE(function=name, limit=LONGEST_RESULT))
    return None
