"""A schedule: the statements of several sessions in one order, and its text form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

SETUP, CHECK = "setup", "check"


class ScheduleError(Exception):
    """A schedule that cannot be run."""

    def __init__(self, problem: str, line: int = 0) -> None:
        super().__init__(problem, line)
        self.problem = problem
        self.line = line

    def __str__(self) -> str:
        return f"line {self.line}: {self.problem}" if self.line else self.problem


class Step(NamedTuple):
    session: str  # or SETUP or CHECK
    sql: str  # one statement, without its delimiter
    line: int = 0  # in the file; 0 if it is in none


@dataclass(frozen=True)
class Schedule:
    setup: tuple[Step, ...] = ()
    steps: tuple[Step, ...] = ()
    checks: tuple[Step, ...] = ()  # queries that must come out true at the end

    @property
    def sessions(self) -> list[str]:
        """In the order of their first steps."""
        return list(dict.fromkeys(step.session for step in self.steps))

    def __str__(self) -> str:
        """The text of a schedule file. A statement's further lines are indented."""
        steps = (*self.setup, *self.steps, *self.checks)
        return "".join(f"{step.session}: {_indented(step.sql)}\n" for step in steps)


def options_comment(profile: str, level: str) -> str:
    """A first line that says how to play a file."""
    return f"# --profile {profile} --level {level.lower().replace(' ', '-')}\n"


def _indented(sql: str) -> str:
    first, *others = sql.strip().split("\n")
    return "\n".join([first, *(line if line[:1].isspace() else f"  {line}" for line in others)])
