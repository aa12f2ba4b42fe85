"""Data folders that a commit wrote, kept with what that commit answered on opening them.

Each folder in old_folders/ is named for its commit, and is never made again:

    script.sql       what was run, a statement on each line
    log/             the data folder that it left, with everything in the log
    checkpoint/      the same after a checkpoint
    transcript.txt   statements after `> `, each with what either folder answers

In both texts, `-- mysql NAME` or `-- postgres NAME` goes on in a new session on that database. In a
script, `-- refused` comes before a statement that must fail. To add a folder, write its script and
the statements of its transcript, and run

    python -m tests.storage.disk.transcripts tests/storage/disk/old_folders/COMMIT
"""

import shutil
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from pathlib import Path

import psycopg
import pymysql

from tests.support.server import running_server

REFUSED = "ERROR "


def ask_mysql(connection, sql):
    try:
        with connection.cursor() as cursor:
            cursor.execute(sql)
            return list(cursor.fetchall())
    except pymysql.DatabaseError as error:
        return [REFUSED + "{}: {}".format(*error.args)]


def ask_postgres(connection, sql):
    try:
        result = connection.execute(sql).pgresult
    except psycopg.DatabaseError as error:
        return [f"{REFUSED}{error.sqlstate}: {error.diag.message_primary}"]
    rows, columns = range(result.ntuples), range(result.nfields)
    cells = [[result.get_value(row, column) for column in columns] for row in rows]
    return [tuple(None if cell is None else cell.decode() for cell in row) for row in cells]


def converse(server, lines):
    """Yields each line with the lines of its answer. Values are as the wire has them."""
    with ExitStack() as session:
        for line in lines:
            answer = []
            match line.split():
                case ["--", "mysql", database]:
                    session.close()
                    connection = server.connect(database=database, conv={})
                    ask = partial(ask_mysql, session.enter_context(connection))
                case ["--", "postgres", database]:
                    session.close()
                    connection = server.connect_postgres(dbname=database)
                    ask = partial(ask_postgres, session.enter_context(connection))
                case [first, *_] if first != "--":
                    answer = ask(line)
            yield line, list(map(str, answer))


def transcript_of(data, questions):
    """The lines that a copy of a data folder gives for the statements of a transcript."""
    statements = [line[2:] for line in questions if line.startswith("> ")]
    with (
        tempfile.TemporaryDirectory() as scratch,
        running_server(data=shutil.copytree(data, Path(scratch, "data"))) as server,
    ):
        exchanges = converse(server, statements)
        return [line for sql, answer in exchanges for line in (f"> {sql}", *answer)]


def lines_of(path):
    return path.read_text("utf-8").splitlines()


def record(home):
    log, checkpoint, transcript = home / "log", home / "checkpoint", home / "transcript.txt"
    log.mkdir()
    with running_server(data=log) as server:
        exchanges = converse(server, lines_of(home / "script.sql"))
        for (before, _), (sql, answer) in pairwise(exchanges):
            is_refused = any(line.startswith(REFUSED) for line in answer)
            assert is_refused == (before == "-- refused"), (sql, answer)
    shutil.copytree(log, checkpoint)
    with running_server(data=checkpoint, checkpoint_bytes=1) as server, server.connect() as one:
        one.query("CREATE DATABASE nudge")  # only a commit brings on a checkpoint
        one.query("DROP DATABASE nudge")
        while (checkpoint / "log-00000001").exists():
            time.sleep(0.01)
    answers = transcript_of(log, lines_of(transcript))
    transcript.write_text("\n".join(answers) + "\n", "utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
