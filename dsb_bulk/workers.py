"""Work on several batches at once. polars and numpy let go of the interpreter, so threads are enough."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypeVar

Given = TypeVar("Given")
Made = TypeVar("Made")


class Pace(NamedTuple):
    """How many `rows` make a batch, and how many threads work on batches beside the caller's."""

    rows: int
    workers: int

    @property
    def parent_rows(self) -> int:
        """Parents are all different, so a batch of them takes more memory than one of records."""
        return max(self.rows * 2 // 3, 1)

    def map(self, work: Callable[[Given], Made], batches: Iterable[Given]) -> Iterator[Made]:
        """In order. `batches` is drawn on the caller's thread, so it may use the database."""
        if not self.workers:
            yield from map(work, batches)
            return
        flight: deque[Future[Made]] = deque()
        with ThreadPoolExecutor(self.workers) as pool:
            for batch in batches:
                # In a list that the worker empties, as the pool would keep an argument alive to the end.
                flight.append(pool.submit(lambda held: work(held.pop()), [batch]))
                del batch
                if len(flight) > self.workers:
                    yield flight.popleft().result()
            while flight:
                yield flight.popleft().result()
