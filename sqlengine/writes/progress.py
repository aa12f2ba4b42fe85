"""How a running write treats doubtful values, in and out of strict mode."""

from __future__ import annotations

from skewdb.sqlengine.expressions.context import Context
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.values import DATA_TOO_LONG, DATA_TRUNCATED


class Progress:
    """One run of a write: which row it is at, and how it treats doubtful values."""

    __slots__ = ("context", "ignore", "row", "tolerates_null")

    def __init__(self, context: Context, ignore: bool, single_row: bool = False) -> None:
        self.context = context
        self.ignore = ignore
        self.row = 0
        context.strict = context.session.settings.strict and not ignore
        self.tolerates_null = ignore or not (context.strict or single_row)

    def complain(self, problem: SqlError) -> None:
        if "row" in problem.details:
            problem.details["row"] = self.row
        if problem.condition is DATA_TOO_LONG and not self.context.strict:
            problem = DATA_TRUNCATED(**problem.details)
        self.context.complain(problem)
