"""Commands: the statements that have no plan, such as COMMIT, SET, SHOW and DDL.

A dialect lists a *grammar* under the first words of each. The grammar reads on from there, and
gives a command, which may be kept and run many times.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeAlias

from skewdb.sqlengine.execution.plan_cache import PlanCache, Signature, form_of
from skewdb.sqlengine.session.results import Execution, Heading, Result
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words
from skewdb.storage.values.types import SqlType, Value
from skewdb.txn.steps import Steps


class Caller(Protocol):
    """The dispatcher, as a command sees it. EXECUTE and its like run statements through it."""

    session: Session
    plans: PlanCache
    named_statements: dict[str, Prepared]

    def prepare(self, sql: str) -> Prepared: ...

    def execute(self, sql: str) -> Execution: ...

    def execute_prepared(self, prepared: Prepared, values: Sequence[Value]) -> Execution: ...


Command: TypeAlias = Callable[[Caller], Result | Execution]
Grammar: TypeAlias = Callable[[Words], Command]
# What most commands come to: a change to the session, which may wait, and may give a tag.
Action: TypeAlias = Callable[[Session], Steps[str | None] | str | None]


@dataclass(frozen=True, slots=True, weakref_slot=True)
class Prepared:
    sql: str
    database: str | None
    parameter_count: int
    command: Command | None = None  # if it has no plan
    heading: Heading | None = None  # as far as it is known, if the types are not
    signature: Signature | None = None
    form: Hashable = None  # that finds its plan, if the values need not be looked at
    locks_as_fetched: bool = False
    varies: bool = False  # its heading may change with no change of the schema

    def for_values_like(self, values: Sequence[Value]) -> Prepared:
        """For executions whose values the caller knows to be of these kinds."""
        return replace(self, form=form_of(self.sql, values))

    @property
    def parameter_types(self) -> Sequence[SqlType]:
        return self.signature.types if self.signature else ()


def acting(read: Callable[[Words], Action]) -> Grammar:
    """For a statement that is read to its end before anything is done."""

    def grammar(words: Words) -> Command:
        action = read(words)
        words.end()
        return partial(_perform, action)

    return grammar


def running(run: Callable[[Caller, Words], Result | Execution]) -> Grammar:
    """For a statement whose further words are read as it runs."""

    def grammar(words: Words) -> Command:
        sql, lexicon, start = words.sql, words.lexicon, words.peek().start
        return lambda caller: run(caller, Words(sql, lexicon, start))

    return grammar


def _perform(action: Action, caller: Caller) -> Result | Execution:
    outcome = action(caller.session) or ""
    return Result(tag=outcome) if isinstance(outcome, str) else _tagged(outcome)


def _tagged(steps: Steps[str | None]) -> Execution:
    return Result(tag=(yield from steps) or "")
