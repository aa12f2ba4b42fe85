"""A finding in application code as a schedule file, which can be played without that code."""

from __future__ import annotations

import re

from skewdb.client.connection import Connection, Target
from skewdb.client.dump import WRITERS, Progress
from skewdb.client.snapshot import Snapshot
from skewdb.lab.results.findings import Finding
from skewdb.lab.schedules.schedule import SETUP, Schedule, Step, options_comment
from skewdb.sqlengine.engine import find_dialect
from skewdb.storage.schema import DialectName

_LEADING_COMMENTS = re.compile(r"\A(\s|--.*)*")


def schedule_text(finding: Finding, database: Target, dialect: DialectName) -> str:
    """Its setup is a dump of the database as it is now."""
    with Connection(database) as connection:
        snapshot = Snapshot(connection, Progress(quiet=True))
        dump = "".join(WRITERS[dialect](snapshot, False))
    statements = (
        _LEADING_COMMENTS.sub("", sql)
        for sql in find_dialect(dialect).lexicon.split_statements(dump)
    )
    setup = tuple(Step(SETUP, sql) for sql in statements if sql)
    timeline = finding.timeline
    return options_comment(timeline.profile, timeline.level) + str(Schedule(setup, finding.steps))
