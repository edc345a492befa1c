"""An ordered, bounded `map` over batches: in the caller, in threads, or in worker processes once a run is large."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from ..formats import LARGE_RUN
from .parts import StagingArea
from .resources import DEFAULT_MEMORY, PoolSize, Resources

if TYPE_CHECKING:
    from .worker_processes import WorkerProcesses

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class WorkerPool:
    """The workers of one run. They are threads, which start at no cost, until `expect_rows` finds the run large."""

    def __init__(self, resources: Resources, area: StagingArea) -> None:
        self.area = area
        self._resources = resources
        self._size = resources.size_for_threads()
        self._threads: ThreadPoolExecutor | None = None
        self._processes: WorkerProcesses | None = None

    @classmethod
    def in_the_caller(cls, area: StagingArea) -> WorkerPool:
        """Returns a pool without workers, for a task that is itself a worker of Spark."""
        return cls(Resources(threads=1, memory=DEFAULT_MEMORY), area)

    @property
    def workers(self) -> int:
        """How many batches are in work at once. With 0 the caller does each when it is asked for."""
        return self._size.workers

    @property
    def rows(self) -> int:
        """How many rows of a file make a batch."""
        return self._size.rows

    @property
    def heavy_rows(self) -> int:
        """The same for rows that take more memory: parents, which all differ, and whatever the store gives."""
        return max(self.rows * 2 // 3, 1)

    def expect_rows(self, rows: int) -> bool:
        """Returns whether so many rows make a large run, and starts worker processes for one."""
        is_large = rows >= LARGE_RUN
        if is_large and self._processes is None:
            size = self._resources.size_for_processes(rows)
            if size is not None:
                self._start_processes(size)
        return is_large

    def _start_processes(self, size: PoolSize) -> None:
        # Threads share the interpreter's lock, so they cannot keep many cores busy.
        from .worker_processes import WorkerProcesses

        # This process has its libraries loaded already, so one of the workers is a thread in it.
        self._processes = WorkerProcesses.start(size.workers - 1, self.area)
        if self._processes is not None:
            if self._threads is not None:
                self._threads.shutdown()
            self._threads = None
            self._size = size

    def close(self) -> None:
        """Drops the work that has not begun, and waits for the rest."""
        if self._threads is not None:
            self._threads.shutdown(cancel_futures=True)
        if self._processes is not None:
            self._processes.close()

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item], *, slack: int = 0) -> Iterator[Outcome]:
        """Does `map_in_threads`, but in the worker processes if there are any.

        So `work` must hold nothing of the run, such as its database, and must change nothing.
        """
        if self._processes is not None:
            work = self._processes.distribute(work)
        return self.map_in_threads(work, items, slack=slack)

    def map_in_threads(
        self, work: Callable[[Item], Outcome], items: Iterable[Item], *, slack: int = 0
    ) -> Iterator[Outcome]:
        """Yields `work` of each item, in order. The workers begin before the first outcome is asked for.

        Args:
            work: What is done with each item.
            items: Drawn on the caller's thread, so it may use the database.
            slack: How many more outcomes than usual may wait for the caller.
        """
        if not self.workers:
            return map(work, items)
        if self._threads is None:
            self._threads = ThreadPoolExecutor(self.workers)

        submissions = _submit_each(self._threads, work, items)
        ahead = self.workers + self._size.slack + slack
        in_flight = deque(future for _, future in zip(range(ahead), submissions, strict=False))
        return _yield_in_order(in_flight, submissions)


def _submit_each(
    threads: ThreadPoolExecutor, work: Callable[[Item], Outcome], items: Iterable[Item]
) -> Iterator[Future[Outcome]]:
    try:
        # The worker empties the list, as the executor would keep a plain argument alive to the end of the work.
        for holder in map(_in_a_list, items):
            yield threads.submit(partial(_work_on_last, work), holder)
    except Exception as error:
        # A failure to draw an item comes after the outcomes before it, however far ahead the workers are.
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        yield failed


def _in_a_list(item: Item) -> list[Item]:
    return [item]


def _work_on_last(work: Callable[[Item], Outcome], holder: list[Item]) -> Outcome:
    return work(holder.pop())


def _yield_in_order(in_flight: deque[Future[Outcome]], submissions: Iterator[Future[Outcome]]) -> Iterator[Outcome]:
    while in_flight:
        following = next(submissions, None)
        if following is not None:
            in_flight.append(following)
        yield in_flight.popleft().result()
