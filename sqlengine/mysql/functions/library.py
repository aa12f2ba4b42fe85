"""Finding a scalar function by its name. Importing a module enters its functions in the table."""

from __future__ import annotations

from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions import (  # noqa: F401
    addresses,
    choices,
    date_arithmetic,
    date_formats,
    dates,
    documents,
    encodings,
    numbers,
    patterns,
    session,
    strings,
)
from skewdb.sqlengine.mysql.functions.registry import FUNCTIONS
from skewdb.storage.errors.values import ARGUMENT_COUNT, NO_SUCH_FUNCTION


def apply_function(name: str, arguments: list[Expr], planning: Planning) -> Expr:
    definition = FUNCTIONS.get(name)
    if definition is None:
        raise NO_SUCH_FUNCTION(name=name)
    if not definition.least <= len(arguments) <= definition.most:
        raise ARGUMENT_COUNT(name=name, count=len(arguments))
    return definition.rule(arguments, planning)
