"""Pure work that cannot be cut into turns is done *aside*.

It is yielded upward as a Job. The server takes the job to another thread, serves its other clients
meanwhile, and wakes the statement. Any other driver just resumes the statement, which then does the
job itself. So a job may read what nobody changes, and must change nothing that others read.

Handing over takes longer than most work does. So work is first tried in place, under a meter
(storage/effort.py), and is begun again aside only if it proves long.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import inf
from sys import maxsize
from typing import Any, Generic

from skewdb.storage.effort import (
    Meter,
    TooLong,
    attempt,
    running_meter,
    short_meter,
    spend,
)
from skewdb.storage.values.types import Row
from skewdb.txn.locks import Waiter
from skewdb.txn.steps import Pause, Reason, Steps, Stream, T

STEPS_PER_ROW = 4  # of the rows in which turns are counted
BYTES_PER_PIECE = 8 << 20
_UNTIL_DONE = Pause(Reason.ASIDE, None)


class Job(Generic[T]):
    def __init__(self, work: Callable[[], T], room: float) -> None:
        self._work = work
        self.meter = Meter(inf, room, is_aside=True)
        self.is_taken = False
        self.results: list[T] = []
        self.errors: list[BaseException] = []

    def take(self) -> Callable[[], None]:
        """For a driver, which calls this somewhere else and then wakes the client."""
        self.is_taken = True
        return self.run

    def run(self) -> None:
        try:
            self.results.append(self.meter.run(self._work))
        except Exception as error:
            self.errors.append(error)
        finally:
            del self  # or the error's traceback would keep the job, and the job the error


def aside(client: Waiter, work: Callable[[], T], room: float = inf) -> Steps[T]:
    """Raises TooLong if the work would make more than `room` bytes."""
    job = Job(work, room)
    try:
        yield from client.pause(Pause(Reason.ASIDE, 0, job))
        if not job.is_taken:
            job.run()
        while not (job.results or job.errors):
            yield from client.pause(_UNTIL_DONE)
    finally:
        job.meter.room = -inf  # one that is abandoned stops when it next spends
    if not (job.errors and isinstance(job.errors[0], TooLong)):
        job.meter.accept()
    if job.errors:
        raise job.errors.pop()
    return job.results.pop()


def patiently(client: Waiter, work: Callable[..., T], *arguments: Any) -> Steps[T]:
    """In place if it is short, and otherwise aside."""
    if running_meter():
        return work(*arguments)
    try:
        return _counted(client, short_meter(), work, *arguments)
    except TooLong:
        pass
    return (yield from aside(client, partial(work, *arguments)))


def _counted(client: Waiter, meter: Meter, work: Callable[..., T], *arguments: Any) -> T:
    steps = meter.steps
    result = attempt(meter, work, *arguments)
    client.effort += int(steps - meter.steps) // STEPS_PER_ROW
    return result


class Paced:
    """A function from rows to rows, of which even one may take long or be large."""

    __slots__ = ("_client", "_is_pure", "_piece", "_weigh", "_work")

    def __init__(
        self,
        client: Waiter,
        work: Callable[[list[Row]], list[Row]],
        weigh: Callable[[list[Row]], tuple[int, int]],
        is_pure: bool,
    ) -> None:
        """`weigh` gives the steps and the bytes that the work itself does not spend."""
        self._client = client
        self._work = work
        self._weigh = weigh
        self._is_pure = is_pure
        self._piece = 0  # how many rows go aside together, once any have

    def __call__(self, rows: list[Row]) -> list[Row]:
        spend(*self._weigh(rows))
        return self._work(rows)

    def pieces(self, rows: list[Row]) -> Stream:
        """The result, in batches that are small enough to hold."""
        client = self._client
        if not self._is_pure:  # it cannot be tried twice, so all that it can do is take turns
            for row in rows:
                if result := _counted(client, Meter(maxsize, inf), self, [row]):
                    yield result
                if client.tired_after(1):
                    yield from client.pause()
            return
        if running_meter():
            yield from filter(None, [self(rows)])
            return
        try:
            if self._piece and len(rows) > 1:
                raise TooLong
            result = _counted(client, short_meter(), self, rows)
        except TooLong:
            pass
        else:
            if result:
                yield result
            if client.tired_after(0):
                yield from client.pause()
            return
        yield from self._aside(rows)

    def _aside(self, rows: list[Row]) -> Stream:
        start, self._piece = 0, min(2 * self._piece or len(rows), len(rows))
        while piece := rows[start : start + self._piece]:
            room = BYTES_PER_PIECE if len(piece) > 1 else inf
            try:
                result = yield from aside(self._client, partial(self, piece), room)
            except TooLong:
                self._piece = max(len(piece) // 4, 1)
                continue
            start += len(piece)
            if result:
                yield result

    def whole(self, rows: list[Row]) -> Steps[list[Row]]:
        """For a filter, whose result takes no more room."""
        kept: list[Row] = []
        for item in self.pieces(rows):
            if isinstance(item, list):
                kept += item
            else:
                yield item
        return kept
