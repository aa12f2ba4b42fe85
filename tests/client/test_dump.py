import contextlib
import subprocess
from pathlib import Path

import psycopg
import pytest

from skewdb.client import dump_mysql
from skewdb.client.connection import Connection, Target
from skewdb.client.snapshot import Snapshot
from tests.differential.dump_compare import difference
from tests.support.mariadb import program
from tests.support.postgres import program as postgres_program
from tests.support.postgres import real_postgres
from tests.support.server import running_server

HOSTILE = "`a``b'; -- é\\ /* x`"
SETUP = f"""
SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO';
CREATE TABLE z_parent (id INT PRIMARY KEY AUTO_INCREMENT, boss INT,
    FOREIGN KEY (boss) REFERENCES z_parent (id));
CREATE TABLE child (id INT PRIMARY KEY, next INT AS (id + 1), parent INT,
    FOREIGN KEY (parent) REFERENCES z_parent (id));
INSERT INTO z_parent VALUES (5, NULL), (0, 5), (90, NULL);
DELETE FROM z_parent WHERE id = 90;
INSERT INTO child (id, parent) VALUES (1, 0);
CREATE TABLE kinds (i BIGINT UNSIGNED, d DECIMAL(65, 30), f FLOAT, g DOUBLE, t TEXT, b BLOB,
    e ENUM('2', 'it''s'), j JSON, dt DATETIME(6), ts TIMESTAMP(3) NULL, tm TIME(6), da DATE,
    y YEAR, c CHAR(3) COLLATE utf8mb4_bin DEFAULT ';''');
INSERT INTO kinds VALUES
    (18446744073709551615, 12345678901234567890123456789012345.000000000000000000000000000001,
    1.2345678, 0.1e0 + 0.2e0, 'a''\\\\\\0\\r\\n\\Z"😀%', X'{bytes(range(256)).hex()}', 'it''s',
    '{{"a": "\\\\n"}}', '9999-12-31 23:59:59.999999', '2020-01-01 01:02:03.456',
    '-838:59:58.000001', '1000-01-01', 2155, 'a'),
    (0, -0.5, 3.402823466e38, 5e-324, '', X'', '2', NULL, NULL, NULL, NULL, NULL, 0, NULL),
    (1, 0, 16777215, -1.7976931348623157e308, 'NULL', NULL, NULL, NULL, NULL, NULL, NULL, NULL,
    NULL, '');
CREATE TABLE {HOSTILE} (`x``
;` INT);
INSERT INTO {HOSTILE} VALUES (1);
CREATE VIEW v_z AS SELECT id AS v_a FROM child;
CREATE VIEW v_m (v_a) AS SELECT c.id FROM child AS c, v_z WHERE c.id = v_z.v_a;
CREATE VIEW v_a AS SELECT (SELECT MAX(v_a) FROM v_m) AS n;
""".encode()


def contents(place):
    tables = ["z_parent", "child", "kinds", HOSTILE, "v_a"]
    found = [place.query(f"SELECT * FROM {table} ORDER BY 1") for table in tables]
    found.append(place.query("SELECT CAST(f AS DOUBLE) FROM kinds ORDER BY i"))
    found.append("AUTO_INCREMENT=91" in place.query("SHOW CREATE TABLE z_parent")[0][1])
    return found


def succeeded(done):
    assert done.returncode == 0, done.stderr
    return done


def mariadb_tool(name, place, *arguments, stdin=b""):
    where = ["--no-defaults", "-h127.0.0.1", f"-P{place.port}", "-uroot"]
    command = [program(name), *where, *arguments]
    return succeeded(subprocess.run(command, input=stdin, capture_output=True)).stdout


def test_a_dump_loads_back_identically(either):
    succeeded(either.sql(stdin=SETUP))
    before = contents(either)
    dump = succeeded(either.run("dump", either.database))
    assert "kinds: 3 rows" in dump.stderr
    either.query(f"DROP DATABASE {either.database}")
    succeeded(either.run("sql", stdin=dump.stdout.encode()))
    assert contents(either) == before
    assert either.run("dump", either.database).stdout == dump.stdout


@pytest.mark.mariadb
def test_mariadb_loads_our_dump(ours, theirs):
    succeeded(ours.sql(stdin=SETUP))
    dump = succeeded(ours.run("dump", ours.database)).stdout
    mariadb_tool("mariadb", theirs, stdin=dump.encode())
    assert contents(type(theirs)(theirs.port, ours.database)) == contents(ours)


@pytest.mark.mariadb
def test_mariadb_dump_output_loads_with_its_raw_binary(theirs, either):
    source = theirs.new_database()
    succeeded(source.sql(stdin=SETUP))
    succeeded(either.sql(stdin=mariadb_tool("mariadb-dump", source, source.database)))
    for query in ("SELECT t, b, d FROM kinds", "SELECT * FROM v_a"):
        assert either.query(query) == source.query(query)


@pytest.mark.parametrize("profile", ["mysql", "mariadb", "oracle", "oceanbase", "locking"])
def test_one_snapshot_that_blocks_no_writer_and_keeps_the_profile(skewdb_place, profile):
    place = skewdb_place.new_database(f"PROFILE = '{profile}'")
    for table in "ab":
        place.query(f"CREATE TABLE {table} (n INT)")
        place.query(f"INSERT INTO {table} VALUES (1)")

    def write_meanwhile(*_):
        for table in "ab":
            place.query(f"UPDATE {table} SET n = n + 1")

    target = Target("127.0.0.1", place.port, database=place.database)
    with contextlib.closing(Connection(target)) as connection:
        dump = "".join(dump_mysql.write(Snapshot(connection, write_meanwhile), True))
    place.query(f"DROP DATABASE {place.database}")
    succeeded(place.run("sql", stdin=dump.encode()))
    assert place.query("SELECT a.n, b.n, @@skewdb_profile FROM a, b") == [(1, 1, profile)]


def test_a_large_table_is_cut_into_statements_and_loads_under_another_name(ours):
    ours.query("CREATE TABLE t (a TEXT)")
    ours.query("INSERT INTO t VALUES " + ", ".join([f"('{'x' * 1000}')"] * 600))
    dump = succeeded(ours.run("dump", "--no-create-db", "--quiet", ours.database))
    assert (dump.stdout.count("INSERT"), dump.stderr) == (3, "")
    copy = ours.new_database()
    succeeded(copy.sql(stdin=dump.stdout.encode()))
    assert copy.query("SELECT COUNT(*) FROM t") == [(600,)]


@pytest.fixture(scope="module")
def postgres_port():
    with real_postgres() as port:
        yield port


@pytest.fixture
def into_postgres(postgres_port):
    """Load a database's dump with psql, and connect to the copy."""
    where = {"host": "127.0.0.1", "port": postgres_port, "user": "root", "autocommit": True}
    with contextlib.ExitStack() as stack:

        def load(place):
            dump = succeeded(place.run("dump", "--dialect", "postgres", place.database))
            with psycopg.connect(dbname="postgres", **where) as admin:
                admin.execute(f"CREATE DATABASE {place.database}")
            url = f"postgresql://root@127.0.0.1:{postgres_port}/{place.database}"
            command = [postgres_program("psql"), "-X", "-v", "ON_ERROR_STOP=1", url]
            succeeded(subprocess.run(command, input=dump.stdout.encode(), capture_output=True))
            return stack.enter_context(psycopg.connect(dbname=place.database, **where))

        yield load


def test_text_that_postgres_cannot_hold_ends_the_dump(ours):
    succeeded(ours.sql("-e", r"CREATE TABLE t (a TEXT); INSERT INTO t VALUES ('\0')"))
    done = ours.run("dump", "--dialect", "postgres", ours.database)
    assert done.returncode == 1
    assert "NUL character" in done.stderr
    assert done.stdout.endswith("THIS DUMP IS INCOMPLETE;\n")


@pytest.mark.postgres
def test_postgres_loads_every_mysql_type(ours, into_postgres):
    succeeded(ours.sql(stdin=SETUP.replace(rb"\0", b"")))
    copy = into_postgres(ours)
    same = "SELECT i, d, g, t, b, e, dt, tm, da, y FROM kinds ORDER BY i"
    assert copy.execute(same).fetchall() == ours.query(same)
    converted = "SELECT f::float8, j::text, ts AT TIME ZONE 'UTC' FROM kinds ORDER BY i"
    assert copy.execute(converted).fetchall() == ours.query(
        "SELECT CAST(f AS DOUBLE), j, ts FROM kinds ORDER BY i"
    )
    assert copy.execute("SELECT * FROM child").fetchall() == [(1, 2, 0)]
    assert copy.execute("SELECT n FROM v_a").fetchall() == [(1,)]
    assert copy.execute("INSERT INTO z_parent (boss) VALUES (0) RETURNING id").fetchone() == (91,)


@pytest.mark.postgres
def test_postgres_keeps_keys_defaults_and_checks(ours, into_postgres):
    script = """
        CREATE TABLE p (id INT PRIMARY KEY, a INT, KEY k (a));
        CREATE TABLE t (Id INT UNSIGNED, s VARCHAR(9) DEFAULT 'it''s' COMMENT 'why?',
            b VARBINARY(2) DEFAULT X'ff00', e ENUM('x'), p INT, on_ BOOLEAN DEFAULT TRUE,
            made DATETIME(6) DEFAULT CURRENT_TIMESTAMP(6), UNIQUE KEY k (s(2)), CHECK (ID <> 7),
            FOREIGN KEY (p) REFERENCES p (id));
        CREATE VIEW v AS SELECT IFNULL(ID, 3) / 2 AS Half FROM t ORDER BY half"""
    succeeded(ours.sql("-e", script))
    copy = into_postgres(ours)
    made = copy.execute("INSERT INTO t DEFAULT VALUES RETURNING s, b, on_, made IS NULL")
    assert made.fetchone() == ("it's", b"\xff\0", 1, False)
    assert copy.execute('SELECT "Half" FROM v').fetchone() == (1.5,)
    for row in [
        "-1, 'a', NULL, NULL",
        "7, 'a', NULL, NULL",
        "1, 'its', NULL, NULL",
        "1, 'a', 'y', NULL",
        "1, 'a', NULL, 1",
    ]:
        with pytest.raises(psycopg.IntegrityError):
            copy.execute(f'INSERT INTO t ("Id", s, e, p) VALUES ({row})')


@pytest.mark.postgres
def test_what_postgres_clients_made_loads_there_and_back(place_at, into_postgres):
    with running_server(pg_port=0) as server:
        where = {"host": "127.0.0.1", "port": server.pg_port, "user": "root", "autocommit": True}
        place = place_at(server.port).new_database("PROFILE = 'postgres'")
        again = place.new_database("PROFILE = 'postgres'")
        with (
            psycopg.connect(dbname=place.database, **where) as source,
            psycopg.connect(dbname=again.database, **where) as reloaded,
        ):
            source.execute(Path(__file__).with_name("native.sql").read_text())
            reloaded.execute(place.run("dump", "--dialect", "postgres", place.database).stdout)
            copies = [source, reloaded, into_postgres(place)]
            for sql in (
                "SELECT * FROM people ORDER BY id",
                "SELECT * FROM a",
                'INSERT INTO "Posts" (author) VALUES (2) RETURNING *',
                "INSERT INTO people (name) VALUES ('c') RETURNING id, active",
            ):
                first, *others = (copy.execute(sql).fetchall() for copy in copies)
                assert others == [first, first]
            for copy in copies:
                with pytest.raises(psycopg.errors.UniqueViolation, match="one_active"):
                    copy.execute("INSERT INTO people (name) VALUES ('C')")
        warnings = place.run("dump", place.database).stderr
        assert "approximates their types" in warnings and "the indexes one_active" in warnings


@pytest.mark.postgres
def test_postgres_loads_an_identity_that_is_always_generated(place_at, into_postgres):
    with running_server(pg_port=0) as server:
        place = place_at(server.port).new_database("PROFILE = 'postgres'")
        url = f"postgresql://root@127.0.0.1:{server.pg_port}/{place.database}"
        with psycopg.connect(url) as source:
            source.execute("CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY, n int)")
            source.execute("INSERT INTO t (n) VALUES (7)")
        copy = into_postgres(place)
    copy.execute("INSERT INTO t (n) VALUES (8)")
    assert copy.execute("SELECT * FROM t").fetchall() == [(1, 7), (2, 8)]


@pytest.mark.postgres
def test_postgres_loads_what_mysqls_protocol_has_no_words_for(place_at, into_postgres):
    with running_server(pg_port=0) as server:
        place = place_at(server.port).new_database("PROFILE = 'postgres'")
        with server.connect_postgres(dbname=place.database) as source:
            source.execute("""
                CREATE TABLE blank ();
                INSERT INTO blank SELECT FROM generate_series(1, 2);
                CREATE TABLE t (a int, b int, r real, n numeric, d date, z timestamptz(6), p bpchar,
                    PRIMARY KEY (a, b) INCLUDE (p), FOREIGN KEY (b, a) REFERENCES t (b, a));
                INSERT INTO t VALUES (1, 1, 'NaN', 'inf', 'infinity', '9999-12-31 23:00-06', 'ab '),
                    (1, 2, '-inf', 'NaN', '-infinity', '0001-01-01 00:00+09', ''),
                    (1, 3, 0.1, 0, NULL, 'infinity', NULL)""")
            copy = into_postgres(place)
            for sql in (
                "SELECT count(*) FROM blank",
                "SELECT concat_ws('|', r, n, d, z, p) FROM t ORDER BY b",
                "SELECT pg_get_constraintdef(oid) FROM pg_constraint"
                " WHERE conrelid = 't'::regclass ORDER BY 1",
            ):
                assert copy.execute(sql).fetchall() == source.execute(sql).fetchall()


@pytest.mark.parametrize(
    ("source", "target"),
    [
        pytest.param("mysql", "mysql", marks=pytest.mark.mariadb),
        pytest.param("mysql", "postgres", marks=pytest.mark.postgres),
        pytest.param("postgres", "postgres", marks=pytest.mark.postgres),
    ],
)
def test_random_databases_load_into_the_real_engine(server, request, source, target):
    fixture = request.getfixturevalue
    port = fixture("mariadb_place").port if target == "mysql" else fixture("postgres_port")
    for seed in range(20):
        assert difference(server, source, target, port, seed) is None


def test_views_come_after_those_they_read_however_they_spell_them(server, new_database, place_at):
    name, again = new_database("postgres"), new_database("postgres")
    with server.connect_postgres(dbname=name) as link:
        link.execute("CREATE VIEW Totals AS SELECT 2 n; CREATE VIEW Report AS SELECT n FROM Totals")
    dump = succeeded(place_at(server.port).run("dump", "--dialect", "postgres", name))
    with server.connect_postgres(dbname=again) as link:
        link.execute(dump.stdout)
        assert link.execute("SELECT n FROM report").fetchall() == [(2,)]
