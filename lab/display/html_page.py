"""A report as one HTML page that needs no script and fetches nothing.

It is built as a tree and never from strings, so users' text can only ever be text.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from skewdb.client.text import printable_lines
from skewdb.lab.results.narration import check_text, deadlock_text, told, wait_text
from skewdb.lab.results.timeline import Event, Timeline

_CSS = """
:root { color-scheme: light dark; --ink: #1d2430; --paper: #fff; --faint: #626c7a; --rule: #dde1e7;
  --good: #17703c; --wait: #8f5a00; --wake: #0b6a8a; --bad: #b3261e; --mark: #fdf0ee }
@media (prefers-color-scheme: dark) { :root { --ink: #e3e7ee; --paper: #15181e; --faint: #99a3b2;
  --rule: #323944; --good: #6fd394; --wait: #f0bd5e; --wake: #6cc9e8; --bad: #ff8f87;
  --mark: #33201f } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; font-size: 1.2rem } h3 { margin: 0; color: var(--bad) }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .3rem .7rem;
  border-bottom: 1px solid var(--rule) }
.timeline { table-layout: fixed; min-width: 32rem; margin: 1rem 0 }
.timeline tr > :first-child { width: 2rem; color: var(--faint); font-weight: normal }
.timeline td { border-left: 1px solid var(--rule) }
.timeline td, pre { font: 13px/1.5 ui-monospace, monospace; white-space: pre-wrap }
.involved { background: var(--mark) } tr:target { outline: 2px solid var(--wake) }
.waiting { box-shadow: inset 4px 0 var(--wait) }
.result, .passed { color: var(--good) } .wait { color: var(--wait) } .wake, a { color: var(--wake) }
.error { color: var(--bad) } .trace { color: var(--faint); font-size: 12px }
figure { display: flex; flex-wrap: wrap; gap: 0 2rem; align-items: center; margin: 1rem 0 }
figcaption { flex: 1 1 20rem } svg { width: 22rem; max-width: 100% }
svg rect { fill: var(--mark); stroke: var(--ink) } svg polygon { fill: var(--bad) }
svg path { fill: none; stroke: var(--bad); stroke-width: 1.6 }
svg text { fill: var(--ink); font-size: 13px; text-anchor: middle; dominant-baseline: central }
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_RADIUS, _NODE = 110, complex(84, 30)  # points are complex numbers, x + iy
_LONGEST_NAME = 10


class Section(NamedTuple):
    heading: str
    timeline: Timeline
    notes: Sequence[str] = ()
    schedule: str = ""  # the text that replays it


class _Arrow(NamedTuple):
    source: str
    target: str
    label: str
    text: str
    numbers: tuple[int, ...]  # of the statements at its ends


def _tag(name: str, /, *content: Element | str, **attributes: object) -> Element:
    """`class_` stands for class, and `aria_label` for aria-label."""
    named = {key.rstrip("_").replace("_", "-"): str(value) for key, value in attributes.items()}
    element = Element(name, {key: value for key, value in named.items() if value})
    for part in content:
        if isinstance(part, Element):
            element.append(part)
            continue
        text = "\n".join(printable_lines(part))
        if len(element):
            element[-1].tail = (element[-1].tail or "") + text
        else:
            element.text = (element.text or "") + text
    return element


def page(
    title: str,
    sections: Iterable[Section],
    summary: Sequence[str] = (),
    table: Sequence[Sequence[str]] = (),
) -> str:
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        _tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", title),
        _tag("style", _CSS),
    )
    body = _tag("body", _tag("h1", title), *(_tag("p", line) for line in summary))
    if table:
        rows = (
            _tag("tr", *(_tag("td" if index else "th", cell) for cell in row))
            for index, row in enumerate(table)
        )
        body.append(_tag("div", _tag("table", *rows), class_="scroll"))
    for index, section in enumerate(sections, 1):
        body.append(_tag("section", *_section(section, f"run{index}")))
    root = _tag("html", head, body, lang="en")
    return "<!doctype html>\n" + tostring(root, encoding="unicode", method="html")


def _section(section: Section, anchor: str) -> Iterator[Element]:
    timeline, cycles = section.timeline, list(_cycles(section.timeline))
    involved = {number for *_, arrows in cycles for arrow in arrows for number in arrow.numbers}
    yield _tag("h2", section.heading)
    yield from (_tag("p", note) for note in section.notes)
    for headline, summary, arrows in cycles:
        reasons = _tag("ol", *(_reason(arrow, anchor) for arrow in arrows))
        caption = _tag("figcaption", _tag("h3", headline), _tag("p", summary), reasons)
        yield _tag("figure", _graph(headline, arrows), caption)
    yield _tag("div", _timeline(timeline, involved, anchor), class_="scroll")
    for check in timeline.checks:
        yield _tag("p", check_text(check), class_="passed" if check.passed else "error")
    if section.schedule:
        yield _tag("details", _tag("summary", "The schedule file"), _tag("pre", section.schedule))


def _cycles(timeline: Timeline) -> Iterator[tuple[str, str, list[_Arrow]]]:
    for anomaly in timeline.anomalies:
        arrows = [
            _Arrow(
                e.source, e.target, e.kind, f"{e.kind}: {e.text}", (e.first.number, e.second.number)
            )
            for e in anomaly.edges
        ]
        yield f"{anomaly.kind} ({anomaly.adya})", anomaly.summary, arrows
    for deadlock in timeline.deadlocks:
        waits = deadlock.waits
        arrows = [
            _Arrow(event.session, holder.session, "waits", wait_text(event), (event.number,))
            for event, holder in zip(waits, (*waits[1:], waits[0]), strict=True)
        ]
        yield "deadlock", deadlock_text(deadlock), arrows


def _reason(arrow: _Arrow, anchor: str) -> Element:
    """Each [3] in its sentence leads to that statement."""
    parts: list[Element | str] = []
    rest = arrow.text
    for number in arrow.numbers:
        before, mention, after = rest.partition(f"[{number}]")
        if mention:
            parts += [before, _tag("a", mention, href=f"#{anchor}-{number}")]
            rest = after
    return _tag("li", *parts, rest)


def _timeline(timeline: Timeline, involved: set[int], anchor: str) -> Element:
    names = (_tag("th", session, scope="col") for session in timeline.sessions)
    table = _tag("table", _tag("tr", _tag("th", "#"), *names), class_="timeline")
    waiting: dict[str, bool] = {}
    for event in timeline.events:
        waiting[event.session] = event.wait is not None
        row = _tag("tr", id="" if event.resumed else f"{anchor}-{event.number}")
        row.append(_tag("th", str(event.number), scope="row"))
        for session in timeline.sessions:
            own = session == event.session
            marks = {"waiting": waiting.get(session), "involved": own and event.number in involved}
            classes = " ".join(name for name, applies in marks.items() if applies)
            row.append(_tag("td", *(_lines(event) if own else ()), class_=classes))
        table.append(row)
    return table


def _lines(event: Event) -> Iterator[Element]:
    return (_tag("div", text, class_=tone) for tone, text in told(event, trace=True))


def _graph(name: str, arrows: Sequence[_Arrow]) -> Element:
    """Nodes on a circle, clockwise from the left, with the arrows bowed outwards."""
    nodes = list(dict.fromkeys(node for arrow in arrows for node in (arrow.source, arrow.target)))
    radius = _RADIUS * max(1, len(nodes) / 5)
    angles = (math.pi + 2 * math.pi * index / len(nodes) for index in range(len(nodes)))
    points = {
        node: radius * complex(math.cos(angle), math.sin(angle))
        for node, angle in zip(nodes, angles, strict=True)
    }
    across = radius + 76
    down = across if len(nodes) > 2 else 76
    svg = _tag("svg", role="img", aria_label=f"The graph of the {name}")
    svg.set("viewBox", f"{-across} {-down} {2 * across} {2 * down}")
    for index, arrow in enumerate(arrows, 1):
        svg.extend(_arrow(points[arrow.source], points[arrow.target], f"{index}. {arrow.label}"))
    for node, point in points.items():
        corner = point - _NODE / 2
        svg.append(_tag("rect", **_at(corner), width=_NODE.real, height=_NODE.imag, rx=15))
        short = node if len(node) <= _LONGEST_NAME else node[: _LONGEST_NAME - 1] + "…"
        svg.append(_tag("text", short, _tag("title", node), **_at(point)))
    return svg


def _arrow(source: complex, target: complex, label: str) -> Iterator[Element]:
    outwards = (target - source) / abs(target - source) * -1j
    bend = (source + target) / 2 + outwards * abs(target - source) * 0.33
    start, tip = _border(source, bend), _border(target, bend)
    back = (bend - tip) / abs(bend - tip) * 10
    yield _tag("path", d=f"M{_pair(start)} Q{_pair(bend)} {_pair(tip + back)}")
    corners = (tip, tip + back * (1 + 0.45j), tip + back * (1 - 0.45j))
    yield _tag("polygon", points=" ".join(map(_pair, corners)))
    middle = (start + 2 * bend + tip) / 4
    clearance = complex(outwards.real * (len(label) * 4 + 12), outwards.imag * 20)
    yield _tag("text", label, **_at(middle + clearance))


def _border(centre: complex, towards: complex) -> complex:
    """Where a line from the middle of a node leaves its box."""
    way = towards - centre
    return centre + way / max(abs(way.real) / _NODE.real, abs(way.imag) / _NODE.imag) * 0.54


def _pair(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"


def _at(point: complex) -> dict[str, str]:
    return {"x": f"{point.real:.1f}", "y": f"{point.imag:.1f}"}
