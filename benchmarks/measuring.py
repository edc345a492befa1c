"""What a whole process costs."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from statistics import median
from typing import NamedTuple

import psutil

_POLL_SECONDS = 0.2
_MAXRSS_PER_GIGABYTE = 1e9 if sys.platform == "darwin" else 1e9 / 1024


class RunError(Exception):
    """A command could not do its work."""


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    #: The peak of resident memory, of the command and all that it starts together.
    gigabytes: float
    remark: str
    exit_status: int


def _watch_memory(pid, sizes, ended):
    """The system keeps the peak of each process only. Libraries that they share count once for each."""
    while not ended.wait(_POLL_SECONDS):
        with suppress(psutil.Error):
            root = psutil.Process(pid)
            sizes.append(sum(each.memory_info().rss for each in (root, *root.children(recursive=True))) / 1e9)


def measure(*command, may_fail=False, **popen_options):
    """Runs the command. What it prints is the remark."""
    with tempfile.TemporaryFile("w+") as printed:
        started = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=printed, **popen_options)
        sizes, ended = [], threading.Event()
        threading.Thread(target=_watch_memory, args=(process.pid, sizes, ended), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        ended.set()
        if status and not may_fail:
            raise RunError(f"Failed: {' '.join(process.args)}")
        printed.seek(0)
        return Cost(
            seconds=seconds,
            processor_seconds=usage.ru_utime + usage.ru_stime,
            gigabytes=max([usage.ru_maxrss / _MAXRSS_PER_GIGABYTE, *sizes]),
            remark=printed.read().strip(),
            exit_status=os.waitstatus_to_exitcode(status),
        )


def format_ratios(ratios):
    """The median and the range, as two cells of a table."""
    return f"{median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f}"
