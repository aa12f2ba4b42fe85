"""Drawing a value from a sequence, for a column's default or for a function."""

from __future__ import annotations

from skewdb.sqlengine.expressions.context import Context
from skewdb.storage.errors.transactions import READ_ONLY
from skewdb.storage.sequence import Sequence


def next_value(context: Context, sequence: Sequence) -> int:
    will_move(context, sequence)
    values = context.session.sequence_values
    values[sequence.storage_id] = values[None] = value = sequence.next()
    return value


def will_move(context: Context, sequence: Sequence) -> None:
    """The commit logs the position, so that no value which it stored is handed out again."""
    if context.txn.read_only:
        raise READ_ONLY()
    context.txn.moved_sequence(sequence)
