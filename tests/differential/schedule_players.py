"""Playing a schedule on skewdb or on a real server, to the same kind of transcript."""

import re
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import ClassVar

import psycopg
import pymysql

from tests.support.core import Core, Failure


@dataclass(frozen=True)
class Schedule:
    setup: tuple[str, ...]
    steps: tuple[tuple[str, str], ...]  # a session's name and its statement


def outcome(sql, rows, affected):
    if rows is None:
        return affected
    if sql.startswith(("ANALYZE TABLE", "OPTIMIZE TABLE")):  # these name the database
        rows = [row[1:3] for row in rows]
    text = [tuple(None if value is None else str(value) for value in row) for row in rows]
    return text if "ORDER BY" in sql else sorted(text, key=str)


def play(player, schedule):
    """For each step, what each session answered. A blocked session's steps are passed over."""
    with player.start(schedule.setup):
        for name, sql in schedule.steps:
            yield None if player.is_blocked(name) else player.step(name, sql)


def access_path(plan):
    """What decides the locks, from EXPLAIN's rows: join order, indexes, and whether it sorts."""
    scans = {"ALL": "full", "index": "full"}
    return [
        (
            row["table"],
            row["key"] or "PRIMARY",
            scans.get(row["type"], "search"),
            "filesort" in (row["Extra"] or ""),
        )
        for row in plan
        if row["table"] and row["type"]
    ]


def postgres_path(lines):
    return [
        (found[2], "PRIMARY" if found[1] == f"{found[2]}_pkey" else found[1])
        for line in lines
        if (found := re.search(r"(?:Seq Scan|Scan(?: Backward)? using (\w+)) on (\w+)", line))
    ]


def explainable(sql):
    """The part of a statement that has an access path, without its locks; None if it has none."""
    found = re.search(r"^(UPDATE|DELETE)\b.*|\bSELECT\b.*", sql)
    return found and "EXPLAIN " + re.sub(r" (FOR [UNSK]|LOCK IN SHARE MODE).*", "", found[0])


class Skewdb:
    def __init__(self, profile, dialect="mysql"):
        self.profile, self.dialect = profile, dialect

    def start(self, setup):
        self.core, self.sessions, self.pending = Core(self.profile), {}, {}
        self.admin = self.core.connect(dialect=self.dialect)
        for sql in setup:
            self.admin.run(sql)
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for session in self.sessions.values():
            session.close()

    def is_blocked(self, name):
        return name in self.pending

    def step(self, name, sql):
        if name not in self.sessions:
            self.sessions[name] = self.core.connect(dialect=self.dialect)
        self.pending[name] = sql
        self.sessions[name].send(sql)
        done = [name for name in self.pending if not self.sessions[name].blocked]
        return {name: self._answer(name, self.pending.pop(name)) for name in done}

    def _answer(self, name, sql):
        result = self.sessions[name].outcome
        if isinstance(result, Failure):
            return f"error {result.number if self.dialect == 'mysql' else result.sqlstate}"
        return outcome(sql, result.rows if result.heading else None, result.affected)

    def explain(self, sql):
        """None if it fails, or would wait for a table."""
        with closing(self.core.connect(dialect=self.dialect)) as session:
            session.send(sql)
            result = None if session.blocked else session.outcome
        if result is None or isinstance(result, Failure):
            return None
        if self.dialect == "postgres":
            return postgres_path(line for (line,) in result.rows)
        names = [column.name for column in result.heading.columns]
        return access_path(dict(zip(names, row, strict=True)) for row in result.rows)


class RealServer:
    """It must have nothing else to do. It is asked who is blocked."""

    settle = 0.002  # everyone must be seen waiting three times, this far apart

    def __init__(self, port):
        self.port = port
        self.threads = ThreadPoolExecutor(8)

    def start(self, setup):
        self.sessions, self.pending = {}, {}
        for sql in (*self.reset, *setup):
            self.admin.execute(sql)
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name in self.pending:
            self._kill(self.sessions[name])
        wait(self.pending.values())
        for connection in self.sessions.values():
            connection.close()

    def is_blocked(self, name):
        return name in self.pending

    def step(self, name, sql):
        if name not in self.sessions:
            self.sessions[name] = self._connect()
        self.pending[name] = self.threads.submit(self._run, self.sessions[name], sql)
        answers, seen_waiting = {}, 0
        while self.pending and seen_waiting < 3:
            wait(self.pending.values(), self.settle)
            done = [name for name, future in self.pending.items() if future.done()]
            answers |= {name: self.pending.pop(name).result() for name in done}
            connections = [self.sessions[name] for name in self.pending]
            seen_waiting = seen_waiting + 1 if not done and self._all_wait(connections) else 0
        return answers


_SERVER_WAIT = re.compile("(metadata|backup) lock")


class MariaDB(RealServer):
    profile, dialect = "mariadb", "mysql"
    reset = ("DROP DATABASE IF EXISTS play", "CREATE DATABASE play", "USE play")

    def __init__(self, port):
        super().__init__(port)
        self.admin = self._connect(None).cursor(pymysql.cursors.DictCursor)
        self.admin.execute("SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED")

    def __exit__(self, *_):
        """A prepared branch outlives its session, once the server has seen that end."""
        ids = {connection.thread_id() for connection in self.sessions.values()}
        super().__exit__()
        while self.admin.execute("XA RECOVER"):
            xids = [row["data"] for row in self.admin]
            self.admin.execute("SHOW PROCESSLIST")
            for xid in xids if ids.isdisjoint(row["Id"] for row in self.admin) else ():
                with suppress(pymysql.OperationalError):  # if it wrote nothing, it says so
                    self.admin.execute("XA ROLLBACK %s", [xid])

    def _connect(self, database="play"):
        address = {"host": "127.0.0.1", "port": self.port, "user": "root", "ssl_disabled": True}
        return pymysql.connect(**address, database=database, autocommit=True)

    def _kill(self, connection):
        self.admin.execute(f"KILL {connection.thread_id()}")

    def _all_wait(self, connections):
        self.admin.execute("SHOW ENGINE INNODB STATUS")
        status = self.admin.fetchone()["Status"].rpartition("LIST OF TRANSACTIONS")[2]
        waiting = set(map(int, re.findall(r"LOCK WAIT .*\nMariaDB thread id (\d+)", status)))
        # A request is listed before it has looked for a deadlock, and counted only afterwards.
        # A wait inside a cascade is never counted, so for that its age must tell.
        ages = map(int, re.findall(r"HAS BEEN WAITING (\d+) us", status))
        self.admin.execute("SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_current_waits'")
        if int(self.admin.fetchone()["Value"]) != len(waiting) and min(ages, default=0) < 200_000:
            return False
        self.admin.execute("SHOW PROCESSLIST")
        waiting |= {row["Id"] for row in self.admin if _SERVER_WAIT.search(row["State"] or "")}
        return all(connection.thread_id() in waiting for connection in connections)

    @staticmethod
    def _run(connection, sql):
        try:
            with connection.cursor() as cursor:
                affected = cursor.execute(sql)
                return outcome(sql, cursor.fetchall() if cursor.description else None, affected)
        except pymysql.MySQLError as error:
            return f"error {error.args[0]}"

    def explain(self, sql):
        try:
            impatient = "innodb_lock_wait_timeout = 0, lock_wait_timeout = 0"
            self.admin.execute(f"SET STATEMENT {impatient} FOR {sql}")
        except pymysql.DatabaseError:  # it reads, and locks, a write's constant tables
            return []
        return access_path(self.admin.fetchall())

    def slow_down(self):
        """Give purge its chance. An open snapshot may hold it back, so the wait is bounded."""
        deadline = time.monotonic() + 1.5
        while time.monotonic() < deadline:
            self.admin.execute("SHOW GLOBAL STATUS LIKE 'Innodb_history_list_length'")
            if self.admin.fetchone()["Value"] == "0":
                return
            time.sleep(0.02)


class Postgres(RealServer):
    profile, dialect = "postgres", "postgres"
    reset = ("DROP SCHEMA public CASCADE", "CREATE SCHEMA public")
    # Search by index, as it would in large tables, and keep marks on single rows.
    settings: ClassVar = {
        **dict.fromkeys(("enable_seqscan", "enable_bitmapscan", "jit", "autovacuum"), "off"),
        **dict.fromkeys(("enable_hashjoin", "enable_mergejoin", "enable_material"), "off"),
        "join_collapse_limit": 1,
        "cursor_tuple_fraction": 1,  # a cursor is planned as EXPLAIN plans its query
        "max_pred_locks_per_page": 1000,
        "deadlock_timeout": "3ms",
    }

    def __init__(self, port):
        super().__init__(port)
        self.admin = self._connect()

    def _connect(self):
        address = f"host=127.0.0.1 port={self.port} user=root dbname=postgres sslmode=disable"
        return psycopg.connect(address, autocommit=True, prepare_threshold=None)

    def _kill(self, connection):
        self.admin.execute(f"SELECT pg_terminate_backend({connection.info.backend_pid})")

    def _all_wait(self, connections):
        """A cycle does not count: one of its members is about to be told."""
        pids = [connection.info.backend_pid for connection in connections]
        query = "SELECT pid, pg_blocking_pids(pid) FROM unnest(%s::int[]) AS pid"
        blockers = dict(self.admin.execute(query, [pids]).fetchall())
        try:
            TopologicalSorter(blockers).prepare()
        except CycleError:
            return False
        return all(blockers.values())

    @staticmethod
    def _run(connection, sql):
        try:
            cursor = connection.execute(sql)
            rows = cursor.fetchall() if cursor.description else None
            return outcome(sql, rows, max(cursor.rowcount, 0))
        except psycopg.Error as error:
            return f"error {error.sqlstate}"

    def explain(self, sql):
        try:
            with self.admin.transaction():
                self.admin.execute("SET LOCAL lock_timeout = 1")
                return postgres_path(line for (line,) in self.admin.execute(sql))
        except psycopg.DatabaseError:  # DDL has its table, or has changed it
            return []

    def slow_down(self):
        time.sleep(0.02)
