"""CREATE and ALTER SEQUENCE, and the sequences behind serial and identity columns."""

from __future__ import annotations

from collections.abc import Iterator

from skewdb.sqlengine.ddl.actions import SequenceOptions
from skewdb.sqlengine.ddl.postgres import names
from skewdb.sqlengine.ddl.postgres.actions import AlterSequence, CreateSequence
from skewdb.sqlengine.ddl.postgres.formulas import fed_by
from skewdb.sqlengine.ddl.work import Work, check_name
from skewdb.sqlengine.postgres.grammar.type_names import column_type
from skewdb.sqlengine.postgres.types.builtin import display_name
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import BAD_TABLE_NAME, NAME_TOO_LONG
from skewdb.storage.errors.schema_postgres import BAD_PARAMETER
from skewdb.storage.schema import Column, SequenceDef
from skewdb.storage.sequence import Position, Sequence
from skewdb.storage.values.types import SqlType, integer_range
from skewdb.txn.steps import Steps

_TYPES = ("smallint", "int", "bigint")


def create_sequence(work: Work, action: CreateSequence) -> Steps[None]:
    yield from work.lock([(work.database, action.name)])
    if names.is_free(work, action.name, action.exists_ok):
        _check_owner(work, action.options)
        _make(work, action.name, action.options)


def alter_sequence(work: Work, action: AlterSequence) -> Steps[None]:
    yield from work.lock([(work.database, action.name)])
    if names.is_there(work, action.name, "sequence", action.missing_ok):
        _check_owner(work, action.options)
        yield from change(work, action.name, action.options)


def _check_owner(work: Work, options: SequenceOptions) -> None:
    if owner := options.get("owner"):
        names.position_of(names.table_named(work, owner[0]).definition, owner[1])


def feed(work: Work, table: str, column: Column, options: SequenceOptions) -> Steps[Column]:
    """Give a serial or identity column a new sequence, which it owns."""
    check_type(column.type, "identity column")
    options = {**options, "type": column.type.name, "owner": (table, column.name)}
    while True:
        candidates = names.made_up(table, [column.name], "seq")
        name = options.get("name") or names.relation_name(work, candidates, [table])
        yield from work.lock([(work.database, name)])
        if names.is_free(work, name) if "name" in options else not names.kind_of(work, name):
            _make(work, name, options)
            return fed_by(column, name)


def check_type(sql_type: SqlType, what: str) -> None:
    if sql_type.name not in _TYPES:
        raise BAD_PARAMETER(problem=f"{what} type must be smallint, integer, or bigint")


def _make(work: Work, name: str, options: SequenceOptions) -> None:
    check_name(name, BAD_TABLE_NAME, NAME_TOO_LONG)
    usual = dict.fromkeys(("least", "greatest", "start"))
    definition = _with_options(SequenceDef(name), usual | options)
    _put(work, definition, Position(options.get("restart") or definition.start))


def change(work: Work, name: str, options: SequenceOptions) -> Steps[None]:
    """A restart makes a new position, so that a rollback returns to the old one."""
    yield from work.lock([(work.database, name)])
    old = work.catalog.sequences[work.database][name]
    definition = _with_options(old.definition, options)
    if "restart" in options:
        restart = options["restart"]
        _put(work, definition, Position(definition.start if restart is None else restart))
    else:
        _require_within(definition, "RESTART", old.position.last)
        work.put((work.database, name), old.redefined(definition))


def _put(work: Work, definition: SequenceDef, position: Position) -> None:
    _require_within(definition, "RESTART", position.last)
    sequence = Sequence(work.catalog.new_storage_id(), work.database, definition, position)
    work.put((work.database, definition.name), sequence)


def _with_options(old: SequenceDef, options: SequenceOptions) -> SequenceDef:
    """An option of None asks for its default."""
    if options.get("cache", 1) != 1:
        raise UNSUPPORTED(construct="sequences with a CACHE other than 1")
    sql_type = column_type(options.get("type", old.type))
    check_type(sql_type, "sequence")
    low, high = integer_range(sql_type)
    old_low, old_high = integer_range(SqlType(old.type))
    increment = options.get("increment", old.increment)
    least = options.get("least", low if old.least == old_low else old.least)
    greatest = options.get("greatest", high if old.greatest == old_high else old.greatest)
    least = (1 if increment > 0 else low) if least is None else least
    greatest = (high if increment > 0 else -1) if greatest is None else greatest
    for problem in _problems(sql_type, increment, least, greatest):
        raise BAD_PARAMETER(problem=problem)
    start = options.get("start", old.start)
    start = (least if increment > 0 else greatest) if start is None else start
    cycles, owner = options.get("cycles", old.cycles), options.get("owner", old.owner)
    new = SequenceDef(old.name, sql_type.name, start, increment, least, greatest, cycles, owner)
    _require_within(new, "START", start)
    return new


def _problems(sql_type: SqlType, increment: int, least: int, greatest: int) -> Iterator[str]:
    low, high = integer_range(sql_type)
    if increment == 0:
        yield "INCREMENT must not be zero"
    for option, value in (("MAXVALUE", greatest), ("MINVALUE", least), ("INCREMENT", increment)):
        if not low <= value <= high and (option != "INCREMENT" or abs(value) >= 2**63):
            kind = display_name(sql_type)
            yield f"{option} ({value}) is out of range for sequence data type {kind}"
    if least >= greatest:
        yield f"MINVALUE ({least}) must be less than MAXVALUE ({greatest})"


def _require_within(rules: SequenceDef, option: str, value: int) -> None:
    if not rules.least <= value <= rules.greatest:
        below = value < rules.least
        bound = (
            f"less than MINVALUE ({rules.least})"
            if below
            else f"greater than MAXVALUE ({rules.greatest})"
        )
        raise BAD_PARAMETER(problem=f"{option} value ({value}) cannot be {bound}")
