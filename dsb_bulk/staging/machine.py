"""The cores and the memory that this process may really use, which in a container are not the machine's."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CGROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _list_groups(controller: str) -> Iterator[Path]:
    """The folder of our control group and of each above it, in either version of their layout."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                yield from (_CGROUPS / controllers / each for each in (own, *own.parents))


def _read_numbers(folder: Path, *names: str) -> list[int]:
    """None at all where there is no such limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


def count_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _list_groups("cpu"):
        if quota := _read_numbers(folder, "cpu.max") or _read_numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


def _measure_installed_memory() -> int:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    # Only Windows needs it, so no other system waits for the import.
    import psutil

    return int(psutil.virtual_memory().total)


def measure_memory() -> int | None:
    """In bytes; None where the system does not say."""
    names = ("memory.max", "memory.limit_in_bytes")
    limits = [size for folder in _list_groups("memory") for name in names for size in _read_numbers(folder, name)]
    with suppress(OSError, ValueError):
        limits.append(_measure_installed_memory())
    return min(limits, default=None)
