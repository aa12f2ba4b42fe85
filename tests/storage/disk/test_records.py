from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from skewdb.storage.disk import records
from skewdb.storage.schema import Column, TableDef
from skewdb.storage.values.extremes import (
    DECIMAL_NAN,
    FLOAT_NAN,
    infinite_date,
    infinite_moment,
    moved,
)
from skewdb.storage.values.types import SqlType
from skewdb.txn import modes
from skewdb.txn.prepared import MODE_NAMES, MODES

VALUES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(10**70), 10**70),
    st.decimals(),
    st.floats(),
    st.text(),
    st.binary(),
    st.dates(),
    st.datetimes(timezones=st.sampled_from([None, UTC])).map(lambda at: at.replace(fold=0)),
    st.timedeltas(),
)


def read_back(record):
    (copy,) = records.decode(memoryview(b"\x91" + records.encode(record)))
    return copy


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.lists(st.lists(VALUES, min_size=1, max_size=5).map(tuple), max_size=4))
@example([(2**64 - 1, -(2**63), -0.0), (2**64, "raw \udcff byte")])
def test_every_value_reads_back_with_its_class_and_scale(rows):
    put = records.Put(1, rows, 2**64, 1)
    assert repr(read_back(put)) == repr(put)
    assert repr(read_back(records.Prepare(b"x", put)).part) == repr(put)


@pytest.mark.parametrize("beside", [1, 2**64])
def test_extreme_values_read_back_as_themselves(beside):
    late = moved(datetime.max, timedelta(hours=6))
    row = (FLOAT_NAN, DECIMAL_NAN, infinite_date(-1), infinite_moment(1), late, beside)
    assert read_back(records.Put(1, [row], 1, 1)).rows == [row]


def test_a_definition_may_quote_bytes_that_are_not_utf8():
    column = Column("c", SqlType("varbinary", 4), default="'\udcff'")
    define = records.DefineTable(("d", "t\udcfe"), TableDef("t", (column,)), 1, 2**64, 1)
    head = records.Prepare(
        b"x",
        records.BranchHead(
            1, b"x", b"", records.Origin("", 1.5), "p", "l", [("r", define.name, "m")], []
        ),
    )
    assert read_back(define) == define
    assert read_back(head) == head


def test_every_lock_mode_that_can_be_held_has_a_stored_name():
    single = [
        mode
        for name, mode in vars(modes).items()
        if isinstance(mode, modes.Mode) and name[0] != "_"
    ]
    every = [*single, *modes.FAMILY, *modes.ROW_MODES.values(), *modes.TABLE_MODES.values()]
    assert {mode for mode in every if mode.holds} == MODE_NAMES.keys()
    assert set(MODE_NAMES.values()) == MODES.keys()


def test_stored_names_of_lock_modes_do_not_change():
    tables = "IS, ROW SHARE, IX, SHARE UPDATE EXCLUSIVE, S, SHARE ROW EXCLUSIVE, EXCLUSIVE, X"
    rows = "FOR KEY SHARE, FOR SHARE, FOR NO KEY UPDATE, FOR UPDATE"
    assert set(MODES) >= {*tables.split(", "), *rows.split(", ")}
