"""String functions. Positions count characters from 1, or bytes in a binary string."""

from __future__ import annotations

from collections.abc import Callable
from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Decimal
from itertools import groupby
from math import inf

from skewdb.sqlengine.expressions.calls import call, is_invariant
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Case, Constant, Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions.casts import collate
from skewdb.sqlengine.mysql.functions.registry import (
    FUNCTIONS,
    Rule,
    first_width,
    function,
    rule,
    too_large,
    total_width,
)
from skewdb.sqlengine.mysql.types import coercion
from skewdb.sqlengine.mysql.types.comparisons import compare
from skewdb.sqlengine.mysql.types.constants import constant
from skewdb.sqlengine.mysql.types.result_types import (
    coercibility,
    common_collation,
    integer,
    string,
    width,
)
from skewdb.sqlengine.session.limits import LONGEST_RESULT
from skewdb.storage.effort import spend
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.collations import charset_of
from skewdb.storage.values.numbers import rescale
from skewdb.storage.values.ordering import comparison_key
from skewdb.storage.values.types import INT, MOST_SCALE, Family, SqlType, Value

_ONE_FOR_ONE = {"İ": "i"}  # where Unicode has two characters in the other case
_SOUNDS = {
    letter: str(digit)
    for digit, letters in enumerate(("BFPV", "CGJKQSXZ", "DT", "L", "MN", "R"), 1)
    for letter in letters
}
_LENGTH = SqlType("int", 10)


def _count(argument: Expr) -> int:
    """The most that a count can be."""
    if isinstance(argument, Constant):
        return min(max(argument.value or 0, 0), LONGEST_RESULT)
    return LONGEST_RESULT


def _cut_width(arguments: list[Expr]) -> int:
    return min(first_width(arguments), _count(arguments[-1]))


def _within_limit(context: Context, name: str, parts: list[str], separator: str = "") -> str | None:
    if sum(map(len, parts)) + len(separator) * (len(parts) - 1) > LONGEST_RESULT:
        return too_large(context, name)
    return separator.join(parts)


@function("CONCAT", "string string*", total_width)
def _concat(context: Context, *parts: str) -> str | None:
    return _within_limit(context, "concat", list(parts))


def _separated_width(arguments: list[Expr]) -> int:
    return total_width(arguments[1:]) + first_width(arguments) * (len(arguments) - 2)


@function("CONCAT_WS", "string string string*", _separated_width, takes_null=True)
def _concat_ws(context: Context, separator: str | None, *parts: str | None) -> str | None:
    present = [part for part in parts if part is not None]
    return None if separator is None else _within_limit(context, "concat_ws", present, separator)


@function("LENGTH, OCTET_LENGTH, LENGTHB", "bytes", _LENGTH)
def _length(data: bytes) -> int:
    return len(data)


@function("CHAR_LENGTH, CHARACTER_LENGTH", "string", _LENGTH)
def _char_length(text: str) -> int:
    return len(text)


function("BIT_LENGTH", "bytes", integer(10))(lambda data: len(data) * 8)
function("ASCII", "bytes", integer(2))(lambda data: data[0] if data else 0)
function("REVERSE", "string", first_width)(lambda text: text[::-1])
function("LEFT", "string int", _cut_width)(lambda text, count: text[: max(count, 0)])
function("RIGHT", "string int", _cut_width)(lambda text, count: text[-count:] if count > 0 else "")
function("LTRIM", "string", first_width)(lambda text: text.lstrip(" "))
function("RTRIM", "string", first_width)(lambda text: text.rstrip(" "))
function("INSTR", "sought sought", INT)(lambda text, wanted: text.find(wanted) + 1)


def _recasing(name: str, change: Callable[[str], str]) -> Rule:
    """A character becomes one character, and bytes have no case."""

    def recase(text: str) -> str:
        if text.isascii():
            return change(text)
        return "".join(
            new if len(new := change(old)) == 1 else _ONE_FOR_ONE.get(old, old) for old in text
        )

    def build(arguments: list[Expr], planning: Planning) -> Expr:
        operand = coercion.as_string(arguments[0], common_collation(arguments, planning.collation))
        result = string(width(operand), operand.type.collation)
        is_text = operand.type.family is Family.TEXT
        return call(name, result, recase if is_text else bytes, operand, total=True)

    return build


rule("UPPER, UCASE", 1)(_recasing("UPPER", str.upper))
rule("LOWER, LCASE", 1)(_recasing("LOWER", str.lower))


def _substring_width(arguments: list[Expr]) -> int:
    return _cut_width(arguments) if len(arguments) == 3 else first_width(arguments)


@function("SUBSTRING, SUBSTR, MID", "string int int?", _substring_width)
def _substring(text: str, position: int, length: int = 2**32) -> str:
    start = position - 1 if position > 0 else len(text) + position
    return text[start : start + length] if start >= 0 and length > 0 else ""


@function("SUBSTRING_INDEX", "string string int", first_width)
def _substring_index(text: str, delimiter: str, count: int) -> str:
    if not delimiter or not count:
        return ""
    parts = text.split(delimiter)
    return delimiter.join(parts[:count] if count > 0 else parts[count:])


@function("LOCATE, POSITION", "sought sought int?", INT)
def _locate(wanted: str, text: str, position: int | None = None) -> int:
    if position is None:
        return text.find(wanted) + 1
    return text.find(wanted, position - 1) + 1 if 0 < position <= len(text) else 0


def _trimmer(leading: bool, trailing: bool) -> Callable[..., str]:
    def trim(*arguments: str) -> str:
        padding, text = (" ", *arguments)[-2:]
        start, end = 0, len(text)
        while leading and padding and text.startswith(padding, start):
            start += len(padding)
        while trailing and padding and text.endswith(padding, start, end):
            end -= len(padding)
        return text[start:end]

    return trim


for _names, _sides in {
    "TRIM, TRIM BOTH": (True, True),
    "TRIM LEADING": (True, False),
    "TRIM TRAILING": (False, True),
}.items():
    function(_names, "string string?", lambda arguments: width(arguments[-1]))(_trimmer(*_sides))


def _replaced_width(arguments: list[Expr]) -> int:
    text, old, new = map(width, arguments)
    return (
        text + text // max(old, 1) * max(new - old, 0)
        if isinstance(arguments[1], Constant)
        else text * max(new, 1)
    )


@function("REPLACE", "string string string", _replaced_width, takes_null=True)
def _replace(context: Context, text: str | None, old: str | None, new: str | None) -> str | None:
    if text is None or old is None or new is None:
        return text if old == "" else None
    return _within_limit(context, "replace", text.split(old), new) if old else text


@function("INSERT", "string int int string", lambda a: width(a[0]) + width(a[3]))
def _insert(context: Context, text: str, position: int, length: int, new: str) -> str | None:
    if not 1 <= position <= len(text):
        return text
    rest = text[position - 1 + length :] if length >= 0 else ""
    return _within_limit(context, "insert", [text[: position - 1], new, rest])


@function("REPEAT", "string int", lambda a: first_width(a) * _count(a[1]))
def _repeat(context: Context, text: str, count: int) -> str | None:
    if len(text) * count > LONGEST_RESULT:
        return too_large(context, "repeat")
    spend(0, len(text) * max(count, 0))
    return text * count if text and count > 0 else ""


@function("SPACE", "int", lambda arguments: _count(arguments[0]))
def _space(context: Context, count: int) -> str | None:
    return _repeat(context, " ", count)


def _padder(name: str) -> Callable[..., str | None]:
    def pad(context: Context, text: str, length: int, padding: str = " ") -> str | None:
        if 0 <= length <= len(text):
            return text[:length]
        if length < 0 or not padding:
            return None
        if length > LONGEST_RESULT:
            return too_large(context, name)
        spend(0, length)
        filling = (padding * (length // len(padding) + 1))[: length - len(text)]
        return filling + text if name == "lpad" else text + filling

    return pad


for _name in ("lpad", "rpad"):
    function(_name.upper(), "string int string?", lambda a: _count(a[1]))(_padder(_name))


@function("ELT", "int string string*", lambda a: max(map(width, a[1:])), takes_null=True)
def _elt(position: int | None, *choices: str | None) -> str | None:
    return choices[position - 1] if position and 0 < position <= len(choices) else None


@function("MAKE_SET", "int string string*", lambda a: total_width(a[1:]) + len(a), takes_null=True)
def _make_set(context: Context, bits: int | None, *members: str | None) -> str | None:
    if bits is None:
        return None
    chosen = [m for place, m in enumerate(members[:64]) if m is not None and bits >> place & 1]
    return _within_limit(context, "make_set", chosen, ",")


@function("SOUNDEX", "text", lambda arguments: max(first_width(arguments), 4))
def _soundex(text: str) -> str:
    """MySQL's variant has no limit of four, and no vowel parts two equal digits."""
    letters = [letter for letter in text if letter.isalpha()]
    if not letters:
        return ""
    first, *rest = (_SOUNDS.get(letter.upper(), "") for letter in letters)
    digits = "".join(digit for digit, _ in groupby(first + "".join(rest)))
    initial = letters[0].upper() if letters[0].isascii() else letters[0]
    return (initial + digits[len(first) :]).ljust(4, "0")


@rule("FIELD", 2, inf)
def _field(arguments: list[Expr], _: Planning) -> Expr:
    families = {argument.type.family for argument in arguments} - {Family.NULL}
    if not (
        families <= {Family.TEXT, Family.BINARY} or families <= {Family.INTEGER, Family.DECIMAL}
    ):
        arguments = list(map(coercion.as_float, arguments))

    def search(wanted: Expr) -> Expr:
        tests = tuple(compare("=", wanted, item) for item in arguments[1:])
        positions = (*range(1, len(arguments)), 0)
        return Case(integer(3), False, tests, tuple(map(constant, positions)))

    return coercion.shared(arguments[0], search)


@function("FIND_IN_SET of text", "folded folded", integer(3))
def _find_in_set(wanted: str, members: str) -> int:
    items = members.split(",") if members else []
    return items.index(wanted) + 1 if wanted in items else 0


@rule("FIND_IN_SET", 2)
def _find_in_set_or_column(arguments: list[Expr], planning: Planning) -> Expr:
    """A fixed text that is found in a SET column gives its place among all the members."""
    (wanted, listed), find = arguments, FUNCTIONS["FIND_IN_SET of text"].rule
    found = find(arguments, planning)
    if listed.type.name != "set" or not is_invariant(wanted):
        return found
    members, collation = ",".join(listed.type.members), listed.type.collation
    place = find([wanted, collate(constant(members, collation), collation)], planning)
    return call("member place", found.type, lambda here, among: here and among, found, place)


@rule("STRCMP", 2)
def _strcmp(arguments: list[Expr], _: Planning) -> Expr:
    collation = common_collation(arguments)
    left, right = (coercion.as_string(argument, collation) for argument in arguments)
    key = comparison_key(left.type) or (lambda value: value)
    return call(
        "STRCMP", integer(1), lambda a, b: (key(a) > key(b)) - (key(a) < key(b)), left, right
    )


@function("QUOTE", "string", lambda arguments: first_width(arguments) * 2 + 4, takes_null=True)
def _quote(context: Context, text: str | None) -> str | None:
    escapes = {ord("\\"): "\\\\", ord("'"): "\\'", 0: "\\0", 26: "\\Z"}
    if text is None:
        return "NULL"
    return _within_limit(context, "quote", ["'", text.translate(escapes), "'"])


@function("FORMAT", "number int text?", lambda arguments: first_width(arguments) * 2 + MOST_SCALE)
def _format(number: Value, decimals: int, locale: str = "en_US") -> str:
    if locale.lower() != "en_us":
        raise UNSUPPORTED(construct=f"the locale {locale}")
    rounding = ROUND_HALF_EVEN if isinstance(number, float) else ROUND_HALF_UP
    return f"{rescale(Decimal(str(number)), max(min(decimals, MOST_SCALE), 0), rounding):,f}"


def _describing(describe: Callable[[Expr], str | int]) -> Rule:
    return lambda arguments, _: constant(describe(arguments[0]))


rule("COLLATION", 1)(_describing(lambda expr: expr.type.collation or "binary"))
rule("CHARSET", 1)(_describing(lambda expr: charset_of(expr.type.collation) or "binary"))
rule("COERCIBILITY", 1)(_describing(coercibility))
