"""Column definitions and binary rows, beside the real MariaDB's."""

from types import SimpleNamespace

import pytest

from tests.support.mariadb import real_mariadb

pytestmark = pytest.mark.mariadb

# A type, and a value for it.
TYPES = [
    *[
        (f"{size}INT {sign}", "1")
        for size in ("TINY", "SMALL", "MEDIUM", "", "BIG")
        for sign in ("", "UNSIGNED")
    ],
    *[
        (type, "1")
        for type in ("BOOLEAN", "INT(5)", "YEAR", "FLOAT", "DOUBLE", "DOUBLE(9, 0)", "INT NOT NULL")
    ],
    *[(f"DECIMAL{size}", "1") for size in ("", "(8, 2)", "(8, 2) UNSIGNED", "(65, 30)")],
    *[(f"{type}(7)", "'a'") for type in ("CHAR", "VARCHAR", "BINARY", "VARBINARY")],
    *[(size + type, "'a'") for size in ("TINY", "", "MEDIUM", "LONG") for type in ("TEXT", "BLOB")],
    *[(type, "'a'") for type in ("ENUM('a', 'bcd')", "VARCHAR(3) COLLATE utf8mb4_bin")],
    ("JSON", "'[]'"),
    ("UUID", "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'"),
    ("INT NOT NULL DEFAULT 3", "1"),
    ("DATE", "'2024-02-29'"),
    *[
        (type + scale, "'2024-02-29 01:02:03.5'")
        for type in ("DATETIME", "TIMESTAMP")
        for scale in ("", "(3)")
    ],
    *[(type, "'-30:00:00.5'") for type in ("TIME", "TIME(6)")],
]
SETUP = [
    "DROP DATABASE test",
    "CREATE DATABASE test",
    "USE test",
    f"CREATE TABLE a ({', '.join(f'c{i} {type}' for i, (type, _) in enumerate(TYPES))})",
    f"INSERT INTO a VALUES ({', '.join(value for _, value in TYPES)})",
    "CREATE TABLE k (id INT AUTO_INCREMENT PRIMARY KEY, u INT UNIQUE, m INT, KEY (m))",
]
QUERIES = [
    "SELECT * FROM a",
    "SELECT id AS renamed, u, m FROM k AS aliased",
    "SELECT NULL, DATE '2024-02-29'",
    "SELECT COUNT(*) FROM k",
]


@pytest.fixture(scope="module")
def mariadb():
    with real_mariadb() as port:
        yield SimpleNamespace(port=port)


@pytest.mark.parametrize("collation", [45, 33, 8, 63])
def test_definitions_and_rows_equal_mariadbs(start, mariadb, dial, collation):
    server = start(profile="mariadb")
    for each in (server, mariadb):
        maker = dial(each).log_in()
        for sql in SETUP:
            maker.query(sql)
    ours, theirs = (dial(each).log_in(collation=collation) for each in (server, mariadb))
    for sql in QUERIES if collation == 45 else QUERIES[:1]:
        for ask in (
            lambda wire, sql: wire.query(sql),
            lambda wire, sql: wire.execute(wire.prepare(sql)),
        ):
            got, expected = ask(ours, sql), ask(theirs, sql)
            assert got.columns == expected.columns, sql
            assert got.rows == expected.rows, sql
