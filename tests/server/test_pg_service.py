"""Access, cancelling, limits and back-pressure over PostgreSQL's protocol."""

import select
import struct
from decimal import Decimal

import psycopg
import pytest

from skewdb.sqlengine.session.limits import MEGABYTE, Limits
from skewdb.storage.footprint import Footprint
from tests.support import pg_wire as pg
from tests.support.wire import eventually

NUMBERS = "CREATE TABLE n (n int PRIMARY KEY); INSERT INTO n SELECT generate_series(1, 300)"
CANCELLED = ["E ERROR 57014", "Z I"]


@pytest.fixture
def limited(start, dial_pg):
    return lambda **limits: dial_pg(start(limits=Limits(**limits))).log_in()


def cancel(wire, target, key):
    wire.send(pg.message(b"", struct.pack("!II4s", 80877102, target.id, key)))
    assert wire.receive() == ""


@pytest.mark.parametrize("sslmode", ["disable", "verify-full"])
@pytest.mark.parametrize("password", ["secret", "Ⅸ\u00ad\u00a0é", "a\u0007Ⅸ"])
def test_only_the_right_password_logs_in(start, certificate, password, sslmode):
    server = start(password=password, **certificate)
    options = {"sslmode": sslmode, "sslrootcert": str(certificate["tls_cert"])}
    with server.connect_postgres(password=password, **options) as connection:
        assert connection.pgconn.ssl_in_use is (sslmode != "disable")
        assert connection.execute("SELECT current_user").fetchone() == ("root",)
    for wrong in ({"password": "guess"}, {"password": password, "user": "guest"}):
        with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
            server.connect_postgres(**wrong, **options)


def test_refusals_at_log_in(start, server, dial_pg, certificate):
    for state, opening in [
        ("28000", pg.startup(user="guest")),
        ("3D000", pg.startup(database="missing")),
        ("42704", pg.startup(no_such_setting="1")),
        ("0A000", pg.startup(options="-B 1")),
        ("0A000", pg.startup(version=2 << 16)),
        ("08P01", b"\0\x10\0\0"),
    ]:
        assert dial_pg(server).ask(opening)[-1] == f"E FATAL {state}"
    strict = start(require_tls=True, password="secret", **certificate)
    assert dial_pg(strict).ask(pg.startup()) == ["E FATAL 28000"]
    skipping = dial_pg(start(password="secret")).ask(pg.startup() + pg.query("SELECT 1"))
    assert skipping[1:] == ["E FATAL 08P01"]


def test_plain_text_sent_behind_a_request_for_tls_is_not_obeyed(start, dial_pg, certificate):
    wire = dial_pg(start(**certificate))
    wire.send(pg.ASK_FOR_TLS + pg.startup())
    answer = wire.reader.read()
    assert answer[:1] == b"S"
    assert b"server_version" not in answer


def test_what_is_not_offered_is_declined(server, dial_pg):
    wire = dial_pg(server)
    wire.send(pg.ASK_FOR_GSS + pg.ASK_FOR_TLS)
    assert wire.reader.read(2) == b"NN"
    replies = wire.ask(pg.startup(version=3 << 16 | 2, **{"_pq_.x": "1"}))
    assert (replies[0], replies[-1]) == (pg.summary("v", b"\0\3\0\0\0\0\0\1_pq_.x\0"), "Z I")


def test_settings_in_the_start_up_message(server):
    options = r"-c lock_timeout=5s --application-name=a\ b"
    with server.connect_postgres(options=options) as connection:
        assert connection.execute("SHOW lock_timeout").fetchone() == ("5s",)
        assert connection.info.parameter_status("application_name") == "a b"


def test_a_cancel_request_needs_the_key_but_no_free_connection(start, dial_pg):
    server = start(limits=Limits(connections=1))
    wire = dial_pg(server).log_in()
    assert dial_pg(server).ask(pg.startup()) == ["E FATAL 53300"]
    wire.send(pg.query("SELECT pg_sleep(1000)"))
    session = server.engine.sessions[wire.id]
    eventually(lambda: session.running)
    cancel(dial_pg(server), wire, bytes(byte ^ 1 for byte in wire.key))
    assert server.call(lambda: session.running and session.client.interruption is None)
    cancel(dial_pg(server), wire, wire.key)
    assert wire.until_ready()[-2:] == CANCELLED


def test_log_in_time(start, dial_pg):
    assert dial_pg(start(login_timeout=0.05)).until_ready() == ["E FATAL 57014"]


def test_statement_size(limited):
    wire = limited(statement_bytes=1000)
    assert wire.query("SELECT 1".ljust(MEGABYTE)) == ["E ERROR 54000", "Z I"]
    request = pg.extended("SELECT $1::text", b"x" * 1001) + pg.SYNC
    assert wire.ask(request) == ["1", "E ERROR 54000", "Z I"]
    wire.query("CREATE TABLE s (s text)")
    endless_line = pg.query("COPY s FROM STDIN") + pg.copy_data(b"x" * 600) * 3 + pg.COPY_DONE
    assert wire.ask(endless_line)[1:] == ["E ERROR 54000", "Z I"]
    assert wire.query("SELECT 1".ljust(999))[1] == "D [b'1']"


def test_a_large_message_behind_a_wait(server, dial_pg):
    wire = dial_pg(server).log_in()
    wire.query(NUMBERS)
    wire.send(pg.query("SELECT count(*) FROM n a, n b WHERE a.n + b.n = 0"))
    wire.send(pg.extended("SELECT length($1::text)", b"x" * 8 * MEGABYTE) + pg.SYNC)
    assert wire.until_ready()[1] == "D [b'0']"
    assert wire.until_ready()[3] == "D [b'8388608']"


def test_named_statements_and_portals_are_limited_together(limited):
    wire = limited(prepared_statements=2)
    request = pg.parse("SELECT 1", "a") + pg.bind(statement="a", portal="p") + pg.parse("", "b")
    assert wire.ask(request + pg.SYNC) == ["1", "2", "E ERROR 53400", "Z I"]
    assert wire.ask(pg.parse("", "b") + pg.SYNC) == ["1", "Z I"]


def test_held_rows_are_limited(limited):
    wire = limited(query_memory=MEGABYTE)
    wire.query(NUMBERS)
    declare = "DECLARE c CURSOR WITH HOLD FOR SELECT * FROM n a"
    assert wire.query(f"{declare}, n b, n c") == ["E ERROR 53200", "Z I"]
    assert wire.query(declare) == ["C DECLARE CURSOR", "Z I"]


def test_a_copy_is_stopped_before_it_outgrows_the_memory_for_data(limited):
    wire = limited(data_memory=MEGABYTE)
    wire.query("CREATE TABLE s (s text)")
    request = pg.query("COPY s FROM STDIN") + pg.copy_data(b"x" * 60_000 + b"\n") * 20
    assert wire.ask(request)[1:] == ["E ERROR 53200", "Z I"]


def test_a_copy_that_awaits_its_rows_can_be_cancelled(server, dial_pg):
    wire = dial_pg(server).log_in()
    wire.query("CREATE TABLE s (s text)")
    wire.send(pg.query("COPY s FROM STDIN"))
    session = server.service.engine.sessions[wire.id]
    eventually(lambda: session.running)
    cancel(dial_pg(server), wire, wire.key)
    assert wire.ask(pg.copy_data(b"x\n"))[1:] == CANCELLED


def test_a_long_statement_is_prepared_and_bound_on_a_thread(server):
    with server.connect_postgres() as connection:
        sql = f"SELECT cardinality(%s::int[]), 7 IN ({', '.join(map(str, range(5000)))})"
        assert connection.execute(sql, [list(range(20_000))]).fetchone() == (20_000, True)


@pytest.mark.parametrize("target", ["TO 'out'", "FROM 'in'", "TO PROGRAM 'true'"])
def test_copy_names_no_file_or_program(server, dial_pg, target):
    assert dial_pg(server).log_in().query(f"COPY t {target}") == ["E ERROR 0A000", "Z I"]


@pytest.mark.parametrize("form", ["{}", "COPY ({}) TO STDOUT"])
def test_a_client_that_stops_reading_costs_bounded_memory(server, dial_pg, form):
    wire = dial_pg(server).log_in()
    wire.query(NUMBERS)
    [connection] = server.service.connections
    wire.send(pg.query(form.format(f"SELECT '{'x' * 2000}' FROM n a, n b, n c, n d")))
    eventually(lambda: server.call(lambda: connection._congested))
    assert dial_pg(server).log_in().query("SELECT 1")[1] == "D [b'1']"
    assert server.call(connection._transport.get_write_buffer_size) < MEGABYTE
    cancel(dial_pg(server), wire, wire.key)
    assert wire.until_ready()[-2:] == CANCELLED


def test_a_connection_dropped_before_its_sync_commits_nothing(server, dial_pg):
    leaving, staying = dial_pg(server).log_in(), dial_pg(server).log_in()
    staying.query(NUMBERS)
    leaving.send(pg.extended("DELETE FROM n") + pg.FLUSH)
    assert [leaving.receive() for _ in range(4)][-1] == "C DELETE 300"
    leaving.close()
    assert staying.query("UPDATE n SET n = n") == ["C UPDATE 300", "Z I"]


def test_an_internal_error_fails_one_statement(server, dial_pg, monkeypatch, caplog):
    wire = dial_pg(server).log_in()
    wire.query(NUMBERS)
    monkeypatch.setattr(Footprint, "grow", lambda *_: 1 // 0)
    assert wire.query("DELETE FROM n; INSERT INTO n VALUES (1)")[1:] == ["E ERROR XX000", "Z I"]
    assert "ZeroDivisionError" in caplog.text
    assert dial_pg(server).log_in().query("SELECT FROM n FOR UPDATE NOWAIT")[-2] == "C SELECT 300"


def test_another_profiles_error_keeps_its_words_under_postgresqls_state(start):
    server = start(profile="oracle")
    with server.connect_postgres(dbname="test") as a, server.connect_postgres(dbname="test") as b:
        a.execute(NUMBERS)
        a.execute("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT * FROM n")
        b.execute("DELETE FROM n")
        with pytest.raises(psycopg.errors.SerializationFailure, match="ORA-08177"):
            a.execute("DELETE FROM n")


@pytest.mark.drivers
async def test_asyncpg(start, certificate):
    import asyncpg

    server = start(password="secret", require_tls=True, **certificate)
    url = f"postgres://root:secret@{server.host}:{server.pg_port}/postgres?sslmode=require"
    rows = [(n, Decimal(n) / 8, None) for n in range(120)]
    async with asyncpg.create_pool(url, min_size=1) as pool, pool.acquire() as connection:
        await connection.execute("CREATE TABLE t (id int PRIMARY KEY, n numeric, b bytea)")
        await connection.copy_records_to_table("t", records=rows)
        async with connection.transaction():
            cursor = connection.cursor("SELECT * FROM t WHERE id <> ALL($1) ORDER BY id", [0])
            assert [tuple(row) async for row in cursor] == rows[1:]
        with pytest.raises(TimeoutError):
            await connection.execute("SELECT pg_sleep(1000)", timeout=0.05)
        with pytest.raises(asyncpg.UniqueViolationError) as caught:
            await connection.execute("INSERT INTO t VALUES ($1)", 1)
        assert (caught.value.table_name, caught.value.constraint_name) == ("t", "t_pkey")


def test_psycopg_pipelines_copies_and_scrolls_forward(server):
    rows = [(n, f"a\t{n}\n") for n in range(3000)]
    with server.connect_postgres() as connection, connection.cursor() as cursor:
        cursor.execute("CREATE TABLE t (id int PRIMARY KEY, v text)")
        cursor.executemany("INSERT INTO t VALUES (%s, %s)", rows[:100])
        with cursor.copy("COPY t FROM STDIN") as copy:
            for row in rows[100:]:
                copy.write_row(row)
        with connection.transaction(), connection.cursor("named", binary=True) as named:
            assert list(named.execute("SELECT * FROM t WHERE id >= %s ORDER BY id", [0])) == rows


@pytest.mark.parametrize("asking", [b"", pg.FLUSH, pg.SYNC], ids=["no", "flush", "sync"])
def test_a_wait_holds_back_output_unless_it_was_asked_for(server, dial_pg, until_blocked, asking):
    holder, waiter = (dial_pg(server).log_in() for _ in range(2))
    holder.query("SELECT pg_advisory_lock(1)")
    waiter.send(
        pg.parse("SELECT pg_advisory_lock(1)") + asking + pg.bind() + pg.execute() + pg.SYNC
    )
    until_blocked(waiter)
    assert bool(select.select([waiter.socket], [], [], 0)[0]) == bool(asking)
    holder.query("SELECT pg_advisory_unlock(1)")
    replies = waiter.until_ready() + (waiter.until_ready() if asking == pg.SYNC else [])
    assert [reply[0] for reply in replies] == list("1Z2DCZ" if asking == pg.SYNC else "12DCZ")
