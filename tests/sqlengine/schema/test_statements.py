"""What DDL makes and refuses. The scripts beside this file are compared with the real engine."""

import contextlib
import random
import re
from pathlib import Path

import pytest

from tests.support.core import Core, Failure


@pytest.fixture
def db():
    return Core().connect()


def run(session, *statements):
    for sql in statements:
        session.run(sql)


def failure_of(session, sql):
    with pytest.raises(Failure) as failure:
        session.run(sql)
    return failure.value


def shown(session, table):
    return session.rows(f"SHOW CREATE TABLE {table}")[0][1]


def test_show_create_table_has_mariadbs_layout():
    db = Core("mariadb").connect()
    run(
        db,
        "CREATE TABLE p (id INT PRIMARY KEY)",
        """CREATE TABLE t (
            id BIGINT UNSIGNED AUTO_INCREMENT, name VARCHAR(20) NOT NULL DEFAULT "it's" COMMENT 'c',
            price DECIMAL(5,2) DEFAULT 1 CHECK (price>=0), doc JSON, p INT REFERENCES p (id),
            at DATETIME(6) DEFAULT NOW(6) ON UPDATE NOW(6),
            KEY (name(4), price), UNIQUE (price), UNIQUE (name), PRIMARY KEY (id),
            CHECK (Name != '')) AUTO_INCREMENT 5""",
    )
    assert shown(db, "t").splitlines() == [
        "CREATE TABLE `t` (",
        "  `id` bigint(20) unsigned NOT NULL AUTO_INCREMENT,",
        "  `name` varchar(20) NOT NULL DEFAULT 'it''s' COMMENT 'c',",
        "  `price` decimal(5,2) DEFAULT 1.00 CHECK (`price` >= 0),",
        "  `doc` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL"
        " CHECK (json_valid(`doc`)),",
        "  `p` int(11) DEFAULT NULL,",
        "  `at` datetime(6) DEFAULT current_timestamp(6) ON UPDATE current_timestamp(6),",
        "  PRIMARY KEY (`id`),",
        "  UNIQUE KEY `name_2` (`name`),",
        "  UNIQUE KEY `price` (`price`),",
        "  KEY `p` (`p`),",
        "  KEY `name` (`name`(4),`price`),",
        "  CONSTRAINT `t_ibfk_1` FOREIGN KEY (`p`) REFERENCES `p` (`id`),",
        "  CONSTRAINT `CONSTRAINT_1` CHECK (`name` <> '')",
        ") ENGINE=InnoDB AUTO_INCREMENT=5 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci",
    ]
    text, definition = shown(db, "t"), db.core.engine.catalog.find("test", "t").definition
    run(db, "DROP TABLE t", text)
    assert db.core.engine.catalog.find("test", "t").definition.columns == definition.columns


def test_checks_and_json_are_mysqls_where_the_server_presents_as_mysql(db):
    run(
        db,
        "CREATE TABLE t (a INT CHECK (a >= 0), doc JSON, CHECK (a < 9))",
        "ALTER TABLE t DROP CHECK t_chk_1, ADD b INT CHECK (b > a), MODIFY a BIGINT, RENAME TO u",
    )
    assert shown(db, "u").splitlines()[2:-1] == [
        "  `doc` json DEFAULT NULL,",
        "  `b` int(11) DEFAULT NULL,",
        "  CONSTRAINT `u_chk_2` CHECK (`a` < 9),",
        "  CONSTRAINT `u_chk_3` CHECK (`b` > `a`)",
    ]


@pytest.mark.parametrize(
    ("default", "clause", "profile"),
    [
        ("mysql", "", "mysql"),
        ("locking", "", "locking"),
        ("mysql", "PROFILE = 'oracle'", "oracle"),
        ("oracle", "DEFAULT CHARSET utf8mb4 PROFILE MariaDB", "mariadb"),
    ],
)
def test_a_database_has_its_own_profile_or_the_servers(default, clause, profile):
    session = Core(default).connect()
    run(session, f"CREATE DATABASE d {clause}", "USE d")
    assert session.session.profile.name == profile


def test_show_create_database_makes_one_of_the_same_profile(db):
    db.run("CREATE DATABASE d PROFILE = 'oracle' COLLATE utf8mb4_bin")
    databases = db.core.engine.catalog.databases
    before, text = databases["d"], db.rows("SHOW CREATE DATABASE d")[0][1]
    run(db, "DROP DATABASE d", text)
    assert databases["d"] == before


def test_a_clone_has_the_committed_state_of_its_template_and_then_goes_its_own_way(db):
    run(
        db,
        "CREATE TABLE p (id INT AUTO_INCREMENT PRIMARY KEY, v INT UNIQUE)",
        "CREATE TABLE c (x INT REFERENCES p (id) ON DELETE CASCADE)",
        "CREATE VIEW w AS SELECT x FROM c",
        "INSERT INTO p (v) VALUES (10), (20)",
        "INSERT INTO c VALUES (1), (2)",
        "BEGIN",
        "UPDATE p SET v = 11 WHERE id = 1",
    )
    other = db.core.connect()
    run(other, "CREATE DATABASE d TEMPLATE test PROFILE = 'oracle'", "USE d")
    run(other, "DELETE FROM p WHERE v = 10", "INSERT INTO p (v) VALUES (11)")
    assert other.rows("SELECT * FROM p ORDER BY id") == [(2, 20), (3, 11)]
    assert other.rows("SELECT * FROM w") == [(2,)]
    assert db.rows("SELECT * FROM w") == [(1,), (2,)]
    assert failure_of(other, "CREATE DATABASE e TEMPLATE nope").number == 1049


def test_an_unknown_profile_lists_the_choices(db):
    assert "oceanbase" in failure_of(db, "CREATE DATABASE d PROFILE = 'db2'").message


def test_a_profile_changes_once_the_tables_are_not_in_use(db):
    other = db.core.connect()
    run(db, "CREATE TABLE t (a INT)", "BEGIN", "SELECT * FROM t")
    assert other.send("ALTER DATABASE test PROFILE = 'oracle'") is None
    run(db, "COMMIT", "CREATE TABLE u (n NUMBER(5), s VARCHAR2(5))")
    assert db.session.profile.name == "oracle"


def test_dropping_the_current_database_leaves_none(db):
    run(db, "CREATE TABLE t (a INT)", "CREATE VIEW v AS SELECT 1")
    assert db.run("DROP DATABASE test").affected == 2
    assert failure_of(db, "CREATE TABLE t (a INT)").number == 1046


def test_tables_are_filled_under_the_profile_of_their_database(db):
    run(db, "CREATE DATABASE o PROFILE = 'oracle'", "CREATE TABLE o.s AS SELECT 1 AS a")
    run(db, "CREATE TABLE o.t AS SELECT * FROM o.s", "CREATE TABLE p (id INT PRIMARY KEY)")
    assert db.rows("SELECT * FROM o.t") == [(1,)]
    for sql in (
        "CREATE TABLE u SELECT * FROM o.s",
        "CREATE TABLE o.c (x INT REFERENCES test.p (id))",
    ):
        assert "two profiles" in failure_of(db, sql).message


@pytest.mark.parametrize(
    ("sql", "construct"),
    [
        ("CREATE TEMPORARY TABLE n (a INT)", "TEMPORARY"),
        (
            "CREATE DEFINER=root TRIGGER g BEFORE INSERT ON t FOR EACH ROW DO 1",
            "triggers",
        ),
        ("CREATE PROCEDURE p() SELECT 1", "procedures"),
        ("CREATE USER u", "users"),
        ("CREATE SEQUENCE s", "sequences"),
        ("CREATE TABLE n (a INT) PARTITION BY HASH (a)", "partitions"),
        ("CREATE TABLE n (a INT) ENGINE=MyISAM", "ENGINE=MyISAM"),
        ("CREATE TABLE n (a TEXT, FULLTEXT (a))", "FULLTEXT"),
        ("CREATE TABLE n (a INT INVISIBLE, b INT)", "invisible columns"),
        ("CREATE TABLE n (a INT, b INT DEFAULT (a + 1))", "DEFAULT that reads a column"),
        ("CREATE TABLE n (a INT ZEROFILL)", "ZEROFILL"),
        ("CREATE TABLE n (a TEXT UNIQUE)", "UNIQUE key of over 3072 bytes"),
        ("CREATE TABLE n (a INT, CHECK (a > 0) NOT ENFORCED)", "NOT ENFORCED"),
        ("CREATE TABLE n (a INT REFERENCES t (a) ON DELETE SET DEFAULT)", "SET DEFAULT"),
        ("CREATE INDEX i ON t ((a + 1))", "indexes on expressions"),
        ("CREATE VIEW v AS SELECT * FROM t WITH CHECK OPTION", "WITH CHECK OPTION"),
        ("ALTER IGNORE TABLE t ADD UNIQUE (a)", "ALTER IGNORE"),
        ("ALTER TABLE t DROP PARTITION p", "partitions"),
        ("ALTER TABLE t ORDER BY a", "ORDER BY"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(db, sql, construct):
    db.run("CREATE TABLE t (a INT PRIMARY KEY)")
    failure = failure_of(db, sql)
    assert (failure.number, construct in failure.message) == (1235, True)


@pytest.mark.parametrize(
    ("sql", "number"),
    [
        ("ALTER TABLE p ADD z INT, ADD UNIQUE (v), RENAME TO q", 1062),
        ("ALTER TABLE p MODIFY s INT", 1292),
        ("ALTER TABLE p ADD z INT FIRST, ADD CHECK (v > 7)", 4025),
        ("ALTER TABLE p RENAME COLUMN id TO n, ADD FOREIGN KEY (v) REFERENCES p (n)", 1452),
        (
            "ALTER TABLE p AUTO_INCREMENT = 50, ADD FOREIGN KEY k (id) REFERENCES p (id)",
            1005,
        ),
        ("RENAME TABLE p TO q, c TO q", 1050),
        ("DROP TABLE c, nope", 1051),
        ("CREATE OR REPLACE TABLE c (v INT PRIMARY KEY) SELECT v FROM p", 1062),
    ],
)
def test_a_failed_statement_changes_nothing(db, sql, number):
    def state():
        return [(shown(db, t), db.rows(f"SELECT * FROM {t}")) for (t,) in db.rows("SHOW TABLES")]

    run(
        db,
        "CREATE TABLE p (id INT AUTO_INCREMENT PRIMARY KEY, v INT, s VARCHAR(3))",
        "CREATE TABLE c (x INT, CONSTRAINT k FOREIGN KEY (x) REFERENCES p (id))",
        "INSERT INTO p VALUES (1, 7, '1'), (2, 7, 'x')",
        "INSERT INTO c VALUES (1)",
    )
    before = state()
    assert failure_of(db, sql).number == number
    assert state() == before
    assert failure_of(db, "DELETE FROM p").number == 1451


def test_constraints_follow_renames(db):
    run(
        db,
        "CREATE TABLE p (id INT PRIMARY KEY, CHECK (id < 10))",
        "CREATE TABLE c (x INT REFERENCES p (id) ON DELETE CASCADE)",
        "INSERT INTO p VALUES (1)",
        "INSERT INTO c VALUES (1)",
        "ALTER TABLE p ADD z INT FIRST, RENAME COLUMN id TO `a``b`, RENAME TO q",
    )
    assert failure_of(db, "INSERT INTO q VALUES (0, 10)").number == 4025
    assert failure_of(db, "INSERT INTO c VALUES (2)").number == 1452
    db.run("DELETE FROM q")
    assert db.rows("SELECT * FROM c") == []


def test_tables_that_refer_to_each_other_are_dropped_together(db):
    run(db, "CREATE TABLE p (id INT PRIMARY KEY)", "CREATE TABLE c (x INT REFERENCES p (id))")
    run(db, "DROP TABLE p, c")
    assert db.rows("SHOW TABLES") == []


def test_a_view_keeps_the_columns_that_its_star_stood_for(db):
    run(
        db,
        "CREATE TABLE t (a INT, b INT)",
        "INSERT INTO t VALUES (1, 2)",
        "CREATE VIEW v AS WITH t AS (SELECT * FROM t) SELECT t.* FROM t UNION SELECT*FROM test.t",
        "ALTER TABLE t ADD c INT FIRST",
    )
    assert db.rows("SELECT * FROM v") == [(1, 2)]


def test_turning_a_key_round_reorders_its_entries(db):
    db.run("CREATE TABLE t (a INT PRIMARY KEY, b INT, KEY k (b))")
    db.run("INSERT INTO t VALUES (1, 1), (2, 2), (3, NULL)")
    db.run("ALTER TABLE t DROP KEY k, ADD KEY k (b DESC)")
    assert db.rows("SELECT a FROM t WHERE b > 0 OR b IS NULL") == [(2,), (1,), (3,)]
    db.run("ALTER TABLE t DROP KEY k, DROP PRIMARY KEY, ADD PRIMARY KEY (a DESC)")
    assert db.rows("SELECT a FROM t") == [(3,), (2,), (1,)]


@pytest.mark.parametrize("seed", range(5))
def test_every_index_finds_every_row_after_any_series_of_changes(db, seed):
    chance = random.Random(seed)
    db.run("CREATE TABLE t (a INT NOT NULL, b INT, c VARCHAR(9))")
    for step in range(60):
        column, other = chance.sample("abc", 2)
        kind = chance.choice(["INT", "BIGINT NOT NULL", "VARCHAR(9)", "VARCHAR(20) NOT NULL"])
        change = chance.choice(
            [
                f"MODIFY {column} {kind} {chance.choice(['', 'FIRST', f'AFTER {other}'])}",
                f"RENAME COLUMN {column} TO {other}, RENAME COLUMN {other} TO {column}",
                f"ADD {chance.choice(['KEY', 'UNIQUE', 'PRIMARY KEY'])} ({column})",
                f"ADD KEY ({column}, {other})",
                f"DROP KEY {chance.choice([column, '`PRIMARY`'])}",
            ]
        )
        db.run(f"INSERT INTO t VALUES ({step}, {step}, {step})")
        with contextlib.suppress(Failure):
            db.run(f"ALTER TABLE t {change}")
        table = db.core.engine.catalog.find("test", "t")
        for index in table.definition.indexes:
            first = table.definition.columns[index.columns[0]].name
            hinted = f"t FORCE INDEX (`{index.name}`) WHERE {first} >= '0'"
            found = sorted(int(a) for (a,) in db.rows(f"SELECT a FROM {hinted}"))
            assert found == list(range(step + 1)), change


def test_a_damaged_statement_gets_an_error_and_never_a_crash():
    chance, numbers = random.Random(1), set()
    for path in sorted(Path(__file__).with_name("scripts").glob("*.sql")):
        for paragraph in path.read_text().split("\n\n")[1:]:
            session = Core().connect()
            for sql in paragraph.splitlines():
                words = re.findall(r"'[^']*'|\w+|\S", sql)
                cut = chance.randrange(1, len(words))
                for damaged in (words[:cut], words[:cut] + words[cut + 1 :]):
                    numbers.add(getattr(session.send(" ".join(damaged)), "number", 0))
                session.send(sql)
    assert 1064 in numbers
    assert 1815 not in numbers
