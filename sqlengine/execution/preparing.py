"""Preparing a statement: how many parameters it has, of which types, and what it returns.

MySQL's client gives the types with each set of values, so a plan is made for each mix that comes.
PostgreSQL's are settled here, as declared or as the statement uses them.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from skewdb.sqlengine.execution.commands import Command, find_command
from skewdb.sqlengine.execution.plan_cache import Signature, form_of, plan_key
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.session.results import Heading, Result
from skewdb.sqlengine.syntax.literals import UNKNOWN
from skewdb.sqlengine.syntax.words import Words, lex, open_versioned_comments
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.types import SqlType, Value

if TYPE_CHECKING:
    from skewdb.sqlengine.session.state import Session

MOST_PARAMETERS = 65535
_NUMBERED = re.compile(r"\$[0-9]{1,9}")


@dataclass(frozen=True, slots=True)
class Prepared:
    sql: str
    database: str | None
    parameter_count: int
    command: Command | None = None  # if it has no plan
    heading: Heading | None = None  # in MySQL, as far as it is known without the types
    signature: Signature | None = None
    form: Hashable = None  # that finds its plan, if the values need not be looked at

    def for_values_like(self, values: Sequence[Value]) -> Prepared:
        """For executions whose values the caller knows to be of these kinds."""
        return replace(self, form=form_of(self.sql, values))

    @property
    def parameter_types(self) -> Sequence[SqlType]:
        return self.signature.types if self.signature else ()


def prepare(session: Session, sql: str, declared: Sequence[SqlType | None]) -> Prepared:
    if session.dialect is Dialect.POSTGRES:
        return _prepare_typed(session, sql, declared)
    sql = open_versioned_comments(sql)
    count = sum(word.text == "?" for word in lex(sql)) if "?" in sql else 0
    if command := find_command(sql):
        return Prepared(sql, session.database, count, command)
    # Some drivers prepare a statement afresh for each execution.
    plans, nulls = session.engine.plans, [None] * count
    compiled = plans.find(session, plan_key(session, form_of(sql, nulls)))
    if compiled is None:
        compiled, _ = plans.plan_prepared(session, sql, nulls, Planning(session))
    return Prepared(sql, session.database, count, heading=compiled.plan.heading)


def _prepare_typed(session: Session, sql: str, declared: Sequence[SqlType | None]) -> Prepared:
    plans = session.engine.plans
    found = plans.find_signature(session, sql, declared)
    if found is None:
        types = _declared_types(sql, declared)
        if command := find_command(sql, session.dialect):
            shown = _heading_of(session, command) if Words(sql).sees("SHOW") else None
            return Prepared(sql, session.database, len(types), command, shown, Signature(types))
        found = plans.settle_signature(session, sql, declared, types)
    signature, compiled = found
    count, heading = len(signature.types), compiled.plan.heading
    return Prepared(sql, session.database, count, None, heading, signature, form=signature)


def _declared_types(sql: str, declared: Sequence[SqlType | None]) -> list[SqlType]:
    words = lex(sql, Dialect.POSTGRES) if "$" in sql else ()
    count = max((int(w.text[1:]) for w in words if _NUMBERED.fullmatch(w.text)), default=0)
    if count > MOST_PARAMETERS:
        raise UNSUPPORTED(construct=f"more than {MOST_PARAMETERS} parameters")
    return [sql_type or UNKNOWN for sql_type in declared] + [UNKNOWN] * (count - len(declared))


def _heading_of(session: Session, show: Command) -> Heading | None:
    """SHOW neither waits nor changes anything, so it can be run just to see its columns."""
    execution = show(session)
    if isinstance(execution, Result):
        return execution.heading
    try:
        while True:
            next(execution)
    except StopIteration as stop:
        heading: Heading | None = stop.value.heading
        return heading
