"""A request that comes whole and alone takes a quicker way than one that comes with others."""

import struct

import pytest

from tests.support import pg_wire as pg
from tests.support import wire as w

LONGLONG, STRING = 8, 254
ODD_ONES = ["'plain'", "NULL", "'é😀'", "REPEAT('x', 250)", "REPEAT('x', 251)", "''"]


@pytest.mark.parametrize("odd", ODD_ONES)
@pytest.mark.parametrize("count", [0, 1, 2, 9, 127, 256, 257])
def test_a_batch_of_rows_is_the_rows_one_by_one(wire, odd, count):
    wire.query("CREATE TABLE r (id BIGINT PRIMARY KEY, s VARCHAR(255), n SMALLINT)")
    rows = [f"({n}, {odd if n == 1 else repr(str(n) * (n % 9))}, {-n})" for n in range(260)]
    wire.query(f"INSERT INTO r VALUES {', '.join(rows)}")
    one, many = (wire.prepare(f"SELECT * FROM r WHERE id {test} ?") for test in "=<")

    def run(statement, number):
        return wire.execute(statement, (LONGLONG, struct.pack("<q", number))).rows

    for _ in range(2):
        text = [wire.query(f"SELECT * FROM r WHERE id = {n}").rows[0] for n in range(count)]
        assert wire.query(f"SELECT * FROM r WHERE id < {count}").rows == text
        assert run(many, count) == [run(one, n)[0] for n in range(count)]


@pytest.mark.parametrize("columns", [250, 253, 254, 300])
def test_sequence_numbers_wrap_in_a_wide_reply(wire, columns):
    for test in ("= 1", "> 0", "= 1"):
        rows = wire.rows(f"SELECT {', '.join(['v'] * columns)} FROM t WHERE id {test}")
        assert rows == [[b"10"] * columns, [b"20"] * columns][: 1 if test == "= 1" else 2]


def test_values_without_their_types_are_read_as_before(wire):
    statement = wire.prepare("SELECT CONCAT(?, ?, ?)")

    def again(*values):
        request = struct.pack("<IBI", statement.id, 0, 1) + b"\0\0" + b"".join(values)
        return w.strings(wire.command(w.EXECUTE, request).rows[0][2:], 1)[0][0]

    number = struct.pack("<q", -5)
    wire.execute(statement, (STRING, b"\1a"), (LONGLONG, number), (STRING, b"\1b"))
    for text in (b"", "é".encode(), b"x" * 250, b"x" * 251):
        assert again(w.counted(text), number, w.counted(text)) == text + b"-5" + text
    assert w.refusal(again, b"\1a", number, b"\5b") == w.refusal(again, b"\1a", number[:3]) == 1835


def test_a_plan_for_a_prefix_does_not_serve_a_pattern_that_starts_with_a_wildcard(wire):
    wire.query("CREATE TABLE n (name VARCHAR(9) PRIMARY KEY)")
    statement = wire.prepare("EXPLAIN SELECT * FROM n WHERE name LIKE ?")

    def again(pattern):
        request = struct.pack("<IBI", statement.id, 0, 1) + b"\0\0" + w.counted(pattern)
        return wire.command(w.EXECUTE, request).rows

    patterns = b"%a", b"_a", b"a%"
    typed = [wire.execute(statement, (STRING, w.counted(each))).rows for each in patterns]
    assert typed[0] != typed[-1]
    assert list(map(again, patterns)) == typed


def test_an_integer_plan_does_not_serve_a_value_past_bigint(wire):
    statement = wire.prepare("SELECT CONCAT(? + 0)")
    for flag, data, text in ((0, b"\xff" * 8, b"-1"), (0x8000, b"\xff" * 8, b"%d" % (2**64 - 1))):
        first = wire.execute(statement, (LONGLONG | flag, data)).rows
        request = struct.pack("<IBI", statement.id, 0, 1) + b"\0\0" + data
        assert first == wire.command(w.EXECUTE, request).rows == [b"\0\0" + w.counted(text)]


def test_the_end_of_a_long_message_does_not_pass_for_a_request(server, wire):
    """It comes by itself, and looks like a whole PING."""
    ping = w.packet(bytes([w.PING]))
    request = w.packet(bytes([w.QUERY]) + b"SELECT 7 -- " + ping)
    wire.socket.sendall(request[: -len(ping)])
    with server.connect() as other:
        other.ping()  # so the server has read the first part
    wire.socket.sendall(ping)
    wire.sequence = 1
    assert wire.reply().rows == [b"\0017"]


def test_postgres_skips_a_whole_request_after_an_error(server, dial_pg):
    client = dial_pg(server).log_in()
    client.ask(pg.parse("SELECT 1", "one") + pg.SYNC)
    client.send(pg.parse("SELECT nothing"))
    assert client.receive().startswith("E ERROR 42703")
    request = pg.bind(statement="one") + pg.execute() + pg.SYNC
    assert client.ask(request) == ["Z I"]
    assert client.ask(request) == ["2", "D [b'1']", "C SELECT 1", "Z I"]


@pytest.mark.parametrize("options", [{}, {"formats": [0] * 48}, {"results": [0] * 49}])
def test_a_postgres_count_that_looks_like_a_digit_is_not_taken_for_one(server, dial_pg, options):
    client = dial_pg(server).log_in()
    marks = ", ".join(f"${n}::int" for n in range(1, 49))
    client.ask(pg.parse(f"SELECT {marks}, 5", "wide") + pg.SYNC)
    request = pg.bind(*[b"7"] * 48, statement="wide", **options) + pg.execute() + pg.SYNC
    assert client.ask(request)[1] == f"D {[b'7'] * 48 + [b'5']}"
