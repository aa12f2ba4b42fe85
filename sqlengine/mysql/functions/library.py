"""Finding a scalar function by its name. Importing a module enters its functions in the table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.mysql.functions import (
    addresses,  # noqa: F401
    date_arithmetic,  # noqa: F401
    date_formats,  # noqa: F401
    dates,  # noqa: F401
    documents,  # noqa: F401
    encodings,  # noqa: F401
    patterns,  # noqa: F401
    session,  # noqa: F401
    strings,  # noqa: F401
)
from skewdb.sqlengine.mysql.functions import choices as control  # noqa: F401
from skewdb.sqlengine.mysql.functions import numbers as numeric  # noqa: F401
from skewdb.sqlengine.mysql.functions.registry import FUNCTIONS
from skewdb.storage.errors.values import ARGUMENT_COUNT, NO_SUCH_FUNCTION

if TYPE_CHECKING:
    from skewdb.sqlengine.expressions.planning import Planning


def apply_function(name: str, arguments: list[Expr], planning: Planning) -> Expr:
    definition = FUNCTIONS.get(name)
    if definition is None:
        raise NO_SUCH_FUNCTION(name=name)
    if not definition.least <= len(arguments) <= definition.most:
        raise ARGUMENT_COUNT(name=name)
    return definition.rule(arguments, planning)
