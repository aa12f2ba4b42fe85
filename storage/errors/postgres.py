"""Each condition as PostgreSQL reports it: its SQLSTATE and, where the words differ, its text.

A condition that is not listed keeps its own, as do those that only PostgreSQL raises.
"""

from __future__ import annotations

from typing import NamedTuple

from skewdb.storage.errors import (
    Condition,
    ErrorReport,
    SqlError,
    connections,
    disk,
    general,
    queries,
    schema,
    system,
    transactions,
    values,
    writes,
)

_NO_LOCK = "canceling statement due to lock timeout"
_NOT_NULL = 'null value in column "{column}" of relation "{table}" violates not-null constraint'
_NO_RELATION = 'relation "{table}" does not exist'
_NO_DATABASE = 'database "{database}" does not exist'

# The SQLSTATE, and the text.
_REWORDED: dict[Condition, tuple[str, str]] = {
    connections.TOO_MANY_CONNECTIONS: (
        "53300",
        "sorry, too many clients already: the limit is {limit} (--max-connections)",
    ),
    connections.ACCESS_DENIED: ("28P01", 'password authentication failed for user "{user}"'),
    connections.MALFORMED_PACKET: ("08P01", "invalid message format"),
    connections.STATEMENT_TOO_LARGE: (
        "54000",
        "the message is longer than {limit} bytes (--max-statement-size)",
    ),
    connections.TOO_MANY_PREPARED: (
        "53400",
        "there are already {limit} prepared statements (--max-prepared-statements)",
    ),
    general.SYNTAX: ("42601", 'syntax error at or near "{near}": {problem}'),
    general.INTERRUPTED: ("57014", "canceling statement due to user request"),
    general.NO_SUCH_DATABASE: ("3D000", _NO_DATABASE),
    general.NO_SUCH_TABLE: ("42P01", _NO_RELATION),
    general.NO_SUCH_COLUMN: ("42703", 'column "{column}" does not exist'),
    queries.AMBIGUOUS_COLUMN: ("42702", 'column reference "{column}" is ambiguous'),
    queries.UNKNOWN_TABLE: ("42P01", 'missing FROM-clause entry for table "{table}"'),
    queries.ALIAS_TWICE: ("42712", 'table name "{alias}" specified more than once'),
    queries.NOT_GROUPED: (
        "42803",
        'column "{column}" must appear in the GROUP BY clause or be used in an aggregate function',
    ),
    queries.SUBQUERY_ROWS: (
        "21000",
        "more than one row returned by a subquery used as an expression",
    ),
    schema.DATABASE_EXISTS: ("42P04", 'database "{database}" already exists'),
    schema.NO_DATABASE_TO_DROP: ("3D000", _NO_DATABASE),
    schema.TABLE_EXISTS: ("42P07", 'relation "{table}" already exists'),
    schema.NO_TABLE_TO_DROP: ("42P01", 'table "{names}" does not exist'),
    schema.NO_VIEW_TO_DROP: ("42P01", 'view "{names}" does not exist'),
    schema.DUPLICATE_COLUMN: ("42701", 'column "{column}" specified more than once'),
    schema.DUPLICATE_INDEX: ("42P07", 'relation "{name}" already exists'),
    schema.NO_KEY_COLUMN: ("42703", 'column "{column}" named in key does not exist'),
    schema.TABLE_IS_REFERENCED: ("2BP01", "cannot drop a table that other objects depend on"),
    system.UNKNOWN_VARIABLE: ("42704", 'unrecognized configuration parameter "{name}"'),
    system.WRONG_SETTING: ("22023", 'invalid value for parameter "{name}": "{value}"'),
    system.STATEMENT_TIMEOUT: ("57014", "canceling statement due to statement timeout"),
    transactions.DEADLOCK: ("40P01", "deadlock detected"),
    transactions.LOCK_TIMEOUT: ("55P03", _NO_LOCK),
    transactions.LOCK_WAIT_EXPIRED: ("55P03", _NO_LOCK),
    transactions.LOCK_NOT_AVAILABLE: ("55P03", "could not obtain lock"),
    transactions.ROW_NOT_AVAILABLE: ("55P03", 'could not obtain lock on row in relation "{table}"'),
    transactions.READ_ONLY: ("25006", "cannot execute this statement in a read-only transaction"),
    transactions.ALREADY_STARTED: ("25001", "SET TRANSACTION must be called before any query"),
    transactions.NO_SUCH_SAVEPOINT: ("3B001", 'savepoint "{name}" does not exist'),
    values.DATA_TOO_LONG: ("22001", 'value too long for column "{column}"'),
    values.DIVISION_BY_ZERO: ("22012", "division by zero"),
    values.NO_SUCH_FUNCTION: ("42883", "function {name} does not exist in skewdb"),
    values.UNKNOWN_TYPE: ("42704", 'type "{name}" does not exist'),
    writes.DUPLICATE_KEY: (
        "23505",
        'duplicate key value violates unique constraint "{constraint}"',
    ),
    writes.VALUE_FOR_GENERATED: ("428C9", 'column "{column}" is a generated column'),
    writes.NULL_VALUE: ("23502", _NOT_NULL),
    writes.NO_DEFAULT: ("23502", _NOT_NULL),
    writes.COLUMN_TWICE: ("42701", 'column "{column}" specified more than once'),
    writes.CHECK_FAILED: (
        "23514",
        'new row for relation "{table}" violates check constraint "{name}"',
    ),
    writes.NO_PARENT: (
        "23503",
        'insert or update on table "{table}" violates foreign key constraint "{key}"',
    ),
    writes.HAS_CHILD: (
        "23503",
        'update or delete on table "{parent}" violates foreign key constraint "{key}"'
        ' on table "{table}"',
    ),
}

# Conditions that keep their text, by SQLSTATE.
_RESTATED: dict[str, tuple[Condition, ...]] = {
    "08P01": (connections.BAD_HANDSHAKE, connections.UNKNOWN_COMMAND),
    "0A000": (
        general.UNSUPPORTED,
        transactions.LEVEL_REFUSED,
        transactions.MIXED_PROFILES,
        schema.TRUNCATE_REFERENCED,
        schema.SUBQUERY_IN_CHECK,
        queries.AGGREGATE_IN_UNION_ORDER,
        queries.RANGE_NEEDS_NUMBER,
        queries.COLUMN_NOT_UPDATABLE,
    ),
    "22008": (values.INCORRECT_TEMPORAL,),
    "2200H": (writes.COUNTER_EXHAUSTED,),
    "22014": (queries.NTILE_ARGUMENT,),
    "2201B": (values.BAD_REGEXP,),
    "22021": (values.INVALID_STRING,),
    "22023": (general.WRONG_ARGUMENTS, schema.UNKNOWN_PROFILE, system.UNKNOWN_TIME_ZONE),
    "22P02": (values.DATA_TRUNCATED, values.INCORRECT_VALUE, values.INVALID_JSON),
    "28000": (connections.TLS_REQUIRED,),
    "2BP01": (schema.INDEX_IS_NEEDED, schema.COLUMN_REFERS, schema.COLUMN_IS_REFERENCED),
    "40001": (transactions.CANNOT_SERIALIZE, transactions.DEFINITION_CHANGED),
    "42501": (schema.SYSTEM_DATABASE,),
    "42601": (
        queries.COLUMN_COUNTS_DIFFER,
        queries.NO_TABLES,
        queries.TIES_NEED_ORDER,
        values.OPERAND_COLUMNS,
        writes.VALUE_COUNT,
    ),
    "42701": (queries.COLUMN_NAME_TWICE,),
    "42704": (schema.NOTHING_TO_DROP, values.UNKNOWN_COLLATION, queries.NO_SUCH_WINDOW),
    "42710": (schema.DUPLICATE_CHECK, schema.DUPLICATE_FOREIGN_KEY),
    "42712": (queries.WITH_NAME_TWICE,),
    "42803": (queries.MIXED_AGGREGATES, queries.CANNOT_GROUP_ON, values.MISPLACED_AGGREGATE),
    "42809": (schema.IS_A_VIEW, schema.WRONG_KIND, writes.NOT_UPDATABLE),
    "42830": (schema.MALFORMED_FOREIGN_KEY, schema.REFERENCE_COUNT),
    "42883": (values.ARGUMENT_COUNT,),
    "42P01": (queries.UNKNOWN_LOCKED_TABLE,),
    "42P10": (queries.WITH_COLUMN_COUNT,),
    "42P16": (schema.SECOND_PRIMARY_KEY,),
    "42P19": (queries.NO_ANCHOR, queries.IRREGULAR_RECURSION),
    "42P20": (
        queries.MISPLACED_WINDOW,
        queries.BAD_FRAME,
        queries.WINDOW_REDEFINED,
        queries.RANGE_NEEDS_ONE_KEY,
    ),
    "53200": (general.QUERY_MEMORY, writes.DATA_MEMORY),
    "54001": (general.TOO_DEEP, queries.RECURSION_TOO_LONG),
    "57014": (connections.LOGIN_TIMEOUT,),
    "58030": (disk.NOT_STORED,),
    "XX000": (general.INTERNAL,),
}
_STATES = {condition: state for state, group in _RESTATED.items() for condition in group}
_STATES |= {condition: state for condition, (state, _) in _REWORDED.items()}

# In place of the classes that only MySQL has.
_NEAREST_STATE = {"HY": "42000", "70": "57014", "XA": "25000"}

_DETAILS = {
    connections.PARAMETER_COUNT: "Expected {wanted} parameters but got {given}.",
    writes.DUPLICATE_KEY: "Key ({columns})=({values}) already exists.",
    writes.NO_PARENT: 'Key ({columns})=({values}) is not present in table "{parent}".',
    writes.HAS_CHILD: 'Key ({columns})=({values}) is still referenced from table "{table}".',
}
_CONSTRAINT_NAMES = {
    writes.DUPLICATE_KEY: "constraint",
    schema.INDEX_NOT_UNIQUE: "constraint",
    writes.NO_PARENT: "key",
    writes.HAS_CHILD: "key",
}


class Subject(NamedTuple):
    """What a violated constraint was about. Empty where unknown."""

    detail: str = ""
    table: str = ""
    column: str = ""
    constraint: str = ""


def postgres_report(error: SqlError, wording: Condition | None = None) -> ErrorReport:
    """A profile's wording is kept, but under PostgreSQL's SQLSTATE, by which drivers retry."""
    condition = error.condition
    number, state, message = error.report(wording)
    if wording is None and condition in _REWORDED:
        message = _filled(_REWORDED[condition][1], error) or message
    state = _STATES.get(condition, condition.sqlstate)
    return ErrorReport(number, _NEAREST_STATE.get(state[:2], state), message)


def subject_of(error: SqlError) -> Subject:
    """For the integrity errors, class 23; drivers tell constraints apart by these fields."""
    is_violation = postgres_report(error).sqlstate.startswith("23")
    if not (is_violation or error.condition in (schema.DEFERRABLE_ARBITER, *_DETAILS)):
        return Subject()
    details = error.details
    return Subject(
        _filled(_DETAILS.get(error.condition, ""), error),
        str(details.get("table", "")),
        str(details.get("column", "")),
        str(details.get(_CONSTRAINT_NAMES.get(error.condition, "name"), "")),
    )


def _filled(text: str, error: SqlError) -> str:
    """Empty if the raiser did not know all that the text would say."""
    try:
        return text.format_map(error.details)
    except KeyError:
        return ""
