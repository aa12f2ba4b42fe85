"""Whatever a function or operator is given, it answers or fails with an error of its own."""

import random

import pymysql
import pytest

from skewdb.sqlengine.mysql.functions.aggregates import AGGREGATES
from skewdb.sqlengine.mysql.functions.registry import FUNCTIONS

INTERNAL = 1815
EXTREMES = (
    *(
        "NULL",
        "0",
        "1",
        "-1",
        "2",
        "36",
        "400",
        "-400",
        "9223372036854775807",
        "-9223372036854775808",
    ),
    *("18446744073709551615", "0.5", "1/3", "9" * 65, "-0." + "0" * 37 + "1", "1e308", "-1e308"),
    *(
        "5e-324",
        "''",
        "'a'",
        "'é😀'",
        "'1e999'",
        "'-1e-999'",
        "'%Y%j%r%'",
        "'('",
        "'$'",
        "'$.a[0]'",
    ),
    *(
        "'[1]'",
        "'{\"a\": [1e999]}'",
        "'\"\\\\ud800\"'",
        "x'ff'",
        "0xFFFFFFFFFFFFFFFFFF",
        "'+13:00'",
    ),
    *("'0000-00-00'", "'2020-02-30'", "'9999-12-31'", "'99999999999999:1'", "DATE '0001-01-01'"),
    *("TIMESTAMP '9999-12-31 23:59:59.999999'", "TIME '-838:59:59'", "e", "y", "j", "f", "(1, 2)"),
)
_SIGNS = "+ - * / DIV % & << = < <=> AND XOR LIKE REGEXP"
OPERATORS = (
    *(f"? {sign} ?" for sign in _SIGNS.split()),
    *(f"CAST(? AS {to})" for to in ("SIGNED", "UNSIGNED", "DECIMAL(65,38)", "FLOAT", "TIME(2)")),
    *(f"? + INTERVAL ? {unit}" for unit in ("YEAR", "SECOND", "DAY_MICROSECOND", "YEAR_MONTH")),
    *(
        "- ?",
        "~ ?",
        "? BETWEEN ? AND ?",
        "? IN (?, ?)",
        "CASE ? WHEN ? THEN ? ELSE ? END",
        "@v := ?",
    ),
    *("EXTRACT(DAY_SECOND FROM ?)", "TIMESTAMPDIFF(MONTH, ?, ?)", "? COLLATE utf8mb4_bin"),
    *(f"{name}(?)" for name in AGGREGATES),
)
TYPES = (
    *("TINYINT UNSIGNED", "YEAR", "DECIMAL(5,2)", "FLOAT(5,2)", "DOUBLE", "CHAR(2)", "TINYTEXT"),
    *("BINARY(2)", "ENUM('a')", "JSON", "DATE", "TIMESTAMP(1)", "TIME"),
)


def calls():
    for name, (least, most, _) in FUNCTIONS.items():
        if " " not in name and name not in ("SLEEP", "GET_LOCK"):
            for count in range(least, int(min(most, least + 2)) + 1):
                yield f"{name}({', '.join('?' * count)})"


def failures(db, statements):
    failed = []
    for sql in statements:
        try:
            db.run(sql)
        except pymysql.MySQLError as error:
            if error.args[0] == INTERNAL or error.args[0] in range(2000, 3000):
                failed.append(sql)
    return failed


@pytest.fixture
def raw(db):
    """The answers are not decoded: many are no text and no date to Python."""
    db.connection.decoders, db.connection.use_unicode = {}, False
    return db


def test_functions_and_operators(raw):
    raw.run(
        "CREATE TABLE t (e ENUM('a'), y YEAR, j JSON, f FLOAT)",
        "INSERT INTO t VALUES ('a', 0, '{}', 3e38), (NULL, NULL, NULL, NULL)",
    )
    source = random.Random(1)
    statements = [
        "SELECT " + "".join(source.choice(EXTREMES) if c == "?" else c for c in form) + " FROM t"
        for form in (*calls(), *OPERATORS * 3)
        for _ in range(8)
    ]
    assert failures(raw, statements) == []


@pytest.mark.parametrize("column_type", TYPES)
def test_stores(raw, column_type):
    raw.run(f"CREATE TABLE t (c {column_type})", "SET sql_mode = ''")
    statements = [f"INSERT INTO t VALUES ({value})" for value in EXTREMES]
    assert failures(raw, [*statements, "SELECT * FROM t ORDER BY c"]) == []
