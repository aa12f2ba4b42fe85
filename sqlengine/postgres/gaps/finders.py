"""Which of PostgreSQL's errors may stand for a gap, and where to look each up."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from skewdb.sqlengine.execution.gaps import Failed, Gaps, column, named, phrase
from skewdb.sqlengine.postgres.functions.registry import is_array
from skewdb.sqlengine.postgres.types.builtin import TYPES
from skewdb.sqlengine.postgres.types.casts import When, when_cast
from skewdb.storage.errors import postgres_values as errors
from skewdb.storage.errors.general import NO_SUCH_COLUMN, NO_SUCH_TABLE, SYNTAX
from skewdb.storage.errors.schema import NO_OPERATOR_CLASS
from skewdb.storage.errors.system import UNKNOWN_VARIABLE

_SYSTEM_COLUMNS = ("tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")
_TYPE = re.compile(r" (\w+)(?= '| \( 0| varying)")
_OF_ONE_TYPE = ("anyelement", "anyarray", "anynonarray")


def _catalog(failed: Failed) -> str | None:
    schema, _, table = failed.details["table"].rpartition(".")
    name = f"{schema or 'pg_catalog'}.{table}"
    return f"the catalog {name}" if failed.gaps.names["catalog"].get(name) == [] else None


def _column(failed: Failed) -> str | None:
    name = failed.details["column"].rpartition(".")[2]
    return f"the system column {name}" if name in _SYSTEM_COLUMNS else column(failed)


def _syntax(failed: Failed) -> str | None:
    """An unknown type shows as bad syntax before a string, as in `box '...'`, or with a size."""
    types = failed.gaps.names["type"]
    named_types = (name for name in _TYPE.findall(failed.outline.lower()) if name in types)
    return phrase(failed) or next((f"the type {name}" for name in named_types), None)


def _call(failed: Failed) -> str | None:
    name, given = failed.details.get("name", ""), failed.details.get("given", ())
    signatures = failed.gaps.names["function"].get(name)
    kind = "function" if name.isidentifier() else "operator"
    if signatures == []:
        return f"the {kind} {name}"
    if "given" in failed.details and any(fits(signature, given) for signature in signatures or ()):
        return f"the {kind} {failed.details['call']}"
    return phrase(failed, holding=name) if name else None


def fits(signature: Sequence[str], given: Sequence[str]) -> bool:
    """A last type that ends in `*` may be repeated."""
    wanted = [name.rstrip("*") for name in signature]
    if signature and signature[-1].endswith("*"):
        wanted += wanted[-1:] * (len(given) - len(wanted))
    if len(wanted) != len(given):
        return False
    pairs = list(zip(wanted, given, strict=True))
    elements = {g.removesuffix("[]") for w, g in pairs if w in _OF_ONE_TYPE} - {"unknown"}
    return len(elements) < 2 and all(_takes(*pair) for pair in pairs)


def _takes(wanted: str, given: str) -> bool:
    if given == "unknown":
        return "range" not in wanted
    if wanted.startswith("any"):
        if wanted.endswith("array"):
            return is_array(given) != wanted.endswith("nonarray")
        return wanted in ("any", "anyelement", "anycompatible")
    return wanted.removesuffix("[]") in TYPES and when_cast(given, wanted) is When.IMPLICIT


GAPS = Gaps(
    Path(__file__).parent,
    {
        SYNTAX: _syntax,
        errors.NO_SUCH_FUNCTION: _call,
        errors.NO_SUCH_OPERATOR: _call,
        errors.NOT_AN_AGGREGATE: _call,
        errors.NO_SUCH_TYPE: named("type"),
        NO_OPERATOR_CLASS: named("operator class"),
        UNKNOWN_VARIABLE: named("setting"),
        NO_SUCH_TABLE: _catalog,
        NO_SUCH_COLUMN: _column,
    },
)
