"""Old snapshots read on after a change that the real engine makes in place."""

import random

import pytest

from tests.support.core import Core

CHANGES = {
    "mariadb": [
        "ADD x INT DEFAULT 7 FIRST",
        "DROP w",
        "MODIFY w INT FIRST",
        "ADD x INT AS (k + 1)",
    ],
    "postgres": ["ADD x INT DEFAULT 7", "DROP w", "ALTER v SET NOT NULL", "ADD CHECK (v < 99)"],
}
QUERIES = [
    f"SELECT id, k, v FROM t WHERE {condition} ORDER BY id, k, v"
    for condition in ("TRUE", "k = 1", "k > 1", "v < 2", "id = 3")
]


def write(session, rng):
    number, value = rng.randrange(6), rng.randrange(4)
    session.send(
        rng.choice(
            [
                f"INSERT INTO t (id, k, v) VALUES ({number}, {value}, 0)",
                f"DELETE FROM t WHERE id = {number}",
                f"UPDATE t SET {rng.choice('kv')} = {value} WHERE id = {number}",
                f"UPDATE t SET id = {value} WHERE id = {number}",
            ]
        )
    )


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("profile", CHANGES)
def test_each_snapshot_sees_what_it_saw_and_the_history_settles_after_it(profile, seed):
    rng, core = random.Random(seed), Core(profile)
    writer = core.connect(dialect="postgres" if profile == "postgres" else "mysql")
    writer.run(f"CREATE TABLE t (id INT{' PRIMARY KEY' * (seed < 8)}, k INT, v INT, w INT)")
    writer.run("CREATE INDEX k ON t (k DESC)")
    writer.run("CREATE TABLE other (n INT)")
    snapshots = []
    for _ in range(4):
        for _ in range(8):
            write(writer, rng)
        reader = core.connect()
        for sql in ("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", "BEGIN"):
            reader.run(sql)
        reader.run("SELECT * FROM other")
        snapshots.append((reader, list(map(writer.rows, QUERIES))))
    writer.run("BEGIN")
    writer.run("UPDATE t SET v = v + 1, k = 3 - k")  # in PostgreSQL, still open at the change
    writer.run(f"ALTER TABLE t {CHANGES[profile][seed % 4]}")
    if profile == "postgres":
        writer.run("CREATE INDEX ON t (v)")
    writer.run("COMMIT")
    for _ in range(4):
        write(writer, rng)
    newest = list(map(writer.rows, QUERIES))
    for reader, seen in snapshots:
        assert list(map(reader.rows, QUERIES)) == seen
        reader.run("COMMIT")
    assert list(map(writer.rows, QUERIES)) == newest
    table = core.engine.catalog.find("test", "t")
    assert not table.has_history()
    assert {len(list(index.entries)) for index in table.indexes} == {len(newest[0])}
