import os
import sys
from itertools import count
from pathlib import Path

import pytest
from builders import write_records
from hypothesis import HealthCheck, settings

import dsb_bulk
from dsb_bulk.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# A developer's own store must never be the one that a test writes.
os.environ.pop("DSB_BULK_STORE", None)


if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
    # Small frames keep polars' threads waking each other, which on a virtual machine is slow between cores.
    os.environ.setdefault("POLARS_MAX_THREADS", "2")
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("DSB_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def shared():
    """The DSB's templates and real records, which are not ours to publish."""
    if "DSB_SHARED" not in os.environ:
        pytest.skip("set DSB_SHARED to the folder with the DSB's templates (dsb/) and real records (real/)")
    return Path(os.environ["DSB_SHARED"]).resolve(strict=True)


@pytest.fixture(scope="session")
def dsb_lists(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")
    dsb_bulk.codesets(folder, import_from=shared / "dsb")
    return folder


@pytest.fixture
def jsonl(tmp_path):
    """Writes records, or lines as they stand, to a new file."""
    numbers = count(1)

    return lambda *rows, name=None: write_records(tmp_path / (name or f"input{next(numbers)}.records"), *rows)


@pytest.fixture
def check(jsonl):
    return lambda *rows, **options: dsb_bulk.check(jsonl(*rows), **options)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store.duckdb"


@pytest.fixture
def migrate(jsonl, store):
    return lambda *rows, name=None, **options: dsb_bulk.migrate(
        jsonl(*rows, name=name) if rows else None, store=store, **options
    )


@pytest.fixture
def issue(jsonl, store):
    return lambda *rows, **options: dsb_bulk.issue(jsonl(*rows), store=store, **options)


@pytest.fixture
def query(store):
    return lambda text: dsb_bulk.sql(text, store).rows()


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """The command line in this process, from an empty folder. Gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["dsb-bulk", *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call
