"""Scripts of statements, each followed by its outcome on the real engine.

A paragraph starts in an empty database. To record a new statement, add its line and run

    python -m tests.sqlengine.writes.transcripts mariadb
"""

import contextlib
import sys
from pathlib import Path

import psycopg
import pymysql

from tests.support.mariadb import real_mariadb
from tests.support.postgres import real_postgres

REAL = {"mariadb": real_mariadb, "postgres": real_postgres}


def path(engine):
    return Path(__file__).with_name(f"{engine}.txt")


def paragraphs(engine):
    """By title, the lines of each."""
    blocks = [block.splitlines() for block in path(engine).read_text().split("\n\n")]
    return {title.removeprefix("# "): lines for title, *lines in blocks}


def _rows(cursor):
    return " | ".join(",".join(map(str, row)) for row in cursor.fetchall()) or "no rows"


def _mysql_outcome(connection, sql):
    cursor = connection.cursor()
    try:
        affected = cursor.execute(sql)
    except pymysql.MySQLError as error:
        return f"error {error.args[0]}"
    if cursor.description:
        return _rows(cursor)
    if not sql.startswith(("INSERT", "UPDATE", "DELETE", "REPLACE")):
        return None
    warnings = sorted({number for _, number, _ in connection.show_warnings()})
    notes = [f"id {cursor.lastrowid}"] * bool(cursor.lastrowid) + [f"warning {n}" for n in warnings]
    return ", ".join([f"{affected} affected", *notes])


def _postgres_outcome(connection, sql):
    try:
        cursor = connection.execute(sql)
    except psycopg.Error as error:
        return f"error {error.sqlstate} {error.diag.constraint_name or ''}".strip()
    return _rows(cursor) if cursor.description else cursor.statusmessage


@contextlib.contextmanager
def _empty_database(engine, port):
    address = {"host": "127.0.0.1", "port": port, "user": "root", "autocommit": True}

    def connect(database):
        if engine == "mariadb":
            return pymysql.connect(**address, database=database, ssl_disabled=True)
        return psycopg.connect(**address, dbname=database or "postgres")

    with connect(None) as admin:
        admin.cursor().execute("CREATE DATABASE transcript")
        try:
            with connect("transcript") as connection:
                yield connection
        finally:
            admin.cursor().execute("DROP DATABASE transcript")


def replayed(engine, port, lines):
    """The same statements, with the outcomes that the server at `port` gives."""
    outcome = _mysql_outcome if engine == "mariadb" else _postgres_outcome
    transcript = []
    with _empty_database(engine, port) as connection:
        for sql in (line for line in lines if not line.startswith(" ")):
            answer = outcome(connection, sql)
            transcript += [sql, f"    {answer}"] if answer else [sql]
    return transcript


def record(engine):
    with REAL[engine]() as port:
        blocks = [
            "\n".join([f"# {title}", *replayed(engine, port, lines)])
            for title, lines in paragraphs(engine).items()
        ]
    path(engine).write_text("\n\n".join(blocks) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
