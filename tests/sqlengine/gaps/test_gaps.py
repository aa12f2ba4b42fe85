"""What the real engine has gets "not supported" and its name; a mistake keeps its own error.

Each line of mariadb.txt and postgres.txt is valid on the real engine.
"""

from pathlib import Path

import psycopg
import pymysql
import pytest

from skewdb.sqlengine.syntax.patterns import outline_of
from tests.sqlengine.gaps.real_names import ENGINES
from tests.support.core import Core, Failure

SETUP = {
    "mariadb": """CREATE TABLE t (id INT PRIMARY KEY, a INT, b TEXT, j JSON, d DATETIME);
        CREATE TABLE u (id INT PRIMARY KEY, a INT)""",
    "postgres": """CREATE TABLE t (id int PRIMARY KEY, a int, b text, j jsonb, d timestamp);
        CREATE TABLE u (id int PRIMARY KEY, a int); CREATE VIEW v AS SELECT a FROM t;
        CREATE SEQUENCE s; CREATE INDEX i ON t (a); CREATE TYPE e AS ENUM ('a')""",
}
NOT_SUPPORTED = {"mariadb": 1235, "postgres": "0A000"}
SYNTAX = {"mariadb": 1064, "postgres": "42601"}
MISTAKES = [  # with MariaDB's error and PostgreSQL's
    ("SELECT lenght(b) FROM t", 1305, "42883"),
    ("SELECT row_numbr() OVER () FROM t", None, "42883"),
    ("SELECT length(1, 2, 3)", 1582, "42883"),
    ("SELECT 1 + true", None, "42883"),
    ("SELECT ARRAY[1] = ARRAY['a']", None, "42883"),
    ("SELECT absent FROM t GROUP BY a ORDER BY now()", 1054, "42703"),
    ("SELECT absent FROM information_schema.tables", 1054, "42703"),
    ("SELECT * FROM information_schema.absent", None, "42P01"),
    ("SET absent = 1", 1193, "42704"),
    ("CREATE TABLE n (a pointt)", 4161, "42704"),
]
TYPOS = [
    "SELECT a FROM FROM t",
    "SELECT * FROM LEFT JOIN u ON true",
    "SELECT * FROM t JOIN u USING (id, )",
    "SELECT a FROM t WHERE IS NULL",
    "SELECT a FROM t WHERE a BETWEEN 1 a",
    "SELECT CASE WHEN a > 1 a END FROM t",
    "SELECT a FROM t ORDER BY DESC",
    "SELECT 1 x (2)",
    "INSERT INTO u (id)",
    "INSERT INTO u VALUES (1, 2) ON CONFLICT (id)",
    "INSERT INTO u VALUES (1, 2) ON DUPLICATE KEY UPDATE",
    "CREATE VIEW w AS SELETC 1",
    "CREATE TRIGER g",
    "ALTER VIEW v RENAEM TO w",
    "ALTER TYPE e ADD VALEU 'b'",
    "COMMENT ON TABEL t IS 'x'",
    "SHOW CREAET TABLE t",
    "FLUSH TABLSE",
]
POSTGRES_TYPOS = ["SELECT 1 FROM t JOIN u USIGN (id)", "INSERT u VALUES (1, 2)"]


def valid(engine):
    return Path(__file__).with_name(f"{engine}.txt").read_text().splitlines()


def typos(engine):
    return TYPOS + POSTGRES_TYPOS * (engine == "postgres")


def prepared(engine):
    link = Core(engine).connect(dialect=engine.replace("mariadb", "mysql"))
    for sql in SETUP[engine].split(";"):
        link.run(sql)
    return link


def error_of(engine, link, sql):
    if isinstance(outcome := link.send(sql), Failure):
        return outcome.number if engine == "mariadb" else outcome.sqlstate
    return None


@pytest.mark.parametrize("engine", ENGINES)
def test_valid_sql_runs_or_is_not_supported(engine):
    link, wrong = prepared(engine), {}
    for sql in valid(engine):
        if (error := error_of(engine, link, sql)) is None:
            link = prepared(engine)
        elif error != NOT_SUPPORTED[engine]:
            wrong[sql] = link.outcome.message
    assert wrong == {}


@pytest.mark.parametrize("engine", ENGINES)
def test_every_phrase_has_an_example(engine):
    lexicon = prepared(engine).session.dialect.lexicon
    outlines = [outline_of(sql, lexicon) for sql in valid(engine)]
    assert [each for each in ENGINES[engine][0].patterns if not any(map(each.find, outlines))] == []


@pytest.mark.parametrize("engine", ENGINES)
def test_a_mistake_keeps_its_own_error(engine):
    link, column = prepared(engine), 1 if engine == "mariadb" else 2
    expected = {case[0]: case[column] for case in MISTAKES if case[column]}
    expected |= dict.fromkeys(typos(engine), SYNTAX[engine])
    assert {sql: error_of(engine, link, sql) for sql in expected} == expected


def test_the_feature_is_named_in_a_query_and_in_a_prepared_statement(server):
    with server.connect() as link, pytest.raises(pymysql.Error, match="support SHOW BINARY LOGS"):
        link.cursor().execute("SHOW BINARY LOGS")
    with server.connect_postgres() as link:
        for sql, feature in [
            ("SELECT to_tsvector(%s)", "the function to_tsvector"),
            ("SELECT %s FROM pg_rules", "the catalog pg_catalog.pg_rules"),
            ("SELECT xmlelement(name a, %s)", "XMLELEMENT"),
        ]:
            with pytest.raises(psycopg.NotSupportedError, match=f"support {feature}$"):
                link.execute(sql, ["a"])


def parses(engine, port, statements):
    """Whether the real engine finds each free of syntax errors. It runs none."""
    address = {"host": "127.0.0.1", "port": port, "user": "root", "autocommit": True}
    if engine == "mariadb":
        link = pymysql.connect(**address, database="test", ssl_disabled=True)
    else:
        link = psycopg.connect(**address, dbname="postgres")
    with link, link.cursor() as cursor:
        for sql in statements:
            try:
                if engine == "mariadb":
                    cursor.execute("PREPARE s FROM %s", [sql])
                else:
                    cursor.execute(f"SELECT 1 / 0; {sql}")  # it parses both before it runs one
                yield True
            except (pymysql.Error, psycopg.Error) as error:
                yield SYNTAX[engine] not in (error.args[0], getattr(error, "sqlstate", None))


@pytest.mark.parametrize(
    "engine", [pytest.param(name, marks=getattr(pytest.mark, name)) for name in ENGINES]
)
def test_the_real_engine_agrees(engine):
    gaps, real, real_names = ENGINES[engine]
    expected = dict.fromkeys(valid(engine), True) | dict.fromkeys(typos(engine), False)
    with real() as port:
        lacking = real_names(port)
        assert dict(zip(expected, parses(engine, port, expected), strict=True)) == expected
    # What has been added since the recording is never looked up, and so does no harm.
    unrecorded = [
        name
        for kind, names in lacking.items()
        for name, lists in names.items()
        if (recorded := gaps.names[kind].get(name)) is None
        or (recorded and not set().union(*lists) <= set().union(*recorded))
    ]
    assert unrecorded == []
