"""One connection to a server, over PyMySQL.

Values stay as the server spelled them, so no decimal, float or date is ever rounded on its way.
"""

from __future__ import annotations

import contextlib
import re
import ssl
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import pymysql
from pymysql.charset import charset_by_name
from pymysql.connections import TEXT_TYPES
from pymysql.constants import CLIENT, CR, ER, FIELD_TYPE, SERVER_STATUS
from pymysql.cursors import SSCursor

from skewdb.client.driver import Driver
from skewdb.client.errors import ClientError, ConnectionLost, ServerError

Cell: TypeAlias = str | bytes | None
Row: TypeAlias = tuple[Cell, ...]

_LOGIN_SECONDS = 10
_BINARY_CHARSET = 63
_NUMBERS = {
    *(FIELD_TYPE.TINY, FIELD_TYPE.SHORT, FIELD_TYPE.INT24, FIELD_TYPE.LONG, FIELD_TYPE.LONGLONG),
    *(FIELD_TYPE.YEAR, FIELD_TYPE.NEWDECIMAL, FIELD_TYPE.FLOAT, FIELD_TYPE.DOUBLE),
}
# Errors after which the server hangs up: shutdown, statement too large, connection killed.
_FAREWELLS = {ER.SERVER_SHUTDOWN, ER.NET_PACKET_TOO_LARGE, 1927}
_SETS_CHARSET = re.compile(r"(/\*M?!\d*\s*)?SET\b.*?\b(NAMES|CHARSET|CHARACTER.SET)", re.I | re.S)


@dataclass(frozen=True, slots=True)
class Target:
    host: str
    port: int
    user: str = "root"
    password: bytes = field(default=b"", repr=False)
    database: str | None = None
    require_tls: bool = False
    tls_ca: Path | None = None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True, slots=True)
class Column:
    name: str
    numeric: bool = False


@dataclass(slots=True)
class Result:
    """The rows arrive as they are read; the counts are final once they all have been."""

    columns: list[Column]  # none for a statement that returns no rows
    rows: Iterator[Row]
    count: int = 0  # of rows read, or affected
    warnings: int = 0
    info: str = ""


def quote_name(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


class Connection:
    def __init__(self, target: Target, timeout: float | None = None) -> None:
        self.target = target
        # PyMySQL has no public way to a column's character set, or to abandon a result.
        self._driver = _log_in(target)
        self._driver._read_timeout = timeout
        self._cursor: Any = SSCursor(self._driver)
        self.id: int = self._driver.thread_id()
        self.server_version: str = self._driver.get_server_info()
        self._sent_as: str = self._driver.encoding

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_open(self) -> bool:
        return bool(self._driver.open)

    @property
    def in_transaction(self) -> bool:
        """As of the last statement that returned no rows, or the last ping."""
        return bool(self._driver.server_status & SERVER_STATUS.SERVER_STATUS_IN_TRANS)

    @property
    def backslash_escapes(self) -> bool:
        return not self._driver.server_status & SERVER_STATUS.SERVER_STATUS_NO_BACKSLASH_ESCAPES

    def literal(self, text: str) -> str:
        return str(self._driver.escape(text))

    def results(self, sql: str) -> Iterator[Result]:
        """Run `sql`. Rows that the caller leaves unread are skipped."""
        with self._translating_errors():
            self._cursor.execute(self._encode(sql))
            while True:
                result = self._result()
                yield result
                for _ in result.rows:
                    pass
                if not self._cursor.nextset():
                    break
        if _SETS_CHARSET.match(sql):
            self._follow_charset()

    def stream(self, sql: str) -> Iterator[Row]:
        for result in self.results(sql):
            yield from result.rows

    def query(self, sql: str) -> list[tuple[str, ...]]:
        """All rows of a small result, as text; NULL is empty."""
        return [
            tuple(
                cell.decode(errors="replace") if isinstance(cell, bytes) else cell or ""
                for cell in row
            )
            for row in self.stream(sql)
        ]

    def ping(self) -> None:
        with self._translating_errors():
            self._driver.ping(reconnect=False)

    def close(self) -> None:
        """Hang up at once; left to itself, the driver would read an unfinished result out."""
        if result := self._driver._result:
            result.unbuffered_active = False
        self._cursor.connection = None
        if self.is_open:
            self._driver.close()

    def _encode(self, sql: str) -> bytes:
        try:
            return sql.encode(self._sent_as)
        except UnicodeEncodeError as error:
            cause = f"{sql[error.start]!r} cannot be sent in the character set {self._sent_as}"
            raise ServerError(CR.CR_UNKNOWN_ERROR, "HY000", cause) from None

    def _follow_charset(self) -> None:
        """After SET NAMES the server reads and writes another encoding, and so must we."""
        [names] = self.query("SELECT @@character_set_client, @@character_set_results")
        self._sent_as, self._driver.encoding = map(_python_encoding, names)

    def _result(self) -> Result:
        reply = self._cursor._result
        if not reply.description:
            # The text may follow its length, which is not printable.
            info = re.sub(rb"^.?(?=[A-Z][a-z])", b"", reply.message or b"", count=1, flags=re.S)
            counts = reply.affected_rows, reply.warning_count
            return Result([], iter(()), *counts, info.decode(errors="replace"))
        result = Result([Column(f.name, f.type_code in _NUMBERS) for f in reply.fields], iter(()))
        binary = [
            f.type_code in TEXT_TYPES and f.charsetnr == _BINARY_CHARSET for f in reply.fields
        ]
        result.rows = self._rows(result, binary)
        return result

    def _rows(self, result: Result, binary: list[bool]) -> Iterator[Row]:
        encoding = self._driver.encoding
        with self._translating_errors():
            for row in self._cursor.fetchall_unbuffered():
                result.count += 1
                yield tuple(
                    cell if cell is None or is_binary else _text(cell, encoding)
                    for cell, is_binary in zip(row, binary, strict=True)
                )
        result.warnings = self._cursor.warning_count

    @contextlib.contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except pymysql.Error as error:
            refusal = _server_error(error)
            if self.is_open and refusal.number not in _FAREWELLS:
                raise refusal from None
            self.close()
            cause = f"Lost the connection to {self.target}"
            if refusal.number in _FAREWELLS:
                cause += f": {refusal.message}"
            raise ConnectionLost(CR.CR_SERVER_LOST, "HY000", cause) from None


def _text(cell: bytes, encoding: str) -> str | bytes:
    try:
        return cell.decode(encoding)
    except UnicodeDecodeError:
        return cell


def _python_encoding(charset: str) -> str:
    known = charset_by_name(charset) if charset not in ("", "binary") else None
    return str(known.encoding) if known else "utf8"


def _server_error(error: pymysql.Error) -> ServerError:
    number, message = error.args if len(error.args) == 2 else (CR.CR_UNKNOWN_ERROR, str(error))
    return ServerError(number, getattr(error, "sqlstate", None) or "HY000", message)


def _tls(target: Target) -> ssl.SSLContext:
    if target.tls_ca:
        try:
            return ssl.create_default_context(cafile=target.tls_ca)
        except ssl.SSLError:
            raise ClientError(f"{target.tls_ca} holds no certificate in PEM format") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def _log_in(target: Target) -> Any:
    try:
        return Driver(
            requires_tls=target.require_tls or target.tls_ca is not None,
            host=target.host,
            port=target.port,
            user=target.user,
            password=target.password,
            database=target.database,
            ssl=_tls(target),
            charset="utf8mb4",
            use_unicode=False,
            conv={},
            autocommit=None,  # the server's default
            client_flag=CLIENT.MULTI_STATEMENTS,
            connect_timeout=_LOGIN_SECONDS,
            read_timeout=_LOGIN_SECONDS,
            program_name="skewdb",
        )
    except pymysql.Error as error:
        raise _login_error(target, error) from None
    except UnicodeError:
        raise ClientError("The host, user or database is not a valid name.") from None
    except (ValueError, IndexError, struct.error):
        raise _login_error(target, pymysql.InternalError()) from None


def _login_error(target: Target, error: pymysql.Error) -> ServerError:
    refusal = _server_error(error)
    message = refusal.message
    if cause := getattr(error, "original_exception", None):
        message = f"Cannot connect to {target}: {cause.strerror or cause}"
        if isinstance(cause, ConnectionRefusedError):
            message += ". Is the server running?"
    elif refusal.number in (CR.CR_UNKNOWN_ERROR, CR.CR_SERVER_LOST):
        message = f"Cannot connect to {target}: it does not answer in the MySQL protocol"
    elif refusal.number == ER.ACCESS_DENIED_ERROR and not target.password:
        message += ". Give a password with -p, --password-file or SKEWDB_PASSWORD."
    return ServerError(refusal.number, refusal.sqlstate, message)
