"""Timelines for the terminal: a column for each session, and time running down."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

import click
from wcwidth import wrap

from skewdb.client.terminal import width
from skewdb.client.text import printable
from skewdb.lab.results.narration import Tone, check_text, deadlock_text, told, wait_text
from skewdb.lab.results.timeline import Timeline

_NARROWEST = 20
_STYLES: dict[Tone, dict[str, Any]] = {
    "sql": {},
    "result": {"fg": "green"},
    "wait": {"fg": "yellow"},
    "wake": {"fg": "cyan"},
    "error": {"fg": "red"},
    "trace": {"dim": True},
}


def columns(timeline: Timeline, room: int, *, trace: bool) -> Iterator[str]:
    cells = [
        (event, [(tone, printable(text)) for tone, text in told(event, trace=trace)])
        for event in timeline.events
    ]
    margin = len(str(len(cells)))
    fair_share = max(_NARROWEST, (room - margin) // len(timeline.sessions) - 3)
    needed = {session: width(session) for session in timeline.sessions}
    for event, lines in cells:
        needed[event.session] = max(needed[event.session], *(width(text) for _, text in lines))
    sizes = {
        session: min(size, max(fair_share, width(session))) for session, size in needed.items()
    }

    def row(number: str, texts: dict[str, str], style: dict[str, Any]) -> str:
        parts = [number.rjust(margin)]
        for session, size in sizes.items():
            text = texts.get(session, "")
            parts.append((text and click.style(text, **style)) + " " * (size - width(text)))
        return " | ".join(parts).rstrip()

    yield row("", {session: session for session in sizes}, {"bold": True})
    yield "-+-".join("-" * size for size in (margin, *sizes.values()))
    for event, lines in cells:
        number = str(event.number)
        for tone, text in lines:
            for piece in wrap(text, sizes[event.session], subsequent_indent="  "):
                yield row(number, {event.session: piece}, _STYLES[tone])
                number = ""


def conclusions(timeline: Timeline) -> Iterator[str]:
    for anomaly in timeline.anomalies:
        headline = f"{anomaly.kind} ({anomaly.adya}): {anomaly.summary}"
        yield from _finding(headline, (f"{edge.kind}  {edge.text}" for edge in anomaly.edges))
    for deadlock in timeline.deadlocks:
        yield from _finding(f"deadlock: {deadlock_text(deadlock)}", map(wait_text, deadlock.waits))
    for check in timeline.checks:
        yield click.style(printable(check_text(check)), fg="green" if check.passed else "red")


def _finding(headline: str, reasons: Iterable[str]) -> Iterator[str]:
    yield click.style(printable(headline), fg="red", bold=True)
    yield from (f"  {printable(reason)}" for reason in reasons)


def grid(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Aligned. The first row is the heading, which is folded to keep the columns narrow."""
    heading, *body = rows
    sizes = [
        max(map(len, [*title.replace("-", "- ").split(), *cells]))
        for title, *cells in zip(*rows, strict=True)
    ]

    def line(cells: Iterable[str]) -> str:
        return "  ".join(map(str.ljust, cells, sizes)).rstrip()

    for words in zip_longest(*map(wrap, heading, sizes), fillvalue=""):
        yield click.style(line(words), bold=True)
    yield line("-" * size for size in sizes)
    yield from map(line, body)
