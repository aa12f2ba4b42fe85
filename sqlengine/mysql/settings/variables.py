"""System variables: one table of their names, domains and scopes, and how each is read and set.

A setting that would change results is honoured or refused. So a variable is one of four kinds:

    acted on   it is a field of Settings, which the engine reads
    fixed      it may be set only to the value that describes what the engine does
    inert      it tunes something that has no counterpart here; it is kept and read back
    a fact     it is read only
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC
from math import inf
from typing import Literal, TypeAlias

from skewdb.sqlengine.mysql.settings.domains import (
    LARGEST,
    Choice,
    Domain,
    Seconds,
    SqlMode,
    Switch,
    Text,
    Whole,
    mode_text,
)
from skewdb.sqlengine.session.settings import Settings, level_name
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors.system import UNKNOWN_TIME_ZONE, UNKNOWN_VARIABLE, WRONG_VARIABLE_KIND
from skewdb.storage.values.collations import (
    charset_of,
    default_collation,
    find_charset,
    find_collation,
)
from skewdb.storage.values.temporal import find_zone
from skewdb.storage.values.types import DEFAULT_COLLATION, SqlType, Value
from skewdb.txn.profiles import Level

Scope: TypeAlias = Literal["session", "global"]

SWITCH, WHOLE, TEXT, SECONDS = Switch(), Whole(), Text(), Seconds()
A_YEAR = 365 * 24 * 3600
NO_LOCK_TIMEOUT = 100_000_000  # from here up, InnoDB waits for ever


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    domain: Domain
    read: Callable[[Session, Settings], Value]
    write: Callable[[Settings, Value], None] | None = None
    only: Scope | None = None
    fixed: bool = False
    field: str = ""  # of Settings, if None there stands for the profile's default


def _same(value: Value) -> Value:
    return value


def _acted_on(
    name: str,
    domain: Domain,
    field: str,
    shown: Callable[[Value], Value] = _same,
    stored: Callable[[Value], Value] = _same,
) -> Variable:
    return Variable(
        name,
        domain,
        lambda _, settings: shown(getattr(settings, field)),
        lambda settings, value: setattr(settings, field, stored(value)),
    )


def _switch(name: str, field: str) -> Variable:
    return _acted_on(name, SWITCH, field, int, bool)


def _inert(name: str, domain: Domain, default: Value, only: Scope | None = None) -> Variable:
    return Variable(
        name,
        domain,
        lambda _, settings: settings.others.get(name, default),
        lambda settings, value: settings.others.update({name: value}),
        only,
    )


def _fixed(name: str, domain: Domain, value: Value) -> Variable:
    return Variable(name, domain, lambda *_: value, fixed=True)


def _fact(
    name: str, domain: Domain, read: Callable[[Session], Value], only: Scope | None = None
) -> Variable:
    return Variable(name, domain, lambda session, _: read(session), only=only)


def _constant(name: str, domain: Domain, value: Value) -> Variable:
    return _fact(name, domain, lambda _: value, "global")


def _row_lock_timeout(session: Session, settings: Settings) -> int:
    seconds = settings.row_lock_timeout
    return int(min(session.profile.lock_timeout if seconds is None else seconds, NO_LOCK_TIMEOUT))


def _set_row_lock_timeout(settings: Settings, seconds: int) -> None:
    settings.row_lock_timeout = inf if seconds == NO_LOCK_TIMEOUT else seconds


def _database_collation(session: Session) -> str:
    database = session.engine.catalog.databases.get(session.database or "")
    return database.collation if database else DEFAULT_COLLATION


def _time_zone(name: str) -> str:
    zone = find_zone(name)
    if zone is None:
        raise UNKNOWN_TIME_ZONE(name=name)
    if name[0] not in "+-":
        return name.upper() if zone is UTC else str(zone)
    return "+00:00" if zone == UTC else str(zone).removeprefix("UTC")


def wire_charset(name: str) -> str:
    """Text can travel unconverted too."""
    return "binary" if name.lower() == "binary" else find_charset(name)


def _errors(session: Session) -> int:
    return sum(diagnostic.level == "Error" for diagnostic in session.diagnostics)


ISOLATION = Variable(
    "transaction_isolation",
    Choice(*map(level_name, Level)),
    lambda session, settings: level_name(settings.isolation or session.profile.default_level),
    lambda settings, name: setattr(settings, "isolation", Level(name.replace("-", " "))),
    field="isolation",
)
READ_ONLY = _switch("transaction_read_only", "read_only")
AUTOCOMMIT = _switch("autocommit", "autocommit")

_CHARSET = Text(find_charset)
_ACTED_ON = (
    *(AUTOCOMMIT, ISOLATION, READ_ONLY),
    replace(ISOLATION, name="tx_isolation"),
    replace(READ_ONLY, name="tx_read_only"),
    Variable(
        "innodb_lock_wait_timeout",
        Whole(0, NO_LOCK_TIMEOUT),
        _row_lock_timeout,
        _set_row_lock_timeout,
        field="row_lock_timeout",
    ),
    _acted_on("lock_wait_timeout", Whole(0, A_YEAR), "metadata_lock_timeout", int),
    _switch("innodb_snapshot_isolation", "guards_snapshot"),
    _switch("foreign_key_checks", "foreign_key_checks"),
    replace(_switch("skewdb_history", "history"), only="global"),
    _switch("sql_notes", "records_notes"),
    _acted_on(
        "sql_mode",
        SqlMode(),
        "sql_mode",
        mode_text,
        lambda text: frozenset(filter(None, text.split(","))),
    ),
    _acted_on("time_zone", Text(_time_zone), "time_zone"),
    _acted_on("max_execution_time", Whole(0, 2**32 - 1), "query_milliseconds"),
    _acted_on("max_statement_time", SECONDS, "statement_seconds", float),
    _acted_on(
        "sql_select_limit",
        WHOLE,
        "select_limit",
        lambda limit: LARGEST if limit is None else limit,
        lambda limit: None if limit == LARGEST else limit,
    ),
    _acted_on("cte_max_recursion_depth", Whole(0, 2**32 - 1), "recursion_limit"),
    _acted_on("max_recursive_iterations", Whole(0, 2**32 - 1), "recursion_limit"),
    _acted_on("group_concat_max_len", Whole(4), "group_concat_max_len"),
    _acted_on("character_set_client", Text(wire_charset), "client_charset"),
    _acted_on("character_set_results", Text(wire_charset, nullable=True), "results_charset"),
    _acted_on("character_set_connection", _CHARSET, "collation", charset_of, default_collation),
    _acted_on("collation_connection", Text(find_collation), "collation"),
)

_FIXED = (
    _fixed("auto_increment_increment", WHOLE, 1),
    _fixed("auto_increment_offset", WHOLE, 1),
    _fixed("character_set_server", _CHARSET, charset_of(DEFAULT_COLLATION)),
    _fixed("collation_server", Text(find_collation), DEFAULT_COLLATION),
    _fixed("check_constraint_checks", SWITCH, 1),
    _fixed("completion_type", Choice("NO_CHAIN", "CHAIN", "RELEASE"), "NO_CHAIN"),
    _fixed("default_storage_engine", TEXT, "InnoDB"),
    _fixed("storage_engine", TEXT, "InnoDB"),
    _fixed("default_week_format", WHOLE, 0),
    _fixed("div_precision_increment", WHOLE, 4),
    _fixed("explicit_defaults_for_timestamp", SWITCH, 1),
    _fixed("default_collation_for_utf8mb4", Text(find_collation), DEFAULT_COLLATION),
    _fixed("general_log", SWITCH, 0),
    _fixed("slow_query_log", SWITCH, 0),
    _fixed("profiling", SWITCH, 0),
    _fixed("innodb_deadlock_detect", SWITCH, 1),
    _fixed("innodb_strict_mode", SWITCH, 1),
    _fixed("lc_messages", TEXT, "en_US"),
    _fixed("lc_time_names", TEXT, "en_US"),
    _fixed("local_infile", SWITCH, 0),
    _fixed("max_join_size", WHOLE, LARGEST),
    _fixed("read_only", SWITCH, 0),
    _fixed("super_read_only", SWITCH, 0),
    _fixed("sql_auto_is_null", SWITCH, 0),
    _fixed("sql_big_selects", SWITCH, 1),
    _fixed("sql_generate_invisible_primary_key", SWITCH, 0),
    _fixed("sql_quote_show_create", SWITCH, 1),
    _fixed("sql_require_primary_key", SWITCH, 0),
    _fixed("sql_safe_updates", SWITCH, 0),
)

_INERT = (
    # OFF allows an engine to skip the checks and does not oblige it to. We always make them.
    _inert("unique_checks", SWITCH, 1),
    _inert("big_tables", SWITCH, 0),
    _inert("sql_buffer_result", SWITCH, 0),
    _inert("sql_log_bin", SWITCH, 1, "session"),
    _inert("sql_log_off", SWITCH, 0),
    _inert("sql_warnings", SWITCH, 0),
    _inert("connect_timeout", Whole(2, A_YEAR), 10, "global"),
    _inert("wait_timeout", Whole(1, A_YEAR), 28800),
    _inert("interactive_timeout", Whole(1, A_YEAR), 28800),
    _inert("net_read_timeout", Whole(1, A_YEAR), 30),
    _inert("net_write_timeout", Whole(1, A_YEAR), 60),
    _inert("net_buffer_length", WHOLE, 16384),
    _inert("long_query_time", SECONDS, 10.0),
    _inert("information_schema_stats_expiry", WHOLE, 0),
    _inert("join_buffer_size", WHOLE, 262144),
    _inert("sort_buffer_size", WHOLE, 2097152),
    _inert("tmp_table_size", WHOLE, 16777216),
    _inert("max_heap_table_size", WHOLE, 16777216),
    _inert("query_cache_size", WHOLE, 0, "global"),
    _inert("query_cache_type", Choice("OFF", "ON", "DEMAND"), "OFF"),
    _inert("optimizer_switch", TEXT, ""),
    _inert("optimizer_search_depth", Whole(0, 62), 62),
    _inert("binlog_format", Choice("MIXED", "STATEMENT", "ROW"), "ROW"),
    _inert("innodb_flush_log_at_trx_commit", Whole(0, 3), 1, "global"),
    _inert("innodb_stats_on_metadata", SWITCH, 0, "global"),
    _inert("log_bin_trust_function_creators", SWITCH, 0, "global"),
    _inert("sync_binlog", WHOLE, 0, "global"),
    # The handshake does not offer session tracking, so no client receives what these ask for.
    _inert("session_track_schema", SWITCH, 1),
    _inert("session_track_state_change", SWITCH, 0),
    _inert("session_track_system_variables", TEXT, ""),
)

_FACTS = (
    _fact("skewdb_profile", TEXT, lambda session: session.profile.name, "session"),
    _fact("version", TEXT, lambda session: session.profile.server_version, "global"),
    _fact("in_transaction", WHOLE, lambda session: int(session.in_transaction), "session"),
    _fact("last_insert_id", WHOLE, lambda session: session.last_insert_id, "session"),
    _fact("identity", WHOLE, lambda session: session.last_insert_id, "session"),
    _fact("pseudo_thread_id", WHOLE, lambda session: session.id, "session"),
    _fact("warning_count", WHOLE, lambda session: len(session.diagnostics), "session"),
    _fact("error_count", WHOLE, _errors, "session"),
    _fact("collation_database", TEXT, _database_collation),
    _fact("character_set_database", TEXT, lambda session: charset_of(_database_collation(session))),
    _fact("max_allowed_packet", WHOLE, lambda s: s.engine.limits.statement_bytes or 2**30),
    _fact("max_connections", WHOLE, lambda s: s.engine.limits.connections, "global"),
    _fact(
        "max_prepared_stmt_count", WHOLE, lambda s: s.engine.limits.prepared_statements, "global"
    ),
    _constant("character_set_filesystem", TEXT, "binary"),
    _constant("character_set_system", TEXT, "utf8mb3"),
    _constant("init_connect", TEXT, ""),
    _constant("datadir", TEXT, ""),
    _constant("hostname", TEXT, "localhost"),
    _fact(
        "innodb_autoinc_lock_mode", WHOLE, lambda s: 1 if s.profile.locks_counter else 2, "global"
    ),
    _constant("innodb_file_per_table", SWITCH, 1),
    _constant("innodb_page_size", WHOLE, 16384),
    _constant("innodb_default_row_format", TEXT, "dynamic"),
    _constant("innodb_rollback_on_timeout", SWITCH, 0),
    _constant("license", TEXT, ""),
    _constant("log_bin", SWITCH, 0),
    _constant("lower_case_file_system", SWITCH, 0),
    _constant("lower_case_table_names", WHOLE, 0),
    _constant("performance_schema", SWITCH, 0),
    _constant("protocol_version", WHOLE, 10),
    _constant("server_id", WHOLE, 1),
    _constant("socket", TEXT, ""),
    _constant("system_time_zone", TEXT, "UTC"),
    _constant("version_comment", TEXT, "skewdb"),
)

VARIABLES = {variable.name: variable for variable in (*_ACTED_ON, *_FIXED, *_INERT, *_FACTS)}


def find_variable(name: str) -> Variable:
    if variable := VARIABLES.get(name.lower()):
        return variable
    raise UNKNOWN_VARIABLE(name=name)


def variable_type(name: str) -> SqlType:
    return find_variable(name).domain.type


def read_variable(session: Session, name: str, scope: str | None) -> Value:
    """The value of `@@name`, `@@session.name` or `@@global.name`."""
    variable = find_variable(name)
    if scope and variable.only and scope != variable.only:
        raise WRONG_VARIABLE_KIND(name=variable.name, kind=variable.only.upper())
    shared = (scope or variable.only) == "global"
    return variable.read(session, session.engine.settings if shared else session.settings)


def listed_variables(session: Session, scope: Scope) -> list[tuple[str, str]]:
    """Names and values, as SHOW VARIABLES gives them."""
    return [
        (name, variable.domain.show(read_variable(session, name, variable.only or scope)))
        for name, variable in sorted(VARIABLES.items())
        if scope == "session" or variable.only != "session"
    ]
