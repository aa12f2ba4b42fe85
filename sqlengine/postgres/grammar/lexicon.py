"""PostgreSQL's strings, names and comments."""

from __future__ import annotations

import re
from string import ascii_lowercase, ascii_uppercase

from skewdb.sqlengine.syntax.lexicon import Lexicon
from skewdb.storage.schema import cut_name

_cut = re.compile(
    r"""([0-9'"](?:
        (?<=[0-9])(?<![\w$.].) [0-9]*+ (?:\.[0-9]++)?+ (?![\w$.])
      | (?<=') (?:[^']++|'')*+ '
      | (?<=") [^"]*+ "
    ))""",
    re.VERBOSE | re.DOTALL,
).split


def _nested_comment(depth: int) -> str:
    inner = f"{_nested_comment(depth - 1)}|" if depth else ""
    return rf"/\*(?:{inner}(?!\*/).)*+(?:\*/|\Z)"


_ESCAPES = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}
_ESCAPE = re.compile(
    r"''|((?:\\[0-7]{1,3}|\\x[0-9a-fA-F]{1,2})++)|((?:\\u[0-9a-fA-F]{4})++)"
    r"|\\U(00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4})|\\(.)",
    re.DOTALL,
)
_FOLD = str.maketrans(ascii_uppercase, ascii_lowercase)


def _escaped(match: re.Match[str]) -> str:
    """A run of bytes is UTF-8, and one of \\u units UTF-16. What is neither is refused later."""
    octets, units, code, other = match.groups()
    if octets:
        numbers = (int(n[1:], 16) if n[0] == "x" else int(n, 8) for n in octets.split("\\")[1:])
        return bytes(number % 256 for number in numbers).decode(errors="surrogateescape")
    if units:
        return bytes.fromhex(units.replace("\\u", "")).decode("utf-16-be", "surrogatepass")
    if code:
        return chr(int(code, 16))
    return _ESCAPES.get(other, other or "'")


def unquote(literal: str) -> str:
    quote, body = literal[0], literal[1:-1]
    if quote == "$":
        tag = literal.index("$", 1) + 1
        return literal[tag:-tag]
    return body.replace("''", "'") if quote == "'" else _ESCAPE.sub(_escaped, body[1:])


def quote_string(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def quote_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


LEXICON = Lexicon(
    string=(
        r"[eE]'(?:[^'\\]++|\\.|'')*+'|'(?:[^']++|'')*+'"
        r"|\$(?P<tag>(?:[^\W\d]\w*+)?)\$.*?\$(?P=tag)\$"
    ),
    quoted_name=r'"(?:[^"]++|"")*+"',
    comment=rf"--[^\n]*+|{_nested_comment(8)}",
    plain=r"""(?![eE]')\w[\w$]*+|[^;'"$/\w-]++""",
    live_comment="(?!)",  # there are none
    open_comments=str,
    fold=lambda name: name.translate(_FOLD),
    shorten=cut_name,
    unquote=unquote,
    quote_string=quote_string,
    quote_name=quote_name,
    placeholder_mark="$",
    numbers_placeholders=True,
    cut=_cut,
    lifts_decimals=False,
)
