"""Commands that start other processes, as Spark does: finding, measuring and ending all of them. Linux only."""

import ctypes
import os
import signal
import subprocess
import time
from collections import Counter
from contextlib import contextmanager, suppress
from typing import NamedTuple

import psutil

_PR_SET_PDEATHSIG = 1
_POLL_SECONDS = 0.2


class TreeCost(NamedTuple):
    #: By kind of process: `driver`, `JVM` or `Python workers`.
    processor_seconds: Counter
    #: The peak of the largest process of each kind.
    gigabytes: Counter


def list_tree(root):
    """By session, which unlike parentage outlasts a parent's death."""
    found = []
    for process in psutil.process_iter():
        with suppress(OSError):
            if os.getsid(process.pid) == root.pid:
                found.append(process)
    return found


def kill_tree(root):
    # Twice, for what was started meanwhile.
    for _ in range(2):
        for process in list_tree(root):
            with suppress(psutil.NoSuchProcess):
                process.kill()
    root.wait()


def _end_with_parent():
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


@contextmanager
def start_tree(*command, **popen_options):
    """The command and all that it starts end with the block. If this process is killed, the command is told to end."""
    words = [str(word) for word in command]
    root = subprocess.Popen(words, start_new_session=True, preexec_fn=_end_with_parent, **popen_options)
    try:
        yield root
    finally:
        kill_tree(root)


def measure_tree(root):
    """Waits for the command. It polls, as no process waits for Spark's Python workers and so `wait4` misses them."""
    seconds, gigabytes = {}, Counter()
    while root.poll() is None:
        for process in list_tree(root):
            with suppress(psutil.NoSuchProcess):
                kind = "driver" if process.pid == root.pid else "JVM" if process.name() == "java" else "Python workers"
                times = process.cpu_times()
                seconds[process.pid] = kind, times.user + times.system
                gigabytes[kind] = max(gigabytes[kind], process.memory_info().rss / 1e9)
        time.sleep(_POLL_SECONDS)
    by_kind = Counter()
    for kind, used in seconds.values():
        by_kind[kind] += used
    return TreeCost(by_kind, gigabytes)
