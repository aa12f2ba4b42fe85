"""What the commands print and write: text or JSON, and perhaps a page."""

from __future__ import annotations

import contextlib
import json
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import click

from skewdb.client.text import counted, printable
from skewdb.lab.comparison.real_play import Confirmation
from skewdb.lab.comparison.runs import Run, alike, verdict_table
from skewdb.lab.display.html_page import Section, page
from skewdb.lab.display.side_by_side import columns, conclusions, grid
from skewdb.lab.results.findings import Report, as_json, findings_of
from skewdb.lab.results.narration import setting, setting_used
from skewdb.lab.results.timeline import Timeline

_ROOM_IN_A_FILE = 160


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(line)


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


@dataclass(frozen=True)
class Output:
    title: str
    html: Path | None
    warnings: Sequence[str]  # for the page
    as_json: bool
    trace: bool = False

    def runs(self, runs: Sequence[Run]) -> bool:
        """Show each distinct timeline once, and return whether any has a finding."""
        groups = alike(runs)
        sections = [_section(", ".join(map(setting, group)), group[0]) for group in groups]
        table = verdict_table(runs) if len(runs) > 1 else []
        if self.as_json:
            described = [_run_as_json(run) for run in runs]
            print_json(described if table else described[0])
        else:
            print_lines(line for section in sections for line in self._told(section))
            print_lines(grid(table) if table else ())
        self._write_page(sections, table=table)
        return _has_findings([section.timeline for section in sections])

    def confirmation(self, both: Confirmation) -> bool:
        """Return whether there is a finding or a difference."""
        sections = [_section(setting(both.real), both.real)]
        if both.differences:  # so nothing is known of the real run's anomalies
            ours = _section(f"skewdb's {setting(both.ours)}", both.ours)
            sections = [sections[0]._replace(notes=()), ours]
        if self.as_json:
            agreement = {"agrees": not both.differences, "summary": both.summary()}
            print_json(
                _with_findings(both.real) | agreement | {"skewdb": _with_findings(both.ours)}
            )
        else:
            print_lines(line for section in sections for line in self._told(section))
            print_lines(map(printable, both.summary()))
        self._write_page(sections, summary=both.summary())
        return bool(both.differences) or _has_findings([both.real])

    def search(self, report: Report) -> None:
        sections = [
            Section(
                f"{finding.kind}, in {setting_used(finding.timeline)}",
                finding.timeline,
                [f"At {level}, it {outcome}." for level, outcome in finding.other_levels.items()],
                finding.schedule,
            )
            for finding in report.findings
        ]
        if self.as_json:
            print_json(report.to_json())
        else:
            click.echo(str(report))
        self._write_page(sections, summary=str(report).rpartition("\n\n")[2].splitlines())

    def _told(self, section: Section) -> Iterator[str]:
        room = shutil.get_terminal_size((_ROOM_IN_A_FILE, 0)).columns
        yield click.style(printable(section.heading), bold=True)
        yield ""
        yield from columns(section.timeline, room, trace=self.trace)
        yield ""
        yield from conclusions(section.timeline)
        yield from section.notes
        yield ""

    def _write_page(
        self,
        sections: Sequence[Section],
        summary: Sequence[str] = (),
        table: Sequence[Sequence[str]] = (),
    ) -> None:
        if self.html:
            text = page(self.title, sections, [*self.warnings, *summary], table)
            self.html.write_text(text, encoding="utf-8")


def _section(heading: str, timeline: Timeline) -> Section:
    clean = not findings_of(timeline) and not timeline.first_mistake()
    return Section(heading, timeline, ["No anomaly in this order of steps."] if clean else [])


def _has_findings(timelines: Sequence[Timeline]) -> bool:
    """Finding nothing means nothing if a step could not run."""
    if any(map(findings_of, timelines)):
        return True
    if mistake := next(filter(None, map(Timeline.first_mistake, timelines)), None):
        raise mistake
    return False


def _with_findings(timeline: Timeline) -> dict[str, object]:
    return as_json(timeline) | {"findings": [found.to_json() for found in findings_of(timeline)]}


def _run_as_json(run: Run) -> dict[str, object]:
    if run.timeline:
        return _with_findings(run.timeline)
    return {"profile": run.profile, "level": run.level.value, "refused": True}


@contextlib.contextmanager
def search_progress() -> Iterator[Callable[[int, int], None]]:
    """A line on standard error: redrawn on a terminal, and seldom repeated in a log."""
    on_terminal = sys.stderr.isatty()
    shown_at = time.monotonic()

    def show(schedules: int, findings: int) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at >= (0.1 if on_terminal else 2):
            shown_at = time.monotonic()
            line = f"Tried {counted(schedules, 'schedule')}, {counted(findings, 'finding')}..."
            click.echo(f"\r{line}\x1b[K" if on_terminal else line, nl=not on_terminal, err=True)

    try:
        yield show
    finally:
        if on_terminal:
            click.echo("\r\x1b[K", nl=False, err=True)
