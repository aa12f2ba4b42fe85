"""Which of MySQL's errors may stand for a gap, and where to look each up."""

from __future__ import annotations

from pathlib import Path

from skewdb.sqlengine.execution.gaps import Failed, Gaps, column, named, phrase
from skewdb.storage.errors.general import NO_SUCH_COLUMN, NO_SUCH_TABLE, SYNTAX
from skewdb.storage.errors.queries import UNKNOWN_TARGET
from skewdb.storage.errors.system import UNKNOWN_VARIABLE
from skewdb.storage.errors.values import ARGUMENT_COUNT, NO_SUCH_FUNCTION, UNKNOWN_TYPE


def _catalog(failed: Failed) -> str | None:
    name = "{database}.{table}".format_map(failed.details).lower()
    if failed.gaps.names["catalog"].get(name) == []:
        return f"the system table {name}"
    return phrase(failed, holding=failed.details["table"])


def _arguments(failed: Failed) -> str | None:
    name, count = failed.details["name"], failed.details.get("count")
    is_real = [str(count)] in failed.gaps.names["function"].get(name.lower(), ())
    return f"{name} with {count} arguments" if is_real else None


GAPS = Gaps(
    Path(__file__).parent,
    {
        SYNTAX: phrase,
        UNKNOWN_TYPE: phrase,
        NO_SUCH_FUNCTION: named("function"),
        ARGUMENT_COUNT: _arguments,
        UNKNOWN_VARIABLE: named("variable"),
        NO_SUCH_TABLE: _catalog,
        NO_SUCH_COLUMN: column,
        UNKNOWN_TARGET: lambda failed: phrase(failed, holding="HISTORY"),
    },
)
