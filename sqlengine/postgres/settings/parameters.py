"""PostgreSQL's run-time parameters. Each is text, and is honoured, fixed, inert or read only.

The honoured ones are fields of Settings.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from skewdb.sqlengine.postgres.settings import notation
from skewdb.sqlengine.postgres.settings.kinds import MILLISECONDS, on_or_off, truth
from skewdb.sqlengine.postgres.settings.tuning import TUNING
from skewdb.sqlengine.session.settings import Settings
from skewdb.sqlengine.session.state import Session
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.system import SETTING_IS_FIXED, UNKNOWN_VARIABLE, WRONG_SETTING
from skewdb.txn.profiles import Level

SERVER_VERSION, SERVER_VERSION_NUMBER = "15.0 (skewdb)", 150000

_MESSAGE_LEVELS = (*(f"debug{n}" for n in range(1, 6)), "log", "notice", "warning", "error")


class Parameter(NamedTuple):
    name: str
    read: Callable[[Session, Settings], str]
    write: Callable[[Settings, str], None] | None = None  # raises ValueError at a wrong value
    reported: bool = False  # the client is told whenever it changes


def _seconds(name: str, text: str) -> float:
    return MILLISECONDS.read(name, text) / 1000


def _duration(seconds: float) -> str:
    return MILLISECONDS.shown(0 if seconds == inf else round(seconds * 1000))


def _lock_timeout(session: Session, settings: Settings) -> str:
    seconds = settings.row_lock_timeout
    return _duration(session.profile.lock_timeout if seconds is None else seconds)


def _set_lock_timeout(settings: Settings, text: str) -> None:
    settings.row_lock_timeout = settings.metadata_lock_timeout = (
        _seconds("lock_timeout", text) or inf
    )


def _set_search_path(settings: Settings, text: str) -> None:
    """A schema that is not there is passed over, so it only counts whether `public` is named."""
    names = [name.strip() for name in text.split(",")]
    names = [name.strip('"') if name.startswith('"') else name.lower() for name in names]
    if system := {"information_schema", "skewdb"}.intersection(names):
        raise UNSUPPORTED(construct=f"{min(system)} in the search_path")
    settings.others["search_path"], settings.finds_bare_names = text, "public" in names


def _set_message_level(settings: Settings, level: str) -> None:
    settings.records_notes = _MESSAGE_LEVELS.index(level.lower()) <= _MESSAGE_LEVELS.index("notice")
    settings.others["client_min_messages"] = level.lower()


def _fixed(name: str, value: str, *synonyms: str, reported: bool = False) -> Parameter:
    def write(_: Settings, text: str) -> None:
        if text.lower().replace(" ", "") not in (value.lower().replace(" ", ""), *synonyms):
            raise UNSUPPORTED(construct=f"{name} = {text}")

    return Parameter(name, lambda *_: value, write, reported)


def _kept(name: str, default: str, pattern: str = ".*", *, reported: bool = False) -> Parameter:
    """No value that matches `pattern` changes a result."""

    def write(settings: Settings, text: str) -> None:
        if not re.fullmatch(pattern, text, re.DOTALL):
            raise UNSUPPORTED(construct=f"{name} = {text}")
        settings.others[name] = text

    return Parameter(name, lambda _, settings: settings.others.get(name, default), write, reported)


def _tuning(name: str, default: str, kind: Callable[[str, str], str]) -> Parameter:
    def write(settings: Settings, text: str) -> None:
        settings.others[name] = kind(name, text)

    return _kept(name, default)._replace(write=write)


def _constant(name: str, value: object, *, reported: bool = False) -> Parameter:
    return Parameter(name, lambda *_: str(value), reported=reported)


def _read_only(session: Session, settings: Settings) -> str:
    txn = session.transactions.current
    return on_or_off(txn.read_only if txn else settings.read_only)


def _deferrable(session: Session, _: Settings) -> str:
    txn = session.transactions.current
    return on_or_off(txn is not None and txn.deferrable)


_HONOURED = (
    Parameter(
        "default_transaction_isolation",
        lambda session, settings: (
            settings.isolation or session.profile.default_level
        ).value.lower(),
        lambda settings, text: setattr(settings, "isolation", Level(text.upper())),
    ),
    Parameter(
        "default_transaction_read_only",
        lambda _, settings: on_or_off(settings.read_only),
        lambda settings, text: setattr(settings, "read_only", truth(text)),
        reported=True,
    ),
    Parameter("lock_timeout", _lock_timeout, _set_lock_timeout),
    Parameter(
        "statement_timeout",
        lambda _, settings: _duration(settings.statement_seconds),
        lambda settings, text: setattr(
            settings, "statement_seconds", _seconds("statement_timeout", text)
        ),
    ),
    Parameter(
        "TimeZone",
        lambda _, settings: settings.time_zone.replace("SYSTEM", "UTC"),
        notation.set_time_zone,
        reported=True,
    ),
    Parameter(
        "DateStyle",
        lambda _, settings: f"{settings.notation.date_style}, {settings.notation.date_order}",
        notation.set_date_style,
        reported=True,
    ),
    Parameter(
        "IntervalStyle",
        lambda _, settings: settings.notation.interval_style,
        notation.set_interval_style,
        reported=True,
    ),
    Parameter(
        "bytea_output", lambda _, settings: settings.notation.bytes_style, notation.set_bytes_style
    ),
    Parameter(
        "extra_float_digits",
        lambda _, settings: str(settings.notation.extra_float_digits),
        notation.set_float_digits,
    ),
    _kept("search_path", '"$user", public')._replace(write=_set_search_path),
    _kept("client_min_messages", "notice")._replace(write=_set_message_level),
    # `change` sets these elsewhere than in the session's settings.
    Parameter("transaction_isolation", lambda s, _: s.transactions.level(s.profile).value.lower()),
    Parameter("transaction_read_only", _read_only),
    Parameter("transaction_deferrable", _deferrable),
    Parameter("skewdb.history", lambda session, _: on_or_off(session.engine.settings.history)),
)
_OUTSIDE_SETTINGS: dict[str, Callable[[Session, str], None]] = {
    "transaction_isolation": lambda session, text: session.transactions.set_characteristics(
        "next", level=Level(text.upper())
    ),
    "transaction_read_only": lambda session, text: session.transactions.set_characteristics(
        "next", read_only=truth(text)
    ),
    "transaction_deferrable": lambda session, text: session.transactions.set_characteristics(
        "next", deferrable=truth(text)
    ),
    "skewdb.history": lambda session, on: setattr(session.engine.settings, "history", truth(on)),
}

_FIXED = (
    _fixed("client_encoding", "UTF8", "utf-8", "'utf-8'", "unicode", "sql_ascii", reported=True),
    _fixed("standard_conforming_strings", "on", "true", reported=True),
    _fixed("array_nulls", "on", "true"),
    _fixed("backslash_quote", "safe_encoding", "on"),
    _fixed("quote_all_identifiers", "off", "false"),
    _fixed("timezone_abbreviations", "Default"),
    _fixed("temp_tablespaces", ""),
    *(
        _fixed(f"lc_{what}", "C.UTF-8", "c", "posix", "c.utf8")
        for what in ("messages", "monetary", "numeric", "time")
    ),
    _fixed("default_table_access_method", "heap"),
    _fixed("default_tablespace", ""),
    _fixed("default_transaction_deferrable", "off", "false"),
    _fixed("idle_in_transaction_session_timeout", "0"),
    _fixed("idle_session_timeout", "0"),
    _fixed("session_replication_role", "origin"),
    _fixed("transform_null_equals", "off", "false"),
)

_INERT = (
    _kept("application_name", "", reported=True),
    *(_tuning(name, default, kind) for names, default, kind in TUNING for name in names.split()),
)

_FACTS = (
    Parameter("skewdb.profile", lambda session, _: session.profile.name),
    Parameter("session_authorization", lambda session, _: session.user, reported=True),
    Parameter("max_connections", lambda session, _: str(session.engine.limits.connections)),
    _constant("server_version", SERVER_VERSION, reported=True),
    _constant("server_version_num", SERVER_VERSION_NUMBER),
    _constant("server_encoding", "UTF8", reported=True),
    _constant("integer_datetimes", "on", reported=True),
    _constant("in_hot_standby", "off", reported=True),
    _constant("is_superuser", "on", reported=True),
    _constant("lc_collate", "C"),
    _constant("lc_ctype", "C.UTF-8"),
    _constant("max_identifier_length", 63),
    _constant("max_index_keys", 32),
    _constant("max_prepared_transactions", 262143),  # the most that it can be; we have no limit
)

PARAMETERS = {each.name.lower(): each for each in (*_HONOURED, *_FIXED, *_INERT, *_FACTS)}
_REPORTED = [parameter for parameter in PARAMETERS.values() if parameter.reported]


def find_parameter(name: str, known: Settings | None = None) -> Parameter:
    """A name with a dot is the application's own, and is among the `known` once it is set."""
    key = name.lower()
    if key in PARAMETERS:
        return PARAMETERS[key]
    if "." in key and not key.startswith("skewdb.") and (known is None or key in known.others):
        return _kept(key, "")
    raise UNKNOWN_VARIABLE(name=name)


def reported_parameters(session: Session) -> dict[str, str]:
    return {parameter.name: parameter.read(session, session.settings) for parameter in _REPORTED}


def change(session: Session, name: str, text: str | None, *, local: bool = False) -> None:
    """Set a parameter; None resets it."""
    parameter = find_parameter(name)
    key, write = parameter.name.lower(), parameter.write
    if text is None:
        text = session.settings.startup.get(key) or parameter.read(session, session.engine.settings)
    try:
        if key in _OUTSIDE_SETTINGS:
            _OUTSIDE_SETTINGS[key](session, text)
        elif write is None:
            raise SETTING_IS_FIXED(name=parameter.name)
        else:
            _write(session, lambda settings: write(settings, text), local)
    except ValueError:
        raise WRONG_SETTING(name=parameter.name, value=text) from None


def reset_all(session: Session) -> None:
    def reset(settings: Settings) -> None:
        own = [key for key in settings.others if "." in key]
        for key in (*PARAMETERS, *own):
            parameter = find_parameter(key)
            if parameter.write:
                default = parameter.read(session, session.engine.settings)
                parameter.write(settings, settings.startup.get(key, default))

    _write(session, reset, local=False)


def apply_startup(session: Session, parameters: dict[str, str]) -> None:
    """The settings that came with the connection, to which RESET returns."""
    for name, text in parameters.items():
        change(session, name, text)
        session.settings.startup[name.lower()] = find_parameter(name).read(
            session, session.settings
        )
    session.transactions.undo_log.commit()


def _write(session: Session, write: Callable[[Settings], None], local: bool) -> None:
    def checked(settings: Settings) -> None:
        write(settings)
        session.profile.rules(settings.isolation or session.profile.default_level)

    session.transactions.undo_log.change_settings(checked, local=local)
