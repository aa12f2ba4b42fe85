"""Conditions of queries."""

from skewdb.storage.errors import Condition

# Names
AMBIGUOUS_COLUMN = Condition(1052, "23000", "Column '{column}' in {clause} is ambiguous")
UNKNOWN_TABLE = Condition(1051, "42S02", "Unknown table '{table}'")
ALIAS_TWICE = Condition(1066, "42000", "Not unique table/alias: '{alias}'")
COLUMN_NAME_TWICE = Condition(1060, "42S21", "Duplicate column name '{column}'")
NO_TABLES = Condition(1096, "HY000", "No tables used")
NO_SUCH_INDEX = Condition(1176, "42000", "Key '{index}' doesn't exist in table '{table}'")
WRONG_USAGE = Condition(1221, "HY000", "Incorrect usage of {first} and {second}")
TOO_MANY_TABLES = Condition(
    1116, "HY000", "Too many tables; skewdb can only use {limit} tables in a join"
)
COLUMN_NOT_UPDATABLE = Condition(1348, "HY000", "Column '{column}' is not updatable")
UNKNOWN_TARGET = Condition(1109, "42S02", "Unknown table '{table}' in {clause}")
UNKNOWN_LOCKED_TABLE = Condition(3568, "HY000", "Unresolved table name {table} in locking clause.")
LOCKED_TWICE = Condition(3569, "HY000", "Table {table} appears in multiple locking clauses.")

# Grouping
AGGREGATE_IN_UNION_ORDER = Condition(
    3028, "HY000", "ORDER BY contains an aggregate function and applies to a UNION"
)
CANNOT_GROUP_ON = Condition(1056, "42000", "Can't group on '{name}'")
NOT_GROUPED = Condition(1055, "42000", "'{column}' isn't in GROUP BY")
MIXED_AGGREGATES = Condition(
    1140,
    "42000",
    "Mixing of GROUP columns (MIN(),MAX(),COUNT(),...) with no GROUP columns is illegal"
    " if there is no GROUP BY clause",
)

# Shapes of results
COLUMN_COUNTS_DIFFER = Condition(
    1222, "21000", "The used SELECT statements have a different number of columns"
)
SUBQUERY_ROWS = Condition(1242, "21000", "Subquery returns more than 1 row")
INTO_ROWS = Condition(1172, "42000", "Result consisted of more than one row")
NO_DATA = Condition(1329, "02000", "No data - zero rows fetched, selected, or processed")
TIES_NEED_ORDER = Condition(
    4180, "HY000", "FETCH ... WITH TIES requires ORDER BY clause to be present"
)

# Views and WITH
INVALID_VIEW = Condition(
    1356,
    "HY000",
    "View '{database}.{view}' references invalid table(s) or column(s) or function(s)"
    " or definer/invoker of view lack rights to use them",
)
VIEW_CYCLE = Condition(1462, "HY000", "`{database}`.`{view}` contains view recursion")
WITH_COLUMN_COUNT = Condition(
    4002, "HY000", "WITH column list and SELECT field list have different column counts"
)
WITH_NAME_TWICE = Condition(4004, "HY000", "Duplicate query name `{name}` in WITH clause")
NO_ANCHOR = Condition(4005, "HY000", "No anchors for recursive WITH element '{name}'")
IRREGULAR_RECURSION = Condition(
    4008, "HY000", "Restrictions imposed on recursive definitions are violated for table '{name}'"
)
RECURSION_TOO_LONG = Condition(
    3636,
    "HY000",
    "Recursive query aborted after {count} iterations."
    " Try increasing @@cte_max_recursion_depth to a larger value.",
)

# Windows
NO_SUCH_WINDOW = Condition(4009, "HY000", "Window specification with name '{name}' is not defined")
WINDOW_REDEFINED = Condition(
    4011,
    "HY000",
    "Window specification referencing another one '{name}' cannot replace its clauses",
)
BAD_FRAME = Condition(
    4014, "HY000", "Unacceptable combination of window frame bound specifications"
)
MISPLACED_WINDOW = Condition(
    4015, "HY000", "Window function is allowed only in SELECT list and ORDER BY clause"
)
RANGE_NEEDS_ONE_KEY = Condition(
    4019, "HY000", "RANGE-type frame requires ORDER BY clause with single sort key"
)
RANGE_NEEDS_NUMBER = Condition(4021, "HY000", "Numeric datatype is required for RANGE-type frame")
NTILE_ARGUMENT = Condition(4024, "HY000", "Argument of NTILE must be greater than 0")

# Only PostgreSQL's dialect has these.
NO_SUCH_POSITION = Condition(1105, "42P10", "{clause} position {column} is not in select list")
NO_SUCH_QUALIFIER = Condition(1105, "42P01", 'missing FROM-clause entry for table "{table}"')
NEGATIVE_LIMIT = Condition(1105, "2201W", "{what} must not be negative")
SORTS_DISTINCT = Condition(
    1105, "42P10", "for SELECT DISTINCT, ORDER BY expressions must appear in select list"
)
SORTS_DISTINCT_ON = Condition(
    1105, "42P10", "SELECT DISTINCT ON expressions must match initial ORDER BY expressions"
)
CANNOT_LOCK = Condition(1105, "0A000", "FOR UPDATE is not allowed with {construct}")
CANNOT_LOCK_PADDING = Condition(
    1105, "0A000", "FOR UPDATE cannot be applied to the nullable side of an outer join"
)
RECURSION_WIDENS = Condition(
    1105, "42804", 'recursive query "{name}" changes the type of its column "{column}"'
)
UNEVEN_VALUES = Condition(1105, "42601", "VALUES lists must all be the same length")
MISPLACED_SET_FUNCTION = Condition(1105, "0A000", "set-returning functions are not allowed here")
ZERO_STEP = Condition(1105, "22023", "step size cannot equal zero")
RECURSION_CUT = Condition(
    1931,
    "HY000",
    "Query execution was interrupted. The query exceeded max_recursive_iterations = {limit}."
    " The query result may be incomplete",
)
