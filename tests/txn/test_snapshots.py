"""The profiles that write from a snapshot: `oracle`, `oceanbase` and the two `postgres`."""

import pymysql
import pytest

from skewdb.txn.profiles import PROFILES
from tests.support.core import Core
from tests.support.sessions import error_of

RC, RR, SER = "READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"
SETUP = ["CREATE TABLE t (id INT PRIMARY KEY, v INT)", "INSERT INTO t VALUES (1, 10), (2, 20)"]
REFUSALS = {
    "oracle": (8177, "ORA-08177: can't serialize access for this transaction"),
    "oceanbase": (6235, "can't serialize access for this transaction"),
    "postgres": (1213, "could not serialize access due to concurrent update"),
}


def bump(id):
    return f"UPDATE t SET v = v + 1 WHERE id = {id}"


@pytest.mark.parametrize("profile", REFUSALS)
async def test_the_first_committer_wins(stage, profile):
    a, b = await stage.sessions(profile, SER, SETUP)
    await b.run("SELECT * FROM t")
    await a.run(bump(1))
    second = await b.blocks(bump(1))
    await a.run("COMMIT")
    with pytest.raises(pymysql.MySQLError) as failure:
        await second
    assert failure.value.args == REFUSALS[profile]


@pytest.mark.parametrize("profile", REFUSALS)
async def test_a_waiter_goes_on_after_a_rollback(stage, profile):
    a, b = await stage.sessions(profile, SER, SETUP)
    await b.run("SELECT * FROM t")
    await a.run(bump(1))
    second = await b.blocks(bump(1))
    await a.run("ROLLBACK")
    assert await second == 1


@pytest.mark.parametrize(("profile", "left"), [("oracle", 2), ("oceanbase", 2), ("postgres", None)])
async def test_read_committed_restarts_or_rechecks_one_row(stage, profile, left):
    a, b = await stage.sessions(profile, RC, SETUP)
    await a.run("UPDATE t SET v = v + 10")
    delete = await b.blocks("DELETE FROM t WHERE v = 20")
    await a.run("COMMIT")
    await delete
    assert await b.run("SELECT id FROM t") == ([(left,)] if left else [(1,), (2,)])


@pytest.mark.parametrize("profile", ["oracle", "oceanbase"])
async def test_for_update_prevents_write_skew(stage, profile):
    a, b = await stage.sessions(profile, SER, SETUP)
    await b.run("SELECT * FROM t")
    await a.run("SELECT * FROM t WHERE id = 2 FOR UPDATE")
    await a.run(bump(1))
    await a.run("COMMIT")
    assert await b.error(bump(2)) == REFUSALS[profile][0]


@pytest.mark.parametrize(("profile", "fails"), [("oracle", True), ("oceanbase", False)])
async def test_when_the_snapshot_is_taken(stage, profile, fails):
    [a] = await stage.sessions(profile, SER, SETUP, count=1)
    await stage.observer.run(bump(1))
    assert await a.error(bump(1)) == 8177 if fails else await a.run(bump(1)) == 1


@pytest.mark.parametrize(("profile", "keeps"), [("oracle", True), ("oceanbase", False)])
async def test_whether_a_waiting_statement_keeps_its_locks(stage, profile, keeps):
    a, b, c = await stage.sessions(profile, RC, SETUP, count=3)
    await a.run(bump(2))
    both = await b.blocks("UPDATE t SET v = 0")
    assert await c.run("SELECT id FROM t FOR UPDATE SKIP LOCKED") == ([] if keeps else [(1,)])
    await c.run("COMMIT")
    await a.run("COMMIT")
    assert await both == 2


CHILD = "CREATE TABLE c (id INT PRIMARY KEY, t INT, v INT, FOREIGN KEY (t) REFERENCES t (id))"


@pytest.mark.parametrize(("profile", "waits"), [("oracle", False), ("oceanbase", True)])
async def test_whether_a_child_waits_for_any_change_to_its_parent(stage, profile, waits):
    a, b = await stage.sessions(profile, RC, [*SETUP, CHILD])
    await a.run(bump(1))
    child = await b.start("INSERT INTO c VALUES (1, 1, 0)")
    assert await b.is_blocked() == waits
    await a.run("COMMIT")
    assert await child == 1
    assert await a.passes(bump(1)) == 1


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (bump(2), "INSERT INTO c VALUES (2, 2, 0)"),
        ("DELETE FROM t WHERE id = 2", "INSERT INTO c VALUES (2, 2, 0)"),
        ("INSERT INTO c VALUES (2, 2, 0)", "DELETE FROM t WHERE id = 2"),
        ("UPDATE c SET v = 1", "DELETE FROM t WHERE id = 1"),
        ("DELETE FROM c", "DELETE FROM t WHERE id = 1"),
    ],
)
async def test_an_oceanbase_foreign_key_fails_on_a_row_newer_than_the_snapshot(
    stage, change, check
):
    setup = [*SETUP, CHILD, "INSERT INTO c VALUES (1, 1, 0)"]
    [a] = await stage.sessions("oceanbase", SER, setup, count=1)
    await a.run("SELECT * FROM t")
    await stage.observer.run(change)
    assert await a.error(check) == 6235


@pytest.mark.parametrize("profile", PROFILES)
def test_a_deferred_foreign_key_waits_at_the_commit(profile):
    core = Core(profile)
    a, b = (core.connect(dialect="postgres") for _ in "ab")
    for sql in (*SETUP, CHILD[:-1] + " DEFERRABLE INITIALLY DEFERRED)", "BEGIN"):
        a.run(sql)
    a.run("DELETE FROM t WHERE id = 1")
    b.run("BEGIN")
    b.run("INSERT INTO c VALUES (1, 1, 0)")
    assert b.send("COMMIT") is None
    a.run("ROLLBACK")
    assert not b.blocked
    assert a.rows("SELECT t FROM c") == [(1,)]


async def test_an_oracle_deadlock_undoes_only_the_statement(stage):
    a, b = await stage.sessions("oracle", RC, SETUP)
    await a.run(bump(1))
    await b.run(bump(2))
    first = await a.blocks(bump(2))
    second = await b.start(bump(1))
    assert await error_of(first) == 60
    assert await b.is_blocked()
    await a.run("COMMIT")
    assert await second == 1
    assert await b.run("SELECT v FROM t") == [(12,), (21,)]


async def test_an_oracle_waiter_outlasts_a_rollback_to_a_savepoint(stage):
    a, b, c = await stage.sessions("oracle", RC, SETUP, count=3)
    await a.run("SAVEPOINT s")
    await a.run(bump(1))
    waiter = await b.blocks(bump(1))
    await a.run("ROLLBACK TO s")
    assert await c.passes(bump(1)) == 1
    await c.run("COMMIT")
    assert await b.is_blocked()
    await a.run("COMMIT")
    assert await waiter == 1


async def test_oracle_s_own_words(stage):
    a, b = await stage.sessions("oracle", begin=False)
    await a.run("CREATE TABLE n (id NUMBER PRIMARY KEY, price NUMBER(6, 2), name VARCHAR2(10))")
    await a.run("INSERT INTO n VALUES (1, NULL, 'x')")
    assert await a.value("SELECT NVL(NULL, 7) FROM DUAL") == 7
    assert await a.error("INSERT INTO n VALUES (1, 2, 'y')") == 1
    assert await a.error("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ") == 2179
    await a.run("ALTER SESSION SET ISOLATION_LEVEL = SERIALIZABLE")
    assert await a.value("SELECT @@transaction_isolation") == "SERIALIZABLE"
    await b.run("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE")
    await b.run("SELECT * FROM n FOR UPDATE")
    assert await b.error("SET TRANSACTION READ ONLY") == 1453
    assert await a.error("SELECT * FROM n FOR UPDATE NOWAIT") == 54
    assert await a.error("SELECT * FROM n FOR UPDATE WAIT 1") == 30006


async def test_a_long_locking_query_that_restarts_sends_each_row_once(stage):
    rows = ", ".join(f"({n}, 0)" for n in range(3, 2000))
    a, b = await stage.sessions("oracle", RC, [*SETUP, f"INSERT INTO t VALUES {rows}"])
    await a.run(bump(1999))
    query = await b.blocks("SELECT id FROM t FOR UPDATE")
    await a.run("COMMIT")
    assert await query == [(n,) for n in range(1, 2000)]


async def test_postgres_follows_a_row_whose_key_changes_but_not_one_that_is_replaced(stage):
    a, b, c = await stage.sessions("postgres", RC, SETUP, count=3)
    await a.run("UPDATE t SET id = 7 WHERE id = 1")
    await a.run("DELETE FROM t WHERE id = 2")
    await a.run("INSERT INTO t VALUES (2, 20)")
    moved = await b.blocks("SELECT id FROM t WHERE v = 10 FOR UPDATE")
    replaced = await c.blocks("SELECT id FROM t WHERE v = 20 FOR UPDATE")
    await a.run("COMMIT")
    assert (await moved, await replaced) == ([(7,)], [])


async def test_a_postgres_error_aborts_back_to_the_savepoint_at_once(stage):
    a, b = await stage.sessions("postgres", RC, SETUP)
    for sql in (bump(1), "SAVEPOINT s", bump(2)):
        await a.run(sql)
    waiter = await b.blocks(bump(2))
    assert await a.error("INSERT INTO t VALUES (1, 0)") == 1062
    assert await waiter == 1
    assert await a.error("SELECT 1") == 1179
    await a.run("ROLLBACK TO s")
    assert await a.run("SELECT v FROM t ORDER BY id") == [(11,), (20,)]


async def test_postgres_meets_rows_in_the_order_they_were_written(stage):
    a, b = await stage.sessions("postgres", RC, [*SETUP, "INSERT INTO t VALUES (0, 0)", bump(1)])
    assert await a.run("SELECT id FROM t") == [(2,), (0,), (1,)]
    await a.run(bump(0))
    update = await b.blocks("UPDATE t SET v = 0")
    assert await a.run("SELECT id FROM t FOR UPDATE SKIP LOCKED") == [(1,), (0,)]
    await a.run("COMMIT")
    assert await update == 3


async def test_the_read_only_anomaly_is_stopped_only_by_ssi(stage):
    async def withdrawal_fails(profile):
        withdraw, deposit, report = await stage.sessions(profile, SER, SETUP, count=3)
        await withdraw.run("SELECT * FROM t")
        await deposit.run(bump(2))
        await deposit.run("COMMIT")
        await report.run("SELECT * FROM t")
        await report.run("COMMIT")
        try:
            await withdraw.run(bump(1))
        except pymysql.MySQLError as error:
            return "read/write dependencies" in error.args[1]
        return False

    assert await withdrawal_fails("postgres")
    assert not await withdrawal_fails("postgres90")
