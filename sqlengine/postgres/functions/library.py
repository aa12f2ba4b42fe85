"""Importing this defines PostgreSQL's functions. The first statement in its dialect does that."""

from skewdb.sqlengine.postgres.functions import arrays as array_functions  # noqa: F401
from skewdb.sqlengine.postgres.functions import date_formats as date_templates  # noqa: F401
from skewdb.sqlengine.postgres.functions import dates as date_functions  # noqa: F401
from skewdb.sqlengine.postgres.functions import (
    hashing,  # noqa: F401
    json_edits,  # noqa: F401
    json_sets,  # noqa: F401
)
from skewdb.sqlengine.postgres.functions import numbers as numeric_functions  # noqa: F401
from skewdb.sqlengine.postgres.functions import patterns as regex_functions  # noqa: F401
from skewdb.sqlengine.postgres.functions import session as session_functions  # noqa: F401
from skewdb.sqlengine.postgres.functions import strings as string_functions  # noqa: F401
