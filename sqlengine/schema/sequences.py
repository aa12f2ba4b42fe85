"""CREATE and ALTER SEQUENCE, and the sequences behind serial and identity columns."""

from __future__ import annotations

from msgspec.structs import replace

from skewdb.sqlengine.schema import names
from skewdb.sqlengine.schema.actions import DefineSequence, SequenceOptions
from skewdb.sqlengine.schema.rebuild import redefine
from skewdb.sqlengine.schema.work import Work, check_name
from skewdb.storage.catalog import Name
from skewdb.storage.errors.general import UNSUPPORTED
from skewdb.storage.errors.schema import BAD_PARAMETER, BAD_TABLE_NAME, NO_SUCH_COLUMN_OF
from skewdb.storage.schema import Column, SequenceDef
from skewdb.storage.sequence import Position, Sequence
from skewdb.storage.values.types import SqlType, integer_range
from skewdb.txn.steps import Steps

_TYPES = {"smallint": "smallint", "int": "integer", "bigint": "bigint"}


def define_sequence(work: Work, action: DefineSequence) -> Steps[None]:
    name = work.resolve(action.name)
    yield from work.lock([name])
    if not action.must_exist:
        if work.is_free(name, action.if_exists):
            _make(work, name, action.options)
    elif work.is_there(name, "sequence", action.missing_ok):
        yield from change(work, name, action.options)


def feed(work: Work, table: Name, column: Column, options: SequenceOptions) -> Steps[Column]:
    """Give a serial or identity column a new sequence, which it owns."""
    check_type(column.type.name, "identity column")
    while True:
        made_up = ((table[0], n) for n in names.made_up(table[1], [column.name], "seq"))
        name = next(name for name in made_up if name != table and not work.kind_of(name))
        name = work.resolve(options.name) if options.name else name
        yield from work.lock([name])
        if work.is_free(name) if options.name else not work.kind_of(name):
            options = replace(options, type=column.type.name, owner=None)
            _make(work, name, options, (table[1], column.name))
            return _fed_by(work, column, name[1])


def _fed_by(work: Work, column: Column, sequence: str | None) -> Column:
    next_value = work.speaking(column.dialect).rules.next_value
    default = next_value(sequence) if sequence and not column.identity else None
    return replace(column, sequence=sequence, default=default)


def readers(work: Work, name: Name) -> list[tuple[Name, Column]]:
    tables = work.tables(name[0])
    columns = ((t.full_name, c) for t in tables for c in t.definition.columns)
    return [(table, c) for table, c in columns if _refed(work, c, name[1], None) != c]


def _refed(work: Work, column: Column, old: str, new: str | None) -> Column:
    if column.sequence == old:
        return _fed_by(work, column, new)
    if column.default is None:
        return column
    with_sequences = work.speaking(column.dialect).rules.with_sequences
    default = with_sequences(column.default, lambda name: (new or "") if name == old else name)
    return column if default == column.default else replace(column, default=new and default)


def refeed(work: Work, name: Name, old: str, new: str | None) -> Steps[None]:
    """Have the columns of a table that read one sequence read another, or none."""
    yield from work.lock([name])
    table = work.table(name)
    columns = [_refed(work, c, old, new) for c in table.definition.columns]
    yield from redefine(work, table, replace(table.definition, columns=tuple(columns)))


def rename_sequence(work: Work, old: Name, new: Name) -> Steps[None]:
    if old[0] != new[0]:
        raise UNSUPPORTED(construct="moving a sequence to another database")
    sequence = work.catalog.sequences[old[0]][old[1]]
    for table, _ in readers(work, old):
        yield from refeed(work, table, old[1], new[1])
    work.put(old, None)
    work.put(new, sequence.redefined(replace(sequence.definition, name=new[1])))


def set_owner(work: Work, name: Name, table: str, column: str) -> Steps[None]:
    yield from work.lock([name])
    sequence = work.catalog.sequences[name[0]][name[1]]
    work.put(name, sequence.redefined(replace(sequence.definition, owner=(table, column))))


def check_type(name: str, what: str) -> None:
    if name not in _TYPES:
        raise BAD_PARAMETER(problem=f"{what} type must be smallint, integer, or bigint")


def _make(
    work: Work, name: Name, options: SequenceOptions, owner: tuple[str, str] | None = None
) -> None:
    check_name(name[1], BAD_TABLE_NAME)
    numbers = dict.fromkeys(("least", "greatest", "start")) | options.numbers
    blank = SequenceDef(name[1], owner=owner)
    definition = _with_options(work, blank, replace(options, numbers=numbers))
    _put(work, name, definition, numbers.get("restart") or definition.start)


def change(work: Work, name: Name, options: SequenceOptions) -> Steps[None]:
    """A restart makes a new position, so that a rollback returns to the old one."""
    yield from work.lock([name])
    old = work.catalog.sequences[name[0]][name[1]]
    definition = _with_options(work, old.definition, options)
    if "restart" in options.numbers:
        restart = options.numbers["restart"]
        _put(work, name, definition, definition.start if restart is None else restart)
    else:
        _require_within(definition, "RESTART", old.position.last)
        work.put(name, old.redefined(definition))


def _put(work: Work, name: Name, definition: SequenceDef, first: int) -> None:
    _require_within(definition, "RESTART", first)
    work.put(name, Sequence(work.catalog.new_storage_id(), name[0], definition, Position(first)))


def _with_options(work: Work, old: SequenceDef, options: SequenceOptions) -> SequenceDef:
    def chosen(option: str, present: int, default: int) -> int:
        return default if (value := options.numbers.get(option, present)) is None else value

    owner = None if options.owner else old.owner
    if isinstance(options.owner, tuple):
        table, column = work.table(work.resolve(options.owner[0])).definition, options.owner[1]
        if names.find_column(work, table, column) is None:
            raise NO_SUCH_COLUMN_OF(column=column, table=table.name)
        owner = table.name, column
    if chosen("cache", 1, 1) != 1:
        raise UNSUPPORTED(construct="sequences with a CACHE other than 1")
    check_type(kind := options.type or old.type, "sequence")
    (low, high), (old_low, old_high) = (
        integer_range(SqlType(kind)),
        integer_range(SqlType(old.type)),
    )
    if not (increment := chosen("increment", old.increment, 1)):
        raise BAD_PARAMETER(problem="INCREMENT must not be zero")
    rises = increment > 0
    least = chosen("least", low if old.least == old_low else old.least, 1 if rises else low)
    greatest = high if old.greatest == old_high else old.greatest
    greatest = chosen("greatest", greatest, high if rises else -1)
    for option, value in (("MAXVALUE", greatest), ("MINVALUE", least), ("INCREMENT", increment)):
        if not low <= value <= high and (option != "INCREMENT" or abs(value) >= 2**63):
            problem = f"{option} ({value}) is out of range for sequence data type {_TYPES[kind]}"
            raise BAD_PARAMETER(problem=problem)
    if least >= greatest:
        raise BAD_PARAMETER(problem=f"MINVALUE ({least}) must be less than MAXVALUE ({greatest})")
    start = chosen("start", old.start, least if rises else greatest)
    cycles = bool(chosen("cycles", old.cycles, False))
    new = SequenceDef(old.name, kind, start, increment, least, greatest, cycles, owner)
    _require_within(new, "START", start)
    return new


def _require_within(rules: SequenceDef, option: str, value: int) -> None:
    problem = f"{option} value ({value}) cannot be"
    if value < rules.least:
        raise BAD_PARAMETER(problem=f"{problem} less than MINVALUE ({rules.least})")
    if value > rules.greatest:
        raise BAD_PARAMETER(problem=f"{problem} greater than MAXVALUE ({rules.greatest})")
