"""The lines of the table, as Markdown."""

from math import comb
from statistics import median
from typing import NamedTuple

COLUMNS = ("work", "skewdb", "other", "ratio (range)", "must reach", "aim", "p99 ms", "CPU µs")
COMMIT_COLUMNS = ("work", "here", "there", "ratio", "noise", "verdict", "p99 ms", "CPU µs")


class Target(NamedTuple):
    must: float
    aim: float


def heading(columns):
    return _line(*columns) + "\n" + "|---" * len(columns) + "|"


def comparison(work, unit, rounds, target=None):
    """`rounds` are pairs of Samples, ours first."""
    ratios = _ratios(unit, rounds)
    ratio = median(ratios)
    bars = [_judged(f"{bar:g}×", ratio >= bar) for bar in target] if target else ["", ""]
    return _paired(work, unit, rounds, f"{ratio:.2f}× ({ratios[0]:.2f} to {ratios[-1]:.2f})", *bars)


def difference(work, unit, rounds):
    """`comparison`, for two commits."""
    ratios = _ratios(unit, rounds)
    noise, verdict = "", "too few rounds"
    if bounds := _median_bounds(ratios):
        low, high = bounds
        noise = f"{low:.3f} to {high:.3f}"
        verdict = "faster" if low > 1 else "**slower**" if high < 1 else "within noise"
    return _paired(work, unit, rounds, f"{median(ratios):.3f}×", noise, verdict)


def _ratios(unit, rounds):
    """In order of size. One above 1 is always in our favour."""
    power = 1 if unit.endswith("/s") else -1
    return sorted((ours.value / other.value) ** power for ours, other in rounds)


def _median_bounds(ordered):
    """Where the true median lies with 95% confidence, by the sign test. None for under six."""
    count, bounds, chance = len(ordered), None, 0
    for rank in range(count):
        chance += 2 * comb(count, rank) / 2**count
        if chance > 0.05:
            break
        bounds = ordered[rank], ordered[-1 - rank]
    return bounds


def _paired(work, unit, rounds, *judgement):
    sides = list(zip(*rounds, strict=True))

    def medians(field):
        figures = [[getattr(sample, field) for sample in side] for side in sides]
        return [] if figures[0][0] is None else [_number(median(side)) for side in figures]

    return _line(
        work,
        *(f"{value} {unit}" for value in medians("value")),
        *judgement,
        " / ".join(medians("p99_ms")),
        " / ".join(medians("cpu_us")),
    )


def figure(work, value, unit, limits=()):
    bars = [_judged(f"under {limit:,} {unit}", value < limit) for limit in limits]
    return _line(work, f"{_number(value)} {unit}", "", "", *(bars or ["", ""]), "", "")


def _judged(bar, reached):
    return f"{bar}: {'yes' if reached else '**no**'}"


def _number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _line(*cells):
    return "| " + " | ".join(cells) + " |"
