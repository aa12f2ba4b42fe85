"""How a server is set up. This module is light, so that the command line can import it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from skewdb.sqlengine.session.limits import MEGABYTE, Limits


class StartError(Exception):
    """Why the server cannot start, in words for whoever started it."""


class Script(NamedTuple):
    name: str
    statements: Iterable[tuple[int, str]]  # each with its line; read only if the script is run


@dataclass(frozen=True, slots=True)
class Config:
    data: Path | None = None  # None: in memory only
    checkpoint_bytes: int = 32 * MEGABYTE
    own_process: bool = False  # no application shares it, so it may start a child
    init_scripts: Sequence[Script] = ()  # run on the first start
    host: str = "127.0.0.1"
    port: int = 3307  # 0: any free one
    pg_port: int | None = None  # None: no PostgreSQL protocol
    profile: str | None = None
    password: str = field(default="", repr=False)
    allow_empty_password: bool = False  # on an address other than loopback
    tls_cert: Path | None = None
    tls_key: Path | None = None  # None: it is in the certificate's file
    require_tls: bool = False
    login_timeout: float = 10  # seconds; zero is no bound
    limits: Limits = field(default_factory=Limits)
