"""Statements that have no plan: which grammar reads each, or which module runs it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from skewdb.sqlengine.execution import transaction_commands as transaction_statements
from skewdb.sqlengine.execution.transaction_commands import Action, Grammar
from skewdb.sqlengine.mysql.statements import table_locks as lock_statements
from skewdb.sqlengine.mysql.statements.two_phase import run_xa
from skewdb.sqlengine.mysql.statements.upkeep import run_system
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.results import Execution, Result
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.errors.general import EMPTY_QUERY, INTERRUPTED, NO_SUCH_SESSION, UNSUPPORTED
from skewdb.storage.errors.transactions import ABORTED
from skewdb.txn.steps import Steps

if TYPE_CHECKING:
    from skewdb.sqlengine.session.state import Session

Command: TypeAlias = Callable[["Session"], Result | Execution]
Runner: TypeAlias = Callable[["Session", str], Execution]


class _Statements(NamedTuple):
    """By their first words; the first phrase that matches wins."""

    planned: set[str]
    elsewhere_first: Mapping[str, Runner]  # these begin like one of the grammars
    grammars: Mapping[str, Grammar]
    elsewhere: Mapping[str, Runner]
    not_supported: set[str]


def find_command(sql: str, dialect: Dialect = Dialect.MYSQL) -> Command | None:
    """The command for a control statement; None for a query or a write."""
    return _remembered(sql, dialect) if len(sql) < _SHORT else _parse(sql, dialect)


def refuse_unless_ending(sql: str, dialect: Dialect) -> None:
    """An aborted transaction takes only the statements that end it or rewind it."""
    words = Words(sql, dialect)
    if words.accept("COMMIT PREPARED", "ROLLBACK PREPARED") or not (
        words.at_end
        or words.accept("ROLLBACK", "COMMIT", "ABORT", "END", "PREPARE TRANSACTION", "XA")
    ):
        raise ABORTED()


def _parse(sql: str, dialect: Dialect) -> Command | None:
    words, statements = Words(sql, dialect), _STATEMENTS[dialect]
    first = words.peek().text.upper()
    if first in statements.planned or (first in _EXPLAIN and _explains_a_statement(words)):
        return None
    if phrase := words.accept(*statements.elsewhere_first):
        return partial(_hand_over, statements.elsewhere_first[phrase], sql)
    if phrase := words.accept(*statements.grammars):
        action = statements.grammars[phrase](words)
        words.end()
        return partial(_perform, action)
    if run := statements.elsewhere.get(first):
        return partial(_hand_over, run, sql)
    if not sql.strip():
        raise EMPTY_QUERY()
    if words.at_end:  # only comments
        return partial(_perform, lambda _: None)
    if first in statements.not_supported:
        raise UNSUPPORTED(construct=f"{first} statements")
    raise words.error("expected a statement")


_SHORT = 40  # BEGIN, COMMIT and their like are worth remembering
_remembered = lru_cache(maxsize=256)(_parse)


def _run_ddl(session: Session, sql: str) -> Execution:
    from skewdb.sqlengine.ddl.statements import run_ddl  # late, for a quicker start

    return run_ddl(session, sql)


def _hand_over(run: Runner, sql: str, session: Session) -> Execution:
    return run(session, sql)


def _perform(action: Action, session: Session) -> Result | Execution:
    outcome = action(session) or ""
    return Result(tag=outcome) if isinstance(outcome, str) else _tagged(outcome)


def _tagged(steps: Steps[str | None]) -> Execution:
    return Result(tag=(yield from steps) or "")


def _explains_a_statement(words: Words) -> bool:
    starts = {*_STATEMENTS[words.dialect].planned, "ANALYZE", "EXTENDED", "FORMAT", "VERBOSE"}
    return words.peek(1).text.upper() in starts


def _use(words: Words) -> Action:
    name = words.name()
    return lambda session: session.use(name)


def _kill(words: Words) -> Action:
    only_query = words.accept("QUERY", "CONNECTION") == "QUERY"
    target_id = None if words.accept("CONNECTION_ID ( )") else words.integer()

    def kill(session: Session) -> None:
        target = session if target_id is None else session.engine.sessions.get(target_id)
        if target is None:
            raise NO_SUCH_SESSION(id=target_id)
        if not only_query:
            target.hang_up()
        if target is session:
            raise INTERRUPTED()
        target.interrupt()

    return kill


def _run_pg_system(session: Session, sql: str) -> Execution:
    from skewdb.sqlengine.postgres.statements.assignments import (
        run_system,  # only if a client needs it
    )

    return run_system(session, sql)


def _each(runner: Runner, *phrases: str) -> dict[str, Runner]:
    return dict.fromkeys(phrases, runner)


_EXPLAIN = ("EXPLAIN", "DESCRIBE", "DESC")
_PLANNED = {"SELECT", "INSERT", "UPDATE", "DELETE", "WITH", "("}
_DDL = _each(_run_ddl, "CREATE", "ALTER", "DROP", "TRUNCATE")
_NOT_SUPPORTED = {"CALL", "GRANT", "REVOKE", "LOAD", "PREPARE", "EXECUTE", "MERGE", "TABLE"}
_STATEMENTS = {
    Dialect.MYSQL: _Statements(
        _PLANNED | {"REPLACE"},
        _each(run_system, "PREPARE", "EXECUTE", "DEALLOCATE", "DROP PREPARE"),
        {**transaction_statements.MYSQL, **lock_statements.MYSQL, "USE": _use, "KILL": _kill},
        {
            **_DDL,
            "RENAME": _run_ddl,
            **_each(run_system, "SET", "SHOW", "DO", "FLUSH", "ANALYZE", *_EXPLAIN),
            "XA": run_xa,
        },
        {
            *_NOT_SUPPORTED,
            *("HANDLER", "OPTIMIZE", "REPAIR", "CHECK", "CHECKSUM", "INSTALL"),
            *("UNINSTALL", "RESET", "PURGE", "CHANGE", "SHUTDOWN", "SIGNAL", "GET", "HELP"),
            *("VALUES", "BACKUP", "STOP"),
        },
    ),
    Dialect.POSTGRES: _Statements(
        _PLANNED | {"VALUES"},
        _each(run_xa, "PREPARE TRANSACTION", "COMMIT PREPARED", "ROLLBACK PREPARED"),
        {**transaction_statements.POSTGRES, **lock_statements.POSTGRES},
        {
            **_DDL,
            "COMMENT": _run_ddl,
            **_each(
                _run_pg_system, "SET", "RESET", "SHOW", "DISCARD", "UNLISTEN", "VACUUM", "ANALYZE"
            ),
        },
        {
            *_NOT_SUPPORTED,
            *(
                "DO",
                "DECLARE",
                "FETCH",
                "MOVE",
                "CLOSE",
                "LISTEN",
                "DEALLOCATE",
                "NOTIFY",
                "CLUSTER",
            ),
            *("REINDEX", "REFRESH", "CHECKPOINT", "IMPORT", "REASSIGN", "SECURITY"),
        },
    ),
}
