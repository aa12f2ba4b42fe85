"""Sessions on a user's own MySQL, MariaDB or PostgreSQL, and how to ask each who is waiting."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote, unquote_to_bytes, urlsplit

from skewdb.client.connection import Cell, Connection, Target
from skewdb.client.errors import ClientError, ConnectionLost, ServerError
from skewdb.storage.errors import ErrorReport
from skewdb.storage.schema import DialectName
from skewdb.txn.profiles import Level


class Answer(NamedTuple):
    error: ErrorReport | None = None
    columns: tuple[str, ...] | None = None
    rows: tuple[tuple[str | None, ...], ...] = ()
    affected: int = 0


class LockWait(NamedTuple):
    waiter: int
    holder: int | None
    lock: str


class Link(ABC):
    """One session. A refused statement is an answer; a broken connection is a ClientError."""

    id: int

    @abstractmethod
    def run(self, sql: str) -> Answer: ...

    @abstractmethod
    def close(self) -> None: ...

    def require(self, sql: str) -> list[list[str]]:
        """The rows of a statement that must succeed; NULL is empty."""
        answer = self.run(sql)
        if answer.error:
            raise ClientError(
                f"The server refused `{' '.join(sql.split())}`: {answer.error.message}"
            )
        return [[cell or "" for cell in row] for row in answer.rows]


class RealServer(ABC):
    dialect: DialectName
    profile: str  # the one that imitates it
    version: str
    settle_seconds: float  # for which a wait must last before it is believed
    admin: Link
    _waits_sql: list[str]

    @abstractmethod
    def connect(self, database: str | None) -> Link: ...

    @abstractmethod
    def start_session(self, link: Link, level: Level) -> None: ...

    @abstractmethod
    def default_level(self) -> Level: ...

    @abstractmethod
    def end_session(self, link: Link) -> None:
        """From outside, so that it works while the session is waiting."""

    def drop_database(self, name: str) -> None:
        """Over a new connection, since Ctrl-C may have broken the first."""
        with contextlib.closing(self.connect(None)) as link:
            link.require(f"DROP DATABASE {name}")

    def lock_waits(self) -> Iterator[LockWait]:
        for sql in self._waits_sql:
            for waiter, holder, lock in self.admin.require(sql):
                yield LockWait(int(waiter), int(holder) if holder else None, lock)


def _text(cell: Cell) -> str | None:
    """As the built-in server's timeline has it."""
    return cell.decode(errors="surrogateescape") if isinstance(cell, bytes) else cell


class _MySqlLink(Link):
    def __init__(self, target: Target) -> None:
        self._connection = Connection(target)
        self.id = self._connection.id

    def run(self, sql: str) -> Answer:
        answer = Answer()
        try:
            for result in self._connection.results(sql):
                rows = tuple(tuple(map(_text, row)) for row in result.rows)
                columns = tuple(column.name for column in result.columns)
                answer = Answer(None, columns or None, rows, result.count)
        except ConnectionLost:
            raise
        except ServerError as error:
            return Answer(ErrorReport(error.number, error.sqlstate, error.message))
        return answer

    def close(self) -> None:
        self._connection.close()


_OTHER_WAITS = """
    SELECT id, NULL, REPLACE(LOWER(state), 'waiting for ', '') FROM information_schema.processlist
    WHERE state LIKE 'Waiting for%lock' OR state = 'User lock'"""
# By a word in the server's version; the first that fits. The last follows MySQL's manual.
_MYSQL_KINDS = {
    "skewdb": [
        "SELECT waiting_session, blocking_session,"
        " CONCAT(blocking_mode, ' lock on ', COALESCE(table_name, lock_key)) FROM skewdb.lock_waits"
    ],
    "MariaDB": [
        """SELECT waiter.trx_mysql_thread_id, holder.trx_mysql_thread_id,
            CONCAT(l.lock_mode, ' lock on ', SUBSTRING_INDEX(l.lock_table, '.', -1),
                COALESCE(CONCAT(' (', l.lock_data, ')'), ''))
        FROM information_schema.innodb_trx waiter
        LEFT JOIN information_schema.innodb_lock_waits w
            ON w.requested_lock_id = waiter.trx_requested_lock_id
        LEFT JOIN information_schema.innodb_trx holder ON holder.trx_id = w.blocking_trx_id
        LEFT JOIN information_schema.innodb_locks l ON l.lock_id = w.blocking_lock_id
        WHERE waiter.trx_state = 'LOCK WAIT'""",
        _OTHER_WAITS,
    ],
    "": [
        "SELECT waiting_pid, blocking_pid, CONCAT(blocking_lock_mode, ' lock on ', locked_table)"
        " FROM sys.innodb_lock_waits",
        _OTHER_WAITS,
    ],
}


class MySql(RealServer):
    dialect = "mysql"
    settle_seconds = 0.12  # InnoDB refreshes its tables of locks only after 0.1 s unread

    def __init__(self, target: Target) -> None:
        self._target = target
        self.admin = _MySqlLink(target)
        [[self.version]] = self.admin.require("SELECT VERSION()")
        self.profile = "mariadb" if "MariaDB" in self.version else "mysql"
        self._waits_sql = next(sql for word, sql in _MYSQL_KINDS.items() if word in self.version)

    def connect(self, database: str | None) -> Link:
        link = _MySqlLink(replace(self._target, database=database))
        link.require("SET autocommit = 1")
        return link

    def start_session(self, link: Link, level: Level) -> None:
        link.require(f"SET SESSION TRANSACTION ISOLATION LEVEL {level.value}")

    def default_level(self) -> Level:
        name = "tx_isolation" if self.profile == "mariadb" else "transaction_isolation"
        return Level(self.admin.require(f"SELECT @@{name}")[0][0].replace("-", " "))

    def end_session(self, link: Link) -> None:
        self.admin.run(f"KILL {link.id}")


class _PostgresLink(Link):
    def __init__(self, url: str, **overrides: Any) -> None:
        try:
            import psycopg
        except ImportError:
            raise ClientError("A PostgreSQL URL needs: pip install 'psycopg[binary]'") from None
        self._failure = psycopg.Error
        try:
            self._connection = psycopg.connect(
                url,
                autocommit=True,
                prepare_threshold=None,
                connect_timeout=10,
                client_encoding="UTF8",
                **overrides,
            )
        except psycopg.ProgrammingError:  # whose text may quote the password
            raise ClientError("--url is not a valid PostgreSQL URL.") from None
        except psycopg.Error as error:
            raise ClientError(" ".join(str(error).split())) from None
        self.id = self._connection.info.backend_pid

    def run(self, sql: str) -> Answer:
        try:
            cursor = self._connection.execute(sql.encode())
        except self._failure as error:
            if self._connection.closed:
                raise ClientError("Lost the connection to the server.") from None
            message = error.diag.message_primary or str(error)
            return Answer(ErrorReport(0, error.sqlstate or "", message))
        if cursor.description is None or (result := cursor.pgresult) is None:
            return Answer(affected=max(cursor.rowcount, 0))
        cells = (
            (result.get_value(row, column) for column in range(result.nfields))
            for row in range(result.ntuples)
        )
        rows = tuple(tuple(None if c is None else c.decode() for c in row) for row in cells)
        return Answer(None, tuple(each.name for each in cursor.description), rows, len(rows))

    def close(self) -> None:
        self._connection.close()


class Postgres(RealServer):
    dialect = "postgres"
    profile = "postgres"

    def __init__(self, url: str) -> None:
        self._url = url
        self.admin = _PostgresLink(url)
        self.version = "PostgreSQL " + self.admin.require("SHOW server_version")[0][0].split()[0]
        # A waiter looks for a deadlock once, after this time. Were the next step to come sooner,
        # the victim would depend on the speed of the machine. Only a superuser may shorten it.
        self._shorten_timeout = "SET deadlock_timeout = '50ms'"
        self.admin.run(self._shorten_timeout)
        [[milliseconds]] = self.admin.require(
            "SELECT setting FROM pg_settings WHERE name = 'deadlock_timeout'"
        )
        self.settle_seconds = int(milliseconds) / 1000 + 0.05
        self._waits_sql = [
            """SELECT pid, unnest(pg_blocking_pids(pid) || pg_safe_snapshot_blocking_pids(pid)),
                wait_event || ' lock' FROM pg_stat_activity"""
        ]

    def connect(self, database: str | None) -> Link:
        return _PostgresLink(self._url, dbname=database)

    def start_session(self, link: Link, level: Level) -> None:
        link.run(self._shorten_timeout)
        link.require(f"SET default_transaction_isolation = '{level.value}'")

    def default_level(self) -> Level:
        return Level(self.admin.require("SHOW default_transaction_isolation")[0][0].upper())

    def end_session(self, link: Link) -> None:
        self.admin.run(f"SELECT pg_terminate_backend({link.id})")


def _mysql_target(url: str) -> Target:
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        raise ClientError("--url is not a valid URL; percent-encode the password.") from None
    if not host:
        raise ClientError("--url names no host.")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    ca, required = options.pop("tls_ca", None), options.pop("require_tls", None)
    if options:
        raise ClientError(f"--url has the option {min(options)}; it takes tls_ca and require_tls.")
    return Target(
        host,
        port or 3306,
        unquote(parts.username or "root"),
        unquote_to_bytes(parts.password or ""),
        require_tls=required not in (None, "0", "false"),
        tls_ca=Path(ca) if ca else None,
    )


@contextlib.contextmanager
def real_server(url: str) -> Iterator[RealServer]:
    """The URL may name a driver, as SQLAlchemy's do: `mysql+pymysql://`."""
    scheme, _, rest = url.partition("://")
    server: RealServer
    match scheme.partition("+")[0].lower():
        case "mysql" | "mariadb":
            server = MySql(_mysql_target(f"mysql://{rest}"))
        case "postgres" | "postgresql":
            server = Postgres(f"postgresql://{rest}")
        case _:
            raise ClientError("--url must start with mysql://, mariadb:// or postgresql://.")
    with contextlib.closing(server.admin):
        yield server
