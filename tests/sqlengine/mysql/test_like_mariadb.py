"""SET, SHOW and information_schema give the headings, rows and error numbers that MariaDB gives."""

import pymysql
import pytest

from tests.support.mariadb import real_mariadb
from tests.support.server import server_process

pytestmark = pytest.mark.mariadb

SCHEMA = [
    "CREATE DATABASE d",
    "USE d",
    """CREATE TABLE p (
        id INT PRIMARY KEY AUTO_INCREMENT, u VARCHAR(10) NOT NULL UNIQUE COMMENT 'it''s', j JSON,
        d DECIMAL(8, 2) DEFAULT 1.5, t TIMESTAMP(3) DEFAULT NOW(3) ON UPDATE NOW(3),
        e ENUM('a', 'bc') DEFAULT 'a', f FLOAT, g DOUBLE(7, 2), b BLOB, y YEAR,
        flag BOOL DEFAULT TRUE,
        s VARCHAR(5) DEFAULT 'i''s', tx TEXT DEFAULT 'x', dt DATE DEFAULT '2020-01-01', tm TIME(2),
        bu BIGINT UNSIGNED, m MEDIUMINT UNSIGNED, x INT DEFAULT -3, vb VARBINARY(3) DEFAULT 'ab',
        c CHAR(2) CHARACTER SET ascii, mt MEDIUMTEXT COLLATE utf8mb4_bin,
        CHECK (d > 0), KEY k (s(2) DESC, x), UNIQUE pair (m, x)) COMMENT 'parents'""",
    """CREATE TABLE c (
        a INT, b INT NOT NULL CHECK (b <> 3), m MEDIUMINT UNSIGNED, UNIQUE (b),
        FOREIGN KEY (a) REFERENCES p (id) ON DELETE CASCADE,
        CONSTRAINT two FOREIGN KEY (m, a) REFERENCES p (m, x) ON UPDATE SET NULL)""",
    "CREATE TABLE Mixed (a INT, b INT, PRIMARY KEY (b, a))",
    "CREATE VIEW v AS SELECT c AS u, d + 1 AS z, bu FROM p",
]


def described(view, columns, schema="table_schema"):
    return f"SELECT {columns} FROM information_schema.{view} WHERE {schema} = 'd'"


UNORDERED = [
    described("COLUMNS", "*"),
    described("KEY_COLUMN_USAGE", "*"),
    described("REFERENTIAL_CONSTRAINTS", "*", "constraint_schema"),
    described("CHECK_CONSTRAINTS", "*", "constraint_schema"),
    described("TABLE_CONSTRAINTS", "table_name, constraint_name, constraint_type"),
    described("TABLES", "table_name, table_type, engine, auto_increment, table_comment"),
    described("STATISTICS", "table_name, index_name, non_unique, seq_in_index, column_name"),
    described("STATISTICS", "index_name, collation, sub_part, nullable, index_type"),
    described("SCHEMATA", "schema_name, default_collation_name", "schema_name"),
    described("VIEWS", "table_name, check_option, security_type"),
]

SCRIPTS = [
    *("SHOW TABLES", "SHOW FULL TABLES FROM d", "SHOW TABLES LIKE 'm%'", "SHOW TABLES LIKE '_'"),
    "SHOW FULL TABLES WHERE Table_type <> 'VIEW' AND Tables_in_d IN (SELECT 'p')",
    *("SHOW TABLES FROM nowhere", "SHOW DATABASES LIKE 'd'", "SHOW SCHEMAS WHERE `Database` = 'd'"),
    *("SHOW FULL COLUMNS FROM p", "SHOW FIELDS IN c FROM d LIKE 'A'", "SHOW COLUMNS FROM nothing"),
    *("DESC Mixed", "DESCRIBE d.v", "EXPLAIN p 't%'", "DESC p id", "SHOW COLUMNS FROM c WHERE zz"),
    *("SHOW INDEX FROM c WHERE Key_name = 'b'", "SHOW KEYS FROM v", "SHOW TABLE STATUS LIKE 'v'"),
    *("SHOW CREATE TABLE p", "SHOW CREATE TABLE d.c", "SHOW CREATE VIEW p"),
    *("SHOW TRIGGERS LIKE 'p'", "SHOW EVENTS", "SHOW PROCEDURE STATUS WHERE Db = 'd'"),
    *("SHOW COLLATION LIKE 'utf8mb4\\_bin'", "SHOW CHARACTER SET LIKE 'utf8%'"),
    *(
        "SHOW VARIABLES LIKE 'AUTOCOMMIT'",
        "SHOW GLOBAL VARIABLES WHERE Variable_name = 'tx_isolation'",
    ),
    *("ANALYZE TABLE c, nothing, v", "FLUSH TABLES", "DO 1, (SELECT 2)", "DO nothing"),
    "DO 1 / 0, 2 / 0; SHOW WARNINGS LIMIT 1, 5; SHOW COUNT(*) WARNINGS; SHOW ERRORS",
    "SELECT * FROM nothing; SHOW ERRORS; SELECT @@error_count",
    "SET @a = 1, @B := 'x', @`c d` = 1.50, @e.f = NULL; SELECT @A, @b, @`c d`, @e.f",
    "SET @a = 1; SET @a = @a + 1, @b = @a; SELECT @a, @b",
    "SET @a = (SELECT COUNT(*) FROM p), @b = 1 < 2, @c = 1e3, @d = x'41'; SELECT @a, @b, @c, @d",
    "SET @a = DATE '2024-02-29', @b = 1 / 4, @c = 'a' 'b'; SELECT @a, @b, @c",
    *(
        "SET @a = 1, @b = nothing; SELECT @a",
        "SET @a = 1 FROM p",
        "SET @a = (SELECT 1, 2)",
        "SET @a",
    ),
    *("SET @a = ?", "SET nothing = 1", "SELECT @@nothing", "SET version = 'x'"),
    *("SELECT @@session.version", "SELECT @@global.warning_count", "SET connect_timeout = 5"),
    *(
        f"SET autocommit = {value}; SELECT @@autocommit"
        for value in ("OFF", "'off'", "false", "1 - 1", "2", "'0'", "NULL", "0.0", "DEFAULT")
    ),
    *(
        f"SET lock_wait_timeout = {value}; SHOW WARNINGS; SELECT @@lock_wait_timeout"
        for value in ("5", "-1", "99999999999", "'5'", "1.5", "NULL")
    ),
    *(
        f"SET sql_mode = 'NO_DIR_IN_CREATE'; SET sql_mode = {value}; SELECT @@sql_mode"
        for value in ("''", "traditional", "'no_zero_date,,STRICT_ALL_TABLES'", "'x'", "NULL", "0")
    ),
    "SET sql_mode = ''; SET sql_mode = CONCAT(@@sql_mode, ',NO_ZERO_DATE'); SELECT @@sql_mode",
    *(
        f"SET LOCAL tx_isolation = {value}; SELECT @@tx_isolation"
        for value in ("'read-committed'", "SERIALIZABLE", "0", "'READ COMMITTED'", "4")
    ),
    *(
        f"SET {names}; SELECT @@character_set_client, @@character_set_results,"
        " @@character_set_connection, @@collation_connection, 'a' = 'A'"
        for names in (
            *("NAMES utf8", "NAMES 'utf8mb4' COLLATE 'utf8mb4_bin'", "NAMES DEFAULT", "NAMES x"),
            *("NAMES ascii COLLATE utf8mb4_bin", "CHARACTER SET latin1"),
            "character_set_results = NULL",
        )
    ),
    *(
        f"SET time_zone = '{zone}'; SELECT @@time_zone"
        for zone in ("+0:00", "-3:30", "system", "+25:00", "x")
    ),
    "SET sql_notes = 0; DROP TABLE IF EXISTS nothing; SHOW WARNINGS",
    "SET sql_select_limit = 1; SELECT 1 UNION SELECT 2; SELECT 1 UNION SELECT 2 LIMIT 2",
    "SET STATEMENT sql_notes = 0 FOR SELECT @@sql_notes; SELECT @@sql_notes",
    "SET max_statement_time = 0.01; SELECT SLEEP(5) FROM (SELECT 1) AS one",
]


def connect(port, **options):
    address = {"host": "127.0.0.1", "port": port, "user": "root"}
    return pymysql.connect(**address, autocommit=True, ssl_disabled=True, **options)


@pytest.fixture(scope="module")
def ports():
    with real_mariadb() as real, server_process("--memory", "--profile", "mariadb") as ours:
        for port in (ours.port, real):
            with connect(port) as connection:
                for statement in SCHEMA:
                    connection.query(statement)
        yield ours.port, real


def outcome(cursor, sql):
    try:
        cursor.execute(sql)
    except pymysql.MySQLError as error:
        return error.args[0]
    return [tuple(column[0] for column in cursor.description or ()), *cursor.fetchall()]


def outcomes(port, script):
    with connect(port, database="d") as connection:
        return [outcome(connection.cursor(), sql) for sql in script.split("; ")]


@pytest.mark.parametrize("script", SCRIPTS)
def test_statements(ports, script):
    ours, real = (outcomes(port, script) for port in ports)
    assert ours == real


@pytest.mark.parametrize("sql", UNORDERED)
def test_information_schema(ports, sql):
    ours, real = (sorted(outcomes(port, sql)[0], key=repr) for port in ports)
    assert ours == real
