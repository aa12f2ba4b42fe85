"""A session's limit on time: a statement is interrupted at its first late pause."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeVar, cast

from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.system import QUERY_TIMEOUT, STATEMENT_TIMEOUT
from skewdb.txn.steps import FLUSH, Pause, T

TIMER_SLACK = 0.005  # seconds by which a driver's timer may fire early

Signal = TypeVar("Signal")  # a Pause, or anything else that is passed up


def within_time_limit(
    session: Session, sql: str, execution: Generator[Signal, None, T]
) -> Generator[Signal, None, T]:
    settings, clock = session.settings, session.engine.clock
    if settings.statement_seconds:
        seconds, timeout = settings.statement_seconds, STATEMENT_TIMEOUT
    elif settings.query_milliseconds and Words(sql, session.dialect.lexicon).accept(
        "SELECT", "WITH", "("
    ):
        seconds, timeout = settings.query_milliseconds / 1000, QUERY_TIMEOUT
    else:
        return (yield from execution)
    deadline = clock() + seconds
    try:
        while True:
            signal = next(execution)
            if not isinstance(signal, Pause) or signal is FLUSH:
                yield signal
                continue
            left = max(deadline - clock(), 0)
            cut_short = signal.seconds is None or signal.seconds >= left
            pause = Pause(signal.reason, left) if cut_short and signal.seconds != 0 else signal
            yield cast(Signal, pause)
            if cut_short and (session.client.waiting or clock() >= deadline - TIMER_SLACK):
                session.client.interruption = session.client.interruption or timeout()
    except StopIteration as stop:
        result: T = stop.value
        return result
    finally:
        execution.close()
