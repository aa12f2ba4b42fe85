"""Read one database as of one moment, and stream it through a dialect's writer."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from skewdb.client import dump_mysql, dump_postgres
from skewdb.client.connection import Connection, Target
from skewdb.client.errors import ClientError
from skewdb.client.snapshot import Snapshot
from skewdb.client.text import counted, printable, printable_lines

# A writer turns a snapshot into SQL text; its flag says whether to create the database too.
Writer: TypeAlias = Callable[[Snapshot, bool], Iterator[str]]

WRITERS: dict[str, Writer] = {"mysql": dump_mysql.write, "postgres": dump_postgres.write}

# Not SQL, so that loading a dump that broke off fails instead of seeming to succeed.
_INCOMPLETE = "\nTHIS DUMP IS INCOMPLETE;\n"


@dataclass(slots=True)
class Progress:
    """A line for each table. It is redrawn on a terminal, and seldom repeated in a log."""

    quiet: bool
    shown_at: float = 0
    total_rows: int = 0

    def __call__(self, table: str, rows: int, finished: bool) -> None:
        on_terminal = sys.stderr.isatty() and not sys.stdout.isatty()
        now = time.monotonic()
        if finished:
            self.total_rows += rows
        elif now - self.shown_at < (0.1 if on_terminal else 5):
            return
        self.shown_at = now
        line = f"{table}: {counted(rows, 'row')}"
        if finished:
            self.say(line.ljust(len(line) + 3) if on_terminal else line)
        else:
            self.say(line + "...", end="\r" if on_terminal else "\n")

    def say(self, line: str, end: str = "\n") -> None:
        if not self.quiet:
            print(printable(line), end=end, file=sys.stderr, flush=True)


def run_dump(target: Target, dialect: str, *, create_database: bool, quiet: bool) -> None:
    progress = Progress(quiet, shown_at=time.monotonic())
    on_terminal = sys.stdout.isatty()
    with Connection(target) as connection:
        snapshot = Snapshot(connection, progress)
        try:
            for text in WRITERS[dialect](snapshot, create_database):
                sys.stdout.write("\n".join(printable_lines(text)) if on_terminal else text)
        except (ClientError, KeyboardInterrupt):
            sys.stdout.write(_INCOMPLETE)
            raise
    sys.stdout.flush()
    progress.say(
        f"Dumped {counted(len(snapshot.tables), 'table')}, {counted(len(snapshot.views), 'view')}"
        f" and {counted(progress.total_rows, 'row')}."
    )
