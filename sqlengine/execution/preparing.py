"""Preparing a statement: how many parameters it has, of which types, and what it returns.

Where the client gives the types with each set of values, a plan is made for each mix that comes.
Otherwise they are settled here, as declared or as the statement uses them.
"""

from __future__ import annotations

from collections.abc import Sequence

from skewdb.sqlengine.execution.commands import Caller, Prepared
from skewdb.sqlengine.execution.plan_cache import Signature
from skewdb.sqlengine.execution.rules import StatementRules, find_command
from skewdb.sqlengine.expressions.planning import Planning
from skewdb.sqlengine.session.dialect import Dialect
from skewdb.sqlengine.syntax.literals import UNKNOWN
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.effort import spend
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.values.types import SqlType

MOST_PARAMETERS = 65535


def prepare(caller: Caller, sql: str, declared: Sequence[SqlType | None]) -> Prepared:
    session, plans = caller.session, caller.plans
    dialect = session.dialect
    sql = dialect.lexicon.open_comments(sql)
    if dialect[StatementRules].settles_parameter_types:
        return _prepare_typed(caller, sql, declared)
    count = _parameter_count(sql, dialect)
    if command := find_command(sql, dialect):
        return Prepared(sql, session.database, count, command)
    # Some drivers prepare a statement afresh for each execution.
    compiled, _ = plans.find_prepared(session, sql, [None] * count) or plans.plan_prepared(
        session, sql, [None] * count, Planning(session)
    )
    return Prepared(sql, session.database, count, heading=compiled.plan.heading)


def _prepare_typed(caller: Caller, sql: str, declared: Sequence[SqlType | None]) -> Prepared:
    session, plans = caller.session, caller.plans
    found = plans.find_signature(session, sql, declared)
    if found is None:
        dialect = session.dialect
        if (count := _parameter_count(sql, dialect)) > MOST_PARAMETERS:
            raise UNSUPPORTED(construct=f"more than {MOST_PARAMETERS} parameters")
        types = [each or UNKNOWN for each in declared] + [UNKNOWN] * (count - len(declared))
        if command := find_command(sql, dialect):
            rules, words = dialect[StatementRules], Words(sql, dialect.lexicon)
            describe = rules.described.get(rules.accept_phrase(words) or "")
            heading, signature = describe and describe(session, words), Signature(types)
            return Prepared(
                sql,
                session.database,
                len(types),
                command,
                heading,
                signature,
                varies=bool(describe),
            )
        found = plans.settle_signature(session, sql, declared, types)
    signature, compiled = found
    count, heading = len(signature.types), compiled.plan.heading
    return Prepared(
        sql, session.database, count, None, heading, signature, signature, compiled.locks_as_fetched
    )


def _parameter_count(sql: str, dialect: Dialect) -> int:
    spend(len(sql))
    return max((index + 1 for _, index in dialect.lexicon.placeholders(sql)), default=0)
