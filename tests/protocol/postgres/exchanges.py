"""Exchanges whose answers are recorded from the real PostgreSQL in pg_exchanges.txt.

Each starts with SETUP's table. Each of its steps is sent whole, and read up to ReadyForQuery.
To record again: python -m tests.protocol.postgres.exchanges
"""

import contextlib
import struct
from pathlib import Path

from tests.support.pg_wire import (
    COPY_DONE,
    FLUSH,
    SYNC,
    PgWire,
    bind,
    close,
    copy_data,
    describe,
    execute,
    extended,
    message,
    parse,
    query,
)
from tests.support.postgres import real_postgres

RECORD = Path(__file__).with_suffix(".txt")
SETUP = """DROP TABLE IF EXISTS c, t;
    CREATE TABLE t (id int PRIMARY KEY, v varchar(9));
    INSERT INTO t VALUES (1, 'a'), (2, NULL), (3, '')"""
ALL = query("SELECT * FROM t ORDER BY id")
IDS = "SELECT id FROM t ORDER BY id"
ADD = "INSERT INTO t VALUES ($1, 'new')"

VALUES = {
    "bool": ["t", "f"],
    "int2": ["-32768"],
    "int4": ["7"],
    "int8": ["-9223372036854775808"],
    "oid": ["4294967295"],
    "float4": ["1.5", "NaN"],
    "float8": ["-0.1", "NaN", "-Infinity"],
    "numeric": [
        "0",
        "0.00",
        "-12345.678900",
        "100000000",
        "0.000012",
        "1" + "0" * 40 + ".5",
        "NaN",
        "inf",
        "-inf",
    ],
    "text": ["é😀"],
    "varchar": [""],
    "name": ["n"],
    '"char"': ["c"],
    "bytea": ["\\x00ff"],
    "uuid": ["a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"],
    "inet": ["10.0.0.1", "10.1.2.3/8", "2001:db8::1/64"],
    "date": ["1999-12-31", "infinity", "-infinity"],
    "time": ["23:59:59.25"],
    "timestamp": ["1969-07-20 20:17:40.000001", "infinity"],
    "timestamptz": ["2024-02-29 01:02:03+05:30", "-infinity", "9999-12-31 23:59:59-06"],
    "interval": ["1 year -2 days 03:04:05.6"],
    "json": ['{"b":  1}'],
    "jsonb": ['{"b":  1, "a": [true]}'],
    "int4[]": ["{}", "{1,NULL,3}"],
    "text[]": ['{"a b",""}'],
}


def queries(*statements):
    return [query(sql) for sql in statements]


def copy_in(options, *parts, end=COPY_DONE):
    return query(f"COPY t FROM STDIN {options}") + b"".join(map(copy_data, parts)) + end


def alone(statement, *values, described=True, **options):
    """A named statement, as a driver runs it again and again."""
    given = bind(*values, statement=statement, **options)
    return given + describe(b"P") * described + execute() + SYNC


def bytewise(data):
    return [bytes([byte]) for byte in data]


BINARY_ROWS = b"PGCOPY\n\xff\r\n\0" + struct.pack(
    "!IIhiiihiii1sh", 0, 0, 2, 4, 4, -1, 2, 4, 5, 1, b"x", -1
)

NAMED = {
    "begin": "BEGIN",
    "end": "COMMIT",
    "get": "SELECT v, id FROM t WHERE id = $1",
    "some": "SELECT id FROM t WHERE id BETWEEN $1 AND $2 ORDER BY id DESC",
    "ratio": "SELECT 6 / (id - $1) FROM t WHERE id = 1",
    "move": "UPDATE t SET id = $1 WHERE id = $2",
    "add": ADD,
    "zone": "SET TIME ZONE 'Asia/Tokyo'",
}
NAMING = b"".join(parse(sql, name) for name, sql in NAMED.items()) + SYNC
INTEGERS = b"1 01 +1 -1 - 1- 1.0 1_0 999999999 -99999999 2147483647 2147483648 0x1".split()

EXCHANGES = {
    "named statements, each sent alone": [
        NAMING,
        alone("get", b"1"),
        alone("get", b"2", described=False),
        alone("some", b"1", b"10", results=[1]),
        alone("add", b"4"),
        alone("add", b"4"),
        execute() + SYNC,
        alone("ratio", b"1"),
        *[alone("begin")] * 2,
        alone("get", b"4", results=[0, 1]),
        execute() + SYNC,
        alone("move", b"5", b"4", described=False),
        alone("add", b"6"),
        execute() + SYNC,
        alone("get", b"1"),
        alone("begin"),
        *[alone("end")] * 2,
        alone("zone"),
        alone("get", b"5"),
        query("ALTER TABLE t ALTER v TYPE text"),
        alone("add", b"7"),
    ],
    "integers as text": [
        NAMING,
        *[alone("get", value) for value in (*INTEGERS, b" 1 ", b"", None)],
        alone("some", b"-12", b"2", formats=[0, 0]),
        alone("some", b"1", b"\0\0\0\2", formats=[0, 1]),
        alone("get", b"0001", formats=[1]),
        alone("some", b"1", b"2"),
    ],
    "empty queries": [*queries("", ";;", "/* only */ -- comments"), extended("") + SYNC],
    "tags": queries(
        "UPDATE t SET v = v",
        "DELETE FROM t WHERE id = 3 RETURNING id",
        "INSERT INTO t SELECT id + 5, v FROM t",
        "CREATE TABLE c AS SELECT * FROM t",
        "CREATE INDEX ON c (id); ALTER TABLE c ADD x int; TRUNCATE c; DROP TABLE c",
        "START TRANSACTION; SAVEPOINT s; LOCK t; ROLLBACK TO s; RELEASE s; END",
        "BEGIN; SET CONSTRAINTS ALL DEFERRED; ABORT",
        "SELECT FROM t WHERE id = 1",
    ),
    "notices": queries("DROP TABLE IF EXISTS c", "COMMIT", "BEGIN", "BEGIN", "SELECT 1", "END"),
    "a query's statements fail together": [
        query("DELETE FROM t WHERE id = 1; SELECT nothing; DELETE FROM t"),
        query("DELETE FROM t WHERE id = 2; COMMIT; DELETE FROM t; SELECT nothing"),
        query("DELETE FROM t; BEGIN; SELECT 1"),
        query("ROLLBACK; ;"),
        ALL,
    ],
    "an aborted transaction": [
        *queries("BEGIN", "SELECT nothing", "SELECT 1", "COPY t TO STDOUT", "CLOSE ALL"),
        extended("SELECT 1") + SYNC,
        extended("COMMIT") + SYNC,
    ],
    "constraints": queries(
        "CREATE TABLE c (n int NOT NULL CHECK (n > 0), t int REFERENCES t)",
        "INSERT INTO t VALUES (1, 'b')",
        "INSERT INTO c VALUES (1, 9)",
        "INSERT INTO c VALUES (1, 1); DELETE FROM t",
    ),
    "an error at the implicit commit": [
        query("CREATE TABLE c (t int REFERENCES t DEFERRABLE INITIALLY DEFERRED)"),
        query("SELECT 1; INSERT INTO c VALUES (9)"),
        extended("INSERT INTO c VALUES (9)") + FLUSH + SYNC,
        query("SELECT * FROM c"),
    ],
    "parameter status": queries(
        "SET application_name = 'a'",
        "BEGIN; SET TIME ZONE 'Asia/Tokyo'",
        "SELECT timestamptz '2024-01-01 00:00+00' AS at",
        "ROLLBACK",
        "SELECT set_config('application_name', 'b', false)",
    ),
    "inferred types": [
        parse("SELECT v, $2 AS x FROM t WHERE id = $1 LIMIT $3", "s") + describe(b"S", "s") + SYNC,
        bind(b"1", None, b"5", statement="s") + describe(b"P") + execute() + SYNC,
        parse("UPDATE t SET v = $1 WHERE id = ANY($2)") + describe(b"S") + SYNC,
        parse("SELECT $1 AS x", oids=[20]) + describe(b"S") + SYNC,
        parse("SHOW TimeZone") + describe(b"S") + bind() + execute() + SYNC,
    ],
    "a pipeline fails together, and recovers at Sync": [
        extended(ADD, b"4") + extended(ADD, b"1") + extended(ADD, b"5") + query("SELECT 1") + SYNC,
        extended(ADD, b"6") + extended(ADD, b"x") + SYNC,
        extended(ADD, b"7") + extended(ADD, b"8") + SYNC,
        ALL,
    ],
    "names": [
        parse("SELECT 1", "s") + parse("SELECT 2", "s") + SYNC,
        bind(statement="missing") + SYNC,
        bind(statement="s", portal="p") + bind(statement="s", portal="p") + SYNC,
        execute("p") + SYNC,
        close(b"S", "s") + close(b"S", "s") + close(b"P", "p") + describe(b"S", "s") + SYNC,
        parse("SELECT 1", "s") + parse("SELECT 1", "z") + SYNC,
        *queries("DEALLOCATE s", "DEALLOCATE PREPARE s", "DEALLOCATE ALL", "DEALLOCATE z"),
        parse("SELECT 1", "s") + SYNC,
        *queries("DISCARD ALL", "DEALLOCATE s"),
    ],
    "statements prepared in SQL": [
        *queries("PREPARE a (int, text) AS SELECT $1 + 1 AS n, $2 AS s", "EXECUTE a (1 + 1, 'x')"),
        extended("EXECUTE a ('4', NULL)") + SYNC,
        bind(b"7", b"y", statement="a") + execute() + SYNC,
        *queries("EXECUTE a (1)", "PREPARE a AS SELECT 1", "PREPARE b AS COMMIT"),
        *queries("PREPARE b AS DELETE FROM t WHERE false", "EXECUTE b"),
        *queries("DEALLOCATE b", "EXECUTE b"),
    ],
    "bad messages": [
        parse("SELECT 1; SELECT 2") + SYNC,
        extended(ADD) + SYNC,
        extended(ADD, b"\0\0\0\0\0", formats=[1]) + SYNC,
        extended(ADD, b"1", formats=[0, 0]) + SYNC,
        extended("SELECT $1::text", b"\xff") + SYNC,
        extended("SELECT $1::text", b"a\0") + SYNC,
        query(b"SELECT '\xc3'"),
        message(b"B", b"\0\0") + SYNC,
        describe(b"X") + SYNC,
        copy_data(b"stray") + COPY_DONE + SYNC,
        parse("DELETE FROM t") + bind() + execute() + execute() + SYNC,
    ],
    "portals read in parts": [
        parse(IDS)
        + bind()
        + execute(most=2)
        + execute(most=1)
        + execute(most=1)
        + execute()
        + SYNC,
        query("BEGIN"),
        parse(IDS) + bind(portal="p", results=[1]) + execute("p", 1) + SYNC,
        query("DELETE FROM t"),
        execute("p", 5) + SYNC,
        query("ROLLBACK"),
        execute("p") + SYNC,
        parse("DELETE FROM t") + bind() + execute(most=1) + SYNC,
    ],
    "portals as cursors": [
        query("BEGIN"),
        parse(IDS) + bind(portal="p") + parse(f"{IDS} FOR UPDATE") + bind(portal="q") + SYNC,
        *queries("MOVE 1 p", "FETCH q"),
        execute("p") + execute("q", 1) + SYNC,
        *queries("UPDATE t SET v = 'z' WHERE id = 3", "CLOSE p", "SAVEPOINT s"),
        execute("q", 1) + SYNC,
        parse(IDS) + bind(portal="p") + execute("p", 1) + SYNC,
        query("ROLLBACK TO s"),
        execute("p", 1) + SYNC,
        *queries("ROLLBACK TO s", f"DECLARE c CURSOR FOR {IDS}"),
        execute("c", 2) + execute("c") + SYNC,
        query("ROLLBACK"),
        parse(f"{IDS} FOR UPDATE") + bind() + execute(most=1) + SYNC,
        parse(f"{IDS} FOR UPDATE") + bind() + execute(most=2) + execute(most=2) + SYNC,
    ],
    "the same FETCH of another cursor": [
        *queries("BEGIN", f"DECLARE c CURSOR FOR {IDS}"),
        extended("FETCH c") + SYNC,
        *queries("CLOSE c", "DECLARE c CURSOR FOR SELECT v, 1 FROM t WHERE id = 1"),
        extended("FETCH c") + SYNC,
        query("ROLLBACK"),
    ],
    "a changed table": [
        parse("SELECT * FROM t WHERE id = 1", "s") + SYNC,
        query("CREATE INDEX ON t (v)"),
        bind(statement="s") + execute() + SYNC,
        query("ALTER TABLE t ADD x int"),
        bind(statement="s") + execute() + SYNC,
    ],
    "the same Parse again": [
        extended("SELECT * FROM t WHERE id = 1") + SYNC,
        query("BEGIN; ALTER TABLE t ADD x int"),
        extended("SELECT * FROM t WHERE id = 1") + SYNC,
        query("SELECT nothing"),
        extended("SELECT * FROM t WHERE id = 1") + SYNC,
        query("ROLLBACK"),
        extended("SELECT * FROM t WHERE id = 1") + SYNC,
    ],
    "cursors": [
        *queries(f"DECLARE c CURSOR FOR {IDS}", "BEGIN", f"DECLARE c NO SCROLL CURSOR FOR {IDS}"),
        extended('DECLARE "H" CURSOR WITH HOLD FOR SELECT id FROM t WHERE id > $1', b"1") + SYNC,
        describe(b"P", "H") + SYNC,
        *queries("FETCH c", "MOVE FORWARD 1 IN c", "FETCH ALL FROM c", "FETCH c", "END", "FETCH c"),
        extended('FETCH FORWARD 5 FROM "H"', results=[1]) + SYNC,
        *queries('CLOSE "H"', 'CLOSE "H"', "CLOSE ALL"),
    ],
    "copy out": queries(
        "INSERT INTO t VALUES (4, E'\\t,\"\\\\\\n'), (5, '\\.'), (6, 'x')",
        "COPY t TO STDOUT",
        "COPY public.t (v) TO STDOUT WITH (FORMAT csv, HEADER)",
        "COPY t TO STDOUT CSV DELIMITER AS '|' NULL 'x' ESCAPE '\\'",
        "COPY (SELECT * FROM t WHERE id < 3) TO STDOUT (FORMAT binary)",
        "COPY (SELECT * FROM t WHERE false) TO STDOUT (FORMAT binary)",
    ),
    "copy in": [
        copy_in("(FREEZE off)", *bytewise(b"4\t\\N\n5\t\\101\\x42\\t\\\t\\\\N\n6\ta\\\nb\n7\t")),
        copy_in("", b"8\tcrlf\r\n\\.\r\n"),
        copy_in("CSV HEADER", *bytewise(b'id,v\n10,\n11,""\n12,"a,""\n\n"b\n"13",\\N')),
        copy_in("(FORMAT csv, ESCAPE '\\', QUOTE '''')", b"14,'\\'\\\\\\n'\n"),
        query("DELETE FROM t WHERE id IN (4, 5) RETURNING *"),
        copy_in("BINARY", *bytewise(BINARY_ROWS)),
        extended("COPY t (id) FROM STDIN") + SYNC + copy_data(b"20\n") + COPY_DONE + SYNC,
        copy_in(""),
        ALL,
    ],
    "copy's line ends": [
        copy_in("CSV HEADER", *bytewise(b'id,v\r4,"a\nb"\r5,\r')),
        copy_in("", *bytewise(b"6\ta\\\r\r\n7\tb\\.\r\n\xff")),
        copy_in("", b"8\tc\\"),
        *(
            copy_in(options, data.replace(b",", delimiter))
            for options, delimiter in (("", b"\t"), ("CSV", b","))
            for data in (b"9,a\n10,b\r\n", b"9,a\r\n10,b\n", b"9,a\r10,b\r\n", b"9,a\n\\.\r")
        ),
        copy_in("", b"9\ta\\.b\n"),
        ALL,
    ],
    "copy's encodings": [
        copy_in("CSV HEADER", "id,v\r\n4,a\r\n".encode("utf-16")),
        copy_in("CSV HEADER", "id,v".encode("utf-16-le")),
        copy_in("CSV HEADER", b"id,caf\xe9\n4,a\n"),
        copy_in("CSV", b'4,\xc3""\xa9\n'),
        copy_in("CSV", b"\xef\xbb\xbf4,a\n"),
        copy_in("CSV", *bytewise("4,é\n".encode())),
        copy_in("CSV ENCODING 'latin-1'", b"5,\xe9\n"),
        copy_in("(ENCODING 'Windows-1252')", b"6\t\x80\n"),
        copy_in("(ENCODING win1252)", b"7\t\x81\n"),
        *queries(*(f"COPY t TO STDOUT (ENCODING '{name}')" for name in ("LATIN9", "UTF16"))),
        query("COPY (SELECT v FROM t WHERE id = 6) TO STDOUT (ENCODING LATIN1)"),
        query("COPY t TO STDOUT (ENCODNG UTF8)"),
        ALL,
    ],
    "a failed copy adds nothing": [
        *(
            copy_in("", b"9\tz\n", bad, b"7\tmore\n")
            for bad in (b"4\n", b"4\t\t\n", b"x\t\n", b"1\t\n")
        ),
        copy_in("", b"4\tfar too long\n"),
        copy_in("CSV", b'4,"open'),
        copy_in("CSV", b"4;a\n"),
        copy_in("BINARY", b"not the signature, at all"),
        copy_in("", b"9\tz\n", end=message(b"f", b"stop\0")),
        *queries("COPY missing FROM STDIN", "COPY t (x) FROM STDIN", "COPY t TO STDOUT (FORMAT x)"),
        ALL,
    ],
    **{
        f"values of {type}": [
            extended(f"SELECT $1::{type} AS a, $1::{type} AS b", value.encode(), results=[0, 1])
            + SYNC
            for value in values
        ]
        for type, values in VALUES.items()
    },
}


def transcript(port, name):
    with contextlib.closing(PgWire(port)) as wire:
        wire.log_in().query(SETUP)
        return [" | ".join(wire.ask(step)) for step in EXCHANGES[name]]


def recorded():
    blocks = (block.splitlines() for block in RECORD.read_text("utf-8").split("\n\n"))
    return {name.removeprefix("# "): lines for name, *lines in blocks}


if __name__ == "__main__":
    with real_postgres() as port:
        blocks = ["\n".join([f"# {name}", *transcript(port, name)]) for name in EXCHANGES]
    RECORD.write_text("\n\n".join(blocks) + "\n", "utf-8")
