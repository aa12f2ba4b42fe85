"""What a search found, as data, as JSON and as the text that a failing `assert` shows."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from itertools import groupby
from typing import Any

from skewdb.client.text import counted, printable
from skewdb.lab.results.narration import deadlock_text, setting_used, told, wait_text
from skewdb.lab.results.timeline import Deadlock, Event, Timeline
from skewdb.lab.schedules.schedule import Step
from skewdb.txn.history.anomalies import Anomaly

DEADLOCK, FAILED_CHECK = "deadlock", "failed check"
ERROR, HANG, NONDETERMINISM = "worker error", "hang", "nondeterminism"

LONGEST_SQL = 300
WIDTH = 98

_LONG_SELECT_LIST = re.compile(r"^SELECT (?:[^(),]+, ){2,}[^(),]+? FROM ")


@dataclass(repr=False)
class Finding:
    """One thing that can go wrong, with the shortest run found that shows it."""

    kind: str
    summary: str
    timeline: Timeline
    subject: tuple[str, ...] = ()  # the tables, check or error; one finding is kept for each
    anomaly: Anomaly | None = None
    deadlock: Deadlock | None = None
    details: list[str] = field(default_factory=list)
    schedule: str = ""  # from a schedule file's search: the text of one that shows it
    steps: tuple[Step, ...] = ()  # the statements of the run
    order: tuple[int, ...] = ()  # who moved at each turn, by position among sessions or workers
    gone_at: list[str] = field(default_factory=list)  # levels at which a complete search lacks it
    other_levels: dict[str, str] = field(default_factory=dict)  # the outcome at each level tried
    replayer: Callable[[], Report] | None = field(default=None, compare=False)

    @property
    def key(self) -> tuple[str, ...]:
        return self.kind, *self.subject

    def replay(self) -> Report:
        """Run the workers again in exactly this order, for instance under a debugger."""
        if self.replayer is None:
            raise ValueError("Only a finding of Database.explore has workers to run again.")
        return self.replayer()

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "summary": self.summary,
            "adya": self.anomaly.adya if self.anomaly else None,
            "cycle": [_plain(edge) for edge in self.anomaly.edges] if self.anomaly else [],
            "details": self.details,
            "schedule": self.schedule,
            "gone_at": self.gone_at,
            "other_levels": self.other_levels,
            "timeline": [_plain(event) for event in self.timeline.events],
        }

    def __repr__(self) -> str:
        return "\n".join(finding_lines([self]))


@dataclass(repr=False)
class Report:
    """The outcome of a search. Its text, which a failing `assert` shows, tells the whole story."""

    findings: list[Finding] = field(default_factory=list)
    schedules: int = 0  # run to their end
    complete: bool = False  # every interleaving is equivalent to one of them
    out_of_budget: bool = False  # it stopped for lack of schedules or seconds
    serialization_errors: int = 0
    seconds: float = 0

    @property
    def ok(self) -> bool:
        """Whether nothing was found. Only with `complete` does it mean that there is nothing."""
        return not self.findings

    def add(self, finding: Finding) -> None:
        """Keep it if it is the first of its kind, or is shown by a simpler run."""
        for position, known in enumerate(self.findings):
            if known.key == finding.key:
                self.findings[position] = min(known, finding, key=_complexity)
                return
        self.findings.append(finding)

    def to_json(self) -> dict[str, Any]:
        return {
            "schedules": self.schedules,
            "complete": self.complete,
            "serialization_errors": self.serialization_errors,
            "findings": [finding.to_json() for finding in self.findings],
        }

    def __str__(self) -> str:
        return "\n".join(report_lines(self))

    __repr__ = __str__  # pytest shows an assertion's message by its repr


def _complexity(finding: Finding) -> tuple[int, ...]:
    timeline = finding.timeline
    names = [event.session for event in timeline.events]
    troubles = len(timeline.deadlocks) + timeline.serialization_errors
    waits = sum(event.resumed for event in timeline.events)
    return troubles, waits, sum(map(str.__ne__, names, names[1:]))


def findings_of(timeline: Timeline) -> list[Finding]:
    found = [
        Finding(anomaly.kind, anomaly.summary, timeline, anomaly.tables, anomaly=anomaly)
        for anomaly in timeline.anomalies
    ]
    for deadlock in timeline.deadlocks:
        names = " and ".join(sorted({event.session for event in deadlock.waits}))
        summary = (
            f"{names} wait for each other" if deadlock.detected else f"nothing can wake {names}"
        )
        found.append(Finding(DEADLOCK, summary, timeline, deadlock.tables, deadlock=deadlock))
    return found + [
        Finding(FAILED_CHECK, f"{check.text} {check.outcome}", timeline, (check.text,))
        for check in timeline.checks
        if not check.passed
    ]


def as_json(timeline: Timeline) -> dict[str, Any]:
    described: dict[str, Any] = _plain(timeline)
    return described


def _plain(value: Any) -> Any:
    """As JSON has it: a dataclass or named tuple is an object."""
    if hasattr(value, "__dataclass_fields__"):
        value = asdict(value)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


# As text: for each finding what happened, step by step, and why it is wrong.


def report_lines(report: Report) -> Iterator[str]:
    groups: dict[object, list[Finding]] = {}
    for finding in report.findings:
        groups.setdefault(finding.schedule or id(finding.timeline), []).append(finding)
    for group in groups.values():
        yield from finding_lines(group)
        yield ""
    found = counted(len(report.findings), "finding") if report.findings else "No findings"
    extent = "complete" if report.complete else "NOT complete"
    yield (
        f"{found} in {counted(report.schedules, 'schedule')} ({report.seconds:.1f} s). "
        f"The search was {extent}{': it was cut by its budget' * report.out_of_budget}."
    )
    if report.serialization_errors:
        errors = counted(report.serialization_errors, "serialization error")
        yield f"The engine raised {errors} to prevent anomalies; be ready to retry."


def finding_lines(findings: Sequence[Finding]) -> Iterator[str]:
    """Findings that one run shows."""
    return map(printable, _lines(findings))


def _lines(findings: Sequence[Finding]) -> Iterator[str]:
    for finding in findings:
        adya = f" ({finding.anomaly.adya})" if finding.anomaly else ""
        yield f"{finding.kind.upper()}{adya}: {' '.join(finding.summary.split())}"
    first = findings[0]
    yield f"in {setting_used(first.timeline)}"
    if first.timeline.events:
        yield ""
        yield from _story(first.timeline.events)
    for finding in findings:
        if reasons := list(_reasons(finding)):
            yield ""
            yield from (f"  {reason}" for reason in reasons)
    if first.replayer:
        yield ""
        yield f"  To run it again: finding.replay(), or explore(..., order={list(first.order)})"
    elif first.schedule:
        yield ""
        yield "  To see it again, give this to `skewdb play`:"
        yield from (f"    {line}" for line in first.schedule.splitlines())


def _story(events: Sequence[Event]) -> Iterator[str]:
    width = max((len(event.session) for event in events), default=0)
    previous: dict[str, Event] = {}
    for event in events:
        earlier = previous.get(event.session)
        previous[event.session] = event
        head = f"  {f'[{event.number}]':>5} {event.session:{width}}  "
        lines = [line.text for line in told(event) if line.tone != "sql"]
        if not event.resumed:
            lines.insert(0, _brief(event.sql))
        if len(lines) == 2 and len(head) + len(lines[0]) + len(lines[1]) < WIDTH:
            lines = ["  ".join(lines)]
        if event.source and (earlier is None or earlier.source != event.source):
            lines.append(f"at {event.source}")
        yield head + lines[0]
        yield from (f"{' ' * len(head)}  {line}" for line in lines[1:])


def _brief(sql: str) -> str:
    text = " ".join(sql.split())
    if len(text) > 80:
        text = _LONG_SELECT_LIST.sub("SELECT ... FROM ", text)
    return text if len(text) <= LONGEST_SQL else text[: LONGEST_SQL - 3] + "..."


def _is_serial(events: Sequence[Event]) -> bool:
    turns = [session for session, _ in groupby(event.session for event in events)]
    return 1 < len(turns) == len(set(turns))


def _reasons(finding: Finding) -> Iterator[str]:
    if finding.anomaly:
        edges = finding.anomaly.edges
        for edge in edges:
            order = f"{edge.source} before {edge.target}: " if len(edges) > 1 else ""
            yield order + edge.text
        if len(edges) > 1:
            yield "No serial order satisfies " + ("both." if len(edges) == 2 else "them all.")
    if finding.deadlock:
        yield from map(wait_text, finding.deadlock.waits)
        yield f"{deadlock_text(finding.deadlock)}."
    if finding.kind in (FAILED_CHECK, ERROR) and _is_serial(finding.timeline.events):
        yield "This needs no race: here they ran one after another."
    for detail in finding.details:
        yield from textwrap.wrap(detail, WIDTH, break_long_words=False, break_on_hyphens=False)
    for level, outcome in finding.other_levels.items():
        yield f"At {level}, the {finding.kind} {outcome}."
