"""Conditions of values, types and functions that only PostgreSQL's dialect raises."""

from skewdb.storage.errors import Condition


def _condition(sqlstate: str, text: str) -> Condition:
    return Condition(1105, sqlstate, text)


INVALID_TEXT = _condition("22P02", 'invalid input syntax for type {type}: "{value}"')
INVALID_DATETIME = _condition("22007", 'invalid input syntax for type {type}: "{value}"')
INVALID_LABEL = _condition("22P02", 'invalid input value for enum: "{value}"')
UNCOMMITTED_LABEL = _condition("55P04", 'unsafe use of new value "{value}" of enum type')
MALFORMED_ARRAY = _condition("22P02", 'malformed array literal: "{value}"')
INVALID_BYTES = _condition("22021", 'invalid byte sequence for encoding "UTF8"')
VALUE_OUT_OF_RANGE = _condition("22003", 'value "{value}" is out of range for type {type}')
FIELD_OUT_OF_RANGE = _condition("22008", 'date/time field value out of range: "{value}"')
OFFSET_OUT_OF_RANGE = _condition("22009", 'time zone displacement out of range: "{value}"')
OUT_OF_RANGE = _condition("22003", "{type} out of range")
FLOAT_OUT_OF_RANGE = _condition("22003", "value out of range: {problem}")
FIELD_OVERFLOW = _condition("22003", "numeric field overflow")
NUMERIC_OVERFLOW = _condition("22003", "value overflows numeric format")
DATETIME_OUT_OF_RANGE = _condition("22008", "{type} out of range")
NOT_FINITE = _condition("0A000", "cannot convert {what} to {type}")
INFINITE_DIFFERENCE = _condition("22008", "cannot subtract infinite {what}")
NUL_IN_TEXT = _condition("22P05", "unsupported Unicode escape sequence")
TOO_LONG = _condition("22001", "value too long for type {type}")
TOO_LARGE = _condition("54000", "requested length too large")
DIVISION_BY_ZERO = _condition("22012", "division by zero")
NEGATIVE_LENGTH = _condition("22011", "negative substring length not allowed")
INVALID_POWER = _condition("2201F", "{problem}")
INVALID_LOGARITHM = _condition("2201E", "cannot take logarithm of {what}")
INVALID_REGEXP = _condition("2201B", "invalid regular expression: {problem}")
INVALID_ESCAPE = _condition("22025", "{problem}")
INVALID_ARGUMENT = _condition("22023", "{problem}")
NEGATIVE_FRAME_OFFSET = _condition("22013", "frame {end}ing offset must not be negative")
NULL_NOT_ALLOWED = _condition("22004", "{what} must not be null")
UNKNOWN_ZONE = _condition("22023", 'time zone "{name}" not recognized')

NO_SUCH_TYPE = _condition("42704", 'type "{name}" does not exist')
NO_SUCH_PARAMETER = _condition("42P02", "there is no parameter ${number}")
NO_SUCH_FUNCTION = _condition("42883", "function {call} does not exist")
NO_SUCH_OPERATOR = _condition("42883", "operator does not exist: {call}")
NO_KEY_OPERATOR = _condition("42883", "could not identify an {kind} operator for type {type}")
UNTYPED_PARAMETER = _condition("42P18", "could not determine data type of parameter ${number}")
TYPED_TOO_LATE = _condition("42P08", "could not determine data type of parameter ${number}")
AMBIGUOUS_FUNCTION = _condition("42725", "function {call} is not unique")
AMBIGUOUS_OPERATOR = _condition("42725", "operator is not unique: {call}")
CANNOT_CAST = _condition("42846", "cannot cast type {source} to {target}")
WRONG_TYPE = _condition("42804", "argument of {what} must be type {wanted}, not type {given}")
TYPES_DIFFER = _condition("42804", "types {first} and {second} cannot be matched")
COLUMN_TYPE = _condition(
    "42804", 'column "{column}" is of type {wanted} but expression is of type {given}'
)
NOT_AN_ARRAY = _condition("42804", "cannot subscript type {type}")
NEEDS_ARRAY = _condition("42809", "op ANY/ALL (array) requires array on right side")
NOT_AN_AGGREGATE = _condition(
    "42809", "{clause} specified, but {name} is not an aggregate function"
)
EMPTY_ARRAY = _condition("42P18", "cannot determine type of empty array")
UNEQUAL_ROWS = _condition("42601", "unequal number of entries in row expressions")
NO_RETURNING = _condition("0A000", 'WITH query "{name}" does not have a RETURNING clause')
BAD_PERCENTILE = _condition("22003", "percentile value {value} is not between 0 and 1")
