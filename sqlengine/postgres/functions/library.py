"""Importing a module enters its functions in the table, so this imports them all."""

from skewdb.sqlengine.postgres.functions import (  # noqa: F401
    arrays,
    date_formats,
    dates,
    hashing,
    json_edits,
    json_sets,
    numbers,
    patterns,
    sequences,
    series,
    session,
    strings,
)
