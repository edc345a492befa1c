"""Worker processes for a large run. Threads share the interpreter's lock, so they cannot keep many cores busy."""

from __future__ import annotations

import logging
import multiprocessing
import os
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import count, islice
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from .. import process
from ..columnar.pickling import load_pickle, save_pickle
from ..errors import DsbBulkError

log = logging.getLogger("dsb_bulk.workers")
Given = TypeVar("Given")
Made = TypeVar("Made")
#: How many of its own results the caller may hold while it waits for an earlier one.
_MOST_HELD = 2
#: Windows waits for at most 63 handles at once, and the pool has some of its own.
_MOST_ON_WINDOWS = 60


#: The work holds the code lists, so a worker loads it once.
_load_work = lru_cache(maxsize=2)(load_pickle)


def _claim(batch_file: Path) -> Path | None:
    """Only one process can rename a file, and the batch is that one's to do."""
    # Windows refuses to rename a file that another program, such as a virus scanner, has open.
    with suppress(FileNotFoundError, PermissionError):
        return batch_file.rename(batch_file.with_suffix(".claimed"))
    return None


def _discard(file: Path) -> None:
    """One that Windows will not let go of yet is removed with the run's folder."""
    with suppress(OSError):
        file.unlink()


def _do_batch(work_file: Path, batch_file: Path) -> str | None:
    """In a worker. Leaves the result beside the batch, or says why there is none."""
    if not (claimed := _claim(batch_file)):
        return "the caller has taken it"
    try:
        save_pickle(_load_work(work_file)(load_pickle(claimed)), batch_file.with_suffix(".result"))
    except (Exception, pl.exceptions.PanicException) as error:
        return repr(error)
    finally:
        _discard(claimed)
    return None


@dataclass
class Task:
    batch: Any
    file: Path
    #: None if the batch is the caller's to do.
    sent: Future[str | None] | None = None
    #: Set once the caller has done it.
    done: Future[Any] | None = None

    def take_back(self) -> bool:
        """False if a worker has begun with it."""
        if self.sent and (claimed := _claim(self.file)):
            _discard(claimed)
            self.sent = None
        return self.sent is None

    def do_here(self, work: Callable[[Any], Any]) -> None:
        self.done, batch, self.batch = Future(), self.batch, None
        try:
            self.done.set_result(work(batch))
        except Exception as error:
            self.done.set_exception(error)

    def is_ready(self) -> bool:
        return self.done is not None or (self.sent is not None and self.sent.done())

    def wait(self) -> bool:
        """Returns whether a worker has given the batch back."""
        return bool(self.sent and self.sent.result())

    def result(self, work: Callable[[Any], Any]) -> Any:
        """What fails in a worker is done again here, which raises the failure as one process would, or gets past it."""
        if self.sent and (failure := self.sent.result()):
            log.debug("a worker gave a batch back: %s", failure)
        elif self.sent:
            made = load_pickle(result_file := self.file.with_suffix(".result"))
            _discard(result_file)
            return made
        return self.done.result() if self.done else work(self.batch)


class WorkerProcesses:
    """The caller counts as one more: it does a batch itself whenever it would otherwise wait.

    Batches and results travel in files. A pipe holds little, and would keep a worker waiting for a busy caller.
    """

    def __init__(self, workers: int, folder: Path) -> None:
        # loky starts a worker without running the user's script again, which `multiprocessing` would.
        from loky import ProcessPoolExecutor

        self._workers, self._files = workers, (folder / f"batch{number}.sent" for number in count())
        self._pool = ProcessPoolExecutor(
            workers, initializer=process.prepare_worker, initargs=(os.getpid(), folder), env=process.WORKER_ENVIRONMENT
        )
        # They start with the first task, and take a second to import their libraries.
        self._pool.submit(int)

    @classmethod
    def start(cls, workers: int, folder: Path) -> WorkerProcesses | None:
        """None where the system has no semaphores, or this process may have no children, as in a Celery task."""
        if sys.platform == "win32":
            workers = min(workers, _MOST_ON_WINDOWS)
        if not multiprocessing.current_process().daemon:
            with suppress(OSError, NotImplementedError):
                return cls(workers, folder)
        return None

    def close(self) -> None:
        self._pool.shutdown()

    def _try_to_save(self, value: Any) -> Path | None:
        try:
            save_pickle(value, path := next(self._files))
        except (OSError, AttributeError, TypeError, pickle.PicklingError, pl.exceptions.PolarsError) as error:
            log.debug("a batch stays with the caller: %r", error)
            return None
        return path

    def _send(self, work_file: Path | None, batch: Any) -> Task:
        if not work_file or not (file := self._try_to_save(batch)):
            return Task(batch, Path())
        try:
            return Task(batch, file, self._pool.submit(_do_batch, work_file, file))
        except BrokenExecutor as error:
            raise _report_death() from error

    def map(self, work: Callable[[Given], Made], batches: Iterable[Given]) -> Iterator[Made]:
        """As `Pace.map`. `work` and each batch must be picklable, and `work` must change nothing."""
        work_file, waiting = self._try_to_save(work), iter(batches)
        flight: deque[Task] = deque()

        def fill() -> None:
            # Each worker has its next batch at hand, as the caller may be busy when it needs one.
            room = 2 * self._workers + 1 + _MOST_HELD - len(flight)
            flight.extend(self._send(work_file, batch) for batch in islice(waiting, room))

        def help_out() -> None:
            while not flight[0].is_ready() and sum(task.done is not None for task in flight) < _MOST_HELD:
                if not (task := next((each for each in flight if not each.done and each.take_back()), None)):
                    return
                task.do_here(work)

        def send_again() -> None:
            # The caller may have settled what the workers could not, such as the order of a table's dates.
            for place, task in enumerate(list(flight)):
                if not task.done and (task.take_back() or (task.is_ready() and task.wait())):
                    flight[place] = self._send(work_file, task.batch)

        def results() -> Iterator[Made]:
            try:
                while flight:
                    help_out()
                    was_given_back = flight[0].wait()
                    made = flight.popleft().result(work)
                    if was_given_back:
                        send_again()
                    yield made
                    del made
                    fill()
            except BrokenExecutor as error:
                raise _report_death() from error
            finally:
                for task in flight:
                    task.take_back()

        fill()
        return results()


def _report_death() -> DsbBulkError:
    return DsbBulkError(
        "a worker process ended before its work was done, so nothing was stored or written. "
        "If the system ran out of memory, lower --memory-limit; --threads 1 uses no workers"
    )
