"""Group commit and background checkpoints: a data folder driven from the event loop.

    event loop   encode each commit; hand over all that wait --> log thread: one write, one flush
                 publish and reply  <------- one wake-up for the group -------'

Only the loop touches tables, and only bytes cross to other threads. The log has one job at a time,
so groups grow with the load, and a new segment begins when every earlier commit is published.
Where there is a flusher, the loop writes a small group itself, and the flusher stands in for the
thread.
"""

from __future__ import annotations

import asyncio
import gc
import logging
import sys
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import TYPE_CHECKING, TypeVar

from msgspec import Struct

from skewdb.server.flusher import Flusher
from skewdb.storage.catalog import Catalog
from skewdb.storage.disk.files import DataFolderError, SystemFolder
from skewdb.storage.disk.journal import Change, Journal
from skewdb.storage.disk.log import CheckpointWriter
from skewdb.storage.disk.records import Record, encode
from skewdb.storage.disk.store import Store
from skewdb.storage.errors import SqlError
from skewdb.storage.errors.disk import NOT_STORED
from skewdb.storage.errors.general import INTERNAL

if TYPE_CHECKING:
    from skewdb.sqlengine.engine import Engine

__all__ = ["DataFolderError", "Durability"]

BATCH_BYTES = 2 << 20
RECORDS_AT_ONCE = 16  # a longer commit is encoded in turns, and shorter ones overtake it
BYTES_PER_TURN = 32 << 10
SMALL_GROUP = 64 << 10  # bytes that the loop may write itself

T = TypeVar("T")

logger = logging.getLogger("skewdb.durability")


class Commit(Struct):
    changes: Sequence[Change]
    records: list[bytes]
    done: Callable[[SqlError | None], None]


class LogThread:
    """Does blocking calls, and answers on the loop. A future for each would cost two more turns."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        Thread(target=self._run, name="skewdb-log", daemon=True).start()

    def call(self, work: Callable[[], T], answer: Callable[[T | Exception], None]) -> None:
        self._jobs.put(partial(self._do, work, answer))

    def stop(self) -> None:
        self._jobs.put(None)

    def _run(self) -> None:
        while job := self._jobs.get():
            job()
            del job  # or an idle server would keep its last commit's rows

    def _do(self, work: Callable[[], T], answer: Callable[[T | Exception], None]) -> None:
        outcome: T | Exception
        try:
            outcome = work()
        except Exception as error:
            outcome = error
        self._loop.call_soon_threadsafe(answer, outcome)


class Durability:
    def __init__(self, store: Store, checkpoint_bytes: int) -> None:
        self.catalog = store.catalog
        self.is_new = store.is_new
        self.journal: Journal = self
        self._store = store
        self._thread: LogThread | None = None
        self._flusher: Flusher | None = None
        self._waiting: list[Commit] = []
        self._log_is_busy = False
        self._tasks: set[asyncio.Task[None]] = set()
        self._checkpoint_bytes = checkpoint_bytes
        self._checkpoint_size = store.checkpoint_size
        self._logged = store.log_size  # since the last checkpoint began
        self._checkpointing = False
        self._failing = False
        self._closing = False

    @classmethod
    def open(
        cls,
        path: Path,
        initial_catalog: Catalog,
        seeding: bool,
        checkpoint_bytes: int,
    ) -> Durability:
        """Lock and recover a folder. With `seeding`, a new one stays new until `finish_seeding`."""
        try:
            store = _open_store(path, initial_catalog, seeding)
        except (DataFolderError, OSError) as error:
            raise DataFolderError(f"Cannot use the data folder {path}: {error}") from error
        if store.torn_bytes:
            logger.warning("Cut a torn tail of %d bytes off the log", store.torn_bytes)
        return cls(store, checkpoint_bytes)

    def start(self, engine: Engine, with_flusher: bool = False) -> None:
        engine.branches.restore(self._store.branches.values())
        self._loop = asyncio.get_running_loop()
        self._thread = LogThread()
        if with_flusher and sys.platform == "linux":
            try:
                self._flusher = Flusher()
            except OSError as error:
                logger.warning("A thread will flush the log, as no process can: %s", error)
        self._next_job()

    def finish_seeding(self) -> None:
        self._store.mark_complete()

    async def close(self) -> None:
        """Finish the commits in progress, give up a checkpoint, and unlock the folder."""
        if self._closing:
            return
        self._closing = True
        await asyncio.gather(*self._tasks)
        while self._log_is_busy:
            await asyncio.sleep(0.001)
        if self._flusher:
            self._flusher.stop()
        if self._thread:
            self._thread.stop()
            self._thread = None
        try:
            self._store.close()
        except OSError as error:
            logger.error("Could not close the log, which has every acknowledged commit: %s", error)

    # Commits

    def commit(self, changes: Sequence[Change], done: Callable[[SqlError | None], None]) -> None:
        commit = Commit(changes, [], done)
        records = self._store.records_of(changes)
        try:
            commit.records.extend(map(encode, islice(records, RECORDS_AT_ONCE)))
        except Exception as error:
            asyncio.get_running_loop().call_soon(_refuse, commit, error)
            return
        if len(commit.records) < RECORDS_AT_ONCE:
            self._submit(commit)
        else:
            self._spawn(self._commit_in_turns(commit, records))

    async def _commit_in_turns(self, commit: Commit, records: Iterator[Record]) -> None:
        try:
            while batch := await _encode_in_turns(records):
                commit.records.extend(batch)
        except Exception as error:
            _refuse(commit, error)
        else:
            self._submit(commit)

    def _submit(self, commit: Commit) -> None:
        if self._thread is None:
            error = NOT_STORED(problem="the server is not running")
            asyncio.get_running_loop().call_soon(commit.done, error)
            return
        self._waiting.append(commit)
        if not self._log_is_busy:
            self._log_is_busy = True
            self._loop.call_soon(self._next_job)  # others of this turn can join

    def _next_job(self) -> None:
        assert self._thread is not None
        self._log_is_busy = True
        if self._checkpoint_is_due():
            self._checkpointing, self._logged = True, 0
            self._thread.call(self._store.log.start_segment, self._on_segment)
        elif self._waiting:
            group, self._waiting = self._waiting, []
            self._store_group(group)
        else:
            self._log_is_busy = False

    def _store_group(self, group: list[Commit]) -> None:
        assert self._thread is not None
        log = self._store.log
        records = [record for commit in group for record in commit.records]
        size = sum(map(len, records))
        flusher = self._flusher if size <= SMALL_GROUP else None
        try:
            file = log.write(records) if flusher and flusher.is_ready else None
        except OSError as error:
            self._on_flush(group, size, error)
            return
        if flusher and file:
            flusher.flush(file, partial(self._on_flush, group, size))
        else:
            self._thread.call(partial(log.append, records), partial(self._on_group, group, size))

    def _on_flush(self, group: list[Commit], size: int, failure: OSError | None) -> None:
        assert self._thread is not None
        if failure is None:
            self._store.log.confirm()
            self._on_group(group, size, None)
        else:
            self._thread.call(
                self._store.log.retract, lambda _: self._on_group(group, size, failure)
            )

    def _on_group(self, group: list[Commit], size: int, failure: Exception | None) -> None:
        if failure and not self._failing:
            logger.error("Commits are failing, as the log cannot be written: %r", failure)
        elif self._failing and not failure:
            logger.warning("The log can be written again")
        self._failing = failure is not None
        self._logged += 0 if failure else size
        for commit in group:
            try:
                if failure is None:
                    self._store.stored(commit.changes)
                commit.done(None if failure is None else NOT_STORED(problem=failure))
            except Exception:
                logger.exception("Internal error at the end of a commit")
        self._next_job()

    # Checkpoints

    def _checkpoint_is_due(self) -> bool:
        # Waiting for as much log as there is data keeps checkpoints to a fixed share of the work.
        enough = self._logged >= max(self._checkpoint_bytes, self._checkpoint_size, 1)
        return enough and not (self._checkpointing or self._closing)

    def _on_segment(self, outcome: int | Exception) -> None:
        if isinstance(outcome, Exception):
            logger.error("Could not start a checkpoint: %r", outcome)
            self._checkpointing = False
        elif not self._closing:
            self._spawn(self._checkpoint(outcome, self._store.checkpoint_records()))
        self._next_job()

    async def _checkpoint(self, number: int, records: Iterator[Record]) -> None:
        writer = CheckpointWriter(self._store.folder, number)
        try:
            while not self._closing:
                batch = await _encode_in_turns(records)
                await asyncio.to_thread(writer.append, batch)
                if not batch:
                    await asyncio.to_thread(writer.finish)
                    self._checkpoint_size = writer.size
                    return
        except Exception as error:
            logger.error("A checkpoint failed, and the log is kept instead: %r", error)
        finally:
            self._checkpointing = False
        await asyncio.to_thread(writer.abandon)

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)


def _refuse(commit: Commit, error: Exception) -> None:
    logger.error("Internal error in encoding a commit", exc_info=error)
    commit.done(INTERNAL(problem=f"the commit could not be encoded ({error!r})"))


async def _encode_in_turns(records: Iterator[Record]) -> list[bytes]:
    """The next few megabytes of records; none at the end."""
    batch: list[bytes] = []
    size = paused_at = 0
    for record in records:
        batch.append(encode(record))
        size += len(batch[-1])
        if size >= BATCH_BYTES:
            break
        if size - paused_at >= BYTES_PER_TURN:
            paused_at = size
            await asyncio.sleep(0)
    return batch


def _open_store(path: Path, initial_catalog: Catalog, seeding: bool) -> Store:
    with ExitStack() as on_failure, ExitStack() as always:
        folder = SystemFolder(path)
        on_failure.callback(folder.close)
        if gc.isenabled():  # millions of new tuples would start collections that find nothing
            gc.disable()
            always.callback(gc.enable)
        store = Store(folder, initial_catalog)
        on_failure.callback(store.log.close)
        if not seeding:
            store.mark_complete()
        on_failure.pop_all()
    return store
