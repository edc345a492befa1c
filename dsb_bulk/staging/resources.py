"""How many workers a run has, and how large its batches are, given its cores and its memory."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from .machine import measure_memory

DEFAULT_MEMORY = 2_000_000_000
LEAST_MEMORY = 500_000_000
_MEMORY_FOR_A_THREAD = 1_100_000_000

#: Each batch has a fixed cost, so more workers only pay while their batches have this many rows.
_GOOD_BATCH = 30_000
_LARGEST_BATCH = 150_000
#: One process writes the store, and this many check batches faster than it can take them.
_MOST_FOR_A_STORE = 6

# These three were measured.
_LIBRARIES_BYTES = 350_000_000
_WORKER_PROCESS_BYTES = 200_000_000
_BYTES_FOR_A_ROW_IN_WORK = 8_000

_LEAST_DATABASE_BYTES = 300_000_000
_BYTES_FOR_A_DATABASE_THREAD = 500_000_000


def default_memory(threads: int) -> int:
    """Returns room for a good batch on each thread, within half of what the machine or container has."""
    available = measure_memory()
    if available is None:
        return DEFAULT_MEMORY
    wanted = max(DEFAULT_MEMORY, threads * _MEMORY_FOR_A_THREAD)
    return max(min(wanted, available // 2), LEAST_MEMORY)


class PoolSize(NamedTuple):
    """How many `rows` make a batch, and how many batches are in work at once."""

    rows: int
    workers: int
    #: How many finished batches may wait for a caller whose own work on them comes in lumps.
    slack: int = 0


@dataclass(frozen=True)
class Resources:
    """What a run may use."""

    threads: int
    #: In bytes, for all of its processes together.
    memory: int
    #: The user's choice, which outweighs ours.
    batch_size: int | None = None
    #: A store takes a thread and a share of the memory.
    has_store: bool = False

    @property
    def _room(self) -> int:
        return self.memory - _LIBRARIES_BYTES

    @property
    def buffer_bytes(self) -> int:
        """How much may wait in memory for the end of the input."""
        return self._room // 5

    @property
    def database(self) -> dict[str, int | str]:
        """DuckDB's settings."""
        threads = min(self.threads, 1 + self._room // _BYTES_FOR_A_DATABASE_THREAD)
        memory = max(self._room // 3, _LEAST_DATABASE_BYTES)
        return {"threads": threads, "memory_limit": f"{memory}B"}

    def size_for_threads(self) -> PoolSize:
        """Returns the size of a pool whose workers are threads."""
        share = 0.33 if self.has_store else 0.75
        rows_in_work = int(self._room * share) // _BYTES_FOR_A_ROW_IN_WORK

        workers = 0
        if self.threads > 1:
            # Storing a batch is as much work as checking it, so the database has a thread to itself.
            free_threads = self.threads - 1 if self.has_store else self.threads
            workers = min(free_threads, max(1, rows_in_work // _GOOD_BATCH))

        rows = min(_LARGEST_BATCH, rows_in_work // max(workers, 1))
        return PoolSize(self.batch_size or rows, workers, slack=1 if self.has_store else 0)

    def size_for_processes(self, expected_rows: int) -> PoolSize | None:
        """Returns the size of a large run's pool, counting the caller's process, or None if no other has room."""
        most = min(self.threads, expected_rows // _GOOD_BATCH)
        if self.has_store:
            most = min(most, _MOST_FOR_A_STORE)
        share = 0.57 if self.has_store else 0.9

        for processes in range(most, 1, -1):
            room = self._room - (processes - 1) * _WORKER_PROCESS_BYTES
            rows = int(room * share) // _BYTES_FOR_A_ROW_IN_WORK // processes
            if rows >= _GOOD_BATCH:
                rows = min(rows, _LARGEST_BATCH, expected_rows // processes)
                return PoolSize(self.batch_size or rows, processes)
        return None
