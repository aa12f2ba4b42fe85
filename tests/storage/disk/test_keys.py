"""Recovery finds rows by their raw key values, which may differ where an index sees one key."""

import pytest

from tests.storage.disk.simulation import Machine, SimulatedFolder
from tests.support.core import Failure

MYSQL_KEYS = {
    "VARCHAR(9)": ("'a'", "'Á '"),
    "DOUBLE": ("0e0", "-0e0"),
    "TIME": ("'-1:00'", "'-01:00:00'"),
    "ENUM('a')": ("'a'", "1"),
}
POSTGRES_KEYS = {
    "numeric": ("1.0", "1.00"),
    "char(3)": ("'a'", "'a '"),
    "interval": ("'1 mon'", "'30 days'"),
    "timestamptz": ("'2020-01-01 01:00+01'", "'2020-01-01 00:00Z'"),
    "time": ("'24:00'", "'24:00'"),
    "jsonb": ("'[1.0]'", "'[1]'"),
    "inet": ("'::1'", "'0::1'"),
    "uuid": ("'" + "a" * 32 + "'", "'" + "A" * 32 + "'"),
}


def assert_survives(dialect, columns, statements):
    machine = Machine(SimulatedFolder())
    session = machine.connect(dialect=dialect)
    session.run(f"CREATE TABLE t ({columns})")
    for sql in statements:
        session.run(sql)
        assert machine.restarted().state() == machine.state(), sql


@pytest.mark.parametrize("type", MYSQL_KEYS)
def test_mysql_keys(type):
    one, same = MYSQL_KEYS[type]
    statements = [
        f"INSERT INTO t VALUES ({one}, 1)",
        f"UPDATE t SET k = {same}",
        f"REPLACE INTO t VALUES ({one}, 2)",
        f"INSERT INTO t VALUES ({same}, 3) ON DUPLICATE KEY UPDATE k = VALUES(k), v = 4",
        "DELETE FROM t",
    ]
    assert_survives("mysql", f"k {type} PRIMARY KEY, v INT", statements)


@pytest.mark.parametrize("key", ["k", "k, n"])
@pytest.mark.parametrize("type", POSTGRES_KEYS)
def test_postgres_keys(type, key):
    one, same = POSTGRES_KEYS[type]
    statements = [
        f"INSERT INTO t VALUES ({one}, 1)",
        "UPDATE t SET v = 2",
        f"UPDATE t SET k = {same}",
        f"INSERT INTO t VALUES ({one}, 3) ON CONFLICT ({key}) DO UPDATE SET k = excluded.k, v = 4",
        "DELETE FROM t",
    ]
    columns = f"k {type}, v int, n int DEFAULT 0, PRIMARY KEY ({key})"
    assert_survives("postgres", columns, statements)


def test_partial_and_computed_unique_indexes_hold_after_a_restart():
    machine = Machine(SimulatedFolder())
    run = machine.connect(dialect="postgres").run
    run("CREATE TABLE t (s text, live boolean)")
    run("INSERT INTO t VALUES ('a', true), ('A', false)")
    run("CREATE UNIQUE INDEX one ON t (lower(s)) WHERE live")
    run("INSERT INTO t VALUES ('b', true)")
    run = machine.restarted().connect(dialect="postgres").run
    run("INSERT INTO t VALUES ('B', false)")
    for taken in "AB":
        with pytest.raises(Failure, match="duplicate key"):
            run(f"INSERT INTO t VALUES ('{taken}', true)")
