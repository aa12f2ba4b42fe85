"""Running a server as a process of its own: its log, signals and resource limits."""

from __future__ import annotations

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from skewdb.server import collector
from skewdb.server.config import Config
from skewdb.server.service import Service, new_loop, serving

SPARE_FILES = 256  # for the data folder, and for telling clients that there are too many

log = logging.getLogger("skewdb")


def run(config: Config, announce: Callable[[Service], None]) -> None:
    """Serve until SIGTERM or SIGINT. Raises StartError."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    log.setLevel(logging.INFO)
    _allow_open_files(config.limits.connections)
    collector.tame()
    with asyncio.Runner(loop_factory=new_loop) as runner, suppress(asyncio.CancelledError):
        runner.run(_serve(replace(config, own_process=True), announce))


async def _serve(config: Config, announce: Callable[[Service], None]) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task is not None

    def stop() -> None:
        if not task.cancelling():
            log.info("Shutting down")
            task.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError):  # Windows
            loop.add_signal_handler(number, stop)
    async with serving(config) as service:
        announce(service)
        await collector.collect_when_due(lambda: service.engine.plans.made)


def _allow_open_files(connections: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    most = os.sysconf("SC_OPEN_MAX") * 64 if hard == resource.RLIM_INFINITY else hard
    wanted = connections + SPARE_FILES if connections else most
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, most), hard))
        if (allowed := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) < wanted:
            log.warning("Only %d files may be open, too few for --max-connections", allowed)
