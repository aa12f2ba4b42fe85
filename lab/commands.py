"""The commands `skewdb play`, `skewdb explore` and `skewdb matrix`."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import click

from skewdb.client.commands import Command, option, reporting
from skewdb.client.errors import ClientError
from skewdb.lab.schedules.schedule import Schedule, ScheduleError
from skewdb.storage.schema import DIALECT_NAMES, DialectName
from skewdb.txn.profiles import PROFILES, Level

if TYPE_CHECKING:
    from skewdb.lab.display.output import Output

T = TypeVar("T")

FOUND, BAD_INPUT = 1, 2


class _Names(Generic[T]):
    """Reads an option that may be repeated, list several names with commas, or say `all`."""

    def __init__(self, meanings: Mapping[str, T]) -> None:
        self._meanings = meanings

    def __call__(self, _: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[T]:
        words = [word.strip() for text in given for word in text.lower().split(",")]
        words = [word.replace("_", "-").replace(" ", "-") for word in words]
        if unknown := [word for word in words if word not in (*self._meanings, "all")]:
            raise click.BadParameter(f"{unknown[0]!r} is not one of {', '.join(self._meanings)}.")
        chosen = self._meanings if "all" in words else dict.fromkeys(words)
        return [self._meanings[word] for word in chosen]


_LEVELS = {level.value.lower().replace(" ", "-"): level for level in Level}
_profiles = option(
    "--profile",
    "profiles",
    multiple=True,
    metavar="NAME",
    callback=_Names({name: name for name in PROFILES}),
    help=f"{', '.join(PROFILES)}.",
)
_levels = option(
    "--level",
    "levels",
    multiple=True,
    metavar="LEVEL",
    callback=_Names(_LEVELS),
    help=f"{', '.join(_LEVELS)}.",
)
_json = option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")


def _schedule_options(command: Command) -> Command:
    options: list[Callable[[Command], Command]] = [
        click.argument("file"),
        _profiles,
        _levels,
        option(
            "--dialect",
            type=click.Choice(DIALECT_NAMES, case_sensitive=False),
            help="The file's SQL. By default, the one in which its setup runs.",
        ),
        option("--encoding", help="The file's encoding, if it is not UTF-8, UTF-16 or UTF-32."),
        _json,
        option(
            "--html",
            type=click.Path(dir_okay=False, writable=True, path_type=Path),
            metavar="OUT",
            help="Also write the report as a page.",
        ),
    ]
    for decorate in reversed(options):
        command = decorate(command)
    return command


@contextlib.contextmanager
def _opened(
    file: str, encoding: str | None, html: Path | None, **shown: Any
) -> Iterator[tuple[Schedule, Output]]:
    from skewdb.client.scripts import Script
    from skewdb.client.text import printable
    from skewdb.lab.display.output import Output
    from skewdb.lab.schedules.doubts import doubts
    from skewdb.lab.schedules.parser import parse_schedule

    name = "standard input" if file == "-" else file
    with reporting(failure=BAD_INPUT):
        text = Script.read(file, encoding).text
        if html and not html.parent.is_dir():
            raise ClientError(f"Cannot write {html}: there is no folder {html.parent}")
        if html and html.resolve() == Path(file).resolve():
            raise ClientError(f"--html would overwrite the schedule {file}")
        try:
            schedule = parse_schedule(text)
            warnings = [printable(f"Warning: {name}: {doubt}") for doubt in doubts(schedule)]
            for warning in warnings:
                click.echo(warning, err=True)
            yield schedule, Output(Path(name).name, html, warnings, **shown)
        except ScheduleError as error:
            raise ClientError(f"{name}: {error}") from None


def _one(chosen: list[T], flag: str) -> T | None:
    if len(chosen) > 1:
        raise click.UsageError(f"Here {flag} takes one name.")
    return next(iter(chosen), None)


@click.command()
@_schedule_options
@option("--trace", is_flag=True, help="Show the locks that each statement takes.")
@option("--url", help="Play on this MySQL or PostgreSQL too, in a scratch database, and compare.")
def play(
    profiles: list[str],
    levels: list[Level],
    dialect: DialectName | None,
    url: str | None,
    **rest: Any,
) -> None:
    """Run the steps of a schedule FILE in order, and show who saw and waited for what.

    Several profiles or levels (with commas, or `all`) are compared.
    Exits with 1 for an anomaly, deadlock or failed check, and with 2 for bad input.
    """
    from skewdb.lab.comparison.real_play import play_on_both
    from skewdb.lab.comparison.runs import play_each

    if url and dialect:
        raise click.UsageError("With --url, the server decides the dialect.")
    with _opened(**rest) as (schedule, output):
        if url:
            profile, level = _one(profiles, "--profile"), _one(levels, "--level")
            found = output.confirmation(play_on_both(schedule, url, profile, level))
        else:
            found = output.runs(play_each(schedule, profiles or ["mysql"], levels, dialect))
    sys.exit(FOUND if found else 0)


@click.command()
@_schedule_options
@option("--max-schedules", type=click.IntRange(1), default=100_000, help="Stop after this many.")
@option("--max-seconds", type=click.FloatRange(0, min_open=True), default=60, help="Or this long.")
@option("--jobs", type=click.IntRange(1), default=1, help="Search in this many processes.")
@option("--dask", metavar="ADDRESS", help="Search on the Dask cluster with this scheduler.")
def explore(
    profiles: list[str],
    levels: list[Level],
    dialect: DialectName | None,
    max_schedules: int,
    max_seconds: float,
    jobs: int,
    dask: str | None,
    **rest: Any,
) -> None:
    """Try the interleavings of the sessions in a schedule FILE.

    Exits with 1 for an anomaly, deadlock or failed check, and with 2 for bad input.
    """
    from skewdb.lab.display.output import search_progress
    from skewdb.lab.search.dask_cluster import dask_executor
    from skewdb.lab.search.interleavings import Budget
    from skewdb.lab.search.scripted import explore as search

    setting = _one(profiles, "--profile") or "mysql", _one(levels, "--level"), dialect
    budget = Budget(schedules=max_schedules, seconds=max_seconds)
    with _opened(**rest) as (schedule, output):
        cluster = dask_executor(dask) if dask else contextlib.nullcontext()
        with cluster as executor, search_progress() as progress:
            report = search(
                schedule, *setting, budget=budget, jobs=jobs, executor=executor, progress=progress
            )
        output.search(report)
    sys.exit(FOUND if report.findings else 0)


@click.command()
@_profiles
@_levels
@_json
@option("--markdown", is_flag=True, help="Print a Markdown table.")
@option("--schedule", metavar="ANOMALY", help="Print the schedule file behind one column.")
def matrix(
    profiles: list[str], levels: list[Level], as_json: bool, markdown: bool, schedule: str | None
) -> None:
    """Show which anomaly each profile and level allows, by playing a schedule for each."""
    from dataclasses import asdict

    from skewdb.lab.comparison.matrix import LEGEND, SCHEDULES, as_markdown, as_table, matrix_rows
    from skewdb.lab.display.output import print_json, print_lines
    from skewdb.lab.display.side_by_side import grid

    with reporting(failure=BAD_INPUT):
        if schedule is not None:
            if schedule not in SCHEDULES:
                raise ClientError(f"--schedule takes one of: {', '.join(SCHEDULES)}")
            click.echo(str(SCHEDULES[schedule]), nl=False)
            return
        rows = list(matrix_rows(profiles or list(PROFILES), levels or list(Level)))
        if as_json:
            print_json([asdict(row) for row in rows])
        elif markdown:
            click.echo(as_markdown(rows), nl=False)
        else:
            print_lines([*grid(as_table(rows)), "", LEGEND])
