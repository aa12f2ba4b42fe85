import pytest

from skewdb.sqlengine.mysql.settings.variables import VARIABLES
from tests.support.core import Core, Failure


def number_of_failure(session, sql):
    with pytest.raises(Failure) as failure:
        session.run(sql)
    return failure.value.number


@pytest.fixture
def core():
    return Core()


@pytest.fixture
def session(core):
    return core.connect()


@pytest.mark.parametrize(
    ("profile", "level", "timeout", "version"),
    [
        ("mysql", "REPEATABLE-READ", 50, "8.0"),
        ("mariadb", "REPEATABLE-READ", 50, "10.11"),
        ("oracle", "READ-COMMITTED", 100_000_000, "8.0"),
    ],
)
def test_defaults_come_from_the_profile(profile, level, timeout, version):
    [row] = (
        Core(profile)
        .connect()
        .rows(
            "SELECT @@skewdb_profile, @@transaction_isolation, @@global.tx_isolation,"
            " @@innodb_lock_wait_timeout, @@version"
        )
    )
    assert row[:4] == (profile, level, level, timeout)
    assert row[4].startswith(version)


@pytest.mark.parametrize("name", [n for n, v in VARIABLES.items() if v.write or v.fixed])
def test_a_saved_value_can_be_set_again(session, name):
    scope = VARIABLES[name].only or "session"
    before = session.rows(f"SHOW VARIABLES LIKE '{name}'")
    session.run(f"SET @saved = @@{name}")
    session.run(f"SET {scope} {name} = @saved")
    session.run(f"SET {scope} {name} = DEFAULT")
    assert session.rows(f"SHOW VARIABLES LIKE '{name}'") == before != []


def test_global_values_are_for_later_sessions_and_default(core, session):
    session.run("SET GLOBAL innodb_lock_wait_timeout = 3, autocommit = 0, SESSION sql_notes = 0")
    read = "SELECT @@innodb_lock_wait_timeout, @@autocommit, @@sql_notes"
    assert session.rows(read) == [(50, 1, 0)]
    assert core.connect().rows(read) == [(3, 0, 1)]
    session.run("SET innodb_lock_wait_timeout = DEFAULT")
    assert session.rows(read) == [(3, 1, 0)]


def test_default_follows_the_profile_again(session):
    session.run("CREATE DATABASE o PROFILE = 'oceanbase'")
    session.run("SET tx_isolation = 'SERIALIZABLE', innodb_lock_wait_timeout = 1")
    session.run("SET tx_isolation = DEFAULT, innodb_lock_wait_timeout = DEFAULT")
    session.run("USE o")
    read = "SELECT @@tx_isolation, @@innodb_lock_wait_timeout"
    assert session.rows(read) == [("READ-COMMITTED", 10)]


def test_isolation_without_a_scope_is_for_one_transaction(session):
    level = "SELECT isolation FROM skewdb.sessions"
    session.run("SET SESSION transaction_isolation = 'READ-COMMITTED'")
    session.run("SET @@transaction_isolation = 'SERIALIZABLE'")
    session.run("BEGIN")
    assert session.rows(level) == [("SERIALIZABLE",)]
    assert number_of_failure(session, "SET @a = 1, @@tx_isolation = 'READ-COMMITTED'") == 1568
    assert session.rows("SELECT @a") == [(None,)]
    session.run("BEGIN")
    assert session.rows(level) == [("READ-COMMITTED",)]


def test_a_level_that_the_profile_lacks_changes_nothing():
    session = Core("oracle").connect()
    assert (
        number_of_failure(session, "SET autocommit = 0, tx_isolation = 'REPEATABLE-READ'") == 2179
    )
    assert session.rows("SELECT @@autocommit") == [(1,)]


@pytest.mark.parametrize(
    ("assignment", "named"),
    [
        ("sql_mode = 'STRICT_ALL_TABLES,ORACLE'", "ORACLE"),
        ("auto_increment_increment = 2", "auto_increment_increment"),
        ("sql_safe_updates = ON", "sql_safe_updates"),
        ("default_storage_engine = MyISAM", "MyISAM"),
        ("NAMES sjis", "sjis"),
    ],
)
def test_what_is_not_honoured_is_refused_by_name(session, assignment, named):
    with pytest.raises(Failure, match=f"does not support .*{named}"):
        session.run(f"SET @a = 1, foreign_key_checks = 0, {assignment}")
    assert session.rows("SELECT @a, @@foreign_key_checks") == [(None, 1)]


def test_a_subquery_in_set_waits_for_its_lock(core, session):
    session.run("CREATE TABLE t (n INT PRIMARY KEY)")
    session.run("SET autocommit = OFF")
    session.run("INSERT INTO t VALUES (7)")
    other = core.connect()
    assert other.send("SET @n = (SELECT n FROM t FOR UPDATE)") is None
    session.run("SET autocommit = ON")
    assert other.rows("SELECT @n") == [(7,)]


@pytest.mark.parametrize(
    ("setting", "statement", "number"),
    [
        ("SET max_statement_time = 0.5", "DELETE FROM t", 1969),
        ("SET max_execution_time = 500", "SELECT * FROM t FOR UPDATE", 3024),
        ("SET max_execution_time = 500", "DELETE FROM t", 1205),
        ("SET max_statement_time = 60", "DELETE FROM t", 1205),
        ("DO 0", "SET STATEMENT max_statement_time = 1 FOR DELETE FROM t", 1969),
    ],
)
def test_the_sooner_time_limit_ends_a_wait(core, session, setting, statement, number):
    session.run("CREATE TABLE t (n INT PRIMARY KEY)")
    session.run("BEGIN")
    session.run("INSERT INTO t VALUES (1)")
    other = core.connect()
    other.run(setting)
    assert other.send(statement) is None
    other.advance()
    assert other.outcome.number == number
    assert [row[1] for row in other.rows("SHOW ERRORS")] == [number]
