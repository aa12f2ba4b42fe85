"""skewdb and the real engines behind one interface, and the data that the cases read."""

import re
import uuid
from typing import NamedTuple

import pymysql

from tests.support.core import Core, Failure

SCHEMA = """
CREATE TABLE dept (id INT PRIMARY KEY, name VARCHAR(20) NOT NULL, floor INT, UNIQUE KEY name (name))
INSERT INTO dept VALUES (1, 'Sales', 2), (2, 'ops', 1), (3, 'Lab', NULL), (4, 'empty', 2)
CREATE TABLE emp (id INT PRIMARY KEY, name VARCHAR(20), dept INT, boss INT, pay DECIMAL(6,2), \
hired DATE, KEY dept (dept), KEY name (name(3)), KEY hired (hired))
INSERT INTO emp VALUES (10, 'Ann', 1, NULL, 90, '2020-01-01'), (20, 'bob', 1, 10, 50.5, \
'2021-06-15'), (30, 'Bobby', 2, 10, 70, '2021-06-16'), (40, 'ann', 3, 30, NULL, NULL), \
(50, NULL, NULL, 30, 70, '2023-03-03')
CREATE TABLE pair (a INT, b INT, v INT, PRIMARY KEY (a, b))
INSERT INTO pair VALUES (1, 1, 5), (1, 2, NULL), (2, 1, 5), (2, 3, 7), (3, 2, 9)
CREATE TABLE heap (x INT, s VARCHAR(5))
INSERT INTO heap VALUES (2, 'a'), (1, 'A'), (2, 'a '), (NULL, 'b'), (3, NULL)
CREATE TABLE nothing (n INT NOT NULL)
CREATE TABLE shirt (size ENUM('small', 'medium', 'large') NOT NULL, KEY size (size))
INSERT INTO shirt VALUES ('large'), ('small'), ('medium')
CREATE VIEW paid AS SELECT id, name, dept, pay * 2 AS twice FROM emp WHERE pay IS NOT NULL
CREATE VIEW staffing AS SELECT dept, COUNT(*) AS staff FROM emp GROUP BY dept
""".strip().splitlines()

POSTGRES_SCHEMA = [
    "CREATE TABLE dept (id INT PRIMARY KEY, name VARCHAR(20) NOT NULL UNIQUE, floor INT)",
    "CREATE TABLE emp (id INT PRIMARY KEY, name TEXT, dept INT, boss INT, pay NUMERIC(6,2),"
    " hired DATE)",
    "CREATE INDEX ON emp (dept)",
    *(sql for sql in SCHEMA if not re.match(r"CREATE TABLE (dept|emp)|.* shirt", sql)),
]


class Answer(NamedTuple):
    names: list
    rows: list


class Link:
    def outcome(self, sql):
        """An Answer, or the error's number; PostgreSQL's errors have only a SQLSTATE."""
        raise NotImplementedError

    def rows(self, sql):
        outcome = self.outcome(sql)
        assert isinstance(outcome, Answer), f"error {outcome}: {sql}"
        return outcome.rows

    def load(self, statements=SCHEMA):
        for sql in statements:
            self.rows(sql)
        return self


class SkewLink(Link):
    def __init__(self, core=None, dialect="mysql"):
        self.core = core or Core("mariadb")
        self.dialect = dialect
        self.session = self.core.connect(dialect=dialect)

    def another(self):
        return SkewLink(self.core, self.dialect)

    def outcome(self, sql):
        try:
            result = self.session.run(sql)
        except Failure as failure:
            return failure.number if self.dialect == "mysql" else failure.sqlstate
        columns = result.heading.columns if result.heading else ()
        return Answer([column.name for column in columns], result.rows)


class RealLink(Link):
    def __init__(self, port, database=None):
        self.port = port
        self.database = database or f"queries_{uuid.uuid4().hex}"
        self.connection = pymysql.connect(
            host="127.0.0.1", port=port, user="root", autocommit=True, ssl_disabled=True
        )
        self.load([f"CREATE DATABASE IF NOT EXISTS {self.database}", f"USE {self.database}"])

    def another(self):
        return RealLink(self.port, self.database)

    def outcome(self, sql):
        with self.connection.cursor() as cursor:
            try:
                cursor.execute(sql)
            except pymysql.MySQLError as error:
                return error.args[0]
            return Answer([column[0] for column in cursor.description or ()], list(cursor))


class PostgresLink(Link):
    def __init__(self, port):
        import psycopg

        self._errors = psycopg.Error
        self.connection = psycopg.connect(
            host="127.0.0.1", port=port, user="root", dbname="postgres", autocommit=True
        )
        schema = f"queries_{uuid.uuid4().hex}"
        self.load([f"CREATE SCHEMA {schema}", f"SET search_path = {schema}"])

    def outcome(self, sql):
        try:
            cursor = self.connection.execute(sql)
        except self._errors as error:
            return error.sqlstate
        if cursor.description is None:
            return Answer([], [])
        rows = [tuple(_as_stored(value) for value in row) for row in cursor]
        return Answer([column.name for column in cursor.description], rows)


def _as_stored(value):
    if isinstance(value, list):
        return tuple(value)
    return int(value) if isinstance(value, bool) else value


def spelled(outcome, sql):
    """An outcome as one line. Rows are sorted unless the query ends in an order of its own."""
    if not isinstance(outcome, Answer):
        return f"error {outcome}"
    rows = [",".join("NULL" if v is None else str(v) for v in row) for row in outcome.rows]
    tail = sql.rpartition("ORDER BY")[2]
    ordered = "ROLLUP" in sql or (tail != sql and tail.count(")") <= tail.count("("))
    return " | ".join([",".join(outcome.names), *(rows if ordered else sorted(rows))])
