"""Compare skewdb with MariaDB and PostgreSQL, or with another commit, in Markdown. Linux only."""

import os
import platform
import re
import shutil
from contextlib import ExitStack
from pathlib import Path
from subprocess import CalledProcessError
from types import SimpleNamespace

import click

from bench.commits import installs
from bench.report import COLUMNS, COMMIT_COLUMNS, heading
from bench.works import WITHOUT_A_RIVAL, WORKS

_POSITIVE = click.IntRange(min=1)


@click.command(help=__doc__)
@click.argument("works", nargs=-1, type=click.Choice(list(WORKS)))
@click.option("--against", metavar="COMMIT", help="Compare with it, and not with other engines.")
@click.option("--rounds", type=_POSITIVE, help="By default 9, or 30 against a commit.")
@click.option("--seconds", type=_POSITIVE, help="Of each run: 3, or 1 against a commit.")
@click.option("--rows", type=_POSITIVE, default=100_000, show_default=True, help="For sysbench.")
def main(works, against, rounds, seconds, rows):
    possible = [name for name in WORKS if not (against and name in WITHOUT_A_RIVAL)]
    if refused := [name for name in works if name not in possible]:
        raise click.UsageError(f"{refused[0]} has no other side, so it cannot go with --against.")
    rounds, seconds = rounds or (30 if against else 9), seconds or (1 if against else 3)
    if missing := [tool for tool in ("sysbench", "pgbench") if not shutil.which(tool)]:
        raise click.ClickException(f"Install {' and '.join(missing)} first.")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    click.echo(
        f"{os.cpu_count()} cores, {model[1] if model else platform.machine()}, "
        f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f} before the start; "
        f"{rounds} rounds of {seconds} s{f', against {against}' if against else ''}\n"
    )
    with ExitStack() as stack:
        try:
            ours, theirs = stack.enter_context(installs(against)) if against else (None, None)
        except CalledProcessError:  # git or pip has said why
            raise click.ClickException(f"Cannot install this checkout and {against}.") from None
        options = SimpleNamespace(
            rounds=rounds, seconds=seconds, rows=rows, ours=ours, theirs=theirs
        )
        click.echo(heading(COMMIT_COLUMNS if against else COLUMNS))
        for name in works or possible:
            for line in WORKS[name](options):
                click.echo(line)


main()
