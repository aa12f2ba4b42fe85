"""Conditions of CREATE, ALTER, DROP, TRUNCATE and RENAME, and of sequences."""

from skewdb.storage.errors import Condition

# Names
NAME_TOO_LONG = Condition(1059, "42000", "Identifier name '{name}' is too long")
BAD_DATABASE_NAME = Condition(1102, "42000", "Incorrect database name '{name}'")
BAD_TABLE_NAME = Condition(1103, "42000", "Incorrect table name '{name}'")
BAD_COLUMN_NAME = Condition(1166, "42000", "Incorrect column name '{name}'")
BAD_INDEX_NAME = Condition(1280, "42000", "Incorrect index name '{name}'")

# Databases
DATABASE_EXISTS = Condition(1007, "HY000", "Can't create database '{database}'; database exists")
NO_DATABASE_TO_DROP = Condition(
    1008, "HY000", "Can't drop database '{database}'; database doesn't exist"
)
SYSTEM_DATABASE = Condition(
    1044, "42000", "Access denied for user '{user}'@'{host}' to database '{database}'"
)
UNKNOWN_PROFILE = Condition(1231, "42000", "Unknown profile '{profile}'; the choices are {choices}")

# Tables and views
TABLE_EXISTS = Condition(1050, "42S01", "Table '{table}' already exists")
NO_TABLE_TO_DROP = Condition(1051, "42S02", "Unknown table '{names}'")
NO_VIEW_TO_DROP = Condition(4092, "42S02", "Unknown VIEW: '{names}'")
NAMED_TWICE = Condition(1066, "42000", "Not unique table/alias: '{table}'")
REPLACES_ITS_SOURCE = Condition(
    1093,
    "HY000",
    "Table '{table}' is specified twice, both as a target for 'CREATE' and as a separate source "
    "for data",
)
IS_A_VIEW = Condition(1965, "42S02", "'{database}.{table}' is a view")
WRONG_KIND = Condition(1347, "HY000", "'{database}.{table}' is not of type '{kind}'")
CONFLICTING_OPTIONS = Condition(1221, "HY000", "Incorrect usage of {first} and {second}")
TABLES_ARE_LOCKED = Condition(
    1192,
    "HY000",
    "Can't execute the given command because you have active locked tables or an active "
    "transaction",
)
UNKNOWN_ENGINE = Condition(1286, "42000", "Unknown storage engine '{engine}'")
UNKNOWN_OPTION = Condition(1911, "HY000", "Unknown option '{option}'")
UNKNOWN_ALGORITHM = Condition(1800, "HY000", "Unknown ALGORITHM '{name}'")
UNKNOWN_LOCK = Condition(1801, "HY000", "Unknown LOCK type '{name}'")
TABLE_COMMENT_TOO_LONG = Condition(
    1628, "HY000", "Comment for table '{name}' is too long (max = {limit})"
)
VIEW_COLUMN_COUNT = Condition(
    1353, "HY000", "View's SELECT and view's field list have different column counts"
)
VIEW_HAS_VARIABLE = Condition(1351, "HY000", "View's SELECT contains a variable or parameter")
VIEW_MOVED = Condition(1450, "HY000", "Changing schema from '{old}' to '{new}' is not allowed")

# Columns
NO_COLUMNS = Condition(1113, "42000", "A table must have at least 1 column")
TOO_MANY_COLUMNS = Condition(1117, "HY000", "Too many columns")
LAST_COLUMN = Condition(
    1090, "42000", "You can't delete all columns with ALTER TABLE; use DROP TABLE instead"
)
DUPLICATE_COLUMN = Condition(1060, "42S21", "Duplicate column name '{column}'")
BAD_COLUMN_SPECIFIER = Condition(1063, "42000", "Incorrect column specifier for column '{column}'")
BAD_DEFAULT = Condition(1067, "42000", "Invalid default value for '{column}'")
BAD_ON_UPDATE = Condition(1294, "HY000", "Invalid ON UPDATE clause for '{column}' column")
BAD_AUTO_COLUMN = Condition(
    1075,
    "42000",
    "Incorrect table definition; there can be only one auto column and it must be defined as a key",
)
ROW_TOO_LARGE = Condition(
    1118,
    "42000",
    "Row size too large. The maximum row size for the used table type, not counting BLOBs, is "
    "{limit}. This includes storage overhead, check the manual. You have to change some columns "
    "to TEXT or BLOBs",
)
COLUMN_COMMENT_TOO_LONG = Condition(
    1629, "HY000", "Comment for field '{name}' is too long (max = {limit})"
)
SUBQUERY_IN_CHECK = Condition(
    1970, "42000", "CHECK does not support subqueries or stored functions"
)
NOT_ALLOWED_IN = Condition(
    1901,
    "HY000",
    "Function or expression '{expression}' cannot be used in the {clause} clause of `{name}`",
)

# Indexes and constraints
DUPLICATE_INDEX = Condition(1061, "42000", "Duplicate key name '{name}'")
DUPLICATE_CHECK = Condition(1826, "HY000", "Duplicate CHECK constraint name '{name}'")
SECOND_PRIMARY_KEY = Condition(1068, "42000", "Multiple primary key defined")
TOO_MANY_INDEXES = Condition(1069, "42000", "Too many keys specified; max {limit} keys allowed")
TOO_MANY_PARTS = Condition(1070, "42000", "Too many key parts specified; max {limit} parts allowed")
KEY_TOO_LONG = Condition(
    1071, "42000", "Specified key was too long; max key length is {limit} bytes"
)
NO_KEY_COLUMN = Condition(1072, "42000", "Key column '{column}' doesn't exist in table")
BAD_PREFIX = Condition(
    1089,
    "HY000",
    "Incorrect prefix key; the used key part isn't a string, the used length is longer than the "
    "key part, or the storage engine doesn't support unique prefix keys",
)
EMPTY_PREFIX = Condition(1391, "HY000", "Key part '{column}' length cannot be 0")
PREFIX_NEEDED = Condition(
    1170, "42000", "BLOB/TEXT column '{column}' used in key specification without a key length"
)
NOTHING_TO_DROP = Condition(1091, "42000", "Can't DROP {kind} `{name}`; check that it exists")
NO_INDEX_TO_RENAME = Condition(1176, "42000", "Key '{name}' doesn't exist in table '{table}'")

# Foreign keys
REFERENCE_COUNT = Condition(
    1239,
    "42000",
    "Incorrect foreign key definition for '{name}': Key reference and table reference don't match",
)
MALFORMED_FOREIGN_KEY = Condition(
    1005,
    "HY000",
    "Can't create table `{database}`.`{table}` "
    '(errno: 150 "Foreign key constraint is incorrectly formed"): {problem}',
)
DUPLICATE_FOREIGN_KEY = Condition(
    1005,
    "HY000",
    "Can't create table `{database}`.`{table}` "
    '(errno: 121 "Duplicate key on write or update"): the foreign key name `{name}` is in use',
)
TABLE_IS_REFERENCED = Condition(
    1451, "23000", "Cannot delete or update a parent row: a foreign key constraint fails"
)
TRUNCATE_REFERENCED = Condition(
    1701, "42000", "Cannot truncate a table referenced in a foreign key constraint ({constraint})"
)
INDEX_IS_NEEDED = Condition(
    1553, "HY000", "Cannot drop index '{name}': needed in a foreign key constraint"
)
COLUMN_REFERS = Condition(
    1828, "HY000", "Cannot drop column '{column}': needed in a foreign key constraint '{name}'"
)
COLUMN_IS_REFERENCED = Condition(
    1829,
    "HY000",
    "Cannot drop column '{column}': needed in a foreign key constraint '{name}' of table {table}",
)
COLUMN_IS_SET_NULL = Condition(
    1830,
    "HY000",
    "Column '{column}' cannot be NOT NULL: needed in a foreign key constraint '{name}' SET NULL",
)
CHANGES_CHILD_COLUMN = Condition(
    1832, "HY000", "Cannot change column '{column}': used in a foreign key constraint '{name}'"
)
CHANGES_PARENT_COLUMN = Condition(
    1833,
    "HY000",
    "Cannot change column '{column}': used in a foreign key constraint '{name}' of table '{table}'",
)
PRIMARY_KEY_IS_NEEDED = Condition(
    1025,
    "HY000",
    "Error on rename of '{table}' (errno: 150 \"Foreign key constraint is incorrectly formed\"): "
    "a foreign key needs the index '{name}'",
)
NO_SUCH_ROUTINE = Condition(1305, "42000", "{kind} {database}.{name} does not exist")
NO_SUCH_TRIGGER = Condition(1360, "HY000", "Trigger does not exist")
NO_SUCH_EVENT = Condition(1539, "HY000", "Unknown event '{name}'")
GENERATED_KEY = Condition(1903, "HY000", "Primary key cannot be defined upon a generated column")
READS_LATER_COLUMN = Condition(
    4029, "01000", "Expression for field `{column}` is referring to uninitialized field `{other}`"
)


def _only(sqlstate: str, text: str) -> Condition:
    """One that MySQL has no number for, in PostgreSQL's words."""
    return Condition(1105, sqlstate, text)


# Names
NO_SUCH_OBJECT = _only("42704", '{kind} "{name}" does not exist')
NO_SUCH_RELATION = _only("42P01", '{kind} "{name}" does not exist')
NO_SUCH_SCHEMA = _only("3F000", 'schema "{name}" does not exist')
SCHEMA_EXISTS = _only("42P06", 'schema "{name}" already exists')
OTHER_SCHEMA = _only("0A000", "skewdb does not support schemas other than public")
TYPE_EXISTS = _only("42710", 'type "{name}" already exists')
NAME_RACE = _only(
    "23505", 'duplicate key value violates unique constraint "pg_type_typname_nsp_index"'
)
INVALID_INDEX = _only("55000", 'index "{name}" is not valid')
NOT_OF_KIND = _only("42809", '"{name}" is not {kind}')
OTHER_KIND = _only("42809", '"{name}" is not {kind}')  # which some take for missing
HAS_DEPENDENTS = _only("2BP01", "cannot drop {what} because other objects depend on it")
IS_REQUIRED = _only("2BP01", "cannot drop {what} because {owner} requires it")
CASCADES = _only("00000", "{verb} cascades to {what}")
DATABASE_IS_OPEN = _only("55006", "cannot drop the currently open database")
DATABASE_IN_USE = _only("55006", 'database "{name}" is being accessed by other users')
REDUNDANT_OPTIONS = _only("42601", "conflicting or redundant options")
BAD_PARAMETER = _only("22023", "{problem}")

DEFERRABLE_ARBITER = _only("55000", "ON CONFLICT does not support deferrable constraints")
NOT_IMMUTABLE = _only("42P17", "functions in index {place} must be marked IMMUTABLE")

# Columns
NO_SUCH_COLUMN_OF = _only("42703", 'column "{column}" of relation "{table}" does not exist')
UNKNOWN_COLUMN = _only("42703", 'column "{column}" {role}does not exist')
COLUMN_EXISTS = _only("42701", 'column "{column}" of relation "{table}" already exists')
CONTAINS_NULLS = _only("23502", 'column "{column}" of relation "{table}" contains null values')
IN_PRIMARY_KEY = _only("42P16", 'column "{column}" is in a primary key')
IS_IDENTITY = _only("42601", 'column "{column}" of relation "{table}" is an identity column')
COLUMN_STATE = _only("55000", 'column "{column}" of relation "{table}" {state}')
NOT_ALLOWED_HERE = _only("0A000", "cannot use {what} in {place}")
AGGREGATE_NOT_ALLOWED = _only("42803", "aggregate functions are not allowed in {place}")
TYPE_USED_BY_VIEW = _only("0A000", "cannot alter type of a column used by a view or rule")
VIEW_COLUMNS_CHANGE = _only("42P16", "cannot drop, rename or retype the columns of a view")
VIEW_READS_ITSELF = _only("0A000", "skewdb does not support a view that reads itself")
TOO_MANY_NAMES = _only("42601", "too many column names were specified")
LABEL_EXISTS = _only("42710", 'enum label "{label}" already exists')

# Generated columns
IS_GENERATED = _only("42601", 'column "{column}" of relation "{table}" is a generated column')
COPY_OF_GENERATED = _only("42P10", 'column "{column}" is a generated column')
GENERATION_NOT_IMMUTABLE = _only("42P17", "generation expression is not immutable")
READS_GENERATED_COLUMN = _only(
    "42P17", 'cannot use generated column "{other}" in column generation expression'
)
TYPE_USED_BY_GENERATED = _only("0A000", "cannot alter type of a column used by a generated column")
USING_ON_GENERATED = _only("42611", "cannot specify USING when altering type of generated column")
ACTION_ON_GENERATED = _only(
    "42601", "invalid action for foreign key constraint containing generated column"
)

# Indexes and constraints
RESERVED_INDEX_NAME = _only("0A000", 'skewdb does not support an index that is called "{name}"')
NO_OPERATOR_CLASS = _only(
    "42704", 'operator class "{name}" does not exist for access method "btree"'
)
CONSTRAINT_EXISTS = _only("42710", 'constraint "{name}" for relation "{table}" already exists')
NO_SUCH_CONSTRAINT = _only("42704", 'constraint "{name}" of relation "{table}" does not exist')
NO_PRIMARY_KEY = _only("42704", 'there is no primary key for referenced table "{table}"')
NO_UNIQUE_KEY = _only(
    "42830", 'there is no unique constraint matching given keys for referenced table "{parent}"'
)
KEY_TYPES_DIFFER = _only("42804", 'foreign key constraint "{name}" cannot be implemented')
CHECK_VIOLATED = _only(
    "23514", 'check constraint "{name}" of relation "{table}" is violated by some row'
)
INDEX_NOT_UNIQUE = _only("23505", 'could not create unique index "{constraint}"')

# Sequences
SEQUENCE_EXHAUSTED = _only("2200H", 'nextval: reached {end} value of sequence "{name}" ({limit})')
SEQUENCE_OUT_OF_BOUNDS = _only(
    "22003", 'setval: value {value} is out of bounds for sequence "{name}" ({least}..{greatest})'
)
NO_CURRENT_VALUE = _only("55000", "{what} is not yet defined in this session")
METHOD_NOT_SUPPORTED = Condition(
    1845, "0A000", "{asked} is not supported for this operation. Try {advice}"
)
METHOD_RULED_OUT = Condition(
    1846, "0A000", "{asked} is not supported. Reason: {reason}. Try {advice}"
)
