"""Compare random statements on skewdb and on a real engine: values, column types and errors.

python -m tests.differential.sql_compare --engine mariadb --count 20000 --seed 1
"""

import argparse
import contextlib
import random
import sys
from collections import Counter
from typing import NamedTuple

import pymysql

from tests.differential import sql_differences, sql_mysql, sql_postgres
from tests.support.mariadb import real_mariadb
from tests.support.postgres import real_postgres
from tests.support.server import running_server

WEIGHTS = {"expression": 5, "filter": 1, "query": 3, "store": 1}


class Answer(NamedTuple):
    error: int | str | None = None
    types: tuple = ()
    rows: tuple = ()  # of the bytes that were sent
    message: str = ""


def is_ordered(sql):
    return "ORDER BY 1" in sql or sql.endswith("ORDER BY id")


def _result(sql, types, rows):
    return Answer(None, tuple(types), tuple(rows if is_ordered(sql) else sorted(rows, key=repr)))


@contextlib.contextmanager
def _mysql_client(port, database):
    options = {"user": "root", "autocommit": True, "ssl_disabled": True, "use_unicode": False}

    def ask(sql):
        try:
            cursor.execute(sql)
        except pymysql.MySQLError as error:
            return Answer(error.args[0], message=error.args[1])
        return _result(sql, (column[1] for column in cursor.description or ()), cursor.fetchall())

    with pymysql.connect(
        host="127.0.0.1", port=port, database=database, conv={}, **options
    ) as link:
        cursor = link.cursor()
        yield ask


@contextlib.contextmanager
def _postgres_client(port, database):
    import psycopg  # only the tests that are marked `postgres` may need it

    def ask(sql):
        result = link.pgconn.exec_(sql.encode())
        if state := result.error_field(ord("C")):
            return Answer(state.decode(), message=result.error_field(ord("M")).decode())
        columns = range(result.nfields)
        rows = [tuple(result.get_value(r, c) for c in columns) for r in range(result.ntuples)]
        return _result(sql, map(result.ftype, columns), rows)

    with psycopg.connect(
        host="127.0.0.1", port=port, user="root", dbname=database or "postgres"
    ) as link:
        yield ask


class Engine(NamedTuple):
    profile: str
    statements: object
    client: object
    real: object
    differences: dict

    def port_of(self, server):
        return server.pg_port if self.profile == "postgres" else server.port

    @contextlib.contextmanager
    def prepared(self, port, is_real):
        """Yields a function that runs a statement, in a new database that has the tables."""
        clause = "" if is_real else f"PROFILE = '{self.profile}'"
        database = f"compare{random.getrandbits(32)}"
        with self.client(port, None) as admin:
            assert admin(f"CREATE DATABASE {database} {clause}") == Answer()
            try:
                with self.client(port, database) as ask:
                    for sql in self.statements.SETUP:
                        assert (answer := ask(sql)) == Answer(), (sql, answer)
                    yield ask
            finally:
                admin(f"DROP DATABASE {database}")


MARIADB = Engine("mariadb", sql_mysql, _mysql_client, real_mariadb, sql_differences.MARIADB)
POSTGRES = Engine(
    "postgres", sql_postgres, _postgres_client, real_postgres, sql_differences.POSTGRES
)
ENGINES = {engine.profile: engine for engine in (MARIADB, POSTGRES)}


def compare(engine, our_port, their_port, count, seed, weights=WEIGHTS):
    """How many agreed or differed for each known reason, and those that differed otherwise."""
    tally, unexplained, source = Counter(), [], random.Random(seed)
    with engine.prepared(our_port, False) as ours, engine.prepared(their_port, True) as theirs:
        for kind in source.choices(list(weights), weights.values(), k=count):
            sql = engine.statements.KINDS[kind](source)
            pair = ours(sql), theirs(sql)
            reasons = (name for name, holds in engine.differences.items() if holds(sql, *pair))
            verdict = "agree" if pair[0][:3] == pair[1][:3] else next(reasons, None)
            tally[verdict or "unexplained"] += 1
            if verdict is None:
                unexplained.append(describe(sql, *pair))
    return tally, sorted(unexplained, key=lambda text: text.index("\n"))


def describe(sql, ours, theirs):
    def brief(one, other):
        if one.error:
            return f"{one.error} {one.message[:70]}"
        rows = [row for i, row in enumerate(one.rows) if other.rows[i : i + 1] != (row,)]
        return f"{one.types} {rows}"[:200]

    return (
        f"{' '.join(sql.split())}\n  skewdb {brief(ours, theirs)}\n  real   {brief(theirs, ours)}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=ENGINES, default="mariadb")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kind", choices=WEIGHTS, action="append")
    parser.add_argument("--port", type=int, help="of a scratch server on this machine to use")
    options = parser.parse_args()
    engine = ENGINES[options.engine]
    weights = {kind: WEIGHTS[kind] for kind in options.kind or WEIGHTS}
    real = contextlib.nullcontext(options.port) if options.port else engine.real()
    with running_server(pg_port=0) as server, real as port:
        ports = engine.port_of(server), port
        tally, unexplained = compare(engine, *ports, options.count, options.seed, weights)
    print(*unexplained, sep="\n")
    for verdict, count in tally.most_common():
        print(f"{count:7} {verdict}")
    return bool(unexplained)


if __name__ == "__main__":
    sys.exit(main())
