"""The SQL files that give a new server its first data, run before any client can connect."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterable
from contextlib import closing, suppress

from skewdb.protocol.conversation import USER
from skewdb.server.config import Script, StartError
from skewdb.sqlengine.engine import Engine
from skewdb.sqlengine.session.results import Execution
from skewdb.storage.errors import SqlError
from skewdb.txn.steps import Pause

DATABASE = "test"  # in which each script starts, unless an earlier one dropped it

log = logging.getLogger("skewdb")


async def seed(engine: Engine, scripts: Iterable[Script]) -> None:
    for script in scripts:
        log.info("Running %s", script.name)
        await _run_script(engine, script)


async def _run_script(engine: Engine, script: Script) -> None:
    woken = asyncio.Event()
    dispatcher = engine.connect(USER, "localhost", woken.set, lambda: None, "mysql")
    with closing(dispatcher.session) as session:
        if DATABASE in engine.catalog.databases:
            session.use(DATABASE)
        for line, sql in script.statements:
            try:
                await _finish(dispatcher.execute(sql), woken)
            except SqlError as error:
                number, sqlstate, message = session.report(error)
                raise StartError(
                    f"{script.name}, line {line}: ERROR {number} ({sqlstate}): {message}"
                ) from None
            while engine.transactions.can_purge:
                engine.transactions.purge()
            await asyncio.sleep(0)  # for a signal to be heard
        if (txn := session.transactions.current) and txn.changes:
            raise StartError(f"{script.name} ends with changes that it has not committed.")


async def _finish(execution: Execution, woken: asyncio.Event) -> None:
    with closing(execution):
        for signal in execution:
            if isinstance(signal, Pause):
                woken.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(signal.seconds):
                        await woken.wait()
