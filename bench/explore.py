"""Search three sessions of five statements on partly shared rows: 756,756 interleavings."""

import time
from math import factorial

import click

from skewdb.lab.schedules.schedule import Schedule, Step
from skewdb.lab.search.scripted import explore
from skewdb.txn.profiles import PROFILES

SESSIONS = "ABC"
SHARED_ROW = 0


def transactions() -> Schedule:
    """Each reads its neighbour's row, changes its own, and adds to a total that all share."""
    steps = [
        Step(name, sql)
        for own, name in enumerate(SESSIONS, 1)
        for sql in (
            "BEGIN",
            f"SELECT balance FROM accounts WHERE id = {own % len(SESSIONS) + 1}",
            f"UPDATE accounts SET balance = balance - 10 WHERE id = {own}",
            f"UPDATE accounts SET balance = balance + 10 WHERE id = {SHARED_ROW}",
            "COMMIT",
        )
    ]
    setup = (
        Step("setup", "CREATE TABLE accounts (id INT PRIMARY KEY, balance INT)"),
        Step("setup", "INSERT INTO accounts VALUES (0, 0), (1, 100), (2, 100), (3, 100)"),
    )
    return Schedule(setup, tuple(steps))


@click.command()
@click.option("--jobs", default=1)
@click.argument("profiles", nargs=-1, type=click.Choice(list(PROFILES)))
def main(jobs: int, profiles: tuple[str, ...]) -> None:
    click.echo(f"{factorial(15) // factorial(5) ** 3:,} interleavings")
    for profile in profiles or PROFILES:
        started = time.process_time()
        report = explore(transactions(), profile, jobs=jobs)
        click.echo(
            f"{profile:11} {report.schedules:5} schedules  complete: {report.complete}  "
            f"{len(report.findings)} findings  {report.seconds:5.2f} s  "
            f"({time.process_time() - started:.2f} s of CPU in this process)"
        )


if __name__ == "__main__":
    main()
