"""Dump random databases, load each into a real engine, and compare rows, views and defaults.

python -m tests.differential.dump_compare SOURCE TARGET [FIRST_SEED COUNT]
"""

import contextlib
import io
import sys
from datetime import UTC, datetime
from decimal import Decimal
from uuid import UUID

import psycopg
import pymysql
from psycopg.types.string import TextLoader
from pymysql.constants import CLIENT

from skewdb.client.connection import Connection, Target
from skewdb.client.dump import WRITERS
from skewdb.client.errors import ClientError
from skewdb.client.snapshot import Snapshot
from tests.differential.dump_schemas import Generator
from tests.support.mariadb import real_mariadb
from tests.support.postgres import real_postgres
from tests.support.server import running_server

REAL = {"mysql": real_mariadb, "postgres": real_postgres}
SQL_ERROR = (pymysql.Error, psycopg.Error)


def _connect(dialect, port, database=None):
    address = {"host": "127.0.0.1", "port": port, "user": "root", "autocommit": True}
    if dialect == "mysql":
        many = CLIENT.MULTI_STATEMENTS
        return pymysql.connect(**address, database=database, ssl_disabled=True, client_flag=many)
    link = psycopg.connect(**address, dbname=database or "postgres", prepare_threshold=None)
    for name in ("json", "jsonb"):
        link.adapters.register_loader(name, TextLoader)
    return link


@contextlib.contextmanager
def _database(dialect, port, name, options=""):
    with _connect(dialect, port) as admin:
        admin.cursor().execute(f"CREATE DATABASE {name} {options}")
        try:
            with _connect(dialect, port, name) as link:
                yield link
        finally:
            admin.cursor().execute(f"DROP DATABASE {name}")


def _plain(value):
    """What is left of a value when its type is translated."""
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC).replace(tzinfo=None)
    if isinstance(value, float):
        return f"{value:.5g}"
    if isinstance(value, int | Decimal):
        return Decimal(value)
    return str(value).rstrip(" ") if isinstance(value, str | UUID) else value


def _contents(link, relation, is_table, as_text):
    """With a row of defaults, if the table takes one."""
    mark = "`" if isinstance(link, pymysql.Connection) else '"'
    cursor, name = link.cursor(), mark + relation + mark
    with contextlib.suppress(*SQL_ERROR):
        if is_table:
            cursor.execute(f"INSERT INTO {name} (id) VALUES (DEFAULT)")
    cursor.execute(f"SELECT * FROM {name} ORDER BY id")
    if as_text:
        found = cursor.pgresult
        return [[found.get_value(r, c) for c in range(found.nfields)] for r in range(found.ntuples)]
    return [[*map(_plain, row)] for row in cursor.fetchall()]


def difference(server, source, target, real_port, seed):
    """None if the copy is as the original. A dump that stops with its reason raises ClientError."""
    name, port = f"dumped{seed}", server.port if source == "mysql" else server.pg_port
    profile = f"PROFILE = '{source.replace('mysql', 'mariadb')}'"
    with _database(source, port, name, profile) as ours, _database(target, real_port, name) as copy:
        for sql in Generator(source, seed).statements():
            with contextlib.suppress(*SQL_ERROR):
                ours.cursor().execute(sql)
        with Connection(Target(server.host, server.port, database=name)) as connection:
            snapshot = Snapshot(connection, lambda *_: None)
            with contextlib.redirect_stderr(io.StringIO()):
                dump = "".join(WRITERS[target](snapshot, False))
        tables = [table.name for table in snapshot.tables]
        try:
            with copy.cursor() as cursor:
                cursor.execute(dump)
                while cursor.nextset():
                    pass
            for relation in (*tables, *snapshot.views):
                asked = relation, relation in tables, source == "postgres"
                original, loaded = _contents(ours, *asked), _contents(copy, *asked)
                if original != loaded:
                    return f"{relation}: {original} became {loaded}\n{dump}"
        except SQL_ERROR as error:
            return f"{error}\n{dump}"
    return None


def main(source, target, first=0, count=100):
    seeds, wrong, stopped = range(int(first), int(first) + int(count)), 0, 0
    with running_server() as server, REAL[target]() as port:
        for seed in seeds:
            try:
                if found := difference(server, source, target, port, seed):
                    wrong += 1
                    print(f"Seed {seed}: {found}")
            except ClientError as error:
                stopped += 1
                print(f"Seed {seed} stopped: {error}")
    print(f"Of {len(seeds)} dumps, {wrong} differ and {stopped} stopped with a reason.")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
