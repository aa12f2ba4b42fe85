"""PostgreSQL's DDL within transactions, among sessions, and seen from the other protocol."""

import random
import re

import psycopg
import pytest

from skewdb.sqlengine.session.results import Result
from tests.sqlengine.schema.postgres_state import PARAGRAPHS, Ours
from tests.support.core import Core, Failure
from tests.support.server import running_server


@pytest.fixture
def core():
    core = Core("postgres")
    run(
        owner := connect(core),
        "CREATE TABLE p (id serial PRIMARY KEY, v int, name text DEFAULT 'a' || 'b')",
        "INSERT INTO p (v) VALUES (1)",
    )
    owner.close()
    return core


def connect(core, database="test"):
    return core.connect(database, "postgres")


def run(session, *statements):
    for sql in statements:
        session.run(sql)


def failure_of(session, sql):
    with pytest.raises(Failure) as failure:
        session.run(sql)
    return failure.value


@pytest.mark.parametrize("script", PARAGRAPHS)
def test_a_rollback_undoes_any_ddl(script):
    ours = Ours()
    for sql in PARAGRAPHS[script]:
        if sql.startswith(("create", "alter", "drop", "truncate", "comment")):
            before = ours.state()
            for step in ("BEGIN", sql, "ROLLBACK"):
                ours.outcome(step)
            assert ours.state() == before, sql
        if sql != "begin":
            ours.outcome(sql)


def test_a_rebuild_sees_the_rows_of_its_own_transaction(core):
    a = connect(core)
    run(a, "BEGIN", "INSERT INTO p (v) VALUES (2)", "DELETE FROM p WHERE v = 1")
    run(
        a, "CREATE UNIQUE INDEX ON p (v)", "INSERT INTO p (v) VALUES (1)", "ALTER TABLE p DROP name"
    )
    assert a.rows("SELECT * FROM p WHERE v > 0 ORDER BY v") == [(3, 1), (2, 2)]
    a.run("ROLLBACK")
    assert a.rows("SELECT * FROM p") == [(1, 1, "ab")]


@pytest.mark.parametrize(
    ("ddl", "readers_wait", "writers_wait"),
    [
        ("ALTER TABLE p ADD z int", True, True),
        ("TRUNCATE p", True, True),
        ("CREATE INDEX ON p (v)", False, True),
        ("CREATE TABLE c (x int REFERENCES p)", False, True),
        ("CREATE VIEW w AS SELECT v FROM p", False, False),
    ],
)
def test_uncommitted_ddl_holds_its_locks(core, ddl, readers_wait, writers_wait):
    a, reader, writer = connect(core), connect(core), connect(core)
    run(a, "BEGIN", ddl)
    reader.send("SELECT id FROM p WHERE v = 1")
    writer.send("INSERT INTO p (v) VALUES (2)")
    assert (reader.blocked, writer.blocked) == (readers_wait, writers_wait)
    a.run("ROLLBACK")
    assert reader.outcome.rows == [(1,)]
    assert isinstance(writer.outcome, Result)


@pytest.mark.parametrize(
    ("ddl", "rows"),
    [
        ("ALTER TABLE p ADD z int DEFAULT 1 NOT NULL", [(1,)]),
        ("ALTER TABLE p ALTER v SET NOT NULL, ADD CHECK (v > 0)", [(1,)]),
        ("CREATE INDEX ON p (v)", [(1,)]),
        ("TRUNCATE p", []),
    ],
)
def test_an_older_snapshot_reads_on(core, ddl, rows):
    a = connect(core)
    run(a, "CREATE TABLE o (a int)", "BEGIN ISOLATION LEVEL REPEATABLE READ", "SELECT * FROM o")
    connect(core).run(ddl)
    assert a.rows("SELECT id FROM p WHERE v = 1") == rows


def test_two_transactions_that_make_one_name_take_turns(core):
    a, b = connect(core), connect(core)
    run(a, "BEGIN", "CREATE TABLE t (id serial)")
    assert b.send("CREATE TABLE t (other serial)") is None
    a.run("ROLLBACK")
    assert b.rows("INSERT INTO t DEFAULT VALUES RETURNING other") == [(1,)]


def test_a_sequence_stands_outside_transactions_but_its_restart_does_not(core):
    a, b = connect(core), connect(core)
    run(a, "BEGIN", "INSERT INTO p (v) VALUES (2)")
    assert failure_of(b, "SELECT currval('p_id_seq')").sqlstate == "55000"
    run(a, "ALTER SEQUENCE p_id_seq RESTART", "ROLLBACK")
    assert b.rows("SELECT nextval('p_id_seq'), currval('p_id_seq'), lastval()") == [(3, 3, 3)]
    b.run("SELECT setval(pg_get_serial_sequence('p', 'id'), 10, false)")
    assert a.rows("INSERT INTO p (v) VALUES (3) RETURNING id") == [(10,)]


def test_a_clone_has_its_own_sequences(core):
    connect(core).run("CREATE DATABASE d TEMPLATE test")
    for database in ("d", "test"):
        assert connect(core, database).rows("INSERT INTO p DEFAULT VALUES RETURNING id") == [(2,)]


def test_a_new_database_has_the_profile_of_its_protocol():
    core = Core()
    core.engine.chosen_profile = None
    run(connect(core), "CREATE DATABASE a", "CREATE DATABASE b WITH ENCODING 'UTF8' PROFILE oracle")
    assert [core.engine.catalog.databases[name].profile for name in "ab"] == ["postgres", "oracle"]


def test_a_database_is_dropped_once_its_sessions_have_gone(core):
    a, user = connect(core, "postgres"), connect(core)
    assert failure_of(user, "DROP DATABASE test").sqlstate == "55006"
    assert a.send("DROP DATABASE test") is None
    user.close()
    a.advance()
    assert a.outcome.tag == "DROP DATABASE"


def test_either_protocol_keeps_the_definitions_of_the_other(core):
    mysql, postgres = core.connect(), connect(core)
    mysql.run("INSERT INTO p (v) VALUES (2)")
    assert mysql.rows("SELECT id, name FROM p WHERE v = 2") == [(2, "ab")]
    mysql.run("ALTER TABLE p ADD z INT DEFAULT (7 DIV 2)")
    assert postgres.rows("INSERT INTO p (v) VALUES (3) RETURNING *") == [(3, 3, "ab", 3)]
    mysql.run("CREATE TABLE m (id INT AUTO_INCREMENT PRIMARY KEY, a INT CHECK (a DIV 2 > 0))")
    postgres.run("ALTER TABLE m RENAME a TO b")
    assert failure_of(postgres, "INSERT INTO m (b) VALUES (1)").sqlstate == "23514"
    run(mysql, "RENAME TABLE p TO q", "DROP TABLE q")
    assert core.engine.catalog.sequences["test"] == {}


@pytest.mark.parametrize(
    ("change", "sqlstate"), [("DROP a", "2BP01"), ("ALTER a TYPE text", "0A000")]
)
def test_columns_that_others_are_generated_from_stay_as_they_are(core, change, sqlstate):
    core.connect().run("CREATE TABLE g (a INT, b INT AS (a + 1))")
    session = connect(core)
    assert failure_of(session, f"ALTER TABLE g {change}").sqlstate == sqlstate
    assert session.run("INSERT INTO g (a) VALUES (1) RETURNING b").rows == [(2,)]


def test_show_create_table_says_in_mysqls_words_what_it_can(core):
    connect(core).run(
        r"""CREATE TABLE t (id serial PRIMARY KEY, a bool DEFAULT true, b varchar DEFAULT 'a\''b',
        c numeric, d timestamptz DEFAULT now(), e jsonb DEFAULT '{}', f uuid)"""
    )
    mysql = core.connect()
    run(mysql, mysql.rows("SHOW CREATE TABLE t")[0][1].replace("`t`", "`u`"))
    for table in "tu":
        mysql.run(f"INSERT INTO {table} (c) VALUES (1.5)")
    assert mysql.rows("SELECT * FROM u") == mysql.rows("SELECT * FROM t")


@pytest.mark.parametrize(
    ("sql", "construct"),
    [
        ("CREATE TEMP TABLE t (a int)", "TEMP"),
        ("CREATE EXTENSION hstore", "EXTENSION"),
        ("CREATE OR REPLACE FUNCTION f() RETURNS int AS $$ SELECT 1 $$", "FUNCTION"),
        ("CREATE SCHEMA s", "schemas"),
        ("CREATE TABLE t (a int[])", "integer[]"),
        ("CREATE TABLE t (a int) PARTITION BY RANGE (a)", "partitions"),
        ("CREATE TABLE t (a int PRIMARY KEY DEFERRABLE)", "deferrable primary"),
        ('CREATE TABLE t (a int, "A" int)', "differ only in case"),
        ('CREATE TABLE t (a text COLLATE "de_DE")', "collation"),
        ("CREATE INDEX ON p USING gist (name)", "gist"),
        ("CREATE SEQUENCE s CACHE 10", "CACHE"),
        ("COMMENT ON INDEX p_pkey IS 'x'", "INDEX"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(core, sql, construct):
    failure = failure_of(connect(core), sql)
    assert (failure.sqlstate, construct in failure.message) == ("0A000", True)


def test_a_damaged_statement_gets_an_error_and_never_a_crash():
    chance, outcomes = random.Random(1), set()
    for statements in PARAGRAPHS.values():
        session = connect(Core("postgres"))
        for sql in statements:
            words = re.findall(r"'[^']*'|\"[^\"]*\"|::|\w+|\S", sql)
            cut = chance.randrange(len(words))
            for damaged in (words[: cut + 1], words[:cut] + words[cut + 1 :], [sql]):
                outcomes.add(getattr(session.send(" ".join(damaged)), "sqlstate", None))
    assert "42601" in outcomes
    assert "XX000" not in outcomes


def test_an_uncommitted_table_is_not_there_for_others(core):
    maker, other = connect(core), connect(core)
    listed = "SELECT relname FROM pg_class WHERE relkind = 'r' AND relnamespace = 2200 ORDER BY 1"
    run(maker, "BEGIN", "CREATE TABLE t (a int)", "ALTER TABLE p RENAME TO q")
    for sql in ("SELECT * FROM t", "INSERT INTO t VALUES (1)", "SELECT * FROM q"):
        assert failure_of(other, sql).sqlstate == "42P01"
    assert (other.rows(listed), maker.rows(listed)) == ([("p",)], [("q",), ("t",)])
    maker.run("COMMIT")
    assert other.rows(listed) == [("q",), ("t",)]
    assert other.rows("SELECT * FROM t") == []


@pytest.mark.parametrize(("ending", "fails"), [("COMMIT", True), ("ROLLBACK", False)])
def test_a_partial_unique_index_waits_for_the_writer_of_a_rival(core, ending, fails):
    a, b = connect(core), connect(core)
    run(a, "CREATE UNIQUE INDEX ON p (lower(name)) WHERE v > 1", "BEGIN", "UPDATE p SET v = 2")
    b.run("SELECT * FROM p FOR KEY SHARE")  # such an index makes no column a key
    b.run("INSERT INTO p (v, name) VALUES (1, 'AB')")
    b.send("INSERT INTO p (v, name) VALUES (3, 'AB')")
    assert b.blocked
    a.run(ending)
    assert isinstance(b.outcome, Failure) == fails


@pytest.mark.parametrize("profile", ["mysql", "oracle", "locking"])
def test_a_special_index_holds_in_any_profile_and_over_either_protocol(profile):
    core = Core(profile)
    run(
        session := connect(core),
        "CREATE TABLE t (id int PRIMARY KEY, name text, live int)",
        "CREATE UNIQUE INDEX ON t (lower(name)) WHERE live = 1",
        "INSERT INTO t VALUES (1, 'a', 1), (2, 'A', 0)",
        "UPDATE t SET name = 'A' WHERE id = 1",
    )
    assert failure_of(session, "UPDATE t SET live = 1").sqlstate == "23505"
    assert failure_of(core.connect(), "INSERT INTO t VALUES (3, 'a', 1)").sqlstate == "23000"
    moved = "WITH d AS (DELETE FROM t RETURNING id) SELECT count(*) FROM d"
    assert failure_of(session, f"{moved}, t").sqlstate == "0A000"
    assert session.rows(moved) == [(2,)]


def test_a_duplicate_in_a_partial_index_may_have_nulls(core):
    run(session := connect(core), "INSERT INTO p (v) VALUES (NULL), (NULL)")
    assert (
        failure_of(session, "CREATE UNIQUE INDEX ON p (name) WHERE v IS NULL").sqlstate == "23505"
    )


def test_a_special_index_is_filled_again_at_recovery(tmp_path):
    def attempt(*statements):
        with (
            running_server(data=tmp_path / "data") as server,
            psycopg.connect(f"postgresql://root@127.0.0.1:{server.pg_port}/postgres") as link,
        ):
            for sql in statements:
                link.execute(sql)

    attempt(
        "CREATE TYPE state AS ENUM ('on', 'off')",
        "CREATE TABLE t (at timestamp, s state)",
        "CREATE UNIQUE INDEX ON t (date_trunc('day', at)) WHERE s = 'on'::state",
        "INSERT INTO t VALUES ('2024-01-01 10:00', 'on'), ('2024-01-01 10:00', 'off')",
    )
    with pytest.raises(psycopg.errors.UniqueViolation):
        attempt("INSERT INTO t VALUES ('2024-01-01 11:00', 'on')")


@pytest.mark.parametrize(("ending", "fails"), [("COMMIT", True), ("ROLLBACK", False)])
def test_a_deferred_unique_key_waits_at_the_commit_of_the_later_writer(core, ending, fails):
    a, b = connect(core), connect(core)
    a.run("ALTER TABLE p ADD UNIQUE (v) INITIALLY DEFERRED")
    for session in (a, b):
        run(session, "BEGIN", "INSERT INTO p (v) VALUES (2)")
    b.send("COMMIT")
    assert b.blocked
    a.run(ending)
    assert isinstance(b.outcome, Failure) == fails
