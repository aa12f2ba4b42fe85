"""Past each limit comes a clear error, and the server goes on."""

import struct

import pytest

from skewdb.server.memory import usable_memory
from skewdb.sqlengine.session.limits import MEGABYTE, Limits
from tests.support import wire as w
from tests.support.wire import eventually, refusal


@pytest.fixture
def limited(start, dial):
    return lambda **limits: dial(start(limits=Limits(**limits))).log_in()


@pytest.mark.parametrize("length", [1001, w.FULL + 100])
def test_statement_size(limited, length):
    wire = limited(statement_bytes=1000)
    assert refusal(wire.query, "SELECT 1".ljust(length - 1)) == 1153
    assert wire.value("SELECT 1".ljust(999)) == b"1"


@pytest.mark.parametrize("parts", [[600, 600], [2000]])
def test_long_data_counts_as_part_of_the_statement(limited, parts):
    wire = limited(statement_bytes=1000)
    statement = wire.prepare("SELECT LENGTH(?)")
    for size in parts:
        wire.start(w.LONG_DATA, struct.pack("<IH", statement.id, 0) + bytes(size))
    assert refusal(wire.execute, statement, (252, b"")) == 1153
    assert len(wire.execute(statement, (252, b"\0")).rows) == 1


def test_a_large_message_before_log_in_is_refused_from_its_header(server, dial):
    wire = dial(server).greet()
    wire.socket.sendall(b"\0\0\x10\1x")
    wire.sequence = 2
    assert refusal(wire.receive) == 1043


def test_log_in_time(start, dial):
    server = start(login_timeout=0.3)
    prompt, slow = dial(server).log_in(), dial(server).greet()
    assert refusal(slow.receive) == 1159
    assert slow.reader.read() == b""
    assert prompt.value("SELECT 1") == b"1"


def test_connections(start, dial):
    server = start(limits=Limits(connections=2))
    first, _ = dial(server).log_in(), dial(server).log_in()
    assert refusal(dial(server).log_in) == 1040
    first.close()
    eventually(lambda: len(server.engine.sessions) == 1)
    assert dial(server).log_in().value("SELECT 1") == b"1"


def test_prepared_statements_are_counted_over_the_server(start, dial):
    server = start(limits=Limits(prepared_statements=2))
    first, second = dial(server).log_in(), dial(server).log_in()
    first.prepare("SELECT 1")
    statement = second.prepare("SELECT 1")
    assert refusal(second.prepare, "SELECT 1") == 1461
    second.start(w.CLOSE, struct.pack("<I", statement.id))
    second.prepare("SELECT 1")
    first.close()
    eventually(lambda: len(server.engine.sessions) == 1)
    assert second.execute(second.prepare("SELECT 'a'")).rows == [b"\0\0\1a"]


@pytest.mark.parametrize("opening", ["(", "ABS(", "(SELECT "])
def test_nesting(wire, opening):
    def nested(depth):
        return f"SELECT {opening * depth}1{')' * depth}"

    assert refusal(wire.query, nested(100_000)) == 1436
    assert refusal(wire.prepare, nested(300)) == 1436
    assert wire.value(nested(60)) == b"1"


def test_query_memory(limited):
    wire = limited(query_memory=MEGABYTE)
    wire.query("CREATE TABLE n (n INT PRIMARY KEY)")
    wire.query("INSERT INTO n VALUES " + ",".join(f"({n})" for n in range(300)))
    assert refusal(wire.query, "SELECT * FROM n a, n b, n c ORDER BY a.n + b.n + c.n") == 1038
    assert len(wire.rows("SELECT * FROM n ORDER BY -n")) == 300


def test_data_memory(limited):
    wire = limited(data_memory=MEGABYTE)
    wire.query("CREATE TABLE s (s TEXT)")
    assert (
        refusal(wire.query, "INSERT INTO s VALUES " + "(REPEAT('x', 60000))," * 30 + "('')") == 1114
    )
    assert wire.query("INSERT INTO s VALUES ('fits')").affected == 1


def test_usable_memory_is_the_least_limit_of_our_cgroups(tmp_path):
    (tmp_path / "slice/service").mkdir(parents=True)
    (tmp_path / "membership").write_text("0::/slice/service\n")
    (tmp_path / "slice/service/memory.max").write_text("max\n")
    assert usable_memory(tmp_path, tmp_path / "membership") > 5_000_000
    (tmp_path / "slice/memory.max").write_text("5000000\n")
    assert usable_memory(tmp_path, tmp_path / "membership") == 5_000_000


def test_ordinary_large_statements(wire):
    values = ",".join(f"({n}, 0)" for n in range(3, 50_003))
    assert wire.query(f"INSERT INTO t VALUES {values}").affected == 50_000
    ids = ",".join(map(str, range(1, 20_001)))
    assert wire.value(f"SELECT COUNT(*) FROM t WHERE id IN ({ids})") == b"20000"
    chain = " OR ".join(f"v = {n}" for n in range(1, 1501))
    assert wire.value(f"SELECT COUNT(*) FROM t WHERE id < 9 AND ({chain})") == b"2"
