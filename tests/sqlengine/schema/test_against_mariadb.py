"""DDL gives the real engine's errors, SHOW CREATE TABLE, rows and waits."""

from pathlib import Path

import pymysql
import pytest

from tests.sqlengine.schema.schedules import SNAPSHOTS, TABLES, WAITS
from tests.support.mariadb import real_mariadb
from tests.support.server import running_server

pytestmark = pytest.mark.mariadb

PARAGRAPHS = [
    pytest.param(paragraph.strip().splitlines(), id=f"{path.stem}-{number}")
    for path in sorted(Path(__file__).with_name("scripts").glob("*.sql"))
    for number, paragraph in enumerate(path.read_text().split("\n\n"))
    if not paragraph.startswith("--")
]


@pytest.fixture(scope="module")
def real():
    with real_mariadb() as port:
        yield port


@pytest.fixture(scope="module")
def ours():
    with running_server() as server:
        yield server.port


@pytest.fixture
def connect():
    """A function from a port to a cursor in a database, which it empties first if `fresh`."""
    connections = []

    def connect(port, database="d", fresh=True):
        connections.append(
            pymysql.connect(
                host="127.0.0.1", port=port, user="root", autocommit=True, ssl_disabled=True
            )
        )
        cursor = connections[-1].cursor()
        if fresh:
            cursor.execute(f"DROP DATABASE IF EXISTS {database}")
            cursor.execute(f"CREATE DATABASE {database} /*M!999999 PROFILE = 'mariadb' */")
        cursor.execute(f"USE {database}")
        return cursor

    yield connect
    for connection in connections:
        connection.close()


def outcome(cursor, sql):
    """A statement's rows in any order, or its error number."""
    try:
        cursor.execute(sql)
    except pymysql.MySQLError as error:
        return error.args[0]
    return sorted(cursor.fetchall(), key=repr)


def quoted(name):
    return "`" + name.replace("`", "``") + "`"


def state(cursor):
    return {
        name: (
            kind == "VIEW" or outcome(cursor, f"SHOW CREATE TABLE {quoted(name)}"),
            outcome(cursor, f"SELECT * FROM {quoted(name)}"),
        )
        for name, kind in outcome(cursor, "SHOW FULL TABLES")
    }


@pytest.mark.parametrize("statements", PARAGRAPHS)
def test_each_statement_has_the_same_error_and_effect(connect, real, ours, statements):
    expected, actual = connect(real), connect(ours)
    for sql in statements:
        assert outcome(actual, sql) == outcome(expected, sql), sql
        assert state(actual) == state(expected), sql


@pytest.mark.parametrize("statements", PARAGRAPHS)
def test_show_create_output_makes_the_same_tables_in_both(connect, real, ours, statements):
    source = connect(ours)
    for sql in statements:
        outcome(source, sql)
    kinds = sorted(outcome(source, "SHOW FULL TABLES"), key=lambda row: row[1])
    shown = {name: outcome(source, f"SHOW CREATE TABLE {quoted(name)}")[0][1] for name, _ in kinds}
    copies = [connect(real), connect(ours)]
    for copy in copies:
        copy.execute("SET foreign_key_checks = 0")
        for name, _ in kinds:
            copy.execute(shown[name])
    assert state(copies[1]) == state(copies[0])


def test_the_real_engine_skips_the_profile_in_show_create_database(connect, real, ours):
    ((_, text),) = outcome(connect(ours), "SHOW CREATE DATABASE d")
    cursor = connect(real)
    cursor.execute("DROP DATABASE d")
    assert "PROFILE" in text
    assert outcome(cursor, text) == []


@pytest.fixture
def pair(connect, real):
    a = connect(real, "test")
    for sql in TABLES:
        a.execute(sql)
    b = connect(real, "test", fresh=False)
    # InnoDB's background work takes locks too, for a moment.
    b.execute("SET lock_wait_timeout = 20, innodb_lock_wait_timeout = 20")
    return a, b


@pytest.mark.parametrize(("held", "ddl", "waits"), WAITS)
def test_the_real_engine_waits_where_we_expect(pair, held, ddl, waits):
    a, b = pair
    a.execute("BEGIN")
    a.execute(held)
    if waits:
        b.execute("SET lock_wait_timeout = 0, innodb_lock_wait_timeout = 0")
    assert outcome(b, ddl) == (1205 if waits else [])


@pytest.mark.parametrize(("ddl", "table", "error"), SNAPSHOTS)
def test_the_real_engine_refuses_the_snapshots_that_we_expect(pair, ddl, table, error):
    a, b = pair
    a.execute("START TRANSACTION WITH CONSISTENT SNAPSHOT")
    b.execute(ddl)
    result = outcome(a, f"SELECT * FROM {table}")
    assert (result if isinstance(result, int) else 0) == error
