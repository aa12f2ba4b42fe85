"""nextval and its kin."""

from __future__ import annotations

from skewdb.sqlengine.expressions.context import Context
from skewdb.sqlengine.postgres.functions.registry import define
from skewdb.sqlengine.postgres.grammar.lexicon import LEXICON
from skewdb.sqlengine.postgres.grammar.reserved import shown_name
from skewdb.sqlengine.session.namespace import Namespace
from skewdb.sqlengine.session.state import Session
from skewdb.sqlengine.syntax.words import Words, WrittenName
from skewdb.sqlengine.writes.sequences import next_value, will_move
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import (
    NO_CURRENT_VALUE,
    NO_SUCH_COLUMN_OF,
    NO_SUCH_RELATION,
    NOT_OF_KIND,
)
from skewdb.storage.sequence import Sequence
from skewdb.storage.table import Table
from skewdb.txn.modes import IX, METADATA

LOCKING_SEQUENCES = ("nextval", "setval", "currval")


def name_in(text: str) -> WrittenName:
    """The name in a string such as `public."T"`."""
    words = Words(text, LEXICON)
    written = words.qualified_name()
    words.end()
    return written


def sequence_named(session: Session, text: str) -> Sequence:
    catalog, (database, name) = session.engine.catalog, Namespace.of(session).resolve(name_in(text))
    if sequence := catalog.find_sequence(database, name):
        return sequence
    if catalog.find(database, name):
        raise NOT_OF_KIND(name=name, kind="a sequence")
    raise NO_SUCH_RELATION(kind="relation", name=name)


def _locked(context: Context, text: str) -> Sequence:
    sequence, txn = sequence_named(context.session, text), context.txn
    if request := txn.claim(METADATA, (sequence.database, sequence.name), IX):
        txn.lock_manager.withdraw(request)
        raise UNSUPPORTED(construct="waiting for DDL on a sequence that no literal names")
    return sequence


@define("nextval", "text", "int8", volatile=True)
def _nextval(context: Context, name: str) -> int:
    return next_value(context, _locked(context, name))


@define("setval", "text int8 bool?", "int8", volatile=True)
def _setval(context: Context, name: str, value: int, called: bool = True) -> int:
    sequence = _locked(context, name)
    will_move(context, sequence)
    sequence.set(value, bool(called))
    if called:
        context.session.sequence_values[sequence.storage_id] = value
    return value


@define("currval", "text", "int8", volatile=True)
def _currval(context: Context, name: str) -> int:
    sequence = _locked(context, name)
    return _remembered(context, sequence.storage_id, f'currval of sequence "{sequence.name}"')


@define("lastval", "", "int8", volatile=True)
def _lastval(context: Context) -> int:
    return _remembered(context, None, "lastval")


def _remembered(context: Context, key: int | None, what: str) -> int:
    if key not in context.session.sequence_values:
        raise NO_CURRENT_VALUE(what=what)
    return context.session.sequence_values[key]


@define("pg_get_serial_sequence", "text text", "text")
def _serial_sequence(context: Context, table_text: str, column: str) -> str | None:
    catalog = context.session.engine.catalog
    database, name = Namespace.of(context.session).resolve(name_in(table_text))
    table = catalog.find(database, name)
    if not isinstance(table, Table):
        raise NO_SUCH_RELATION(kind="relation", name=name)
    if all(other.name != column for other in table.definition.columns):
        raise NO_SUCH_COLUMN_OF(column=column, table=name)
    owned = catalog.sequences_of(table.full_name)
    names = (f"public.{shown_name(s.name)}" for s in owned if s.definition.owner == (name, column))
    return next(names, None)
