"""Conditions of SET and SHOW."""

from skewdb.storage.errors import Condition

UNKNOWN_VARIABLE = Condition(1193, "HY000", "Unknown system variable '{name}'")
SESSION_ONLY = Condition(
    1228, "HY000", "Variable '{name}' is a SESSION variable and can't be used with SET GLOBAL"
)
GLOBAL_ONLY = Condition(
    1229, "HY000", "Variable '{name}' is a GLOBAL variable and should be set with SET GLOBAL"
)
WRONG_SETTING = Condition(1231, "42000", "Variable '{name}' can't be set to the value of '{value}'")
WRONG_SETTING_TYPE = Condition(1232, "42000", "Incorrect argument type to variable '{name}'")
WRONG_VARIABLE_KIND = Condition(1238, "HY000", "Variable '{name}' is a {kind} variable")
SETTING_CLAMPED = Condition(1292, "22007", "Truncated incorrect {name} value: '{value}'")
STATEMENT_TIMEOUT = Condition(
    1969, "70100", "Query execution was interrupted (max_statement_time exceeded)"
)
QUERY_TIMEOUT = Condition(
    3024, "HY000", "Query execution was interrupted, maximum statement execution time exceeded"
)
NOT_PREPARABLE = Condition(
    1295, "HY000", "This command is not supported in the prepared statement protocol yet"
)
UNKNOWN_TIME_ZONE = Condition(1298, "HY000", "Unknown or incorrect time zone: '{name}'")

# PostgreSQL's own.
SETTING_IS_FIXED = Condition(1105, "55P02", 'parameter "{name}" cannot be changed')
SETTING_OUT_OF_RANGE = Condition(
    1105, "22023", '{value} is outside the valid range for parameter "{name}" ({least} .. {most})'
)
NOT_IN_A_BLOCK = Condition(1105, "25001", "{statement} cannot run inside a transaction block")
NO_SUCH_SCHEMA = Condition(1105, "3F000", 'schema "{name}" does not exist')
NO_SCHEMA_SELECTED = Condition(1105, "3F000", "no schema has been selected to create in")
