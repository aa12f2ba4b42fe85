"""Compare skewdb with MariaDB and PostgreSQL, and print a Markdown table. Linux only."""

import os
import platform
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import click

from bench.report import heading
from bench.works import WORKS

_POSITIVE = click.IntRange(min=1)


@click.command(help=__doc__)
@click.argument("works", nargs=-1, type=click.Choice(list(WORKS)))
@click.option("--rounds", type=_POSITIVE, default=9, show_default=True)
@click.option("--seconds", type=_POSITIVE, default=3, show_default=True, help="Of each run.")
@click.option("--rows", type=_POSITIVE, default=100_000, show_default=True, help="For sysbench.")
def main(works, **options):
    if missing := [tool for tool in ("sysbench", "pgbench") if not shutil.which(tool)]:
        raise click.ClickException(f"Install {' and '.join(missing)} first.")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    click.echo(
        f"{os.cpu_count()} cores, {model[1] if model else platform.machine()}, "
        f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f} before the start; "
        f"{options['rounds']} rounds of {options['seconds']} s\n"
    )
    click.echo(heading())
    for name in works or WORKS:
        for line in WORKS[name](SimpleNamespace(**options)):
            click.echo(line)


main()
