"""PostgreSQL's functions of the session, and its advisory locks."""

from __future__ import annotations

import re
import uuid
from itertools import product
from math import inf

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.transactions import LOCK_NOT_HELD, LOCK_TIMEOUT
from skewdb.storage.values.types import Value
from skewdb.txn.modes import S, X
from skewdb.txn.steps import Pause, Reason, Steps

_LONGEST_SLEEP = 365 * 86400
_KEYS = ("int8", "int4 int4")

define("version", "", "text")(lambda: "PostgreSQL 15.0 (skewdb)")
define("current_database current_catalog", "", "name")(lambda context: context.session.database)
define("current_user session_user current_role user", "", "name")(
    lambda context: context.session.user
)
define("pg_backend_pid", "", "int4")(lambda context: context.session.id)
define("gen_random_uuid", "", "uuid", volatile=True)(lambda: str(uuid.uuid4()))
define("num_nulls", "any any*", "int4", takes_null=True)(lambda *values: values.count(None))
define("num_nonnulls", "any any*", "int4", takes_null=True)(
    lambda *values: len(values) - values.count(None)
)


@define("pg_sleep", "float8", "void")
def _sleep(context: Context, seconds: float) -> Steps[str]:
    if seconds > 0:
        yield from context.session.client.pause(Pause(Reason.SLEEP, min(seconds, _LONGEST_SLEEP)))
    return ""


def _define_lock(signature: str, wait: bool, for_transaction: bool, shared: bool) -> None:
    def lock(context: Context, *key: int) -> Steps[Value]:
        session, name = context.session, _lock_name(context, key)
        seconds = (session.settings.row_lock_timeout or inf) if wait else 0
        txn = context.txn if for_transaction else None
        try:
            yield from session.named_locks.take(
                name, S if shared else X, seconds, session.profile, txn
            )
        except SqlError as error:
            if wait or error.condition is not LOCK_TIMEOUT:
                raise
            return 0
        return "" if wait else 1

    name = f"pg{'_try' * (not wait)}_advisory{'_xact' * for_transaction}_lock{'_shared' * shared}"
    define(name, signature, "void" if wait else "bool")(lock)


def _define_unlock(signature: str, shared: bool) -> None:
    @define(f"pg_advisory_unlock{'_shared' * shared}", signature, "bool", volatile=True)
    def unlock(context: Context, *key: int) -> int:
        held = context.session.named_locks.give_up(_lock_name(context, key), S if shared else X)
        if not held:
            context.session.warn(LOCK_NOT_HELD(mode="ShareLock" if shared else "ExclusiveLock"))
        return int(held)


def advisory_key(name: str) -> tuple[list[int], str] | None:
    """The numbers and the database in a lock's name, if that is an advisory lock's."""
    match = re.fullmatch(r"advisory \(?(-?[0-9]+(?:, -?[0-9]+)?)\)? in (.*)", name, re.DOTALL)
    return (list(map(int, match[1].split(","))), match[2]) if match else None


def _lock_name(context: Context, key: tuple[int, ...]) -> str:
    """A prepared transaction's record holds it."""
    return f"advisory {key if key[1:] else key[0]} in {context.session.database}"


for _signature, _shared in product(_KEYS, (False, True)):
    _define_unlock(_signature, _shared)
    for _wait, _for_transaction in product((False, True), repeat=2):
        _define_lock(_signature, _wait, _for_transaction, _shared)


@define("pg_advisory_unlock_all", "", "void", volatile=True)
def _unlock_all(context: Context) -> str:
    context.session.named_locks.release_all()
    return ""
