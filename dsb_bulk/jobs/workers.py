"""Work on several batches at once. polars and numpy let go of the interpreter, so threads are enough."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import NamedTuple, TypeVar

Given = TypeVar("Given")
Made = TypeVar("Made")


class Pace(NamedTuple):
    """How many `rows` make a batch, and how many threads work on batches beside the caller's."""

    rows: int
    workers: int
    #: How many finished batches may wait for a caller whose own work on them comes in lumps.
    slack: int = 0

    @property
    def parent_rows(self) -> int:
        """Parents are all different, so a batch of them takes more memory than one of records."""
        return max(self.rows * 2 // 3, 1)

    def map(self, work: Callable[[Given], Made], batches: Iterable[Given]) -> Iterator[Made]:
        """In order. The workers start at once, so the caller can do something else before it asks for a result.

        `batches` is drawn on the caller's thread, so it may use the database.
        """
        if not self.workers:
            return map(work, batches)
        pool, waiting = ThreadPoolExecutor(self.workers), iter(batches)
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
