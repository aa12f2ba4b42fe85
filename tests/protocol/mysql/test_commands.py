"""The text protocol, packet by packet and through drivers."""

import asyncio
import struct

import aiomysql
import pytest

from tests.support import wire as w
from tests.support.wire import refusal

IN_TRANSACTION, AUTOCOMMIT, MORE, READ_ONLY = 1, 2, 8, 0x2000


def test_status_flags_follow_the_transaction(wire):
    for sql, status in [
        ("SELECT * FROM t", AUTOCOMMIT),
        ("BEGIN", AUTOCOMMIT | IN_TRANSACTION),
        ("COMMIT", AUTOCOMMIT),
        ("START TRANSACTION READ ONLY", AUTOCOMMIT | IN_TRANSACTION | READ_ONLY),
        ("ROLLBACK", AUTOCOMMIT),
        ("SET autocommit = 0", 0),
        ("SELECT 1", 0),
        ("SELECT * FROM t", IN_TRANSACTION),
    ]:
        assert wire.query(sql).status == status, sql
    assert wire.command(w.PING).status == IN_TRANSACTION


def test_ok_carries_counts_the_new_id_and_warnings(wire):
    wire.query("CREATE TABLE a (id BIGINT AUTO_INCREMENT PRIMARY KEY) AUTO_INCREMENT = 5000000000")
    assert wire.query("INSERT INTO a VALUES " + ",".join(["()"] * 300))[:2] == (300, 5000000000)
    assert wire.query("DROP TABLE IF EXISTS missing").warnings == 1
    assert wire.command(w.PING).warnings == 0


@pytest.mark.parametrize(("capability", "affected"), [(0, 1), (w.FOUND_ROWS, 2)])
def test_found_rows(server, wire, dial, capability, affected):
    assert dial(server).log_in(capability).query("UPDATE t SET v = 10").affected == affected


@pytest.mark.parametrize("eof", [0, w.DEPRECATE_EOF])
def test_multi_statements_stop_at_the_first_error(server, wire, dial, eof):
    multi = dial(server).log_in(w.MULTI_STATEMENTS | eof)
    first = multi.query("SELECT ';'; DELETE FROM t WHERE id = 1; SELECT nothing; DELETE FROM t")
    assert (first.rows, first.status) == ([b"\1;"], AUTOCOMMIT | MORE)
    assert multi.reply() == (1, 0, AUTOCOMMIT | MORE, 0)
    assert refusal(multi.reply) == 1054
    assert multi.rows("SELECT id FROM t; -- done") == [[b"2"]]


def test_multi_statements_must_be_asked_for(wire):
    assert refusal(wire.query, "DELETE FROM t; SELECT 1") == 1064
    assert wire.value("SELECT COUNT(*) FROM t;") == b"2"
    wire.start(w.SET_OPTION, b"\0\0")
    assert wire.receive()[0] == 0xFE
    assert wire.query("SELECT 1; SELECT 2").status & MORE
    assert wire.reply().rows == [b"\x012"]


def test_pipelined_commands_are_answered_in_order(wire):
    wire.socket.sendall(b"".join(w.packet(b"\3SELECT %d" % n) for n in range(500)))
    for n in range(500):
        wire.sequence = 1
        assert wire.reply().rows == [w.counted(b"%d" % n)]


def test_a_heading_and_rows_may_wrap_the_sequence_number(wire):
    wire.query("INSERT INTO t VALUES " + ",".join(f"({n}, NULL)" for n in range(3, 301)))
    for _ in range(2):
        rows = wire.rows("SELECT " + "id, " * 299 + "v FROM t ORDER BY 1")
        assert (len(rows), rows[-1]) == (300, [b"300"] * 299 + [None])


@pytest.mark.parametrize("length", [w.FULL - 15, w.FULL - 4, w.FULL + 1])
def test_messages_of_16_megabytes_go_both_ways(server, length):
    """The first makes the query exactly one full packet, and the second the row."""
    with server.connect() as connection, connection.cursor() as cursor:
        cursor.execute(f"SELECT '{'x' * length}' AS a")
        assert cursor.fetchall() == (("x" * length,),)


def test_small_commands(wire):
    wire.query("CREATE DATABASE other")
    assert refusal(wire.command, w.INIT_DB, "missing") == 1049
    wire.start(w.FIELD_LIST, b"t\0")
    assert [w.column(wire.receive()).name for _ in range(2)] == ["id", "v"]
    assert wire.receive()[0] == 0xFE
    wire.command(w.INIT_DB, "other")
    assert wire.value("SELECT DATABASE()") == b"other"
    wire.start(w.STATISTICS)
    assert wire.receive().endswith(b"Threads: 1")
    assert refusal(wire.command, 99) == 1047
    assert refusal(wire.query, "") == 1065
    wire.start(w.QUIT)
    assert wire.reader.read() == b""


@pytest.mark.parametrize(
    ("code", "body"),
    [(w.RESET_CONNECTION, b""), (w.CHANGE_USER, b"root\0\0test\0\x2d\0" + w.NATIVE)],
)
def test_reset_forgets_everything(wire, code, body):
    statement = wire.prepare("SELECT 1")
    for sql in ("SET @a = 1", "SET autocommit = 0", "DELETE FROM t"):
        wire.query(sql)
    assert wire.command(code, body).status == AUTOCOMMIT
    assert wire.rows("SELECT COUNT(*), @a FROM t") == [[b"2", None]]
    assert refusal(wire.execute, statement) == 1243


def test_process_kill(server, wire, dial):
    victim = dial(server).log_in()
    wire.command(w.KILL, struct.pack("<I", victim.id))
    assert victim.reader.read() == b""
    assert refusal(wire.command, w.KILL, struct.pack("<I", victim.id)) == 1094


@pytest.mark.parametrize(
    ("collation", "expected"),
    [(255, "é€😀".encode()), (33, "é€?".encode()), (8, b"\xe9\x80?"), (11, b"???")],
)
def test_results_are_in_the_handshakes_charset(server, wire, dial, collation, expected):
    wire.query("CREATE TABLE s (s VARCHAR(9))")
    wire.query("INSERT INTO s VALUES ('é€😀')")
    assert dial(server).log_in(collation=collation).value("SELECT s FROM s") == expected


@pytest.mark.parametrize(("collation", "equal"), [(45, b"1"), (46, b"0"), (224, b"1")])
def test_literals_compare_in_the_handshakes_collation(server, dial, collation, equal):
    assert dial(server).log_in(collation=collation).value("SELECT 'a' = 'A'") == equal


def test_latin1_statements_are_converted_but_binary_literals_are_not(server, wire, dial):
    wire.query("CREATE TABLE s (s VARCHAR(9), b BLOB)")
    latin1 = dial(server).log_in(collation=8)
    latin1.query(b"INSERT INTO s VALUES ('\xe9\x80', _binary'\xe9\x81\xc3\xa9')")
    assert wire.rows("SELECT * FROM s") == [["é€".encode(), b"\xe9\x81\xc3\xa9"]]


@pytest.mark.parametrize(("profile", "expected"), [("mysql", (245, 63)), ("mariadb", (252, 45))])
def test_json_has_the_type_of_the_engine_presented(start, dial, profile, expected):
    wire = dial(start(profile=profile)).log_in()
    wire.query("CREATE TABLE j (j JSON)")
    [column] = wire.query("SELECT j FROM j").columns
    assert (column.type, column.charset) == expected


def test_every_type_of_postgresql_can_be_read(server, dial):
    values = {
        "boolean": ("true", b"1"),
        "numeric": ("1.50", b"1.50"),
        "varchar": ("'a'", b"a"),
        "uuid": (f"'{'a' * 32}'", b"aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa"),
        "jsonb": ("'[1]'", b"[1]"),
        "interval": ("'1 day'", b"1 day"),
        "timestamptz": ("'2024-01-01 01:00+01'", b"2024-01-01 00:00:00.000000"),
    }
    with server.connect_postgres(dbname="test") as connection:
        connection.execute(f"CREATE TABLE p ({', '.join(f'a_{name} {name}' for name in values)})")
        connection.execute(f"INSERT INTO p VALUES ({', '.join(v for v, _ in values.values())})")
    wire = dial(server).log_in()
    assert wire.rows("SELECT * FROM p") == [[text for _, text in values.values()]]
    assert wire.execute(wire.prepare("SELECT * FROM p")).rows[0].startswith(b"\0\0\0\1\x041.50")


def test_every_byte_survives_a_text_query(server):
    with server.connect() as connection, connection.cursor() as cursor:
        cursor.execute("CREATE TABLE b (b BLOB)")
        cursor.execute("INSERT INTO b VALUES (%s)", [bytes(range(256))])
        cursor.execute("SELECT b FROM b")
        assert cursor.fetchall() == ((bytes(range(256)),),)


async def test_aiomysql_on_the_plain_event_loop(start):
    server = start(password="secret", loop_factory=asyncio.new_event_loop)
    options = {"port": server.port, "user": "root", "password": "secret"}
    async with (
        aiomysql.connect(server.host, **options) as connection,
        connection.cursor() as cursor,
    ):
        await cursor.execute("SELECT SLEEP(0.01), %s; SELECT NULL", ["é"])
        assert await cursor.fetchall() == ((0, "é"),)
        assert await cursor.nextset()
        assert await cursor.fetchall() == ((None,),)
