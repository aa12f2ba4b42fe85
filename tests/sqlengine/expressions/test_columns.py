"""What columns hold, and how they compare through their indexes."""

from datetime import date, datetime
from decimal import Decimal

import pytest


@pytest.mark.parametrize(
    ("column_type", "value", "number", "clipped"),
    [
        ("TINYINT", "200", 1264, 127),
        ("INT UNSIGNED", "-1", 1264, 0),
        ("INT", "'12 monkeys'", 1265, 12),
        ("INT", "'many'", 1366, 0),
        ("DECIMAL(4,2)", "99.995", 1264, Decimal("99.99")),
        ("VARCHAR(2)", "'abc'", 1406, "ab"),
        ("VARCHAR(2)", "x'61ff'", 1366, "a?"),
        ("VARCHAR(2) CHARACTER SET utf8mb3", "'😀'", 1366, "?"),
        ("ENUM('a')", "'b'", 1265, ""),
        ("DATE", "'2020-01-02 or so'", 1292, date(2020, 1, 2)),
    ],
)
def test_strict_mode_refuses_what_is_otherwise_clipped(db, column_type, value, number, clipped):
    db.run(f"CREATE TABLE t (c {column_type})")
    assert db.error(f"INSERT INTO t VALUES ({value})")[0] == number
    db.run("SET sql_mode = ''", f"INSERT INTO t VALUES ({value})")
    assert db.value("SELECT c FROM t") == clipped


def test_raw_bytes_in_a_literal_reach_a_binary_column(db):
    db.run("CREATE TABLE t (b BLOB)")
    db.connection.query(b"INSERT INTO t VALUES (_binary'\xff\xc3('), ('\xfe')")
    assert db.rows("SELECT b FROM t") == [(b"\xff\xc3(",), (b"\xfe",)]


def test_a_zero_date_is_refused_even_without_strict_mode(db):
    db.run("CREATE TABLE t (d DATE)", "SET sql_mode = ''")
    assert db.error("INSERT INTO t VALUES ('0000-00-00')")[0] == 1292


@pytest.mark.parametrize(
    ("collation", "twin", "is_duplicate"),
    [
        ("utf8mb4_general_ci", "STRASE ", True),
        ("utf8mb4_unicode_ci", "STRASSE ", True),
        ("utf8mb4_0900_ai_ci", "STRASSE", True),
        ("utf8mb4_0900_ai_ci", "STRASSE ", False),
        ("utf8mb4_bin", "straße ", True),
        ("utf8mb4_bin", "Straße", False),
    ],
)
def test_unique_keys_follow_the_collation(db, collation, twin, is_duplicate):
    db.run(
        f"CREATE TABLE t (s VARCHAR(9) COLLATE {collation} UNIQUE)",
        "INSERT INTO t VALUES ('straße')",
    )
    assert db.run(f"INSERT IGNORE INTO t VALUES ('{twin}')") == (not is_duplicate)


def test_other_collations_are_refused_by_name(db):
    assert "utf8mb4_german2_ci" in db.error("SELECT 'a' COLLATE utf8mb4_german2_ci")[1]


@pytest.mark.parametrize(
    "bound", ["'2020-01-02'", "'2020-01-02 12:00'", "'2020-01-00'", "'never'", "20200102"]
)
@pytest.mark.parametrize("operator", ["=", "<", "<=", ">", ">="])
def test_an_index_on_dates_finds_what_a_scan_finds(db, operator, bound):
    db.run(
        "CREATE TABLE t (d DATE, KEY k (d))",
        "INSERT INTO t VALUES (20200101), (20200102), (20200103), (NULL)",
    )
    query = f"SELECT d FROM t {{}} INDEX (k) WHERE d {operator} {bound} ORDER BY d"
    assert db.rows(query.format("FORCE")) == db.rows(query.format("IGNORE"))


def test_an_enum_sorts_by_position_but_compares_as_text(db):
    db.run("CREATE TABLE t (e ENUM('z', 'a'), KEY (e))", "INSERT INTO t VALUES ('A'), (1)")
    assert db.rows("SELECT e FROM t ORDER BY e") == [("z",), ("a",)]
    assert db.rows("SELECT e FROM t WHERE e > 'b'") == [("z",)]


def test_the_clock_follows_the_time_zone(db):
    db.run("SET time_zone = '+02:00'")
    assert db.value("SELECT TIMESTAMPDIFF(HOUR, UTC_TIMESTAMP(), NOW())") == 2
    assert db.value("SELECT FROM_UNIXTIME(0)") == datetime(1970, 1, 1, 2)


def test_extracted_json_values_compare_as_in_mysql(db):
    assert db.value("""SELECT JSON_EXTRACT('{"a": "x"}', '$.a') = JSON_EXTRACT('"x"', '$')""") == 1
    db.run("CREATE TABLE t (j JSON)", """INSERT INTO t VALUES ('{"a": "x"}')""")
    assert db.rows("SELECT j -> '$.a', t.j ->> '$.a' FROM t") == [('"x"', "x")]
