"""The SQL that a session speaks, which its protocol decides.

Each part of the engine keeps a short table of what differs, keyed by this. How transactions
behave is no part of a dialect: that is the database's profile.
"""

from enum import Enum


class Dialect(Enum):
    MYSQL = "mysql"
    POSTGRES = "postgres"

    __hash__ = object.__hash__  # Enum's own is Python code, and this is in every plan's key
