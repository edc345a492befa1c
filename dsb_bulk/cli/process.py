"""Settings of the whole process, for the command line only: a library leaves them to the program that uses it."""

from __future__ import annotations

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

_GLIBC_TRIM_THRESHOLD, _GLIBC_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """Each batch needs what the last one has just freed, and getting memory back from the system is slow.

    polars, Arrow and numpy have an allocator each. The first two read their settings when they are imported.
    """
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:5000,muzzy_decay_ms:0,narenas:1")
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", "1000")
    if sys.platform == "linux":
        with suppress(AttributeError):
            set_option = ctypes.CDLL(None).mallopt
            set_option(_GLIBC_TRIM_THRESHOLD, 128 << 20)
            set_option(_GLIBC_MMAP_THRESHOLD, 16 << 20)


def start_no_idle_threads() -> None:
    """numpy starts a thread on each core for linear algebra. They spin for a while, and nothing here uses them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def seldom_collect_garbage() -> None:
    """Nearly all objects live to the end, so looking for garbage is wasted, and most of all at the end."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
