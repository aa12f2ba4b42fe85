"""A table that was made over one protocol is altered over the other, through real drivers."""

import subprocess

import psycopg
import pymysql
import pytest

from tests.support.postgres import real_postgres
from tests.support.server import SKEWDB, environment, running_server

MADE_OVER_POSTGRES = """
CREATE TYPE mood AS ENUM ('calm', 'wild');
CREATE TABLE p (id serial PRIMARY KEY);
CREATE TABLE t (
    id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, n serial, a int DEFAULT 1 CHECK (a < 100),
    twice int GENERATED ALWAYS AS (a * 2) STORED, name text DEFAULT 'x' || 'y',
    m mood DEFAULT 'calm', p int REFERENCES p DEFERRABLE INITIALLY DEFERRED, doc jsonb,
    UNIQUE (n) DEFERRABLE);
CREATE UNIQUE INDEX one_name ON t (lower(name)) WHERE a > 10;
CREATE INDEX by_name ON t (name);
INSERT INTO p VALUES (1), (2);
INSERT INTO t (a, p, doc) VALUES (11, 1, '{"k": 1}')
"""
MADE_OVER_MYSQL = """
CREATE TABLE p (id INT AUTO_INCREMENT PRIMARY KEY);
CREATE TABLE t (
    id INT AUTO_INCREMENT PRIMARY KEY, a INT DEFAULT 2, half INT AS (a DIV 2), name TEXT,
    at DATETIME DEFAULT '2020-01-01' ON UPDATE NOW(), m ENUM('calm', 'wild') DEFAULT 'calm',
    p INT REFERENCES p (id), big BIGINT UNSIGNED,
    UNIQUE one_name (name(3)), CONSTRAINT small CHECK (a DIV 100 = 0));
INSERT INTO p VALUES (1);
INSERT INTO t (a, name, p, big) VALUES (10, 'abcd', 1, 18446744073709551615)
"""
POSTGRES_CATALOG = [
    """SELECT column_name, udt_name, is_nullable, column_default, identity_generation,
        generation_expression FROM information_schema.columns WHERE table_name = 't'""",
    "SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = 't'::regclass",
    "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = 't'::regclass",
    "SELECT relname FROM pg_class WHERE relkind = 'S'",
]


class Both:
    """One database over both protocols. Each method gives the rows of the last statement."""

    def __init__(self, server):
        self.server = server
        self.mysql_link = server.connect(database="postgres")
        self.postgres_link = server.connect_postgres()

    def mysql(self, script):
        cursor = self.mysql_link.cursor()
        for sql in script.split(";"):
            cursor.execute(sql)
        return list(cursor.fetchall())

    def postgres(self, script):
        for sql in script.split(";"):
            cursor = self.postgres_link.execute(sql)
        return cursor.fetchall() if cursor.description else []

    def mysql_error(self, sql):
        with pytest.raises(pymysql.MySQLError) as error:
            self.mysql(sql)
        return error.value.args

    def postgres_error(self, sql):
        with pytest.raises(psycopg.Error) as error:
            self.postgres(sql)
        return error.value.sqlstate

    def facts(self):
        """What both catalogs say of `t`."""
        shown = self.mysql("SHOW CREATE TABLE t")[0][1].splitlines()[1:-1]
        rows = [row for sql in POSTGRES_CATALOG for row in self.postgres(sql)]
        return {*(line.strip(" ,") for line in shown), *map(str, rows)}

    def dump(self, dialect):
        command = [*SKEWDB, "dump", "--port", str(self.server.port), "--dialect", dialect]
        done = subprocess.run(
            [*command, "postgres"], capture_output=True, text=True, env=environment()
        )
        assert done.returncode == 0, done.stderr
        return done

    def close(self):
        self.mysql_link.close()
        self.postgres_link.close()


@pytest.fixture(scope="module")
def server():
    with running_server() as server:
        yield server


@pytest.fixture
def db(server):
    both = Both(server)
    both.postgres("DROP SCHEMA public CASCADE")
    yield both
    both.close()


@pytest.mark.parametrize(
    ("clause", "touched"),
    [
        ("ADD z INT DEFAULT 3 FIRST", ()),
        ("ADD z INT AS (a DIV 2) AFTER a", ()),
        ("ADD KEY (a), ADD UNIQUE (m, a), ADD CHECK (a DIV 1000 = 0)", ()),
        ("ADD FOREIGN KEY (n) REFERENCES p (id)", ()),
        ("FORCE, COMMENT 'c', AUTO_INCREMENT = 5", ()),
        ("DROP doc", ("doc",)),
        ("MODIFY doc TEXT FIRST", ("doc",)),
        ("MODIFY id BIGINT AUTO_INCREMENT", ("'id'", "`id`")),
        ("ALTER a SET DEFAULT 5", ("'a'", "`a`")),
        ("ALTER n DROP DEFAULT", ("'n'", "`n`")),
        ("DROP KEY one_name", ("one_name",)),
        ("RENAME KEY by_name TO other", ("by_name",)),
        ("DROP FOREIGN KEY t_p_fkey", ("t_p_fkey",)),
        ("DROP CONSTRAINT t_n_key, DROP CHECK t_a_check", ("t_n_key", "t_a_check")),
        ("DROP PRIMARY KEY", ("t_pkey", "PRIMARY", "`id`")),
        ("CONVERT TO CHARACTER SET utf8mb4", ("`name` ",)),
    ],
)
def test_mysql_changes_only_what_it_names(db, clause, touched):
    db.postgres(MADE_OVER_POSTGRES)
    before = db.facts()
    db.mysql(f"ALTER TABLE t {clause}")
    assert [fact for fact in before - db.facts() if not any(t in fact for t in touched)] == []
    assert db.postgres("INSERT INTO t (n, a) VALUES (1 + 1, 4) RETURNING id, twice, name, m") == [
        (2, 8, "xy", "calm")
    ]


@pytest.mark.parametrize(
    ("statement", "touched"),
    [
        ("ALTER TABLE t ADD z serial, ADD y int GENERATED ALWAYS AS (a + 1) STORED", ()),
        (
            "ALTER TABLE t ADD UNIQUE (a) DEFERRABLE, ADD UNIQUE (name), ADD CHECK (a::text <> '')",
            (),
        ),
        ("ALTER TABLE t ADD z int REFERENCES p", ()),
        ("CREATE UNIQUE INDEX ON t (lower(name)) WHERE a > 1", ()),
        ("ALTER TABLE t DROP big", ("big",)),
        ("ALTER TABLE t ALTER id TYPE bigint", ("'id'", "`id`")),
        ("ALTER TABLE t ALTER name TYPE varchar(50)", ("'name'", "`name` ")),
        ("ALTER TABLE t ALTER a SET NOT NULL, ALTER a SET DEFAULT 3", ("'a'", "`a` int")),
        ("ALTER TABLE t ALTER at SET DEFAULT '2021-01-01'", ("'at'", "`at`")),
        ("ALTER TABLE t ALTER at TYPE timestamp(3)", ("'at'", "`at`")),
        ("COMMENT ON COLUMN t.half IS 'c'", ("`half`",)),
        ("ALTER TABLE t RENAME CONSTRAINT small TO tiny", ("small",)),
        ("ALTER TABLE t ALTER CONSTRAINT t_ibfk_1 DEFERRABLE", ("'t_ibfk_1'",)),
        ("ALTER TABLE t DROP CONSTRAINT one_name", ("one_name",)),
    ],
)
def test_postgres_changes_only_what_it_names(db, statement, touched):
    db.mysql(MADE_OVER_MYSQL)
    before = db.facts()
    db.postgres(statement)
    assert [fact for fact in before - db.facts() if not any(t in fact for t in touched)] == []
    db.mysql("ALTER TABLE t ADD last INT; INSERT INTO t (a) VALUES (7); UPDATE t SET a = a + 1")
    stamped = "SELECT id, half, m, at > '2022-01-01' FROM t WHERE a > 0 ORDER BY id"
    assert db.mysql(stamped) == [(1, 5, "calm", 1), (2, 4, "calm", 1)]


def test_renames_follow_into_the_expressions_of_either_dialect(db):
    db.postgres(MADE_OVER_POSTGRES)
    db.mysql("ALTER TABLE t ADD half INT AS (a DIV 2), ADD CONSTRAINT odd CHECK (a DIV 1 <> 13)")
    db.mysql("ALTER TABLE t CHANGE a `A b` INT, RENAME COLUMN name TO n, RENAME COLUMN n TO name")
    db.postgres('ALTER TABLE t RENAME "A b" TO "order"')
    db.mysql("ALTER TABLE p RENAME COLUMN id TO code, RENAME TO q")
    insert = 'INSERT INTO t ("order", n, p) VALUES ({}) RETURNING name, twice, half'
    assert db.postgres(insert.format("20, 'z', 1")) == [(2, 40, 10)]
    wrong = ("100, 'a', 1", "13, 'a', 1", "20, 'XY', 1", "1, 'a', 9")
    errors = [db.postgres_error(insert.format(values)) for values in wrong]
    assert errors == ["23514", "23514", "23505", "23503"]
    owned = "SELECT pg_get_serial_sequence('t', 'name'), pg_get_serial_sequence('q', 'code')"
    assert db.postgres(owned) == [("public.t_n_seq", "public.p_id_seq")]


def test_a_sequence_is_to_mysql_what_auto_increment_is(db):
    db.postgres(MADE_OVER_POSTGRES)
    db.mysql("CREATE TABLE u LIKE t; INSERT INTO u (a) VALUES (20); TRUNCATE t")
    assert db.postgres("INSERT INTO t DEFAULT VALUES RETURNING id, n") == [(1, 1)]
    db.mysql("ALTER TABLE t MODIFY id INT, DROP n")
    assert db.postgres(POSTGRES_CATALOG[-1] + " AND relname LIKE 't%'") == []
    db.mysql("DROP TABLE t")
    assert db.postgres("INSERT INTO u DEFAULT VALUES RETURNING id, n, twice") == [(2, 2, 2)]
    assert db.mysql_error("INSERT INTO u (a) VALUES (30)")[0] == 1062


def test_auto_increment_is_to_postgres_what_an_identity_is(db):
    db.mysql(MADE_OVER_MYSQL)
    db.postgres("CREATE TABLE u (LIKE t INCLUDING ALL); ALTER TABLE t ALTER id RESTART WITH 50")
    for table, number in (("t", 50), ("u", 1)):
        assert db.postgres(f"INSERT INTO {table} (a) VALUES (8) RETURNING id, half") == [
            (number, 4)
        ]
    assert db.postgres_error("ALTER TABLE t ALTER id SET DEFAULT 1") == "42601"
    assert db.postgres_error("ALTER TABLE t ALTER id SET INCREMENT BY 2") == "0A000"
    assert db.postgres_error("ALTER TABLE t ALTER at TYPE text") == "0A000"
    db.postgres("ALTER TABLE t ALTER id DROP IDENTITY, ALTER half DROP EXPRESSION")
    assert db.postgres_error("INSERT INTO t (half) VALUES (1)") == "23502"


def test_an_index_is_what_the_protocol_that_made_it_says(db):
    db.mysql(MADE_OVER_MYSQL)
    db.postgres("CREATE UNIQUE INDEX i ON t (a); DROP INDEX i")
    db.postgres("CREATE UNIQUE INDEX partial ON t (a) WHERE big IS NULL")
    assert db.mysql("SELECT id FROM t WHERE a = 10") == [(1,)]
    assert db.postgres_error("DROP INDEX p") == "42809"  # the table has that name first
    db.mysql("ALTER TABLE t RENAME KEY p TO for_key")
    assert db.postgres_error("DROP INDEX for_key") == "2BP01"
    db.postgres("CREATE TABLE u (a int REFERENCES p)")
    db.mysql("CREATE UNIQUE INDEX k ON u (a)")
    db.postgres("ALTER TABLE u DROP CONSTRAINT k")
    assert db.mysql_error("DROP INDEX `u_a_fkey$index` ON u")[0] == 1553


@pytest.mark.parametrize(
    ("sql", "number", "words"),
    [
        ("ALTER TABLE t RENAME COLUMN doc TO z", 1235, "a view uses"),
        ("ALTER TABLE t MODIFY doc TEXT", 1235, "a view uses"),
        ("RENAME TABLE t TO u", 1235, "a view uses"),
        ("ALTER TABLE t DROP doc", 1105, "depend on it"),
        ("DROP TABLE t", 1105, "depend on it"),
        ("RENAME TABLE p TO test.p", 1235, "another database"),
        ("CREATE TABLE test.u LIKE t", 1235, "another database"),
        ("ALTER TABLE t DROP a", 1054, "'a'"),
        ("ALTER TABLE t MODIFY name INT", 1105, "lower(integer)"),
        ("ALTER TABLE t ALTER id SET DEFAULT 1", 1067, "'id'"),
        ("ALTER TABLE t MODIFY p BIGINT", 1832, "t_p_fkey"),
    ],
)
def test_mysql_may_not_break_what_postgres_has_made(db, sql, number, words):
    db.postgres(MADE_OVER_POSTGRES + "; CREATE VIEW v AS SELECT doc FROM t")
    before = db.facts()
    found, message = db.mysql_error(sql)
    assert (found, words in message, db.facts()) == (number, True, before)
    db.mysql("ALTER TABLE t ADD z INT FIRST, RENAME COLUMN m TO mood")
    assert db.postgres("SELECT * FROM v") == [({"k": 1},)]


def test_copy_leaves_generated_columns_out(db):
    db.postgres("CREATE TABLE t (a int, b int GENERATED ALWAYS AS (a + 1) STORED, c text)")
    cursor = db.postgres_link.cursor()
    with cursor.copy("COPY t FROM STDIN") as copy:
        copy.write("1\tx\n")
    with cursor.copy("COPY t TO STDOUT") as copy:
        assert b"".join(copy) == b"1\tx\n"
    assert db.postgres("SELECT b FROM t") == [(2,)]
    for direction in ("FROM STDIN", "TO STDOUT"):
        with (
            pytest.raises(psycopg.errors.InvalidColumnReference),
            cursor.copy(f"COPY t (b) {direction}"),
        ):
            pass


def mixed(db, home):
    """Leaves `t` with parts in both dialects."""
    if home == "postgres":
        db.postgres(MADE_OVER_POSTGRES)
        db.mysql("ALTER TABLE t ADD half INT AS (a DIV 2) FIRST, ADD UNIQUE k (m, a)")
        db.mysql("ALTER TABLE t RENAME COLUMN a TO `B`")
    else:
        db.mysql(MADE_OVER_MYSQL.replace("a DIV 100 = 0", "a < 100"))
        db.postgres("ALTER TABLE t ADD n serial, ADD twice int GENERATED ALWAYS AS (a * 2) STORED")
        db.postgres('CREATE UNIQUE INDEX k ON t (m, a); ALTER TABLE t RENAME a TO "B"')


NEXT_ROW = 'INSERT INTO t ("B") VALUES (6) RETURNING id, n, twice, half'


@pytest.mark.parametrize("home", ["mysql", "postgres"])
def test_a_mixed_table_is_the_same_after_a_restart(tmp_path, home):
    with running_server(data=tmp_path / "data") as server:
        mixed(db := Both(server), home)
        before = db.facts(), db.postgres("SELECT * FROM t"), db.dump("postgres").stdout
        assert "Made in PostgreSQL's dialect" in db.dump("mysql").stderr
        db.close()
    with running_server(data=tmp_path / "data") as server:
        db = Both(server)
        assert (db.facts(), db.postgres("SELECT * FROM t"), db.dump("postgres").stdout) == before
        assert db.postgres(NEXT_ROW) == [(2, 2, 12, 3)]
        db.close()


@pytest.mark.postgres
@pytest.mark.parametrize("home", ["mysql", "postgres"])
def test_the_dump_of_a_mixed_table_loads_into_postgres(db, home):
    mixed(db, home)
    with (
        real_postgres() as port,
        psycopg.connect(f"postgresql://root@127.0.0.1:{port}/postgres", autocommit=True) as real,
    ):
        real.execute(db.dump("postgres").stdout)
        assert real.execute("SELECT * FROM t").fetchall() == db.postgres("SELECT * FROM t")
        assert real.execute(NEXT_ROW).fetchall() == [(2, 2, 12, 3)]
        assert real.execute("SELECT 'k'::regclass::text").fetchall() == [("k",)]
