"""The views of information_schema that describe the server, and those of what it never has."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from skewdb.sqlengine.introspection.activity_views import open_transactions, rows_changed
from skewdb.sqlengine.introspection.view_specs import Hints
from skewdb.sqlengine.mysql.catalogs.view_specs import INFORMATION_SCHEMA
from skewdb.sqlengine.mysql.settings.variables import Scope, listed_variables
from skewdb.sqlengine.session.state import Session
from skewdb.storage.values.collations import CHARSETS, COLLATIONS, default_collation
from skewdb.storage.values.types import Row
from skewdb.txn.modes import Realm

_WAIT_STATES: dict[object, str] = {
    Realm.METADATA: "Waiting for table metadata lock",
    Realm.NAMED: "User lock",
}


@INFORMATION_SCHEMA.view(
    "INNODB_TRX",
    """trx_id:int trx_state trx_mysql_thread_id:int trx_query:text? trx_rows_modified:int
    trx_isolation_level trx_is_read_only:int""",
)
def innodb_trx(asker: Session, _: Hints) -> Iterator[Row]:
    """For the scripts that ask InnoDB whether a statement is blocked."""
    for txn, session in open_transactions(asker):
        request = txn.client.waiting
        waits = request and request.space not in (Realm.METADATA, Realm.NAMED)
        yield (
            *(txn.id, "LOCK WAIT" if waits else "RUNNING", session.id if session else 0),
            session.statement if session and session.running else None,
            *(rows_changed(txn), txn.level.value, int(txn.read_only)),
        )


@INFORMATION_SCHEMA.view(
    "PROCESSLIST", "ID:int USER HOST DB:name? COMMAND TIME:int? STATE INFO:text?"
)
def processlist(asker: Session, _: Hints) -> list[Row]:
    return [
        (session.id, session.user, session.host, session.database, *_doing(session))
        for session in asker.peers.values()
    ]


def _doing(session: Session) -> Row:
    """TIME is NULL: reading the clock would cost every statement."""
    if not session.running:
        return "Sleep", None, "", None
    lock = session.client.waiting
    state = _WAIT_STATES.get(lock.space, "Waiting for row lock") if lock else "executing"
    return "Query", None, state, session.statement


def _variables(scope: Scope, session: Session, _: Hints) -> list[Row]:
    return [(name.upper(), value) for name, value in listed_variables(session, scope)]


def listed_status(session: Session) -> list[tuple[str, str]]:
    engine = session.engine
    sessions = session.peers.values()
    figures = {
        "Innodb_history_list_length": len(engine.transactions.unsettled),
        "Innodb_row_lock_current_waits": sum(
            lock.space not in _WAIT_STATES for each in sessions if (lock := each.client.waiting)
        ),
        "Threads_connected": len(sessions),
        "Threads_running": sum(each.running for each in sessions),
        "Uptime": int(engine.clock() - engine.started_at),
    }
    return [(name, str(figure)) for name, figure in figures.items()]


def _status(session: Session, _: Hints) -> list[Row]:
    return [(name.upper(), value) for name, value in listed_status(session)]


NAMED_VALUES = "VARIABLE_NAME VARIABLE_VALUE"
INFORMATION_SCHEMA.add("SESSION_VARIABLES", NAMED_VALUES, partial(_variables, "session"))
INFORMATION_SCHEMA.add("GLOBAL_VARIABLES", NAMED_VALUES, partial(_variables, "global"))
INFORMATION_SCHEMA.add("SESSION_STATUS", NAMED_VALUES, _status)
INFORMATION_SCHEMA.add("GLOBAL_STATUS", NAMED_VALUES, _status)


@INFORMATION_SCHEMA.view("ENGINES", "ENGINE SUPPORT COMMENT TRANSACTIONS XA SAVEPOINTS")
def engines(*_: object) -> list[Row]:
    return [("InnoDB", "DEFAULT", "skewdb's one row store", "YES", "YES", "YES")]


@INFORMATION_SCHEMA.view(
    "CHARACTER_SETS", "CHARACTER_SET_NAME DEFAULT_COLLATE_NAME DESCRIPTION MAXLEN:int"
)
def character_sets(*_: object) -> list[Row]:
    return [
        (
            name,
            default_collation(name),
            charset.description,
            charset.widest,
        )
        for name, charset in sorted(CHARSETS.items())
    ]


@INFORMATION_SCHEMA.view(
    "COLLATIONS", "COLLATION_NAME CHARACTER_SET_NAME ID:int IS_DEFAULT IS_COMPILED SORTLEN:int"
)
def collations(*_: object) -> list[Row]:
    return [
        (name, each.charset, each.id, "Yes" * (name == default_collation(each.charset)), "Yes", 1)
        for name, each in COLLATIONS.items()
    ]


INFORMATION_SCHEMA.add(
    "COLLATION_CHARACTER_SET_APPLICABILITY",
    "COLLATION_NAME CHARACTER_SET_NAME FULL_COLLATION_NAME ID:int IS_DEFAULT",
    lambda *asked: [(*row[:2], row[0], *row[2:4]) for row in collations.rows(*asked)],
)

# Tools ask about these on every run. There are no stored programs, accounts or tablespaces.
_STORED = "CHARACTER_SET_CLIENT COLLATION_CONNECTION DATABASE_COLLATION"
_TYPED = """DATA_TYPE CHARACTER_MAXIMUM_LENGTH:int? CHARACTER_OCTET_LENGTH:int?
    NUMERIC_PRECISION:int? NUMERIC_SCALE:int? DATETIME_PRECISION:count? CHARACTER_SET_NAME?
    COLLATION_NAME? DTD_IDENTIFIER:text?"""
_GRANTED = "GRANTEE TABLE_CATALOG TABLE_SCHEMA:name TABLE_NAME:name {} PRIVILEGE_TYPE IS_GRANTABLE"
_ALWAYS_EMPTY = {
    "TRIGGERS": f"""TRIGGER_CATALOG TRIGGER_SCHEMA:name TRIGGER_NAME EVENT_MANIPULATION
        EVENT_OBJECT_CATALOG EVENT_OBJECT_SCHEMA:name EVENT_OBJECT_TABLE:name ACTION_ORDER:int
        ACTION_CONDITION:text? ACTION_STATEMENT:text ACTION_ORIENTATION ACTION_TIMING
        ACTION_REFERENCE_OLD_TABLE? ACTION_REFERENCE_NEW_TABLE? ACTION_REFERENCE_OLD_ROW
        ACTION_REFERENCE_NEW_ROW CREATED:time SQL_MODE DEFINER {_STORED}""",
    "ROUTINES": f"""SPECIFIC_NAME ROUTINE_CATALOG ROUTINE_SCHEMA:name ROUTINE_NAME ROUTINE_TYPE
        {_TYPED} ROUTINE_BODY ROUTINE_DEFINITION:text? EXTERNAL_NAME? EXTERNAL_LANGUAGE?
        PARAMETER_STYLE IS_DETERMINISTIC SQL_DATA_ACCESS SQL_PATH? SECURITY_TYPE CREATED:time
        LAST_ALTERED:time SQL_MODE ROUTINE_COMMENT:text DEFINER {_STORED}""",
    "PARAMETERS": f"""SPECIFIC_CATALOG SPECIFIC_SCHEMA:name SPECIFIC_NAME ORDINAL_POSITION:int
        PARAMETER_MODE? PARAMETER_NAME? {_TYPED} ROUTINE_TYPE""",
    "EVENTS": f"""EVENT_CATALOG EVENT_SCHEMA:name EVENT_NAME DEFINER TIME_ZONE EVENT_BODY
        EVENT_DEFINITION:text EVENT_TYPE EXECUTE_AT:time? INTERVAL_VALUE? INTERVAL_FIELD? SQL_MODE
        STARTS:time? ENDS:time? STATUS ON_COMPLETION CREATED:time LAST_ALTERED:time
        LAST_EXECUTED:time? EVENT_COMMENT ORIGINATOR:int {_STORED}""",
    "FILES": """FILE_ID:int FILE_NAME? FILE_TYPE TABLESPACE_NAME? TABLE_CATALOG TABLE_SCHEMA:name?
        TABLE_NAME:name? LOGFILE_GROUP_NAME? ENGINE TOTAL_EXTENTS:int? EXTENT_SIZE:int
        INITIAL_SIZE:count? STATUS EXTRA?""",
    "PARTITIONS": """TABLE_CATALOG TABLE_SCHEMA:name TABLE_NAME:name PARTITION_NAME?
        SUBPARTITION_NAME? PARTITION_ORDINAL_POSITION:count? SUBPARTITION_ORDINAL_POSITION:count?
        PARTITION_METHOD? SUBPARTITION_METHOD? PARTITION_EXPRESSION:text?
        SUBPARTITION_EXPRESSION:text? PARTITION_DESCRIPTION:text? TABLE_ROWS:count
        PARTITION_COMMENT TABLESPACE_NAME?""",
    "PLUGINS": """PLUGIN_NAME PLUGIN_VERSION PLUGIN_STATUS PLUGIN_TYPE PLUGIN_LIBRARY?
        PLUGIN_LICENSE""",
    "TABLE_PRIVILEGES": _GRANTED.format(""),
    "COLUMN_PRIVILEGES": _GRANTED.format("COLUMN_NAME"),
}
for _name, _spec in _ALWAYS_EMPTY.items():
    INFORMATION_SCHEMA.add(_name, _spec, lambda *_: ())
