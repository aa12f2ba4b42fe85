"""The process that flushes the log for `skewdb serve`."""

import asyncio
import errno
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pymysql
import pytest

from skewdb.server.flusher import Flusher
from skewdb.storage.disk.files import SystemFile
from tests.server.test_durability import run
from tests.support.server import running_server, server_process

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a thread flushes")


def until(condition):
    while not condition():
        time.sleep(0.01)


def flusher_of(server):
    """Its process id, once it is in use. The log then has room for some small commits."""
    (pid,) = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split()
    run(server, "CREATE TABLE t (id INT PRIMARY KEY)", "CREATE TABLE filler (v LONGTEXT)")
    run(server, "INSERT INTO filler VALUES (REPEAT('x', 500000))")
    while not any("log-" in os.readlink(fd) for fd in Path(f"/proc/{pid}/fd").iterdir()):
        run(server, "INSERT INTO filler VALUES ('')")
    return int(pid)


def commit_that_waits(pool, server, sql):
    future = pool.submit(run, server, sql)
    until(lambda: future.done() or sql in [row[7] for row in run(server, "SHOW PROCESSLIST")])
    return future


def test_a_commit_is_neither_acknowledged_nor_seen_before_its_flush(tmp_path):
    with server_process("--data", tmp_path) as server, ThreadPoolExecutor() as pool:
        os.kill(pid := flusher_of(server), signal.SIGSTOP)
        try:
            insert = commit_that_waits(pool, server, "INSERT INTO t VALUES (1)")
            assert run(server, "SELECT * FROM t") == []
            assert not insert.done()
        finally:
            os.kill(pid, signal.SIGCONT)
        insert.result()
        assert run(server, "SELECT * FROM t") == [(1,)]


def test_its_death_refuses_the_commit_in_progress_and_no_other(tmp_path):
    with server_process("--data", tmp_path) as server, ThreadPoolExecutor() as pool:
        os.kill(pid := flusher_of(server), signal.SIGSTOP)
        try:
            insert = commit_that_waits(pool, server, "INSERT INTO t VALUES (1), (11), (111)")
        finally:
            os.kill(pid, signal.SIGKILL)
        with pytest.raises(pymysql.OperationalError, match=r"1026.*flushes the log has ended"):
            insert.result()
        run(server, "INSERT INTO t VALUES (2)")
        assert "a thread takes over" in server.log.read_text()
        server.process.kill()
    with running_server(data=tmp_path) as server:
        assert run(server, "SELECT * FROM t") == [(2,)]


def test_it_outlasts_sigterm_and_ends_with_a_killed_server(tmp_path):
    def has_ended():
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
        except OSError:
            return True

    with server_process("--data", tmp_path) as server:
        os.kill(pid := flusher_of(server), signal.SIGTERM)
        run(server, "INSERT INTO t VALUES (1)")
        assert not has_ended()
        server.process.kill()
        until(has_ended)


async def test_it_flushes_the_file_of_each_request_and_reports_a_failure(tmp_path):
    async def flush(file):
        flusher.flush(file, (answer := asyncio.Future()).set_result)
        return await answer

    flusher = Flusher()
    real = SystemFile(os.open(tmp_path / "log", os.O_WRONLY | os.O_CREAT))
    pipe, other_end = map(SystemFile, os.pipe())  # a pipe cannot be flushed
    while not flusher.is_ready:
        await asyncio.sleep(0.01)
    failures = [await flush(file) for file in (real, real, pipe, pipe, real)]
    for each in (real, pipe, other_end):
        each.close()
    flusher.stop()
    numbers = [failure and failure.errno for failure in failures]
    assert numbers == [None, None, errno.EINVAL, errno.EINVAL, None]
