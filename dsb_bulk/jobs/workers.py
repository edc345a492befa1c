"""Work on several batches at once: in threads, which start at no cost, or in processes once a run is large."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, TypeVar

if TYPE_CHECKING:
    from .worker_processes import WorkerProcesses

Given = TypeVar("Given")
Made = TypeVar("Made")


def _fail_in_turn(start: Callable[[Iterator[Given]], Iterator[Made]], batches: Iterable[Given]) -> Iterator[Made]:
    """A failure to draw a batch comes after the results before it, however far ahead the workers are."""
    failures: list[Exception] = []

    def draw() -> Iterator[Given]:
        try:
            yield from batches
        except Exception as error:
            failures.append(error)

    def results(made: Iterator[Made]) -> Iterator[Made]:
        yield from made
        if failures:
            raise failures[0]

    return results(start(draw()))


class Pace(NamedTuple):
    """How many `rows` make a batch, and how many batches are in work at once."""

    rows: int
    workers: int
    #: How many finished batches may wait for a caller whose own work on them comes in lumps.
    slack: int = 0
    processes: WorkerProcesses | None = None

    @property
    def heavy_rows(self) -> int:
        """For rows that take more memory than a file's: parents, which all differ, and whatever the store gives."""
        return max(self.rows * 2 // 3, 1)

    def map(self, work: Callable[[Given], Made], batches: Iterable[Given]) -> Iterator[Made]:
        """In order. The workers start at once, so the caller can do something else before it asks for a result.

        `batches` is drawn on the caller's thread, so it may use the database.
        """
        return _fail_in_turn(partial(self._map_in_threads, work), batches) if self.workers else map(work, batches)

    def spread(self, work: Callable[[Given], Made], batches: Iterable[Given]) -> Iterator[Made]:
        """`map`, in the worker processes if there are any. `work` holds nothing of the run, and changes nothing."""
        if self.processes is None:
            return self.map(work, batches)
        return _fail_in_turn(partial(self.processes.map, work), batches)

    def _map_in_threads(self, work: Callable[[Given], Made], waiting: Iterator[Given]) -> Iterator[Made]:
        pool = ThreadPoolExecutor(self.workers)
        flight: deque[Future[Made]] = deque()

        def start(count: int) -> None:
            # In a list that the worker empties, as the pool would keep an argument alive to the end.
            flight.extend(pool.submit(lambda held: work(held.pop()), [batch]) for batch in islice(waiting, count))

        def results() -> Iterator[Made]:
            try:
                while flight:
                    start(1)
                    yield flight.popleft().result()
            finally:
                pool.shutdown(cancel_futures=True)

        start(self.workers + self.slack)
        return results()
