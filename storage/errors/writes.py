"""Conditions of INSERT, UPDATE and DELETE."""

from skewdb.storage.errors import Condition

DUPLICATE_KEY = Condition(1062, "23000", "Duplicate entry '{value}' for key '{key}'")
NULL_VALUE = Condition(1048, "23000", "Column '{column}' cannot be null")
NO_DEFAULT = Condition(1364, "HY000", "Field '{column}' doesn't have a default value")
COLUMN_TWICE = Condition(1110, "42000", "Column '{column}' specified twice")
VALUE_COUNT = Condition(1136, "21S01", "Column count doesn't match value count at row {row}")
COUNTER_EXHAUSTED = Condition(167, "22003", "Out of range value for column '{column}' at row {row}")
CHECK_FAILED = Condition(4025, "23000", "CONSTRAINT `{name}` failed for `{database}`.`{table}`")
NO_PARENT = Condition(
    1452, "23000", "Cannot add or update a child row: a foreign key constraint fails ({definition})"
)
HAS_CHILD = Condition(
    1451,
    "23000",
    "Cannot delete or update a parent row: a foreign key constraint fails ({definition})",
)
CASCADE_TOO_DEEP = Condition(
    3008, "HY000", "Foreign key cascade delete/update exceeds max depth of {limit}."
)
MARIADB_CASCADE_TOO_DEEP = Condition(1296, "HY000", "Got error 193 '{definition}' from InnoDB")
CASCADE_DUPLICATES = Condition(
    1761,
    "23000",
    "Foreign key constraint for table '{parent}', record '{record}' would lead to a duplicate "
    "entry in table '{table}', key '{key}'",
)
NOT_UPDATABLE = Condition(
    1288, "HY000", "The target table {table} of the {statement} is not updatable"
)
DATA_MEMORY = Condition(
    1114,
    "HY000",
    "The table '{table}' is full: the data takes more than {limit} bytes (--max-data-memory)",
)

AFFECTED_TWICE = Condition(
    1105, "21000", "ON CONFLICT DO UPDATE command cannot affect row a second time"
)
NO_ARBITER = Condition(
    1105,
    "42P10",
    "there is no unique or exclusion constraint matching the ON CONFLICT specification",
)
GENERATED_ALWAYS = Condition(
    1105, "428C9", 'cannot set column "{column}", which is defined as GENERATED ALWAYS, to a value'
)
ASSIGNED_TWICE = Condition(1105, "42601", 'multiple assignments to same column "{column}"')
VALUE_FOR_GENERATED = Condition(
    1906,
    "HY000",
    "The value specified for generated column '{column}' in table '{table}' has been ignored",
)
