"""Waits, wakes, dropped connections, back-pressure and our own faults."""

import asyncio
import contextlib
import tracemalloc

import pytest

from skewdb.protocol.mysql import replies
from skewdb.server.connection import READ_AHEAD
from skewdb.server.service import new_loop
from skewdb.sqlengine.session.limits import MEGABYTE, Limits
from skewdb.storage.footprint import Footprint
from tests.support import wire as w
from tests.support.wire import eventually, refusal

ENDLESS = "FROM n a, n b, n c, n d"
PADDED_PING = w.packet(bytes([w.PING]) + bytes(60_000))


@pytest.fixture(params=[new_loop, asyncio.new_event_loop], ids=["uvloop", "asyncio"])
def server(request, start):
    return start(loop_factory=request.param, limits=Limits(statement_bytes=16 * MEGABYTE))


@pytest.fixture
def holder(server, wire, dial):
    """A client that has changed row 1 and not committed, beside a table n of 300 numbers."""
    wire.query("CREATE TABLE n (n INT PRIMARY KEY)")
    wire.query("INSERT INTO n VALUES " + ",".join(f"({n})" for n in range(300)))
    holder = dial(server).log_in()
    holder.query("BEGIN")
    holder.query("UPDATE t SET v = 11 WHERE id = 1")
    return holder


def connection_of(server, wire):
    connections = server.call(lambda: list(server.service.connections))
    return next(each for each in connections if each._session.id == wire.id)


def stall(server, wire):
    """Ask for more rows than there is memory for, and read none."""
    wire.start(w.QUERY, f"SELECT a.n, '{'x' * 2000}' {ENDLESS}")
    connection = connection_of(server, wire)
    eventually(lambda: server.call(lambda: connection._congested))
    return connection


def assert_rolled_back(wire):
    assert wire.value("SELECT v FROM t WHERE id = 1 FOR UPDATE WAIT 30") == b"10"


def test_waiters_resume_in_the_order_they_were_woken(server, wire, holder, dial, until_blocked):
    wire.query("CREATE TABLE log (id INT AUTO_INCREMENT PRIMARY KEY, who INT)")
    waiters = [dial(server).log_in() for _ in range(5)]
    for n, waiter in enumerate(waiters):
        waiter.start(w.QUERY, f"INSERT INTO log (who) SELECT {n} FROM t WHERE id = 1")
        until_blocked(waiter)
    holder.query("COMMIT")
    assert [waiter.reply().insert_id for waiter in waiters] == [1, 2, 3, 4, 5]


def test_a_wait_times_out(wire, holder):
    assert refusal(wire.query, "SELECT * FROM t FOR UPDATE WAIT 1") == 1205


def test_the_timer_of_an_earlier_wait_does_not_end_a_later_one(server, wire, holder, dial):
    wire.start(w.QUERY, "SELECT SLEEP(0.2)")
    eventually(lambda: server.engine.sessions[wire.id].running)
    holder.query(f"KILL QUERY {wire.id}")
    with contextlib.suppress(w.Refused):
        wire.reply()
    wire.start(w.QUERY, "UPDATE t SET v = 12 WHERE id = 1")
    holder.query("SELECT SLEEP(0.25)")
    holder.query("COMMIT")
    assert wire.reply().affected == 1


def test_a_dropped_connection_rolls_back(wire, holder):
    holder.close()
    assert_rolled_back(wire)


@pytest.mark.parametrize("queued", [0, 12 * MEGABYTE], ids=["quiet", "pipelining"])
def test_a_connection_dropped_while_it_waits(server, wire, holder, dial, until_blocked, queued):
    other = dial(server).log_in()
    other.query("BEGIN")
    other.query("DELETE FROM t WHERE id = 2")
    holder.start(w.QUERY, "DELETE FROM t WHERE id = 2")
    until_blocked(holder)
    holder.socket.sendall(PADDED_PING * (queued // len(PADDED_PING)))
    holder.close()
    assert_rolled_back(wire)


def test_a_connection_dropped_while_it_is_not_being_read(server, wire, holder):
    holder.start(w.QUERY, f"SELECT SUM(a.n + d.n) {ENDLESS}")
    holder.socket.sendall(bytes(READ_AHEAD + 1))
    connection = connection_of(server, holder)
    eventually(lambda: not server.call(connection._transport.is_reading))
    holder.close()
    assert_rolled_back(wire)


def test_a_client_that_stops_reading_costs_bounded_memory(server, wire, holder):
    connection = stall(server, holder)
    holder.socket.settimeout(0.2)
    with pytest.raises(TimeoutError):
        holder.socket.sendall(PADDED_PING * 1000)
    for _ in range(100):
        wire.command(w.PING)
    assert server.call(connection._transport.get_write_buffer_size) < MEGABYTE
    assert len(connection._input) < 2 * READ_AHEAD
    holder.close()
    assert_rolled_back(wire)


def test_a_closed_connection_frees_its_unfinished_statement(server, dial, stack):
    wire, start = dial(server).log_in(), w.packet(bytes(8 * MEGABYTE))[:-1]
    connection = connection_of(server, wire)  # kept, as a reference cycle would keep it
    tracemalloc.start()
    stack.callback(tracemalloc.stop)
    wire.socket.sendall(start)
    wire.close()
    eventually(lambda: server.call(lambda: connection not in server.service.connections))
    held, peak = tracemalloc.get_traced_memory()
    assert held < MEGABYTE < peak


def test_pipelining_beyond_the_read_ahead_loses_nothing(wire):
    wire.start(w.QUERY, "SELECT SLEEP(0.05)")
    wire.socket.sendall(PADDED_PING * 400)
    assert wire.reply().rows == [b"\x010"]
    for _ in range(400):
        wire.sequence = 1
        assert wire.reply().status == 2


def test_kill_query_ends_a_statement_whose_client_is_not_reading(server, wire, holder):
    stall(server, holder)
    wire.query(f"KILL QUERY {holder.id}")
    eventually(lambda: not server.engine.sessions[holder.id].running)
    assert refusal(holder.reply) == 1317
    assert holder.value("SELECT v FROM t WHERE id = 1") == b"11"


def test_kill_ends_a_connection_whose_client_is_not_reading(server, wire, holder):
    stall(server, holder)
    wire.query(f"KILL {holder.id}")
    assert_rolled_back(wire)


def test_a_long_query_leaves_room_for_others(server, wire, holder):
    holder.start(w.QUERY, f"SELECT SUM(a.n + d.n) {ENDLESS}")
    eventually(lambda: server.engine.sessions[holder.id].running)
    assert wire.value("SELECT v FROM t WHERE id = 2") == b"20"
    wire.query(f"KILL QUERY {holder.id}")
    assert refusal(holder.reply) == 1317


def test_old_versions_are_purged_in_the_background(server, wire, holder):
    holder.query("SELECT COUNT(*) FROM n")
    wire.query("DELETE FROM n")
    assert server.engine.transactions.unsettled
    holder.close()
    eventually(lambda: not server.engine.transactions.unsettled)


def test_an_internal_error_fails_one_statement(server, wire, dial, monkeypatch, caplog):
    def grow(self, table, row, old=None):
        if row[0] == 4:
            raise ZeroDivisionError("planted")

    monkeypatch.setattr(Footprint, "grow", grow)
    assert refusal(wire.query, "INSERT INTO t VALUES (3, 30), (4, 40)") == 1815
    assert "ZeroDivisionError: planted" in caplog.text
    assert dial(server).log_in().rows("SELECT id FROM t FOR UPDATE NOWAIT") == [[b"1"], [b"2"]]
    assert wire.value("SELECT COUNT(*) FROM t") == b"2"


def test_an_internal_error_in_sending_rows_leaves_no_lock(server, wire, holder, monkeypatch):
    def encode(rows):
        return (b"%d" % (1 // (number - 5)) for (number,) in rows)

    with monkeypatch.context() as patch:
        patch.setattr(replies, "row_encoder", lambda *_: encode)
        assert refusal(wire.query, "SELECT a.n + b.n FROM n a, n b FOR UPDATE") == 1815
    assert holder.value("SELECT COUNT(*) FROM n FOR UPDATE NOWAIT") == b"300"
    assert wire.value("SELECT 1") == b"1"
