import random

import pytest

from skewdb.sqlengine.engine import find_dialect
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.schema import DIALECT_NAMES
from tests.support.core import Core, Failure
from tests.support.seeds import seeds
from tests.support.sessions import error_of

TABLE = ["CREATE TABLE t (id INT PRIMARY KEY, v INT)", "INSERT INTO t VALUES (1, 0)"]


async def test_set_transaction_is_for_the_next_one_only(stage):
    reader, writer = await stage.sessions("mysql", setup=TABLE, begin=False)
    await writer.run("BEGIN")
    await writer.run("UPDATE t SET v = 1")
    await reader.run("SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED")
    await reader.run("SELECT 1")
    assert [await reader.value("SELECT v FROM t") for _ in range(2)] == [1, 0]


async def test_a_consistent_snapshot_starts_at_once(stage):
    for profile in ("mysql", "oceanbase", "locking"):
        early, late = await stage.sessions(profile, "REPEATABLE READ", TABLE)
        await early.run("START TRANSACTION WITH CONSISTENT SNAPSHOT")
        await stage.observer.run("UPDATE t SET v = 1")
        assert [await s.value("SELECT v FROM t") for s in (early, late)] == [0, 1]


def test_a_transaction_takes_the_profile_of_its_first_table(db, new_database):
    oracle = new_database("oracle")
    db.run(*TABLE, f"CREATE TABLE {oracle}.t (id INT PRIMARY KEY)", "BEGIN")
    assert db.error(f"INSERT INTO {oracle}.t VALUES (1), (1)")[1].startswith("ORA-00001")
    assert "two profiles" in db.error("SELECT * FROM t")[1]
    db.run("ROLLBACK")
    assert "two profiles" in db.error(f"SELECT * FROM t, {oracle}.t AS o")[1]


async def test_lock_tables_holds_others_off_until_unlock(stage):
    a, b = await stage.sessions("mysql", setup=TABLE, begin=False)
    await a.run("LOCK TABLES t READ")
    await b.passes("SELECT * FROM t")
    update = await b.blocks("UPDATE t SET v = 1")
    await a.run("UNLOCK TABLES")
    assert await update == 1


async def test_named_locks_outlast_transactions_and_can_deadlock(stage):
    a, b = await stage.sessions("mysql")
    await a.run("SELECT GET_LOCK('a', 0)")
    await b.run("SELECT GET_LOCK('b', 0)")
    await a.run("COMMIT")
    assert await b.value("SELECT GET_LOCK('a', 0)") == 0
    waiter = await a.blocks("SELECT GET_LOCK('b', 60)")
    assert await b.error("SELECT GET_LOCK('a', 60)") == 1213
    b.connection.close()
    assert await waiter == [(1,)]


async def test_a_timeout_undoes_only_its_statement(stage):
    a, b = await stage.sessions("mysql", "READ COMMITTED", TABLE)
    await a.run("UPDATE t SET v = 1")
    await b.run("SET innodb_lock_wait_timeout = 1")
    await b.run("INSERT INTO t VALUES (0, 0)")
    assert await error_of(await b.blocks("UPDATE t SET v = 9")) == 1205
    assert await b.run("SELECT * FROM t") == [(0, 0), (1, 0)]


def test_a_deferrable_reader_waits_for_a_safe_snapshot():
    core = Core("postgres")
    writer, other, reader = (core.connect(dialect="postgres") for _ in range(3))
    for sql in (*TABLE, "INSERT INTO t VALUES (2, 0)"):
        writer.run(sql)
    for session in (writer, other):
        session.run("BEGIN ISOLATION LEVEL SERIALIZABLE")
    writer.run("SELECT * FROM t")
    other.run("UPDATE t SET v = 2 WHERE id = 2")
    other.run("COMMIT")
    reader.run("BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY DEFERRABLE")
    assert reader.send("SELECT v FROM t ORDER BY id") is None
    writer.run("UPDATE t SET v = 1 WHERE id = 1")
    writer.run("COMMIT")
    assert reader.outcome.rows == [(1,), (2,)]


@pytest.mark.parametrize(
    ("dialect", "text", "parts"),
    [
        ("mysql", 'a \';\' `;` "\\";"; b # ;\n; /* ; */ ', 2),
        ("mysql", "a --1; b;; c", 4),
        ("postgres", "a '\\'; b E'\\';' $x$ ; $$ $x$ /* /* ; */ ; */ --;\n; ", 2),
        ("postgres", 'a # 1; ";" a$b$; $b$', 3),
    ],
)
def test_statements_end_at_semicolons_outside_quotes_and_comments(dialect, text, parts):
    assert len(list(find_dialect(dialect).lexicon.split_statements(text))) == parts


def test_names_and_strings_are_read_by_dialect():
    words = Words(r"""Ab "A""b" 'c\' E'\n''' $t$'$t$""", find_dialect("postgres").lexicon)
    assert [words.name_or_string() for _ in range(5)] == ["ab", 'A"b', "c\\", "\n'", "'"]
    words = Words(r"""Ab `A``b` 'c\'' "\n" """, find_dialect("mysql").lexicon)
    assert [words.name_or_string() for _ in range(4)] == ["Ab", "A`b", "c'", "\n"]


CONTROL = [
    "START TRANSACTION WITH CONSISTENT SNAPSHOT , READ ONLY",
    "BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY DEFERRABLE",
    "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED , READ WRITE",
    "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL REPEATABLE READ",
    "SET @@session . autocommit = 0 , @a := ( 1 + 2 )",
    "SET NAMES utf8mb4 COLLATE utf8mb4_bin",
    "SET CONSTRAINTS a , b DEFERRED",
    "SHOW FULL COLUMNS FROM t LIKE 'a%'",
    "COMMIT WORK AND CHAIN",
    "SAVEPOINT a",
    "ROLLBACK TO SAVEPOINT a",
    "RELEASE SAVEPOINT a",
    "LOCK TABLES t AS a READ LOCAL , test . t WRITE",
    "LOCK TABLE t IN SHARE MODE NOWAIT",
    "UNLOCK TABLES",
    "XA START 'a' , 'b' , 1",
    "XA END 'a' , 'b' , 1",
    "XA COMMIT 'a' , 'b' , 1 ONE PHASE",
    "ALTER SESSION SET ISOLATION_LEVEL = SERIALIZABLE",
    "CREATE DATABASE IF NOT EXISTS d PROFILE = 'oracle'",
    "KILL QUERY 99",
    "USE test",
    "ROLLBACK",
]
ODD = [
    "'",
    '"',
    "`",
    "/*",
    "/*!",
    "--",
    "$$",
    "\\",
    "\0",
    "\udcff",
    "é",
    "٣",
    "9" * 30,
    "1e999",
    "?",
]


@pytest.mark.parametrize("dialect", DIALECT_NAMES)
@pytest.mark.parametrize("seed", seeds(1))
def test_mangled_control_statements_give_clean_errors(dialect, seed):
    rng, core = random.Random(seed), Core("postgres" if dialect == "postgres" else "mysql")
    session = core.connect(dialect=dialect)
    session.run(TABLE[0])
    vocabulary = " ".join(CONTROL).split() + ODD * 4
    failures = 0
    for _ in range(3000):
        words = rng.choice(CONTROL).split()
        for _ in range(rng.randrange(3)):
            place = rng.randrange(len(words) + 1)
            words[place : place + rng.randrange(2)] = rng.choices(vocabulary, k=rng.randrange(2))
        outcome = session.send(" ".join(words))  # anything but a SqlError would escape
        failures += isinstance(outcome, Failure)
        if rng.random() < 0.2:
            session.dispatcher.reset()
    assert 500 < failures < 2900
    session.close()
    assert not core.engine.transactions.locks.queues
