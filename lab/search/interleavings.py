"""Trying every order of moves that can make a difference: source-set DPOR with sleep sets.

Two moves whose footprints do not conflict give the same result in either order, so only one order
need be run. After each run the search finds its *races*: conflicting moves of two actors with
nothing else ordering them. For each it plans a run in which the later one goes first.

    A: read x    A: write y    B: write z    B: write x
       `------------------ race ----------------'        so try B before A's read

A move that has been tried at a point *sleeps* in the later branches from that point, until a
conflicting move has run, so no two complete runs are equivalent. A statement that blocks is a move
like any other; the rest of it belongs to the move that wakes it.

The algorithm is from Abdulla, Aronis, Jonsson and Sagonas, "Optimal dynamic partial order
reduction" (2014). Here a footprint may change once its move goes first: see `_reverse`.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias

from skewdb.lab.playing.footprints import Footprint
from skewdb.lab.results.findings import Finding, Report
from skewdb.lab.results.timeline import Timeline

Progress: TypeAlias = Callable[[int, int], None]  # told the schedules and findings so far


@dataclass(frozen=True)
class Budget:
    schedules: int = 100_000
    seconds: float = 60


class Move(NamedTuple):
    """An actor's statements, up to the first that touches anything shared."""

    actor: int
    footprint: Footprint
    woken: frozenset[int] = frozenset()  # the others whose statements it let finish
    statement: str = ""  # if given, it must be the same whenever the move is replayed

    def conflicts(self, other: Move) -> bool:
        return self.footprint.conflicts(other.footprint)


class Run(Protocol):
    def ready(self) -> list[int]:
        """Who can move; nobody once the run is over."""

    def move(self, actor: int) -> Move: ...

    def judge(self) -> tuple[Timeline, list[Finding]]:
        """End a run that is over, and put the database back."""

    def abandon(self) -> None:
        """End a run that can show nothing new, and put the database back."""


class Diverged(Exception):
    """The same order of moves did not do the same again."""

    def __init__(self, expected: Move | None = None, found: Move | None = None) -> None:
        self.expected = expected
        self.found = found


@dataclass(slots=True)
class _Point:
    """A state on the present path."""

    ready: list[int]
    asleep: dict[int, Move]  # with those that have been tried from here
    planned: set[int] = field(default_factory=set)
    move: Move | None = None
    past: int = 0  # the points whose moves must come before this one's, as bits


class Search:
    """With a `prefix`, one share of a search whose shares have all the prefixes of that length."""

    def __init__(self, start: Callable[[], Run], prefix: Sequence[int] = ()) -> None:
        self.report = Report()
        self._start = start
        self._prefix = prefix
        self._path: list[_Point] = []
        self._moved: list[int] = []  # in the present run
        self._latest: tuple[list[_Point], list[int]] = [], []  # a run, and who was left after it

    def run(self, budget: Budget, until: Callable[[Report], object] = lambda _: False) -> Report:
        """`until` is called after each schedule, and ends the search by returning true."""
        report, started = self.report, time.monotonic()
        for more in self._runs():
            report.seconds = time.monotonic() - started
            report.complete = not more
            spent = report.schedules >= budget.schedules or report.seconds >= budget.seconds
            report.out_of_budget = more and spent
            if until(report) or spent:
                break
        return report

    def run_one(self, order: Sequence[int]) -> Report:
        """Follow an order as far as it can be followed, and then let everyone finish."""
        run = self._replay([])
        for actor in order:
            if actor in run.ready():
                self._move(run, actor)
        while ready := run.ready():
            self._move(run, ready[0])
        self._judge(run)
        return self.report

    def repeat_latest(self) -> None:
        """Raise Diverged unless it does the same again. A short search may replay nothing."""
        points, left = self._latest
        run = self._replay(points)
        if run.ready() != left:
            raise Diverged
        run.abandon()

    @property
    def order(self) -> tuple[int, ...]:
        return tuple(self._moved)

    def _move(self, run: Run, actor: int) -> Move:
        self._moved.append(actor)
        return run.move(actor)

    def _runs(self) -> Iterator[bool]:
        """Yields after each run whether another is planned."""
        branch: int | None = None
        if not self._enter_prefix():
            yield False
            return
        while True:
            self._descend(branch)
            branch = self._next_branch()
            yield branch is not None
            if branch is None:
                return

    def _enter_prefix(self) -> bool:
        """Earlier shares try the lower actors first, so those sleep. False if nothing is left."""
        for depth, chosen in enumerate(self._prefix):
            asleep = self._still_asleep()
            for actor in range(chosen + 1):
                run = self._replay(self._path)
                point = _Point(run.ready(), asleep)
                if actor in point.ready and actor not in asleep:
                    point.move = asleep[actor] = self._move(run, actor)
                run.abandon()
            if not point.ready:
                return not any(self._prefix[depth:])  # one share takes a run that is this short
            if point.move is None:
                return False
            del asleep[chosen]
            self._path.append(point)
            self._order_last()
        return True

    def _replay(self, points: Sequence[_Point]) -> Run:
        self._moved = []
        run = self._start()
        for point in points:
            assert point.move is not None
            if run.ready() != point.ready:
                raise Diverged
            move = self._move(run, point.move.actor)
            if move.statement != point.move.statement:
                raise Diverged(point.move, move)
            point.move = move
        return run

    def _descend(self, branch: int | None) -> None:
        """Replay the path, take the branch at its last point if there is one, and go to the end."""
        path = self._path
        run = self._replay(path if branch is None else path[:-1])
        if branch is not None:
            if run.ready() != path[-1].ready:
                raise Diverged
            path[-1].move = self._move(run, branch)
            self._order_last()
        while ready := run.ready():
            asleep = self._still_asleep()
            awake = [actor for actor in ready if actor not in asleep]
            if not awake:
                break
            last = path[-1].move.actor if path and path[-1].move else None
            actor = last if last in awake else awake[0]  # few switches make a schedule readable
            path.append(_Point(ready, asleep, move=self._move(run, actor)))
            self._order_last()
        self._latest = list(path), ready
        if ready:
            run.abandon()
        else:
            self._judge(run)

    def _judge(self, run: Run) -> None:
        timeline, findings = run.judge()
        self.report.schedules += 1
        self.report.serialization_errors += timeline.serialization_errors
        for finding in findings:
            finding.order = self.order
            self.report.add(finding)

    def _still_asleep(self) -> dict[int, Move]:
        if not self._path:
            return {}
        asleep, last = self._path[-1].asleep, self._path[-1].move
        assert last is not None
        return {actor: move for actor, move in asleep.items() if not move.conflicts(last)}

    def _order_last(self) -> None:
        """Work out what must come before the newest move, and plan to reverse each of its races."""
        path = self._path
        last, move, past = len(path) - 1, path[-1].move, 0
        assert move is not None
        races = []
        for position in reversed(range(last)):
            earlier = path[position].move
            if earlier is None or past >> position & 1:
                continue
            own = move.actor == earlier.actor or move.actor in earlier.woken
            if own or move.conflicts(earlier):
                past |= path[position].past | 1 << position
                if not own:
                    races.append(position)
        path[last].past = past
        for position in races:
            if position >= len(self._prefix):
                self._reverse(position, move)

    def _reverse(self, position: int, racer: Move) -> None:
        """Plan a run that, from this point, makes the racer's move before the one made there."""
        point, starters, between = self._path[position], [], []
        for later in self._path[position + 1 : -1]:
            if later.move and not later.past >> position & 1:
                between.append(later.move)
                if not later.past >> position:
                    starters.append(later.move.actor)
        # The racer itself may start only if its footprint at this point is known to allow it.
        known = point.asleep.get(racer.actor)
        if not between or (
            known
            and not any(racer.actor in (m.actor, *m.woken) or known.conflicts(m) for m in between)
        ):
            starters.append(racer.actor)
        starters = [actor for actor in starters if actor in point.ready]
        if starters and not any(a in point.planned or a in point.asleep for a in starters):
            point.planned.add(starters[0])

    def _next_branch(self) -> int | None:
        path = self._path
        while len(path) > len(self._prefix):
            point = path[-1]
            assert point.move is not None
            point.asleep[point.move.actor] = point.move
            if untried := point.planned - point.asleep.keys():
                return min(untried)
            path.pop()
        return None
