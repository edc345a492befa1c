"""The worker processes of a large run, by loky."""

from __future__ import annotations

import logging
import multiprocessing
import os
import pickle
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from functools import lru_cache, partial
from typing import Any, TypeVar

import cloudpickle
import polars as pl

from .. import process
from ..errors import DsbBulkError
from ..readers.tables.table import NeedsWholeTable
from .parts import StagedPart, StagingArea

log = logging.getLogger("dsb_bulk.workers")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

#: Windows waits for at most 63 handles at once, and the pool has some of its own.
_MOST_ON_WINDOWS = 60
_WORKER_DIED = (
    "a worker process ended before its work was done, so nothing was stored or written. "
    "If the system ran out of memory, lower --memory-limit; --threads 1 uses no workers"
)


class WorkerProcesses:
    """Some processes, and this one as a further worker."""

    def __init__(self, count: int, area: StagingArea) -> None:
        # loky starts a worker without running the user's script again, which `multiprocessing` would.
        from loky import ProcessPoolExecutor

        self._executor = ProcessPoolExecutor(
            count,
            job_reducers={pl.DataFrame: partial(_send_as_part, StagingArea(area.folder))},
            initializer=process.prepare_worker,
            initargs=(os.getpid(), area.folder),
            env=process.WORKER_ENVIRONMENT,
        )
        # They start with the first task, and take a second to import their libraries.
        self._executor.submit(int)
        self._working_here = threading.Lock()

    @classmethod
    def start(cls, count: int, area: StagingArea) -> WorkerProcesses | None:
        """Starts the processes, or returns None where none can be started."""
        # A daemon, such as a Celery task, may have no children.
        if multiprocessing.current_process().daemon:
            return None
        if sys.platform == "win32":
            count = min(count, _MOST_ON_WINDOWS)
        try:
            return cls(count, area)
        except (OSError, NotImplementedError):
            # The system has no semaphores.
            return None

    def close(self) -> None:
        """Waits for the processes to end."""
        self._executor.shutdown()

    def distribute(self, work: Callable[[Item], Outcome]) -> Callable[[Item], Outcome]:
        """Returns a function that does `work` in whichever process is free. Call it from one thread for each."""
        return partial(self._run, work, cloudpickle.dumps(work))

    def _run(self, work: Callable[[Item], Outcome], pickled_work: bytes, item: Item) -> Outcome:
        if self._working_here.acquire(blocking=False):
            try:
                return work(item)
            finally:
                self._working_here.release()
        try:
            return self._executor.submit(_run_in_worker, pickled_work, item).result()
        except BrokenExecutor as error:
            raise DsbBulkError(_WORKER_DIED) from error
        except (NeedsWholeTable, pickle.PicklingError) as error:
            # Only this process has the whole table, and the user's Python objects.
            log.debug("a batch stays in the main process: %r", error)
        with self._working_here:
            return work(item)


#: The work holds the code lists and their caches, so a worker loads it once.
_load_work = lru_cache(maxsize=2)(pickle.loads)


def _run_in_worker(pickled_work: bytes, item: Any) -> Any:
    return _load_work(pickled_work)(item)


def _send_as_part(area: StagingArea, frame: pl.DataFrame) -> tuple[Callable[[StagedPart], pl.DataFrame], tuple[Any]]:
    """Tells pickle to send a frame as a staged part, which leaves out its empty columns and bypasses the pipe."""
    if pl.Object in frame.dtypes:
        raise pickle.PicklingError("a column holds Python objects")
    return StagedPart.take, (area.stage_copy(frame),)
