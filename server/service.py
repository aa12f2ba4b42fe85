"""A running server: the engine, its listeners and its connections, on one event loop."""

from __future__ import annotations

import asyncio
import errno
import ipaddress
import os
import socket
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from skewdb.protocol.conversation import Conversation
from skewdb.protocol.mysql.conversation import MySqlConversation
from skewdb.server.config import Config, StartError
from skewdb.server.connection import Connection, ServerState
from skewdb.server.seeding import seed
from skewdb.server.tls import load_certificate
from skewdb.sqlengine.engine import Engine, new_catalog
from skewdb.txn.profiles import PROFILES

BACKLOG = 4096


def new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


class Service(ServerState):
    port = 0
    pg_port: int | None = None

    @asynccontextmanager
    async def listening(
        self, listener: socket.socket, speaker: type[Conversation]
    ) -> AsyncIterator[int]:
        """Gives the port."""
        port = listener.getsockname()[1]
        try:
            server = await self.loop.create_server(
                partial(Connection, self, speaker), sock=listener, backlog=BACKLOG
            )
        except OSError as error:  # another server took the same port while we started
            raise _cannot_listen(self.config.host, port, error) from error
        try:
            yield port
        finally:
            server.close()
            for connection in self.connections:
                connection.hang_up()
            await asyncio.sleep(0)


@asynccontextmanager
async def serving(config: Config) -> AsyncIterator[Service]:
    """Run a server for the length of the block. Raises StartError."""
    async with AsyncExitStack() as stack:
        tls_context = _tls_context(config)
        listener = stack.enter_context(bind(config, config.port))
        pg_listener = None
        if config.pg_port is not None:
            pg_listener = stack.enter_context(bind(config, config.pg_port))
        engine = await stack.enter_async_context(_open_engine(config))
        service = Service(config, engine, tls_context)
        service.port = await stack.enter_async_context(
            service.listening(listener, MySqlConversation)
        )
        if pg_listener:
            from skewdb.protocol.postgres.conversation import PostgresConversation

            service.pg_port = await stack.enter_async_context(
                service.listening(pg_listener, PostgresConversation)
            )
        yield service


@asynccontextmanager
async def _open_engine(config: Config) -> AsyncIterator[Engine]:
    profile = PROFILES.get(config.profile or "")
    if config.profile and profile is None:
        raise StartError(f"There is no profile '{config.profile}'. Choose {', '.join(PROFILES)}.")
    new_engine = partial(Engine, time.time, profile=profile, limits=config.limits)
    if config.data is None:
        engine = new_engine()
        await seed(engine, config.init_scripts)
        yield engine
        return
    # Imported late, for a quicker start in memory.
    from skewdb.server.durability import DataFolderError, Durability

    try:
        durability = Durability.open(
            config.data,
            new_catalog(profile),
            seeding=bool(config.init_scripts),
            checkpoint_bytes=config.checkpoint_bytes,
        )
    except DataFolderError as error:
        raise StartError(str(error)) from error
    try:
        engine = new_engine(catalog=durability.catalog, journal=durability.journal)
        durability.start(engine, with_flusher=config.own_process)
        if durability.is_new and config.init_scripts:
            await seed(engine, config.init_scripts)
            try:
                durability.finish_seeding()
            except OSError as error:
                raise StartError(f"Cannot write to {config.data}: {error.strerror}.") from error
        yield engine
    finally:
        await durability.close()


def _tls_context(config: Config) -> ssl.SSLContext | None:
    if config.tls_cert:
        return load_certificate(config.tls_cert, config.tls_key)
    if config.require_tls or config.tls_key:
        raise StartError("TLS needs a certificate: give --tls-cert.")
    return None


def bind(config: Config, port: int) -> socket.socket:
    """Take the port, which refuses clients until it is listened on."""
    try:
        found = socket.getaddrinfo(config.host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise StartError(f"Cannot find the address of '{config.host}'.") from error
    family, kind, protocol, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    exposed = not ipaddress.ip_address(address[0]).is_loopback
    if exposed and not (config.password or config.allow_empty_password):
        raise StartError(
            f"Other machines could reach {config.host}, and there is no password. Set"
            " SKEWDB_PASSWORD or --password-file; or, if this is meant, --allow-empty-password"
            " (SKEWDB_ALLOW_EMPTY_PASSWORD=1)."
        )
    listener = socket.socket(family, kind, protocol)  # asyncio sets TCP_NODELAY by the protocol
    try:
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise _cannot_listen(config.host, port, error) from error
    return listener


def _cannot_listen(host: str, port: int, error: OSError) -> StartError:
    advice = " Choose another with --port or --pg-port." if error.errno == errno.EADDRINUSE else ""
    return StartError(f"Cannot listen on {host} port {port}: {error.strerror}.{advice}")
