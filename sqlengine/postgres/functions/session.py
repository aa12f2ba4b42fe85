"""PostgreSQL's functions of the session, and its advisory locks."""

from __future__ import annotations

import uuid
from itertools import product
from typing import TYPE_CHECKING

from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.storage.values.types import Value
from skewdb.txn.steps import Pause, Reason, Steps

if TYPE_CHECKING:
    from skewdb.sqlengine.expressions.context import Context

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
        holder = context.txn if for_transaction else None
        locks = context.session.named_locks
        held = yield from locks.advisory(
            _key(key), shared=shared, wait=wait, for_transaction=holder
        )
        return "" if wait else int(held)

    name = f"pg{'_try' * (not wait)}_advisory{'_xact' * for_transaction}_lock{'_shared' * shared}"
    define(name, signature, "void" if wait else "bool")(lock)


def _define_unlock(signature: str, shared: bool) -> None:
    @define(f"pg_advisory_unlock{'_shared' * shared}", signature, "bool", volatile=True)
    def unlock(context: Context, *key: int) -> int:
        return int(context.session.named_locks.advisory_unlock(_key(key), shared))


def _key(numbers: tuple[int, ...]) -> object:
    return numbers if numbers[1:] else numbers[0]


for _signature, _shared in product(_KEYS, (False, True)):
    _define_unlock(_signature, _shared)
    for _wait, _for_transaction in product((False, True), repeat=2):
        _define_lock(_signature, _wait, _for_transaction, _shared)


@define("pg_advisory_unlock_all", "", "void", volatile=True)
def _unlock_all(context: Context) -> str:
    context.session.named_locks.advisory_unlock_all()
    return ""
