"""The defaults follow what the process may use. The files are laid out as the kernel's cgroup manuals give them."""

import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from dsb_bulk import process
from dsb_bulk.staging import machine, resources

LAYOUTS = {
    "version 2": (
        "0::/pod/job\n",
        {"pod/cpu.max": "250000 100000", "pod/job/cpu.max": "max 100000", "pod/job/memory.max": "1500000000"},
        3,
        1_500_000_000,
    ),
    "version 1": (
        "4:cpu,cpuacct:/job\n3:memory:/job\n",
        {
            "cpu,cpuacct/cpu.cfs_quota_us": "50000",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "900000000",
        },
        1,
        900_000_000,
    ),
    "no limits": ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, 32, 4096 * 2**24),
}


@pytest.mark.parametrize(("groups", "files", "cores", "memory"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_containers_limits_count(tmp_path, monkeypatch, groups, files, cores, memory):
    for name, text in (files | {"groups": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "groups")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(32)), raising=False)
    monkeypatch.setattr("os.sysconf", {"SC_PAGE_SIZE": 4096, "SC_PHYS_PAGES": 2**24}.get)
    assert (machine.count_cores(), machine.measure_memory()) == (cores, memory)


@pytest.mark.parametrize(
    ("threads", "memory", "gigabytes"),
    [(1, 64e9, 2), (10, 64e9, 11), (32, 64e9, 32), (32, 8e9, 4), (2, 2e9, 1), (1, 6e8, 0.5), (8, None, 2)],
)
def test_the_default_memory_limit_grows_with_the_threads_within_half_of_the_memory(
    monkeypatch, threads, memory, gigabytes
):
    monkeypatch.setattr(resources, "measure_memory", lambda: memory and int(memory))
    assert resources.default_memory(threads) == gigabytes * 1e9


def test_a_system_without_the_posix_calls_is_measured_too(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "absent")
    monkeypatch.delattr("os.sysconf")
    monkeypatch.delattr("os.sched_getaffinity", raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: 12)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=16_000_000_000))
    assert (machine.count_cores(), machine.measure_memory()) == (12, 16_000_000_000)


def test_on_windows_a_worker_waits_for_a_run_that_is_not_its_parent(monkeypatch):
    with subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(0.2)"]) as run:
        monkeypatch.setattr(process, "sys", SimpleNamespace(platform="win32"))
        process._wait_for_end_of(run.pid)
        assert not psutil.pid_exists(run.pid)
