"""A Dask cluster as the executor of a search's shares."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib import import_module

from skewdb.lab.schedules.schedule import ScheduleError

CONNECT_SECONDS = 10


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The cluster's workers need the same version of skewdb."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise ScheduleError("a Dask cluster needs the extra: pip install 'skewdb[dask]'") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ScheduleError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
