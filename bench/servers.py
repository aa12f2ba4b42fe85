"""The servers under test: on loopback, in scratch folders, each flushing every commit."""

import contextlib
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import psycopg
import pymysql

from tests.support.mariadb import real_mariadb
from tests.support.postgres import real_postgres
from tests.support.server import server_process

HOST = "127.0.0.1"


@dataclass
class Server:
    pid: int = 0
    port: int = 0
    pg_port: int = 0

    def mysql(self, database=None):
        options = {"user": "root", "autocommit": True, "ssl_disabled": True}
        return pymysql.connect(host=HOST, port=self.port, database=database, **options)

    def postgres(self, database="postgres"):
        options = {"user": "root", "autocommit": True, "sslmode": "disable"}
        return psycopg.connect(host=HOST, port=self.pg_port, dbname=database, **options)

    def cpu_seconds(self):
        """Of the process and its children, living or not."""
        ticks = 0
        for path in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                fields = path.read_text().rpartition(")")[2].split()
                if self.pid in (int(path.parent.name), int(fields[1])):
                    ticks += sum(map(int, fields[11:15]))
        return ticks / os.sysconf("SC_CLK_TCK")

    def resident_megabytes(self):
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextlib.contextmanager
def scratch_folder():
    with tempfile.TemporaryDirectory(prefix="skewdb-bench-") as folder:
        yield Path(folder)


@contextlib.contextmanager
def skewdb(folder=None, install=None):
    """`install` is a folder whose `skewdb` is run in place of this checkout's."""
    with (
        scratch_folder() as scratch,
        server_process("--data", folder or scratch, cwd=install) as server,
    ):
        yield Server(server.pid, server.port, server.pg_port)


@contextlib.contextmanager
def mariadb():
    options = ["--innodb-flush-log-at-trx-commit=1", "--skip-debug-no-sync"]
    options += ["--innodb-log-file-size=256M", "--innodb-buffer-pool-size=1G"]
    options += ["--max-connections=300"]
    with real_mariadb(*options) as port:
        server = Server(port=port)
        with server.mysql() as connection, connection.cursor() as cursor:
            cursor.execute("SELECT @@pid_file")
            server.pid = int(Path(cursor.fetchone()[0]).read_text())
        yield server


@contextlib.contextmanager
def postgres():
    with real_postgres(fsync="on", shared_buffers="512MB") as port:
        server = Server(pg_port=port)
        with server.postgres() as connection:
            (folder,) = connection.execute("SHOW data_directory").fetchone()
        server.pid = int(Path(folder, "postmaster.pid").read_text().split()[0])
        yield server
