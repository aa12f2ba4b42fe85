"""The rows of a long INSERT, whose strings may have casts."""

from __future__ import annotations

from skewdb.sqlengine.execution.bulk import FormReader
from skewdb.sqlengine.postgres.expressions.typing import literal_type

BULK_READERS = (FormReader(r"'(?:[^']++|'')*+'", literal_type, r"(?:::[a-z]\w*+(?:\[\])?+)?+"),)
