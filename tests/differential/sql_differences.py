"""The known differences from the real engines. Each is listed in docs/values*.md."""

import re
from functools import partial

from pymysql.constants import FIELD_TYPE as T

_INTEGERS = (T.TINY, T.SHORT, T.INT24, T.LONG, T.LONGLONG)
_STRINGS = (T.STRING, T.VAR_STRING, T.TINY_BLOB, T.BLOB, T.MEDIUM_BLOB, T.LONG_BLOB)
_FAMILY = dict.fromkeys(_INTEGERS, T.LONG) | dict.fromkeys(_STRINGS, T.STRING)
_TRAILING_ZEROS = re.compile(rb"^(-?\d+)(?:\.0+|(\.\d*?[1-9])0*)$")
_PADDED_SECONDS = re.compile(rb"(:\d\d)(?:\.0+|(\.\d*?[1-9])0*)(?!\d)")


def _families(answer):
    return [_FAMILY.get(code, code) for code in answer.types]


def _rewritten(answer, rewrite):
    return {tuple(value and rewrite(value) for value in row) for row in answer.rows}


def _alike(ours, theirs, rewrite):
    return not (ours.error or theirs.error) and _rewritten(ours, rewrite) == _rewritten(
        theirs, rewrite
    )


def _same_values(ours, theirs):
    return (ours.error, ours.rows) == (theirs.error, theirs.rows)


def _size_of_type(sql, ours, theirs):
    return _same_values(ours, theirs) and _families(ours) == _families(theirs)


def _type_of_null(sql, ours, theirs):
    is_widened = theirs.types == (T.NEWDECIMAL,) and _families(ours) == [T.LONG]
    is_null = all(row == (None,) for row in ours.rows)
    return _same_values(ours, theirs) and "NULL" in sql and (is_null or is_widened)


def _quirk(pattern):
    return lambda sql, ours, theirs: ours.error == theirs.error and re.search(pattern, sql)


def _zero_dates(sql, ours, theirs):
    return ours.error == 1292 and re.search(r"'0000-|-00\b", repr(theirs.rows))


def _negative_zero(sql, ours, theirs):
    return "%" in sql and _alike(ours, theirs, partial(re.sub, rb"-([0:]+\.0+)\b", rb"\1"))


def _fraction_as_key(sql, ours, theirs):
    return re.search(r"JOIN .* ON .*\.id (=|<=>) 2\.5", sql, re.DOTALL)


def _padded_seconds(sql, ours, theirs):
    from_text = re.search(r"'[-\d]*\d[-:]\d|\b\d{6,}|\d[e]", sql)
    return from_text and _alike(ours, theirs, lambda text: _PADDED_SECONDS.sub(rb"\1\2", text))


def _rounded_sum(sql, ours, theirs):
    return ours.types == theirs.types == (T.DOUBLE,) and re.search(
        r"AS (CHAR|BINARY)(\(\d+\))?\) [-+*/%] |[-+*/%] CAST\(.* AS (CHAR|BINARY)", sql
    )


def _quotient_in_union(sql, ours, theirs):
    def rounded(text):
        return b"%.4f" % float(text) if re.fullmatch(rb"\d+\.\d{9}", text) else text

    return (
        " / " in sql and re.search("UNION|EXCEPT|INTERSECT", sql) and _alike(ours, theirs, rounded)
    )


MARIADB = {
    "the same values, in another size of integer or string type": _size_of_type,
    "the type that a literal NULL gives a result": _type_of_null,
    "the sign of a remainder of zero": _negative_zero,
    "MariaDB rounds a fraction that an outer join compares with a key": _fraction_as_key,
    "LEAST of strings compares strings, even for a sum": _quirk(
        r"\((LEAST|GREATEST)\([^()]*\) \+ "
    ),
    "REPLACE by NULL is NULL, even with no match": _quirk(r"REPLACE\(.*NULL"),
    "'1.' is no JSON": _quirk(r"JSON_VALID\((CAST|LEFT|[LR]PAD|SUBSTRING)"),
    "MariaDB rounds a sum with a CAST AS CHAR to the other operand's decimals": _rounded_sum,
    "MariaDB's CONCAT loses a first argument that is JSON_TYPE": _quirk(r"CONCAT\(JSON_TYPE"),
    "MariaDB's WHERE takes ~0 for -1 as a bound of BETWEEN": _quirk(r"WHERE .*BETWEEN .*\(~ "),
    "a zero date is refused": _zero_dates,
    "trailing zeros in the seconds of a time that was read from text": _padded_seconds,
    "a quotient's hidden digits, in a set operation with strings": _quotient_in_union,
}


def _is_data_error(answer):
    return (answer.error or "").startswith("22")


def _evaluation_order(sql, ours, theirs):
    """PostgreSQL computes every constant part first, and drops what a constant NULL decides."""
    if not _is_data_error(theirs):
        return _is_data_error(ours) and set(theirs.rows) <= {(None,)} and not theirs.error
    return _is_data_error(ours) or (
        not ours.error and re.search("CASE|COALESCE|pg_typeof| AND | OR ", sql)
    )


def _surviving_scale(sql, ours, theirs):
    """PostgreSQL itself keeps another one when it sorts than when it hashes."""
    merges = re.search(r"(UNION|INTERSECT|EXCEPT)(?! ALL)", sql)
    same_shape = ours.types == theirs.types and len(ours.rows) == len(theirs.rows)
    return merges and same_shape and _alike(ours, theirs, partial(_TRAILING_ZEROS.sub, rb"\1\2"))


POSTGRES = {
    "which of two equal numerics, such as 0 and 0.00, a set operation keeps": _surviving_scale,
    "an error in a part that only one of the two evaluates": _evaluation_order,
}
