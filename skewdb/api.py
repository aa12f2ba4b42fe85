"""A server inside your own process, its databases, and the search for races in your code."""

from __future__ import annotations

import asyncio
import inspect
import itertools
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, Literal, Self, TypeAlias

from skewdb.lab.application.race import Application
from skewdb.lab.results.findings import ERROR, HANG, Finding, Report
from skewdb.lab.search.interleavings import Budget
from skewdb.server.config import Config
from skewdb.server.memory import default_data_limit
from skewdb.server.service import Service, new_loop, serving
from skewdb.sqlengine.mysql.grammar.lexicon import quote_name, quote_string
from skewdb.sqlengine.session.limits import Limits
from skewdb.storage.errors import SqlError
from skewdb.txn.profiles import PROFILES, Mechanism

__all__ = ["Database", "Finding", "Report", "Server"]

Protocol: TypeAlias = Literal["mysql", "postgres"]
Function: TypeAlias = Callable[..., object]

_SCHEMES: dict[str, str] = {"mysql": "mysql", "postgres": "postgresql"}
_OTHER_LOOP = (
    "`explore` runs coroutines on a loop of its own. If they use a pool or connection of yours,"
    " write `await db.explore_async(...)`."
)


def _is_on_a_loop() -> bool:
    try:
        return bool(asyncio.get_running_loop())
    except RuntimeError:
        return False


class _LoopThread:
    def __init__(self, name: str) -> None:
        self.loop = new_loop()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        self.loop.run_forever()
        self.loop.close()

    def stop(self, patience: float | None = None) -> None:
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join(patience)


class Server:
    """An in-memory server on a thread of this process, on two free loopback ports.

    It listens from the moment it is made until `close`, or the end of its `with` block. The user
    is `root`, with no password.
    """

    host = "127.0.0.1"

    def __init__(self) -> None:
        self._numbers = itertools.count(1)
        self._exploring = threading.Lock()  # searches would disturb each other's commit order
        self._stopping: Future[None] = Future()
        self._engine_thread = _LoopThread("skewdb")
        self._coroutine_thread = _LoopThread("skewdb workers")
        started: Future[Service] = Future()
        self._serving = asyncio.run_coroutine_threadsafe(
            self._serve(started), self._engine_thread.loop
        )
        try:
            self._service = started.result()
        except BaseException:
            self.close()
            raise
        self.port = self._service.port  # MySQL's protocol
        self.pg_port = self._service.pg_port or 0  # PostgreSQL's

    async def _serve(self, started: Future[Service]) -> None:
        try:
            limits = Limits(data_memory=default_data_limit())
            async with serving(Config(host=self.host, port=0, pg_port=0, limits=limits)) as service:
                started.set_result(service)
                await asyncio.wrap_future(self._stopping)
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    def database(
        self,
        profile: str | None = None,
        *,
        template: Database | str | None = None,
        protocol: Protocol | None = None,
        name: str | None = None,
    ) -> Database:
        """Create a database: empty, or a copy of what is committed in `template`.

        `profile` is the template's, or else "mysql". `protocol` decides `.port` and `.url`; it is
        the template's, or else PostgreSQL's for the profiles "postgres" and "postgres90".
        """
        source = template.name if isinstance(template, Database) else template
        if profile is None and isinstance(template, Database):
            protocol = protocol or template.protocol
        if profile is None:
            origin = self._service.engine.catalog.databases.get(source or "")
            profile = origin.profile if origin else "mysql"
        if profile not in PROFILES:
            raise ValueError(f"There is no profile {profile!r}. Choose {', '.join(PROFILES)}.")
        if protocol is None:
            protocol = "postgres" if PROFILES[profile].mechanism is Mechanism.ROW_MODES else "mysql"
        if protocol not in _SCHEMES:
            raise ValueError(f"There is no protocol {protocol!r}. Choose {' or '.join(_SCHEMES)}.")
        name = name or f"db{next(self._numbers)}"
        copy = f" TEMPLATE {quote_name(source)}" if source else ""
        self._execute(f"CREATE DATABASE {quote_name(name)}{copy} PROFILE = {quote_string(profile)}")
        return Database(self, name, profile, protocol)

    def close(self) -> None:
        """Drop every connection and stop. The data is gone."""
        if not self._stopping.done():
            self._stopping.set_result(None)
            self._serving.result()
            self._engine_thread.stop()
            self._coroutine_thread.stop(patience=1)  # a worker that hangs may be blocking it

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.to_thread(self.close)

    def _running(self) -> Service:
        if self._stopping.done():
            raise RuntimeError("The server has been closed.")
        return self._service

    def _execute(self, sql: str, evicting: str | None = None) -> None:
        service = self._running()

        async def execute() -> None:
            for other in service.engine.sessions.values():
                if evicting and other.database == evicting:
                    other.hang_up()
            dispatcher = service.engine.connect(
                "root", "localhost", woken.set, lambda: None, "mysql"
            )
            session = dispatcher.session
            try:
                for _ in dispatcher.execute(sql):
                    await (woken.wait() if session.client.waiting else asyncio.sleep(0))
                    woken.clear()
            except SqlError as error:
                raise ValueError(session.report(error).message) from None
            finally:
                session.close()

        woken = asyncio.Event()
        asyncio.run_coroutine_threadsafe(execute(), service.loop).result()


class Database:
    """Made by `Server.database`. Connect to it with any driver."""

    user = "root"

    def __init__(self, server: Server, name: str, profile: str, protocol: Protocol) -> None:
        self._server = server
        self.name = name
        self.profile = profile
        self.protocol = protocol
        self.host = server.host
        self.mysql_port, self.pg_port = server.port, server.pg_port
        self.port = self.pg_port if protocol == "postgres" else self.mysql_port
        self.url = self.url_for(_SCHEMES[protocol])

    def url_for(self, scheme: str) -> str:
        """The URL for a driver, such as "mysql+pymysql" or "postgresql+asyncpg"."""
        port = self.pg_port if scheme.startswith("postgres") else self.mysql_port
        return f"{scheme}://{self.user}@{self.host}:{port}/{self.name}"

    def explore(
        self,
        workers: Iterable[Function],
        check: Function | None = None,
        *,
        max_schedules: int = 10_000,
        max_seconds: float = 60,
        timeout: float = 5,
        order: Sequence[int] | None = None,
    ) -> Report:
        """Run the workers together, in every order of their statements that can matter.

        Workers and `check` are functions or coroutine functions. One that requires an argument is
        given this database. `check` runs after each schedule, and fails by raising or by returning
        something false other than None. Without it, any dependency cycle or deadlock is a finding.

        The database is put back after each schedule. `timeout` is how many seconds a worker may
        take between two statements. `order`, from a finding, runs only that schedule.
        """
        budget, loop = Budget(max_schedules, max_seconds), self._server._coroutine_thread.loop
        workers = list(workers)
        report = self._explore(workers, check, budget, timeout, order, loop)
        if _is_on_a_loop() and any(map(inspect.iscoroutinefunction, [*workers, check])):
            for finding in report.findings:
                if finding.kind in (ERROR, HANG):
                    finding.details.append(_OTHER_LOOP)
        return report

    async def explore_async(
        self,
        workers: Iterable[Function],
        check: Function | None = None,
        *,
        max_schedules: int = 10_000,
        max_seconds: float = 60,
        timeout: float = 5,
        order: Sequence[int] | None = None,
    ) -> Report:
        """As `explore`, but coroutines run on the caller's loop, and so can use its pools."""
        budget, loop = Budget(max_schedules, max_seconds), asyncio.get_running_loop()
        return await asyncio.to_thread(
            self._explore, list(workers), check, budget, timeout, order, loop
        )

    def _explore(
        self,
        workers: list[Function],
        check: Function | None,
        budget: Budget,
        timeout: float,
        order: Sequence[int] | None,
        loop: asyncio.AbstractEventLoop,
    ) -> Report:
        if not workers:
            raise ValueError("There are no workers to explore.")
        functions = [self._bound(worker) for worker in workers]
        checker = None if check is None else self._bound(check)
        service = self._server._running()
        if self.name not in service.engine.catalog.databases:
            raise RuntimeError(f"The database {self.name} has been dropped.")
        with self._server._exploring:
            application = Application(service, self.name, functions, checker, loop, timeout)
            report = application.explore(budget, order)
        if report.ok and not application.gate.was_used:
            problem = f"No worker sent a statement to {self.url}, so nothing was tested."
            warnings.warn(problem, RuntimeWarning, stacklevel=3)
        for finding in report.findings:
            finding.replayer = partial(
                self._explore, workers, check, budget, timeout, finding.order, loop
            )
        return report

    def _bound(self, function: Any) -> Callable[[], object]:
        if not callable(function):
            raise TypeError(f"Each run calls it afresh, so pass a function, not {function!r}.")
        if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
            raise TypeError(f"{function!r} is a generator, so calling it would run nothing.")
        for arguments in ((), (self,)):
            try:
                inspect.signature(function).bind(*arguments)
            except TypeError:
                continue
            return partial(function, *arguments)
        raise TypeError(
            f"{function!r} must take no argument, or just the database. Use functools.partial."
        )

    def schedule_file(self, finding: Finding) -> str:
        """The tables, rows and statements of a finding, as a file for `skewdb play`.

        With `--url`, that confirms it on a real MySQL or PostgreSQL.
        """
        from skewdb.client.connection import Target  # only this needs a driver
        from skewdb.lab.application.schedule_export import schedule_text

        self._server._running()
        target = Target(self.host, self.mysql_port, database=self.name)
        return schedule_text(finding, target, self.protocol)

    def drop(self) -> None:
        """Disconnect its clients and delete it."""
        self._server._execute(f"DROP DATABASE IF EXISTS {quote_name(self.name)}", self.name)

    def __repr__(self) -> str:
        return f"<skewdb.Database {self.url}, profile {self.profile}>"
