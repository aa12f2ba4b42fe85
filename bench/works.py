"""Each piece of work starts the servers that it needs, and yields lines of the table."""

import compileall
import os
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from bench import servers
from bench.report import Target, comparison, difference, figure
from bench.servers import Server
from bench.tools import (
    DATABASE,
    Sample,
    pgbench_prepare,
    pgbench_run,
    seconds_of,
    sysbench_prepare,
    sysbench_run,
)
from skewdb.server import collector
from tests.support.mariadb import real_mariadb
from tests.support.server import server_process

THREADS = 8
IDLE_CONNECTIONS = 900
AS_TEXT = "--db-ps-mode=disable"
POINT_SELECT, TRANSACTIONS, OWN_RATE = Target(1, 1.5), Target(0.8, 1.25), Target(0.8, 0.95)


def alternating(options, ours, other):
    """Rounds of both measurements, which take turns to go first."""
    rounds = []
    for number in range(options.rounds):
        step = -1 if number % 2 else 1
        rounds.append([measure() for measure in [ours, other][::step]][::step])
    return rounds


@contextmanager
def _pair(options, engine):
    """Our server, and the other commit's if there is one, else the engine's."""
    rival = partial(servers.skewdb, install=options.theirs) if options.theirs else engine
    with servers.skewdb(install=options.ours) as ours, rival() as other:
        yield ours, other


def _line(options, work, engine, unit, rounds, target):
    if options.theirs:
        return difference(work, unit, rounds)
    return comparison(f"{work}, against {engine}", unit, rounds, target)


def _sysbench(options, server, *arguments, **overrides):
    """A measurement, after a second's run to warm the server."""
    settings = {"rows": options.rows, "threads": THREADS} | overrides
    sysbench_run(server, *arguments, seconds=1, **settings)
    return partial(sysbench_run, server, *arguments, seconds=options.seconds, **settings)


def against_mariadb(work, target, *arguments, **overrides):
    def run(options):
        with _pair(options, servers.mariadb) as (ours, other):
            for server in (ours, other):
                sysbench_prepare(server, overrides.get("rows", options.rows))
            sides = [
                _sysbench(options, server, *arguments, **overrides) for server in (ours, other)
            ]
            yield _line(options, work, "MariaDB", "tx/s", alternating(options, *sides), target)

    return run


def pgbench(options):
    with _pair(options, servers.postgres) as (ours, other):
        for server in (ours, other):
            pgbench_prepare(server, scale=4)
            pgbench_run(server, THREADS, seconds=1)
        sides = [partial(pgbench_run, server, THREADS, options.seconds) for server in (ours, other)]
        rounds = alternating(options, *sides)
    yield _line(options, "pgbench, scale 4, prepared", "PostgreSQL", "tx/s", rounds, TRANSACTIONS)


def start(options):
    def first_answer(server, port_of):
        began = time.perf_counter()
        with server() as started, Server(port=port_of(started)).mysql() as connection:
            connection.query("SELECT 1")
            return Sample(time.perf_counter() - began)

    def ours(install):
        launch = partial(server_process, cwd=install, with_postgres=False)
        return partial(first_answer, launch, lambda started: started.port)

    # An installed package has its bytecode; a checkout may not.
    compileall.compile_dir(Path(__file__).parents[1], quiet=2, rx=re.compile(r"/\.(venv|check)/"))
    other = ours(options.theirs) if options.theirs else partial(first_answer, real_mariadb, int)
    rounds = alternating(options, ours(options.ours), other)
    yield _line(options, "from nothing to the first answer", "MariaDB", "s", rounds, Target(2, 4))


def template(options):
    def clone(server):
        with server.postgres() as connection:
            seconds = []
            for _ in range(10):
                seconds.append(
                    seconds_of(connection.execute, "CREATE DATABASE twin TEMPLATE model")
                )
                connection.execute("DROP DATABASE twin")
        return Sample(median(seconds) * 1000)

    with _pair(options, servers.postgres) as (ours, other):
        for server in (ours, other):
            _make_template(server)
        rounds = alternating(options, partial(clone, ours), partial(clone, other))
    work = "a database from a 20-table template"
    yield _line(options, work, "PostgreSQL", "ms", rounds, Target(10, 50))


def _make_template(server):
    with server.postgres() as connection:
        connection.execute("CREATE DATABASE model")
    rows = ", ".join(f"('name {n}', 1)" for n in range(10))
    with server.postgres("model") as connection:
        for n in range(20):
            connection.execute(
                f"CREATE TABLE t{n} (id serial PRIMARY KEY, name text UNIQUE,"
                f" parent int REFERENCES t{max(n - 1, 0)} (id))"
            )
            connection.execute(f"INSERT INTO t{n} (name, parent) VALUES {rows}")


def prepare(options):
    def load(server):
        return Sample(sysbench_prepare(server, options.rows))

    with _pair(options, servers.mariadb) as (ours, other):
        rounds = alternating(options, partial(load, ours), partial(load, other))
    work = f"sysbench `prepare`, {options.rows:,} rows"
    yield _line(options, work, "MariaDB", "s", rounds, Target(0.3, 1))


def scaling(options):
    many = 10 * options.rows
    with servers.skewdb() as usual, servers.skewdb() as large:
        sysbench_prepare(usual, options.rows)
        sysbench_prepare(large, many)
        for script in ("oltp_point_select", "oltp_read_write"):
            base = _sysbench(options, usual, script)
            for work, measure in (
                (f"{many:,} rows", _sysbench(options, large, script, rows=many)),
                ("256 connections", _sysbench(options, usual, script, threads=256)),
            ):
                rounds = alternating(options, measure, base)
                yield comparison(f"`{script}`, {work}, against itself", "tx/s", rounds, OWN_RATE)
    with servers.mariadb() as other:
        sysbench_prepare(other, options.rows)
        sides = [_sysbench(options, other, "oltp_point_select", threads=n) for n in (256, THREADS)]
        work = "MariaDB's `oltp_point_select`, 256 connections, against itself"
        yield comparison(work, "tx/s", alternating(options, *sides))


def growth(options):
    """Two things on which no statement's cost may depend."""
    with servers.skewdb() as usual, servers.skewdb() as burdened:
        for server in (usual, burdened):
            sysbench_prepare(server, options.rows)

        def against_itself(script, burden):
            sides = [_sysbench(options, server, script) for server in (burdened, usual)]
            work = f"`{script}`, {burden}, against itself"
            return comparison(work, "tx/s", alternating(options, *sides))

        with ExitStack() as idle:
            for _ in range(IDLE_CONNECTIONS):
                idle.enter_context(burdened.mysql(DATABASE))
            yield against_itself("oltp_read_write", f"{IDLE_CONNECTIONS} idle connections")
        with burdened.mysql(DATABASE) as holder, burdened.mysql(DATABASE) as writer:
            holder.query("START TRANSACTION WITH CONSISTENT SNAPSHOT")
            for number in range(5):
                writer.query(f"UPDATE sbtest1 SET pad = '{number}'")
            burden = f"{5 * options.rows:,} old versions kept for a snapshot"
            yield against_itself("oltp_read_write", burden)


def million(options):
    rows = 10 * options.rows
    with servers.scratch_folder() as folder:
        with servers.skewdb(folder) as server:
            sysbench_prepare(server, rows)
            resident = server.resident_megabytes()
            yield figure(f"resident memory, {rows:,} sysbench rows", resident, "MB", (1000, 500))
            with _longest_ping(server, every=0.002) as busy:
                _write_until_a_checkpoint_is_done(server, folder, rows)
            yield figure("longest pause under writes, over a whole checkpoint", busy.result(), "ms")
            with _longest_ping(server, every=0.002) as collecting:
                _bring_on_a_full_collection(server)
            yield figure("longest pause over a full garbage collection", collecting.result(), "ms")
            os.kill(server.pid, signal.SIGKILL)
        began = time.perf_counter()
        with servers.skewdb(folder) as server, server.mysql(DATABASE) as connection:
            assert connection.query(f"SELECT id FROM sbtest1 WHERE id = {rows}") == 1
            yield figure(f"recovery of {rows:,} rows", time.perf_counter() - began, "s")
            yield figure("resident memory after it", server.resident_megabytes(), "MB", (1000, 500))


def _write_until_a_checkpoint_is_done(server, folder, rows):
    def newest(kind):
        return max(int(path.name[-8:]) for path in folder.glob(f"{kind}-*[0-9]"))

    wanted, count = newest("log") + 1, 0
    with server.mysql(DATABASE) as connection:
        while newest("checkpoint") < wanted:
            low, count = count * 100 % rows, count + 1
            where = f"id > {low} AND id <= {low + 100}"
            connection.query(f"UPDATE sbtest1 SET pad = '{count:060}' WHERE {where}")


def _bring_on_a_full_collection(server):
    """Pings keep a server from being idle, but many new plans have the same effect."""
    with server.mysql() as connection:
        for number in range(collector.PLANS_PER_COLLECTION + 1):
            connection.query(f"SELECT 1 AS c{number}")
    time.sleep(3 * collector.LOOK_SECONDS)


@contextmanager
def _longest_ping(server, every):
    """Yields a future of the milliseconds that another client had to wait at most."""

    def watch():
        longest = 0
        with server.mysql() as connection:
            while not over.wait(every):
                longest = max(longest, seconds_of(connection.ping))
        return longest * 1000

    over = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(watch)
        finally:
            over.set()


WORKS = {
    "point": against_mariadb("`oltp_point_select`, prepared", POINT_SELECT, "oltp_point_select"),
    "point-text": against_mariadb(
        "`oltp_point_select`, text", POINT_SELECT, "oltp_point_select", AS_TEXT
    ),
    "read-only": against_mariadb("`oltp_read_only`", TRANSACTIONS, "oltp_read_only"),
    "write-only": against_mariadb("`oltp_write_only`", TRANSACTIONS, "oltp_write_only"),
    "read-write": against_mariadb("`oltp_read_write`", TRANSACTIONS, "oltp_read_write"),
    "pgbench": pgbench,
    "start": start,
    "template": template,
    "prepare": prepare,
    "scaling": scaling,
    "growth": growth,
    "hot-row": against_mariadb(
        "one row under 64 connections", None, "oltp_update_non_index", rows=1, threads=64
    ),
    "million": million,
}
WITHOUT_A_RIVAL = ("scaling", "growth", "million")
