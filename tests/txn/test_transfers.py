"""Sixteen connections move money about, and the total holds wherever the level promises it."""

import asyncio
import random

import pymysql
import pytest

from tests.txn.test_anomalies import ABORTS, ALLOWED, lost_update, read_skew

ACCOUNTS, CONNECTIONS, TRANSFERS = 12, 16, 6
SETUP = [
    "CREATE TABLE acct (id INT PRIMARY KEY, bal INT NOT NULL)",
    "INSERT INTO acct VALUES " + ", ".join(f"({n}, 100)" for n in range(ACCOUNTS)),
]
LEVELS = [(profile, level) for profile in ALLOWED for level in ALLOWED[profile]]


async def in_place(actor, key, amount):
    await actor.run(f"UPDATE acct SET bal = bal + {amount} WHERE id = {key}")


def read_then_write(suffix):
    async def change(actor, key, amount):
        balance = await actor.value(f"SELECT bal FROM acct WHERE id = {key}{suffix}")
        await actor.run(f"UPDATE acct SET bal = {balance + amount} WHERE id = {key}")

    return change


async def retrying(actor, work):
    while True:
        await actor.run("BEGIN")
        try:
            result = await work()
            await actor.run("COMMIT")
        except pymysql.MySQLError as error:
            assert error.args[0] in ABORTS
            await actor.run("ROLLBACK")
        else:
            return result


async def balances_after_transfers(stage, profile, level, change, audit=False):
    """The balances that should result, and those that did."""
    actors = await stage.sessions(profile, level, SETUP, CONNECTIONS, begin=False)
    expected = [100] * ACCOUNTS

    async def teller(actor, rng):
        async def transfer():
            source, target = rng.sample(range(ACCOUNTS), 2)
            await change(actor, source, -7)
            await change(actor, target, 7)
            return source, target

        async def total():
            halves = ("id < 6", "id >= 6")
            return sum([await actor.value(f"SELECT SUM(bal) FROM acct WHERE {h}") for h in halves])

        for _ in range(TRANSFERS):
            source, target = await retrying(actor, transfer)
            expected[source] -= 7
            expected[target] += 7
        if audit:
            assert await retrying(actor, total) == 100 * ACCOUNTS

    await asyncio.gather(*(teller(actor, random.Random(n)) for n, actor in enumerate(actors)))
    return expected, [
        bal for (bal,) in await stage.observer.run("SELECT bal FROM acct ORDER BY id")
    ]


@pytest.mark.parametrize("change", [in_place, read_then_write(" FOR UPDATE")], ids=["set", "lock"])
@pytest.mark.parametrize(("profile", "level"), LEVELS)
async def test_locked_transfers_keep_the_total_at_every_level(stage, profile, level, change):
    audit = read_skew not in ALLOWED[profile][level]
    expected, actual = await balances_after_transfers(stage, profile, level, change, audit)
    assert actual == expected


@pytest.mark.parametrize(
    ("profile", "level"), [(p, lv) for p, lv in LEVELS if lost_update not in ALLOWED[p][lv]]
)
async def test_plain_reads_suffice_where_no_update_is_lost(stage, profile, level):
    expected, actual = await balances_after_transfers(stage, profile, level, read_then_write(""))
    assert actual == expected
