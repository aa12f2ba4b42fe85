"""What is legal in a schedule but probably not meant, and would make it look harmless."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches

from skewdb.lab.schedules.schedule import CHECK, SETUP, Schedule, Step

_MEANT = {CHECK: CHECK, SETUP: SETUP}
_MEANT |= dict.fromkeys(("assert", "expect", "verify", "invariant"), CHECK)
_MEANT |= dict.fromkeys(("init", "given", "schema"), SETUP)
_OPENS = re.compile(
    r"(?is)BEGIN\b|START\s+TRANSACTION|XA\s+(START|BEGIN)|SET\b.*\bautocommit\W+(0|OFF|FALSE)"
).match
_NEEDS_ONE = re.compile(
    r"(?is)(COMMIT|ROLLBACK|SAVEPOINT)\b(?!\s+PREPARED)|SELECT\b.*\bFOR\s+(UPDATE|SHARE)"
).match
_READS = re.compile(r"(?i)SELECT\b").match
_WRITES = re.compile(r"(?i)(INSERT|UPDATE|DELETE|REPLACE)\b").match
_ADVICE = "commits by itself (autocommit); put BEGIN and COMMIT around those that belong together"


def doubts(schedule: Schedule) -> Iterator[str]:
    """Any word may name a session, and autocommit may be meant, so these are only warnings."""
    loose = []  # the sessions that open no transaction
    for session in schedule.sessions:
        steps = [step for step in schedule.steps if step.session == session]
        if any(_OPENS(step.sql) for step in (*schedule.setup, *steps)):
            continue
        loose.append(steps)
        for word in get_close_matches(session.lower(), _MEANT, n=1, cutoff=0.8):
            yield (
                f"line {steps[0].line}: `{session}:` names a session;"
                f" did you mean `{_MEANT[word]}:`?"
            )
    if len(loose) == len(schedule.sessions):
        yield f"no session has a BEGIN, so each statement {_ADVICE}"
        return
    for first, *_ in filter(_looks_like_a_transaction, loose):
        yield f"line {first.line}: {first.session} has no BEGIN, so each statement {_ADVICE}"


def _looks_like_a_transaction(steps: Sequence[Step]) -> bool:
    first_read = next((n for n, step in enumerate(steps) if _READS(step.sql)), len(steps))
    writes_after = any(_WRITES(step.sql) for step in steps[first_read:])
    return writes_after or (len(steps) > 1 and any(_NEEDS_ONE(step.sql) for step in steps))
