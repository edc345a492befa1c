"""What a whole process costs."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median
from typing import NamedTuple

_MAXRSS_PER_GIGABYTE = 1e9 if sys.platform == "darwin" else 1e9 / 1024


class RunError(Exception):
    """A command could not do its work."""


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    #: The peak of the largest process, where the command starts others.
    gigabytes: float
    remark: str
    exit_status: int


def measure(*command, may_fail=False, **popen_options):
    """Runs the command. What it prints is the remark."""
    with tempfile.TemporaryFile("w+") as printed:
        started = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=printed, **popen_options)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status and not may_fail:
            raise RunError(f"Failed: {' '.join(process.args)}")
        printed.seek(0)
        return Cost(
            seconds=seconds,
            processor_seconds=usage.ru_utime + usage.ru_stime,
            gigabytes=usage.ru_maxrss / _MAXRSS_PER_GIGABYTE,
            remark=printed.read().strip(),
            exit_status=os.waitstatus_to_exitcode(status),
        )


def format_ratios(ratios):
    """The median and the range, as two cells of a table."""
    return f"{median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f}"
