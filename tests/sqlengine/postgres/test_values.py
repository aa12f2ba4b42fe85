"""PostgreSQL's dialect: the types of parameters, bad arguments, and values over both protocols."""

import random

import pytest

from skewdb.sqlengine.postgres.functions.registry import OVERLOADS, SET_FUNCTIONS
from skewdb.sqlengine.postgres.types.builtin import type_name
from skewdb.sqlengine.postgres.types.text import text_output
from skewdb.storage.errors import SqlError
from tests.support.core import Core, Failure

_WHOLE = ["0", "-1", "1", "64"]
EXTREMES = {
    "int2": [*_WHOLE, "-32768"],
    "int4": [*_WHOLE, "2147483647", "-2147483648"],
    "int8": [*_WHOLE, "-9223372036854775808"],
    "numeric": [*_WHOLE, "0.5", "1e3000", "-1e-3000", "nan", "inf", "-inf"],
    "float4": [*_WHOLE, "3.4e38", "-inf"],
    "float8": [*_WHOLE, "0.5", "1e308", "5e-324", "inf", "nan"],
    "text": ["", "a", "é😀", "(", "\\", "%s%2$", "year", "epoch", "hex", "Asia/Tokyo", "1"],
    "bool": ["t", "f"],
    "name": ["utf8", "x"],
    "bytea": ["", "\\xff"],
    "date": ["0001-01-01", "9999-12-31", "infinity"],
    "time": ["00:00", "24:00"],
    "timestamp": ["0001-01-01", "9999-12-31 23:59:59.999999", "-infinity"],
    "timestamptz": ["0001-01-01", "9999-12-31 23:59:59.999999", "infinity"],
    "interval": ["0", "178000000 years", "-2147483647 days", "2562047788:00"],
    "json": ["null", "[1e999]", '{"a": {"1": []}}'],
    "jsonb": ["null", '"a"', "1e999", "[[]]", '{"a": {"1": []}}'],
    "text[]": ["{}", "{a,1}", "{NULL}"],
}


@pytest.fixture
def core():
    return Core("postgres")


@pytest.fixture
def link(core):
    return core.connect(dialect="postgres")


@pytest.mark.parametrize(
    ("sql", "types"),
    [
        ("SELECT * FROM t WHERE id = $1 AND s = $2", "int8 text"),
        ("SELECT * FROM t WHERE id = ANY($1) AND s LIKE $2", "int8[] text"),
        ("SELECT * FROM t WHERE at > $1::date - $2::int LIMIT $3", "date int4 int8"),
        ("INSERT INTO t VALUES ($1, $2, $3)", "int8 varchar timestamptz"),
        ("UPDATE t SET id = id + $1 WHERE $2", "int8 bool"),
        ("SELECT $1, COALESCE($2, 1.5), lower($3)", "text numeric text"),
    ],
)
def test_a_parameter_takes_its_type_from_its_use(link, sql, types):
    link.run("CREATE TABLE t (id bigint PRIMARY KEY, s varchar(5), at timestamptz)")
    assert " ".join(map(type_name, link.dispatcher.prepare(sql, []).parameter_types)) == types


def literal(source, kind):
    kind = {"anyarray": "text[]", "anytexts": "text[]"}.get(kind, kind)
    kind = kind if kind in EXTREMES else source.choice(list(EXTREMES))
    return f"{source.choice(['NULL', *(f'$${text}$$' for text in EXTREMES[kind] * 3)])}::{kind}"


def calls(source, rounds):
    for name, overloads in OVERLOADS.items():
        may_take_long = name.startswith("pg_") or name in SET_FUNCTIONS
        for overload in () if may_take_long else overloads * rounds:
            values = [literal(source, kind) for kind in overload.parameters]
            is_operator = not name[0].isalpha()
            yield (
                " ".join([*values[:-1], name, f"({values[-1]})"])
                if is_operator
                else f'"{name}"({", ".join(values)})'
            )
    for origin in list(EXTREMES) * rounds:
        yield from (f"({literal(source, origin)})::{target}" for target in EXTREMES)


def test_any_arguments_give_a_value_or_an_error_of_our_own(link):
    link.run("SET timezone = 'America/New_York'")
    crashes, answers = [], 0
    for call in calls(random.Random(1), rounds=3):
        try:
            result = link.run(f"SELECT {call}")
            show = text_output(result.heading.columns[0].type, link.session.settings.notation)
            answers += all(
                value is None or show(value).encode() is not None for (value,) in result.rows
            )
        except Failure:
            pass
        except Exception as error:
            crashes.append(f"{call}: {error!r}")
    assert crashes == []
    assert answers > 1000


def test_both_dialects_read_and_write_the_same_values(core, link):
    link.run("CREATE TABLE t (b boolean, n numeric, u uuid, i interval, j jsonb)")
    core.connect().run(
        f"""INSERT INTO t VALUES (1, 1.250, '{"A" * 32}', '36 hours', '{{"b":1,"a":2}}')"""
    )
    assert list(link.rows("SELECT concat_ws(' | ', b, n, u, i, j) FROM t WHERE i > '1 day'")) == [
        ('t | 1.250 | aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa | 36:00:00 | {"a": 2, "b": 1}',)
    ]
    assert list(core.connect().rows("SELECT b + 1 FROM t WHERE n = 1.25 AND i <> 'x'")) == [(2,)]


def test_mysqls_dialect_shows_and_copies_values_that_it_lacks(core, link):
    link.run("CREATE TABLE t (f float8, n numeric, d date, z timestamptz)")
    link.run("INSERT INTO t VALUES ('NaN', '-inf', 'infinity', '-infinity')")
    other = core.connect()
    assert list(other.rows("SELECT CONCAT_WS(' | ', f, n, d, z) FROM t WHERE f > 1e308")) == [
        ("NaN | -Infinity | infinity | -infinity",)
    ]
    other.run("INSERT INTO t SELECT * FROM t")
    assert len(link.rows("SELECT DISTINCT * FROM t")) == 1


def test_a_name_that_is_too_long_to_write_answers_to_its_start(core, link):
    long = "n" * 64
    core.connect().run(f"CREATE TABLE {long} ({long} INT)")
    link.run(f"INSERT INTO {long} ({long}) VALUES (1)")
    link.run(f"ALTER TABLE {long} ADD CHECK ({long} > 0)")
    link.run(f"UPDATE {long} SET {long} = {long} + 1")
    assert list(link.rows(f"SELECT {long}.{long} FROM {long}")) == [(2,)]


@pytest.mark.parametrize(
    ("sql", "sqlstate"),
    [
        ("SELECT $1 IS NULL", "42P18"),
        ("SELECT concat('a', $1)", "42P18"),
        ("SELECT json_build_object('a', $1)", "42P18"),
        ("SELECT 1 WHERE $1 IS NULL OR $1 = 1", "42P08"),
    ],
)
def test_a_parameter_needs_a_type_before_it_is_used_as_any(link, sql, sqlstate):
    link.dispatcher.prepare("SELECT 1 WHERE $1 = 1 OR $1 IS NULL OR $2::int IS NULL", [])
    with pytest.raises(SqlError) as failure:
        link.dispatcher.prepare(sql, [])
    assert failure.value.condition.sqlstate == sqlstate


def test_a_column_keeps_its_collation_in_the_other_dialect(core, link):
    core.connect().run("CREATE TABLE t (s VARCHAR(5) PRIMARY KEY)")
    link.run("INSERT INTO t VALUES ('abc')")
    assert list(link.rows("SELECT s FROM t WHERE s = 'ABC'")) == [("abc",)]
