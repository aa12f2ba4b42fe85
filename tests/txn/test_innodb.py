"""InnoDB's rules, one by one. Where `mysql` is not named, real MariaDB gave the same outcome."""

import pytest

from tests.support.sessions import error_of

RC, RR = "READ COMMITTED", "REPEATABLE READ"
SETUP = [
    "CREATE TABLE t (id INT PRIMARY KEY, k INT, u INT, v INT, KEY k (k), UNIQUE KEY u (u))",
    "INSERT INTO t VALUES (10, 1, 100, 1), (20, 2, 200, 2), (30, 2, 300, 1), (40, 4, 400, 2)",
]


def insert(id, k=9, u="NULL"):
    return f"INSERT INTO t VALUES ({id}, {k}, {u}, 0)"


def touch(id):
    return f"UPDATE t SET v = 9 WHERE id = {id}"


def lock(condition, mode="FOR UPDATE", columns="*"):
    return f"SELECT {columns} FROM t WHERE {condition} {mode}"


# The profile and level, what the first session does, what then blocks, and what does not.
RULES = {
    "a range locks its gaps and the entry past it": (
        "mariadb", RR, lock("id > 10 AND id < 25"),
        [insert(15), insert(25), touch(30)], [insert(5), insert(35), touch(10)],
    ),
    "mysql locks only the gap past a range": (
        "mysql", RR, lock("id > 10 AND id < 25"), [insert(25)], [touch(30)],
    ),
    "mysql stops on a range's last key": (
        "mysql", RR, lock("id > 10 AND id <= 20"), [insert(15)], [insert(25)],
    ),
    "an exact start of a range has no gap": (
        "mariadb", RR, lock("id >= 40"), [touch(40), insert(99)], [insert(35)],
    ),
    "a primary key hit locks only its record": (
        "mariadb", RR, lock("id = 20"), [touch(20)], [insert(15), insert(25)],
    ),
    "a miss locks only its gap": (
        "mariadb", RR, lock("id = 25"), [insert(21)], [touch(20), touch(30), lock("id = 25")],
    ),
    "a secondary equality locks the gap after its last match": (
        "mariadb", RR, lock("k = 2"), [insert(50, 3), insert(50, 1), touch(30)], [lock("k = 4")],
    ),
    "a unique hit locks its gap": ("mariadb", RR, lock("u = 200"), [insert(50, u=150)], []),
    "in mysql it does not": ("mysql", RR, lock("u = 200"), [touch(20)], [insert(50, u=150)]),
    "a select spares the row past a secondary range": (
        "mariadb", RR, lock("u > 100 AND u < 250"), [lock("u = 300")], [touch(30)],
    ),
    "an update does not": (
        "mariadb", RR, "UPDATE t SET v = 5 WHERE u > 100 AND u < 250", [touch(30)], [touch(40)],
    ),
    "a covering shared read leaves the rows alone": (
        "mariadb", RR, lock("k = 2", "LOCK IN SHARE MODE", "id"),
        ["UPDATE t SET k = 7 WHERE id = 20"], [touch(20)],
    ),
    "a descending scan locks the gap above it and the entry below": (
        "mariadb", RR, lock("id > 15 AND id < 25 ORDER BY id DESC"),
        [insert(25), touch(10)], [touch(30)],
    ),
    "limit ends the scan": (
        "mariadb", RR, lock("id > 0 ORDER BY id LIMIT 1"), [touch(10)], [touch(20), insert(15)],
    ),
    "an unindexed update locks everything": (
        "mariadb", RR, "UPDATE t SET v = 5 WHERE v = 1", [touch(20), insert(99)], [],
    ),
    "read committed locks no gaps, and lets go of misses": (
        "mariadb", RC, "UPDATE t SET v = 5 WHERE v = 1", [touch(30)], [touch(20), insert(15)],
    ),
    "but not of misses in a secondary index": (
        "mariadb", RC, "UPDATE t SET v = 5 WHERE k = 2 AND v = 1", [touch(20)], [insert(50, 2)],
    ),
    "nor of the entry past a descending range": (
        "mariadb", RC, lock("id > 15 AND id < 25 ORDER BY id DESC"), [touch(10)], [touch(30)],
    ),
    "the semi-consistent read is for a single table's update alone": (
        "mariadb", RC, touch(20),
        [
            "UPDATE t SET v = 5 WHERE v = 2",
            "DELETE FROM t WHERE v = 1",
            lock("v = 1"),
            "UPDATE t SET v = 5 WHERE id = 20 AND v = 1",
            "UPDATE t STRAIGHT_JOIN t AS o ON o.id = t.id + 1 SET t.v = 5 WHERE t.v = 1",
        ],
        ["UPDATE t SET v = 5 WHERE v = 1", "UPDATE t SET v = 5 WHERE v = 9"],
    ),
    "an uncommitted insert is locked, and its unique values": (
        "mariadb", RC, insert(15, u=150), [lock("id = 15"), insert(16, u=150)], [insert(16)],
    ),
    "an ignored duplicate keeps a next-key lock at every level": (
        "mariadb", RC, "INSERT IGNORE INTO t VALUES (50, 9, 200, 0)",
        [insert(60, u=150), "DELETE FROM t WHERE id = 20"], [touch(20)],
    ),
    "insert-select locks its source": (
        "mariadb", RR, "INSERT INTO t SELECT 90, 9, NULL, v FROM t WHERE id = 10", [touch(10)], [],
    ),
    "but not at read committed": (
        "mariadb", RC, "INSERT INTO t SELECT 90, 9, NULL, v FROM t WHERE id = 10", [], [touch(10)],
    ),
}  # fmt: skip


@pytest.mark.parametrize("rule", RULES)
async def test_what_a_statement_blocks(stage, rule):
    profile, level, first, blocked, free = RULES[rule]
    a, b = await stage.sessions(profile, level, SETUP)
    await a.run(first)
    for sql in blocked:
        task = await b.blocks(sql)
        await stage.observer.run(f"KILL QUERY {b.id}")
        assert await error_of(task) == 1317
        await b.run("ROLLBACK AND CHAIN")
    for sql in free:
        await b.passes(sql)
        await b.run("ROLLBACK AND CHAIN")


async def test_a_write_reads_the_newest_row_and_a_plain_read_the_snapshot(stage):
    [a] = await stage.sessions("mysql", RR, SETUP, count=1)
    assert await a.value("SELECT v FROM t WHERE id = 10") == 1
    await stage.observer.run("UPDATE t SET v = v + 10")
    await a.run("UPDATE t SET v = v + 1 WHERE id = 10")
    assert await a.run("SELECT v FROM t WHERE id < 25") == [(12,), (2,)]


async def test_a_reader_queues_behind_a_waiting_writer(stage):
    a, b, c = await stage.sessions("mariadb", RR, SETUP, count=3)
    await a.run(lock("id = 10", "LOCK IN SHARE MODE"))
    writer = await b.blocks(touch(10))
    reader = await c.blocks(lock("id = 10", "LOCK IN SHARE MODE", "v"))
    await a.run("COMMIT")
    assert await writer == 1
    assert await c.is_blocked()
    await b.run("COMMIT")
    assert await reader == [(9,)]


@pytest.mark.parametrize(("profile", "deadlocks"), [("mariadb", True), ("mysql", False)])
async def test_an_upgrade_behind_a_waiter(stage, profile, deadlocks):
    a, b = await stage.sessions(profile, RR, SETUP)
    await a.run(lock("id = 10", "LOCK IN SHARE MODE"))
    waiter = await b.blocks(touch(10))
    assert await a.passes(touch(10)) == 1
    await a.run("ROLLBACK")
    assert await error_of(waiter) == 1213 if deadlocks else await waiter == 1


async def test_the_lighter_transaction_loses_a_deadlock_and_all_its_work(stage):
    a, b = await stage.sessions("mariadb", RR, SETUP)
    await a.run(touch(10))
    await b.run("UPDATE t SET v = 8 WHERE id IN (20, 30, 40)")
    victim = await a.blocks(touch(20))
    assert await b.run("UPDATE t SET v = v + 1 WHERE id = 10") == 1
    assert await error_of(victim) == 1213
    assert await b.value("SELECT v FROM t WHERE id = 10") == 2


async def test_two_inserts_deadlock_on_the_gap_that_a_rollback_hands_them(stage):
    a, b, c = await stage.sessions("mariadb", RR, SETUP, count=3)
    await a.run(insert(15))
    first, second = await b.blocks(insert(15)), await c.blocks(insert(15))
    await a.run("ROLLBACK")
    assert (await first, await error_of(second)) == (1, 1213)


async def test_a_savepoint_keeps_locks_unless_it_came_before_any_table(stage):
    a, b = await stage.sessions("mariadb", RR, SETUP)
    for sql in ("SAVEPOINT early", touch(10), "SAVEPOINT late", touch(20), "ROLLBACK TO late"):
        await a.run(sql)
    waiter = await b.blocks(touch(20))
    await a.run("ROLLBACK TO early")
    assert await waiter == 1
    assert await a.error("ROLLBACK TO late") == 1305


@pytest.mark.parametrize(("profile", "nowait"), [("mariadb", 1205), ("mysql", 3572)])
async def test_impatience_undoes_only_the_statement(stage, profile, nowait):
    a, b = await stage.sessions(profile, RR, SETUP)
    await a.run(touch(20))
    await b.run(touch(40))
    assert await b.error(lock("id = 20", "FOR UPDATE NOWAIT")) == nowait
    assert await b.error(lock("id = 20", "FOR UPDATE WAIT 1")) == 1205
    assert await b.run(lock("id > 0", "FOR SHARE SKIP LOCKED", "v")) == [(1,), (1,), (9,)]


async def test_a_child_share_locks_its_parent(stage):
    child = "CREATE TABLE c (id INT PRIMARY KEY, t INT, FOREIGN KEY (t) REFERENCES t (id))"
    a, b = await stage.sessions("mariadb", RC, [*SETUP, child])
    await a.run("INSERT INTO c VALUES (1, 10)")
    delete = await b.blocks("DELETE FROM t WHERE id = 10")
    await a.run("COMMIT")
    assert await error_of(delete) == 1451


async def test_a_dropped_connection_frees_its_locks(stage):
    a, b = await stage.sessions("mysql", RR, SETUP)
    await a.run(touch(10))
    waiter = await b.blocks("UPDATE t SET v = v + 1 WHERE id = 10")
    a.connection.close()
    assert await waiter == 1
    assert await b.value("SELECT v FROM t WHERE id = 10") == 2
