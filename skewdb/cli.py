"""The `skewdb` command. Each subcommand imports what it needs only when it runs."""

from __future__ import annotations

import gc
import re
import shlex
import shutil
import socket
import sys
from collections.abc import Callable, Iterator
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from skewdb import __version__
from skewdb.server.config import Config, Script, StartError
from skewdb.server.memory import default_data_limit
from skewdb.sqlengine.session.limits import MEGABYTE, Limits

if TYPE_CHECKING:
    from skewdb.server.service import Service

DEFAULTS = Config()
DEEPEST_NESTING = 1000  # beyond which the C stack, and not our limit, would end a statement

_DEFERRED = {"sql": "skewdb.client.commands", "dump": "skewdb.client.commands"}
_DEFERRED |= dict.fromkeys(("play", "explore", "matrix"), "skewdb.lab.commands")
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_COUNT = click.IntRange(min=0)
_PORT = click.IntRange(0, 65535)
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *_DEFERRED]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _DEFERRED:
            return super().get_command(ctx, cmd_name)
        command: click.Command = getattr(import_module(_DEFERRED[cmd_name]), cmd_name)
        return command


class Size(click.ParamType):  # type: ignore[type-arg]  # older releases of click have no [int]
    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        match = re.fullmatch(r"([0-9]{1,18}) ?(?:([KMGT])I?)?B?", str(value).upper())
        if match is None:
            self.fail(f"{value!r} is not a size such as 4096, 512K, 64M or 2G.", param, ctx)
        return int(match[1]) << 10 * " KMGT".index(match[2] or " ")


def _option(flag: str, *name: str, **settings: Any) -> Callable[[_Function], _Function]:
    """An option that can also be given as a variable: --tls-cert as SKEWDB_TLS_CERT."""
    variable = "SKEWDB_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(
        flag, *name, envvar=variable, show_envvar=True, show_default=True, **settings
    )


def _limit(flag: str, name: str, type: Any, help: str) -> Callable[[_Function], _Function]:
    default = getattr(DEFAULTS.limits, name)
    shown = f"{default // MEGABYTE}M" if isinstance(type, Size) else default
    return _option(flag, name, type=type, default=shown, help=help)


@click.group(cls=Commands, context_settings={"help_option_names": ["--help"]})
@click.version_option(__version__, prog_name="skewdb")
def main() -> None:
    """A small SQL server that blocks, fails and deadlocks where the chosen engine would."""


@main.command()
@_option(
    "--data",
    type=click.Path(path_type=Path),
    metavar="DIR",
    default="skewdb-data",
    help="The folder that keeps the data.",
)
@_option("--memory", is_flag=True, help="Keep nothing on disk.")
@_option("--host", default=DEFAULTS.host, help="The address to listen on.")
@_option("--port", type=_PORT, default=DEFAULTS.port, help="0 takes any free port.")
@_option("--pg-port", type=_PORT, help="Speak PostgreSQL's protocol too, on this port.")
@_option("--profile", metavar="NAME", help="The rules of new databases; mysql if not given.")
@_option("--password", help="The password of root. Other users can see a command line.")
@_option("--password-file", type=_FILE, help="A file that holds the password.")
@_option("--allow-empty-password", is_flag=True, help="Listen beyond loopback without one.")
@_option("--tls-cert", type=_FILE, help="A PEM certificate, with its chain.")
@_option("--tls-key", type=_FILE, help="Its key, if that is in another file.")
@_option("--require-tls", is_flag=True, help="Refuse clients that do not use TLS.")
@_option(
    "--init-dir",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Run this folder's *.sql files, in name order, on the first start.",
)
@_option(
    "--checkpoint-bytes",
    type=Size(),
    default=f"{DEFAULTS.checkpoint_bytes // MEGABYTE}M",
    help="How much log is written between checkpoints.",
)
@_limit("--max-statement-size", "statement_bytes", Size(), "The longest statement.")
@_limit("--max-nesting", "nesting_depth", click.IntRange(1, DEEPEST_NESTING), "Levels in one.")
@_limit("--max-connections", "connections", _COUNT, "Connections at once.")
@_limit("--max-prepared-statements", "prepared_statements", _COUNT, "In the whole server.")
@_limit("--max-query-memory", "query_memory", Size(), "For one query's sorts, joins and groups.")
@_option(
    "--max-data-memory",
    "data_memory",
    type=Size(),
    help="For all tables; half of the machine's or container's memory if not given.",
)
@_option(
    "--login-timeout",
    type=click.FloatRange(min=0),
    default=DEFAULTS.login_timeout,
    help="Seconds in which a client must log in.",
)
def serve(**options: Any) -> None:
    """Run the server until Ctrl-C or SIGTERM. A limit of 0 is no limit."""
    try:
        config = _config(**options)
        gc.disable()  # imports make little garbage; `run` enables it again
        from skewdb.server.process import run

        run(config, _announce)
    except StartError as error:
        raise click.ClickException(str(error)) from None


@main.command()
@_option("--host", default=DEFAULTS.host)
@_option("--port", type=_PORT, default=DEFAULTS.port)
def ping(host: str, port: int) -> None:
    """Succeed if a server greets new clients. Needs no password or certificate."""
    try:
        with socket.create_connection((host, port), timeout=5) as connection:
            greeting = connection.makefile("rb").read(5)
    except (OSError, UnicodeError) as error:
        raise click.ClickException(f"No answer from {host} port {port}: {error}") from None
    if greeting[3:] not in (b"\0\x0a", b"\0\xff"):  # the protocol's version, or a refusal
        raise click.ClickException(f"What answers on {host} port {port} is not skewdb.")
    click.echo(f"A server answers on {host} port {port}.")


def _config(
    data: Path,
    memory: bool,
    password: str | None,
    password_file: Path | None,
    init_dir: Path | None,
    **options: Any,
) -> Config:
    if options["data_memory"] is None:
        options["data_memory"] = default_data_limit()
    limits = Limits(**{field.name: options.pop(field.name) for field in fields(Limits)})
    if password_file and _overrides("password_file", "password"):
        password = _read_password(password_file)
    return Config(
        data=None if memory and _overrides("memory", "data") else data,
        password=password or "",
        init_scripts=_init_scripts(init_dir) if init_dir else (),
        limits=limits,
        **options,
    )


def _overrides(name: str, rival: str) -> bool:
    """Of two options that exclude each other, the command line's beats the environment's."""
    sources = click.core.ParameterSource
    rank = {sources.COMMANDLINE: 2, sources.ENVIRONMENT: 1, None: 0}
    context = click.get_current_context()
    ours, theirs = (rank.get(context.get_parameter_source(each), 0) for each in (name, rival))
    if ours == theirs:
        raise click.UsageError(f"Give --{rival} or --{name.replace('_', '-')}, not both.")
    return ours > theirs


def _read_password(file: Path) -> str:
    password = file.read_text("utf-8-sig", "surrogateescape").rstrip("\r\n")
    if not password:
        raise StartError(f"The password file {file} is empty.")
    return password


def _init_scripts(folder: Path) -> list[Script]:
    files = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".sql")
    return [Script(str(file), _statements(file)) for file in files]


def _statements(file: Path) -> Iterator[tuple[int, str]]:
    from skewdb.client.decoding import decode_script
    from skewdb.client.errors import ClientError, ScriptError
    from skewdb.client.splitting import split_statements

    try:
        statements = split_statements(decode_script(file.read_bytes()))
    except OSError as error:
        raise StartError(f"Cannot read {file}: {error.strerror}.") from None
    except ScriptError as error:
        raise StartError(f"{file}, line {error.line}: {error.cause}") from None
    except ClientError as error:
        raise StartError(f"Cannot read {file}: {error}") from None
    for statement in statements:
        yield statement.line, statement.text


def _announce(service: Service) -> None:
    config = service.config
    host = {"0.0.0.0": DEFAULTS.host, "::": "::1"}.get(config.host, config.host)
    shell = [*_own_command(), "sql"]
    shell += ["--host", host] if host != DEFAULTS.host else []
    shell += ["--port", str(service.port)] if service.port != DEFAULTS.port else []
    password = " -p" if config.password else ""
    also = psql = ""
    if service.pg_port:
        also = f", and for PostgreSQL's clients on {config.host}:{service.pg_port}"
        psql = f"\n  psql -h {host} -p {service.pg_port} -U root postgres"
    click.echo(
        f"skewdb {__version__} is ready on {config.host}:{service.port}{also}\n"
        f"Data: {config.data.resolve() if config.data else 'in memory, lost when it stops'}\n"
        f"Connect with one of:\n"
        f"  {shlex.join(shell)}{password} -D test\n"
        f"  mariadb -h {host} -P {service.port} -u root{password} test{psql}"
    )


def _own_command() -> list[str]:
    """What runs this program from another terminal, where no virtual environment is active."""
    program = Path(sys.argv[0]).absolute()
    if program.suffix == ".py":
        return [sys.executable, "-m", "skewdb"]
    on_path = shutil.which(program.name) == str(program) and sys.prefix == sys.base_prefix
    return [program.name if on_path else str(program)]
