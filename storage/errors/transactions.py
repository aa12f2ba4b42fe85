"""Conditions of transactions and locks, and the other engines' wordings of them."""

from skewdb.storage.errors import Condition

DEADLOCK = Condition(
    1213, "40001", "Deadlock found when trying to get lock; try restarting transaction"
)
_TIMEOUT = "Lock wait timeout exceeded; try restarting transaction"
LOCK_TIMEOUT = Condition(1205, "HY000", _TIMEOUT)
LOCK_WAIT_EXPIRED = Condition(1205, "HY000", _TIMEOUT)  # WAIT n
LOCK_NOT_AVAILABLE = Condition(1205, "HY000", _TIMEOUT)  # NOWAIT
ROW_NOT_AVAILABLE = Condition(1205, "HY000", _TIMEOUT)  # NOWAIT, where the table is known
COUNTER_DEADLOCK = Condition(
    1467, "HY000", "Failed to read auto-increment value from storage engine"
)
RECORD_CHANGED = Condition(
    1020,
    "HY000",
    "Record has changed since last read in table '{table}'; try restarting transaction",
)
CANNOT_SERIALIZE = Condition(6235, "25000", "can't serialize access for this transaction")
DEPENDENCY_CYCLE = Condition(
    1213, "40001", "could not serialize access due to read/write dependencies among transactions"
)
ABORTED = Condition(
    1179, "25P02", "current transaction is aborted, commands ignored until end of transaction block"
)
READ_ONLY = Condition(1792, "25006", "Cannot execute statement in a READ ONLY transaction")
ALREADY_STARTED = Condition(
    1568, "25001", "Transaction characteristics can't be changed while a transaction is in progress"
)
LEVEL_REFUSED = Condition(1235, "42000", "The profile '{profile}' has no level {level}")
NO_SUCH_SAVEPOINT = Condition(1305, "42000", "SAVEPOINT {name} does not exist")
DEFINITION_CHANGED = Condition(
    1412, "HY000", "Table definition has changed, please retry transaction"
)
HISTORY_MISSING = Condition(159, "HY000", "InnoDB: insufficient history for index 0")
MIXED_PROFILES = Condition(
    1235,
    "42000",
    "skewdb does not support one transaction over databases of two profiles "
    "('{first}' and '{second}')",
)
NOT_LOCKED = Condition(1100, "HY000", "Table '{table}' was not locked with LOCK TABLES")
NOT_LOCKED_FOR_WRITE = Condition(
    1099, "HY000", "Table '{table}' was locked with a READ lock and can't be updated"
)
HOLDS_READ_LOCK = Condition(
    1223, "HY000", "Can't execute the query because you have a conflicting read lock"
)
CHECKS_PENDING = Condition(
    1105, "55006", 'cannot alter table "{table}" because it has pending trigger events'
)
NEEDS_BLOCK = Condition(1105, "25P01", "{statement} can only be used in transaction blocks")
NOT_IN_BLOCK = Condition(1105, "25001", "{statement} cannot run inside a transaction block")
NO_TRANSACTION = Condition(1105, "25P01", "there is no transaction in progress")
IN_TRANSACTION = Condition(1105, "25001", "there is already a transaction in progress")
NOT_DEFERRABLE = Condition(1105, "42809", 'constraint "{name}" is not deferrable')
NO_SUCH_CONSTRAINT = Condition(1105, "42704", 'constraint "{name}" does not exist')
LOCK_NOT_HELD = Condition(1105, "01000", "you don't own a lock of type {mode}")
BAD_LOCK_NAME = Condition(1059, "42000", "Identifier name '{name}' is too long")

MYSQL_NOWAIT = Condition(
    3572,
    "HY000",
    "Statement aborted because lock(s) could not be acquired immediately and NOWAIT is set.",
)

# MySQL's clients retry on 1213, so that is the number under which 40001 reaches them.
CONCURRENT_CHANGE = Condition(
    1213, "40001", "could not serialize access due to concurrent {change}"
)


def _ora(number: int, sqlstate: str, text: str) -> Condition:
    return Condition(number, sqlstate, f"ORA-{number:05}: {text}")


ORA_UNIQUE = _ora(1, "23000", "unique constraint ({database}.{key}) violated")
ORA_BUSY = _ora(54, "61000", "resource busy and acquire with NOWAIT specified or timeout expired")
ORA_DEADLOCK = _ora(60, "61000", "deadlock detected while waiting for resource")
ORA_SET_FIRST = _ora(1453, "72000", "SET TRANSACTION must be first statement of transaction")
ORA_READ_ONLY = _ora(
    1456, "72000", "may not perform insert/delete/update operation inside a READ ONLY transaction"
)
ORA_DEFINITION_CHANGED = _ora(1466, "72000", "unable to read data - table definition has changed")
ORA_NO_SAVEPOINT = _ora(
    1086, "72000", "savepoint '{name}' never established in this session or is invalid"
)
ORA_LEVELS = _ora(
    2179, "42000", "valid options: ISOLATION LEVEL {{ SERIALIZABLE | READ COMMITTED }}"
)
ORA_NO_PARENT = _ora(
    2291, "23000", "integrity constraint ({database}.{key}) violated - parent key not found"
)
ORA_HAS_CHILD = _ora(
    2292, "23000", "integrity constraint ({database}.{key}) violated - child record found"
)
ORA_SERIALIZE = _ora(8177, "72000", "can't serialize access for this transaction")
ORA_WAIT_EXPIRED = _ora(30006, "61000", "resource busy; acquire with WAIT timeout expired")
