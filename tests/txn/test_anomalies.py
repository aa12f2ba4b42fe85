"""For each profile and level, which anomalies happen and which do not.

Each probe plays one schedule to its end, whoever blocks or fails, and says whether the anomaly
was seen. Run together they give the table in docs/isolation.md.
"""

import asyncio

import pymysql
import pytest

from skewdb.txn.profiles import PROFILES

RU, RC, RR, SER = "READ UNCOMMITTED", "READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"
SETUP = [
    "CREATE TABLE acct (id INT PRIMARY KEY, bal INT)",
    "INSERT INTO acct VALUES (1, 50), (2, 50)",
]
ABORTS = {1213, 60, 6235, 8177}


class Script:
    """Runs a session's statements in order; those after a blocked one queue up behind it."""

    def __init__(self, actor):
        self.actor = actor
        self.results = []
        self.aborted = False
        self.task = None

    async def _run(self, earlier, sql):
        if earlier:
            await earlier
        if self.aborted:
            return
        try:
            self.results.append(await self.actor.run(sql))
        except pymysql.MySQLError as error:
            assert error.args[0] in ABORTS
            self.aborted = True
            await self.actor.run("ROLLBACK")

    async def settle(self):
        while self.task and not self.task.done() and not await self.actor.is_blocked():
            pass

    def send(self, sql):
        self.task = asyncio.create_task(self._run(self.task, sql))


async def play(actors, text):
    scripts = dict(zip("AB", map(Script, actors), strict=True))
    for step in [*text.split("; "), "A COMMIT", "B COMMIT"]:
        scripts[step[0]].send(step[2:])
        for script in [*scripts.values()] * 2:
            await script.settle()
    for script in scripts.values():
        await script.task
    return scripts.values()


def read(key):
    return f"SELECT bal FROM acct WHERE id = {key}"


def write(key, value):
    return f"UPDATE acct SET bal = {value} WHERE id = {key}"


async def dirty_write(actors, final):
    steps = f"A {write(1, 1)}; B {write(1, 2)}; B {write(2, 2)}; B COMMIT; A {write(2, 1)}"
    await play(actors, steps)
    return len(set(await final())) > 1


async def dirty_read(actors, final):
    _, b = await play(actors, f"A {write(1, 0)}; B {read(1)}; A ROLLBACK")
    return b.results[0] == [(0,)]


async def non_repeatable_read(actors, final):
    a, _ = await play(actors, f"A {read(1)}; B {write(1, 0)}; B COMMIT; A {read(1)}")
    return a.results[0] != a.results[1]


async def read_skew(actors, final):
    steps = f"A {read(1)}; B {write(1, 40)}; B {write(2, 60)}; B COMMIT; A {read(2)}"
    a, _ = await play(actors, steps)
    return a.results[0][0][0] + a.results[1][0][0] != 100


async def phantom(actors, final):
    count = "A SELECT COUNT(*) FROM acct WHERE id > 1"
    a, _ = await play(actors, f"{count}; B INSERT INTO acct VALUES (3, 0); B COMMIT; {count}")
    return a.results[0] != a.results[1]


async def lost_update(actors, final):
    steps = f"A {read(1)}; B {read(1)}; A {write(1, 51)}; B {write(1, 52)}"
    return not any(script.aborted for script in await play(actors, steps))


async def write_skew(actors, final):
    total = "SELECT SUM(bal) FROM acct"
    await play(actors, f"A {total}; B {total}; A {write(1, -50)}; B {write(2, -50)}")
    return sum(await final()) < 0


async def predicate_write_skew(actors, final):
    free = "SELECT * FROM acct WHERE bal = 7"
    inserts = "A INSERT INTO acct VALUES (3, 7); B INSERT INTO acct VALUES (4, 7)"
    await play(actors, f"A {free}; B {free}; {inserts}")
    return (await final()).count(7) > 1


SKEWS = {write_skew, predicate_write_skew}
COMMITTED = {non_repeatable_read, read_skew, phantom, lost_update, *SKEWS}
UNCOMMITTED = {dirty_read, *COMMITTED}
INNODB = {RU: UNCOMMITTED, RC: COMMITTED, RR: {lost_update, *SKEWS}, SER: set()}
ALLOWED = {
    "mysql": INNODB,
    "mariadb": INNODB,
    "oracle": {RC: COMMITTED, SER: SKEWS},
    "oceanbase": {RU: COMMITTED, RC: COMMITTED, RR: SKEWS, SER: SKEWS},
    "postgres": {RU: COMMITTED, RC: COMMITTED, RR: SKEWS, SER: set()},
    "postgres90": {RU: COMMITTED, RC: COMMITTED, RR: SKEWS, SER: SKEWS},
    "locking": {RU: UNCOMMITTED, RC: COMMITTED, RR: {phantom, predicate_write_skew}, SER: set()},
}
PROBES = sorted({dirty_write, *UNCOMMITTED}, key=lambda probe: probe.__name__)


def test_every_profile_is_probed():
    assert ALLOWED.keys() == PROFILES.keys()


@pytest.mark.parametrize("probe", PROBES)
@pytest.mark.parametrize(("profile", "level"), [(p, lv) for p in ALLOWED for lv in ALLOWED[p]])
async def test_an_anomaly_happens_exactly_where_it_is_allowed(stage, profile, level, probe):
    actors = await stage.sessions(profile, level, SETUP)

    async def final():
        return [bal for (bal,) in await stage.observer.run("SELECT bal FROM acct")]

    assert await probe(actors, final) == (probe in ALLOWED[profile][level])
