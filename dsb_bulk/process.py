"""Settings of the whole process, for the command line and our workers. A library leaves them to its user."""

from __future__ import annotations

import atexit
import ctypes
import gc
import os
import shutil
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

from .imports import without

#: Our libraries import these if they are installed, which would take longer than a small run.
UNNEEDED = ("pandas", "hypothesis", "pyspark")
#: In a large run each core has a process, so polars gets one thread. Huge pages spare it most of its page faults.
LARGE_RUN_ENVIRONMENT = {"POLARS_MAX_THREADS": "1"} | (
    {"POLARS_THP": os.environ.get("POLARS_THP", "1")} if sys.platform == "linux" else {}
)
#: loky would take the memory that a worker keeps for the next batch for a leak, and replace that worker.
WORKER_ENVIRONMENT = LARGE_RUN_ENVIRONMENT | {"OMP_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
#: The numbers by which glibc's `mallopt` knows its settings.
_GLIBC_TRIM_THRESHOLD = -1
_GLIBC_MMAP_THRESHOLD = -3
_GLIBC_ARENA_MAX = -8
#: polars, Arrow and numpy have an allocator each, which reads these when it is loaded.
KEEP_FREED_MEMORY = {
    "_RJEM_MALLOC_CONF": "dirty_decay_ms:5000,muzzy_decay_ms:0,narenas:1",
    "MIMALLOC_PURGE_DELAY": "1000",
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    "MALLOC_MMAP_THRESHOLD_": str(16 << 20),
}
_WHILE_WORKING = ExitStack()


def keep_freed_memory() -> None:
    """Each batch needs what the last one has just freed, and getting memory back from the system is slow."""
    for name, value in KEEP_FREED_MEMORY.items():
        os.environ.setdefault(name, value)
    # numpy's allocator is the system's, which has been loaded already.
    if sys.platform == "linux":
        with suppress(AttributeError):
            set_option = ctypes.CDLL(None).mallopt
            # A worker thread would get an arena of its own, which gives freed memory back whatever is set below.
            set_option(_GLIBC_ARENA_MAX, 1)
            set_option(_GLIBC_TRIM_THRESHOLD, int(KEEP_FREED_MEMORY["MALLOC_TRIM_THRESHOLD_"]))
            set_option(_GLIBC_MMAP_THRESHOLD, int(KEEP_FREED_MEMORY["MALLOC_MMAP_THRESHOLD_"]))


def start_no_idle_threads() -> None:
    """numpy starts a thread on each core for linear algebra. They spin for a while, and nothing here uses them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def seldom_collect_garbage() -> None:
    """Nearly all objects live to the end, so looking for garbage is wasted, and most of all at the end."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def _wait_for_end_of(parent: int) -> None:
    if sys.platform == "win32":
        import psutil

        # There a launcher may stand between the two processes, and an orphan gets no new parent.
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.1)


def _end_with(parent: int, scratch: Path) -> None:
    _wait_for_end_of(parent)
    # A run that is killed cannot do this itself.
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def prepare_worker(parent: int, scratch: Path) -> None:
    """Runs first in each worker process. `scratch` is the run's temporary folder."""
    # Ctrl-C reaches every process of a terminal, and it is for the run to deal with.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent, scratch), daemon=True).start()
    keep_freed_memory()
    start_no_idle_threads()
    seldom_collect_garbage()
    # A worker has nothing to save, and the run waits for its end.
    atexit.register(os._exit, 0)
    _WHILE_WORKING.enter_context(without(*UNNEEDED))
    import_module("dsb_bulk.staging.passes")
    gc.freeze()
