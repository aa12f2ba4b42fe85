"""Prepared statements and the binary protocol."""

import struct

import pytest

from tests.support import wire as w
from tests.support.wire import counted, refusal

TINY, SHORT, LONG, FLOAT, DOUBLE, NULL, LONGLONG, DATE, TIME, DATETIME = (
    1,
    2,
    3,
    4,
    5,
    6,
    8,
    10,
    11,
    12,
)
DECIMAL, BLOB, STRING, UNSIGNED = 246, 252, 254, 0x8000

# A column's type, and a parameter's type, bytes and text. The column gives the same bytes back.
VALUES = [
    ("TINYINT", TINY, b"\x80", "-128"),
    ("TINYINT UNSIGNED", TINY | UNSIGNED, b"\xff", "255"),
    ("SMALLINT", SHORT, b"\xfe\xff", "-2"),
    ("YEAR", SHORT, b"\xe8\x07", "2024"),
    ("MEDIUMINT", LONG, b"\xff\xff\xff\xff", "-1"),
    ("BIGINT UNSIGNED", LONGLONG | UNSIGNED, b"\xff" * 8, "18446744073709551615"),
    ("FLOAT", FLOAT, struct.pack("<f", 1.5), "1.5"),
    ("DOUBLE", DOUBLE, struct.pack("<d", 0.1), "0.1"),
    ("DECIMAL(12, 9)", DECIMAL, counted(b"0.000000010"), "0.000000010"),
    ("VARCHAR(9)", STRING, counted("é😀".encode()), "é😀"),
    ("BLOB", BLOB, counted(b"\0a"), "\0a"),
    ("DATE", DATE, b"\4\xe8\7\2\x1d", "2024-02-29"),
    ("DATETIME", DATETIME, b"\4\xe8\7\2\x1d", "2024-02-29 00:00:00"),
    ("TIMESTAMP", DATETIME, b"\7\xe8\7\2\x1d\1\2\3", "2024-02-29 01:02:03"),
    ("DATETIME(6)", DATETIME, b"\x0b\xe8\7\2\x1d\1\2\3\4\0\0\0", "2024-02-29 01:02:03.000004"),
    ("TIME", TIME, b"\0", "00:00:00"),
    ("TIME(6)", TIME, b"\x0c\1\2\0\0\0\1\2\3\4\0\0\0", "-49:02:03.000004"),
]


@pytest.mark.parametrize("eof", [0, w.DEPRECATE_EOF])
def test_every_type_makes_the_round_trip(server, dial, eof):
    wire = dial(server).log_in(eof)
    columns, types, encodings, texts = zip(*VALUES, strict=True)
    wire.query(f"CREATE TABLE a ({', '.join(f'c{i} {c} NULL' for i, c in enumerate(columns))})")
    insert = wire.prepare(f"INSERT INTO a VALUES ({', '.join('?' * len(VALUES))})")
    assert (len(insert.parameters), insert.columns) == (len(VALUES), [])
    assert wire.execute(insert, *zip(types, encodings, strict=True)).affected == 1
    assert wire.rows("SELECT * FROM a") == [[text.encode() for text in texts]]
    assert wire.execute(wire.prepare("SELECT * FROM a")).rows == [bytes(4) + b"".join(encodings)]


def test_nulls_both_ways(wire):
    statement = wire.prepare("SELECT ?, ?, NULL, NULL, NULL, NULL, NULL, v FROM t WHERE id = ?")
    result = wire.execute(statement, (NULL, None), (STRING, b"\1a"), (TINY, b"\2"))
    assert result.rows == [bytes([0, 0b11110100, 0b1]) + b"\1a\x14\0\0\0"]


def test_types_are_remembered_between_executions(wire):
    statement = wire.prepare("SELECT v FROM t WHERE id = ?;")
    assert [column.name for column in statement.columns] == ["v"]
    untyped = struct.pack("<IBI", statement.id, 0, 1) + b"\0\0\2"
    assert refusal(wire.command, w.EXECUTE, untyped) == 1210
    assert wire.execute(statement, (TINY, b"\1")).rows == [b"\0\0\x0a\0\0\0"]
    assert wire.command(w.EXECUTE, untyped).rows == [b"\0\0\x14\0\0\0"]
    assert wire.command(w.EXECUTE, untyped[:-3] + b"\1\0\2").rows == []  # now NULL


def test_long_data_serves_one_execution_unless_reset(wire):
    statement = wire.prepare("SELECT ?")
    header = struct.pack("<IH", statement.id, 0)
    for part in (b"a\xc3", b"\xa9"):
        wire.start(w.LONG_DATA, header + part)
    assert wire.execute(statement, (STRING, b"")).rows == [b"\0\0\3a\xc3\xa9"]
    assert wire.execute(statement, (STRING, b"\1b")).rows == [b"\0\0\1b"]
    wire.start(w.LONG_DATA, header + b"lost")
    wire.command(w.RESET, header[:4])
    assert wire.execute(statement, (STRING, b"\1c")).rows == [b"\0\0\1c"]


def test_a_request_for_a_cursor_gets_the_whole_result(wire):
    statement = wire.prepare("SELECT id FROM t")
    result = wire.execute(statement, flags=1)
    assert (len(result.rows), result.status) == (2, 2)
    assert refusal(wire.command, w.FETCH, struct.pack("<II", statement.id, 1)) == 1421


def test_a_statement_follows_changes_of_its_table(wire):
    statement = wire.prepare("SELECT * FROM t")
    assert len(wire.execute(statement).columns) == 2
    wire.query("ALTER TABLE t ADD COLUMN z INT")
    assert len(wire.execute(statement).columns) == 3
    wire.query("DROP TABLE t")
    assert refusal(wire.execute, statement) == 1146


def test_errors(wire):
    assert refusal(wire.prepare, "SELECT * FROM missing") == 1146
    assert refusal(wire.prepare, "SELECT 1; SELECT 2") == 1064
    statement = wire.prepare("SELECT ?")
    assert refusal(wire.execute, statement, (LONG, b"\1")) == 1835
    assert refusal(wire.execute, statement, (200, b"\1")) == 1210
    assert refusal(wire.execute, statement, (DOUBLE, struct.pack("<d", float("nan")))) == 1210
    assert refusal(wire.execute, statement, (DECIMAL, counted(b"1e999999"))) == 1210
    wire.start(w.CLOSE, struct.pack("<I", statement.id))
    assert refusal(wire.execute, statement, (TINY, b"\1")) == 1243


def test_preparing_again_plans_again_only_after_a_change_of_schema(server, wire):
    def prepare():
        before = server.engine.plans.made
        columns = wire.prepare("SELECT * FROM t WHERE id = ?").columns
        return len(columns), server.engine.plans.made - before

    assert [prepare(), prepare()] == [(2, 1), (2, 0)]
    wire.query("ALTER TABLE t ADD w INT")
    assert [prepare(), prepare()] == [(3, 1), (3, 0)]
