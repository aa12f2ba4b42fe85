"""Functions that read or change the session."""

from __future__ import annotations

from math import inf

from skewdb.sqlengine.expressions.calls import call
from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.expressions.nodes import Expr
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.mysql.functions.registry import function, rule
from skewdb.sqlengine.mysql.types.coercion import as_integer
from skewdb.sqlengine.mysql.types.conversions import GREATEST_UNSIGNED
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.transactions import BAD_LOCK_NAME, LOCK_TIMEOUT
from skewdb.storage.values.types import BIGINT, UNSIGNED_BIGINT, SqlType, Value, varchar
from skewdb.txn.modes import X
from skewdb.txn.steps import Pause, Reason, Steps

_FLAG = SqlType("int", 1)
_ID = SqlType("int", 10, unsigned=True)
_LONGEST_LOCK_NAME = 192
_LONGEST_SLEEP = 365 * 86400

function("DATABASE, SCHEMA", "", varchar(64))(lambda context: context.session.database)
function("VERSION", "", varchar(64))(lambda context: context.session.profile.server_version)
function("CONNECTION_ID", "", _ID)(lambda context: context.session.id)
function("ROW_COUNT", "", BIGINT)(lambda context: context.session.row_count)
function("FOUND_ROWS", "", BIGINT)(lambda context: context.session.found_rows)


@function("USER, CURRENT_USER, SESSION_USER, SYSTEM_USER", "", varchar(384))
def _user(context: Context) -> str:
    return f"{context.session.user}@{context.session.host}"


@rule("LAST_INSERT_ID", 0, 1)
def _last_insert_id(arguments: list[Expr], _: Planning) -> Expr:
    def last(context: Context, *given: int | None) -> int | None:
        if given:
            context.session.set_last_insert_id((given[0] or 0) & GREATEST_UNSIGNED)
        return None if None in given else context.session.last_insert_id

    given = map(as_integer, arguments)
    sets = bool(arguments)
    return call(
        "LAST_INSERT_ID",
        UNSIGNED_BIGINT,
        last,
        *given,
        total=not sets,
        takes_null=True,
        volatile=sets,
    )


@function("SLEEP", "float", _FLAG, takes_null=True)
def _sleep(context: Context, seconds: float | None) -> Steps[int]:
    if seconds and seconds > 0:
        yield from context.session.client.pause(Pause(Reason.SLEEP, min(seconds, _LONGEST_SLEEP)))
    return 0


@function("GET_LOCK", "text float", _FLAG)
def _get_lock(context: Context, name: str, seconds: float) -> Steps[int | None]:
    """1 once it is held, or 0 if the time ran out. Negative seconds are no limit."""
    if not name:
        return None
    if len(name.encode(errors="replace")) > _LONGEST_LOCK_NAME:
        raise BAD_LOCK_NAME(name=name)
    session = context.session
    try:
        yield from session.named_locks.take(
            name, X, inf if seconds < 0 else seconds, session.profile
        )
    except SqlError as error:
        if error.condition is not LOCK_TIMEOUT:
            raise
        return 0
    return 1


@function("RELEASE_LOCK", "text", _FLAG, volatile=True)
def _release_lock(context: Context, name: str) -> int | None:
    """1 if this session held it, 0 if another does, NULL if nobody does."""
    locks = context.session.named_locks
    return 1 if locks.give_up(name, X) else None if locks.holder(name) is None else 0


@function("RELEASE_ALL_LOCKS", "", _ID, volatile=True)
def _release_all_locks(context: Context) -> int:
    return context.session.named_locks.release_all()


@function("IS_USED_LOCK", "text", _ID, volatile=True)
def _is_used_lock(context: Context, name: str) -> Value:
    return context.session.named_locks.holder(name)


@function("IS_FREE_LOCK", "text", _FLAG, volatile=True)
def _is_free_lock(context: Context, name: str) -> int | None:
    return int(context.session.named_locks.holder(name) is None) if name else None
