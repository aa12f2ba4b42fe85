"""MySQL's strings, names and comments."""

from __future__ import annotations

import re

from skewdb.sqlengine.syntax.lexicon import Lexicon

STRING = r"""'(?:[^'\\]++|\\.|'')*+'|"(?:[^"\\]++|\\.|"")*+\""""
QUOTED_NAME = r"`(?:[^`]++|``)*+`"
COMMENT = r"/\*.*?(?:\*/|\Z)|(?:\#|--(?=\s|\Z))[^\n]*+"
SERVER_VERSION_NUMBER = 80040  # what a /*!80040 ... */ comment is compared with
_OPAQUE = rf"{STRING}|{QUOTED_NAME}|{COMMENT}"
_VERSIONED = re.compile(
    rf"/\*!(?P<version>[0-9]{{5,6}})?(?P<body>(?:{STRING}|{QUOTED_NAME}|(?!\*/).)*+)\*/|{_OPAQUE}",
    re.DOTALL,
)
_ESCAPES = {"0": "\0", "b": "\b", "n": "\n", "r": "\r", "t": "\t", "Z": "\x1a"}
_ESCAPES |= {"%": "\\%", "_": "\\_"}  # these keep the backslash, for LIKE
_ESCAPE = {quote: re.compile(rf"\\(.)|{quote}{quote}", re.DOTALL) for quote in "'\""}


def open_versioned_comments(sql: str) -> str:
    """Turn `/*!40101 text */` into `text`, unless it is meant for a later server."""

    def opened(match: re.Match[str]) -> str:
        if match["body"] is None:
            return match[0]
        return (
            f" {match['body']} " if int(match["version"] or 0) <= SERVER_VERSION_NUMBER else "/**/"
        )

    return _VERSIONED.sub(opened, sql) if "/*!" in sql else sql


# It starts with a character class, which lets the regex engine skip quickly over plain text.
# Comments and quoted names are cut out only so that nothing inside them is.
_cut = re.compile(
    r"""([0-9'"`/\#-](?:
        (?<=[0-9])(?<![\w$.@].) [0-9]*+ (?:\.[0-9]++)?+ (?:[eE][-+]?[0-9]++)?+ (?![\w$.])
      | (?<=') (?:[^'\\]++|\\.|'')*+ '
      | (?<=") (?:[^"\\]++|\\.|"")*+ "
      | (?<=`) [^`]*+ `
      | (?<=/) \*.*?\*/
      | (?<=\#) [^\n]*+
      | (?<=-) -\s[^\n]*+
    ))""",
    re.VERBOSE | re.DOTALL,
).split


def unquote(literal: str) -> str:
    quote, body = literal[0], literal[1:-1]
    if "\\" not in body and quote not in body:
        return body
    return _ESCAPE[quote].sub(lambda m: _ESCAPES.get(m[1], m[1]) if m[1] else quote, body)


def quote_string(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("\0", "\\0").replace("'", "''") + "'"


def quote_name(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


LEXICON = Lexicon(
    string=STRING,
    quoted_name=QUOTED_NAME,
    comment=COMMENT,
    plain=r"""[^;'"`/#-]++""",
    live_comment=r"/\*M?!",
    open_comments=open_versioned_comments,
    fold=str,
    shorten=str,
    unquote=unquote,
    quote_string=quote_string,
    quote_name=quote_name,
    placeholder_mark="?",
    numbers_placeholders=False,
    cut=_cut,
    lifts_decimals=True,
)
