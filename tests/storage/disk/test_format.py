"""format1/ is what format1.sql left behind in the first release. It is never made again."""

import shutil
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pymysql
import pytest

from skewdb.storage.disk.frames import FORMAT, FileId, Reader
from skewdb.storage.schema import EnumDef
from tests.storage.disk.simulation import Machine, SimulatedFolder
from tests.support.server import running_server

HERE = Path(__file__).parent
SESSIONS = {"-- disconnect": ("test", "mysql"), "-- postgres": ("pg", "postgres")}

ROWS = {
    "SELECT id, t, s, m, i, b, y, f, g FROM numbers": [
        (40, -128, -32768, 8388607, -1, -(2**63), 2024, 1.5, 1e-300),
        (41, *[None] * 8),
    ],
    "SELECT d FROM numbers": [(Decimal("-12345678901234567890123456789012345.5"),), (0,)],
    "SELECT * FROM texts WHERE c = 'abc'": [
        ("ABC", "Zoë 🦆", "", "two", "three", "four", "b", '{"a": [1]}')
    ],
    "SELECT * FROM blobs": [(b"\0\xff", b"\x80", b"", b"\1", b"\2", b"\3")],
    "SELECT * FROM times": [
        (
            date(1000, 1, 1),
            -timedelta(hours=838, minutes=59, seconds=58, microseconds=1),
            datetime(9999, 12, 31, 23, 59, 59, 999999),
            datetime(2020, 2, 29, 12),
        )
    ],
    "SHOW TABLES": [
        *[("alike",), ("blobs",), ("numbers",), ("plenty",)],
        *[("renamed",), ("stock",), ("texts",), ("times",)],
    ],
    "SELECT id FROM renamed WHERE note = 'new'": [(5,), (9,)],
    "SELECT * FROM plenty": [(5,), (9,)],
    "SELECT * FROM shop.child": [(10, 1)],
    "XA RECOVER": [(7, 5, 6, b"earlybranch"), (1, 4, 0, b"late"), (1, 3, 0, b"gid")],
}
ERRORS = {
    "USE gone": 1049,
    "INSERT INTO shop.parent VALUES (1, 1)": 1,  # in Oracle's words
    "INSERT INTO shop.parent VALUES (4, 0)": 4025,
    "INSERT INTO shop.child VALUES (30, 8)": 2291,
    "DELETE FROM stock WHERE id = 2": 1205,
    "INSERT INTO stock VALUES (6, 60)": 1205,
}
AFTERWARDS = {
    "XA COMMIT 'early', 'branch', 7": [],
    "XA ROLLBACK 'late'": [],
    "SELECT * FROM stock WHERE n < 30": [(1, 11)],
    "SELECT * FROM shop.parent": [(1, 1)],
    "INSERT INTO alike () VALUES ()": [],
    "SELECT id FROM alike": [(77,)],
}
POSTGRES_ROWS = {
    "SELECT b, d::text, t, v, y, u::text, z::text, i::text, j::text FROM kinds": [
        (
            *(1, "1.250", "Case", "v ", b"\0\xff", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
            *("2020-01-02 01:04:05+00", "1 mon 2 days 03:00:00", '{"a": null, "b": 1}'),
        )
    ],
    "SELECT * FROM flags": [(1, 1)],
    "SELECT nextval('ticket'), pg_try_advisory_xact_lock(7)": [(110, 0)],
    "SELECT id FROM kinds FOR UPDATE SKIP LOCKED": [],
    "INSERT INTO kinds (t) VALUES ('case') RETURNING id, n": [(3, 3)],
    "COMMIT PREPARED 'gid'": [],
    "SELECT t FROM kinds ORDER BY id": [("Case",), ("prepared",), ("case",)],
}


def play_script(machine):
    """Run format1.sql, and yield after each line."""
    session = machine.connect()
    for line in (HERE / "format1.sql").read_text("utf-8").splitlines():
        if line == "-- checkpoint":
            machine.checkpoint()
        elif line in SESSIONS:
            session.close()
            session = machine.connect(*SESSIONS[line])
        else:
            session.run(line)
        yield line


def test_a_folder_of_format_1_opens(tmp_path):
    folder = shutil.copytree(HERE / "format1", tmp_path / "data")
    with running_server(data=folder) as server, server.connect() as connection:

        def rows(sql):
            with connection.cursor() as cursor:
                cursor.execute(sql)
                return list(cursor.fetchall())

        assert {sql: rows(sql) for sql in ROWS} == ROWS
        rows("SET innodb_lock_wait_timeout = 0")
        for sql, number in ERRORS.items():
            with pytest.raises(pymysql.Error) as failure:
                rows(sql)
            assert failure.value.args[0] == number, sql
        assert {sql: rows(sql) for sql in AFTERWARDS} == AFTERWARDS


def test_so_does_what_was_made_in_the_postgres_dialect():
    files = {path.name: path.read_bytes() for path in (HERE / "format1").iterdir()}
    machine = Machine(SimulatedFolder(files))
    session, twin = (machine.connect(name, "postgres") for name in ("pg", "twin"))
    assert {sql: session.rows(sql) for sql in POSTGRES_ROWS} == POSTGRES_ROWS
    assert twin.rows("SELECT t, nextval('ticket') FROM kinds") == [("Case", 110)]


def test_every_type_and_kind_of_ddl_is_recovered_after_each_statement():
    def counters(server):
        return {table.full_name: table.counters for table in server.engine.catalog.tables()}

    machine = Machine(SimulatedFolder())
    for line in play_script(machine):
        restarted = machine.restarted()
        assert restarted.state() == machine.state(), line
        if not machine.engine.transactions.open:
            assert counters(restarted) == counters(machine), line
    assert counters(restarted) == counters(machine)


def test_writes_that_a_change_in_place_carried_over_are_recovered():
    machine = Machine(SimulatedFolder())
    machine.connect(None).run("CREATE DATABASE pg PROFILE = 'postgres'")
    session = machine.connect("pg", "postgres")
    for sql in (
        *("CREATE TABLE t (id int, v int)", "INSERT INTO t VALUES (1, 1), (2, 2), (3, 3)", "BEGIN"),
        *("UPDATE t SET v = 9 WHERE id = 1", "DELETE FROM t WHERE id = 2"),
        *("INSERT INTO t VALUES (4, 4)", "ALTER TABLE t ADD x int DEFAULT 7"),
        *("UPDATE t SET x = 8 WHERE id = 4", "ALTER TABLE t DROP v", "COMMIT"),
    ):
        session.run(sql)
    rows = machine.restarted().connect("pg", "postgres").rows("SELECT * FROM t ORDER BY id")
    assert rows == [(1, 7), (3, 7), (4, 8)]


def test_an_upgraded_folder_goes_on_in_the_new_format_and_keeps_its_types():
    home = HERE / "old_folders/4c9f5aa/log"
    machine = Machine(SimulatedFolder({path.name: path.read_bytes() for path in home.iterdir()}))
    database, enums = next(item for item in machine.engine.catalog.enums.items() if item[1])
    before = dict(enums)
    session = machine.connect(database, "postgres")
    session.run("CREATE TYPE added AS ENUM ('a')")
    restarted = machine.restarted()
    assert restarted.engine.catalog.enums[database] == before | {"added": EnumDef("added", ("a",))}
    newest = max(name for name in restarted.store.folder.names() if name.startswith("log"))
    assert Reader(restarted.store.folder, FileId.parse(newest)).format == FORMAT
