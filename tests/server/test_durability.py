"""Data folders as users meet them: real files, processes and sockets."""

import resource
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pymysql
import pytest

from skewdb.server.config import Script, StartError
from skewdb.storage.disk.files import SystemFile
from skewdb.storage.disk.log import CheckpointWriter, Log
from tests.server.kills import survive
from tests.storage.disk.simulation import disk_full
from tests.support.server import SKEWDB, environment, running_server, server_process


def rows(connection, sql):
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return list(cursor.fetchall())


def run(server, *statements):
    """The rows of the last statement."""
    with server.connect() as connection:
        return [rows(connection, sql) for sql in statements][-1]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refusal(folder):
    command = [*SKEWDB, "serve", "--port", "0", "--data", folder]
    before = contents(folder)
    result = subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=60)
    assert result.returncode != 0
    assert "Traceback" not in result.stderr
    assert contents(folder) == before
    return result.stderr


class Gate:
    """Holds the calls of a method until it is opened."""

    def __init__(self, monkeypatch, owner, name):
        self.reached, self.opened, self.calls = threading.Event(), threading.Event(), []
        method = getattr(owner, name)

        def held(*arguments):
            self.calls.append(arguments[1:])
            self.reached.set()
            assert self.opened.wait(60)
            return method(*arguments)

        monkeypatch.setattr(owner, name, held)


def test_kills_lose_no_acknowledged_commit(tmp_path):
    assert survive(tmp_path, kills=4, seed=1)["transfers"] > 0


def test_a_second_server_and_then_damage_are_refused(tmp_path):
    with running_server(data=tmp_path) as server:
        run(server, "CREATE TABLE t (v TEXT)", "INSERT INTO t VALUES ('precious')")
        assert "in use by another server" in refusal(tmp_path)
    log = tmp_path / "log-00000001"
    log.write_bytes(log.read_bytes().replace(b"precious", b"precioua"))
    assert "log-00000001 is damaged at byte" in refusal(tmp_path)


def test_a_path_that_is_a_file_is_refused(tmp_path):
    (file := tmp_path / "file").touch()
    with pytest.raises(StartError, match="Not a directory"), running_server(data=file):
        pass


def test_a_prepared_branch_and_its_locks_survive_a_kill(tmp_path):
    with server_process("--data", tmp_path) as server:
        run(server, "CREATE TABLE t (id INT PRIMARY KEY, v INT)", "INSERT INTO t VALUES (1, 1)")
        run(server, "XA START 'x'", "UPDATE t SET v = 2", "XA END 'x'", "XA PREPARE 'x'")
        server.process.kill()
    with running_server(data=tmp_path) as server:
        assert run(server, "XA RECOVER") == [(1, 1, 0, b"x")]
        assert run(server, "SELECT v FROM t") == [(1,)]
        for sql in ("UPDATE t SET v = 3", "INSERT INTO t VALUES (2, 2)"):
            with pytest.raises(pymysql.OperationalError, match="1205"):
                run(server, "SET innodb_lock_wait_timeout = 0", sql)
        run(server, "XA COMMIT 'x'")
    with running_server(data=tmp_path) as server:
        assert run(server, "XA RECOVER") == []
        assert run(server, "SELECT v FROM t FOR UPDATE") == [(2,)]


def test_commits_are_invisible_until_flushed_and_those_that_wait_share_a_flush(
    tmp_path, monkeypatch
):
    with running_server(data=tmp_path) as server, ThreadPoolExecutor(4) as pool:
        run(server, "CREATE TABLE t (id INT PRIMARY KEY)")
        gate = Gate(monkeypatch, Log, "append")
        inserts = [pool.submit(run, server, "INSERT INTO t VALUES (0)")]
        assert gate.reached.wait(60)
        inserts += [pool.submit(run, server, f"INSERT INTO t VALUES ({n})") for n in (1, 2, 3)]
        dirty = "SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED"
        while run(server, dirty, "SELECT COUNT(*) FROM t") != [(4,)]:
            pass
        assert run(server, "SELECT * FROM t") == []
        assert not any(insert.done() for insert in inserts)
        gate.opened.set()
        assert [insert.result() for insert in inserts] == [[]] * 4
        assert [len(records) for (records,) in gate.calls] == [1, 3]


def test_commits_go_on_during_a_checkpoint_which_then_replaces_the_log(tmp_path, monkeypatch):
    gate = Gate(monkeypatch, CheckpointWriter, "finish")
    gate.opened.set()
    with running_server(data=tmp_path, checkpoint_bytes=20_000) as server:
        gate.opened.clear()
        gate.reached.clear()
        values = ", ".join(f"({n}, 0)" for n in range(10_000))  # encoded in several turns
        run(server, "CREATE TABLE t (id INT PRIMARY KEY, v INT)", f"INSERT INTO t VALUES {values}")
        assert gate.reached.wait(60)
        run(server, "UPDATE t SET v = 1 WHERE id < 5", "DELETE FROM t WHERE id = 9999")
        gate.opened.set()
    assert sorted(contents(tmp_path)) == ["checkpoint-00000002", "log-00000002"]
    with running_server(data=tmp_path) as server:
        assert run(server, "SELECT COUNT(*), SUM(v) FROM t") == [(9999, 5)]


def test_a_failed_checkpoint_keeps_the_log_and_leaves_no_draft(tmp_path, monkeypatch, caplog):
    failed = threading.Event()

    def fail(_):
        failed.set()
        raise disk_full()

    with running_server(data=tmp_path, checkpoint_bytes=1000) as server:
        monkeypatch.setattr(CheckpointWriter, "finish", fail)
        run(server, "CREATE TABLE t (v TEXT)", "INSERT INTO t VALUES (REPEAT('x', 2000))")
        assert failed.wait(60)
    assert "A checkpoint failed" in caplog.text
    assert sorted(contents(tmp_path)) == ["checkpoint-00000001", "log-00000001", "log-00000002"]
    with running_server(data=tmp_path) as server:
        assert run(server, "SELECT LENGTH(v) FROM t") == [(2000,)]


def test_a_failed_flush_refuses_the_commit_and_reads_go_on(tmp_path, monkeypatch):
    def fail(_):
        raise disk_full()

    with running_server(data=tmp_path) as server:
        run(server, "CREATE TABLE t (id INT PRIMARY KEY)", "INSERT INTO t VALUES (1)")
        with monkeypatch.context() as patch:
            patch.setattr(SystemFile, "flush", fail)
            for sql in ("INSERT INTO t VALUES (2)", "DROP TABLE t"):
                with pytest.raises(pymysql.OperationalError, match=r"1026.*No space left"):
                    run(server, sql)
            assert run(server, "SELECT * FROM t FOR UPDATE") == [(1,)]
        run(server, "INSERT INTO t VALUES (3)")
    with running_server(data=tmp_path) as server:
        assert run(server, "SELECT * FROM t") == [(1,), (3,)]


def test_a_real_write_that_stops_half_way_is_not_acknowledged(tmp_path):
    with server_process("--data", tmp_path) as server:
        run(server, "CREATE TABLE t (v TEXT)")
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (10_000, 10_000))
        with pytest.raises(pymysql.OperationalError, match=r"1026.*File too large"):
            run(server, "INSERT INTO t VALUES (REPEAT('x', 20000))")
        run(server, "INSERT INTO t VALUES ('small')")
        server.process.kill()
    with running_server(data=tmp_path) as server:
        assert run(server, "SELECT * FROM t") == [("small",)]


def test_counters_do_not_go_back(tmp_path):
    create = "CREATE TABLE t (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY)"
    insert = "INSERT INTO t VALUES (NULL)"
    with running_server(data=tmp_path) as server:
        run(server, create, insert, "DELETE FROM t", "BEGIN", insert, "ROLLBACK")
    with running_server(data=tmp_path) as server:
        run(server, insert, f"INSERT INTO t VALUES ({2**64 - 1})")
    with running_server(data=tmp_path) as server:
        assert run(server, "SELECT * FROM t") == [(3,), (2**64 - 1,)]


def test_uncommitted_work_and_names_from_sql_stay_out_of_the_files(tmp_path):
    folder = tmp_path / "made" / "data"
    with running_server(data=folder) as server:
        run(server, "CREATE TABLE `../t` (v TEXT)", "BEGIN", "INSERT INTO `../t` VALUES ('draft')")
    files = {path.name: path for path in tmp_path.rglob("*") if path.is_file()}
    assert sorted(files) == ["checkpoint-00000001", "log-00000001"]
    assert b"draft" not in files["log-00000001"].read_bytes()


def test_an_interrupted_first_start_begins_again(tmp_path):
    def scripts(*statements):
        return [Script("init.sql", list(enumerate(statements, 1)))]

    create = "CREATE TABLE t (n INT)"
    with (
        pytest.raises(StartError),
        running_server(data=tmp_path, init_scripts=scripts(create, "?")),
    ):
        pass
    for _ in range(2):
        seed = scripts(create, "INSERT INTO t VALUES (1)")
        with running_server(data=tmp_path, init_scripts=seed) as server:
            assert run(server, "SELECT * FROM t") == [(1,)]
