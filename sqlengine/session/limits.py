"""Bounds on what SQL may consume. Zero is no bound."""

import sys
from dataclasses import dataclass

MEGABYTE = 1024 * 1024
LONGEST_RESULT = 16 * MEGABYTE  # of a string function, in characters


@dataclass(frozen=True, slots=True)
class Limits:
    statement_bytes: int = 64 * MEGABYTE
    nesting_depth: int = 200
    connections: int = 2000
    prepared_statements: int = 16382
    query_memory: int = 1024 * MEGABYTE
    data_memory: int = 0


def bound(limit: int) -> int:
    """A limit as a number to compare with."""
    return limit or sys.maxsize
